"""Solving a study."""

import functools

from ...base.errors import warn_unused
from ...base.years import dated
from ..files.loading import Study
from ..files.schema import Compare
from ..kinds import kind_of
from ..kinds.base import Findings
from ..kinds.briefing import briefing
from ..kinds.changes import future_of
from ..kinds.headline import view_of
from ..kinds.life_reform import compare_lives
from ..kinds.reform import reform_findings, solve_changes
from ..kinds.retirement import compare_rules
from ..kinds.setup import setup_of
from ..output.record import Record
from .recording import record


def solve(study: Study) -> Record:
    """What `lifecycle-jax solve` finds. Raises `NoSolutionError` if there is nothing to find."""

    return record("solve", study, functools.partial(_solve, study))


def _solve(study: Study) -> Findings:
    setup, content = setup_of(study), study.content
    if content.reform:
        warn_unused("[[reform]]", "solve takes only [after]", "To see the reforms, run compare.")
    has_future = setup.model == "economy" and (content.baseline is not None or content.projection)
    if content.after is None and not has_future:
        if setup.model != "economy" and not content.target and setup.inputs.get("birth_growth"):
            reason = "it only weighs one age against another"
            warn_unused("birth_growth", reason, "Use it with [after], targets or elasticities.")
        if content.start_year and not content.reform:
            warn_unused("start_year", "nothing changes over the years", "Add [after].")
        return kind_of(setup).solve(setup)
    if content.after is not None and (setup.chooses or setup.has_a_life_under_risk):
        lives = compare_lives if setup.has_a_life_under_risk else compare_rules
        return lives(setup, content.after, content.baseline)
    future = future_of(content, setup)
    solved = solve_changes(setup, future, future.reforms[: content.after is not None])
    found = reform_findings(setup, solved)
    if setup.model != "economy":
        return found
    with dated(future.start_year):
        options = content.compare or Compare.model_construct()
        view = view_of(setup, future, options, solved[0].inputs, len(solved[0].result.year))
        brief = briefing(setup, future, solved, view)
    summary = found.summary | {k: brief.summary[k] for k in ("headline_year", "scenarios")}
    if future.start_year is None:
        return found._replace(summary=summary, details=found.details | brief.tables)
    details = found.tables | found.details | brief.details
    return Findings(summary, brief.tables, brief.figures | found.figures, details)
