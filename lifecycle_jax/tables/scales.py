"""Chances and rates that a table gives per hundred, per thousand or per hundred thousand."""

import re

import numpy as np
from jaxtyping import Float

from .cells import plain
from .chances import Reading

_UNITS = {
    100_000: r"100[ ,.']?000|hundred thousand",
    10_000: r"10[ ,.']?000|ten thousand",
    1_000: r"1[ ,.']?000|thousand|mille?|mil|tausend|duizend",
    100: r"100|cento?|hundred|ciento",
}
_PER = r"(?:\b(?:per|pour|por|pro|je|par|op)|/|\bx) ?(?:cada )?(?:%s)(?![a-z]|[,. ]?\d)"


def _unit_in(words: str) -> int | None:
    """The 1,000 of `deaths per thousand`."""
    words = words.replace("‰", " per 1000;").replace("%", " per 100;")
    return next((n for n, word in _UNITS.items() if re.search(_PER % word, words, re.I)), None)


def check_scale(reading: Reading, values: Float[np.ndarray, " bands"], scale: float) -> None:
    """Refuse values above 1, with the `scale` that they need. Warn if their name asks for one."""
    table, records, _, words, meaning, warn = reading
    entry, largest = records[int(np.abs(values).argmax())].entries[0], np.abs(values).max()
    if meaning in (None, "count") or re.search("[%‰]", plain(entry.cell)):
        return
    unit = _unit_in(words)
    if largest * scale <= 1:
        is_formatted = unit == 100 and not table.sheet.delimiter  # a workbook stores 3% as 0.03
        if unit and not (is_formatted and scale == 1) and not np.isclose(scale * unit, 1):
            warn(f"its name says that it is per {unit:,}. If so, set scale = {1 / unit:g}.")
        return
    above = (row for row in table.sheet.head if row.number < table.widths.header.number)
    unit = unit or _unit_in(" ".join(plain(cell) for row in above for cell in row.cells))
    if meaning == "dying" and (unit or 0) < largest:  # the one nearest to human mortality
        ages = np.clip([record.span.first for record in records], 20, 105)
        usual = max(np.median(values / (4e-5 * np.exp(0.085 * ages))), 1)
        unit = min([1, *_UNITS], key=lambda n: (n < largest / 2, max(n / usual, usual / n)))
    if unit and largest <= unit:
        raise table.sheet.error(
            f"{largest * scale:g} is too large, and the column seems to be per {unit:,}. Set "
            f"scale = {1 / unit:g}, which makes it {largest / unit:g}.",
            *entry[1:],
        )
