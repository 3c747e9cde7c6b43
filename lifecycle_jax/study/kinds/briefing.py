"""Scenarios side by side, for a reader who has five minutes: words, numbers and figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...base.display import Table
from ...base.errors import InputWarning, warn
from ...base.years import name_year
from ...economy import FiscalGap, Transition
from ...economy.economy import instruments_of
from ...economy.gap import Aim
from ...economy.reports import finances
from ..labels import in_words, quantity
from ..output.series import Panel, Series, gains_panel
from .base import Findings
from .changes import Future
from .economy import named_gains
from .headline import View, by_year, caption_of, headline, label_of, no_gains
from .reform import Solved
from .setup import Setup
from .wording import in_sentences, name_input

_COLUMNS = 7  # of years, or of years of birth, on a page
_OUTLOOK = "old_age_ratio pensions contributions revenue primary_deficit interest_bill debt"
_PRICES = "interest wage pension_tax wage_tax interest_tax consumption_tax"


def briefing(
    setup: Setup,
    future: Future,
    solved: Sequence[Solved],
    view: View,
    gaps: Sequence[FiscalGap] = (),
    aim: Aim | None = None,
) -> Findings:
    """The first of `solved` is the baseline, if the study has one. Else year 0 is."""
    base, reforms = (solved[0], solved[1:]) if future.baseline else (None, solved)
    reference = solved[0].result.initial if base is None else base.result
    words = [in_sentences(setup, future, x, None if x is base else base) for x in solved]
    numbers, gains = {}, {}
    for x in solved:
        if x is base:
            own = no_gains(x.result)
        else:
            gains[x.change.name], own = _gains(setup, x.result, base and base.result, view)
        numbers[x.change.name] = headline(x.result, reference, own, view)
        if isinstance(x.result, Transition):
            _warn_of_rates(x, view)
    for own, gap in zip(numbers.values(), gaps, strict=False):
        own["fiscal_gap"] = gap.share_of_output

    tables = {
        "scenarios": Table("Scenarios", {"scenario": list(numbers), "what_changes": words}),
        "headline": _headline_table(numbers, view, aim),
    }
    years = {x.change.name: _years(setup, future, x, reference, view) for x in solved}
    if isinstance(solved[0].result, Transition):
        tables["outlook"] = _outlook(solved[0], view)
    if aim is not None:
        tables["fiscal_gap"] = _gap_table(list(numbers), gaps, aim, solved[0].result)
    figures = {"paths": _paths(solved, base, reference, view)}
    details = {"by_year": _stacked("Every scenario, by year", years)}
    if reforms:
        tables["generations"] = _generations(gains)
        details["by_birth"] = _stacked("Gains over the baseline, as a share of consumption", gains)
        figures["gains"] = _gains_panels(gains)
    summary = {"headline_year": solved[0].result.year[view.year - 1], "scenarios": {}}
    for name, said in zip(numbers, words, strict=True):
        own = {"words": said, "headline": numbers[name], "by_year": dict(years[name].columns)}
        summary["scenarios"][name] = own | {
            "gains": dict(gains[name].columns) if name in gains else {}
        }
    for own, gap in zip(summary["scenarios"].values(), gaps, strict=False):
        own["fiscal_gap"] = {"instrument": gap.instrument, "change": gap.change}
    return Findings(summary, tables, figures, details)


def _gains(setup: Setup, path: Any, base: Any, view: View) -> tuple[Table, np.ndarray]:
    """The table of the cohorts that enter by the view's last year, and every type's gains."""
    table = path.cohort_table(base)
    own = [x for name, x in table.columns.items() if name.startswith("welfare_gain_")]
    count = path.population.shape[-1] - 1 + view.through
    shown = {k: np.asarray(x)[:count] for k, x in table.columns.items() if "gain" in k}
    key = next(iter(table.columns))
    shown = named_gains(setup, {key: table.columns[key][:count]} | shown)
    return table._replace(columns=shown), np.array(own or table.columns["welfare_gain"])


def _years(setup: Setup, future: Future, x: Solved, reference: Any, view: View) -> Table:
    path, drawn = x.result, by_year(x.result, reference, view)
    drawn.pop("closing", None)
    columns = dict(x.table.columns)
    if isinstance(path, Transition):
        prices = {name: getattr(path, name) for name in _PRICES.split()}
        people = (setup.inputs | setup.year_zero).get("population", 1)
        columns = {"year": path.year, "population": path.people * np.ravel(people)[0]}
        columns |= finances(path) | prices
    return Table("", {k: np.asarray(y)[: view.through] for k, y in (columns | drawn).items()})


def _stacked(title: str, tables: Mapping[str, Table]) -> Table:
    """One table under another, with a first column that names them."""
    rows = {name: len(next(iter(x.columns.values()))) for name, x in tables.items()}
    names = dict.fromkeys(name for x in tables.values() for name in x.columns)
    columns = {
        k: np.concatenate([x.columns.get(k, np.full(rows[n], np.nan)) for n, x in tables.items()])
        for k in names
    }
    return Table(title, {"scenario": np.repeat(list(rows), list(rows.values()))} | columns)


def _headline_table(numbers: Mapping[str, Mapping[str, Any]], view: View, aim: Aim | None) -> Table:
    """Five numbers. The fiscal gap, if there is one, takes the place of the closing tax."""
    names = list(next(iter(numbers.values())))
    if aim is not None:
        names[names.index("closing")] = names.pop()
    columns = {
        "measure": [caption_of(name, view) for name in names],
        "unit": [label_of(name, view)[1] for name in names],
    }
    columns |= {k: [100 * float(own[name]) for name in names] for k, own in numbers.items()}
    notes = ["A gain is the rise in consumption, for the rest of life, that would be as welcome."]
    if aim is not None:
        notes.append(
            f"The fiscal gap is the yearly sum that {name_input(aim.instrument)} must find from "
            f"{name_year(aim.first)} on, to leave debt at its target in {name_year(aim.last)}."
        )
    return Table("Headline numbers", columns, notes)


def _gap_table(names: list[str], gaps: Sequence[FiscalGap], aim: Aim, path: Transition) -> Table:
    debt = float(path.initial.debt if aim.debt is None else aim.debt)
    title = (
        f"The lasting change in {name_input(aim.instrument)}, from {name_year(aim.first)}, that "
        f"leaves debt at {debt:.0%} of output in {name_year(aim.last)}"
    )
    columns = {
        "scenario": names,
        "percentage_points": [100 * float(gap.change) for gap in gaps],
        "percent_of_output": [100 * float(gap.share_of_output) for gap in gaps],
    }
    return Table(title, columns)


def _round_rows(keys: np.ndarray) -> np.ndarray:
    """The rows of a few evenly spaced round numbers among the rising `keys`."""
    each = (np.flatnonzero(keys % step == 0) for step in (1, 2, 5, 10, 15, 20, 25, 50, 100, 500))
    return next((rows for rows in each if len(rows) <= _COLUMNS + 1), np.arange(_COLUMNS))


def _outlook(solved: Solved, view: View) -> Table:
    path, closing = solved.result, instruments_of(view.closes)[0]
    names = [*_OUTLOOK.split(), closing, "interest"]
    now, then = (finances(x) | {k: getattr(x, k) for k in names[-2:]} for x in (path, path.initial))
    columns: dict[str, Any] = {
        "measure": [quantity(name).label for name in names],
        "unit": [quantity(name).unit for name in names],
        str(path.year[0] - 1): [100 * float(then[name]) for name in names],
    }
    for row in _round_rows(path.year[: view.through]):
        columns[str(path.year[row])] = [100 * float(now[name][row]) for name in names]
    return Table(f"Public finances: {solved.change.name}", columns)


def _generations(gains: Mapping[str, Table]) -> Table:
    key, *names = (first := next(iter(gains.values()))).columns
    rows = _round_rows(born := np.asarray(first.columns[key]))
    whose = [in_words(x.removeprefix("welfare_gain").lstrip("_")) or "All" for x in names]
    columns: dict[str, Any] = {"scenario": np.repeat(list(gains), len(names))}
    columns |= {"type": whose * len(gains)} if len(names) > 1 else {}
    for row in rows:
        columns[str(born[row])] = [100 * x.columns[k][row] for x in gains.values() for k in names]
    return Table(f"Gain by {quantity(key).label.lower()}, in % of consumption", columns)


def _paths(
    solved: Sequence[Solved], base: Solved | None, reference: Any, view: View
) -> list[Panel]:
    drawn = {x.change.name: by_year(x.result, reference, view) for x in solved}
    first, panels = solved[0].result, []
    if base is not None and len(solved) == 1 and isinstance(first, Transition):
        drawn = {base.change.name: by_year(first, first.initial, view)}
    for name in next(iter(drawn.values())):
        series = [
            Series(x.change.name, first.year[: view.through], own[name][: view.through])
            for x, own in zip(solved, drawn.values(), strict=True)
        ]
        series[0] = _in_black(series[0]) if base else series[0]
        title, unit = label_of(name, view)
        if len(solved) == 1:
            unit = unit.replace("the baseline", f"the trend from {name_year(0)}")
        panels.append(Panel(title, "Year", series, unit, 100))
    return panels


def _gains_panels(gains: Mapping[str, Table]) -> list[Panel]:
    """Every reform on one scale, and then with types, each reform's."""
    each = [gains_panel(x)._replace(title=f"Who gains: {name}") for name, x in gains.items()]
    if len(each) == 1:
        return each
    means = [x.series[0]._replace(label=name) for name, x in zip(gains, each, strict=True)]
    together = each[0]._replace(title="Who gains, on average", series=means)
    typed = (x for x in each if len(x.series) > 1)
    return [together, *(x._replace(series=[_in_black(x.series[0]), *x.series[1:]]) for x in typed)]


def _in_black(series: Series) -> Series:
    return series._replace(style="baseline")


def _warn_of_rates(solved: Solved, view: View) -> None:
    """A budget can balance at a rate that no government would set."""
    closes = solved.inputs["closes"]
    rate = getattr(solved.result, instruments_of(closes)[0])
    is_odd = rate > 1 if closes.endswith("_tax") else (rate < -1e-9) & (closes == "spending")
    if is_odd.any() and "debt_rule.free_years" in solved.inputs:
        row = int(np.argmax(np.where(is_odd, np.abs(rate), 0)))
        warn(
            f"{solved.change.name}: to bring debt back, {name_input(closes)} must reach "
            f"{rate[row]:.0%} in {name_year(row + 1)}. Let the rule start sooner, or work more "
            "slowly.",
            InputWarning,
        )
