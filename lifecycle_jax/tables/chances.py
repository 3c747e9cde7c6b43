"""Values of bands that are for the whole band: chances, as in an abridged life table, or counts."""

import re
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from .ages import OPEN
from .cells import shown
from .numerals import readings
from .records import AgeTable, Record
from .source import Source

Meaning = Literal["dying", "surviving", "rate", "count"]

_SYMBOL = r"(?<![a-z])n?_?%s[_(]?x(?![a-z])"  # as in qx, nqx, 5q_x and q(x,n)
_NAMES: dict[Meaning, re.Pattern[str]] = {
    "dying": re.compile(_SYMBOL % "q" + "|probability of d(ying|eath)"),
    "surviving": re.compile(_SYMBOL % "p" + "|probability of surviv"),
}
_SURVIVORS = re.compile(_SYMBOL % "l")
_RATE = re.compile(_SYMBOL % "m")


def band_advice(records: Sequence[Record], meaning: Meaning | None) -> str:
    """The options that let a path take these values from bands."""
    total = 'per = "total" if it is a count to share among them'
    if meaning == "count":
        return 'Set per = "total" to share each band\'s count among its ages.'
    sizes = [x for record in records for x in readings(record.entries[0].cell).values()]
    if meaning in _NAMES or max(sizes, default=0) <= 1:
        total = 'per = "band" if it is a chance over the whole band, as nqx is'
    return f"Set repeat_bands = true if a band's value holds for each year in it, or {total}."


class Reading(NamedTuple):
    """The records that a path takes, and what is known of their values."""

    table: AgeTable
    records: Sequence[Record]
    source: Source
    words: str  # the names of the column, and the values in `where`
    meaning: Meaning | None
    warn: Callable[[str], object]


def by_year(reading: Reading, values: Float[np.ndarray, " bands"], last_age: int) -> np.ndarray:
    """The value for one year of each band, of which the last is read up to `last_age`.

    The column's name tells whether it is a chance, if `meaning` does not.
    """
    table, records, source, words, meaning, warn = reading
    named = (kind for kind, name in _NAMES.items() if name.search(words))
    chance = meaning if meaning in _NAMES else next(named, None)
    ends = np.array([record.span for record in records]).clip(0)
    years = np.where(ends[:, 1] == OPEN, np.inf, ends[:, 1] - ends[:, 0] + 1)
    is_rate = bool(_RATE.search(words))
    if source.per == "total" or (meaning == "count" and source.per != "year"):
        if years[-1] == np.inf and last_age > ends[-1, 0]:
            label = shown(records[-1].label.cell)
            warn(f"the count of {label} is shared evenly among the ages up to {last_age}.")
        return values / np.where(years == np.inf, last_age - ends[:, 0] + 1, years)
    if chance and _SURVIVORS.search(words):
        warn(f"lx counts those alive, and is no yearly chance of {chance}. Take qx or px.")
    if source.per != "band":
        if chance and not (source.per or is_rate) and (np.isfinite(years) & (years > 1)).any():
            warn(
                f"each band's chance of {chance} is used for every year in it. If it is "
                'the chance over the whole band, set per = "band". If it is yearly, per = "year".'
            )
        return values
    if is_rate:
        warn('a central death rate, mx, is already yearly. Set per = "year" for one.')
    staying = values if chance == "surviving" else 1 - values
    for record, value, share, length in zip(records, values, staying, years, strict=True):
        if not 0 <= value <= 1:
            problem = (
                f'per = "band" needs a chance from 0 to 1, and this is {value:g}. Check `scale`, '
                'or for a count, set per = "total".'
            )
        elif length == np.inf and 0 < share < 1:
            problem = (
                f"{shown(record.label.cell)} has no end, so a chance over it gives no yearly one. "
                f"Read no further than {record.span.first - 1}, as `through` does in a study."
            )
        else:
            if length == np.inf and share == 0 and last_age > record.span.first:
                warn(
                    f"all die within {shown(record.label.cell)}, which is read as dying "
                    f"at {record.span.first}. In a study, through = {record.span.first - 1} "
                    "carries on the band before it."
                )
            continue
        raise table.sheet.error(problem, *record.entries[0][1:])
    yearly = staying ** (1 / np.where(years == np.inf, 1, years))
    return np.where(years == 1, values, yearly if chance == "surviving" else 1 - yearly)
