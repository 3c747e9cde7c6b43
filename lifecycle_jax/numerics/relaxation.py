"""Broyden's method for a few unknowns, kept safe by following the way in which they would adjust.

Each residual says which way its own unknown should move, as excess supply does for a quantity. An
implicit Euler step of dx/dt = residuals(x) is (shift I - J)^-1 residuals, for a time step of
1 / shift. A large shift gives a damped iteration, and none gives Newton's step. This is
pseudo-transient continuation. Unlike a line search it cannot stall where the residuals are least
but not 0, and it is drawn only to roots that are stable, such as that on the rising side of a
Laffer curve.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .implicit import LONGEST_STEP, Equations, Linear, Root, largest, largest_residual, probe_size
from .kernels import matmul
from .matrices import invert

Vector = Float[Array, " n"]
Matrix = Float[Array, "n n"]

_MAX_TRIALS = 400
_SHIFTS = np.append(0, 2.0 ** np.arange(-8, 5))  # in units of the residuals over the longest step
_SURPRISE = 0.25  # the linear model's error, over the residuals, at which it is made anew


class _Search(NamedTuple):
    last: Root
    at: Vector
    residuals: Vector
    """Those `at` the last trial that was accepted, and NaN until there is one."""
    jacobian: Matrix
    probes: Int[Array, ""]
    """How many of its columns have been found, since it was last given up."""
    fresh: Bool[Array, ""]
    """Whether they were found `at` that trial."""
    step: Vector
    reach: Float[Array, ""]
    done: Bool[Array, ""]


def relax(
    equations: Equations, start: Root, escape: Callable[[Root], Vector], tolerance: float
) -> Root:
    """Search for unknowns at which no residual exceeds `tolerance`, and return the last trial.

    A trial stands if it lowers the residuals, or if the linear model foresaw them. Otherwise the
    step is shortened. Until the residuals are numbers at all, it moves by `escape(trial)`. The
    Jacobian comes from trials too: a probe along each unknown, and then Broyden's updates.
    """
    size, dtype = len(start.unknowns), start.unknowns.dtype

    def attempt(s: _Search) -> _Search:
        before = largest(s.residuals)
        lost = jnp.isinf(before)
        probing = ~lost & (s.probes < size)
        step = jnp.where(probing, (jnp.arange(size) == s.probes) * probe_size(dtype), s.step)
        residuals, outcome = equations(s.at + step, s.last.outcome)
        trial = Root(s.at + step, residuals, outcome, s.last.steps + 1)
        worst, length = largest(residuals), largest(step)
        error = residuals - s.residuals - matmul(s.jacobian, step)
        foreseen = largest(error) < before / 2
        stands = ~probing & jnp.isfinite(worst) & (lost | foreseen | (worst < before))

        update = error[:, None] * step[None] / jnp.sum(step**2)
        jacobian = s.jacobian + jnp.where((probing | stands) & jnp.isfinite(update), update, 0)
        fresh = probing | (s.fresh & ~stands)
        stale = ~fresh & ~(largest(error) < _SURPRISE * before)
        residuals = jnp.where(stands, residuals, s.residuals)
        reach = jnp.where(stands | lost, jnp.minimum(2 * s.reach, LONGEST_STEP), length / 3)
        reach = jnp.where(probing, s.reach, reach)
        step = jnp.where(lost & ~stands, escape(trial), _step(residuals, jacobian, reach))

        rounding = s.fresh & (worst <= largest_residual(dtype)) & (worst > before / 2)
        stuck = (trial.steps >= _MAX_TRIALS) | (~lost & (length < jnp.finfo(dtype).eps))
        done = (worst <= tolerance) | (~probing & (rounding | stuck))
        at = jnp.where(stands | lost, trial.unknowns, s.at)
        probes = jnp.where(stale, 0, s.probes + probing)
        return _Search(trial, at, residuals, jacobian, probes, fresh, step, reach, done)

    zero, no = jnp.zeros(size, dtype), jnp.array(False)
    jacobian, reach = -jnp.eye(size, dtype=dtype), jnp.asarray(LONGEST_STEP, dtype)
    first = _Search(
        start, start.unknowns, zero * jnp.nan, jacobian, start.steps, no, zero, reach, no
    )
    return jax.lax.while_loop(lambda s: ~s.done, attempt, first).last


def solve_linear(product: Linear, b: Vector) -> Vector:
    """The x with product(x) = b, differentiable in both modes."""
    matrix = jax.vmap(product, out_axes=1)(jnp.eye(len(b), dtype=b.dtype))
    return matmul(invert(matrix)[0], b)


def _step(residuals: Vector, jacobian: Matrix, reach: Float[Array, ""]) -> Vector:
    """The step with the least shift that is within `reach`, and does not run against time."""
    identity, size = jnp.eye(len(residuals), dtype=residuals.dtype), largest(residuals)

    def with_shift(shift: Array) -> tuple[Vector, Array]:
        inverse, determinant = invert(shift * identity - jacobian)
        step = matmul(inverse, residuals)
        return step, (determinant > 0) & (largest(step) <= reach)

    steps, fits = jax.vmap(with_shift)(jnp.asarray(_SHIFTS, residuals.dtype) * size / reach)
    return jnp.where(fits.any(), steps[jnp.argmax(fits)], residuals * reach / size)
