"""Fixed points by accelerated iteration, with implicit derivatives of any order in both modes.

No iterate is stored for a derivative: each one solves an affine fixed point at the solution.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from .kernels import matmul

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


class _Krylov(NamedTuple):
    guess: Float[Array, " n"]
    image: Float[Array, " n"]
    """Where the last burst ended."""
    move: Float[Array, " n"]
    """How far that burst moved."""
    directions: Float[Array, "memory n"]
    """An orthonormal basis of the differences between successive moves."""
    effects: Float[Array, "memory n"]
    """The matching differences between images."""
    stored: Int[Array, ""]
    """How many directions are in use. At -1 it starts afresh, with a plain burst."""
    burst: Int[Array, ""]
    progress: Progress


def _anderson(step: Step, start: Array, stop: Stop) -> tuple[Array, Progress]:
    """Restarted Anderson acceleration of bursts of affine steps, which amounts to GMRES.

    A burst damps all but the few slow directions, which leaves little to extrapolate, and spreads
    the cost of doing so. Each restart doubles it, which is what a slowly mixing population needs.
    """
    limits, slots = jnp.finfo(start.dtype), jnp.arange(_MEMORY)

    def advance(state: _Krylov) -> _Krylov:
        guess = state.guess.reshape(start.shape)
        image = lax.fori_loop(0, state.burst, lambda _, x: step(x), guess).ravel()
        move, slot = image - state.guess, jnp.maximum(state.stored, 0)

        difference = move - state.move
        overlap = jnp.where(slots < slot, matmul(state.directions, difference), 0)
        direction = difference - matmul(overlap, state.directions)
        effect = image - state.image - matmul(overlap, state.effects)
        length = jnp.linalg.norm(direction)
        useful = (state.stored >= 0) & (length > limits.eps**0.5 * jnp.linalg.norm(difference))
        directions = state.directions.at[slot].set(jnp.where(useful, direction / length, 0))
        effects = state.effects.at[slot].set(jnp.where(useful, effect / length, 0))
        weights = jnp.where(useful & (slots <= slot), matmul(directions, move), 0)

        stored = jnp.where(useful, jnp.where(slot + 1 < _MEMORY, slot + 1, -1), 0)
        change = abs(move).max() / jnp.maximum(abs(image).max(), limits.tiny)
        progress = state.progress.after(change, state.burst)
        burst = jnp.where(stored < 0, jnp.minimum(2 * state.burst, _LONGEST_BURST), state.burst)
        guess = image - matmul(weights, effects)
        return _Krylov(guess, image, move, directions, effects, stored, burst, progress)

    flat, history = start.ravel(), jnp.zeros((_MEMORY, start.size), start.dtype)
    stored, burst = jnp.int32(-1), jnp.int32(_BURST)
    state = _Krylov(flat, flat, flat, history, history, stored, burst, Progress.start(start))
    state = lax.while_loop(lambda state: state.progress.unfinished(stop), advance, state)
    return state.image.reshape(start.shape), state.progress
