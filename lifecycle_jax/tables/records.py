"""A table by age, whatever its layout: a record for each age or band, and the rows without one."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .ages import Span
from .cells import Cell, Row, Unreadable, is_missing, unflagged
from .numerals import is_number
from .sheet import Sheet, Widths, among
from .source import Source


class Entry(NamedTuple):
    """A cell and its place."""

    cell: Cell
    row: int
    column: Cell


class Record(NamedTuple):
    """One age or band, and its cell in each column wanted."""

    span: Span
    label: Entry
    entries: Sequence[Entry]
    rows: Sequence[Row]  # that the entries are in

    @property
    def is_blank(self) -> bool:
        return all(is_missing(entry.cell) for entry in self.entries)


class Stray(NamedTuple):
    """A row of numbers whose age is unknown. That matters only if an age turns out missing."""

    label: Entry
    problem: str
    may_be_age: bool = True  # as `22.5` may, and `Refused` may not


@dataclass(frozen=True)
class AgeTable:
    sheet: Sheet
    key: str  # what messages call an age
    records: list[Record]
    strays: list[Stray]
    widths: Widths


def has_numbers(cells: Iterable[Cell]) -> bool:
    return any(is_number(cell) or isinstance(cell, Unreadable) for cell in cells)


def entry_reader(
    sheet: Sheet, source: Source, header: Row, indexes: Sequence[int]
) -> Callable[[Row], list[Entry]]:
    """A function that gives a row's values at `indexes`, without their flags and codes."""
    recodings, is_blank = (
        {i: sheet.recoding(i, source.missing) for i in indexes},
        among(source.missing or ()),
    )

    def entry(row: Row, index: int) -> Entry:
        cell = unflagged(recodings[index].get(row.at(index), row.at(index)))
        return Entry("" if is_blank(cell) else cell, row.number, header.at(index))

    return lambda row: [entry(row, index) for index in indexes]


def select(
    sheet: Sheet, filters: Mapping[str, int], rows: Iterable[Row], source: Source
) -> Iterable[Row]:
    """The rows that `where` keeps. `filters` has the position of each of its columns."""
    for name, index in filters.items():
        rows = _matching(sheet, rows, name, index, source.where[name])
    return rows


def quoted(text: str) -> str:
    """Text as a study file and Python both take it."""
    return json.dumps(text, ensure_ascii=False)


def choose_rows(where: Mapping[str, str]) -> str:
    pairs = ", ".join(f"{quoted(name)} = {quoted(value)}" for name, value in where.items())
    return f"Choose the rows by adding to `where`, as in {{ {pairs} }}"


def _matching(
    sheet: Sheet, rows: Iterable[Row], name: str, index: int, value: Cell
) -> Iterator[Row]:
    is_equal, kept, following, seen = sheet.equal_to(index, value), 0, None, {}
    for row in rows:
        if is_equal(row.at(index)):
            kept += 1
            yield row
        elif kept:
            following = following or row
        else:
            seen[row.at(index)] = None
    if not kept:
        raise sheet.no_match(index, name, value, list(seen))
    if kept == 1 and following and following.at(index) == "" and has_numbers(following.cells):
        message = "the cell is blank, as under a merged cell. `where` needs it on every row."
        raise sheet.error(message, following.number, name)
