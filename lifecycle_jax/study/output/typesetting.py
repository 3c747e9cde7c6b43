"""A table as a journal would print it: in words and Greek letters, and rounded to its precision.

The result is plain text, which `latex.py` and `report.py` each mark up.
"""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...base.display import Table
from ..labels import parameter_label, quantity
from .rounding import decimals_for, to_decimals
from .screen import for_reading, is_in_percent

_AS_PRECISE_AS_SE = ("estimate", "data", "model", "se", "95% low", "95% high")
_NAMES_OF_ROWS = ("quantity", "statistic", "outcome")
_SE_FIGURES = 2
_P_VALUE = re.compile(r"\bp = (\d[\d.]*(?:e-\d+)?)(?<!\.)")


class Cell(NamedTuple):
    """Text, or a number with the `room` after it that lines up its point: as in ".00"."""

    text: str
    room: str | None = None


class Typeset(NamedTuple):
    """A table, ready to print."""

    title: str
    header: list[str]
    rows: list[tuple[Cell, ...]]
    notes: list[str]


def typeset(table: Table) -> Typeset:
    """A standard error has two figures and brackets, and what it is of has the same decimals."""
    table = for_reading(table)
    columns = [_column(table, name) for name in table.columns]
    notes = [_sentence(note) for note in table.notes]
    if not all(map(math.isnan, table.columns.get("se", ()))):
        notes.append("Standard errors are in brackets.")
    header = [_header(name) for name in table.columns]
    return Typeset(table.title, header, list(zip(*columns, strict=True)), notes)


def _header(name: str) -> str:
    return parameter_label(re.sub(r"^d (.*) / d data$", r"\1", name))


def _sentence(note: str) -> str:
    def p_value(found: re.Match[str]) -> str:
        return "p < 0.001" if float(found[1]) < 0.001 else found[0]

    return _P_VALUE.sub(p_value, note)


def _column(table: Table, name: str) -> list[Cell]:
    values = list(table.columns[name])
    if all(isinstance(x, bool) for x in values):
        return [Cell("yes" if x else "no") for x in values]
    if any(isinstance(x, str) for x in values):
        if name == "parameter":
            return [Cell(parameter_label(x)) for x in values]
        if name == "age_in_year_1":
            return [Cell(x, "") for x in values]
        return [Cell(quantity(x).label if name in _NAMES_OF_ROWS else str(x)) for x in values]
    if all(isinstance(x, int) for x in values):
        return [Cell(str(x), "") for x in values]
    texts = list(map(to_decimals, values, _decimals(table, name, values)))
    if name == "se":
        texts = [x if math.isnan(se) else f"({x})" for x, se in zip(texts, values, strict=True)]
    return _aligned(texts)


def _decimals(table: Table, name: str, values: Sequence[Any]) -> list[int]:
    """For each row: from its standard error, or else from its own size, or else the column's."""
    own = [decimals_for([x]) for x in values]
    if name in _AS_PRECISE_AS_SE and "se" in table.columns:
        errors = zip(table.columns["se"], own, strict=True)
        return [decimals_for([se], _SE_FIGURES) if 0 < se < math.inf else n for se, n in errors]
    if name == "miss_in_se":
        return [1] * len(values)
    first = next(iter(table.columns))
    if is_in_percent(table):
        return [1 if first == "measure" else 2] * len(values)
    if first in ("parameter", *_NAMES_OF_ROWS) or name in _AS_PRECISE_AS_SE:
        return own
    return [decimals_for(values)] * len(values)


def _aligned(texts: Sequence[str]) -> list[Cell]:
    """Cells that, set flush right, have their points one above the other."""
    tails = ["" if "e" in text else "".join(re.findall(r"\.\d+", text)) for text in texts]
    longest = re.sub(r"\d", "0", max(tails, key=len, default=""))
    return [
        Cell(text, "" if "e" in text else longest[len(tail) :])
        for text, tail in zip(texts, tails, strict=True)
    ]
