"""Which ages each record stands for, given the others: bands, overlaps and gaps."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from .ages import OPEN, Span, runs
from .cells import plain
from .records import AgeTable, Record, choose_rows, quoted
from .sections import title_above


def _respanned(table: AgeTable, spans: dict[Span, Span]) -> AgeTable:
    records = [r._replace(span=spans.get(r.span, r.span)) for r in table.records]
    return replace(table, records=records)


def _holds(band: Span, part: Span) -> bool:
    return band != part and band.first <= part.first and part.last <= band.last


def _cover(parts: Iterable[Span], first: int, last: int) -> bool:
    """Whether `parts`, in order, leave no gap from `first` to `last`."""
    for part in parts:
        first = part.last + 1 if part.first <= first <= part.last else first
    return first > last


def with_exact_ages(table: AgeTable) -> AgeTable:
    """Read `20-21`, `21-22` as from one birthday to the next, where the bands show that they are.

    Wider bands that share their ends might hold either end, unless they start at 0, include a
    single year, or lead up to an open band.
    """
    spans = sorted({r.span for r in table.records if -OPEN < r.span.first < r.span.last})
    spans = [a for a in spans[:2000] if not any(_holds(a, b) for b in spans[:2000])]  # no subtotals
    closed = [span for span in spans if span.last < OPEN]
    gaps = {b.first - a.last for a, b in pairwise(spans)}
    if 0 not in gaps:
        return table
    lengths = {span.last - span.first for span in closed}
    is_plain = 1 in lengths or spans[0].first == 0 or spans[-1].first == closed[-1].last
    if lengths == {1} or (is_plain and min(gaps) == 0 and 1 not in gaps):
        return _respanned(table, {span: Span(span.first, span.last - 1) for span in closed})
    return table


def band_starts(table: AgeTable) -> dict[Span, Span]:
    """The band that each age starts, if the ages run as in an abridged table: 0, 1, 5, 10, ...

    The steps must be even, so that a row that is missing is never filled from its neighbor.
    """
    spans = sorted({record.span for record in table.records})
    if any(span.first != span.last for span in spans[:-1]) or len(spans) < 2:
        return {}
    ages = [span.first for span in spans]
    single = next((i for i, (a, b) in enumerate(pairwise(ages)) if b - a > 1 and a % 5 == 0), None)
    if single is None:
        return {}
    early, steps = ages[: single + 1], [b - a for a, b in pairwise(ages[single:])]
    is_whole = early[-1] - early[0] == single and (len(steps) > 1 or not single)
    is_short = early == [0, 1, 5] or (single == 1 and early[1] - early[0] < 5 and len(steps) > 1)
    if len(set(steps)) > 1 or steps[0] % 5 or not (is_whole or is_short):
        return {}
    ends = [*ages[1:], ages[-1] + steps[0]]
    pairs = zip(spans, ends, strict=True)
    return {span: Span(span.first, end - 1) for span, end in pairs if span.first == span.last}


def with_band_starts(table: AgeTable) -> AgeTable:
    return _respanned(table, band_starts(table))


def disjoint(table: AgeTable, records: list[Record], within: Span) -> list[Record]:
    """The records in order of age, without subtotals. Any other overlap is an error."""
    filled = sorted({r.span for r in table.records if not r.is_blank})[:2000]  # beyond any table
    # Offices list every band that any country uses, and leave the unused ones blank.
    blank = sorted({record.span for record in records} - set(filled))[:2000]
    dropped = {a for a in blank if any(a.first <= b.last and b.first <= a.last for b in filled)}
    bands = (x for x in filled if x.first <= within.last and within.first <= x.last > x.first)
    for band in sorted(bands, key=lambda span: span.first - span.last):
        first, last = max(band.first, 0), band.last
        touching = (x for x in filled if x.first <= last and first <= x.last and x not in dropped)
        others = [x for x in touching if x != band and not _holds(x, band)]
        parts = [x for x in others if _holds(band, x)]
        # A subtotal may cut across the bands, as `18 to 64` does, unless it is one of a series.
        cuts = _cover(others, first, last) and all(x.last - x.first != last - first for x in others)
        if cuts or _cover(parts, max(first, within.first), min(last, within.last)):
            dropped.add(band)
    kept = sorted((r for r in records if r.span not in dropped), key=lambda r: r.span)
    for one, other in pairwise(kept):
        if other.span.first <= one.span.last:
            raise table.sheet.error(_clash(table, one, other), *other.label[1:])
    return kept


def _clash(table: AgeTable, one: Record, other: Record) -> str:
    label, is_down = f"{table.key} {plain(other.label.cell)}", one.label.row != other.label.row
    place = f"in row {one.label.row}" if is_down else "in another column"
    if one.span != other.span:
        shorter = Span(one.span.first, one.span.last - 1)
        shares_an_end = -OPEN < one.span.first < one.span.last == other.span.first
        advice = (
            f"Write the ages in each, as in {shorter}" if shares_an_end else "Remove one of them"
        )
        return f"{label} overlaps {plain(one.label.cell)} {place}. {advice}."
    title, later = (title_above(table.sheet, x.label.row) for x in (one, other))
    advice = 'Remove one of them, or if each is under a heading, put that first: "Males / qx"'
    if title is not None and title != later:
        name = quoted(f"{plain(title)} / {plain(one.entries[0].column)}")
        advice = f"Choose a part of the table, as in column = {name}"
    elif where := _telling_apart(table, one):
        advice = choose_rows(where)
    return f"{label} is also {place}. {advice}."


def _telling_apart(table: AgeTable, chosen: Record) -> dict[str, str]:
    """A `where` that leaves `chosen` alone at its age, and keeps other ages; empty if none does."""
    records, where, row = table.records, {}, chosen.rows[0]
    read = {chosen.label.column, *(entry.column for entry in chosen.entries)}
    enough = min(2, len({record.span for record in records}))
    for index, name in enumerate(table.widths.header.cells[:100]):
        if name == "" or name in read or re.fullmatch(r"|-?\d*[.,]\d+", plain(row.at(index))):
            continue
        rivals = [record for record in records if record.span == chosen.span]
        if all(rival.rows[0].at(index) == row.at(index) for rival in rivals):
            continue
        same = [record for record in records if record.rows[0].at(index) == row.at(index)]
        if len({record.span for record in same}) >= enough:
            records, where[plain(name)] = same, plain(row.at(index))
    return where if sum(record.span == chosen.span for record in records) == 1 else {}


def missing(records: Sequence[Record], ages: Iterable[int]) -> list[int]:
    """Those of `ages` that no record stands for."""
    spans = {record.span for record in records}
    return [age for age in ages if not any(first <= age <= last for first, last in spans)]


def require_all(
    table: AgeTable, records: list[Record], ages: Sequence[int], advice: str = ""
) -> None:
    """Refuse a gap in `ages`, and name the row that may have been meant to fill it."""
    if not (gaps := missing(records, ages)):
        return
    before = [record for record in records if record.span.last < gaps[0]]
    if strays := [stray for stray in table.strays if stray.may_be_age]:
        near = before[-1].label.row if before else 0
        label, problem, _ = min(strays, key=lambda stray: abs(stray.label.row - near - 1))
        message = f"{problem} No other row has {table.key} {runs(gaps)}, which is needed."
        raise table.sheet.error(message, label.row, label.column)
    ends = [end for record in table.records for end in record.span if abs(end) != OPEN]
    extent = f" The table runs from {min(ends)} to {max(ends)}." if ends else ""
    raise table.sheet.error(
        f"{table.key} {runs(gaps)} is missing{' after this one' if before else ''}, and "
        f"{runs(ages)} is needed.{extent} {advice or 'Add it, or ask for less.'}",
        before[-1].label.row if before else None,
        (before or table.records)[-1].label.column if table.records else "",
    )
