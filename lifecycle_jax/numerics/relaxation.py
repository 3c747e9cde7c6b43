"""Newton's method for a few unknowns, kept safe by following the way in which they would adjust.

Each miss says which way its own unknown should move, as excess supply does for a quantity. An
implicit Euler step of dx/dt = misses(x) is (shift I - J)^-1 misses, for a time step of 1 / shift.
A large shift gives a damped iteration, and none gives Newton's step. This is pseudo-transient
continuation. Unlike a line search it cannot stall where the misses are least but not 0, and it is
drawn only to roots that are stable, such as that on the rising side of a Laffer curve.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .implicit import Equations, Linear, Root, largest_miss, no_root
from .kernels import matmul

Vector = Float[Array, " n"]
Matrix = Float[Array, "n n"]

_MAX_EVALUATIONS = 120
_LONGEST_STEP = 1.0  # the unknowns are logs or shares, and beyond 1 a linear model says little
_SHIFTS = np.append(0, 2.0 ** np.arange(-8, 5))  # in units of the misses over the longest step


class _Search(NamedTuple):
    last: Root
    at: Vector
    misses: Vector
    """Those `at` the last trial that was accepted, and NaN until there is one."""
    slopes: Matrix
    step: Vector
    reach: Float[Array, ""]
    done: Array


def relax(
    equations: Equations, start: Vector, escape: Callable[[Root], Vector], tolerance: float
) -> Root:
    """Search for unknowns at which no miss exceeds `tolerance`, and return the last trial.

    A trial stands if it lowers the misses, or if the linear model foresaw them. Otherwise the step
    is shortened. Until the misses are numbers at all, it moves by `escape(trial)`.
    """

    def attempt(s: _Search) -> _Search:
        unknowns = s.at + s.step
        misses, product, outcome = jax.linearize(equations, unknowns, has_aux=True)
        trial = Root(unknowns, misses, outcome, s.last.steps + 1)
        worst, before = _size(misses), _size(s.misses)
        lost, length = jnp.isnan(before), _size(s.step)
        foreseen = _size(misses - s.misses - matmul(s.slopes, s.step)) < before / 2
        stands = jnp.isfinite(worst) & (lost | foreseen | (worst < before))
        done = (worst <= tolerance) | (trial.steps >= _MAX_EVALUATIONS)
        done |= (worst <= largest_miss(start.dtype)) & (worst > before / 2)  # rounding rules
        done |= ~lost & (length < jnp.finfo(start.dtype).eps)

        slopes = jax.lax.cond(stands & ~done, lambda: jacobian(product, start), lambda: s.slopes)
        misses = jnp.where(stands, misses, s.misses)
        reach = jnp.where(stands | lost, jnp.minimum(2 * s.reach, _LONGEST_STEP), length / 3)
        step = jnp.where(lost & ~stands, escape(trial), _step(misses, slopes, reach))
        at = jnp.where(stands | lost, unknowns, s.at)
        return _Search(trial, at, misses, slopes, step, reach, done)

    zero, reach = jnp.zeros_like(start), jnp.asarray(_LONGEST_STEP, start.dtype)
    first = _Search(
        no_root(equations, start), start, zero * jnp.nan, jnp.diag(zero), zero, reach, reach < 0
    )
    return jax.lax.while_loop(lambda s: ~s.done, attempt, first).last


def jacobian(product: Linear, like: Vector) -> Matrix:
    """The matrix of a linear map."""
    return jax.vmap(product, out_axes=1)(jnp.eye(len(like), dtype=like.dtype))


def _step(misses: Vector, slopes: Matrix, reach: Float[Array, ""]) -> Vector:
    """The step with the least shift that is within `reach`, and does not run against time."""
    identity = jnp.eye(len(misses), dtype=misses.dtype)

    def with_shift(shift: Array) -> tuple[Vector, Array]:
        matrix = shift * identity - slopes
        step = jnp.linalg.solve(matrix, misses)
        return step, (jnp.linalg.det(matrix) > 0) & (_size(step) <= reach)

    shifts = jnp.asarray(_SHIFTS, misses.dtype) * _size(misses) / reach
    steps, fits = jax.vmap(with_shift)(shifts)
    return jnp.where(fits.any(), steps[jnp.argmax(fits)], misses * reach / _size(misses))


def _size(x: Vector) -> Float[Array, ""]:
    """The largest element, or NaN if any is."""
    return jnp.where(jnp.isnan(x).any(), jnp.nan, jnp.max(jnp.abs(x)))
