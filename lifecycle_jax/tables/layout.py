"""Finding a table by age on a sheet: its header, its rows, and the notes around them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import takewhile
from typing import NamedTuple

from .ages import OPEN, Span, parse_age, why_no_age
from .cells import (
    TOTAL,
    Cell,
    Row,
    Unreadable,
    first_text,
    fold,
    hint,
    is_marked_note,
    is_missing,
    is_prose,
    listed,
    matches,
    plain,
)
from .numerals import is_number
from .sheet import Sheet, Widths
from .source import Source

# In order of preference, as `fold` leaves them. A pair is the two ends of a band.
_AGE_NAMES = [
    ("age",),
    *(("age" + low, "age" + high) for low, high in [("min", "max"), ("from", "to")]),
    *(("age" + low, "age" + high) for low, high in [("start", "end"), ("low", "high")]),
    ("minage", "maxage"),
    *((f"age{word}",) for word in ("s", "years", "inyears", "x", "group", "band", "range")),
    *((name,) for name in ("exactage", "alter", "âge", "edad", "età", "idade", "leeftijd")),
    *((name,) for name in ("年龄", "年齡", "年齢", "연령", "возраст", "x")),
]
_SUMMARY = re.compile(rf"({TOTAL.pattern}|all|overall|mean|average|median|unknown)\b\D*", re.I)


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


@dataclass(frozen=True)
class AgeTable:
    sheet: Sheet
    key: str  # what messages call an age
    records: list[Record]
    widths: Widths


def select(sheet: Sheet, header: Row, rows: list[Row], source: Source) -> list[Row]:
    """The rows that `where` keeps."""
    for name, value in source.where.items():
        index = sheet.find(name, header)
        is_equal = sheet.equal_to(index, value)
        kept = [i for i, row in enumerate(rows) if is_equal(row.at(index))]
        if not kept:
            raise sheet.no_match(index, name, value, [row.at(index) for row in rows])
        below = rows[kept[0] + 1 : kept[0] + 2]
        if len(kept) == 1 and below and below[0].at(index) == "" and _has_numbers(below[0]):
            message = "the cell is blank, as under a merged cell. `where` needs it on every row."
            raise sheet.error(message, below[0].number, name)
        rows = [rows[i] for i in kept]
    return rows


def _has_numbers(row: Row) -> bool:
    return any(is_number(cell) or isinstance(cell, Unreadable) for cell in row.cells)


def _age_columns(row: Row, age: str | None) -> list[int]:
    """Where `row`, if it is the header, has the age or the two ends of a band."""
    if age is not None:
        return matches(age, row.cells)[:1]
    names = [fold(cell) for cell in row.cells if isinstance(cell, str) and not cell[:1].isdigit()]
    for usual in _AGE_NAMES:
        if all(name in names for name in usual):
            return [matches(name, row.cells)[0] for name in usual]
    return []


def _headers(sheet: Sheet, age: str | None) -> Iterator[tuple[Row, list[int]]]:
    """The rows that name an age column and have an age soon below it."""
    for position, row in enumerate(sheet.head):
        if keys := _age_columns(row, age):
            below = [other.at(keys[0]) for other in sheet.head[position + 1 : position + 12]]
            if any(parse_age(cell) or isinstance(cell, Unreadable) for cell in below):
                yield row, keys


def find_down(
    sheet: Sheet, source: Source, columns: Sequence[str]
) -> Callable[[], AgeTable] | None:
    """The reader of a table with a row for each age, if the sheet has one."""
    best, most = None, (-1, 0)
    for header, keys in _headers(sheet, source.age):
        found = sum(bool(matches(name, header.cells)) for name in columns)
        if (score := (found, sum(cell != "" for cell in header.cells))) > most:
            best, most = (header, keys), score
        if found == len(columns):
            break
    if best is None:
        return None
    header, keys = best
    keys = [sheet.find(plain(header.at(key)), header) for key in keys]  # refuses a second one
    indexes = [sheet.find(name, header, taken=keys) for name in columns]
    return partial(_read_down, sheet, source, header, keys, indexes)


def _read_down(
    sheet: Sheet, source: Source, header: Row, keys: list[int], indexes: list[int]
) -> AgeTable:
    key = plain(header.at(keys[0])) if source.age else "age"

    def is_same_table(row: Row) -> bool:
        """False at the header of another table, stacked below this one."""
        cell = row.at(keys[0])
        is_header = isinstance(cell, str) and cell.lower() == str(header.at(keys[0])).lower()
        return not is_header or all(fold(row.at(i)) == fold(header.at(i)) for i in indexes)

    body = takewhile(is_same_table, (row for row in sheet.rows() if row.number > header.number))
    rows = select(sheet, header, list(body), source)
    # A total may sum the ages too. The same word on several rows is a group, such as both sexes.
    totals = [row for row in rows[-200:] if TOTAL.fullmatch(first_text(row))]
    if len(totals) == 1 and len(rows) > 2:
        rows.remove(totals[0])
    parse, records = cache(parse_age), []
    for row in rows:
        label = Entry(row.at(keys[0]), row.number, header.at(keys[0]))
        span = parse(label.cell)
        if span is None:
            if _is_aside(row, label.cell):
                continue
            raise sheet.error(why_no_age(label.cell, key), row.number, label.column)
        if len(keys) == 2:
            end = row.at(keys[1])
            is_open = is_missing(end) or plain(end).lower() in ("inf", "+")
            last = Span(OPEN, OPEN) if is_open else parse(end)
            if last is None or last.last < span.first:
                why = why_no_age(end, key) if last is None else "the band ends before it starts."
                raise sheet.error(why, row.number, header.at(keys[1]))
            span = Span(span.first, last.last)
            ending = "+" if span.last == OPEN else f"-{span.last}"
            label = label._replace(cell=f"{span.first}{ending}")
        entries = [Entry(row.at(i), row.number, header.at(i)) for i in indexes]
        records.append(Record(span, label, entries, [row]))
    widths = Widths.of(sheet, header, [record.rows[0] for record in records[:200]])
    return AgeTable(sheet, key, records, widths)


def _is_aside(row: Row, label: Cell) -> bool:
    """Whether a row with no age is a note, a row of units or a total, and not a mistake."""
    if is_marked_note(row) or _SUMMARY.fullmatch(plain(label) or first_text(row)):
        return True
    if not _has_numbers(row):
        return True
    is_worded = not isinstance(label, Unreadable) and not re.search(r"\d", plain(label))
    numbers = [plain(cell) for cell in row.cells if is_number(cell)]
    only_years = all(re.fullmatch(r"(19|20)\d\d\.?", number) for number in numbers)
    return is_worded and only_years and is_prose(first_text(row))  # a citation, split at commas


def no_ages(sheet: Sheet, source: Source, columns: Sequence[str]) -> Exception:
    """The error for a sheet on which no ages were found."""
    for row in sheet.head:
        if keys := _age_columns(row, source.age):
            below = next((other for other in sheet.head if other.number > row.number), None)
            if below is None:
                return sheet.error("there are no rows below the header.", row.number)
            why = why_no_age(below.at(keys[0]), source.age or "age")
            return sheet.error(why, below.number, row.at(keys[0]))
    header = max(
        sheet.head[:50],
        key=lambda row: (
            any(matches(name, row.cells) for name in columns),
            sum(cell != "" and not is_number(cell) for cell in row.cells),
        ),
    )
    if source.age:
        message = f"no column {source.age!r}. {hint(source.age, header.cells)}"
    else:
        message = f"no column of ages among {listed(header.cells)}. Set `age` to its name."
    return sheet.error(message, header.number)
