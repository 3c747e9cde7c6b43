"""Paths and targets: columns of numbers by age."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from pydantic import ValidationError

from ..base.errors import StudyError
from .across import find_across
from .ages import OPEN, Span, runs
from .cells import hint, is_missing, plain, shown
from .layout import AgeTable, Record, find_down, no_ages
from .numerals import NumberReader, table_mark
from .opening import only_fit, open_sheets
from .sheet import Sheet
from .source import BY_AGE, Source


@dataclass(frozen=True)
class Bands:
    """Values for the ages `first[i]` to `last[i]`, sorted by age and never overlapping.

    `left_out` holds the labels of bands that were dropped for straddling an end of the ages.
    """

    first: Int[np.ndarray, " bands"]
    last: Int[np.ndarray, " bands"]
    values: dict[str, Float[np.ndarray, " bands"]]
    left_out: tuple[str, ...] = ()


def read_path(
    source: Source, column: str, ages: Sequence[int], *, folder: Path
) -> Float[np.ndarray, " ages"]:
    """One value of `column` for each of `ages`, from the file `source.file` in `folder`.

    `100+` covers every age from 100. Only the cells needed must hold numbers. A needed age
    that is missing, repeated, or inside a band such as `25-34` (see `Source.repeat_bands`)
    raises `StudyError`.
    """
    if any(age != int(age) for age in ages):
        raise StudyError("the ages to read must be whole numbers.", file=source.file)
    wanted = [int(age) for age in ages]
    table = _load(source, [column], folder)
    if not wanted:
        return np.empty(0)
    spans = {record.span for record in table.records}
    spans = {span for span in spans if any(span.first <= age <= span.last for age in wanted)}
    needed = [record for record in table.records if record.span in spans]
    records = _disjoint(table, needed, Span(min(wanted), max(wanted)))
    _require_all(table, records, wanted)
    for record in records:
        if record.span.first < record.span.last < OPEN and not source.repeat_bands:
            raise table.sheet.error(
                f"{shown(record.label.cell)} is a band, and a path needs a value for each "
                f"{table.key}. Set repeat_bands = true if the value holds for each one in it.",
                *record.label[1:],
            )
    (values,) = _numbers(table, records, source)
    return values[np.searchsorted([record.span.last for record in records], wanted)]


def read_column(
    file: str | os.PathLike[str], column: str, ages: Sequence[int], **options: Any
) -> Float[np.ndarray, " ages"]:
    """One value of `column` for each of `ages`. `options` are the fields of `Source`.

    For example, `read_column("ssa.csv", "q(x)", range(21, 100), where={"Year": 2017})`.
    """
    try:
        source = Source(file=os.fspath(file), **options)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        known = list(Source.model_fields)
        problem = first["msg"] if name in known else f"there is no such option. {hint(name, known)}"
        raise StudyError(f"`{name}`: {problem}", file=os.fspath(file)) from None
    return read_path(source, column, ages, folder=Path())


def read_bands(
    source: Source,
    columns: Sequence[str],
    *,
    folder: Path,
    ages: tuple[int, int] | None,
    complete: bool = False,
) -> Bands:
    """The rows, single ages or bands, that lie inside `ages` (both ends included).

    - An open band is cut to `ages`: `85+` ends at `ages[1]`, and `Under 25` starts at
      `ages[0]`. With `ages=None` all rows are read, and an open band is an error.
    - A closed band that straddles an end of `ages` is never cut, since its value describes
      other ages too. It is left out, and named in `left_out`.
    - A band that finer ones cover, as `65-74` and `75+` do `65+`, gives way to them. Any other
      overlap or repeat is an error.
    - A row that is blank in all `columns` is left out, and gaps between rows are allowed. A
      row that is blank in only some of them is an error.
    - With `complete=True` every age in `ages` is needed: a straddling band, a blank row and a
      gap are all errors.
    """
    table = _load(source, columns, folder)
    error, key = table.sheet.error, table.key
    low, high = ages or (-OPEN, OPEN)
    touching = [r for r in table.records if r.span.first <= high and low <= r.span.last]
    if not complete:
        for record in touching:
            for row in record.rows:  # a row that was cut short is not a blank one
                table.widths.check(row)
        touching = [r for r in touching if not all(is_missing(e.cell) for e in r.entries)]
    records, left_out = [], []
    for record in _disjoint(table, touching, Span(low, high)):
        (first, last), label = record.span, shown(record.label.cell)
        if ages is None and (first == -OPEN or last == OPEN):
            raise error(f"{label} has an open end. Set `ages` to close it.", *record.label[1:])
        if not (-OPEN < first < low or high < last < OPEN):
            records.append(record)
        elif complete:
            message = (
                f"{label} is only partly inside {key} {low}-{high}. Set `ages` to whole bands."
            )
            raise error(message, *record.label[1:])
        else:
            left_out.append(plain(record.label.cell))
    if complete and ages is not None:
        _require_all(table, records, range(low, high + 1))
    if not records:
        inside = f" wholly inside {key} {low}-{high}" if ages else ""
        raise error(f"no row{inside} has a value. Check the column and `ages`.", column=columns[0])
    first, last = np.clip([record.span for record in records], low, high).T
    values = dict(zip(columns, _numbers(table, records, source), strict=True))
    return Bands(first, last, values, tuple(left_out))


def _load(source: Source, columns: Sequence[str], folder: Path) -> AgeTable:
    def find(sheet: Sheet) -> Callable[[], AgeTable]:
        read = find_down(sheet, source, columns) or find_across(sheet, source, columns)
        if read is None:
            raise no_ages(sheet, source, columns)
        return read

    with open_sheets(source, folder, BY_AGE, columns) as sheets:
        return only_fit(sheets, find)()


def _disjoint(table: AgeTable, records: list[Record], within: Span) -> list[Record]:
    """The records in order of age, without subtotals. Any other overlap is an error."""
    spans = sorted({record.span for record in records})[:2000]  # beyond any real table

    def is_subtotal(band: Span) -> bool:
        reached = max(band.first, within.first)
        for part in spans:
            if part != band and band.first <= part.first <= reached <= part.last <= band.last:
                reached = part.last + 1
        return reached > min(band.last, within.last)

    subtotals = {span for span in spans if span.first < span.last and is_subtotal(span)}
    kept = sorted((r for r in records if r.span not in subtotals), key=lambda r: r.span)
    for one, other in pairwise(kept):
        if other.span.first <= one.span.last:
            raise table.sheet.error(_clash(table, one, other), *other.label[1:])
    return kept


def _clash(table: AgeTable, one: Record, other: Record) -> str:
    label, is_down = f"{table.key} {plain(other.label.cell)}", one.label.row != other.label.row
    place = f"in row {one.label.row}" if is_down else "in another column"
    if one.span != other.span:
        return f"{label} overlaps {plain(one.label.cell)} {place}. Remove one of them."
    advice = "Remove one, or choose between them with `where`"
    for name, a, b in zip(
        table.widths.header.cells, one.rows[0][1], other.rows[0][1], strict=False
    ):
        is_read = name == one.label.column or any(name == e.column for e in one.entries)
        if a != b and name != "" and not is_read:
            return f'{label} is also {place}. {advice}, as in {{ "{plain(name)}" = "{plain(a)}" }}.'
    return f"{label} is also {place}. Remove one of them."


def _require_all(table: AgeTable, records: list[Record], ages: Sequence[int]) -> None:
    if gaps := [
        age for age in ages if not any(r.span.first <= age <= r.span.last for r in records)
    ]:
        ends = [end for record in table.records for end in record.span if abs(end) != OPEN]
        extent = f" The table runs from {min(ends)} to {max(ends)}." if ends else ""
        before = [record for record in records if record.span.last < gaps[0]]
        raise table.sheet.error(
            f"{table.key} {runs(gaps)} is missing{' after this one' if before else ''}, and "
            f"{runs(ages)} is needed.{extent} Add it, or ask for less.",
            before[-1].label.row if before else None,
            (before or table.records)[-1].label.column if table.records else "",
        )


def _numbers(table: AgeTable, records: list[Record], source: Source) -> list[np.ndarray]:
    """The numbers in `records`: one array for each column."""
    sheet, start = table.sheet, table.widths.header.number
    elsewhere = table_mark(cell for row in sheet.head if row.number > start for cell in row.cells)
    columns = []
    for index in range(len(records[0].entries)):
        reader = NumberReader(source.decimal, elsewhere, sheet.delimiter)
        reader.learn(record.entries[index].cell for record in records)
        reader.learn(record.entries[index].cell for record in table.records)
        values = []
        for record in records:
            for row in record.rows:
                table.widths.check(row)
            cell, *_ = entry = record.entries[index]
            try:
                values.append(reader.read(cell))
            except ValueError as problem:
                raise sheet.error(str(problem), entry.row, entry.column) from None
            if not math.isfinite(values[-1]):
                found = f"holds {shown(cell)}" if cell != "" else "is blank"
                needs = f"{table.key} {plain(record.label.cell)} needs a number"
                raise sheet.error(f"the cell {found}, and {needs}. Fill it in.", *entry[1:])
        columns.append(np.array(values))
    return columns
