"""What to draw for each kind of result, as plain data."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from ...analysis import LaborElasticities, Propensities
from ...base.display import Table, as_table
from ...economy import SteadyState, Transition
from ...estimation import Bootstrap, Fit
from ...models import Accounts, Cohorts, Population, RateElasticities
from ...risk import LifeCycle, Policy, Stationary
from .arrays import AgeArray

_MOST_STATES = 7  # more lines than this cannot be told apart
_MOST_CHANGES = 5


class Series(NamedTuple):
    """One line, or one set of points."""

    label: str
    x: Any
    y: Any
    style: Literal["line", "dashed", "points"] = "line"
    low: Any = None
    high: Any = None
    """With `low`, a band about a line, or error bars on points."""


class Panel(NamedTuple):
    """One set of axes."""

    title: str
    xlabel: str
    series: Sequence[Series]


def in_words(name: str) -> str:
    """A column's name as a label."""
    return (name[:1].upper() + name[1:]).replace("_", " ")


def together(table: Table, names: Iterable[str] | None = None, title: str | None = None) -> Panel:
    """Columns of a table, by default all, in one panel against the first."""
    key, *others = table.columns
    x = table.columns[key]
    series = [Series(in_words(name), x, table.columns[name]) for name in names or others]
    return Panel(table.title if title is None else title, in_words(key), series)


def apart(table: Table, names: Iterable[str] | None = None) -> list[Panel]:
    """Columns of a table, by default all, in a panel each."""
    return [together(table, [name], in_words(name)) for name in names or list(table.columns)[1:]]


def compared(tables: Mapping[str, Table], names: Iterable[str]) -> list[Panel]:
    """A panel for each of the columns `names`, with a line for each table."""
    panels = []
    for name in names:
        each = {label: together(table, [name]) for label, table in tables.items()}
        series = [panel.series[0]._replace(label=label) for label, panel in each.items()]
        panels.append(Panel(in_words(name), next(iter(each.values())).xlabel, series))
    return panels


def per_person(years: Table) -> Table:
    """A table of the cohorts' totals by year, divided by the population."""
    columns = years.columns
    means = {f"{k}_per_person": columns[k] / columns["population"] for k in list(columns)[2:]}
    return years._replace(columns={"year": columns["year"], **means})


def gains_panel(cohorts: Table) -> Panel:
    """Who gains, from a table by cohort."""
    gain = 100 * np.asarray(cohorts.columns["welfare_gain"])
    series = Series("Welfare gain", cohorts.columns["birth_year"], gain)
    return Panel("Welfare gain, % of consumption", "Year in which the cohort enters", [series])


def by_state(title: str, xlabel: str, grid: Any, values: Any) -> Panel:
    """A line for each wage state, or for a spread of them."""
    values = np.asarray(values)
    states = _spread(len(values), _MOST_STATES)
    return Panel(title, xlabel, [Series(f"State {z}", grid, values[z]) for z in states])


def _spread(count: int, most: int) -> np.ndarray:
    """Evenly spaced indices below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


@functools.singledispatch
def panels_of(result: Any) -> list[Panel]:
    """The picture of a result: by default, a panel for each column of its table."""
    return apart(as_table(result))


@panels_of.register
def _(result: LaborElasticities | Propensities | RateElasticities) -> list[Panel]:
    return [together(result.table())]


@panels_of.register
def _(result: AgeArray) -> list[Panel]:
    values, (label, ages) = result.values, result.labels(0)
    if values.ndim == 1:
        return [Panel("", in_words(label), [Series("", ages, values)])]
    # A change that moves nothing, such as one in the wage of a retiree, is not worth a line.
    moves = np.nan_to_num(values).any(0)
    moving = np.flatnonzero(moves | ~moves.any())
    shown, changes = moving[_spread(len(moving), _MOST_CHANGES)], result.labels(1)[1]
    series = [Series(f"Change at {label} {changes[t]}", ages, values[:, t]) for t in shown]
    return [Panel(series[0].label if len(series) == 1 else "", in_words(label), series)]


@panels_of.register
def _(result: Fit) -> list[Panel]:
    result.table()  # refuses a batch
    panels = []
    fitted, errors = jax.tree.leaves(result.fitted), jax.tree.leaves(result.target_se)
    for i, (path, data) in enumerate(jax.tree.leaves_with_path(result.targets)):
        title = jax.tree_util.keystr(path, simple=True, separator=" ") or "Model and targets"
        x, se = np.arange(1, data.size + 1), np.ravel(errors[i]) if errors else None
        panels.append(against_data(title, "Target", x, np.ravel(fitted[i]), np.ravel(data), se))
    return panels


def against_data(title: str, xlabel: str, x: Any, model: Any, data: Any, se: Any) -> Panel:
    """The model's line through the data, and their 95% intervals if `se` is known."""
    bars = () if se is None else (data - 1.96 * se, data + 1.96 * se)
    label = "Data" if se is None else "Data, with 95% interval"
    return Panel(
        title, xlabel, [Series("Model", x, model), Series(label, x, data, "points", *bars)]
    )


@panels_of.register
def _(result: Bootstrap) -> list[Panel]:
    result.table()
    draws = np.sort(np.asarray(result.fit.layout.flatten(result.estimates))[result.converged], 0)
    share = np.arange(1, len(draws) + 1) / len(draws)
    return [
        Panel("Share of refits below", name, [Series(name, x, share)])
        for name, x in zip(result.fit.names, draws.T, strict=True)
    ]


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
    columns, panels = result.table().columns, []
    for name in ("consumption", "savings"):
        series = [Series("Mean", columns["period"], columns[f"mean_{name}"])]
        for key in filter(lambda key: key.startswith(f"{name}_p"), columns):
            label = f"Percentile {key.removeprefix(f'{name}_p')}"
            series.append(Series(label, columns["period"], columns[key], "dashed"))
        panels.append(Panel(in_words(name), "Period", series))
    return panels


@panels_of.register
def _(result: Cohorts) -> list[Panel]:
    return [*apart(per_person(result.table())), gains_panel(result.cohort_table())]


@panels_of.register
def _(result: Transition) -> list[Panel]:
    prices = apart(result.table(), ["interest", "wage", "pension"])
    return [*prices, gains_panel(result.cohort_table())]


@panels_of.register
def _(result: SteadyState) -> list[Panel]:
    return panels_of(result.plan)


@panels_of.register
def _(result: Policy) -> list[Panel]:
    result.table()
    paths = {k: getattr(result, k) for k in ("consumption", "labor", "saving_rate", "value")}
    paths["change_in_assets"] = result.next_assets - result.asset_grid[None, :]
    return [by_state(in_words(k), "Assets", result.asset_grid, x) for k, x in paths.items()]


@panels_of.register
def _(result: Stationary) -> list[Panel]:
    below = np.cumsum(result.distribution, -1)
    shares = below / np.where(below[:, -1:] > 0, below[:, -1:], np.nan)
    title = "Share of the state with fewer assets"
    return [*panels_of(result.policy), by_state(title, "Assets", result.policy.asset_grid, shares)]


@panels_of.register
def _(result: LifeCycle) -> list[Panel]:
    means = apart(result.table(), ["consumption", "labor", "wealth"])
    below = np.cumsum(np.sum(result.distribution, 1), -1)
    grids, periods = np.asarray(result.wealth_grid), np.arange(len(below))
    low, high = (grids[periods, np.argmax(below >= level, -1)] for level in (0.1, 0.9))
    wealth = means[-1].series[0]._replace(low=low, high=high)
    return [*means[:-1], Panel("Wealth: mean, and middle 80%", means[-1].xlabel, [wealth])]
