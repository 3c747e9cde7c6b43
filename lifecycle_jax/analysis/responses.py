"""The responses that labor economists report: wage elasticities and marginal propensities."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..base.display import ByAge
from ..core.batch import run_each
from ..core.budget import pension_paid, taxes_paid
from ..core.conditions import Point, choices, problem_of
from ..core.life import Path, Scalar, life_of
from ..core.params import Params
from ..core.period import Period, each_period
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import utility
from .derivatives import ratio_or_nan
from .protocol import UnderRisk


class LaborElasticities(ByAge):
    """Elasticities of labor to the net wage, by age. NaN where labor is 0."""

    frisch: Float[Array, "*batch S"]
    """With the marginal utility of wealth held fixed."""
    hicks: Float[Array, "*batch S"]
    """To a change at all ages, with utility held fixed through initial wealth."""
    marshall: Float[Array, "*batch S"]
    """To a change at all ages, with nothing held fixed."""
    first_age: int | None = eqx.field(static=True, default=None)

    title = "Elasticity of labor to the wage"


class Propensities(ByAge):
    """What becomes of a small windfall, in the period in which it comes as a surprise.

    consume - earn + save = 1 at every lived age.
    """

    consume: Float[Array, "*batch S"]
    """The change in spending, E dc."""
    earn: Float[Array, "*batch S"]
    """The change in earnings after tax, D dl - dT."""
    save: Float[Array, "*batch S"]
    """The change in the cost of the wealth carried forward, A dk'."""
    first_age: int | None = eqx.field(static=True, default=None)

    title = "Marginal propensities out of a windfall"


def labor_elasticities(params: Params) -> LaborElasticities:
    """Frisch, Hicks and Marshall elasticities at each age, with or without a borrowing limit.

    They are responses to D, with the tax schedule and the accrual of any pension held fixed. With
    no `preferences` and no tax, Frisch is gamma (lbar - l) / l at an interior optimum. A schedule
    damps all three, and at a bracket's threshold they are -1.

    Hicks compensates through `k1`, which reaches no further than the first period that ends on the
    floor. If the floor binds, all of the compensation thus falls on the years up to then, where
    Hicks can be large. At later ages it equals Marshall.

        labor_elasticities(params).hicks
    """
    solve(params)  # a known bad household raises here
    with jax.debug_nans(False):  # NaN is the answer where labor is 0
        return run_each(_labor_elasticities, params)


def marginal_propensities(params: Params | UnderRisk) -> Propensities:
    """The marginal propensities to consume, to earn and to save, at each age.

    The household plans again at each age, from the wealth that it then holds. For income that it
    foresees from birth, see `jacobian(params, wrt="F")`. For a life under risk they are means
    over its households, and `earn` counts any transfer that the windfall makes them give up.
    With perfect foresight, time and memory grow as the square of the periods.
    """
    if isinstance(params, UnderRisk):
        return Propensities(*params._propensities(), params.params.first_age)
    solve(params)
    return run_each(_propensities, params)


def _labor_elasticities(params: Params) -> LaborElasticities:
    life = life_of(params)
    # A change in wealth of about an income keeps its slopes within the range of float32.
    income = jnp.abs(life.k1) + jnp.max(life.D * life.lbar + jnp.abs(life.F))

    def outcomes(change: Float[Array, " 2"]) -> tuple[tuple[Path, Scalar], Plan]:
        changed = params.replace(D=life.D * (1 + change[0]), k1=params.k1 + income * change[1])
        plan = solve(changed)
        return (plan.labor, utility(changed, plan)), plan

    derivatives, plan = jax.jacfwd(outcomes, has_aux=True)(jnp.zeros(2, life.D.dtype))
    (to_wage, to_wealth), (wage_value, wealth_value) = (slope.T for slope in derivatives)
    labor, consumption = plan.labor, jnp.where(life.lived, plan.consumption, 1)
    x = each_period(Period.log_marginal, problem_of(life).periods, consumption, labor)
    point = Point(jnp.where(life.lived, x, 0), plan.wealth[1:], jnp.zeros_like(x))
    _, frisch = jax.jvp(
        lambda D: choices(problem_of(life._replace(D=D)), point).labor, (life.D,), (life.D,)
    )
    return LaborElasticities(
        frisch=ratio_or_nan(frisch, labor),
        hicks=ratio_or_nan(to_wage - to_wealth * (wage_value / wealth_value), labor),
        marshall=ratio_or_nan(to_wage, labor),
        first_age=params.first_age,
    )


def _propensities(params: Params) -> Propensities:
    life, plan = life_of(params), solve(params)
    periods = jnp.arange(params.periods)

    def at(s: Array) -> tuple[Scalar, ...]:
        later = params.replace(beta=jnp.where(periods >= s, params.beta, 0), k1=plan.wealth[s])
        if life.pension is not None:
            earned = jnp.sum(jnp.where(periods < s, life.pension.accrual * plan.labor, 0))
            later = later.replace(**{"pension.accrued": life.pension.accrued + earned})

        def uses(windfall: Scalar) -> tuple[Scalar, ...]:
            new = solve(later.replace(F=life.F.at[s].add(windfall)))
            income = life.D * new.labor + pension_paid(life, new.labor)
            income -= taxes_paid(life, new.labor, new.wealth[:-1])
            return life.E[s] * new.consumption[s], income[s], life.A[s] * new.wealth[s + 1]

        amounts, derivatives = jax.jvp(uses, (jnp.zeros_like(life.k1),), (jnp.ones_like(life.k1),))
        fill = jnp.where(plan.ok & ~life.lived[s], 0, jnp.nan)
        solved = plan.ok & life.lived[s] & jnp.isfinite(amounts[0])
        return tuple(jnp.where(solved, slope, fill) for slope in derivatives)

    consume, earn, save = jax.vmap(at)(periods)
    return Propensities(consume=consume, earn=earn, save=save, first_age=params.first_age)
