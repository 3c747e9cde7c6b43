"""A change that comes by surprise: to cohorts at given prices, or to a whole economy."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from ...base.display import Table
from ...base.errors import InputWarning, warn, warn_unused
from ...base.progress import naming, report
from ...base.years import dated
from ...economy import Transition, unused
from ...economy.economy import instruments_of
from ...economy.scenario import Scenario, are_alike
from ...economy.solving import Attempt, solve
from ...models import cohorts
from ..errors import in_scenario
from ..files.keywords import MODELS
from ..output.panels import reform_panels
from .base import Findings
from .changes import Change, Future, changed
from .economy import path_findings
from .futures import Case, cases_of, scenarios_of
from .household import keywords_of
from .pensions import pension_bill
from .setup import Inputs, Setup


class Solved(NamedTuple):
    """One scenario of a study."""

    change: Change
    inputs: Inputs
    """All of them, after the change."""
    result: Any
    """Its `Cohorts` or its `Transition`, in NumPy's arrays."""
    table: Table
    """By year."""
    case: Case = cast(Any, None)
    scenario: Scenario = cast(Any, None)
    attempt: Attempt = cast(Any, None)
    """In an economy, what it was solved from, and how."""


def solve_changes(
    setup: Setup, future: Future, reforms: Sequence[Change], *, floats: bool = False
) -> list[Solved]:
    """Any baseline, and then each reform. With `floats`, the programs can let debt float."""
    each: list[Change | None] = [*([None] if future.baseline else []), *reforms]
    with dated(future.start_year):
        if setup.model == "economy":
            return _transitions(setup, future, each, floats)
        return _at_given_prices(setup, future, each)


def reform_findings(setup: Setup, solved: Sequence[Solved]) -> Findings:
    """The years after the surprise, in the last scenario. It is compared with any before it."""
    *others, (_, _, result, years, *_) = solved
    base = others[0].result if others else None
    gains = result.cohort_table(base)
    summary, scenarios, details = {**years.columns, **gains.columns}, {"After": result}, {}
    if others:
        gains = gains._replace(title="Welfare gain over the baseline, as a share of consumption")
        scenarios["Baseline"] = base
        details["baseline"] = others[0].table._replace(title="Baseline")
        summary["baseline"] = dict(details["baseline"].columns)
    found = Findings(summary, {"years": years, "cohorts": gains}, {}, details)
    if isinstance(result, Transition):
        return path_findings(setup, found, result, base)
    return found._replace(figures={"reform": reform_panels(scenarios, gains)})


def _transitions(
    setup: Setup, future: Future, each: Sequence[Change | None], floats: bool
) -> list[Solved]:
    cases, found = cases_of(setup, future, each), []
    scenarios = scenarios_of(cases, future, floats=floats)
    for i, (reform, case, scenario) in enumerate(zip(each, cases, scenarios, strict=True)):
        name, change = _name(future, reform, each), reform or future.baseline
        with in_scenario(name), naming(name and f"{name} ({i + 1} of {len(each)})"):
            report("Transition", 0)
            hold = future.options.get("hold", "share")
            warned = unused.warn_of_unused(case.before, case.after, hold, case.rule)
            is_alike = found and are_alike(scenario, scenarios[0])
            attempt = solve(scenario, found[0].attempt if is_alike else None)
            path = jax.device_get(attempt.path)
            if not warned and reform is not None:
                unused.warn_if_unmoved(case.before, case.after, path)
                if found and unused.are_same(path, found[0].result):
                    warn_unused(name or "[after]", "it leaves the baseline as it is")
        assert change is not None
        _warn_of_freed(setup, future, change, case.inputs, path)
        found.append(Solved(change, case.inputs, path, path.table(), case, scenario, attempt))
    return found


def freed_instruments(old: Inputs, new: Inputs) -> list[str]:
    """Those that closed the budget, and no longer do."""
    were, are = (instruments_of(x.get("closes", "")) for x in (old, new))
    return [name for name in were if name not in are]


def _warn_of_freed(
    setup: Setup, future: Future, change: Change, inputs: Inputs, path: Transition
) -> None:
    """An instrument that stops closing the budget takes its given value, which by default is 0."""
    given = change.inputs | (future.baseline.inputs if future.baseline else {})
    for name in freed_instruments(setup.inputs, inputs) if "closes" in change.inputs else ():
        was = float(getattr(path.initial, name))
        if name not in given and not np.any(inputs[name]) and abs(was) > 1e-9:
            warn(
                f"{change.name}: {name} no longer closes the budget, so it goes from {was:.2%} to "
                f"0. To keep it, set {name} = {was:.6g} beside `closes`. If 0 is meant, set that.",
                InputWarning,
            )


def _name(future: Future, reform: Change | None, each: Sequence[Change | None]) -> str:
    """For messages, which need none where there is only [after] and its baseline."""
    change = reform or future.baseline
    return change.name if change and future.is_layered and len(each) > 1 else ""


def _at_given_prices(setup: Setup, future: Future, each: Sequence[Change | None]) -> list[Solved]:
    """Unless `years` is set, all run until a lifetime after the last change in any reform."""

    def one(reform: Change | None, years: int | None) -> Solved:
        with in_scenario(_name(future, reform, each)):
            return _cohorts(setup, future, reform, years)

    own = [reform and one(reform, future.years) for reform in each]
    years = max((len(x.result.year) for x in own if x), default=future.years)
    pairs = zip(own, each, strict=True)
    return [x if x and len(x.result.year) == years else one(reform, years) for x, reform in pairs]


def _cohorts(setup: Setup, future: Future, reform: Change | None, years: int | None) -> Solved:
    before, after = setup.inputs, changed(setup, future, reform, setup.inputs)
    old, new = (keywords_of(x) | {"birth_growth": x["birth_growth"]} for x in (before, after))
    builder: Any = MODELS[setup.model].build
    result = cohorts(old, new, years=years, builder=builder)
    result = dataclasses.replace(result, start_year=future.start_year)
    table, change = result.table(), reform or future.baseline
    if "pension" in after:
        bill = pension_bill(result, before, after, setup.ages)
        table = table._replace(columns={**table.columns, "pension_bill": bill})
    assert change is not None
    return Solved(change, after, result, table)
