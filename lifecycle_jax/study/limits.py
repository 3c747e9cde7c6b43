"""How large a study may be. Each limit is far above real use, and is checked before any work."""

from ..base.errors import StudyError

STUDY_BYTES = 5 * 10**6
DEPTH = 12
"""Tables and lists inside one another."""
KEYS = 30_000
RECORD_BYTES = 10**9
PERIODS = 5_000
YEARS = 3_000
COHORT_CELLS = 2_000_000
"""Cohorts times ages."""
POPULATION_CELLS = 100_000_000
"""Households times periods, where every plan is kept."""
NAMED_TYPES = 100
TABLE_CELLS = 50_000_000
"""Numbers in a table of types."""
TARGETS = 100
REFORMS = 50
SURVEY_ROWS = 20_000_000
DRAWS = 100_000
STARTS = 1_000
STEPS = 100_000


def at_most(limit: int, count: int, what: str) -> None:
    """Refuse a `count` of `what` that is past its limit."""
    if count > limit:
        raise StudyError(f"that makes {count:,} {what}, and the limit is {limit:,}. Ask for fewer.")
