"""The exact first-order response of all cohorts' wealth and work to paths of prices.

Automatic differentiation gives the same numbers, but repeats the solver's passes for each
direction. The plans themselves hold all that is needed. With rho, omega and phi for the changes
in log(1 + r), the log wage and the pension, and h for leisure where there is work:

    Euler equation   u' = u + gamma rho'  for u = d log c, unless the floor binds in between
    labor            dl = -h (u - gamma omega)
    budget           A dk' = B dk + y - (c + D h) u
                     y = B k rho + D (l + gamma h) omega + phi if retired

So u = xi + gamma sum(rho), with one xi for each block of a life. Backwards from the block's end,
where dk' = 0, the budget gives dk = M xi + G. At its start dk = 0 too, which sets xi.

Arrays here have a row an age and a column a year, so that a cohort runs along a diagonal.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..core.params import Params
from ..core.plan import Plan

Grid = Float[Array, "ages years"]
Years = Float[Array, " years"]


def supply_response(
    params: Params, plan: Plan, people: Float[Array, "years ages"], efficiency: Array
) -> Callable[[Years, Years, Years], tuple[Years, Years]]:
    """The linear map from (rho, omega, phi) in years 1..T to the changes in capital and labor.

    `params`, `plan` and `efficiency` have a row a cohort. Prices after year T stay as they are.
    """
    years = len(people)
    c, l, k, k_next = plan.consumption, plan.labor, plan.wealth[:, :-1], plan.wealth[:, 1:]
    free = jnp.ones(c.shape, bool)
    if params.k_min is not None:
        free = k_next - params.k_min > 8 * jnp.finfo(c.dtype).eps * c
    gamma = jnp.broadcast_to(jnp.reshape(params.gamma, (-1, 1)), c.shape)
    c, l, k, free, gamma, efficiency, A, B, D = (
        _by_age_and_year(x)
        for x in (c, l, k, free, gamma, efficiency, params.A, params.B, params.D)
    )

    h = jnp.where(l > 0, 1 - l, 0)
    spending, carried = (c + D * h) / B, jnp.where(free, A / B, 0)
    M = _along_cohorts(spending, carried, reverse=True)
    on_rho, on_omega, on_phi = k, D * (l + gamma * h) / B, (efficiency == 0) / B
    M, carried, on_u, on_rho, on_omega, on_phi, gamma, idle = (
        x[:, :years]
        for x in (M, carried, spending, on_rho, on_omega, on_phi, gamma, efficiency * h)
    )
    continues = jnp.pad(free[:-1, : years - 1], ((1, 0), (1, 0))).astype(c.dtype)
    opens, weight = (continues - 1) / M, people.T

    def response(rho: Years, omega: Years, phi: Years) -> tuple[Years, Years]:
        # The sum of rho is measured from year T, so that G is 0 after it.
        tilt = gamma * (rho - jax.lax.cumsum(rho, reverse=True))[None]
        y = on_rho * rho[None] + on_omega * omega[None] + on_phi * phi[None]
        G = _along_cohorts(on_u * tilt - y, carried, reverse=True)
        xi = _along_cohorts(opens * G, continues, reverse=False)
        work = idle * (gamma * omega[None] - xi - tilt)
        return jnp.sum(weight * (M * xi + G), 0), jnp.sum(weight * work, 0)

    return response


def _by_age_and_year(x: Float[Array, "cohorts ages"]) -> Float[Array, "ages cohorts"]:
    """From year 1 until the last cohort dies. It stands in for those born after it."""
    cohorts, ages = x.shape
    age, year = (jax.lax.broadcasted_iota(jnp.int32, (ages, cohorts), axis) for axis in (0, 1))
    cohort = jnp.minimum(year - age + (ages - 1), cohorts - 1)
    return x.ravel().at[cohort * ages + age].get(mode="promise_in_bounds")


def _along_cohorts(flow: Grid, kept: Grid, *, reverse: bool) -> Grid:
    """x = flow + kept x', where x' is the cohort's x a year before, or if `reverse` a year on."""

    def step(x: Years, row: tuple[Years, Years]) -> tuple[Years, Years]:
        x = row[0] + row[1] * (jnp.pad(x[1:], (0, 1)) if reverse else jnp.pad(x[:-1], (1, 0)))
        return x, x

    return jax.lax.scan(step, jnp.zeros_like(flow[0]), (flow, kept), reverse=reverse)[1]
