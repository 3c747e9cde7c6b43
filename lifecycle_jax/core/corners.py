"""The search for the periods that end on the floor, in many lanes at once. It has no derivatives.

x is the slope of a lower convex hull, and the periods on the floor are its corners. They are
found as quickhull finds them. Solve each block as if it had no floor inside; the period in which
its wealth then falls furthest below the floor, in value at birth, is certain to end on it, so
split the block there. Every block splits at once, so about log S rounds of linear work suffice.

Each round also improves the mask of work, as `exact_level` does, and a household's blocks split
only in a round that leaves its mask as it was.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..numerics.lanes import in_lanes
from ..numerics.loops import scan, while_loop
from ..numerics.xla import as_one_kernel

Path = Float[Array, "S *lanes"]
Mask = Bool[Array, "S *lanes"]
Flags = Bool[Array, "*lanes"]
Pair = tuple[Array, Array]

_ROUNDING = 4  # a shortfall below this many machine epsilons of the sums involved is a tie


class Budgets(NamedTuple):
    """Each period's budget in value at birth: its resources, and what a unit of x costs."""

    idle: Pair
    at_work: Pair
    floor: Path
    """-inf where the period cannot end on it."""

    def surplus(self, x: Array) -> Array:
        """Resources less spending, at work or not, whichever leaves more."""
        return jnp.maximum(*self._left(x))

    def works(self, x: Array) -> Array:
        idle, at_work = self._left(x)
        return at_work > idle

    def _left(self, x: Array) -> Pair:
        return self.idle[0] - x * self.idle[1], self.at_work[0] - x * self.at_work[1]


class _Round(NamedTuple):
    on_floor: Mask
    x: Path
    split: Flags
    """Whether x is that of blocks which have since been split, and so only a guess."""
    settled: Flags


@in_lanes
def find_corners(budgets: Budgets, from_birth: Flags) -> tuple[Mask, Path]:
    """The periods that end on the floor, and x. `from_birth` is the way to sum up wealth."""

    def advance(last: _Round) -> _Round:
        x, owed, settled = _spread(budgets, last, _levels(budgets, last))
        records = _shortfalls(budgets, last.on_floor, x, owed, from_birth)
        on_floor, split = _split(last.on_floor, records, settled)
        return _Round(on_floor, x, split, settled)

    def search(first: _Round) -> _Round:
        return while_loop(lambda last: jnp.any(last.split | ~last.settled), advance, first)

    none, every = jnp.zeros_like(budgets.floor, bool), jnp.ones_like(from_birth)
    found = as_one_kernel(search, _Round(none, jnp.zeros_like(budgets.floor), every, every))
    return found.on_floor, found.x


def _levels(budgets: Budgets, last: _Round) -> Path:
    """Each block's x so far, at the last round's mask of work."""

    def advance(sums: Pair, row: tuple) -> tuple[Pair, Array]:
        own, ends, x = row
        both = zip(sums, own.at_work, own.idle, strict=True)
        resources, cost = (total + jnp.where(own.works(x), *each) for total, *each in both)
        onward = jnp.where(ends, own.floor, resources), jnp.where(ends, 0, cost)
        return onward, (resources - jnp.where(ends, own.floor, 0)) / cost

    zero = jnp.zeros_like(last.x[0])
    return scan(advance, (zero, zero), (budgets, last.on_floor, last.x))[1]


def _spread(budgets: Budgets, last: _Round, levels: Path) -> tuple[Path, Path, Flags]:
    """From each block's end: its x, the wealth that later periods need, and if the mask held."""

    def advance(later: tuple, row: tuple) -> tuple[tuple, Pair]:
        (x, owed, settled), (own, ends, old, level) = later, row
        x, owed = jnp.where(ends, level, x), jnp.where(ends, own.floor, owed)
        new = jnp.where(last.split, x, jnp.maximum(x, old))
        settled &= own.works(new) == own.works(old)
        return (x, owed - own.surplus(new), settled), (new, owed)

    start = levels[-1], jnp.zeros_like(levels[-1]), jnp.ones_like(last.split)
    rows = budgets, last.on_floor, last.x, levels
    (*_, settled), (x, owed) = scan(advance, start, rows, reverse=True)
    return x, owed, settled


def _shortfalls(budgets: Budgets, on_floor: Mask, x: Path, owed: Path, from_birth: Flags) -> Mask:
    """The periods that break the floor by more than any before them in their block."""
    tie = _ROUNDING * jnp.finfo(x.dtype).eps

    def advance(earlier: Pair, row: tuple) -> tuple[Pair, Array]:
        (saved, deepest), (own, ends, x, owed) = earlier, row
        saved += own.surplus(x)
        shortfall = own.floor - jnp.where(from_birth, saved, owed)
        size = abs(own.floor) + abs(own.idle[0]) + abs(own.at_work[0]) + x * own.idle[1]
        record = ~ends & (shortfall > jnp.maximum(deepest, tie * size))
        deepest = jnp.where(record, shortfall, deepest)
        return (jnp.where(ends, own.floor, saved), jnp.where(ends, 0, deepest)), record

    zero = jnp.zeros_like(x[0])
    return scan(advance, (zero, zero), (budgets, on_floor, x, owed))[1]


def _split(on_floor: Mask, records: Mask, settled: Flags) -> tuple[Mask, Flags]:
    """`on_floor` with each block's last record, where the mask has `settled`, and if it had any."""

    def advance(later: Pair, row: Pair) -> tuple[Pair, Array]:
        (sought, split), (ends, record) = later, row
        corner = sought & record
        return (jnp.where(ends, settled, sought & ~record), split | corner), ends | corner

    start = settled, jnp.zeros_like(settled)
    (_, split), on_floor = scan(advance, start, (on_floor, records), reverse=True)
    return on_floor, split
