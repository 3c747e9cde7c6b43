"""Fixed points by accelerated iteration, with implicit derivatives of any order in both modes.

No iterate is stored for a derivative: each one solves a linear fixed point at the solution.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from .grids import matmul

Step = Callable[[Array], Array]

TOLERANCE = 1e-11
MAX_ITERATIONS = 100_000

# Plain steps between extrapolations, and how many such bursts are combined.
_PACE = 8, 8
_AFFINE_PACE = 16, 20


class Stop(NamedTuple):
    """When to stop iterating."""

    tolerance: Float[Array, ""]
    max_iterations: Float[Array, ""]


class Progress(NamedTuple):
    """How an iteration ended. Every field is a float, as an output of `lax.custom_root` must be."""

    change: Float[Array, ""]
    """The largest relative change over the last burst of steps."""
    iterations: Float[Array, ""]

    def converged(self, stop: Stop) -> Bool[Array, ""]:
        """Whether the change is within the tolerance, or as near to it as rounding lets it be."""
        return self.change <= jnp.maximum(stop.tolerance, 256 * jnp.finfo(self.change.dtype).eps)

    def describe(self, what: str) -> str:
        """The start of a message that says how far from converging it was."""
        return (
            f"After {int(self.iterations):,} iterations {what} was still changing by a relative "
            f"{float(self.change):.2g}. "
        )


def fixed_point(
    step: Step, start: Array, stop: Stop, *, affine: bool = False
) -> tuple[Array, Progress]:
    """Solve x = step(x). Unless `step` is affine, x is in logs, so its changes are relative.

    The result is finite even where `Progress` says that it is no solution. A derivative whose
    own iteration does not converge is NaN.
    """

    def solve(_: Step, start: Array) -> tuple[Array, Progress]:
        x, progress = _iterate(step, start, stop, affine)
        return jnp.where(jnp.isfinite(progress.change), x, start), progress

    def solve_linear(residual: Step, source: Array) -> Array:
        size = abs(source).max()  # scaled away, so that no sum of squares overflows
        unit = source / jnp.where(size > 0, size, 1)
        x, progress = _iterate(lambda x: x - residual(x) + unit, unit, stop, affine=True)
        return jnp.where(size == 0, 0, jnp.where(progress.converged(stop), size * x, jnp.nan))

    def solve_tangent(residual: Step, source: Array) -> Array:
        return lax.custom_linear_solve(residual, source, solve_linear, solve_linear)

    return lax.custom_root(lambda x: x - step(x), start, solve, solve_tangent, has_aux=True)


class _State(NamedTuple):
    guess: Float[Array, " n"]
    image: Float[Array, " n"]
    """Where the last accepted burst ended."""
    move: Float[Array, " n"]
    """How far that burst moved."""
    directions: Float[Array, "memory n"]
    """An orthonormal basis of the differences between successive moves."""
    effects: Float[Array, "memory n"]
    """The matching differences between images."""
    stored: Array
    """How many directions are in use; -1 before the first burst of a cycle."""
    earlier_change: Float[Array, ""]
    progress: Progress


def _iterate(step: Step, start: Array, stop: Stop, affine: bool) -> tuple[Array, Progress]:
    """Restarted Anderson acceleration of bursts of plain steps. For a linear step it is GMRES.

    A burst damps all but the few slow directions, which leaves little to extrapolate, and spreads
    the cost of doing so. An extrapolation that does harm is dropped for the plain iterate.
    """
    burst, memory = _AFFINE_PACE if affine else _PACE
    eps, tiny = jnp.finfo(start.dtype).eps, jnp.finfo(start.dtype).tiny

    def unfinished(state: _State) -> Array:
        change, iterations = state.progress
        stalled = state.progress.converged(stop) & (change >= state.earlier_change)
        wanted = change > jnp.maximum(stop.tolerance, 2 * eps)
        return wanted & ~stalled & (iterations < stop.max_iterations)

    def advance(state: _State) -> _State:
        image = lax.fori_loop(0, burst, lambda _, x: step(x), state.guess.reshape(start.shape))
        image = image.ravel()
        move = image - state.guess
        harmful = (state.stored > 0) & ~(jnp.linalg.norm(move) <= 2 * jnp.linalg.norm(state.move))

        slots, slot = jnp.arange(memory), jnp.maximum(state.stored, 0) % memory
        difference = move - state.move
        overlap = jnp.where(slots < slot, matmul(state.directions, difference), 0)
        direction = difference - matmul(overlap, state.directions)
        effect = image - state.image - matmul(overlap, state.effects)
        length = jnp.linalg.norm(direction)
        useful = (state.stored >= 0) & ~harmful & (length > eps**0.5 * jnp.linalg.norm(difference))
        directions = state.directions.at[slot].set(jnp.where(useful, direction / length, 0))
        effects = state.effects.at[slot].set(jnp.where(useful, effect / length, 0))
        guess = image - matmul(jnp.where(slots <= slot, matmul(directions, move), 0), effects)

        scale = jnp.maximum(abs(image).max(), tiny) if affine else 1
        change = jnp.where(harmful, state.progress.change, abs(move).max() / scale)
        return _State(
            guess=jnp.where(harmful, state.image, jnp.where(useful, guess, image)),
            image=jnp.where(harmful, state.image, image),
            move=jnp.where(harmful, state.move, move),
            directions=directions,
            effects=effects,
            stored=jnp.where(useful, slot + 1, 0),
            earlier_change=state.progress.change,
            progress=Progress(change, state.progress.iterations + burst),
        )

    flat, far = start.ravel(), jnp.array(jnp.inf, start.dtype)
    history = jnp.zeros((memory, start.size), start.dtype)
    progress = Progress(far, jnp.zeros_like(far))
    state = _State(flat, flat, flat, history, history, jnp.array(-1), far, progress)
    state = lax.while_loop(unfinished, advance, state)
    return state.image.reshape(start.shape), state.progress
