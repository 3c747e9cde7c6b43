"""Where the bounds bind, and how well a plan meets the conditions for an optimum."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..base.display import ByAge
from ..base.errors import ParameterError
from ..core.batch import run_each
from ..core.budget import opening
from ..core.conditions import Point, budget_terms, choices, euler, problem_of
from ..core.life import Path, life_of
from ..core.params import Params
from ..core.period import Period, each_period
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import plan_paths, require_plan


class Optimality(ByAge):
    """A plan's binding bounds, shadow prices and residuals, by age.

    `on_floor`, `no_work` and `full_time` say where bounds bind, and `marginal_utility` is that of
    wealth. `budget_residual`, `euler_residual` and `labor_residual` are relative, allow for the
    bounds, and are 0 to rounding at the optimum. The first is relative to one period's terms, so it
    grows in a period so lean that they are all lost in the rounding of lifetime sums.
    """

    on_floor: Bool[Array, "*batch S"]
    """Whether the wealth carried out of the period is on its floor."""
    no_work: Bool[Array, "*batch S"]
    """Whether there is a wage, and labor is 0 all the same."""
    full_time: Bool[Array, "*batch S"]
    """Whether labor takes the whole time endowment."""
    marginal_utility: Float[Array, "*batch S"]
    """dU/dk_s, of the wealth held at the start of the period."""
    budget_residual: Float[Array, "*batch S"]
    """The miss in the period's budget, plus any breach of the floor, over the budget's size."""
    euler_residual: Float[Array, "*batch S"]
    """The return to saving one more unit, over its cost, less 1. On the floor only gains count."""
    labor_residual: Float[Array, "*batch S"]
    """Labor less the best labor at this marginal utility, over the time endowment."""
    first_age: int | None = eqx.field(static=True, default=None)

    title = "Optimality conditions"

    @property
    def largest_residual(self) -> Float[Array, "*batch"]:
        """The largest of the residuals in size, over all ages."""
        residuals = jnp.stack([self.budget_residual, self.euler_residual, self.labor_residual])
        return jnp.abs(residuals).max(axis=(0, -1))


def optimality(params: Params, plan: Plan | None = None) -> Optimality:
    """Check `plan`, by default the solver's, against the problem's Kuhn-Tucker conditions.

    It uses the plan's paths and none of the solver's search, so it can judge any plan.

        optimality(params).on_floor
        optimality(params, solve(params, method="clamp")).largest_residual
    """
    require_plan(plan := solve(params) if plan is None else plan)
    paths = plan_paths(params, consumption=plan.consumption, labor=plan.labor)
    if plan.wealth.shape[-1:] != (params.periods + 1,):
        message = f"wealth has shape {plan.wealth.shape}, but needs {params.periods + 1} entries."
        raise ParameterError(message, field="wealth")
    return run_each(_optimality, params, *paths, plan.wealth)


def _optimality(params: Params, c: Path, l: Path, wealth: Float[Array, " S+1"]) -> Optimality:
    life = life_of(params)
    problem, lived, eps = problem_of(life), life.lived, jnp.finfo(c.dtype).eps
    saved, l = jnp.where(problem.can_save, wealth[1:], 0), jnp.where(lived, l, 0)
    x = each_period(Period.log_marginal, problem.periods, jnp.where(lived, c, 1), l)
    x = jnp.where(lived, x, 0)
    best = choices(problem, Point(x, saved, jnp.zeros_like(x)))

    tax = each_period(Period.tax_paid, problem.periods, l, opening(life, saved))
    terms = jnp.stack(budget_terms(problem, saved, best._replace(consumption=c, labor=l, tax=tax)))
    size = jnp.where(lived, jnp.abs(terms).sum(0), 1)
    room = jnp.where(problem.can_save, (saved - problem.floor) / size, jnp.inf)
    # Labor is what leisure leaves, so it has the rounding of the whole endowment.
    residual = jnp.maximum(jnp.abs(terms.sum(0)) - 64 * eps * life.D * life.lbar, 0)
    on_floor = room <= 16 * eps

    gap, stiffness, _ = euler(problem, x, saved, best.gross_return)
    # Next to where a bequest vanishes, the rounding of wealth alone moves the gain from saving.
    rounding = 16 * eps * stiffness * jnp.abs(saved)
    gain = jnp.expm1(jnp.where(problem.can_save, jnp.clip(gap, -rounding, rounding) - gap, 0))

    def where(mask: Array, x: Path) -> Path:
        return jnp.where(jnp.isnan(c), c, jnp.where(mask, x, 0))

    return Optimality(
        on_floor=on_floor,
        no_work=(life.D > 0) & (l <= 0),
        full_time=lived & (l >= life.lbar),
        marginal_utility=where(lived, life.beta * jnp.exp(x) * best.gross_return),
        budget_residual=where(lived, residual / size + jnp.maximum(-room, 0)),
        euler_residual=where(lived, jnp.where(on_floor, jnp.maximum(gain, 0), gain)),
        labor_residual=where(lived, (l - best.labor) / life.lbar),
        first_age=params.first_age,
    )
