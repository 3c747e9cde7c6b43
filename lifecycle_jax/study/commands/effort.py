"""Telling work that is over in a moment, once compiled, from work that is worth optimizing.

Without its optimizers, XLA compiles in under half the time, and the program takes four times as
long. The guess here changes no result beyond rounding.
"""

import math

from ..files.forms import NESTED
from ..files.keywords import HOUSEHOLDS, ages_of
from ..files.loading import Study
from ..files.shocks import DRAWS, MENUS

_BRIEF = 500_000  # periods of one household: about a second, once optimized
_SOLVES = {"solve": 1, "elasticities": 3, "calibrate": 30}
_SEARCHES = 4  # what a household without a closed form, or one without end, costs
_YEARS = 300
_GENERAL = (*NESTED, "bequest_weight", "pension_accrual", "account_months")


def is_brief(study: Study, command: str) -> bool:
    """Whether `command` would solve few enough periods for this study.

    A steady state counts as one solve: it takes as many times longer to compile as to run.
    """
    content, options, inputs = study.content, study.content.calibrate, study.inputs
    if content.shocks and study.model in HOUSEHOLDS and command == "calibrate":
        command = "solve"  # the search sees to its own program
    refits = command == "calibrate" and options and (options.starts or options.bootstrap)
    if refits or content.types or command not in _SOLVES:
        return False
    periods = len(ages_of(inputs)) or _SEARCHES
    factors = [_SOLVES[command], periods, len(content.type) or 1]
    factors += [_SEARCHES] * any(name in inputs for name in _GENERAL)
    if shocks := content.shocks:
        factors += [shocks.states or len(shocks.levels or [1]), shocks.grid_points]
        factors += [_SEARCHES for name in (*DRAWS[:3], *MENUS) if getattr(shocks, name)]
    if content.retirement:
        first, last = content.retirement["ages"]
        factors.append(last - first + 1)
    if content.population:
        factors.append(content.population.households)
    whole_lives = content.retirement or (shocks and not content.economy)
    if content.after is not None and command == "solve" and not whole_lives:
        factors.append(periods + content.after.get("years", _YEARS))
        factors += [_SEARCHES] * bool(content.economy)
    return math.prod(factors) <= _BRIEF
