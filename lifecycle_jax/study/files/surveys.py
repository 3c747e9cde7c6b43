"""Targets from surveys with a row for each person, and the correlation of their sampling errors."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.errors import StudyError
from ...estimation.sampling import MAX_ESTIMATES, Estimates, Sample, are_apart, estimate, in_bands
from ...tables import stream_columns
from ...tables.ages import runs
from ...tables.opening import find_file
from .. import limits
from ..measures import measure_in
from .schema import GivenTarget, TargetInFile
from .values import Span


class Surveyed(NamedTuple):
    """One target's rows, and the ages that each of its groups stands for."""

    target: TargetInFile
    path: Path
    bands: list[Span]
    sample: Sample


def read_survey(
    target: TargetInFile, folder: Path, lived: range, notes: list[str]
) -> tuple[Surveyed, Estimates]:
    """A target's rows and its estimates. Without `ages` or `bands`, for every age found."""
    if (target.over is None) == (target.of == "wealth_over_income"):
        raise StudyError(
            'of = "wealth_over_income" is a ratio of two means, and no other outcome is. It alone '
            "needs `over`, the column of income."
        )
    if (measure := measure_in(target.of)) and measure.kind != "median":
        raise StudyError(
            f"a survey gives means and medians, and not {target.of}. Give that as a table by age, "
            "with its standard errors."
        )
    ages, values, weights, over, clusters = _columns(target, folder)
    complete = ~np.isnan(values + ages + (0 if over is None else over))
    bands = _bands(target, lived, set(np.unique(np.floor(ages[complete & (weights > 0)])).tolist()))
    group = in_bands(ages, bands)
    sample = Sample(values, group, len(bands), weights, clusters, over, median=bool(measure))
    if blank := np.sum(~complete & ((group >= 0) | np.isnan(ages))):
        notes.append(f"{target.file}: left out {blank:,} rows with blanks from {target.column}.")
    found = estimate([sample])
    varies = np.sqrt(np.diag(found.cov)) > 1e-12 * np.abs(found.values)
    if thin := {x for first, last in np.array(bands)[~varies] for x in range(first, last + 1)}:
        raise StudyError(
            f"at age {runs(thin)} it has too few people, or too little variation, for a standard "
            "error. Group the ages with `bands`, or narrow `ages`.",
            file=target.file,
            column=target.column,
        )
    return Surveyed(target, find_file(target.file, folder).resolve(), bands, sample), found


def _columns(target: TargetInFile, folder: Path) -> tuple:
    """The ages, values, weights, denominators and clusters of the rows."""
    from pandas.util import hash_array

    names = [target.age or "age", target.column, target.weight, target.over]
    numbers = list(dict.fromkeys(name for name in names if name is not None))
    parts, rows = [], 0
    for chunk in stream_columns(target, folder=folder, numbers=numbers, labels=target.cluster):
        limits.at_most(limits.SURVEY_ROWS, rows := rows + len(chunk), "rows")
        rules = [(k, "finite", ~np.isinf(x)) for k, x in chunk.columns.items()]
        rules += [(k, "known", x != "") for k, x in chunk.labels.items()]
        rules += [(k, "0 or more", x >= 0) for k, x in chunk.columns.items() if k == target.weight]
        for name, rule, holds in rules:
            if holds.ndim > 1 or not holds.all():
                row = int(chunk.rows[holds.argmin() if holds.ndim == 1 else 0])
                problem = f"it must be one value, and {rule}. Mend the row, or delete it."
                raise StudyError(problem, file=target.file, row=row, column=name)
        # A number for each cluster that is the same in every chunk, and for every target.
        clusters = np.uint64(0) if target.cluster else chunk.rows.astype(np.uint64)
        for labels in chunk.labels.values():
            clusters = clusters * np.uint64(1_000_003) + hash_array(labels)  # type: ignore
        parts.append([*(chunk.columns[name] for name in numbers), clusters])
    if not parts:
        raise StudyError("it has no rows.", file=target.file)
    *columns, clusters = map(np.concatenate, zip(*parts, strict=True))
    ages, values, weights, over = map(dict(zip(numbers, columns, strict=True)).get, names)
    return ages, values, np.ones(rows) if weights is None else weights, over, clusters


def _bands(target: TargetInFile, lived: range, found: set[float]) -> list[Span]:
    if target.bands is not None:
        if not are_apart(target.bands):
            raise StudyError("`bands` must hold at least one band, and no two may overlap.")
        return target.bands
    present = [age for age in lived if age in found]
    first, last = target.ages or (min(present, default=lived[0]), max(present, default=lived[-1]))
    wanted = set(range(first, last + 1))
    if (gaps := wanted - found) and not (target.gaps and wanted & found):
        raise StudyError(
            f"no one is aged {runs(gaps)}. Change `ages`, or set gaps = true to fit without them.",
            file=target.file,
            column=target.column,
        )
    return [(age, age) for age in sorted(wanted - gaps)]


def correlate(
    targets: Sequence[GivenTarget], surveys: dict[int, Surveyed]
) -> list[list[float]] | None:
    """The correlation of all the targets' values in turn, or None if they are independent.

    `surveys` holds those that came from a survey, by their place. Different tables are independent.
    """
    ends = [0, *itertools.accumulate(np.size(target.value) for target in targets)]
    limits.at_most(MAX_ESTIMATES, ends[-1], "values in the targets")
    by_table: dict[tuple, list[int]] = {}
    for index, (target, path, *_) in surveys.items():
        by_table.setdefault((path, target.sheet, target.member), []).append(index)
    matrix = np.eye(ends[-1])
    for indices in by_table.values():
        own = [surveys[index] for index in indices]
        if len({tuple(name.casefold() for name in x.target.cluster) for x in own}) > 1:
            message = "its targets differ in `cluster`. Give them the same."
            raise StudyError(message, file=own[0].target.file)
        cov = estimate([x.sample for x in own]).cov
        places = np.concatenate([np.arange(ends[i], ends[i + 1]) for i in indices])
        se = np.sqrt(np.diag(cov))
        matrix[np.ix_(places, places)] = cov / np.outer(se, se)
    np.fill_diagonal(matrix, 1)
    return matrix.tolist() if np.count_nonzero(matrix) > len(matrix) else None
