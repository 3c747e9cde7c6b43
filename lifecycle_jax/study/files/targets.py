"""A study's targets: reading the data, and checking that they make sense."""

from typing import Any

import numpy as np

from ...base.errors import StudyError
from ...tables import read_bands
from ...tables.ages import runs
from ...tables.cells import listed
from ..errors import within
from .document import name_key
from .paths import PathReader
from .schema import GivenTarget, StudyFile, Target, TargetInFile
from .surveys import Surveyed, correlate, read_survey


def read_targets(content: StudyFile, reader: PathReader, notes: list[str]) -> dict[str, Any]:
    """The study's `target`, with numbers in place of files, and its `correlation`."""
    targets, surveys = [], {}
    for index, target in enumerate(content.target):
        reader.key = name_key("target", index)
        with within(key=reader.key):
            _check_ages(target, reader.ages)
            if isinstance(target, TargetInFile) and target.survey:
                target, surveys[index] = _from_survey(target, reader, notes)
            elif isinstance(target, TargetInFile):
                target = _from_file(target, reader, notes)
            targets.append(_in_lists(target, reader.ages))
    correlation = content.correlation
    if correlation is not None:
        with within(key="correlation"):
            if surveys:
                raise StudyError("a survey gives its own. Remove this one.")
            _check_correlation(correlation, targets)
    return {
        "target": targets,
        "correlation": correlate(targets, surveys, notes) if surveys else correlation,
    }


def _check_correlation(rows: list[list[float]], targets: list[GivenTarget]) -> None:
    count = sum(np.size(target.value) for target in targets)
    square = {len(rows), *map(len, rows)} == {count} != {0}
    if not (square and np.allclose(np.diag(rows), 1) and np.allclose(rows, np.transpose(rows))):
        raise StudyError(
            f"it must be symmetric, with 1 on its diagonal, and with a row and a column for each "
            f"of the targets' {count} values."
        )
    if any(target.se is None for target in targets):
        raise StudyError("it needs `se` for every target.")


def _check_ages(target: GivenTarget | TargetInFile, ages: range) -> None:
    for first, last in filter(None, [target.ages, *(target.bands or ())]):
        if not (first in ages and last in ages and first <= last):
            span = f"ages run from {ages[0]} to {ages[-1]}" if ages else "has no ages"
            owner = "the model's" if ages else "the model"
            raise StudyError(f"it is for ages {first} to {last}, but {owner} {span}.")
    if isinstance(target, TargetInFile):
        if not ages:
            raise StudyError("this model has no ages. Give `value` in place of a file.")
        for key in target.by_age_options:
            if key not in ("age", "first_age"):
                raise StudyError(f"`{key}` is for inputs. A target is matched as its file has it.")
            if key == "first_age" and target.survey:
                raise StudyError(
                    "`first_age` is for a table by age. A survey needs each one's age."
                )


def _in_lists(target: GivenTarget, ages: range) -> GivenTarget:
    """The target with lists for `value` and `se`, and for `bands` if it names ages."""
    values = np.atleast_1d(target.value).tolist()
    bands = target.bands
    if bands is None and isinstance(target.value, list) and (len(values) > 1 or target.ages):
        first, last = target.ages or (ages.start, ages.stop - 1)
        bands = [(age, age) for age in range(first, last + 1)]
    elif bands is None and target.ages:
        bands = [target.ages]
    if not values or (bands is not None and len(bands) != len(values)):
        raise StudyError(
            f"it has {len(values)} values for {len(bands or ())} ages or bands. Give one for each "
            "of `ages` or `bands`, or one number for their mean."
        )
    for first, last in bands or ():
        if target.ages and not target.ages[0] <= first <= last <= target.ages[1]:
            raise StudyError(
                f"it has a value for ages {first} to {last}, outside `ages`. Remove that from "
                "`bands`, `value` and `se`, or read the target from its file."
            )
    se = [target.se] * len(values) if isinstance(target.se, int | float) else target.se
    if se is not None and len(se) != len(values):
        raise StudyError(f"it has {len(se)} standard errors for {len(values)} values.")
    return target.model_copy(update={"value": values, "se": se, "bands": bands})


def _from_survey(
    target: TargetInFile, reader: PathReader, notes: list[str]
) -> tuple[GivenTarget, Surveyed]:
    rows, found = read_survey(target, reader.note(target), reader.ages, notes)
    se = np.sqrt(np.diag(found.cov)).tolist()
    return _given(target, found.values.tolist(), se, rows.bands), rows


def _from_file(target: TargetInFile, reader: PathReader, notes: list[str]) -> GivenTarget:
    errors = target.se if isinstance(target.se, str) else target.count
    bands = read_bands(
        target,
        [target.column, *filter(None, [errors])],
        folder=reader.note(target),
        ages=target.ages or (reader.ages[0], reader.ages[-1]),
        complete=target.ages is not None and not target.gaps,
    )
    spans = list(zip(bands.first.tolist(), bands.last.tolist(), strict=True))
    if bands.left_out:
        labels = ", ".join(bands.left_out)
        notes.append(f"{target.file}: left out {labels}, which is only partly inside the ages.")
    if bands.not_ages:
        notes.append(f"{target.file}: left out {listed(bands.not_ages)}, which names no ages.")
    covered = {age for first, last in spans for age in range(first, last + 1)}
    if not target.gaps and (gaps := set(range(min(covered), max(covered))) - covered):
        raise StudyError(
            f"age {runs(gaps)} is missing. Add it, or set gaps = true to fit without it.",
            file=target.file,
            column=target.column,
        )
    se = bands.values[errors].tolist() if errors else target.se
    if target.count is not None:
        se = _binomial(target, spans, bands.values[target.column], bands.values[target.count])
    for (age, _), value in zip(spans, se if isinstance(se, list) else (), strict=False):
        if value <= 0:
            problem = f"the standard error at age {age} is {value:g}, but must be positive."
            raise StudyError(problem, file=target.file, column=errors)
    return _given(target, bands.values[target.column].tolist(), se, spans)


def _binomial(target: TargetInFile, spans: list[Any], data: Any, counts: Any) -> list[float]:
    """The standard errors of shares, sqrt(p (1 - p) / n), in the data's unit."""
    shares = data / target.unit
    for (age, _), share, count in zip(spans, shares, counts, strict=True):
        if not count >= 1:
            problem = f"the count at age {age} is {count:g}, but must be 1 or more."
            raise StudyError(problem, file=target.file, column=target.count)
        if not 0 < share < 1:
            hint = "For percent, set unit = 100." if share > 1 else "Leave it out, or give `se`."
            problem = f"the share at age {age} is {share:g}, and has no binomial error. {hint}"
            raise StudyError(problem, file=target.file, column=target.column)
    return (target.unit * np.sqrt(shares * (1 - shares) / counts)).tolist()


def _given(target: TargetInFile, value: list[float], se: Any, spans: list[Any]) -> GivenTarget:
    shared = {name: getattr(target, name) for name in Target.model_fields}
    shared["name"] = target.name or target.column
    return GivenTarget.model_construct(**shared, value=value, se=se, bands=spans)
