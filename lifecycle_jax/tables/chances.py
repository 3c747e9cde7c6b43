"""Values of bands that are chances over the whole band, as in an abridged life table."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from jaxtyping import Float

from .ages import OPEN
from .cells import plain, shown
from .records import AgeTable, Record
from .source import Source

Chance = Literal["dying", "surviving"]

_SYMBOL = r"(?<![a-z])n?_?%s[_(]?x(?![a-z])"  # as in qx, nqx, 5q_x and q(x,n)
_NAMES: dict[Chance, re.Pattern[str]] = {
    "dying": re.compile(_SYMBOL % "q" + "|probability of d(ying|eath)"),
    "surviving": re.compile(_SYMBOL % "p" + "|probability of surviv"),
}
_SURVIVORS = re.compile(_SYMBOL % "l")
_RATE = re.compile(_SYMBOL % "m")
BAND_ADVICE = (
    'Set repeat_bands = true if a band\'s value holds for each year in it, or per = "band" if it '
    "is a chance over the whole band, as nqx is."
)


def by_year(
    table: AgeTable,
    records: Sequence[Record],
    values: Float[np.ndarray, " bands"],
    last_age: int,
    source: Source,
    chance: Chance | None,
    warn: Callable[[str], object],
) -> Float[np.ndarray, " bands"]:
    """The value for one year of each band, of which the last is read up to `last_age`.

    The column's name tells `chance`, if it is not given.
    """
    entry = records[0].entries[0]
    words = " ".join(map(plain, [entry.column, *source.where.values()])).lower()
    chance = chance or next((kind for kind, name in _NAMES.items() if name.search(words)), None)
    ends = np.array([record.span for record in records]).clip(0)
    years = np.where(ends[:, 1] == OPEN, np.inf, ends[:, 1] - ends[:, 0] + 1)
    place, is_rate = f"{source.file}, column {plain(entry.column)!r}", bool(_RATE.search(words))
    if chance and _SURVIVORS.search(words):
        warn(f"{place}: lx counts those alive, and is no yearly chance of {chance}. Take qx or px.")
    if source.per != "band":
        if chance and not (source.per or is_rate) and (np.isfinite(years) & (years > 1)).any():
            warn(
                f"{place}: each band's chance of {chance} is used for every year in it. If it is "
                'the chance over the whole band, set per = "band". If it is yearly, per = "year".'
            )
        return values
    if is_rate:
        warn(f'{place}: a central death rate, mx, is already yearly. Set per = "year" for one.')
    staying = values if chance == "surviving" else 1 - values
    for record, value, share, length in zip(records, values, staying, years, strict=True):
        if not 0 <= value <= 1:
            problem = (
                f'per = "band" needs a chance from 0 to 1, and this is {value:g}. Check `scale`.'
            )
        elif length == np.inf and 0 < share < 1:
            problem = (
                f"{shown(record.label.cell)} has no end, so a chance over it gives no yearly one. "
                f"Read no further than {record.span.first - 1}, as `through` does in a study."
            )
        else:
            if length == np.inf and share == 0 and last_age > record.span.first:
                warn(
                    f"{place}: all die within {shown(record.label.cell)}, which is read as dying "
                    f"at {record.span.first}. In a study, through = {record.span.first - 1} "
                    "carries on the band before it."
                )
            continue
        raise table.sheet.error(problem, *record.entries[0][1:])
    yearly = staying ** (1 / np.where(years == np.inf, 1, years))
    return np.where(years == 1, values, yearly if chance == "surviving" else 1 - yearly)
