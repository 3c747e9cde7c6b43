"""The names of measures of inequality, such as "gini_wealth" and "p25_income"."""

import re
from typing import NamedTuple

VARIABLES = ("wealth", "consumption", "labor", "earnings", "income", "wealth_over_income")
VARIABLES += ("wealth_ratio", "stocks", "stock_share")
MEASURES = tuple(f"{x}_{y}" for x in ("median", "p90", "sd", "gini", "top10") for y in VARIABLES)
"""Examples of such names. Any percentage from 1 to 99 will do."""
_NAME = re.compile(rf"(median|sd|gini|p|top)((?<=p)[1-9]\d?|(?<!p))_({'|'.join(VARIABLES)})")


class Measure(NamedTuple):
    """A name, in its parts."""

    kind: str
    share: float
    """That of a percentile or a top share, and else a half."""
    variable: str


def measure_in(name: str) -> Measure | None:
    """The measure that this names, if any."""
    if (match := _NAME.fullmatch(name)) is None:
        return None
    kind, percent, variable = match.groups()
    return Measure(kind, int(percent or 50) / 100, variable)
