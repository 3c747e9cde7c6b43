"""The economies before and after each of a study's changes, and the scenarios that they make."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.axes import Axis, Labelled
from ...base.checks import is_traced, is_zero, namespace, on_host
from ...base.errors import StudyError
from ...economy import DebtRule, Economy
from ...economy.economy import instruments_of
from ...economy.projection import every_year
from ...economy.scenario import Scenario, scenario_of
from .changes import Change, Future, Ramp, by_year, changed
from .economy import economy_of, warn_of_migration
from .setup import Inputs, Setup

YEARS = 300
_DYING = ("mortality", "survival")
_RULE = "debt_rule."


class Case(NamedTuple):
    """One scenario, as the arguments of `transition`."""

    before: Economy
    after: Economy
    rule: DebtRule | None
    inputs: Inputs
    """Those of `after` and of the rule, as the study names them."""


def cases_of(setup: Setup, future: Future, reforms: Sequence[Change | None]) -> list[Case]:
    """One for each reform. None is the baseline."""
    before, old, own = _ageing(setup, future)
    return [_case(setup, future, reform, before, old, own) for reform in reforms]


def scenarios_of(cases: Sequence[Case], future: Future, *, floats: bool = False) -> list[Scenario]:
    """As alike as they can be, so that they share programs. With `floats`, each has a rule."""
    floats |= any(case.rule is not None for case in cases)
    return [
        scenario_of(
            case.before,
            case.after,
            future.years or YEARS,
            **future.options,
            debt_rule=DebtRule(0, 1) if floats and case.rule is None else case.rule,
            start_year=future.start_year,
            beside=[other.after for other in cases],
        )
        for case in cases
    ]


def _ageing(setup: Setup, future: Future) -> tuple[Economy, Inputs, Any]:
    """Year 0, the inputs if nothing changes, and any projected survival of the types."""
    old = {name: x for name, x in setup.inputs.items() if name != "population"}
    if not future.projection:
        before = economy_of(setup)
        held = {"migration": before.migration} if "population" in setup.inputs else {}
        return before, old | held, None
    year_zero, people, survival = (future.start_year or 1) - 1, setup.inputs.get("population"), None
    for name, (years, data) in future.projection.items():
        values = np.frombuffer(data).reshape(len(years), -1)
        if name == "population":
            people = Labelled(values, (Axis("year", years), Axis(None, (*range(values.shape[1]),))))
        else:
            values = every_year(np.array(years) - year_zero, values)
            survival = 1 - values if name == "mortality" else values
    if people is not None and not isinstance(people, Labelled):
        people = namespace(people).broadcast_to(people, (len(setup.ages),))
    start = economy_of(setup, old | setup.year_zero | {"population": None})
    before, aged = start.with_projection(people, survival)
    names = ("birth_growth", "migration", "first_migration")
    old |= on_host({name: getattr(aged, name) for name in names})
    if survival is None:
        return before, old, None
    rows = survival[min(1, len(survival) - 1) :]
    old |= {"mortality": 1 - rows} if "mortality" in future.projection else {"survival": rows}
    return before, old, aged.types and aged.types.survival


def _case(
    setup: Setup, future: Future, reform: Change | None, before: Economy, old: Inputs, own: Any
) -> Case:
    inputs = changed(setup, future, reform, old)
    given = {k: x for c in (future.baseline, reform) if c for k, x in c.inputs.items()}
    for name in given.keys() & {*_DYING, "discount", "bequest_weight"}:
        alike = set(_DYING) if name in _DYING else {name}
        have = [bool(x.keys() & alike) for x in setup.named.values()]
        if (have and all(have)) or (own is not None and name in _DYING):
            whose = "every [[type]] has its" if all(have) else "the types have their"
            raise StudyError(f"{name} changes, but {whose} own.")
    is_held = "population" in setup.inputs and not future.projection and "migration" not in given
    if is_held and not is_traced(before):
        warn_of_migration(before, setup.inputs["population"])
    if "migration" in given and future.projection and "population" not in future.projection:
        moving = inputs["migration"]
        inputs["first_migration"] = (moving[0] if moving.ndim > 1 else moving).squeeze()

    closes, *others = instruments_of(inputs["closes"])
    floats = not is_zero(inputs.get(f"{_RULE}free_years"))
    if floats and closes in given and not others and f"{_RULE}setting" not in given:
        inputs |= {f"{_RULE}setting": _setting(future, reform, closes), closes: old[closes]}
    rule = {k.removeprefix(_RULE): x for k, x in inputs.items() if k.startswith(_RULE)}
    after = economy_of(setup, {k: x for k, x in inputs.items() if not k.startswith(_RULE)})
    if own is not None:
        after = after.replace(**{"types.survival": own})
    return Case(before, after, DebtRule(**{"free_years": 0} | rule) if rule else None, inputs)


def _setting(future: Future, reform: Change | None, closes: str) -> Any:
    """While debt floats, a change to what closes the budget is the rule's setting."""
    setting: Any = math.nan  # which the rule takes for the value in year 0
    for change in (x.inputs[closes] for x in (future.baseline, reform) if x and closes in x.inputs):
        if isinstance(change, Ramp) and change.times:
            raise StudyError(f"{closes} closes the budget, so it has no old value. Give `values`.")
        setting = by_year(change, setting, 0) if isinstance(change, Ramp) else change
    return setting
