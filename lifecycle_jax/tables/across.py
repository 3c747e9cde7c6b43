"""Tables with ages across the top, and a labelled row for each item or year."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from .age_column import is_worded
from .ages import Span, parse_age, why_no_age
from .cells import Row, Unreadable, fold, hint, is_missing, listed, matches, plain
from .header import Header, common_heading, with_parts
from .numerals import as_year, is_number
from .records import AgeTable, Entry, Record, Stray, choose_rows, entry_reader, has_numbers, select
from .sections import title_above
from .sheet import Sheet, Widths
from .source import Source

_FOOTNOTE = re.compile(r" (\w/|\*+|\[\w\])$")
TIME = re.compile(
    "(calendar)?year(age)?|time(_?period)?|period|année|jahr|año|an+o|jaar|år|年[份度次]?"
)


class _Item(NamedTuple):
    """A row of values, the headings above it and its labels, and the names that they make."""

    row: Row
    path: list[str]
    names: list[str]  # from `Mean` to `Section / Food / Mean`


def _find_header(sheet: Sheet, source: Source) -> tuple[Row, dict[int, Span]] | None:
    """The first row with several ages or numbers in it, provided that they are ages."""
    for row in sheet.head:
        spans = {i: span for i, cell in enumerate(row.cells) if (span := parse_age(cell))}
        others = [i for i, cell in enumerate(row.cells) if i not in spans and is_number(cell)]
        if len(spans) + len(others) < 2:
            continue
        ages = list(spans.values())
        once = list(dict.fromkeys(ages))  # they may come again under each of several headings
        ages = once if ages == once * (len(ages) // max(1, len(once))) else ages
        steps = {b.first - a.first for a, b in pairwise(ages)}
        in_order = all(step >= 0 for step in steps) or all(step <= 0 for step in steps)
        plausible = source.age is not None or all(span.first <= 150 for span in spans.values())
        is_named = matches(source.age or "age", row.cells) or TIME.fullmatch(fold(row.at(0)))
        has_bands = any(not is_number(row.at(i)) for i in spans)
        is_counted = len(ages) > 2 and in_order and len(steps) <= 3 and steps != {0}
        if len(spans) < 2 or not plausible or not (is_named or has_bands or is_counted):
            return None
        return row, spans
    return None


def _items(rows: list[Row], spans: dict[int, Span], labels: list[int], heading: str) -> list[_Item]:
    """Name each row of values by its labels, and by the headings above it, `heading` at first."""
    items, section, texts = [], "", [""] * len(labels)
    for row in rows:
        is_title = all(row.at(i) == "" for i in spans)
        merged = [""] * len(labels) if is_title else map(as_year, texts)  # a year holds below it
        own = [as_year(cell) or plain(cell) for cell in map(row.at, labels)]
        if not any(own):
            continue
        texts = [text or above or "" for text, above in zip(own, merged, strict=True)]
        parts = [_FOOTNOTE.sub("", text) for text in texts if text]
        if is_title:
            heading = parts[0].rstrip(":")
            section = heading if parts[0].endswith(":") else section
            continue
        path = [part for part in dict.fromkeys((section, heading)) if part] + parts
        names = [" / ".join(path[start:]) for start in reversed(range(len(path)))]
        items.append(_Item(row, path, names + parts[:-1]))
    return items


def _find_item(header: Header, name: str, items: list[_Item], spans: dict[int, Span]) -> Row:
    sheet = header.sheet
    rows = [item.row for item in items for _ in item.names]
    names = [other for item in items for other in item.names]
    named = [rows[i] for i in matches(name, names) or matches(f"{name} / Mean", names)]
    if not named and "/" in name:
        named = [items[i].row for i in with_parts(name, [item.path for item in items])]
    found = {row.number: row for row in named}
    if len({tuple(row.at(i) for i in spans) for row in found.values()}) == 1:
        return next(iter(found.values()))
    counts = Counter(map(fold, names))
    shortest = {
        item.row.number: next((n for n in item.names if counts[fold(n)] == 1), item.names[-1])
        for item in items
    }
    if not found:
        raise sheet.error(f"no row is labelled {name!r}. {hint(name, list(shortest.values()))}")
    first, second, *_ = found.values()
    advice = f"Choose from: {listed((shortest[number] for number in found), most=4)}"
    if shortest[first.number] == shortest[second.number]:
        apart = (i for i in range(min(spans)) if first.at(i) != second.at(i))
        where = {plain(header.main.at(i)): plain(first.at(i)) for i in apart}
        advice = choose_rows(where) if where else "Remove one of them"
    raise sheet.error(
        f"rows {first.number} and {second.number} are both labelled {name!r}. {advice}."
    )


def _under_heading(
    header: Header, spans: dict[int, Span], columns: Sequence[str]
) -> tuple[dict[int, Span], Sequence[str]]:
    """Where ages repeat under headings, those under the one that `columns` start with."""
    heading, names = common_heading(columns)
    if heading is None or len(set(spans.values())) == len(spans):
        return spans, columns
    if not (chosen := {i: spans[i] for i in header.places(heading) if i in spans}):
        return spans, columns
    for index in chosen:
        header.check_reach(index, heading)
    return chosen, names


def find_across(
    sheet: Sheet, source: Source, columns: Sequence[str]
) -> Callable[[], AgeTable] | None:
    """The reader of a table with a column for each age, if the sheet has one."""
    if (found := _find_header(sheet, source)) is None:
        return None
    header, spans = found
    body = [row for row in sheet.rows() if row.number > header.number]
    if not body:
        raise sheet.error("there are no rows below the header.", header.number)
    if any(is_worded(body[0].at(i)) for i in spans) and has_numbers(body[0].cells):
        return None  # the ages run down, beside whole numbers
    filled = [row for row in body[:200] if any(is_number(row.at(i)) for i in spans)]
    counts = Counter(spans.values())  # a column of flags may repeat the age of its values
    flags = [i for i in spans if counts[spans[i]] > 1 and not has_numbers(x.at(i) for x in filled)]
    headings = Header(sheet, header)
    filters = {name: headings.find(name) for name in source.where}
    labels, years, strays, key = [], [], [], source.age or "age"
    for i in range(max(len(row.cells) for row in [header, *filled])):
        if i in spans or i in filters.values():
            continue
        cells = [row.at(i) for row in filled if not is_missing(row.at(i))]
        label = Entry(header.at(i), header.number, header.at(i))
        if isinstance(label.cell, Unreadable) or is_number(label.cell):
            strays.append(Stray(label._replace(column=i + 1), why_no_age(label.cell, key)))
        elif 2 * sum(map(is_number, cells)) < len(cells):
            labels.append(i)
        elif TIME.fullmatch(fold(label.cell)):
            years.append(i)
        elif cells and min(spans) < i and re.search(r"\d", plain(header.at(i))):
            strays.append(Stray(label, why_no_age(label.cell, key)))
    labels = [i for i in labels if i < min(spans)] or labels  # text on the right is a remark
    labels = sorted(years + labels) or list(filters.values())
    has_years = bool(filled and as_year(filled[0].at(0)))
    if not (labels or has_years or any(is_worded(header.at(i)) for i in spans)):
        return None
    if not (labels := labels or list(range(min(spans)))):
        message = "ages run across the top, but the rows have no labels. Add a column of them."
        raise sheet.error(message, header.number)
    spans = {i: span for i, span in spans.items() if i not in flags} or spans
    title = plain(title_above(sheet, header.number) or "")
    items = _items(list(select(sheet, filters, body, source)), spans, labels, title)
    spans, columns = _under_heading(headings, spans, columns)
    rows = [_find_item(headings, name, items, spans) for name in columns]
    by_row = map(entry_reader(sheet, source, header, list(spans)), rows)
    records = [
        Record(span, Entry(header.at(i), header.number, header.at(i)), entries, rows)
        for (i, span), *entries in zip(spans.items(), *by_row, strict=True)
    ]
    return lambda: AgeTable(sheet, key, records, strays, Widths.of(sheet, header, filled))
