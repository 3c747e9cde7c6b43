"""Figures as plain data, and the pieces from which they are built. None of it needs JAX."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ..labels import quantity

if TYPE_CHECKING:
    from ...base.display import Table

FEW = 2  # so few values are clearer as numbers than as dots
_MOST_STATES = 7  # more lines than this cannot be told apart


class Series(NamedTuple):
    """One line or one set of points; or with the style "column", a column of a table."""

    label: str
    x: Any
    y: Any
    style: Literal["line", "dashed", "points", "level", "baseline", "column"] = "line"
    """A "level" is a line of reference, such as the state before a reform."""
    low: Any = None
    high: Any = None
    """With `low`, a band about a line, or error bars on points."""
    until: Any = None
    """If each value holds over a range, such as a band of ages, where it ends. It starts at x."""


class Panel(NamedTuple):
    """One set of axes."""

    title: str
    xlabel: str
    series: Sequence[Series]
    ylabel: str = ""
    scale: float = 1.0
    """The y axis is marked with this multiple of the values: 100 for a share in percent."""


def axis_label(name: str) -> str:
    """A column's label with its unit, for an x axis."""
    label, unit, *_ = quantity(name)
    return f"{label}, in {unit[0].lower()}{unit[1:]}" if unit else label


def together(
    table: Table,
    names: Iterable[str] | None = None,
    title: str | None = None,
    *,
    unit: str | None = None,
) -> Panel:
    """Columns of a table, by default all, in one panel against the first.

    The y axis has the unit that `labels.py` gives them all, unless they are in another `unit`.
    """
    key, *others = table.columns
    names, scale = list(names or others), 1.0
    if unit is None:
        units = {(quantity(name).unit, quantity(name).scale) for name in names}
        unit, scale = units.pop() if len(units) == 1 else ("", 1.0)
        unit = unit.replace("period", "year") if key in ("age", "year") else unit
    series = [
        Series(quantity(name).label, table.columns[key], table.columns[name]) for name in names
    ]
    return Panel(table.title if title is None else title, axis_label(key), series, unit, scale)


def apart(
    table: Table, names: Iterable[str] | None = None, *, unit: str | None = None
) -> list[Panel]:
    """Columns of a table, by default all, in a panel each."""
    names = names or list(table.columns)[1:]
    return [together(table, [name], quantity(name).label, unit=unit) for name in names]


def compared(
    tables: Mapping[str, Table], names: Iterable[str], *, unit: str | None = None
) -> list[Panel]:
    """A panel for each of the columns `names`, with a line for each table."""
    panels = []
    for name in names:
        each = {label: apart(table, [name], unit=unit)[0] for label, table in tables.items()}
        series = [panel.series[0]._replace(label=label) for label, panel in each.items()]
        panels.append(next(iter(each.values()))._replace(series=series))
    return panels


def gains_panel(cohorts: Table) -> Panel:
    """Who gains, from a table by cohort: on average, and for a spread of any types."""
    (panel,) = apart(cohorts, ["welfare_gain"])
    x, own = panel.series[0].x, [k for k in cohorts.columns if k.startswith("welfare_gain_")]
    series = [panel.series[0]._replace(label="Mean") if own else panel.series[0]]
    for name in (own[i] for i in spread(len(own), _MOST_STATES)):
        label = f"Type: {name.removeprefix('welfare_gain_')}"
        series.append(Series(label, x, cohorts.columns[name], "dashed"))
    in_percent = [line._replace(y=panel.scale * np.asarray(line.y)) for line in series]
    return panel._replace(series=in_percent, scale=1.0)


def by_state(title: str, xlabel: str, grid: Any, values: Any, levels: Any = None) -> Panel:
    """A line for each wage state, or for a spread of them, named by its wage in `levels`.

    A `title` or an `xlabel` that names a quantity, as "Consumption at age 43" does, gets its unit.
    """
    values = np.asarray(values)
    names = [f"State {z}" for z in range(len(values))]
    if levels is not None:
        wages = [f"Wage {level:.3g}" for level in np.asarray(levels)]
        names = [x + f" (state {z})" * (wages.count(x) > 1) for z, x in enumerate(wages)]
    series = [Series(names[z], grid, values[z]) for z in spread(len(values), _MOST_STATES)]
    shown = quantity(title.partition(" at age")[0].lower().replace(" ", "_"))
    return Panel(title, axis_label(xlabel.lower()), series, shown.unit, shown.scale)


def spread(count: int, most: int) -> np.ndarray:
    """Evenly spaced indices below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def against_data(
    title: str, xlabel: str, x: Any, model: Any, data: Any, se: Any, until: Any = None
) -> Panel:
    """The model's line through the data, and their 95% intervals if `se` is known."""
    low, high = (None, None) if se is None else (data - 1.96 * se, data + 1.96 * se)
    label = "Data" if se is None else "Data, with 95% interval"
    observed = Series(label, x, data, "points", low, high, until)
    return Panel(title, xlabel, [Series("Model", x, model, until=until), observed])


def few_against_data(rows: Sequence[tuple[str, float, float, float | None]]) -> list[Panel]:
    """A table of targets, each a name, the model, the data and its `se`; or with none, nothing."""
    if not rows:
        return []
    names, model, data, se = map(list, zip(*rows, strict=True))
    columns = {"Data": data, "s.e.": se, "Model": model}
    series = [Series(k, names, x, "column") for k, x in columns.items() if None not in x]
    return [Panel("Model against data", "Target", series)]
