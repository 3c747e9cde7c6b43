"""Rounding numbers for a reader."""

import math
from collections.abc import Iterable

MISSING = "\N{EN DASH}"
_FIGURES = 4
_MOST_DECIMALS = 7
_LARGEST = 1e9  # beyond these, a number takes a power of ten


def decimals_for(numbers: Iterable[float], figures: int = _FIGURES) -> int:
    """The decimals that give the largest of `numbers` so many figures. -1 rounds to tens."""
    largest = max((abs(x) for x in numbers if math.isfinite(x)), default=0)
    return figures - 1 - int(f"{largest:.{figures - 1}e}".partition("e")[2])


def to_decimals(number: float, decimals: int) -> str:
    """As "1,234.50", or where that would be too long, as "1.2e-12". Whole digits are all kept."""
    if not math.isfinite(number):
        return MISSING if math.isnan(number) else str(number).replace("inf", "\N{INFINITY}")
    if number and (abs(number) >= _LARGEST or (decimals > _MOST_DECIMALS and abs(number) < 1e-3)):
        figures = min(max(decimals + math.floor(math.log10(abs(number))), 1), _FIGURES - 1)
        mantissa, _, power = f"{number:.{figures}e}".partition("e")
        return f"{mantissa}e{int(power)}"
    return f"{number:z,.{min(max(decimals, 0), 15)}f}"


def in_figures(number: float) -> str:
    """A number on its own, to four figures."""
    return to_decimals(number, decimals_for([number]))
