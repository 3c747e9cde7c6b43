"""The tables and the figure of a study's calibration."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.axes import Axis
from ...base.display import Table
from ...estimation import Bootstrap, Fit
from ...tables.ages import runs
from ..kinds.base import Findings
from ..labels import in_words, parameter_label, quantity
from ..output.series import FEW, Panel, Series, against_data, few_against_data
from .moments import Moment

_OTHER_UNITS = 20  # data this many times the model's are likely in hours, dollars or percent


class Comparison(NamedTuple):
    """One target. `data` and `se` are in the model's units: the data over `unit`."""

    name: str
    unit: float
    moment: Moment
    data: Any
    se: Any


def report_fit(fit: Fit, refits: Bootstrap | None, comparisons: Sequence[Comparison]) -> Findings:
    """The estimates, and model against data in the data's units."""
    parts, panels, rows, residuals, notes = [], [], [], [], []
    cautions = list((refits or fit).warnings)
    for i, (name, unit, moment, data, se) in enumerate(comparisons):
        data, model = unit * np.asarray(data), unit * np.asarray(fit.fitted[i])
        se = None if se is None else unit * np.asarray(se)
        first, last = moment.bands.T
        if moment.shares is not None:
            first, last = first.min(keepdims=True), last.max(keepdims=True)
        cautions += [f"{name}: {x}" for x in _slips(moment.of, first, last, data, model)]
        part = {"target": [name] * len(data), "first_age": first, "last_age": last}
        part |= {"data": data, "model": model}
        part |= {} if se is None else {"se": se, "miss_in_se": (model - data) / se}
        each = (np.reshape(fit.sensitivity[k][i], (-1, len(data))) for k in fit.layout.names)
        by_name = zip(fit.names, np.concatenate(list(each)), strict=True)
        sensitivities = {f"d {k} / d data": x / unit for k, x in by_name}
        parts.append(part | sensitivities)
        title = in_words(name) if name.startswith(moment.of) else name
        if len(data) > FEW:
            shown = quantity(moment.of)
            ylabel, scale = (shown.unit, shown.scale) if unit == 1 else (title, 1.0)
            ylabel = ylabel.replace("period", "year") if unit == 1 else ylabel
            panels.append(_panel(title, part)._replace(ylabel=ylabel, scale=scale))
        else:
            names = [title + _ages(" at ", *band) for band in zip(first, last, strict=True)]
            rows += zip(names, model, data, part.get("se", [None] * len(data)), strict=True)
        residuals.append(float(np.sqrt(np.mean((model - data) ** 2))))
        if len(data) > 1:
            notes.append(f"Root mean square miss of {name}: {residuals[-1]:.4g}. {_largest(part)}")

    columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    if np.all(columns["first_age"] > columns["last_age"]):  # the model has no ages
        del columns["first_age"], columns["last_age"]
    sensitivities = {key: columns.pop(key) for key in list(columns) if key.startswith("d ")}
    labels = {key: x for key, x in columns.items() if key in ("target", "first_age", "last_age")}
    tables = {"estimates": fit.table()}
    if refits is not None:
        tables["bootstrap"] = refits.table()
    tables["fit"] = Table("Model against data", columns, notes)
    details = {
        "sensitivity": Table("Sensitivity of each estimate to each target", labels | sensitivities),
        "history": Table(
            "Loss by step", {"step": np.arange(len(fit.history)), "loss": fit.history}
        ),
    }
    statistic, dof = fit.j_test
    shown = ("estimate", "se", "loss", "converged", "at_kink", "steps")
    summary = {name: getattr(fit, name) for name in shown}
    summary["j_test"] = {"statistic": statistic, "dof": dof, "p_value": fit.j_test.p_value}
    summary |= {"rms_miss": residuals, "parameters": fit.names, "covariance": fit.covariance}
    if labelled := {x.name: x.axes[0] for x in fit.layout.leaves if x.axes}:
        summary["estimated_at"] = {k: {x.name: x.labels} for k, x in labelled.items()}
    if (each := fit.runs) is not None:
        ends = {"start": 1 + np.arange(len(each.loss))}
        ends |= zip(fit.names, fit.layout.flatten(each.estimate).T, strict=True)
        ends |= {"loss": each.loss, "converged": each.converged}
        tables["runs"] = Table("Runs: where each start ended, the study's own first", ends)
        summary["runs"] = ends
    if refits is not None:
        summary["bootstrap"] = {"se": refits.se, "interval": refits.interval()}
    figures = {"fit": panels + few_against_data(rows)}
    if labelled:
        figures["estimated_paths"] = [_path(fit, name, axis) for name, axis in labelled.items()]
    return Findings(summary, tables, figures, details, cautions)


def _path(fit: Fit, name: str, axis: Axis) -> Panel:
    """A free path, in the band of its 95% intervals."""
    estimate, se = np.asarray(fit.estimate[name]), np.asarray(fit.se[name])
    margin = np.where(np.isfinite(se), 1.96 * se, np.nan)
    line = Series("", axis.labels, estimate, "line", estimate - margin, estimate + margin)
    title = f"{parameter_label(name)}, with 95% interval"
    return Panel(title, in_words(axis.name), [line], quantity(name).unit, quantity(name).scale)


def _panel(title: str, part: Mapping[str, Any]) -> Panel:
    """An age lasts from half a year before its mark to half a year after, so bands meet."""
    first, last, values = part["first_age"], part["last_age"], (part["model"], part["data"])
    if np.all(first == last):
        return against_data(title, "Age", first, *values, part.get("se"))
    return against_data(title, "Age", first - 0.5, *values, part.get("se"), last + 0.5)


def _ages(opening: str, first: int, last: int) -> str:
    """A band of ages in words. It is empty in a model with no ages."""
    ages = f"age {first}" if first == last else f"ages {first} to {last}"
    return opening + ages if first <= last else ""


def _largest(part: Mapping[str, Any]) -> str:
    residuals = part.get("miss_in_se", part["model"] - part["data"])
    row = np.argmax(np.abs(residuals))
    where = _ages(", at ", part["first_age"][row], part["last_age"][row])
    return f"The largest is {residuals[row]:+.3g}{' s.e.' * ('se' in part)}{where}."


def _slips(of: str, first: Any, last: Any, data: Any, model: Any) -> Iterator[str]:
    """Misses that say more of the study file than of the model."""
    if of in ("labor", "earnings") and (idle := (model == 0) & (data != 0)).any():
        ages = {age for low, high in np.c_[first, last][idle] for age in range(low, high + 1)}
        yield (
            f"no one in the model works at age {runs(ages)}, and those misses count in the loss "
            "and the J-test. If they are retired, leave them out of `ages`."
        )
    theirs, ours = np.abs(data).max(), np.abs(model).max()
    if theirs > _OTHER_UNITS * ours > 0:
        yield f"the data reach {theirs:.4g}, and the model only {ours:.4g}. Check its `unit`."
