"""How large a problem may be. Each limit is far above real use, and is checked before any work."""

import math

from ..base.errors import ParameterError
from ..base.memory import require_memory

MAX_STATES = 256
MAX_GRID_POINTS = 100_000
MAX_CELLS = 2_000_000
"""States times grid points."""
MAX_ENTRIES = 50_000_000
"""Periods times states times grid points, or periods times simulated households."""


def limit_size(most: int, bytes_each: int = 0, **sizes: int) -> None:
    """Refuse an array with these axes if it has more than `most` cells, or they would not fit."""
    total = math.prod(sizes.values())
    if total > most:
        axes = " x ".join(f"{size:,} {name.replace('_', ' ')}" for name, size in sizes.items())
        raise ParameterError(
            f"{axes} is {total:,} numbers, but the limit is {most:,}. Ask for fewer.",
            field=list(sizes)[-1],
            value=total,
        )
    require_memory(bytes_each, f"Lower {list(sizes)[-1]}.", field=list(sizes)[-1], **sizes)
