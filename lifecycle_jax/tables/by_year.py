"""Projections: numbers by year and age, in a long table or a wide one."""

import dataclasses
import functools
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from ..base.errors import StudyError
from .across import TIME, find_across
from .ages import parse_age
from .by_age import path_in
from .cells import Cell, fold, hint, matches, plain, shown, unflagged
from .chances import Meaning
from .coverage import with_exact_ages
from .down import find_down
from .opening import only_fit, open_sheets
from .records import AgeTable, Record
from .sheet import Sheet
from .source import BY_AGE, Source

ByYear = dict[int, AgeTable]
_YEAR = re.compile(
    r"(?:[XY]|YR|[Yy]ear ?)?(1[89]\d\d|2[0-3]\d\d)(?:[.,]0+|年)?"
    r"(?: ?[-\N{EN DASH}/] ?(?:[12]\d{3}|\d\d))?"
)
_GROUPED_YEAR = re.compile(r"^([12])[ ,.'\N{NO-BREAK SPACE}](\d{3})(?!\d)")


def read_grid(
    source: Source,
    column: str | None,
    ages: Sequence[int],
    *,
    folder: Path,
    year: str | None = None,
    since: int = 0,
    scale: float = 1.0,
    meaning: Meaning | None = None,
    warn: Callable[[str], object],
) -> tuple[list[int], Float[np.ndarray, "years ages"]]:
    """The table's years from the last that is not after `since`, and `read_path` for each.

    A long table has a column of years, which `year` names if it has no usual name, and its values
    in `column`. A wide one has years across and ages down, or the reverse, and `column` is then
    any heading under which the years stand. A period, such as 2020-2025, counts as its first year.
    """
    names = [name for name in (column, year) if name]
    with open_sheets(source, folder, BY_AGE, names) as sheets:
        tables = only_fit(sheets, lambda sheet: _find(sheet, source, column, year))()
    first = max((x for x in tables if x <= since), default=0)
    years, rows, said = sorted(x for x in tables if x >= first), [], {}

    def once(message: str) -> None:
        said.setdefault(re.sub(r", column '[^']*'", "", message), message)

    for x in years:
        try:
            table = with_exact_ages(tables[x])
            rows.append(path_in(table, source, column or "", ages, scale, meaning, once))
        except StudyError as error:
            error.args = (f"{error} This is in the year {x}.",)
            raise
    for message in said.values():
        warn(message)
    return years, np.array(rows)


def _year_of(cell: Cell) -> int | None:
    found = _YEAR.fullmatch(_GROUPED_YEAR.sub(r"\1\2", plain(unflagged(cell))))
    return int(found[1]) if found else None


def _find(
    sheet: Sheet, source: Source, column: str | None, year: str | None
) -> Callable[[], ByYear]:
    """The reader of whichever layout the first row that could be a header leads to."""
    for row in sheet.head:
        usual = [i for i, cell in enumerate(row.cells) if TIME.fullmatch(fold(cell))]
        timed = matches(year, row.cells) if year else usual
        if timed and column and matches(column, row.cells):
            if read := find_down(sheet, source, [column, plain(row.at(timed[0]))]):
                return functools.partial(_grouped, read)
        elif len(across := _labels(row.cells)) > 1:
            if wide := _wide(find_down, sheet, source, column, across):
                return wide
        elif sum(map(bool, map(parse_age, row.cells))) > 2 and not across:
            below = (x.at(timed[0] if timed else 0) for x in sheet.rows() if x.number > row.number)
            if (down := _labels(below)) and (
                wide := _wide(find_across, sheet, source, column, down)
            ):
                return wide
        elif timed and not across and len(others := set(map(plain, row.cells)) - {""}) > 2:
            problem = f"there is no column {column!r}" if column else "`column` is needed"
            keys = {plain(row.at(i)) for i in (*timed, *matches(source.age or "age", row.cells))}
            choices = hint(column or "", sorted(others - keys))
            raise sheet.error(f"{problem}. {choices}", row.number)
    raise sheet.error(
        "no table by year and age was found. A long one needs columns of years and of ages, and "
        "`column` to name that of its values; if they have unusual names, set `year` and `age`. A "
        "wide one has years across the top and ages down the side, or the reverse."
    )


def _labels(cells: Iterable[Cell]) -> dict[int, str]:
    """The years among `cells`, and how each is written."""
    return {year: plain(cell) for cell in cells if (year := _year_of(cell))}


def _wide(
    find: Callable, sheet: Sheet, source: Source, column: str | None, labels: dict[int, str]
) -> Callable[[], ByYear] | None:
    # A message offers whole names, such as `2019 / Male`. Each year takes the place of that one.
    headings = [x for x in (column or "").split(" / ") if x and x not in labels.values()]
    names = [" / ".join([*headings, label]) for label in labels.values()]
    if (read := find(sheet, source, names)) is None:
        return None

    def split() -> ByYear:
        table = read()
        return {x: _with(table, table.records, i) for i, x in enumerate(labels)}

    return split


def _grouped(read: Callable[[], AgeTable]) -> ByYear:
    """A long table, whose second column is of years. A blank year is that of the row above."""
    groups: dict[int, list[Record]] = {}
    table, year = read(), None
    for record in table.records:
        entry = record.entries[1]
        if (year := year if entry.cell == "" else _year_of(entry.cell)) is None:
            message = f"{shown(entry.cell)} is not a year. Write it as four digits, such as 2025."
            raise table.sheet.error(message, entry.row, entry.column)
        groups.setdefault(year, []).append(record)
    if not groups:
        raise table.sheet.error("no row has an age. Check `age` and `where`.")
    return {year: _with(table, records, 0) for year, records in groups.items()}


def _with(table: AgeTable, records: Sequence[Record], index: int) -> AgeTable:
    """The table of one column of these records."""
    own = [x._replace(entries=x.entries[index : index + 1]) for x in records]
    return dataclasses.replace(table, records=own)
