"""The root of a rising function of one number, with implicit derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from .loops import while_loop

Scalar = Float[Array, ""]
Finder = Callable[[Callable[[Scalar], Scalar], Scalar, Scalar, Scalar], Scalar]
"""Any of the three functions below."""
_MAX_STEPS = 200


class _Bracket(NamedTuple):
    x: Scalar
    below: Scalar
    """The highest point known to lie below the root, or -inf."""
    above: Scalar
    last_step: Scalar
    steps: Int[Array, ""]
    """-1 once it has converged."""


def rising_root(
    function: Callable[[Scalar], Scalar],
    guess: Scalar,
    low: Scalar | float,
    high: Scalar | float,
    *,
    reach: float = jnp.inf,
) -> Scalar:
    """The x at which `function` rises through 0, or the nearer of `low` and `high` if beyond them.

    Newton's method, with steps of at most `reach`. Once there are points on both sides of the
    root, a step that leaves them, or fails to halve the one before it, gives way to bisection.
    Far from the root the function need only have the right sign, and may be infinite.

    The result is exact to rounding, or NaN if it is not found. Its derivatives are implicit.
    """
    limit = 0.1 * jnp.finfo(guess.dtype).eps ** 0.5

    def unfinished(s: _Bracket) -> Bool[Array, ""]:
        return (s.steps >= 0) & (s.steps < _MAX_STEPS)

    def advance(s: _Bracket) -> _Bracket:
        value, slope = jax.jvp(function, (s.x,), (jnp.ones_like(s.x),))
        below, above = jnp.where(value < 0, s.x, s.below), jnp.where(value > 0, s.x, s.above)
        closed, newton = jnp.isfinite(above - below), -value / slope
        sound = (slope > 0) & jnp.isfinite(newton) & jnp.isfinite(slope)
        step = jnp.where(sound, jnp.clip(newton, -reach, reach), -jnp.sign(value) * reach)
        x = jnp.clip(s.x + step, low, high)
        near = sound & (jnp.abs(newton) <= limit)
        useful = (x > below) & (x < above) & (jnp.abs(step) <= s.last_step / 2)
        x = jnp.where(closed & ~useful & ~near, (below + above) / 2, x)
        x = jnp.where(value == 0, s.x, x)
        done = near | (x == s.x) | jnp.isnan(x)
        last_step = jnp.where(useful | ~closed, jnp.abs(x - s.x), jnp.inf)
        return _Bracket(x, below, above, last_step, jnp.where(done, -1, s.steps + 1))

    def search(guess: Scalar) -> Scalar:
        far = jnp.full_like(guess, jnp.inf)
        start = _Bracket(jnp.clip(guess, low, high), -far, far, far, jnp.int32(0))
        found = while_loop(unfinished, advance, start)
        return jnp.where(found.steps < 0, found.x, jnp.nan)

    return known_root(function, guess, low, high, search)


def convex_root(function: Callable[[Scalar], Scalar], guess: Scalar) -> Scalar:
    """The root of a monotone function that is convex or concave throughout, to rounding.

    Newton's method needs no safeguard for one, so this is a fraction of `rising_root` to compile.
    """
    limit = 0.1 * jnp.finfo(guess.dtype).eps ** 0.5

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, _, steps = state
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        return x - value / slope, x, steps + 1

    def unfinished(state: tuple[Array, ...]) -> Bool[Array, ""]:
        x, last, steps = state
        return (jnp.abs(x - last) > limit * (1 + jnp.abs(x))) & (steps < _MAX_STEPS)

    def search(_: object, guess: Scalar) -> Scalar:
        return while_loop(unfinished, advance, (guess, guess + jnp.inf, jnp.int32(0)))[0]

    return lax.custom_root(function, guess, search, _divide_by_slope)


def known_root(
    function: Callable[[Scalar], Scalar],
    guess: Scalar,
    low: Scalar | float,
    high: Scalar | float,
    search: Callable[[Scalar], Scalar] = lambda root: root,
) -> Scalar:
    """What `rising_root` has already found, with its implicit derivatives."""

    def residual(x: Scalar) -> Scalar:
        # A limit that is computed again may differ by rounding from the one that was reached.
        slack = 16 * jnp.finfo(x.dtype).eps * (1 + jnp.abs(x))
        return jnp.where(
            x <= low + slack, x - low, jnp.where(x >= high - slack, x - high, function(x))
        )

    return lax.custom_root(residual, guess, lambda _, x: search(x), _divide_by_slope)


def _divide_by_slope(line: Callable[[Scalar], Scalar], y: Scalar) -> Scalar:
    return y / line(jnp.ones_like(y))


def toward_root(
    function: Callable[[Scalar], Scalar], guess: Scalar, low: Scalar, high: Scalar
) -> Scalar:
    """One step of `rising_root`, for an outer search that will take the next.

    Its first derivatives are those of the root, once the guess is that.
    """
    guess = lax.stop_gradient(jnp.clip(guess, low, high))
    value, slope = jax.jvp(function, (guess,), (jnp.ones_like(guess),))
    x = guess - value * lax.stop_gradient(1 / slope)
    return jnp.where(x <= low, low, jnp.where(x >= high, high, x))
