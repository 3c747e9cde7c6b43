"""Paths and targets: columns of numbers by age."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from pydantic import ValidationError

from ..base.errors import StudyError
from .across import find_across
from .age_column import no_ages
from .ages import OPEN, Span
from .cells import hint, plain, shown
from .chances import Meaning, Reading, band_advice, by_year
from .counted import find_counted
from .coverage import band_starts, disjoint, missing, require_all, with_band_starts, with_exact_ages
from .down import find_down
from .numerals import NumberReader, table_mark
from .opening import only_fit, open_sheets
from .records import AgeTable, Record
from .scales import check_scale
from .sheet import Sheet
from .source import BY_AGE, Source


@dataclass(frozen=True)
class Bands:
    """Values for the ages `first[i]` to `last[i]`, sorted by age and never overlapping.

    `left_out` holds the labels of bands that were dropped for straddling an end of the ages,
    and `not_ages` those of rows that may have been meant as data, such as `Retired`.
    """

    first: Int[np.ndarray, " bands"]
    last: Int[np.ndarray, " bands"]
    values: dict[str, Float[np.ndarray, " bands"]]
    left_out: tuple[str, ...] = ()
    not_ages: tuple[str, ...] = ()


def read_path(
    source: Source,
    column: str,
    ages: Sequence[int],
    *,
    folder: Path,
    scale: float = 1.0,
    meaning: Meaning | None = None,
    warn: Callable[[str], object] = warnings.warn,
) -> Float[np.ndarray, " ages"]:
    """One value of `column` for each of `ages`, from the file `source.file` in `folder`.

    `100+` covers every age from 100. Only the cells needed must hold numbers. A needed age
    that is missing, repeated, or inside a band such as `25-34` (see `Source.repeat_bands`)
    raises `StudyError`.

    Values are multiplied by `scale` first. With `per="band"`, a band's chance of dying q then
    becomes 1 - (1 - q)^(1/years), and one of surviving, p, becomes p^(1/years). A count is shared
    out. `meaning` describes the result, after any `complement`. `warn` hears of likely slips.
    """
    if any(age != int(age) for age in ages):
        raise StudyError("the ages to read must be whole numbers.", file=source.file)
    wanted = [int(age) for age in ages]
    table = _load(source, [column], folder)
    return path_in(table, source, column, wanted, scale, meaning, warn) if wanted else np.empty(0)


def path_in(
    table: AgeTable,
    source: Source,
    column: str,
    wanted: Sequence[int],
    scale: float,
    meaning: Meaning | None,
    warn: Callable[[str], object],
) -> Float[np.ndarray, " ages"]:
    """`read_path`, of a table that has been found and has one column."""
    if source.repeats:
        table = with_band_starts(table)
    spans = {record.span for record in table.records}
    spans = {span for span in spans if any(span.first <= age <= span.last for age in wanted)}
    needed = [record for record in table.records if record.span in spans]
    records = disjoint(table, needed, Span(min(wanted), max(wanted)))
    advice = band_advice(table.records, meaning)
    starts = f"Each {table.key} may start a band. {advice}" if band_starts(table) else ""
    require_all(table, records, wanted, starts)
    for record in records:
        if record.span.first < record.span.last < OPEN and not source.repeats:
            raise table.sheet.error(
                f"{shown(record.label.cell)} is a band, and a path needs a value for each "
                f"{table.key}. {advice}",
                *record.label[1:],
            )
    (values,) = _numbers(table, records, source)
    if meaning in ("dying", "surviving") and source.complement:
        meaning = "dying" if meaning == "surviving" else "surviving"
    name = plain(records[0].entries[0].column)
    words = " ".join(map(plain, [column, name, *source.where.values()])).lower()
    place = f"{source.file}, column {name!r}: "
    reading = Reading(table, records, source, words, meaning, lambda text: warn(place + text))
    check_scale(reading, values, scale)
    values = by_year(reading, scale * values, max(wanted))
    values = 1 - values if source.complement else values
    return values[np.searchsorted([record.span.last for record in records], wanted)]


def read_column(
    file: str | os.PathLike[str], column: str, ages: Sequence[int], **options: Any
) -> Float[np.ndarray, " ages"]:
    """One value of `column` for each of `ages`. `options` are the fields of `Source`.

    For example, `read_column("ssa.csv", "q(x)", range(21, 100), where={"Year": 2017})`, or
    for five-year chances under two rows of headings, `"Males / nqx"` with `per="band"`.
    """
    try:
        source = Source(file=os.fspath(file), **options)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        known = list(Source.model_fields)
        problem = first["msg"] if name in known else f"there is no such option. {hint(name, known)}"
        raise StudyError(f"`{name}`: {problem}", file=os.fspath(file)) from None
    cautions: list[str] = []
    values = read_path(source, column, ages, folder=Path(), warn=cautions.append)
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return values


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
    - A row whose age cannot be read is an error only if it could be one that is missing.
    """
    table = _load(source, columns, folder)
    error, key = table.sheet.error, table.key
    low, high = ages or (-OPEN, OPEN)
    touching = [r for r in table.records if r.span.first <= high and low <= r.span.last]
    if not complete:
        for label, problem, _ in (stray for stray in table.strays if stray.may_be_age):
            if ages is None or missing(touching, range(low, high + 1)):
                advice = "If it is not needed, set `ages` to a range that other rows cover."
                raise error(f"{problem} {advice}", label.row, label.column)
        for record in touching:
            for row in record.rows:  # a row that was cut short is not a blank one
                table.widths.check(row)
        touching = [r for r in touching if not r.is_blank]
    records, left_out = [], []
    for record in disjoint(table, touching, Span(low, high)):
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
        require_all(table, records, range(low, high + 1))
    if not records:
        inside = f" wholly inside {key} {low}-{high}" if ages else ""
        raise error(f"no row{inside} has a value. Check the column and `ages`.", column=columns[0])
    first, last = np.clip([record.span for record in records], low, high).T
    values = dict(zip(columns, _numbers(table, records, source), strict=True))
    not_ages = [] if complete else [plain(s.label.cell) for s in table.strays if not s.may_be_age]
    return Bands(first, last, values, tuple(left_out), tuple(dict.fromkeys(not_ages)))


def _load(source: Source, columns: Sequence[str], folder: Path) -> AgeTable:
    def find(sheet: Sheet) -> Callable[[], AgeTable]:
        if source.first_age is not None:
            return find_counted(sheet, source, columns)
        read = find_down(sheet, source, columns) or find_across(sheet, source, columns)
        if read is None:
            raise no_ages(sheet, source, columns)
        return read

    with open_sheets(source, folder, BY_AGE, columns) as sheets:
        return with_exact_ages(only_fit(sheets, find)())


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
