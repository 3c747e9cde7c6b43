"""Newton's method for one unknown, kept safe by a bracket that it finds on the way."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

Scalar = Float[Array, ""]
_MAX_STEPS = 200


class _Search(NamedTuple):
    x: Scalar
    low: Scalar
    high: Scalar
    last_step: Scalar
    carry: PyTree
    steps: Array
    done: Array


def falling_root(
    function: Callable[[Scalar, PyTree], tuple[Scalar, Scalar, PyTree]],
    start: Scalar,
    carry: PyTree,
    *,
    low: float = -jnp.inf,
    reach: Scalar | float,
    tolerance: float,
) -> PyTree:
    """Search for an x at which a function falls through 0, and return its last `carry`.

    `function(x, carry)` gives the value, the slope and a new carry. Until there are points on both
    sides of the root, a step goes at most `reach`. From then on, a Newton step that leaves the
    bracket, or fails to halve the step before it, gives way to bisection. NaN ends the search.
    """

    def step(s: _Search) -> _Search:
        value, slope, carry = function(s.x, s.carry)
        low, high = jnp.where(value > 0, s.x, s.low), jnp.where(value < 0, s.x, s.high)
        closed = jnp.isfinite(high - low)
        newton = jnp.clip(-value / slope, -reach, reach)
        useful = (s.x + newton > low) & (s.x + newton < high)
        useful &= ~closed | (jnp.abs(newton) <= s.last_step / 2)
        fallback = jnp.where(closed, (low + high) / 2, s.x + jnp.sign(value) * reach)
        x = jnp.where(useful, s.x + newton, fallback)
        done = ~(jnp.abs(value) > tolerance) | (x <= low) | (x >= high) | (s.steps >= _MAX_STEPS)
        last_step = jnp.where(useful, jnp.abs(newton), jnp.inf)
        return _Search(x, low, high, last_step, carry, s.steps + 1, done)

    far = jnp.full_like(start, jnp.inf)
    first = _Search(start, jnp.full_like(start, low), far, far, carry, jnp.int32(0), far < 0)
    return jax.lax.while_loop(lambda s: ~s.done, step, first).carry
