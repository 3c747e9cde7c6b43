"""A command's tables on one screen."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.display import Table

_SAMPLED_ROWS = 20  # shared by the long tables
_FEWEST_ROWS = 4
_NAMED_ROWS = {
    "parameter": math.inf,
    "target": 10,
    "scenario": math.inf,
}  # a longer list is left to its notes
_OTHER_NAMED_ROWS = 24
_PROSE_WIDTH = 100
_EXACT = {"year", "birth_year", "entry_year", "share", "se", "percent"}
IN_WORDS = "what_changes"
"""The column of a table that is shown as a paragraph for each row."""


def count_rows(table: Table) -> int:
    """The length of a table's columns."""
    return len(next(iter(table.columns.values())))


def for_reading(table: Table) -> Table:
    """Without what only programs need: an older name of the first column, the revenue of a tax
    that there is not, and the age of those who are yet to be born."""
    (first, keys), *others = table.columns.items()
    columns = {first: keys}
    for name, x in others:
        is_synonym = name == "birth_year" and list(x) == list(keys)
        if not (is_synonym or (name.endswith("_revenue") and not any(x))):
            columns[name] = [str(y) if y >= 0 else "" for y in x] if name == "age_in_year_1" else x
    if list(columns) == ["quantity", "value"]:
        rows = [x for x in zip(*columns.values(), strict=True) if x[1] or "_revenue" not in x[0]]
        columns = dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))
    return table._replace(columns=columns)


def abridged(tables: Sequence[Table], width: int) -> tuple[list[Table], bool]:
    """The tables with a sample of the rows of long ones, and whether anything is left out."""
    tables = [for_reading(table) for table in tables]
    long = [x for x in tables if not is_named(x) and count_rows(x) > _FEWEST_ROWS]
    most = max(_SAMPLED_ROWS // max(len(long), 2), _FEWEST_ROWS)
    shown, said = [], set()
    for table in tables:
        notes = [note for note in table.notes if note not in said]
        said.update(notes)
        rows = _rows(table, most)
        columns = {name: [x[i] for i in rows] for name, x in table.columns.items()}
        shown.append(_narrowed(Table(table.title, columns, notes), width))
    sizes = [[(count_rows(x), len(x.columns)) for x in each] for each in (tables, shown)]
    return shown, sizes[0] != sizes[1]


def as_text(table: Table) -> str:
    """The table in aligned plain text, with a dash for NaN. With no rows, its title and notes."""
    if IN_WORDS in table.columns:
        said = (f"{name}: {words}" for name, words in zip(*table.columns.values(), strict=True))
        return "\n".join(textwrap.fill(x, _PROSE_WIDTH, subsequent_indent="  ") for x in said)
    if not count_rows(table):
        return "\n".join([table.title, *table.notes])
    cells = zip(table.columns.items(), zip(*table.cells()[1:], strict=True), strict=True)
    in_percent = is_in_percent(table)

    def shown(x: Any, text: str) -> str:
        return "-" if x != x else f"{x:z.2f}" if in_percent and isinstance(x, float) else text

    columns = {name: list(map(shown, values, texts)) for (name, values), texts in cells}
    return table._replace(columns=columns).text()


def is_in_percent(table: Table) -> bool:
    """Whether it sets scenarios side by side, with its numbers in percent."""
    return (
        next(iter(table.columns)) in ("measure", "scenario") and not table.columns.keys() & _EXACT
    )


def is_named(table: Table) -> bool:
    """Whether its rows have names, and not ages or years."""
    return any(isinstance(x, str) for x in next(iter(table.columns.values()))[:1])


def _rows(table: Table, most: int) -> Sequence[int]:
    """The first and the last, and between them round ages, or years that are ever further apart."""
    (name, keys), count = next(iter(table.columns.items())), count_rows(table)
    if is_named(table):
        return range(count if count <= _NAMED_ROWS.get(name, _OTHER_NAMED_ROWS) else 0)
    if count <= most + 2:
        return range(count)
    keys, steps = np.asarray(keys), np.outer(10 ** np.arange(7), [1, 2, 5]).ravel()
    if name == "year":
        round_rows = np.flatnonzero(np.isin(keys, steps))
    else:
        each = (np.flatnonzero(keys % step == 0) for step in steps)
        round_rows = next((rows for rows in each if len(rows) < most), np.arange(count))
    return sorted({0, *round_rows[:: math.ceil(len(round_rows) / most) or 1].tolist(), count - 1})


def _narrowed(table: Table, width: int) -> Table:
    """Without the last columns, if they would run past `width`."""
    if next(iter(table.columns)) in ("measure", "scenario"):  # no scenario may go missing
        return table
    widths = [2 + max(map(len, column)) for column in zip(*table.cells(), strict=True)]
    fitting = max(int(np.sum(np.cumsum(widths) - 2 <= width)), 3)
    return table._replace(columns=dict(list(table.columns.items())[:fitting]))
