"""The borrowing limit: which periods end on the floor.

x is the slope of a lower convex hull, and the periods on the floor are its corners. They are
found as quickhull finds them. Solve each block as if it had no floor inside; the period in which
its wealth then falls furthest below the floor, in value at birth, is certain to end on it, so
split the block there. Every block splits at once, so about log S rounds of linear work suffice.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from ..numerics.kernels import following, pair, previous, running_sum
from ..numerics.loops import while_loop
from .closed_form import Blocks, Level, carried, exact_level, paths_at, works
from .life import Life, Mask, Path, Terms

_ROUNDING = 4  # a shortfall below this many machine epsilons of the sums involved is a tie


def blocks_between(life: Life, p: Path, on_floor: Mask) -> Blocks:
    """The blocks that end with the periods `on_floor`."""
    assert life.k_min is not None
    block = _number_blocks(on_floor)
    kept = p * life.A * jnp.where(on_floor, life.k_min, 0)
    funds = jnp.where(life.first, life.k1, previous(kept, 0)) - kept

    def totals(*paths: Path) -> tuple[Path, ...]:
        return jnp.unstack(_over_blocks(jax.ops.segment_sum, block, pair(*paths, axis=1)), axis=1)

    return Blocks(totals, funds, on_floor)


def find_floor(life: Life, terms: Terms) -> tuple[Mask, Level]:
    """The periods that end on the floor, and x. Not differentiable."""

    def split(state: tuple[Mask, Level, Array]) -> tuple[Mask, Level, Array]:
        on_floor, x, _ = state
        blocks = blocks_between(life, terms.p, on_floor)
        x = exact_level(life, terms, blocks, works(life, terms, x))
        corners = _deepest_shortfalls(life, terms, blocks, x)
        return on_floor | corners, x, jnp.any(corners)

    start = (jnp.zeros_like(life.lived), jnp.zeros_like(terms.p), jnp.array(True))
    on_floor, x, _ = while_loop(lambda state: state[2], split, start)
    return on_floor, x


def headroom(life: Life, p: Path) -> Path:
    """The most that wealth can exceed the floor by after each period, in value at birth.

    It takes full-time work and no consumption, so a plan exists only where this is positive.
    """
    assert life.k_min is not None
    income = p * (life.D * life.lbar + life.F)
    return life.k1 + running_sum(income) - p * life.A * life.k_min


def _number_blocks(on_floor: Mask) -> Int[Array, " S"]:
    """Each period's block, from 0. float32 counts exactly, and sums quicker than an integer."""
    return running_sum(previous(on_floor, False).astype(jnp.float32)).astype(jnp.int32)


def _over_blocks(reduce: Callable[..., Array], block: Int[Array, " S"], x: Array) -> Array:
    """A sum or a maximum over each period's block."""
    known: Any = {"indices_are_sorted": True, "mode": "promise_in_bounds"}
    return reduce(x, block, len(x), **known).at[block].get(wrap_negative_indices=False, **known)


def _deepest_shortfalls(life: Life, terms: Terms, blocks: Blocks, x: Level) -> Mask:
    """In each block that breaks the floor, the period that breaks it most."""
    assert life.k_min is not None
    assert blocks.on_floor is not None
    p = terms.p
    consumption, labor, _ = paths_at(life, terms, blocks, x, works(life, terms, x))
    floor = p * life.A * life.k_min
    shortfall = floor - following(carried(life, p, blocks, consumption, labor), 0)
    size = jnp.abs(floor) + p * (life.E * consumption + life.D * life.lbar + jnp.abs(life.F))
    broken = ~blocks.on_floor & (shortfall > _ROUNDING * jnp.finfo(p.dtype).eps * size)
    broken &= _can_go_on(life)
    shortfall = jnp.where(broken, shortfall, 0)
    block = _number_blocks(blocks.on_floor)
    return broken & (shortfall == _over_blocks(jax.ops.segment_max, block, shortfall))


def _can_go_on(life: Life) -> Mask:
    """Whether ending a period on the floor would leave anything to consume in the next.

    No other period can be a corner, though one may look it where years without income are so
    lean that their consumption is lost in the rounding of the sums.
    """
    assert life.k_min is not None
    kept = jnp.where(following(life.lived, False), life.A * life.k_min, 0)
    most = life.B * previous(life.k_min, 0) + life.D * life.lbar + life.F
    return following(most > kept, False)
