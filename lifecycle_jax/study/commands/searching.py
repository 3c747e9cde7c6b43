"""A study's search, as one kept program where it is over before anyone would watch it."""

import dataclasses
from typing import Any

import numpy as np

from ... import estimation
from ...estimation import Fit, FitStatus
from ...numerics.keeping import is_keeping, kept_jit
from .moments import model_moments

_UNEXPLAINED = (FitStatus.INFEASIBLE_START, FitStatus.INVALID_INPUT)


def search(start: Any, problem: dict[str, Any], progress: Any, *, is_brief: bool) -> Fit:
    """`calibrate` of the study's moments."""
    if is_brief and is_keeping() and not progress:
        fit = _whole_search(tuple(start), list(map(np.asarray, start.values())), problem)
        if int(fit.status) not in _UNEXPLAINED:  # outside `jit`, these raise and say why
            return _as_outside_jit(fit, start)
    return estimation.calibrate(model_moments, start, **problem, progress=progress)


def _as_outside_jit(fit: Fit, start: dict[str, Any]) -> Fit:
    """With the order and the labels of `start`, and no history beyond the last step."""
    estimate, se = ({name: x[name] for name in start} for x in (fit.estimate, fit.se))
    leaves = (x._replace(axes=getattr(start[x.name], "axes", ())) for x in fit.layout.leaves)
    layout = fit.layout._replace(leaves=tuple(leaves))
    history = np.asarray(fit.history)[: int(fit.steps) + 1]
    return dataclasses.replace(fit, estimate=estimate, se=se, history=history, layout=layout)


@kept_jit
def _whole_search(names: tuple[str, ...], values: list[Any], problem: dict[str, Any]) -> Fit:
    """`jit` would sort the keys of a dict, so the names come apart from the values."""
    return estimation.calibrate(model_moments, dict(zip(names, values, strict=True)), **problem)
