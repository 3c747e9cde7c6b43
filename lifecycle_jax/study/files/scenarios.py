"""Loading what a study says of the future: its changes, their dates, and a projection."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ...base.errors import StudyError
from ...base.inputs import INPUTS
from ...base.years import FIRST_CALENDAR_YEAR
from ...economy.projection import find_gap
from ...tables import read_grid
from .. import limits
from ..errors import within
from .document import name_key
from .forms import merged
from .paths import PathReader
from .rates import find_swap, meaning_of
from .schema import GivenGrid, GridInFile, Projection, StudyFile
from .values import Debt, Schedule

SHARED = ("years", "hold")
"""What every scenario of a study has alike."""
ABOUT = ("name", "description")
_LEAP = 8  # a population that changes by this factor between two of its years has changed its unit


def checked_changes(
    content: StudyFile, own: dict[str, Any], check: Callable[..., dict[str, Any]]
) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """The flat inputs of each change by its key, and those on top of which reforms come."""
    changes, base = {}, own
    if content.baseline is not None:
        changes["baseline"] = check(content.baseline, "change", own, "baseline")
        base = merged(own, changes["baseline"])
    if content.after is not None:
        changes["after"] = check(content.after, "change", base, "after")
    for index, reform in enumerate(content.reform):
        key, rest = name_key("reform", index), {k: x for k, x in reform.items() if k not in ABOUT}
        about = {name: reform[name] for name in ABOUT if name in reform}
        for name in (name for name, x in about.items() if not (isinstance(x, str) and x.strip())):
            raise StudyError(f'{key}.{name}: it must be some text, in "quotes".')
        changes[key] = {"name": f"Reform {index + 1}"} | about
        changes[key] |= check(rest, "change", base, "reform", index)
    _check_together(content, changes)
    return changes, base


def _check_together(content: StudyFile, changes: Mapping[str, Mapping[str, Any]]) -> None:
    home = "after" if "after" in changes else "baseline"
    for key, change in changes.items():
        for name in (x for x in SHARED if x in change and key != home):
            raise StudyError(
                f"{key}.{name}: all scenarios have the same, so set `{name}` in [{home}]."
            )
        if "compensate" in change and key != "after":
            raise StudyError(f"{key}.compensate: set it in [after].")
    names = [content.compare.baseline if content.compare else "No change"]
    names += ["Reform"] * ("after" in changes) + [
        x["name"] for x in changes.values() if "name" in x
    ]
    for name in (x for x in names if names.count(x) > 1 or x in ("year", "measure", "unit")):
        raise StudyError(f"the name {name!r} is taken. Give each [[reform]] its own.")


def check_dates(changes: Mapping[str, Mapping[str, Any]], start_year: int | None) -> None:
    """Refuse years that do not meet `start_year`, and calendar years in a study that has none."""
    home = changes.get("after", changes.get("baseline", {}))
    for key, years in _years_in(changes):
        if start_year is None and years[0] >= max(FIRST_CALENDAR_YEAR, home.get("years", 0) + 1):
            raise StudyError(
                f"{key}: years count from 1, and this is {years[0]}. For calendar years, set "
                "start_year at the top of the study."
            )
        if start_year is not None and years[0] < start_year - 1:
            raise StudyError(
                f"{key}: {years[0]} is before start_year, {start_year}. Give calendar years, from "
                "that one on."
            )


def _years_in(changes: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, list[int]]]:
    for key, change in changes.items():
        for name, x in change.items():
            if isinstance(x, Debt):
                yield from [(f"{key}.{name}.until", [x.until])] if x.until is not None else ()
                name, x = f"{name}.setting", x.setting
            if isinstance(x, Schedule):
                yield f"{key}.{name}", x.years


def read_projection(content: StudyFile, own: Mapping[str, Any], reader: PathReader) -> Projection:
    """[projection], with numbers in place of its files, from year 0 on."""
    if content.start_year is None:
        raise StudyError(
            "[projection] needs start_year, at the top of the study: the first year after the one "
            "that [economy] describes."
        )
    grids = {}
    for name, grid in content.projection or ():
        if grid is None:
            continue
        reader.key = f"projection.{name}"
        rivals = {"population"} if name == "population" else {"mortality", "survival"}
        for other in rivals & own.keys():
            raise StudyError(f"economy.{other}: {reader.key} gives it too. Remove one of the two.")
        with within(key=reader.key):
            if isinstance(grid, GridInFile):
                grid = _read(name, grid, reader, content.start_year - 1)
            _check_grid(name, grid, reader, content.start_year)
        if (
            name == "population"
            and len(grid.years) > 1
            and (content.economy or {}).get("migration")
        ):
            raise StudyError(f"economy.migration: {reader.key} sets it. Remove one of the two.")
        grids[name] = grid
    return Projection.model_construct(**grids)


def _read(name: str, grid: GridInFile, reader: PathReader, year_zero: int) -> GivenGrid:
    years, values = read_grid(
        grid,
        grid.column,
        [age if grid.through is None else min(age, grid.through) for age in reader.ages],
        folder=reader.note(grid),
        year=grid.year,
        since=year_zero,
        scale=grid.scale,
        meaning=meaning_of(name, reader.large_rates),
        warn=reader.notes.append,
    )
    return GivenGrid.model_construct(years=years, values=values.tolist())


def _check_grid(name: str, grid: GivenGrid, reader: PathReader, start_year: int) -> None:
    years, ages, year_zero = grid.years, reader.ages, start_year - 1
    limits.at_most(limits.YEARS, years[-1] - years[0], "years")
    if len(grid.values) != len(years) or {len(row) for row in grid.values} != {len(ages)}:
        raise StudyError(f"give a row for each of `years`, with {len(ages)} values, by age.")
    covers = years[0] == year_zero if name == "population" else years[0] <= year_zero <= years[-1]
    if not covers:
        near = min(years, key=lambda year: abs(year - year_zero))
        raise StudyError(
            f"it must give {year_zero}, the year before start_year, and the nearest that it has is "
            f"{near}. Set start_year = {near + 1}."
        )
    if gap := find_gap(years):
        raise StudyError(f"it {gap}")
    values = np.array(grid.values)[:, : None if name == "population" else -1]
    domain = INPUTS[name].domain._replace(ends="[)") if name == "mortality" else INPUTS[name].domain
    for row, age in np.argwhere(~domain.holds(values))[:1]:
        raise StudyError(
            f"it is {values[row, age]:g} in {years[row]} at age {ages[age]}, but must be {domain}. "
            "Check `scale`, or lower economy.last_age."
        )
    if name == "population":
        _check_unit(years, values.sum(1))
    if not reader.large_rates and (found := find_swap(name, values)):
        raise StudyError(f"it {found[1]}")


def _check_unit(years: list[int], people: np.ndarray) -> None:
    for i in np.flatnonzero(np.abs(np.diff(np.log(people))) > np.log(_LEAP))[:1]:
        raise StudyError(
            f"it has {people[i]:.6g} people in {years[i]}, and {people[i + 1]:.6g} in "
            f"{years[i + 1]}. Give every year in the same unit."
        )
