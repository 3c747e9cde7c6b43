"""Targets from surveys with a row for each person, and the correlation of their sampling errors."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import StudyError
from ...estimation.answers import Answers, Design
from ...estimation.sampling import MAX_ESTIMATES, Estimates, Sample, are_apart, estimate
from ...tables import stream_columns
from ...tables.ages import runs
from ...tables.numerals import is_number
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


class _InFile(Answers):
    """Answers whose rows have their numbers in `file`."""

    file: str

    def error(self, name: str, problem: str, row: Any = None) -> Exception:
        advice = "" if row is None else ". Mend them, or delete them."
        return StudyError(f"it {problem}{advice}", file=self.file, row=row, column=name)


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
    answers, design = _read(target, folder)
    age, bands = target.age or "age", _bands(target, lived)
    group = answers.groups(age, bands)
    sample = answers.sample(target.column, group, len(bands), design, target.over)
    is_blank = (group >= 0) & (sample.weights > 0) & ~sample.used
    if blank := np.sum(is_blank | answers.column(age).isna()):
        notes.append(f"{target.file}: left out {blank:,} rows with blanks from {target.column}.")
    if target.bands is None:
        bands = _ages_found(target, [bands[i][0] for i in np.unique(group[sample.used])], lived)
        group = answers.groups(age, bands)
    sample = sample._replace(group=group, groups=len(bands), median=bool(measure))
    notes += [f"{target.file}: {warning}" for warning in answers.warnings]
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


def _read(target: TargetInFile, folder: Path) -> tuple[Answers, Design]:
    """The rows that `where` keeps, and what is needed of the others."""
    import pandas as pd

    def as_frame(labels: dict[str, np.ndarray], rows: Any = None) -> Any:
        return pd.DataFrame(labels, rows, dtype="string[pyarrow]").replace("", None)

    answered = [name for name in (target.column, target.over) if name is not None]
    # A numeric code is for the answers alone: a weight may equal it by chance.
    words = [code for code in target.missing or () if not is_number(code)]
    parts, everyone, rows, unread, labels = [], [], 0, (), {}
    for chunk in stream_columns(
        target.model_copy(update={"missing": words}),
        folder=folder,
        numbers=[*answered, *filter(None, [target.weight])],
        labels=[target.age or "age", *target.cluster, *filter(None, [target.imputation])],
        before_where=lambda x: everyone.append(Answers(as_frame(x), {}).distinct(target.cluster)),
    ):
        limits.at_most(limits.SURVEY_ROWS, rows := rows + len(chunk), "rows")
        for name in (name for name, values in chunk.columns.items() if values.ndim > 1):
            raise StudyError("it holds lists. Give one value a row.", file=target.file, column=name)
        parts.append(as_frame(chunk.labels, chunk.rows).assign(**chunk.columns))
        unread, labels = chunk.ignored, chunk.value_labels
    missing = {} if target.missing is None else dict.fromkeys(answered, target.missing)
    answers = _InFile(frame := pd.concat(parts), missing, labels)
    answers.file = target.file
    drawn = len(pd.concat(everyone).drop_duplicates()) if everyone else 0
    design = target.weight, target.cluster, target.imputation, frame.index.to_numpy(), drawn
    return answers, Design(*design, list(target.where), unread)


def _bands(target: TargetInFile, lived: range) -> list[Span]:
    if target.bands is None:
        first, last = target.ages or (lived[0], lived[-1])
        return [(age, age) for age in range(first, last + 1)]
    if not are_apart(target.bands):
        raise StudyError("`bands` must hold at least one band, and no two may overlap.")
    return target.bands


def _ages_found(target: TargetInFile, found: list[int], lived: range) -> list[Span]:
    first, last = target.ages or (min(found, default=lived[0]), max(found, default=lived[-1]))
    if (gaps := set(range(first, last + 1)) - set(found)) and not (target.gaps and found):
        raise StudyError(
            f"no one is aged {runs(gaps)}. Change `ages`, or set gaps = true to fit without them.",
            file=target.file,
            column=target.column,
        )
    return [(age, age) for age in found]


def correlate(
    targets: Sequence[GivenTarget], surveys: dict[int, Surveyed], notes: list[str]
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
        for key in ("cluster", "imputation"):
            if len({str(getattr(x.target, key)).casefold() for x in own}) > 1:
                message = f"its targets differ in `{key}`. Give them the same."
                raise StudyError(message, file=own[0].target.file)
        cov = (found := estimate([x.sample for x in own])).cov
        if not any(x.target.mean for x in own):
            notes += [f"{own[0].target.file}: {warning}" for warning in found.j_test_warning()]
        places = np.concatenate([np.arange(ends[i], ends[i + 1]) for i in indices])
        se = np.sqrt(np.diag(cov))
        matrix[np.ix_(places, places)] = cov / np.outer(se, se)
    np.fill_diagonal(matrix, 1)
    return matrix.tolist() if np.count_nonzero(matrix) > len(matrix) else None
