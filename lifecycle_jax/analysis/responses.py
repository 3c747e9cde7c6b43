"""The responses that labor economists report: wage elasticities and marginal propensities."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..base.display import ByAge
from ..core.batch import each_household
from ..core.life import Path, Scalar, life_of
from ..core.params import Params
from ..core.solve import solve
from ..core.utility import utility
from .derivatives import ratio_or_nan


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
    """The change in net earnings, D dl. It is negative or 0."""
    save: Float[Array, "*batch S"]
    """The change in the cost of the wealth carried forward, A dk'."""
    first_age: int | None = eqx.field(static=True, default=None)

    title = "Marginal propensities out of a windfall"


def labor_elasticities(params: Params) -> LaborElasticities:
    """Frisch, Hicks and Marshall elasticities at each age, with or without a borrowing limit.

    At an interior optimum Frisch is gamma (lbar - l) / l.

        labor_elasticities(params).hicks
    """
    solve(params)  # a known bad household raises here
    return jax.jit(each_household, static_argnums=0)(_labor_elasticities, params)


def marginal_propensities(params: Params) -> Propensities:
    """The marginal propensities to consume, to earn and to save, at each age.

    The household plans again at each age, from the wealth that it then holds. For income that it
    foresees from birth, see `jacobian(params, wrt="F")`.
    """
    solve(params)
    return jax.jit(each_household, static_argnums=0)(_propensities, params)


def _labor_elasticities(params: Params) -> LaborElasticities:
    life = life_of(params)

    def outcomes(change: Float[Array, " 2"]) -> tuple[tuple[Path, Path, Scalar], tuple[Path, Path]]:
        changed = params.replace(D=life.D * (1 + change[0]), k1=params.k1 + change[1])
        plan = solve(changed)
        paths = plan.consumption, plan.labor
        return (*paths, utility(changed, plan)), paths

    slopes, (consumption, labor) = jax.jacfwd(outcomes, has_aux=True)(jnp.zeros(2, life.D.dtype))
    (consumption_to_wage, _), (to_wage, to_wealth), (wage_value, wealth_value) = (
        slope.T for slope in slopes
    )
    # Consumption and leisure move in proportion when the marginal utility of wealth changes, so
    # consumption's response measures the part of labor's that Frisch leaves out.
    wealth_effect = (
        (life.lbar - labor) * consumption_to_wage / jnp.where(life.lived, consumption, 1)
    )
    return LaborElasticities(
        frisch=ratio_or_nan(to_wage + wealth_effect, labor),
        hicks=ratio_or_nan(to_wage - to_wealth * wage_value / wealth_value, labor),
        marshall=ratio_or_nan(to_wage, labor),
        first_age=params.first_age,
    )


def _propensities(params: Params) -> Propensities:
    life, plan = life_of(params), solve(params)
    periods = jnp.arange(params.periods)

    def at(s: Array) -> tuple[Scalar, ...]:
        later = params.replace(beta=jnp.where(periods >= s, params.beta, 0), k1=plan.wealth[s])

        def uses(windfall: Scalar) -> tuple[Scalar, ...]:
            new = solve(later.replace(F=life.F.at[s].add(windfall)))
            spending, earnings = life.E[s] * new.consumption[s], life.D[s] * new.labor[s]
            return spending, earnings, life.A[s] * new.wealth[s + 1]

        amounts, slopes = jax.jvp(uses, (jnp.zeros_like(life.k1),), (jnp.ones_like(life.k1),))
        fill = jnp.where(plan.ok & ~life.lived[s], 0, jnp.nan)
        solved = plan.ok & life.lived[s] & jnp.isfinite(amounts[0])
        return tuple(jnp.where(solved, slope, fill) for slope in slopes)

    consume, earn, save = jax.vmap(at)(periods)
    return Propensities(consume=consume, earn=earn, save=save, first_age=params.first_age)
