"""Setting a study's reforms side by side, against one baseline."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ...base.errors import InputWarning, NoSolutionError, StudyError, warn
from ...base.progress import naming
from ...base.years import dated
from ...economy import FiscalGap
from ...economy.gap import Aim, aim_of, close_gap
from ..errors import within
from ..files.loading import Study
from ..files.schema import Compare, Gap
from ..kinds.base import Findings
from ..kinds.briefing import briefing
from ..kinds.changes import Future, free_years_of, future_of
from ..kinds.futures import YEARS
from ..kinds.headline import View, view_of
from ..kinds.reform import Solved, solve_changes
from ..kinds.setup import setup_of
from ..output.record import Record
from .recording import record
from .sensitivity import at_estimates, directions_of, with_sensitivity

_GAP_WITHIN = 1e-5  # of debt over output


def compare(study: Study, *, wrt: Sequence[str] | None = None) -> Record:
    """What `lifecycle-jax compare` finds: each reform against the baseline.

    The record of a calibration is solved at its estimates, and gives intervals. `wrt` names the
    inputs in which to differentiate the headline numbers, in place of `compare.wrt`.

        record = compare(load("us-ageing"))
    """
    return record("compare", study, functools.partial(_compare, study, wrt))


def _compare(study: Study, wrt: Sequence[str] | None) -> Findings:
    content, setup = study.content, setup_of(study)
    options = content.compare or Compare.model_construct()
    if setup.chooses or setup.has_a_life_under_risk:
        raise StudyError("with [retirement] or [shocks], a household's [after] is for solve.")
    future = future_of(content, setup, comparing=True)
    if not (future.reforms or content.baseline is not None or content.projection):
        raise StudyError(
            "there is nothing to compare. Add a [[reform]]. For an example, run: lifecycle-jax new "
            "DIR --from us-ageing"
        )
    if future.options.get("compensate"):
        raise StudyError("after.compensate: it has no baseline to compare with. Run solve.")
    setup, estimates = at_estimates(study, setup)
    with within(key="compare.wrt"):
        directions = directions_of(setup, options.wrt if wrt is None else wrt)
    directions += estimates.directions if estimates and options.intervals else []
    if directions and setup.model != "economy":
        raise StudyError("compare.wrt: derivatives of a reform need an [economy].")
    asked = isinstance(options.gap, Gap) or options.gap is True
    if asked and setup.model != "economy":
        raise StudyError("compare.gap: only an [economy] has a debt.")

    solved = solve_changes(setup, future, future.reforms, floats=asked)
    with dated(future.start_year):
        view = view_of(setup, future, options, solved[0].inputs, len(solved[0].result.year))
        floats = bool(free_years_of(solved[0].inputs)) and options.gap is None
        aim = _aim(options, future, solved, view) if asked or floats else None
        gaps = [] if aim is None else _gaps(solved, aim)
        found = briefing(setup, future, solved, view, gaps, aim)
        if directions:
            changes = np.array([gap.change for gap in gaps])
            found = with_sensitivity(
                found, setup, future, view, aim, changes, directions, estimates
            )
    return found


def _aim(options: Compare, future: Future, solved: Sequence[Solved], view: View) -> Aim:
    gap: Any = options.gap if isinstance(options.gap, Gap) else Gap.model_construct()
    last = gap.by_year or max(view.year, 2) + (future.start_year or 1) - 1
    span = gap.from_year, last, gap.debt, future.years or YEARS, future.start_year
    return [aim_of(x.case.after, gap.instrument or view.closes, *span) for x in solved][0]  # noqa: RUF015


def _gaps(solved: Sequence[Solved], aim: Aim) -> list[FiscalGap]:
    """A gap that cannot be closed is NaN, and a warning says why."""
    gaps = []
    for x in solved:
        with naming(x.change.name):
            try:
                gap = close_gap(x.scenario, aim, x.attempt, _GAP_WITHIN)[0]
            except NoSolutionError as error:
                warn(f"{x.change.name}: {error}", InputWarning)
                gap = FiscalGap(*[np.array(np.nan)] * 2, x.result, aim.instrument)  # type: ignore
        gaps.append(jax.device_get(dataclasses.replace(gap, path=None)))
    return gaps
