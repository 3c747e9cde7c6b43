"""Inputs by age and by year: from lists, columns and schedules to plain numbers."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import StudyError
from ...base.inputs import Input
from ...tables import Source, read_path
from ...tables.opening import find_file
from .. import limits
from ..errors import within
from .keywords import ages_of
from .rates import find_percentage, find_swap, meaning_of
from .schema import StudyFile
from .values import ChangeColumn, Column, Knots, Schedule

_WHILE_WORKING = ("wage", "wage_tax", "efficiency", "pension_accrual", "work_cost")
_WHILE_WORKING += ("permanent.sd", "transitory.sd", "transitory.zero_chance", "work.cost")
_WHILE_RETIRED = ("pension", "medical_transfer")


class PathReader:
    """Resolves the tables of one study, and remembers which files that took."""

    def __init__(
        self,
        model: str,
        inputs: Mapping[str, Any],
        others: Sequence[Mapping[str, Any]],
        folder: Path,
        content: StudyFile,
    ) -> None:
        self.model, self.folder, self.large_rates = model, folder, content.large_rates
        self.ages, self.start_year = ages_of(inputs), content.start_year
        self.free = content.calibrate.free if content.calibrate else []
        self.key = ""
        """The place in the study that is being read."""
        self.notes: list[str] = []
        """What a reader should know of how the tables were read."""
        self.uses: dict[str, tuple[Source, Path]] = {}
        if "ages" in inputs:
            self.retirement = [age for x in (inputs, *others) for age in x.get("ages", ())]
        elif "working_periods" in inputs:
            self.retirement = [inputs["working_periods"] + 1]
        else:
            given = [x["retirement_age"] for x in (inputs, *others) if "retirement_age" in x]
            self.retirement = [age for x in given for age in self._numbers_in(x)]

    def note(self, source: Source) -> Path:
        """Remember a file, and give the folder that it is relative to."""
        self.uses[self.key] = source, find_file(source.file, self.folder)
        return self.folder

    def resolve(
        self, table: str, values: Mapping[str, Any], rules: Mapping[str, Input]
    ) -> dict[str, Any]:
        """`values` as numbers, lists at full length, paths from a few ages, and schedules."""
        resolved = dict(values)
        for name, value in values.items():
            if (rule := rules.get(name)) is None:
                continue
            self.key = f"{table}.{name}"
            with within(key=self.key):
                if rule.listed:
                    _check_lists(value)
                elif isinstance(value, ChangeColumn) and (value.years or not rule.by_age):
                    value = self._by_year(name, value)
                elif type(value) is Column and self._frees_scale(name):
                    value = self._apart_from_scale(name, value)
                elif isinstance(value, Column):
                    value = self._by_age(name, value)
                elif isinstance(value, list) and rule.by_age and np.ndim(value[:1]) == 1:
                    value = self._full_length(name, value)
                elif isinstance(value, list):
                    self._check_years(value)
                self._check_rate(name, spread(value, self.ages), by_age=rule.by_age)
            resolved[name] = value
        return resolved

    def _needed(self, name: str) -> range:
        """The ages at which an input matters."""
        first, end = self.ages.start, self.ages.stop
        if self.retirement and name in _WHILE_WORKING:
            end = math.ceil(np.clip(max(self.retirement), first, end))
        if self.retirement and name in _WHILE_RETIRED:
            first = math.ceil(np.clip(min(self.retirement), first, end))
        return range(first, end)

    def _full_length(self, name: str, values: list[float]) -> list[float]:
        """A path at every age. Where it is unknown it is NaN, which no solver can use unnoticed."""
        ages, needed = self.ages, self._needed(name)
        if len(values) == len(ages):
            return values
        if len(values) != len(needed):
            fewer = f", or {len(needed)} for the ages at which it matters" * (needed != ages)
            raise StudyError(
                f"it has {len(values):,} values, but needs {len(ages)}, for ages {ages[0]} to "
                f"{ages[-1]}{fewer}."
            )
        blank = [0.0 if name == "efficiency" else math.nan]
        return blank * (needed.start - ages.start) + values + blank * (ages.stop - needed.stop)

    def _read(self, name: str, column: Column, ages: Sequence[int]) -> list[float]:
        return read_path(
            column,
            column.column,
            ages,
            folder=self.note(column),
            scale=column.scale,
            meaning=meaning_of(name, self.large_rates),
            warn=self.notes.append,
        ).tolist()

    def _by_age(self, name: str, column: Column) -> list[float]:
        def read(ages: range) -> list[float]:
            held = ages if column.through is None else [min(x, column.through) for x in ages]
            return self._read(name, column, held)

        if (needed := self._needed(name)) != self.ages:
            # A row of a batch may retire later than the study does, so take all that there is.
            with contextlib.suppress(StudyError):
                return read(self.ages)
        return self._full_length(name, read(needed))

    def _frees_scale(self, name: str) -> bool:
        return any(f".{x}".endswith(f".{name}.scale") for x in self.free)

    def _apart_from_scale(self, name: str, column: Column) -> Knots:
        """A column that keeps its `scale`, so that a record estimates the same number."""
        if column.scale == 0:
            raise StudyError("its scale is free, and cannot start from 0. Give it another.")
        path = np.divide(self._by_age(name, column), column.scale)
        known = np.isfinite(path)
        ages = np.array(self.ages)[known].tolist()
        return Knots(ages=ages, values=path[known].tolist(), scale=column.scale)

    def _by_year(self, name: str, column: ChangeColumn) -> Schedule:
        if column.years is None or column.years[0] > column.years[1]:
            raise StudyError("say which rows to take, as in years = [2025, 2100].")
        years = range(column.years[0], column.years[1] + 1)
        limits.at_most(limits.YEARS, len(years), "years")
        key = column.age or ("year" if column.first_age is None else None)
        values = self._read(name, column.model_copy(update={"age": key}), years)
        if self.start_year is None:
            return Schedule(years=list(range(1, len(years) + 1)), values=values)
        past = min(max(self.start_year - years[0], 0), len(years) - 1)
        return Schedule(years=list(years[past:]), values=values[past:])

    def _check_years(self, rows: list[Any]) -> None:
        limits.at_most(limits.YEARS, len(rows), "years")
        widths = {np.shape(row) for row in rows}
        if len(widths) != 1 or not widths <= {(), (1,), (len(self.ages),)}:
            raise StudyError(f"give each year one value, or a list of {len(self.ages)}, by age.")

    def _numbers_in(self, value: Any) -> list[float]:
        if isinstance(value, ChangeColumn):
            value = self._by_year("retirement_age", value)
        numbers = np.ravel((value.values or []) if isinstance(value, Schedule) else value)
        return numbers[np.isfinite(numbers)].tolist()

    def _check_rate(self, name: str, value: Any, *, by_age: bool) -> None:
        numbers = (value.values or []) if isinstance(value, Schedule) else value
        if not self.large_rates and (found := find_percentage(name, numbers)):
            index, problem = found
            at_age = by_age and isinstance(value, list) and len(index) == 1
            raise StudyError(
                f"at age {self.ages[index[0]]} it {problem}" if at_age else f"it {problem}"
            )
        if not self.large_rates and (found := find_swap(name, numbers)):
            raise StudyError(f"it {found[1]}")


def _check_lists(value: Any) -> None:
    rows = (value.values or []) if isinstance(value, Schedule) else value
    limits.at_most(limits.YEARS, len(rows), "years or brackets")
    if len({np.shape(row) for row in rows}) > 1:
        raise StudyError("give each year as many values.")


def spread(value: Any, ages: range) -> Any:
    """A path from a few ages, as a list for all of `ages`. Any other value stays as it is."""
    if not isinstance(value, Knots):
        return value
    return (value.multiplier * np.interp(ages, value.ages, value.values)).tolist()
