"""How a search can end, what can be wrong with an estimate, and the words for both."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool

from ..base.status import StatusCode


class CalibrationWarning(UserWarning):
    """A fit has not converged, or its estimates should not be taken at face value."""


class FitStatus(StatusCode):
    """Why the search ended. `Fit.status` holds one of these as an integer array."""

    CONVERGED = 0, "it converged."
    OUT_OF_STEPS = (
        1,
        "it used all of its {steps} steps. If `history` still falls, raise max_steps or start "
        "again from this estimate. If it jumps about or rose, lower the optimizer's learning rate.",
    )
    STALLED = (
        2,
        "after {steps} steps the loss still slopes, yet no step lowers it. The moments may jump, "
        "be noisy or be NaN just beyond this point. Set bounds, or try another start.",
    )
    FLAT = 3, "no target responds to any parameter here. Try another start."
    INFEASIBLE_START = (
        4,
        "the moments or their derivatives are not finite at the start. Try another start.",
    )
    INVALID_INPUT = (
        5,
        "a target is not finite, se is not positive, cov is not positive definite, or the start is "
        "out of bounds. Call calibrate outside jit and vmap to be told which.",
    )


class Flags(NamedTuple):
    """What is wrong with each element of the flattened estimate."""

    on_bound: Bool[Array, " n"]
    no_effect: Bool[Array, " n"]
    confounded: Bool[Array, " n"]
    """The other parameters can undo its effect on the targets."""
    ran_off: Bool[Array, " n"]
    imprecise: Bool[Array, " n"]
    """It must be positive, and is smaller than its standard error."""
    starts_disagree: Bool[Array, " n"]


_ADVICE = {
    "on_bound": (
        "On a bound: {values}. The fit would improve beyond it. An estimate on a bound has no "
        "standard error, and those of the others take it as fixed."
    ),
    "no_effect": (
        "No target responds to {names} at the estimate, so the value means nothing. Fix it, or add "
        "a target that depends on it."
    ),
    "confounded": (
        "The targets cannot tell {names} apart: other combinations fit about as well. Fix one of "
        "them, or add a target that separates them."
    ),
    "ran_off": (
        "The estimate ran off, orders of magnitude from its start: {values}. The model may be "
        "unable to match the targets at any sensible value. Check the fixed parameters and the "
        "units of the targets, or set bounds."
    ),
    "imprecise": (
        "The targets do not pin down {names}: the standard error is larger than the estimate "
        "({values}). Fix it, or add a target that depends on it."
    ),
    "starts_disagree": (
        "The starts disagree on {names}: they ended at different points, and this is the one with "
        "the lowest loss. See `runs` for the others, and try more starts."
    ),
}


AT_KINK = (
    "The search ended at a kink in the loss, as bounds and grids make: no step from it gains "
    "enough to matter beside the standard errors. Those come from the slopes on one side."
)
INCOMPLETE = (
    "There are no standard errors and no J-test, and the estimate may not be the best fit. {}"
)
_NO_SE = {
    "failed": "the search found no point with a finite loss",
    "incomplete": "the slope of the moments is incomplete",
    "on_bound": "it is on a bound",
    "no_effect": "no target responds to it",
    "confounded": "the other parameters can undo its effect",
    "exact": (
        "the targets have no se or cov, and none is left over to estimate their error from. Give "
        "se, or add a target"
    ),
}


def explain_se(se: float, flags: Flags, failed: bool, incomplete: bool) -> str:
    """Why one estimate, with these flags, has a standard error that is not finite."""
    holds = {"failed": failed, "incomplete": incomplete, "exact": True} | flags._asdict()
    holds["confounded"] = np.isinf(se)
    return next(reason for name, reason in _NO_SE.items() if holds[name])


def explain(
    status: int, steps: int, flags: Flags, labels: Sequence[str], estimate: np.ndarray
) -> list[str]:
    """A sentence or two for each thing that is wrong with one fit."""
    found = []
    if status != FitStatus.CONVERGED:
        reason = FitStatus(status).message.format(steps=steps)
        found.append(f"The search for {listed(labels)} did not converge: {reason}")
    for name, advice in _ADVICE.items():
        if flagged := np.flatnonzero(getattr(flags, name)).tolist():
            names = listed([labels[i] for i in flagged])
            values = listed([f"{labels[i]} = {estimate[i]:.4g}" for i in flagged])
            found.append(advice.format(names=names, values=values))
    return found


def listed(words: Sequence[str], most: int = 8) -> str:
    *others, last = words if len(words) <= most else [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(others)} and {last}" if others else last
