"""What to draw for each kind of result."""

import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from ...analysis import LaborElasticities, Propensities
from ...base.display import Table, as_table
from ...economy import SteadyState, Transition
from ...estimation import Bootstrap, Fit, SurveyMeans
from ...models import Accounts, Cohorts, Population, RateElasticities, RetirementChoice
from ...risk import LifeCycle, Policy, Pool, Stationary
from ..labels import ELASTICITY, in_words, quantity
from .arrays import AgeArray
from .series import (
    FEW,
    Panel,
    Series,
    against_data,
    apart,
    by_state,
    compared,
    few_against_data,
    gains_panel,
    spread,
    together,
)

_MOST_CHANGES = 5
_MOST_TYPES = 8
_SETTLED = 0.03  # of the range over which a path moves
_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


@functools.singledispatch
def panels_of(result: Any) -> list[Panel]:
    """The picture of a result: by default, a panel for each column of its table."""
    return apart(as_table(result))


@panels_of.register
def _(result: Table) -> list[Panel]:
    return apart(result, unit="")  # its "labor" may as well be an elasticity of labor


@panels_of.register
def _(result: LaborElasticities | RateElasticities) -> list[Panel]:
    return [together(result.table(), unit=ELASTICITY)]


@panels_of.register
def _(result: Propensities) -> list[Panel]:
    return [together(result.table())]


@panels_of.register
def _(result: AgeArray) -> list[Panel]:
    values, (label, ages) = result.values, result.labels(0)
    if values.ndim == 1:
        return [Panel("", in_words(label), [Series("", ages, values)])]
    # A change that moves nothing, such as one in the wage of a retiree, is not worth a line.
    moves = np.nan_to_num(values).any(0)
    moving = np.flatnonzero(moves | ~moves.any())
    shown, changes = moving[spread(len(moving), _MOST_CHANGES)], result.labels(1)[1]
    series = [Series(f"Change at {label} {changes[t]}", ages, values[:, t]) for t in shown]
    return [Panel(series[0].label if len(series) == 1 else "", in_words(label), series)]


@panels_of.register
def _(result: Fit) -> list[Panel]:
    result.table()  # refuses a batch
    panels, rows = [], []
    fitted, errors = jax.tree.leaves(result.fitted), jax.tree.leaves(result.target_se)
    for i, (path, data) in enumerate(jax.tree.leaves_with_path(result.targets)):
        name = jax.tree_util.keystr(path, simple=True, separator=" ")
        x, model, data = np.arange(1, data.size + 1), np.ravel(fitted[i]), np.ravel(data)
        se = np.ravel(errors[i]) if errors else None
        if len(x) > FEW:
            panels.append(against_data(name or "Model and targets", "Target", x, model, data, se))
            continue
        names = [name] if name and len(x) == 1 else [f"{name} {k}".strip() for k in x]
        rows += zip(names, model, data, [None] * len(x) if se is None else se, strict=True)
    return panels + few_against_data(rows)


@panels_of.register
def _(result: Bootstrap) -> list[Panel]:
    result.table()
    draws = np.sort(np.asarray(result.fit.layout.flatten(result.estimates))[result.converged], 0)
    share = np.arange(1, len(draws) + 1) / len(draws)
    return [
        Panel("Share of refits below", name, [Series(name, x, share)], "% of refits", 100)
        for name, x in zip(result.fit.names, draws.T, strict=True)
    ]


@panels_of.register
def _(result: SurveyMeans) -> list[Panel]:
    *outer, groups = result.axes
    names = outer[0].labels if outer else ["Survey estimates"]
    values, se = (np.reshape(x, (len(names), -1)) for x in (result.values, np.asarray(result.se)))
    x, xlabel = np.asarray(groups.labels), in_words(str(groups.name))
    x = x if x.dtype.kind in "if" else x.astype(str)
    each = zip(names, values, 1.96 * se, strict=True)
    return [
        Panel(f"{name}, with 95% intervals", xlabel, [Series("", x, y, "points", y - e, y + e)])
        for name, y, e in each
    ]


@panels_of.register
def _(result: RetirementChoice) -> list[Panel]:
    shares = together(result.table(), ["share"])._replace(ylabel="% of households", scale=100)
    return [shares, *apart(result.path_table(), ["consumption", "labor", "wealth"])]


@panels_of.register
def _(result: Accounts) -> list[Panel]:
    table = result.table()
    return [
        *apart(table, ["consumption", "labor"]),
        together(table, ["wealth", "personal_assets", "medical_account"], "Wealth"),
        together(table, ["outpatient", "inpatient"], "Health spending"),
    ]


@panels_of.register
def _(result: Population) -> list[Panel]:
    table, panels = result.table(), []
    for name in ("consumption", "savings"):
        panel = together(table, [f"mean_{name}"], in_words(name))
        series = [panel.series[0]._replace(label="Mean")]
        for key in filter(lambda key: key.startswith(f"{name}_p"), table.columns):
            label = f"Percentile {key.removeprefix(f'{name}_p')}"
            series.append(Series(label, series[0].x, table.columns[key], "dashed"))
        panels.append(panel._replace(series=series))
    return panels


@panels_of.register
def _(result: Cohorts | Transition) -> list[Panel]:
    return reform_panels({"After": result}, result.cohort_table())


def reform_panels(
    scenarios: Mapping[str, Any], gains: Table, names: Sequence[str] = ()
) -> list[Panel]:
    """The paths of `Cohorts` or of a `Transition` in each scenario, from the state before them.

    `names` are the columns to draw: by default prices, or for cohorts, their means.
    """
    tables = {label: result.table() for label, result in scenarios.items()}
    first = next(iter(scenarios.values()))
    if isinstance(first, Transition):
        names = names or ("interest", "wage", "pension")
        label, before = "Before", [getattr(first.initial, name) for name in names]
    else:
        paths, people = ("consumption", "labor", "wealth"), np.asarray(first.population[0])
        names = [f"{name}_per_person" for name in paths]
        tables = {label: _per_person(table) for label, table in tables.items()}
        old = (np.asarray(getattr(first.old_plan, name))[: len(people)] for name in paths)
        label, before = "Year 1 on the old plan", [np.average(x, weights=people) for x in old]
    ages = first.population.shape[-1]
    years = _years_that_matter([x.columns[name] for x in tables.values() for name in names], ages)
    span = [first.year[0] - 1, first.year[years - 1]]
    paths = compared({k: _first_rows(x, years) for k, x in tables.items()}, names)
    panels = [
        panel._replace(series=[*panel.series, Series(label, span, [y, y], "level")])
        for panel, y in zip(paths, map(float, before), strict=True)
    ]
    return [*panels, gains_panel(_first_rows(gains, ages - 1 + years))]


def _years_that_matter(paths: Sequence[Any], ages: int) -> int:
    """Those until every path has all but settled, and at least a lifetime."""
    rows = np.array(paths)
    moving = np.abs(rows - rows[:, -1:]) > _SETTLED * np.ptp(rows, 1, keepdims=True) + 1e-9
    return min(max(len(np.trim_zeros(moving.any(0), "b")) + 1, ages), rows.shape[1])


def _first_rows(table: Table, count: int) -> Table:
    return table._replace(columns={k: np.asarray(x)[:count] for k, x in table.columns.items()})


def _per_person(years: Table) -> Table:
    """A table of the cohorts' totals by year, divided by the population."""
    columns = years.columns
    means = {f"{k}_per_person": columns[k] / columns["population"] for k in list(columns)[2:]}
    return years._replace(columns={"year": columns["year"], **means})


@panels_of.register
def _(result: SteadyState) -> list[Panel]:
    if result.plan.status.ndim == result.status.ndim:
        return panels_of(result.plan)
    result.table()
    types = spread(len(result.plan.status), _MOST_TYPES)
    plans = {f"Type: {i}": jax.tree.map(operator.itemgetter(i), result.plan) for i in types}
    return compared(
        {name: x.table() for name, x in plans.items()}, ["consumption", "labor", "wealth"]
    )


@panels_of.register
def _(result: Policy) -> list[Panel]:
    result.table()
    paths = {k: getattr(result, k) for k in ("consumption", "labor", "saving_rate", "value")}
    paths["change_in_assets"] = result.next_assets - result.asset_grid[None, :]
    return [_by_assets(in_words(name), result, x) for name, x in paths.items()]


@panels_of.register
def _(result: Stationary) -> list[Panel]:
    below = np.cumsum(result.distribution, -1)
    shares = below / np.where(below[:, -1:] > 0, below[:, -1:], np.nan)
    panel = _by_assets("Households with fewer assets", result.policy, shares)
    return [*panels_of(result.policy), panel._replace(ylabel="% of those in the state", scale=100)]


def _by_assets(title: str, policy: Policy, values: Any) -> Panel:
    wages = np.broadcast_to(policy.household.wage, len(values))
    return by_state(title, "Assets", policy.asset_grid, values, wages)


@panels_of.register
def _(result: LifeCycle | Pool) -> list[Panel]:
    table, per_unit = result.table(), result._is_per_unit()
    is_fixed = len(set(np.round(np.asarray(table.columns["labor"]), 6).tolist()) - {0}) < 2
    shown = ["consumption", *["labor"] * (not (is_fixed and per_unit)), "wealth"]
    *panels, wealth = apart(table, shown)
    if per_unit:
        panels += [wealth, _bands(result, "wealth_ratio", wealth.series[0].x, wealth.xlabel)]
    else:
        low, *_, high = np.asarray(result.quantile("wealth", _LEVELS)).T
        line = wealth.series[0]._replace(low=low, high=high)
        panels.append(wealth._replace(title="Wealth: mean, and middle 80%", series=[line]))
    if "stock_share" in table.columns:
        bands = _bands(result, "stock_share", wealth.series[0].x, wealth.xlabel)
        panels.append(bands._replace(series=[_without_last(x) for x in bands.series]))
    lives = result.lives if isinstance(result, Pool) else [result]
    options = [
        x
        for name in lives[0].option_names
        if (x := f"share_{name.replace(' ', '_')}") in table.columns
    ]
    if options:
        panels.append(
            together(table, options, "Options")._replace(ylabel="% of those alive", scale=100)
        )
    shares = ("share_at_work", "share_retiring", "share_on_safety_net")
    return panels + [x for name in shares if name in table.columns for x in apart(table, [name])]


def _bands(result: LifeCycle | Pool, name: str, ages: Any, xlabel: str) -> Panel:
    low, lower, median, higher, high = np.asarray(result.quantile(name, _LEVELS)).T
    series = [Series("Median, and middle 80%", ages, median, low=low, high=high)]
    series += [
        Series(label, ages, x, "dashed")
        for label, x in (("Percentile 25", lower), ("Percentile 75", higher))
    ]
    shown = quantity(name)
    return Panel(shown.label, xlabel, series, shown.unit, shown.scale)


def _without_last(series: Series) -> Series:
    """No one invests in the last period."""
    return series._replace(
        **{k: x[:-1] for k in ("x", "y", "low", "high") if (x := getattr(series, k)) is not None}
    )
