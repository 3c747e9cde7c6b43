"""Anderson's quasi-Newton method for a few paths of unknowns, within a trust region.

The Jacobian is what past steps have shown of it, and in other directions a convolution that finite
differences give. No derivative is taken, so a program holds the equations once, and nothing more.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .implicit import LONGEST_STEP, Equations, Root, largest, probe_size
from .secants import Secants
from .toeplitz import MEMORY, Paths, Preconditioner

MAX_TRIALS = 400
_PATIENCE = 60  # trials in which the residuals must halve
_STALE = 0.02  # how far the unknowns may move before a poor step is blamed on what was learned


class Search(NamedTuple):
    """A search that may be taken further."""

    last: Root
    best: Paths
    residuals: Paths
    """Those at `best`, and NaN until there are any."""
    step: Paths
    reach: Float[Array, ""]
    moved: Float[Array, ""]
    """Since the preconditioner was learned."""
    rough: Preconditioner
    secants: Secants
    milestone: tuple[Float[Array, ""], Int[Array, ""]]
    """The residuals' norm when it last halved, and the trial at which it did."""
    done: Bool[Array, ""]


def begin(start: Root, fallback: Paths) -> Search:
    """A search from the unknowns of `start`. If they give NaN, it backs off towards `fallback`."""
    one = jnp.ones((), fallback.dtype)
    return Search(
        last=start,
        best=fallback,
        residuals=jnp.full_like(fallback, jnp.nan),
        step=start.unknowns - fallback,
        reach=LONGEST_STEP * one,
        moved=0 * one,
        rough=Preconditioner.unknown(fallback),
        secants=Secants.none(MEMORY, fallback),
        milestone=(jnp.inf * one, start.steps),
        done=jnp.array(False),
    )


def resume(start: Search, near: Search) -> Search:
    """`start`, from where the search of a similar problem ended, and with what that learned.

    Both are known, so nothing is compiled.
    """
    step = np.asarray(near.last.unknowns) - np.asarray(start.best)
    # An array that is placed otherwise than the one that it replaces would compile `advance` again.
    step = jax.device_put(step, start.step.sharding if start.step.committed else None)
    last = start.last._replace(outcome=near.last.outcome)
    return start._replace(last=last, step=step, rough=near.rough)


def advance(equations: Equations, search: Search, tolerance: Array, until: Array | int) -> Search:
    """Go on until no residual exceeds `tolerance`, or there have been `until` trials in all."""
    probe = probe_size(search.best.dtype)

    def attempt(s: Search) -> Search:
        before = jnp.linalg.norm(s.residuals)
        lost = jnp.isnan(before)
        probing = ~lost & ~s.rough.ready
        step = jnp.where(probing, probe * s.rough.impulse, s.step)
        residuals, outcome = equations(s.best + step, s.last.outcome)
        last = Root(s.best + step, residuals, outcome, s.last.steps + 1)
        change, norm, length = residuals - s.residuals, jnp.linalg.norm(residuals), largest(step)

        rough = jax.lax.cond(probing, lambda: s.rough.learn(change / probe), lambda: s.rough)
        better = ~probing & jnp.isfinite(norm) & (lost | (norm < before))
        moved = s.moved + jnp.where(better & ~lost, length, 0)
        stale = ~probing & ~(norm < before / 2) & (moved > _STALE)
        rough = rough._replace(probes=jnp.where(stale, 0, rough.probes))
        secants = s.secants.add(step, change, ~probing).cleared(stale)
        reach = jnp.where(better, jnp.clip(4 * length, s.reach, LONGEST_STEP), length / 2)
        reach = jnp.where(probing | lost, s.reach, reach)

        best = jnp.where(better, last.unknowns, s.best)
        kept = jnp.where(better, residuals, s.residuals)
        known, rest = secants.undo(kept)
        step = known - rough.solve(rest)
        step = jnp.where(lost, s.step / 2, step * jnp.minimum(1, reach / largest(step)))

        halved = norm < s.milestone[0] / 2
        milestone = jax.tree.map(lambda *x: jnp.where(halved, *x), (norm, last.steps), s.milestone)
        hopeless = (last.steps - milestone[1] >= _PATIENCE) | (last.steps >= MAX_TRIALS)
        hopeless |= ~better & (length < jnp.finfo(length.dtype).eps)
        done = (largest(residuals) <= tolerance) | (hopeless & ~probing)
        moved = jnp.where(stale, 0, moved)
        return Search(last, best, kept, step, reach, moved, rough, secants, milestone, done)

    return jax.lax.while_loop(lambda s: ~s.done & (s.last.steps < until), attempt, search)
