"""A study's scenarios, and the inputs that each leads to. Whatever is an array may be traced."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ...base.checks import namespace
from ...base.errors import StudyError
from ...models.lexis import run_on
from ..errors import within
from ..files.forms import merged
from ..files.keywords import rules_in, value_of
from ..files.scenarios import ABOUT, SHARED
from ..files.schema import Compare, StudyFile
from ..files.values import Debt, Schedule
from .setup import Inputs, Setup, inputs_of


class Ramp(NamedTuple):
    """A schedule, with a row a year from year 1."""

    rows: Float[np.ndarray, "years ..."]
    wait: int
    """The years for which the old value holds."""
    times: bool
    """Whether the rows multiply the old value."""


class Change(NamedTuple):
    """A baseline, or a reform on top of it."""

    name: str
    inputs: Inputs
    """Flat, with a `Ramp` for each schedule. A debt rule has "debt_rule.speed" and so on."""
    description: str = ""


class Future(NamedTuple):
    """All that a study says of the years from year 1 on."""

    baseline: Change | None
    reforms: list[Change]
    start_year: int | None
    years: int | None
    options: Inputs
    """`hold` and `compensate`, as far as they are set."""
    projection: dict[str, tuple[tuple[int, ...], bytes]]
    """The years and the values of each of its tables. As bytes, they are never traced."""
    is_layered: bool
    """Whether the old value of a reform's schedule is the baseline's, and not that of year 0."""


def future_of(content: StudyFile, setup: Setup, *, comparing: bool = False) -> Future:
    """With [after] as the first reform. A projection, or `comparing`, implies a baseline."""
    start = content.start_year

    def change(name: str, table: Inputs) -> Change:
        inputs = {k: x for k, x in table.items() if k not in (*ABOUT, *SHARED, "compensate")}
        inputs = inputs_of(inputs, setup.ages)
        if isinstance(rule := inputs.pop("debt_rule", None), Debt):
            inputs |= {f"debt_rule.{k}": x for k, x in _rule_inputs(rule, start).items()}
        inputs = {k: _as_data(x, start) for k, x in inputs.items()}
        return Change(table.get("name", name), inputs, table.get("description", ""))

    shared = content.after if content.after is not None else content.baseline or {}
    has_baseline = comparing or content.baseline is not None or content.projection is not None
    name = (content.compare or Compare.model_construct()).baseline
    grids = {
        k: (tuple(x.years), np.array(x.values, float).tobytes())
        for k, x in content.projection or ()
        if x
    }
    return Future(
        baseline=change(name, content.baseline or {}) if has_baseline else None,
        reforms=[change("Reform", x) for x in (content.after, *content.reform) if x is not None],
        start_year=start,
        years=shared.get("years"),
        options={k: x for k, x in shared.items() if k in ("hold", "compensate")},
        projection=grids,
        is_layered=start is not None or bool(content.reform),
    )


def changed(setup: Setup, future: Future, reform: Change | None, old: Inputs) -> Inputs:
    """The `old` inputs after the baseline's changes, and then those of any `reform`."""
    layers = [x.inputs for x in (future.baseline, reform) if x is not None]
    for layer in layers if future.is_layered or len(layers) < 2 else [merged(*layers)]:
        old = _applied(setup.model, old, layer)
    return old


def _applied(model: str, inputs: Inputs, changes: Inputs) -> Inputs:
    after = merged(inputs, changes)
    rules, old_rules = (rules_in(model, x) for x in (after, inputs))
    for name, ramp in changes.items():
        if not isinstance(ramp, Ramp):
            continue
        rule = rules.get(name)
        old = value_of(name, inputs) if old_rules.get(name) == rule else math.nan
        if old is math.nan and rule is not None and (ramp.wait or ramp.times):
            raise StudyError(f"{name} has no old value. Give `values`, from the first year on.")
        with within(key=name):
            after[name] = by_year(ramp, old, axes=rule.by_age + rule.listed if rule else 0)
    return after


def by_year(ramp: Ramp, old: Any, axes: int) -> Any:
    """An input by year, and then by its `axes` for ages or brackets. `old` may vary by year too."""
    xp = namespace((ramp.rows, old))
    old, rows = (xp.asarray(x, float) for x in (old, ramp.rows))
    if not (ramp.wait or ramp.times):
        return rows[:, None] if rows.ndim <= axes else rows
    old = old.reshape((1,) * (axes + 1 - old.ndim) + old.shape)
    if rows.ndim > 1 and rows.shape[1:] != old.shape[1:]:
        raise StudyError("give as many values as it had before, or start in the first year.")
    years = max(len(rows), len(old)) if ramp.times else len(rows)
    old, rows = run_on(old, years), run_on(rows, years).reshape(years, *[-1] * axes)
    waiting = (np.arange(years) < ramp.wait).reshape(-1, *[1] * axes)
    return xp.where(waiting, old, rows * old if ramp.times else rows)


def _as_data(value: Any, start_year: int | None) -> Any:
    if not isinstance(value, Schedule):
        return np.asarray(value, float) if isinstance(value, float | list) else value
    given = np.array(value.years) - (start_year or 1) + 1
    years = np.arange(1, max(given[-1], 1) + 1)
    listed = np.array(value.times if value.values is None else value.values)
    if value.steps:
        rows = listed[np.searchsorted(given, years, "right") - 1]
    else:
        rows = np.apply_along_axis(lambda x: np.interp(years, given, x), 0, listed)
    return Ramp(rows, max(int(given[0]) - 1, 0), value.values is None)


def _rule_inputs(rule: Debt, start_year: int | None) -> Inputs:
    free = rule.free_years if rule.until is None else rule.until - (start_year or 1) + 1
    given = {"free_years": None if free is None else float(free)}
    given |= {"speed": rule.speed, "setting": rule.setting}
    return {name: x for name, x in given.items() if x is not None}


def free_years_of(inputs: Inputs) -> int:
    """The years in which debt floats, which without a debt rule are none."""
    return int(inputs.get("debt_rule.free_years", 0))
