"""The borrowing limit: the blocks into which it cuts a life."""

from typing import Any

import jax
import jax.numpy as jnp

from ..numerics.kernels import following, pair, previous, running_sum
from .closed_form import Blocks, Level, budget_terms, sums_from_birth, whole_life
from .corners import Budgets, find_corners
from .life import Life, Mask, Path, Terms


def blocks_between(life: Life, p: Path, on_floor: Mask) -> Blocks:
    """The blocks that end with the periods `on_floor`."""
    assert life.k_min is not None
    kept = p * life.A * jnp.where(on_floor, life.k_min, 0)
    funds = jnp.where(life.first, life.k1, previous(kept, 0)) - kept

    def totals(*paths: Path) -> tuple[Path, ...]:
        # float32 counts the blocks exactly, and sums quicker than an integer.
        block = running_sum(previous(on_floor, False).astype(jnp.float32)).astype(jnp.int32)
        known: Any = {"indices_are_sorted": True, "mode": "promise_in_bounds"}
        sums = jax.ops.segment_sum(pair(*paths, axis=1), block, len(block), **known)
        return jnp.unstack(sums.at[block].get(wrap_negative_indices=False, **known), axis=1)

    return Blocks(totals, funds, on_floor)


def find_floor(life: Life, terms: Terms) -> tuple[Mask, Level]:
    """The periods that end on the floor, and x. Not differentiable."""
    assert life.k_min is not None
    funds = whole_life(life).funds
    idle, at_work = (budget_terms(life, terms, funds, wage) for wage in (0, life.D))
    floor = jnp.where(_can_go_on(life), terms.p * life.A * life.k_min, -jnp.inf)
    return find_corners(Budgets(idle, at_work, floor), sums_from_birth(terms.p))


def headroom(life: Life, p: Path) -> Path:
    """The most that wealth can exceed the floor by after each period, in value at birth.

    It takes full-time work and no consumption, so a plan exists only where this is positive.
    """
    assert life.k_min is not None
    income = p * (life.D * life.lbar + life.F)
    return life.k1 + running_sum(income) - p * life.A * life.k_min


def _can_go_on(life: Life) -> Mask:
    """Whether ending a period on the floor would leave anything to consume in the next.

    No other period can be a corner, though one may look it where years without income are so
    lean that their consumption is lost in the rounding of the sums.
    """
    assert life.k_min is not None
    kept = jnp.where(following(life.lived, False), life.A * life.k_min, 0)
    most = life.B * previous(life.k_min, 0) + life.D * life.lbar + life.F
    return following(most > kept, False)
