"""The exact first-order response of households' wealth and work to prices.

Automatic differentiation gives the same numbers, but repeats the solver's passes for each
direction, and takes longer to compile. The plans themselves hold all that is needed. With rho,
omega and phi for the changes in log(1 + r), the log wage and the pension, h for leisure where
there is work, and a prime for the next age:

    Euler equation   u' = u + gamma rho'  for u = d log c, unless the floor binds in between
    labor            dl = -h (u - gamma omega)
    budget           A dk' = B (dk + y) - (c + D h) u
                     y = k rho + (D (l + gamma h) omega + phi if retired) / B

Life falls into blocks that end on the floor or at death, where dk' = 0. Backwards from there, the
budget gives dk = M (u - gamma rho) + G. At a block's start dk = 0 too, which sets u.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..core.params import Params
from ..core.plan import Plan
from ..models.lexis import by_age_and_year

Years = Float[Array, " years"]
Response = Callable[[Years, Years, Years], Float[Array, "2 years"]]
"""The linear map from (rho, omega, phi) to the changes in total capital and labor."""


def supply_response(
    params: Params, plan: Plan, people: Float[Array, "*years ages"], efficiency: Array
) -> Response:
    """The response to prices in years 1..T, if `params`, `plan` and `efficiency` are by cohort.

    If they are one household's, it is that of a steady state, and in place of years the map takes
    any number of separate, lasting changes.
    """
    c, l, k, k_next = plan.consumption, plan.labor, plan.wealth[..., :-1], plan.wealth[..., 1:]
    A, B, D = params.A, params.B, params.D
    free = jnp.ones(c.shape, bool)
    if params.k_min is not None:
        free = k_next - params.k_min > 8 * jnp.finfo(c.dtype).eps * c
    gamma = jnp.broadcast_to(params.gamma[..., None], c.shape)
    h = jnp.where(l > 0, 1 - l, 0)
    carried = jnp.where(free, A / B, 0)
    M = _tail_values((c + D * h) / B, carried)

    # From here on, arrays have a row an age and a column a year: a cohort runs along a diagonal.
    steady = c.ndim == 1
    on_prices = (M * gamma - k, -D * (l + gamma * h) / B, jnp.where(efficiency == 0, -1 / B, 0))
    M, free, gamma, idle, carried, *on_prices = (
        x[:, None] if steady else by_age_and_year(x)
        for x in (M, free, gamma, efficiency * h, carried, *on_prices)
    )
    people = jnp.atleast_2d(people).T

    def next_year(x: Years) -> Years:
        return x if steady else jnp.pad(x[1:], (0, 1))

    def last_year(x: Years) -> Years:
        return x if steady else jnp.pad(x[:-1], (1, 0))

    continues = jnp.pad(jax.vmap(last_year)(free[:-1]), ((1, 0), (0, 0)))

    def response(rho: Years, omega: Years, phi: Years) -> Float[Array, "2 years"]:
        def backwards(G: Years, age: tuple[Years, ...]) -> tuple[Years, Years]:
            carried, on_rho, on_omega, on_phi = age
            G = on_rho * rho + on_omega * omega + on_phi * phi + carried * next_year(G)
            return G, G

        def forwards(sums: tuple[Years, ...], age: tuple[Years, ...]) -> tuple[tuple, None]:
            (u, capital, labor), (G, M, continues, gamma, idle, people) = sums, age
            u = jnp.where(continues, last_year(u), -G / M) + gamma * rho
            capital += people * (M * (u - gamma * rho) + G)
            labor += people * idle * (gamma * omega - u)
            return (u, capital, labor), None

        zero = jnp.zeros_like(rho)
        _, G = jax.lax.scan(backwards, zero, (carried, *on_prices), reverse=True)
        sums, _ = jax.lax.scan(forwards, (zero,) * 3, (G, M, continues, gamma, idle, people))
        return jnp.stack(sums[1:])

    return response


def _tail_values(flow: Array, carried: Array) -> Array:
    """x = flow + carried x', backwards along the last axis."""

    def add_age(later: Array, age: tuple[Array, Array]) -> tuple[Array, Array]:
        value = age[0] + age[1] * later
        return value, value

    ages = (flow.T, carried.T)
    return jax.lax.scan(add_age, jnp.zeros_like(flow[..., 0]), ages, reverse=True)[1].T
