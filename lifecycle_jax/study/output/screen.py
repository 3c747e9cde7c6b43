"""A command's tables on one screen."""

import math
from collections.abc import Sequence

import numpy as np

from ...base.display import Table
from ..labels import quantity

_SAMPLED_ROWS = 20  # shared by the long tables
_FEWEST_ROWS = 4
_NAMED_ROWS = {"parameter": math.inf, "target": 10}  # a longer list is left to its notes
_OTHER_NAMED_ROWS = 24


def count_rows(table: Table) -> int:
    """The length of a table's columns."""
    return len(next(iter(table.columns.values())))


def without_synonyms(table: Table) -> Table:
    """Without a column that only repeats the first, under an older name."""
    first, *others = table.columns
    kept = [first, *(name for name in others if quantity(name) != quantity(first))]
    return table._replace(columns={name: table.columns[name] for name in kept})


def abridged(tables: Sequence[Table], width: int) -> tuple[list[Table], bool]:
    """The tables with a sample of the rows of long ones, and whether anything is left out."""
    tables = [without_synonyms(table) for table in tables]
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
    if not count_rows(table):
        return "\n".join([table.title, *table.notes])
    cells = zip(table.columns.items(), zip(*table.cells()[1:], strict=True), strict=True)
    columns = {
        name: ["-" if x != x else text for x, text in zip(values, texts, strict=True)]
        for (name, values), texts in cells
    }
    return table._replace(columns=columns).text()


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
    widths = [2 + max(map(len, column)) for column in zip(*table.cells(), strict=True)]
    fitting = max(int(np.sum(np.cumsum(widths) - 2 <= width)), 3)
    return table._replace(columns=dict(list(table.columns.items())[:fitting]))
