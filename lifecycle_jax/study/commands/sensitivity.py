"""How a comparison's headline numbers move with its parameters, and their intervals."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...base.display import Table
from ...base.errors import InputWarning, StudyError, warn
from ...base.progress import report
from ...economy import gap
from ...economy.gap import Aim
from ...economy.scenario import Scenario, are_alike
from ...economy.solving import attempt
from ...numerics.compiling import program
from ..errors import within
from ..files.loading import Study
from ..kinds.base import Findings
from ..kinds.changes import Future
from ..kinds.futures import cases_of, scenarios_of
from ..kinds.headline import View, caption_of, headline
from ..kinds.setup import Setup
from ..labels import parameter_label
from .free import free_inputs, placed

_Z = 1.959963984540054
_ROUNDING = 1e-11  # a share that moves by less does not move
_LEVELS = ("debt", "pensions", "closing", "fiscal_gap")


class Direction(NamedTuple):
    """A parameter, as the change in the study's numbers that one more unit of it makes."""

    name: str
    value: float
    change: dict[str, np.ndarray]
    is_estimate: bool = False


class Estimates(NamedTuple):
    """What a calibration found."""

    directions: list[Direction]
    covariance: Float[np.ndarray, "n n"]


def at_estimates(study: Study, setup: Setup) -> tuple[Setup, Estimates | None]:
    """The numbers at the estimates of a calibration's record, and with a covariance, those too."""
    if (options := study.content.calibrate) is None:
        return setup, None
    if not isinstance(study.estimates, dict):
        warn(
            "The study's own values were used. To start from the estimates, and get intervals, run "
            "calibrate with --out DIR, and then compare DIR/record.json.",
            InputWarning,
        )
        return setup, None
    with within(key="calibrate"):
        free = free_inputs(study, options, setup)
    owners = {k: free.placements[k].input if k in free.placements else k for k in options.free}
    keys = [f".{x.partition('=')[0].strip()}." for x in study.settings]
    given = [k for k, x in owners.items() if any(f".{x}." in key for key in keys)]
    values = {k: np.asarray(study.estimates.get(k), float) for k in options.free if k not in given}
    for name, x in values.items():
        if x.shape != np.shape(free.starts[0][name]) or not np.isfinite(x).all():
            raise StudyError(f"the record has no estimate of {name}. Run calibrate again.")
    placements = {k: x for k, x in free.placements.items() if k in values}
    setup = setup.with_values(placed(values, placements))
    if study.fit.get("converged") is False:
        warn("The calibration in this record did not converge.", InputWarning)
    if given:
        message = f"--set takes the place of the estimate of {given[0]}, so there are no intervals."
        warn(message, InputWarning)
        return setup, None

    names, directions = list(study.fit.get("parameters", ())), []
    covariance = np.asarray(study.fit.get("covariance", ()), float)
    for name in dict.fromkeys(x.partition("[")[0] for x in names):
        for index, value in enumerate(np.ravel(values[name]).tolist()):
            change = np.ones(())
            if name in placements:
                change = placements[name].loadings[:, index]
            directions.append(
                Direction(names[len(directions)], value, {owners[name]: change}, True)
            )
    known = np.isfinite(np.diagonal(covariance)) if names else np.zeros(0, bool)
    if not known.all() or not names:
        lacking = ", ".join(np.array(names)[~known]) if known.any() else "its estimates"
        effect = "Intervals take it as known" if known.any() else "There are no intervals"
        warn(f"The record has no standard error for {lacking}. {effect}.", InputWarning)
    directions = [x for x, has_error in zip(directions, known, strict=True) if has_error]
    return setup, Estimates(directions, covariance[known][:, known]) if directions else None


def directions_of(setup: Setup, names: Sequence[str] | None) -> list[Direction]:
    """A number moves by itself, and a path in proportion at every age."""
    directions = []
    for name in dict.fromkeys(names or ()):
        value = np.asarray(setup.number(name))
        if value.ndim:
            change = np.where(np.isfinite(value), value, 0)
            directions.append(Direction(f"{name}.scale", 1.0, {name: change}))
        else:
            directions.append(Direction(name, float(value), {name: np.ones(())}))
    return directions


def with_sensitivity(
    found: Findings,
    setup: Setup,
    future: Future,
    view: View,
    aim: Aim | None,
    gaps: Float[np.ndarray, " scenarios"],
    directions: Sequence[Direction],
    estimates: Estimates | None,
) -> Findings:
    """`found`, with the derivatives of its headline numbers, and any intervals."""
    values = {name: np.asarray(setup.number(name)) for x in directions for name in x.change}
    still = {name: np.zeros_like(x) for name, x in values.items()}
    moves = [(still | x.change, np.zeros_like(gaps)) for x in directions]
    moves += [(still, np.ones_like(gaps))] * (aim is not None)
    slopes = []
    for done, move in enumerate(moves):
        report("Derivatives", done, len(moves))
        point = values, np.nan_to_num(gaps)
        slopes.append(jax.device_get(_slopes(point, move, setup, future, view, aim)))
    by_name = {name: np.array([x[name] for x in slopes]) for name in slopes[0]}
    if aim is not None:  # the change that closes the gap moves so that debt does not
        miss, share = by_name.pop("miss"), by_name.pop("share")
        by_name["fiscal_gap"] = share - share[-1] * miss / miss[-1] + 0 * gaps
    scenarios = found.summary["scenarios"]
    rows = _rows(scenarios, {k: x[: len(directions)] for k, x in by_name.items()}, view)
    rows = [_without_rounding(row, directions) for row in rows]
    if any(np.isnan(row.slopes).any() and not np.isnan(row.value) for row in rows):
        warn("Some derivatives were not found. Let debt float for fewer years.", InputWarning)

    for row in rows:
        own = scenarios[row.scenario].setdefault("derivatives", {})
        own[row.name] = {x.name: slope for x, slope in zip(directions, row.slopes, strict=True)}
    tables = {"sensitivity": _sensitivity_table(rows, directions)}
    details = {"derivatives": _derivatives_table(rows, directions)}
    if estimates is not None and (own := [x.is_estimate for x in directions]).count(True):
        errors = [np.sqrt(x.slopes[own] @ estimates.covariance @ x.slopes[own]) for x in rows]
        tables = {"intervals": _intervals_table(rows, np.array(errors))} | tables
        for row, error in zip(rows, errors, strict=True):
            scenarios[row.scenario].setdefault("se", {})[row.name] = error
    return found._replace(tables=found.tables | tables, details=found.details | details)


@program
def _slopes(
    point: tuple, move: tuple, setup: Setup, future: Future, view: View, aim: Aim | None
) -> dict[str, Float[Array, " scenarios"]]:
    """The change in every scenario's numbers, for a `move` in the values and in the gaps."""

    def numbers(values: Mapping[str, Array], gaps: Array) -> dict[str, Array]:
        cases = cases_of(setup.with_values(values), future, [None, *future.reforms])
        scenarios, count = scenarios_of(cases, future, floats=aim is not None), len(cases)
        if aim is not None:
            scenarios += [gap.changed(x, aim, gaps[i]) for i, x in enumerate(scenarios)]
        paths = _each(lambda x: attempt(x).path, scenarios)
        base = paths[0]
        found = _each(lambda x: headline(x, base, x.gain_over(base), view), paths[:count])
        for i, path in enumerate(paths[count:] if aim else ()):
            share = gaps[i] * gap.base_of(path, aim.instrument)[aim.first - 1]  # type: ignore
            found[i] |= {"miss": gap.miss_of(path, aim), "share": share}  # type: ignore
        return jax.tree.map(lambda *x: jnp.stack(x), *found)

    return jax.jvp(numbers, point, move)[1]


def _each(function: Any, inputs: Sequence[Scenario | Any]) -> list[Any]:
    """`function` of each, which a program holds only once if they have the same shapes."""
    if not are_alike(*inputs):
        return list(map(function, inputs))
    found = jax.lax.map(function, jax.tree.map(lambda *x: jnp.stack(x), *inputs))
    return [jax.tree.map(operator.itemgetter(i), found) for i in range(len(inputs))]


class _Row(NamedTuple):
    scenario: str
    name: str
    caption: str
    value: float
    slopes: Float[np.ndarray, " directions"]


def _rows(scenarios: Mapping[str, Any], slopes: Mapping[str, np.ndarray], view: View) -> Any:
    """The baseline's own numbers, and what each reform adds to them."""
    base = next(iter(scenarios.values()))["headline"]
    for i, (scenario, own) in enumerate(scenarios.items()):
        for name in (x for x in own["headline"] if i or x in _LEVELS):
            if name == "closing" and "fiscal_gap" in slopes:
                continue
            value, slope, caption = (
                own["headline"][name],
                slopes[name][:, i],
                caption_of(name, view),
            )
            if i and name in _LEVELS:
                value, slope = value - base[name], slope - slopes[name][:, 0]
                name, caption = f"{name}_change", f"{caption}, less the baseline's"
            yield _Row(scenario, name, caption, float(value), slope)


def _without_rounding(row: _Row, directions: Sequence[Direction]) -> _Row:
    """Pensions that follow earnings are a share of output that no taste moves, so show them so."""
    moves = row.slopes * [x.value or 1 for x in directions]
    return row._replace(
        value=0.0 if abs(row.value) < _ROUNDING else row.value,
        slopes=np.where(np.abs(moves) < _ROUNDING, 0, row.slopes),
    )


def _named(rows: Sequence[_Row]) -> dict[str, Any]:
    return {"scenario": [x.scenario for x in rows], "measure": [x.caption for x in rows]}


def _sensitivity_table(rows: Sequence[_Row], directions: Sequence[Direction]) -> Table:
    columns = _named(rows) | {"percent": [100 * x.value for x in rows]}
    for i, x in enumerate(directions):
        step = f"+{abs(x.value) / 100:.3g}" if x.value else "+0.01"
        key = f"{parameter_label(x.name)} {step}"
        columns[key] = [row.slopes[i] * (abs(x.value) or 1) for row in rows]
    note = (
        "Each parameter rises by 1% of its size, and the numbers move by these percentage points."
    )
    return Table("How the headline numbers move with each parameter", columns, [note])


def _derivatives_table(rows: Sequence[_Row], directions: Sequence[Direction]) -> Table:
    columns = _named(rows) | {"share": [x.value for x in rows]}
    columns |= {x.name: [row.slopes[i] for row in rows] for i, x in enumerate(directions)}
    return Table("Derivatives of the headline numbers, as shares, in each parameter", columns)


def _intervals_table(rows: Sequence[_Row], errors: np.ndarray) -> Table:
    values, errors = 100 * np.array([x.value for x in rows]), 100 * errors
    columns = _named(rows) | {"estimate": values, "se": errors}
    columns |= {"95% low": values - _Z * errors, "95% high": values + _Z * errors}
    note = "They allow for sampling error in the calibration, and not for doubt about the model."
    return Table("Intervals of the headline numbers, in percent", columns, [note])
