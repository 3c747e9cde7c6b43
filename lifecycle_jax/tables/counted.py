"""Tables with no ages, whose rows count up from `first_age`."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from .age_column import age_columns, is_doubtful
from .ages import Span
from .cells import TOTAL, Row, first_text, is_marked_note, is_missing, matches, plain, shown
from .header import Header
from .records import AgeTable, Entry, Record, Stray, entry_reader, has_numbers, select
from .sheet import Sheet, Widths
from .source import Source

_UNIT = re.compile(r"[(\[]\D*[)\]]")


def find_counted(sheet: Sheet, source: Source, columns: Sequence[str]) -> Callable[[], AgeTable]:
    """The reader of a table whose rows are the ages from `source.first_age` on."""
    for found in age_columns(sheet, source.age):
        if source.age is not None or not is_doubtful(found):
            main = found.header.main
            message = "the table has ages of its own, so leave out `first_age`."
            raise sheet.error(message, main.number, main.at(found.keys[0]))
    if source.age is not None:
        raise sheet.error("give `age` or `first_age`, and not both.")
    main, names = None, [columns[0], columns[0].rpartition("/")[2]]
    for row in sheet.top:  # a title may have the name too, so take the last row above the numbers
        if main and has_numbers(row.cells[:200]) and not matches(columns[0], row.cells):
            break
        if any(matches(name, row.cells) for name in names):
            main = row
            if has_numbers(row.cells):  # a name such as 2020, which a value may repeat
                break
    header = Header(sheet, main or max(sheet.top, key=lambda row: len(row.cells)))
    return partial(_read, header, source, [header.find(name) for name in columns])


def _years(header: Header, index: int, strays: list[Stray]) -> Iterator[Row]:
    """The rows below the header, until one that may or may not count as a year."""
    sheet, previous, doubt = header.sheet, header.main, None
    for row in sheet.rows():
        if row.number <= header.last:
            continue
        cell = row.at(index)
        if TOTAL.fullmatch(first_text(row)) or is_marked_note(row):
            is_year = False
        else:
            is_year = (
                has_numbers(row.cells) if cell == "" else has_numbers([cell]) or is_missing(cell)
            )
        lines = sum(str(text).count("\n") for text in previous.cells) if sheet.delimiter else 0
        if doubt is None and row.number > (number := previous.number + lines + 1):
            problem = (
                "the row is empty, and may or may not count as a year. Remove it, or write NA."
            )
            doubt = Stray(Entry("", number, ""), problem)
        is_unit = previous is header.main and _UNIT.fullmatch(plain(cell))
        if doubt is None and not (is_year or is_unit):
            problem = (
                f"{shown(cell or first_text(row))} is not a number, and its row may or may not "
                "count as a year. Remove it, or write NA."
            )
            doubt = Stray(Entry(cell, row.number, header.row.at(index)), problem)
        if is_year and doubt:
            strays.append(doubt)
            return
        if is_year:
            yield row
        previous = row


def _read(header: Header, source: Source, indexes: list[int]) -> AgeTable:
    sheet, names, strays = header.sheet, header.row, []
    filters = {name: header.find(name) for name in source.where}
    rows = list(select(sheet, filters, _years(header, indexes[0], strays), source))
    if not (rows or strays):
        raise sheet.error("there are no rows below the header.", header.last)
    entries = entry_reader(sheet, source, names, indexes)
    records = [
        Record(Span(age, age), Entry(age, row.number, ""), entries(row), [row])
        for age, row in enumerate(rows, start=source.first_age or 0)
    ]
    return AgeTable(sheet, "age", records, strays, Widths.of(sheet, names, rows[:200]))
