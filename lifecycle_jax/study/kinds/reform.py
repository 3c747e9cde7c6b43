"""A change that comes by surprise: to cohorts at given prices, or to a whole economy."""

import math
from typing import Any

import numpy as np

from ...base.display import Table
from ...base.errors import StudyError
from ...economy import Transition
from ...models import cohorts
from ..errors import within
from ..files.forms import merged
from ..files.keywords import MODELS, rules_in, value_of
from ..files.paths import scheduled
from ..files.values import Schedule
from ..output.panels import reform_panels
from .base import Findings
from .economy import path_findings, path_of
from .household import keywords_of
from .pensions import pension_bill
from .setup import Inputs, Setup, inputs_of


def solve_reform(setup: Setup, after: Inputs, baseline: Inputs | None) -> Findings:
    """The years after the surprise. `after` comes on top of `baseline`, and is compared with it."""
    changes = inputs_of({name: x for name, x in after.items() if name != "years"}, setup.ages)
    baseline = None if baseline is None else inputs_of(baseline, setup.ages)
    result, years = _scenario(setup, merged(baseline or {}, changes), after.get("years"))
    hold = {name: changes[name] for name in changes.keys() & {"hold"}}
    base = base_years = None
    if baseline is not None:
        base, base_years = _scenario(setup, baseline | hold, len(result.year))
    gains = result.cohort_table(base)
    summary, scenarios, details = {**years.columns, **gains.columns}, {"After": result}, {}
    if base_years is not None:
        gains = gains._replace(title="Welfare gain over the baseline, as a share of consumption")
        scenarios["Baseline"] = base
        details["baseline"] = base_years._replace(title="Baseline")
        summary["baseline"] = dict(details["baseline"].columns)
    found = Findings(summary, {"years": years, "cohorts": gains}, {}, details)
    if isinstance(result, Transition):
        return path_findings(setup, found, result, base)
    return found._replace(figures={"reform": reform_panels(scenarios, gains)})


def changed(setup: Setup, changes: Inputs) -> Inputs:
    """The study's inputs after flat `changes`. Those that follow a schedule have a row a year."""
    after = merged(setup.inputs, changes)
    rules, old_rules = (rules_in(setup.model, x) for x in (after, setup.inputs))
    for name in changes.keys() & rules.keys():
        if isinstance(schedule := changes[name], Schedule):
            old = value_of(name, setup.inputs) if old_rules.get(name) == rules[name] else math.nan
            if old is math.nan and (schedule.years[0] > 1 or schedule.times):
                raise StudyError(f"{name} has no old value. Give `values`, from year 1 on.")
            with within(key=name):
                after[name] = scheduled(schedule, old, by_age=rules[name].by_age)
        after[name] = np.asarray(after[name], float)
    return after


def _scenario(setup: Setup, changes: Inputs, years: int | None) -> tuple[Any, Table]:
    """The `Cohorts` or the `Transition`, and its table by year."""
    before, after = setup.inputs, changed(setup, changes)
    if setup.model == "economy":
        path = path_of(setup, after, years)
        return path, path.table()
    old, new = (keywords_of(x) | {"birth_growth": x["birth_growth"]} for x in (before, after))
    builder: Any = MODELS[setup.model].build
    result = cohorts(old, new, years=years, builder=builder)
    table = result.table()
    bill = (
        {"pension_bill": pension_bill(result, before, after, setup.ages)}
        if "pension" in after
        else {}
    )
    return result, table._replace(columns={**table.columns, **bill})
