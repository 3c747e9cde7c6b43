"""Tables with a row for each age, and a column that says which."""

import re
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import takewhile

from .age_column import AgeColumn, age_columns, ask_for_age, is_doubtful, is_worded, nearest_key
from .ages import OPEN, Span, may_be_age, parse_age, why_no_age
from .cells import (
    TOTAL,
    Cell,
    Row,
    Unreadable,
    first_text,
    fold,
    is_marked_note,
    is_missing,
    is_prose,
    matches,
    plain,
)
from .numerals import is_number
from .records import AgeTable, Entry, Record, Stray, entry_reader, has_numbers, select
from .sections import in_section, split_section
from .sheet import Sheet, Widths
from .source import Source

_SUMMARY = re.compile(
    rf"({TOTAL.pattern}|all|overall|mean|average|median|unk(nown)?|_[TUZ])\b\D*", re.IGNORECASE
)


def find_down(
    sheet: Sheet, source: Source, columns: Sequence[str]
) -> Callable[[], AgeTable] | None:
    """The reader of a table with a row for each age, if the sheet has one."""
    best, most = None, (-1, 0, 0)
    for candidate in age_columns(sheet, source.age):
        header = candidate.header
        found = sum(bool(header.places(name)) for name in columns)
        own = sum(bool(matches(name, header.main.cells)) for name in columns)
        if (score := (found, own, sum(cell != "" for cell in header.main.cells))) > most:
            best, most = candidate, score
        if own == len(columns):
            break
    if best is None:
        return None
    header, keys = best
    across = [parse_age(cell) for cell in header.main.cells if is_worded(cell)]
    if not most[0] and sum(span is not None and span.first < 150 for span in across) > 2:
        return None  # the ages run across, beside a column such as `Age groups` that counts them
    if source.age is None and is_doubtful(best):
        raise ask_for_age(header)
    section = None
    if most[0] < len(columns):
        section, columns = split_section(sheet, columns)
    indexes = [header.find(name, taken=keys) for name in columns]
    if len(keys) == 1:
        best = AgeColumn(header, [nearest_key(header, keys[0], indexes)])
    return partial(_read, best, source, indexes, section)


def _body(found: AgeColumn, source: Source, indexes: list[int], section: str | None) -> list[Row]:
    """The rows of the table that `where` keeps."""
    header, (key, *_) = found
    main, name = header.main, str(header.main.at(key)).lower()

    def is_same_table(row: Row) -> bool:
        """False at the header of another table, stacked below this one."""
        is_header = str(row.at(key)).lower() == name != ""
        return not is_header or all(fold(row.at(i)) == fold(main.at(i)) for i in indexes)

    every = header.sheet.rows() if section is None else in_section(header.sheet.rows(), section)
    below = (row for row in every if row.number > header.last)
    filters = {name: header.find(name) for name in source.where}
    rows = list(select(header.sheet, filters, takewhile(is_same_table, below), source))
    # A total may sum the ages too. The same word on several rows is a group, such as both sexes.
    totals = [row for row in rows[-200:] if TOTAL.fullmatch(first_text(row))]
    if len(totals) == 1 and len(rows) > 2:
        rows.remove(totals[0])
    return rows


def _read(found: AgeColumn, source: Source, indexes: list[int], section: str | None) -> AgeTable:
    sheet, names, keys, width = found.header.sheet, found.header.row, found.keys, found.width
    key = plain(found.header.main.at(keys[0])) if source.age else "age"
    parse, records, strays = cache(parse_age), [], []
    entries = entry_reader(sheet, source, names, indexes)
    for row in _body(found, source, indexes, section):
        label = Entry(sheet.label(keys[0], row.at(keys[0])), row.number, names.at(keys[0]))
        if (span := parse(label.cell)) is None:
            if not _is_aside(row, label.cell):
                strays.append(Stray(label, why_no_age(label.cell, key), may_be_age(label.cell)))
            continue
        if keys[1:]:
            end = Entry(row.at(keys[1]), row.number, names.at(keys[1]))
            is_open = is_missing(end.cell) or plain(end.cell).lower() in ("inf", "+")
            last = Span(OPEN, OPEN) if is_open else parse(end.cell)
            if last is None or last.last < span.first:
                why = "the band ends before it starts." if last else why_no_age(end.cell, key)
                strays.append(Stray(end, why))
                continue
            span = Span(span.first, last.last)
            label = label._replace(cell=str(span))
        elif width is not None and span.first == span.last:
            years = plain(row.at(width))  # the UN gives -1 for an open band
            if re.fullmatch("-1|[1-9][0-9]?", years):
                span = Span(span.first, OPEN if years == "-1" else span.first + int(years) - 1)
                label = label._replace(cell=str(span))
        records.append(Record(span, label, entries(row), [row]))
    widths = Widths.of(sheet, names, [record.rows[0] for record in records[:200]])
    return AgeTable(sheet, key, records, strays, widths)


def _is_aside(row: Row, label: Cell) -> bool:
    """Whether a row with no age is a note, a row of units or a total, and not a mistake."""
    if is_marked_note(row) or _SUMMARY.fullmatch(plain(label) or first_text(row)):
        return True
    if not has_numbers(row.cells):
        return True
    is_worded = not isinstance(label, Unreadable) and not re.search(r"\d", plain(label))
    numbers = [plain(cell) for cell in row.cells if is_number(cell)]
    only_years = all(re.fullmatch(r"(19|20)\d\d\.?", number) for number in numbers)
    return is_worded and only_years and is_prose(first_text(row))  # a citation, split at commas
