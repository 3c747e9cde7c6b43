"""The closed form: from the lifetime budget to consumption, labor and wealth.

Life falls into blocks, each of which ends with wealth on the floor or at death. One number x
sets consumption and leisure throughout a block. Without a floor there is one block.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..numerics.kernels import divide, previous, running_sum, total
from ..numerics.loops import while_loop
from .life import Life, Mask, Path, Terms

Level = Float[Array, " *S"]
"""x: a scalar for one block, and else a path that is constant in each block."""


class Blocks(NamedTuple):
    """A division of life into blocks that each balance their own budget."""

    totals: Callable[[Path, Path], Iterable[Level]]
    """Sums two paths over each period's block."""
    funds: Path
    """Value at birth of the wealth brought into a block, in its first period, less that of the
    wealth carried out of it, in its last."""
    on_floor: Mask | None = None
    """The periods that end on the floor."""


class Paths(NamedTuple):
    """A plan's numbers."""

    consumption: Path
    labor: Path
    wealth: Float[Array, " S+1"]


def whole_life(life: Life) -> Blocks:
    """The single block of a household that may borrow."""
    return Blocks(lambda *paths: map(total, paths), jnp.where(life.first, life.k1, 0))


def level(life: Life, terms: Terms, blocks: Blocks, working: Mask) -> Level:
    """x(m) = (k1 + sum p F + sum_m p D lbar) / (sum p E X + sum_m p D Z), for a mask m of work."""
    wage = jnp.where(working, life.D, 0)
    return divide(*blocks.totals(*budget_terms(life, terms, blocks.funds, wage)))


def budget_terms(life: Life, terms: Terms, funds: Path, wage: Path | float) -> tuple[Path, Path]:
    """Each period's resources, and the cost in it of a unit of x, in value at birth."""
    p, X, Z = terms
    return funds + p * (life.F + wage * life.lbar), p * (life.E * X + wage * Z)


def works(life: Life, terms: Terms, x: Level) -> Mask:
    """The periods that have a wage, and in which desired leisure leaves time to earn it."""
    return (life.D > 0) & (x * terms.Z < life.lbar)


def exact_level(life: Life, terms: Terms, blocks: Blocks) -> Level:
    """The x that is consistent with its own mask of work. Not differentiable.

    Any guess of the mask gives too low an x. Keep the periods whose labor is then positive, and
    solve again. x only rises and the mask only shrinks, so this ends, usually within four rounds.
    """

    def again(state: tuple[Level, Level]) -> tuple[Level, Level]:
        x, _ = state
        return jnp.maximum(x, level(life, terms, blocks, works(life, terms, x))), x

    x = level(life, terms, blocks, life.D > 0)
    start = (x, jnp.full_like(x, -jnp.inf))
    return while_loop(lambda state: jnp.any(state[0] > state[1]), again, start)[0]


def paths_at(life: Life, terms: Terms, blocks: Blocks, x: Level, working: Mask) -> Paths:
    """c = x X and l = lbar - x Z, with the wealth that pays for them."""
    consumption, labor = x * terms.X, _labor(life, terms, x, working)
    return Paths(consumption, labor, _wealth(life, terms.p, blocks, consumption, labor))


def clamped_paths(life: Life, terms: Terms) -> Paths:
    """Zhao's one-pass rule: take x with everyone at work, clip labor, and rescale consumption."""
    p, X, _ = terms
    blocks = whole_life(life)
    x = level(life, terms, blocks, life.D > 0)
    labor = _labor(life, terms, x, works(life, terms, x))
    consumption = X * divide(life.k1 + total(p * (life.D * labor + life.F)), total(p * life.E * X))
    return Paths(consumption, labor, _wealth(life, p, blocks, consumption, labor))


def sums_from_birth(p: Path) -> Bool[Array, ""]:
    """Whether to find wealth as the sum of earlier surpluses, and not of later deficits.

    Rounding is least from the end of life at which p is smaller: the last, unless returns are
    negative.
    """
    return p[-1] > 1


def _labor(life: Life, terms: Terms, x: Level, working: Mask) -> Path:
    return jnp.where(working, life.lbar - x * terms.Z, 0)


def _wealth(
    life: Life, p: Path, blocks: Blocks, consumption: Path, labor: Path
) -> Float[Array, " S+1"]:
    deficit = p * (life.E * consumption - life.D * labor - life.F) - blocks.funds
    earlier, later = deficit - running_sum(deficit), running_sum(deficit, reverse=True)
    k = divide(jnp.where(sums_from_birth(p), earlier, later), p * life.B)
    if blocks.on_floor is not None and life.k_min is not None:
        k = jnp.where(previous(blocks.on_floor, False), previous(life.k_min, 0), k)
    k = jnp.where(life.first, life.k1, jnp.where(life.lived, k, 0))
    return jnp.pad(k, (0, 1))
