"""Solving a study."""

from ...base.errors import warn_unused
from ..files.loading import Study
from ..kinds import kind_of
from ..kinds.base import Findings
from ..kinds.life_reform import compare_lives
from ..kinds.reform import solve_reform
from ..kinds.retirement import compare_rules
from ..kinds.setup import setup_of
from ..output.record import Record
from .recording import record


def solve(study: Study) -> Record:
    """What `lifecycle-jax solve` finds. Raises `NoSolutionError` if there is nothing to find."""

    def find() -> Findings:
        setup, content = setup_of(study), study.content
        if content.after is None:
            if setup.model != "economy" and not content.target and setup.inputs.get("birth_growth"):
                reason = "it only weighs one age against another"
                warn_unused("birth_growth", reason, "Use it with [after], targets or elasticities.")
            return kind_of(setup).solve(setup)
        reform = compare_rules if setup.chooses else solve_reform
        reform = compare_lives if setup.has_a_life_under_risk else reform
        return reform(setup, content.after, content.baseline)

    return record("solve", study, find)
