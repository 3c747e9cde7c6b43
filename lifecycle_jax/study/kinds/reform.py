"""A change that comes by surprise: to cohorts at given prices, or to a whole economy."""

from typing import Any

import numpy as np

from ...economy import Transition, transition
from ...models import Cohorts, cohorts
from ..files.keywords import MODELS
from ..files.paths import scheduled
from ..files.schema import Schedule
from ..output.panels import reform_panels
from .base import Findings
from .economy import economy_of
from .household import keywords_of
from .setup import Inputs, Setup

_TRANSITION_YEARS = 300


def solve_reform(setup: Setup, after: Inputs, baseline: Inputs | None) -> Findings:
    """The years after the surprise. `after` comes on top of `baseline`, and is compared with it."""
    changes = {name: x for name, x in after.items() if name != "years"}
    result: Any = _scenario(setup, (baseline or {}) | changes, after.get("years"))
    base = None if baseline is None else _scenario(setup, baseline, len(result.year))
    years, gains = result.table(), result.cohort_table(base)
    summary, scenarios, details = {**years.columns, **gains.columns}, {"After": result}, {}
    if base is not None:
        gains = gains._replace(title="Welfare gain over the baseline, as a share of consumption")
        scenarios["Baseline"] = base
        details["baseline"] = base.table()._replace(title="Baseline")
        summary["baseline"] = dict(details["baseline"].columns)
    if isinstance(result, Transition):
        summary["settled"] = result.settled
        details["initial_state"] = result.initial.table()._replace(title="Initial steady state")
        details["final_state"] = result.final.table()._replace(title="Final steady state")
    figure = reform_panels(scenarios, gains)
    return Findings(summary, {"years": years, "cohorts": gains}, {"reform": figure}, details)


def _scenario(setup: Setup, changes: Inputs, years: int | None) -> Cohorts | Transition:
    before, keywords = setup.inputs, MODELS[setup.model]
    after = dict(before)
    for name, value in changes.items():
        if isinstance(value, Schedule):
            old = before.get(name, -np.inf)  # what is not set is no floor, or fails its checks
            value = scheduled(value, old, by_age=keywords.rules[name].by_age)
        after[name] = np.asarray(value, float)
    if setup.model == "economy":
        return transition(economy_of(before), economy_of(after), years or _TRANSITION_YEARS)
    old, new = (keywords_of(x) | {"birth_growth": x["birth_growth"]} for x in (before, after))
    builder: Any = keywords.build
    return cohorts(old, new, years=years, builder=builder)
