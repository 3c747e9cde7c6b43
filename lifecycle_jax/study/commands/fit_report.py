"""The tables and the figure of a study's calibration."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.display import Table
from ...estimation import Bootstrap, Fit
from ...tables.ages import runs
from ..kinds.base import Findings
from ..output.panels import against_data, in_words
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
    parts, panels, misses, cautions = [], [], [], list((refits or fit).warnings)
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
        slopes = {f"d {k} / d data": np.asarray(fit.sensitivity[k][i]) / unit for k in fit.names}
        parts.append(part | slopes)
        x = first if np.all(first == last) else (first + last) / 2
        if len(data) == 1:
            x = [f"Ages {first[0]} to {last[0]}" if first[0] <= last[0] else ""]
        panels.append(against_data(in_words(name), "Age" * (len(data) > 1), x, model, data, se))
        misses.append(float(np.sqrt(np.mean((model - data) ** 2))))

    columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    if np.all(columns["first_age"] > columns["last_age"]):  # the model has no ages
        del columns["first_age"], columns["last_age"]
    slopes = {key: columns.pop(key) for key in list(columns) if key.startswith("d ")}
    labels = {key: x for key, x in columns.items() if key in ("target", "first_age", "last_age")}
    notes = [
        f"Root mean square miss of {x.name}: {miss:.4g}."
        for x, miss in zip(comparisons, misses, strict=True)
    ]
    tables = {"fit": Table("Model against data", columns, notes), "estimates": fit.table()}
    details = {
        "sensitivity": Table("Sensitivity of each estimate to each target", labels | slopes),
        "history": Table(
            "Loss by step", {"step": np.arange(len(fit.history)), "loss": fit.history}
        ),
    }
    statistic, dof = fit.j_test
    summary = {
        name: getattr(fit, name) for name in ("estimate", "se", "loss", "converged", "steps")
    }
    summary["j_test"] = {"statistic": statistic, "dof": dof, "p_value": fit.j_test.p_value}
    summary["rms_miss"] = misses
    if (each := fit.runs) is not None:
        ends = {"start": 1 + np.arange(len(each.loss)), **{k: each.estimate[k] for k in fit.names}}
        ends |= {"loss": each.loss, "converged": each.converged}
        tables["runs"] = Table("Runs: where each start ended, the study's own first", ends)
        summary["runs"] = ends
    if refits is not None:
        tables["bootstrap"] = refits.table()
        summary["bootstrap"] = {"se": refits.se, "interval": refits.interval()}
    return Findings(summary, tables, {"fit": panels}, details, cautions)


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
