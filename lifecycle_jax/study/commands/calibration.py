"""Calibrating a study's free inputs to its targets."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from ... import estimation
from ...base.errors import NoSolutionError, ParameterError, StudyError
from ...numerics.compiling import program
from ..errors import within
from ..files.document import name_key
from ..files.loading import Study
from ..files.schema import GivenTarget
from ..kinds import kind_of
from ..kinds.base import Findings, Outcomes
from ..kinds.setup import Setup, setup_of
from ..output.record import Record
from .fit_report import Comparison, report_fit
from .free import free_inputs, placed, require_enough
from .moments import model_moments, moment_of
from .recording import record


def calibrate(
    study: Study, *, progress: bool | Callable[[int, float], object] = False, solution: bool = True
) -> Record:
    """What `lifecycle-jax calibrate` finds. See `summary["converged"]` before using it.

    With [after], it fits the household or the economy as it is before the change. Without
    `solution`, the record may lack the tables and the figure of the model at the estimate.
    """
    return record("calibrate", study, functools.partial(_calibrate, study, progress, solution))


def _calibrate(study: Study, progress: Any, with_solution: bool) -> Findings:
    options, setup = study.content.calibrate, setup_of(study)
    targets = [target for target in study.content.target if isinstance(target, GivenTarget)]
    if options is None or not targets:
        raise StudyError(
            'to calibrate, it needs [calibrate] with free = ["alpha", ...], and a [[target]]. '
            "For an example, run: lifecycle-jax new DIR"
        )
    with within(key="calibrate"):
        free = free_inputs(study, options, setup)
    kind = kind_of(setup)
    comparisons = _comparisons(targets, setup, _shapes_of_outcomes(setup))
    with within(key="calibrate"):
        require_enough(free, sum(len(x.data) for x in comparisons))
    known_errors = comparisons[0].se is not None
    if options.bootstrap and not known_errors:
        raise StudyError("calibrate.bootstrap: it draws from the targets' `se`. Give them one.")
    errors = {"se": [x.se for x in comparisons] if known_errors else None}
    if (correlation := study.content.correlation) is not None:
        comparisons, cov = _correlated(comparisons, targets, correlation)
        errors = {"cov": cov}
    problem: dict[str, Any] = errors | {
        "targets": [x.data for x in comparisons],
        "bounds": free.bounds,
        "domains": free.domains,
        "args": (setup, [x.moment for x in comparisons], free.placements),
        "max_steps": options.max_steps,
    }
    try:
        start = free.starts if len(free.starts) > 1 else free.starts[0]
        count = options.starts if isinstance(options.starts, int) else 1
        more = {"starts": count, "seed": options.seed, "progress": progress}
        fit = estimation.calibrate(model_moments, start, **problem, **more)
    except NoSolutionError:
        kind.solve(setup)  # says more, and tells a bad input from a model with no solution
        _require_defined(setup, comparisons)
        raise
    except ParameterError as error:
        if error.field != "cov":
            raise
        raise StudyError(
            "the targets' correlation is not positive definite. In a survey, use wider `bands`, so "
            "that there are fewer values than clusters, and drop any target that others add up to."
        ) from None
    refits = None
    if options.bootstrap:
        problem |= {"draws": options.bootstrap, "seed": options.seed, "progress": progress is True}
        refits = estimation.bootstrap(model_moments, fit, **problem)
    found = report_fit(fit, refits, comparisons)
    estimate = {name: np.asarray(x) for name, x in fit.estimate.items()}
    fitted = setup.with_values(placed(estimate, free.placements))
    if kind.warnings and not with_solution:
        return found._replace(warnings=[*found.warnings, *kind.warnings(fitted)])
    solution = kind.solve(fitted)
    return found._replace(
        figures=found.figures | solution.figures,
        details=found.details | solution.tables | solution.details,
        warnings=[*found.warnings, *solution.warnings],
    )


@program
def _shapes_of_outcomes(setup: Setup) -> Outcomes:
    found = eqx.filter_eval_shape(kind_of(setup).outcomes, setup)
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), found)


def _correlated(
    comparisons: list[Comparison], targets: list[GivenTarget], correlation: list[list[float]]
) -> tuple[list[Comparison], np.ndarray]:
    """The covariance of the data that are matched, and `comparisons` with its standard errors."""
    from scipy.linalg import block_diag

    loadings = []
    for comparison, target in zip(comparisons, targets, strict=True):
        se, shares = np.divide(target.se or 0, target.unit), comparison.moment.shares
        loadings.append(np.diag(se) if shares is None else shares * se)
    joint = block_diag(*loadings)
    cov = joint @ np.array(correlation) @ joint.T
    ends = np.cumsum([len(x.data) for x in comparisons])
    errors = np.split(np.sqrt(np.abs(np.diag(cov))), ends[:-1])
    return [x._replace(se=se) for x, se in zip(comparisons, errors, strict=True)], cov


def _require_defined(setup: Setup, comparisons: list[Comparison]) -> None:
    moments = [dataclasses.replace(x.moment, shares=None) for x in comparisons]
    for index, rows in enumerate(model_moments({}, (setup, moments, {}))):
        for first, last in moments[index].bands[~np.isfinite(rows)]:
            no_income = ", or has an income" * (moments[index].of == "wealth_over_income")
            raise StudyError(
                f"{name_key('target', index)}: no one that it is for is alive at ages {first} to "
                f"{last}{no_income}. Leave those out of `ages`."
            )


def _comparisons(targets: list[GivenTarget], setup: Setup, outcomes: Any) -> list[Comparison]:
    comparisons = []
    for index, target in enumerate(targets):
        with within(key=name_key("target", index)):
            if (target.se is None) != (targets[0].se is None):
                raise StudyError("give `se` for every target, or for none.")
            moment = moment_of(target, setup, outcomes)
        data = moment.combine(np.divide(target.value, target.unit))
        se = None if target.se is None else moment.combine(np.divide(target.se, target.unit), 2)
        name = target.name or target.of + f" of {target.type}" * (target.type is not None)
        comparisons.append(Comparison(name, target.unit, moment, data, se))
    return comparisons
