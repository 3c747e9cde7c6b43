"""Fixed points by accelerated iteration, with implicit derivatives of any order in both modes.

No iterate is stored for a derivative: each one solves an affine fixed point at the solution.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from .secants import Secants

Step = Callable[[Array], Array]
Linearize = Callable[[Array], tuple[Array, Step]]
"""A step's result, and a cheap linear function that is close to its derivative there."""

TOLERANCE = 1e-11
MAX_ITERATIONS = 100_000

_BURST, _LONGEST_BURST = 16, 1024  # affine steps between extrapolations
_MEMORY = 20  # how many such bursts an extrapolation combines
_LINEAR_STEPS = 64  # the most that follow one true step
_TRUSTED = 0.5  # how far, in logs, they may lead


class Stop(NamedTuple):
    """When to stop iterating."""

    tolerance: Float[Array, ""]
    max_iterations: Float[Array, ""]


class Progress(NamedTuple):
    """How far an iteration got. Every field is a float, as `lax.custom_root` needs."""

    change: Float[Array, ""]
    """The largest relative change over the last burst of steps."""
    earlier_change: Float[Array, ""]
    iterations: Float[Array, ""]

    @classmethod
    def start(cls, like: Array) -> "Progress":
        """Before the first step."""
        far = jnp.array(jnp.inf, like.dtype)
        return cls(far, far, jnp.zeros_like(far))

    def after(self, change: Array, steps: Array | int) -> "Progress":
        """After one more burst."""
        return Progress(change, self.change, self.iterations + steps)

    def converged(self, stop: Stop) -> Bool[Array, ""]:
        """Whether the change is within the tolerance, or as near to it as rounding lets it be."""
        return self.change <= jnp.maximum(stop.tolerance, 256 * jnp.finfo(self.change.dtype).eps)

    def unfinished(self, stop: Stop) -> Bool[Array, ""]:
        """Whether to go on. Where rounding bars the tolerance, it does while the change falls."""
        stalled = self.converged(stop) & (self.change >= self.earlier_change)
        return (self.change > stop.tolerance) & ~stalled & (self.iterations < stop.max_iterations)

    def describe(self, what: str) -> str:
        """The start of a message that says how far from converging it was."""
        return (
            f"After {int(self.iterations):,} iterations {what} was still changing by a relative "
            f"{float(self.change):.2g}. "
        )


def fixed_point(linearize: Linearize, start: Array, stop: Stop) -> tuple[Array, Progress]:
    """Solve x = step(x), where x is in logs, so that its changes are relative."""
    return _implicit(lambda x: linearize(x)[0], start, stop, lambda x: _howard(linearize, x, stop))


def affine_fixed_point(step: Step, start: Array, stop: Stop) -> tuple[Array, Progress]:
    """Solve x = step(x), where `step` is a linear function plus a constant."""
    return _implicit(step, start, stop, lambda x: _anderson(step, x, stop))


def _implicit(
    step: Step, start: Array, stop: Stop, iterate: Callable[[Array], tuple[Array, Progress]]
) -> tuple[Array, Progress]:
    """`iterate(start)`, with derivatives from the implicit function theorem.

    The result is finite even where `Progress` says that it is no solution. A derivative whose
    own iteration does not converge is NaN.
    """

    def solve(_: Step, start: Array) -> tuple[Array, Progress]:
        x, progress = iterate(start)
        return jnp.where(jnp.isfinite(progress.change), x, start), progress

    def solve_linear(residual: Step, source: Array) -> Array:
        size = abs(source).max()  # scaled away, so that no sum of squares overflows
        unit = source / jnp.where(size > 0, size, 1)
        x, progress = _anderson(lambda x: x - residual(x) + unit, unit, stop)
        return jnp.where(size == 0, 0, jnp.where(progress.converged(stop), size * x, jnp.nan))

    def solve_tangent(residual: Step, source: Array) -> Array:
        return lax.custom_linear_solve(residual, source, solve_linear, solve_linear)

    return lax.custom_root(lambda x: x - step(x), start, solve, solve_tangent, has_aux=True)


def _howard(linearize: Linearize, start: Array, stop: Stop) -> tuple[Array, Progress]:
    """Follow each true step by many of its linearization, which need no search and no power.

    Far from the solution, or after a burst that did not help, it takes fewer, down to none.
    """

    def advance(
        state: tuple[Array, Array, Array, Progress],
    ) -> tuple[Array, Array, Array, Progress]:
        x, most, earlier_size, progress = state
        image, slope = linearize(x)
        first = image - x
        size = abs(first).max()
        most = jnp.clip(jnp.where(size < earlier_size, most + 8, most / 2), 1, _LINEAR_STEPS)
        steps = jnp.clip(_TRUSTED / size, 1, most).astype(jnp.int32)
        move = lax.fori_loop(1, steps, lambda _, move: first + slope(move), first)
        # A short burst moves less, and that must not pass for convergence.
        change = abs(move).max() * _LINEAR_STEPS / jnp.maximum(steps, 1)
        return x + move, most, size, progress.after(change, steps)

    progress = Progress.start(start)
    state = (start, progress.change, progress.change, progress)
    x, *_, progress = lax.while_loop(lambda state: state[-1].unfinished(stop), advance, state)
    return x, progress


class _Bursts(NamedTuple):
    guess: Array
    image: Array
    """Where the last burst ended."""
    move: Array
    """How far that burst moved."""
    secants: Secants
    restart: Bool[Array, ""]
    burst: Int[Array, ""]
    progress: Progress


def _anderson(step: Step, start: Array, stop: Stop) -> tuple[Array, Progress]:
    """Restarted Anderson acceleration of bursts of affine steps, which amounts to GMRES.

    A burst damps all but the few slow directions, which leaves little to extrapolate, and spreads
    the cost of doing so. Each restart doubles it, which is what a slowly mixing population needs.
    """

    def advance(s: _Bursts) -> _Bursts:
        image = lax.fori_loop(0, s.burst, lambda _, x: step(x), s.guess)
        move = image - s.guess
        secants = s.secants.add(image - s.image, move - s.move, ~s.restart)
        secants = secants.cleared(secants.count == s.secants.count)
        change = abs(move).max() / jnp.maximum(abs(image).max(), jnp.finfo(start.dtype).tiny)
        full, progress = secants.count == _MEMORY, s.progress.after(change, s.burst)
        burst = jnp.where(full, jnp.minimum(2 * s.burst, _LONGEST_BURST), s.burst)
        return _Bursts(image + secants.undo(move)[0], image, move, secants, full, burst, progress)

    secants, burst = Secants.none(_MEMORY, start), jnp.int32(_BURST)
    state = _Bursts(start, start, start, secants, jnp.array(True), burst, Progress.start(start))
    state = lax.while_loop(lambda state: state.progress.unfinished(stop), advance, state)
    return state.image, state.progress
