"""Tridiagonal systems between a level x and a stock z, where the stock may be pinned.

    flow_s + gain_s x_s + carry_s z_{s-1} - z_s = 0
    gap_s + x_s + stiffness_s z_s - reach_s x_{s+1} = 0,   or z_s = held_s where pinned

No coefficient is negative, so the sweeps add and divide but never cancel: they need no pivoting,
and keep their digits over thousands of steps, where eliminating x first would square the
condition number.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .kernels import following, previous
from .loops import scan

Path = Float[Array, " S"]
Mask = Bool[Array, " S"]


class Ladder(NamedTuple):
    """The coefficients. `gain` is positive, and `reach` ends with 0."""

    gain: Path
    carry: Path
    stiffness: Path
    reach: Path


def solve_ladder(
    ladder: Ladder, flow: Path, gap: Path, bar: Path, held: Path | float = 0.0
) -> tuple[Path, Path, Mask]:
    """x, z, and where z is pinned: wherever it would otherwise be at most `bar`, if z_{s-1} were 0.

    A bar of inf pins z, and one of -inf frees it. A bar of 0 frees a pinned stock if it would rise,
    given all that has been freed after it, so that one sweep can free a run of any length.
    """

    def eliminate(ahead: tuple[Array, Array], row: tuple) -> tuple[Array, ...]:
        # From x_{s+1} = level - slope z_s, find the same for x_s, and z_s = start + share z_{s-1}.
        (gain, carry, stiffness, reach), flow, gap, bar, held = row
        level, slope = reach * ahead[0] - gap, stiffness + reach * ahead[1]
        damping = 1 + gain * slope
        pinned = flow + gain * level <= bar * damping
        scale = 1 / jnp.where(pinned, gain, damping)
        return (
            jnp.where(pinned, held - flow, level - slope * flow) * scale,
            jnp.where(pinned, carry, slope * carry) * scale,
            jnp.where(pinned, held, (flow + gain * level) * scale),
            jnp.where(pinned, 0, carry * scale),
            pinned,
        )

    def backwards(ahead: tuple[Array, Array], row: tuple) -> tuple[tuple, tuple]:
        return eliminate(ahead, row)[:2], ahead

    def forwards(before: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        return (row[0] + row[1] * before,) * 2

    zero, rows = jnp.zeros_like(flow[0]), (ladder, flow, gap, bar, jnp.zeros_like(flow) + held)
    _, ahead = scan(backwards, (zero, zero), rows, reverse=True)
    level, slope, start, share, pinned = eliminate(ahead, rows)
    _, z = scan(forwards, zero, (start, share))
    return level - slope * previous(z, 0), z, pinned


def free_forwards(ladder: Ladder, flow: Path, gap: Path, bar: Path) -> Path:
    """`bar`, with -inf wherever the mirror image of the sweep in `solve_ladder` frees a stock."""

    def forwards(behind: tuple[Array, Array], row: tuple) -> tuple[tuple, Array]:
        # From z_{s-1} = start + share x_s, find the same for z_s.
        (gain, carry, stiffness, reach), flow, gap, bar, x_ahead = row
        gain = gain + carry * behind[1]
        start, damping = flow + carry * behind[0] - gain * gap, 1 + gain * stiffness
        free = start + gain * reach * x_ahead > bar * damping
        scale = jnp.where(free, 1 / damping, 0)
        return (start * scale, gain * reach * scale), jnp.where(free, -jnp.inf, bar)

    zero, x_ahead = jnp.zeros_like(flow[0]), following(-flow / ladder.gain, 0)
    return scan(forwards, (zero, zero), (ladder, flow, gap, bar, x_ahead))[1]
