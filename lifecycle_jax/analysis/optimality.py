"""Where the bounds bind, and how well a plan meets the conditions for an optimum."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..base.display import ByAge
from ..base.errors import ParameterError
from ..core.batch import each_household
from ..core.life import Path, life_of
from ..core.params import Params
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import plan_paths
from ..numerics.kernels import following


class Optimality(ByAge):
    """A plan's binding bounds, shadow prices and residuals, by age.

    The residuals are relative, allow for the bounds, and are 0 to rounding at the optimum.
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
    """Labor less the best labor at this consumption, over the time endowment."""
    first_age: int | None = eqx.field(static=True, default=None)

    title = "Optimality conditions"

    @property
    def largest_residual(self) -> Float[Array, "*batch"]:
        """The largest of the residuals in size, over all ages."""
        residuals = jnp.stack([self.budget_residual, self.euler_residual, self.labor_residual])
        return jnp.abs(residuals).max(axis=(0, -1))


def optimality(params: Params, plan: Plan | None = None) -> Optimality:
    """Check `plan`, by default the solver's, against the problem's Kuhn-Tucker conditions.

    It uses the plan's paths and none of the closed form, so it can judge any plan.

        optimality(params).on_floor
        optimality(params, solve(params, method="clamp")).largest_residual
    """
    plan = solve(params) if plan is None else plan
    paths = plan_paths(params, consumption=plan.consumption, labor=plan.labor)
    if plan.wealth.shape[-1:] != (params.periods + 1,):
        message = f"wealth has shape {plan.wealth.shape}, but needs {params.periods + 1} entries."
        raise ParameterError(message, field="wealth")
    return jax.jit(each_household, static_argnums=0)(_optimality, params, *paths, plan.wealth)


def _optimality(params: Params, c: Path, l: Path, wealth: Float[Array, " S+1"]) -> Optimality:
    life = life_of(params)
    A, B, D, E, F, beta, q, lbar, alpha, gamma, k1, k_min, lived = life
    goes_on = lived & following(lived, False)
    k, k_next = jnp.where(life.first, k1, wealth[:-1]), jnp.where(goes_on, wealth[1:], 0)
    goods = jnp.where(lived, (1 - q) * c, 1)

    terms = jnp.stack([-A * k_next, B * k, D * l, -E * c, F])
    size = jnp.where(lived, jnp.abs(terms).sum(0), 1)
    room = jnp.inf if k_min is None else (k_next - k_min) / size
    on_floor = lived & (room <= 16 * jnp.finfo(c.dtype).eps)

    weight = beta * (1 - q) / E  # times goods^(-1 / gamma), the utility of one unit of income
    growth = following(goods, 1) / goods
    gain = following(weight * B, 1) / (weight * A) * growth ** (-1 / gamma) - 1
    leisure = goods * (alpha * E / ((1 - q) * jnp.where(D > 0, D, 1))) ** gamma
    best_labor = jnp.where(D > 0, jnp.maximum(lbar - leisure, 0), 0)

    def where(mask: Array, x: Path) -> Path:
        return jnp.where(mask | jnp.isnan(c), x, 0)

    return Optimality(
        on_floor=on_floor,
        no_work=(D > 0) & (l <= 0),
        full_time=lived & (l >= lbar),
        marginal_utility=where(lived, B * weight * goods ** (-1 / gamma)),
        budget_residual=where(lived, jnp.abs(terms.sum(0)) / size + jnp.maximum(-room, 0)),
        euler_residual=where(goes_on, jnp.where(on_floor, jnp.maximum(gain, 0), gain)),
        labor_residual=where(lived, (l - best_labor) / lbar),
        first_age=params.first_age,
    )
