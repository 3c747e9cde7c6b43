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
from .xla import as_one_kernel

Path = Float[Array, "S *lanes"]
Mask = Bool[Array, "S *lanes"]
Pair = tuple[Array, Array]


class Tridiagonal(NamedTuple):
    """The coefficients. `gain` is positive, and `reach` ends with 0."""

    gain: Path
    carry: Path
    stiffness: Path
    reach: Path


def solve_tridiagonal(system: Tridiagonal, flow: Path, gap: Path, pinned: Mask, held: Path) -> Pair:
    """x and z. They are linear in `flow`, `gap` and `held`."""
    bar = jnp.where(pinned, jnp.inf, -jnp.inf).astype(flow.dtype)
    rows = (system, flow, gap, bar, held)
    level, slope, start, share, _ = _eliminate(_backwards(rows), rows)
    z = _forwards(start, share)
    return level - slope * previous(z, 0), z


def solve_and_free(
    system: Tridiagonal, flow: Path, gap: Path, bar: Path
) -> tuple[Path, Path, Mask]:
    """x, z and where z is pinned at 0. A `bar` of inf pins it, and one of -inf frees it.

    Where the bar is 0, z is freed if it would then rise. That is judged in a sweep each way, given
    all that the sweep has freed before, so a run of any length is freed at once, from either end.
    It has no derivatives.
    """
    x_ahead = following(-flow / system.gain, 0)
    bar = as_one_kernel(_free_forwards, (system, flow, gap, bar, x_ahead))
    rows = (system, flow, gap, bar, None)
    level, slope, start, share, pinned = _eliminate(as_one_kernel(_backwards, rows), rows)
    z = as_one_kernel(_forwards, start, share)
    return level - slope * previous(z, 0), z, pinned


def _eliminate(ahead: Pair, row: tuple) -> tuple[Array, ...]:
    """From x_{s+1} = level - slope z_s, the same for x_s, and z_s = start + share z_{s-1}."""
    (gain, carry, stiffness, reach), flow, gap, bar, held = row
    held = 0 if held is None else held
    level, slope = reach * ahead[0] - gap, stiffness + reach * ahead[1]
    damping = 1 + gain * slope
    pinned = flow + gain * level <= bar
    scale = 1 / jnp.where(pinned, gain, damping)
    return (
        jnp.where(pinned, held - flow, level - slope * flow) * scale,
        jnp.where(pinned, carry, slope * carry) * scale,
        jnp.where(pinned, held, (flow + gain * level) * scale),
        jnp.where(pinned, 0, carry * scale),
        pinned,
    )


def _backwards(rows: tuple) -> Pair:
    def advance(ahead: Pair, row: tuple) -> tuple[Pair, Pair]:
        level, slope, *_ = _eliminate(ahead, row)
        return (level, slope), ahead

    zero = jnp.zeros_like(rows[1][0])
    return scan(advance, (zero, zero), rows, reverse=True)[1]


def _forwards(start: Path, share: Path) -> Path:
    zero = jnp.zeros_like(start[0])
    return scan(lambda z, row: (row[0] + row[1] * z,) * 2, zero, (start, share))[1]


def _free_forwards(rows: tuple) -> Path:
    def advance(behind: Pair, row: tuple) -> tuple[Pair, Array]:
        # From z_{s-1} = start + share x_s, the same for z_s.
        (gain, carry, stiffness, reach), flow, gap, bar, x_ahead = row
        gain = gain + carry * behind[1]
        start = flow + carry * behind[0] - gain * gap
        free = start + gain * reach * x_ahead > bar
        scale = jnp.where(free, 1 / (1 + gain * stiffness), 0)
        return (start * scale, gain * reach * scale), jnp.where(free, -jnp.inf, bar)

    zero = jnp.zeros_like(rows[1][0])
    return scan(advance, (zero, zero), rows)[1]
