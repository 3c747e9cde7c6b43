"""`calibrate`: the checks on the host, and the compiled search."""

import contextlib
import dataclasses
import numbers
import sys
from collections.abc import Callable, Collection, Generator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, PyTree

from ..base.checks import SHARE_BELOW_ONE, Numbers, count, require
from ..base.errors import NoSolutionError, ParameterError, warn
from ..base.memory import require_memory
from ..base.progress import checkpoints, is_tracing, report
from ..numerics.compiling import program
from ..numerics.rows import map_rows
from . import stepwise
from .bounds import Bounds
from .diagnosis import CalibrationWarning, FitStatus
from .fit import Fit
from .inference import conclude
from .inputs import Posed, pose
from .layout import split
from .loop import RUNNING, Search, State, advance, begin
from .model import Moments
from .parameters import Domains, Start
from .problem import Problem
from .starts import choose

Progress = Callable[[int, float], object]


def calibrate(
    moments: Callable[..., PyTree],
    start: Start | Sequence[Start] | Fit,
    targets: PyTree,
    se: PyTree | None = None,
    cov: Numbers | None = None,
    bounds: Bounds | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    starts: int = 1,
    seed: int = 0,
    args: Any = None,
    fixed: Collection[str] = (),
    domains: Domains | None = None,
    max_steps: int | None = None,
    tolerance: float = 1e-14,
    progress: bool | Progress = False,
) -> Fit:
    """Find the parameters theta that minimize sum(((moments(theta) - targets) / se) ** 2).

    The search is one compiled optax loop, and works under `jit` and `vmap`. There, bad inputs
    give a `status` and NaN in place of an error, and `Fit.warnings` are not issued.

    Args:
        moments: A JAX function from a dict like `start` to an array or pytree like `targets`.
            It may be an Equinox module or a `jax.tree_util.Partial` that holds arrays.
        start: A first value for each free parameter: a number, an array, or a pytree of them such
            as an Equinox module, whose leaves are named as in "tax.rate". A list of such dicts is
            run as one batch, and gives the best fit. An earlier `Fit` stands for its estimate.
        targets: The values to match. If they have labels, so may `se` and `cov`, in any order.
            The result of `survey_means` brings its own `cov`.
        se: The targets' standard errors: like `targets`, or one number. With neither `se` nor
            `cov`, targets count equally, and their error is estimated from the misses.
        cov: The (m, m) covariance of the targets. Without labels it is in the order of
            `jax.tree.leaves`, which sorts a dict's keys. Its inverse weighs the misses, unless
            `se` is given to do so.
        bounds: `{name: (low, high)}`. A side that is None stays as it was: the edge of the domain
            for a name that the library knows, such as gamma, and else open.
        optimizer: Any optax optimizer, in place of Levenberg-Marquardt. It moves a dict like
            `start`, with the logarithms of the parameters that are known to be positive.
        starts: How many starts to search from: those given, and others around the first, within
            the bounds. It gives the best fit, with all of them in `runs`.
        seed: Of those other starts.
        args: Data for `moments(theta, args)`. New values of its floats and arrays reuse the
            compiled program.
        fixed: The names in `start` to hold still, such as "tax.unit".
        domains: `{name: (low, high, ends)}`, as in `(0, 1, "[)")`, for names that the library does
            not know. The search moves in logarithms what may be any number above 0.
        max_steps: By default 300, or 10,000 with an `optimizer`.
        tolerance: Stop once a Gauss-Newton step would lower the loss by less than this share.
        progress: True to report on standard error, or a function of the step and the best loss.

    Labelled data:
        Extra labels in `se`, `cov` and a bootstrap's `draws` are dropped, and a missing or masked
        value is an error. What the targets may be depends on what `moments` returns:

            moments returns     targets                               a label in cov
            an array            a Series, or one column by age        that of the Series
            a dict of numbers   a dict or a Series                    the key
            a dict of arrays    a dict of Series, a column for each   (key, label), or
                                key, or a Series by key and label     (label, key)

        `moments` must return as many values as there are targets, in their order. The exception
        is an index named age: `moments` goes by rising age, and targets or `args` in another
        order are sorted, with a warning. A Series by age in `start` is sorted too.

        Data that share no label with the targets are read by position. For `cov` that draws a
        warning, unless the targets' keys are in sorted order. Whole numbers in an unnamed index
        count as labels only if both sides have the same ones. Columns in `args` reach `moments`
        as plain arrays, so for a builder to pick out its ages, let `moments` refer to the Series.

    Convergence:
        A fit has converged if a full Gauss-Newton step within the bounds would lower the loss by
        less than `tolerance` of itself, or by no more than rounding. Once steps stop helping,
        1e-8 of the loss is enough. The test is the same for every optimizer, and small steps
        alone never pass it. It accepts a minimum on a kink by combining the slopes on both sides.
        Where a parameter has no effect, the search tries up to 30 points around it before it
        stops. A start of 0 becomes 0.001 for a parameter that moves in logarithms. Among several
        starts, one that is infeasible is passed over. Ctrl-C stops a search between two steps.

    Other optimizers:
        Steps are projected on the bounds, and a step to NaN is halved until the loss is finite.
        The estimate is the best point seen. An optimizer is offered the extra arguments `value`,
        `grad`, `value_fn`, `grad_fn` and `obj_fn`. The last is the Gauss-Newton model of the
        loss, for `sophia`. `lookahead` gets its slow copy, and `optax.partition` can give each
        parameter its own rate. `sm3` needs every parameter to be an array. An optimizer that
        needs a gradient for each example, as `dpsgd` does, cannot work.

    With JAX:
        The search has the precision of the arrays in `start` and `targets`, or JAX's default if
        they hold only Python numbers. Jacobians use forward mode, whose memory does not grow with
        the length of the model's loops, unless `moments` has a `custom_vjp`. Under `jit` or
        `vmap`, `progress` is silent.

        `jax_debug_nans` is off inside the search, which backs out of NaN. To find a NaN in
        `moments`, call that itself. A `Fit` can hold NaN as a real result, such as the standard
        error on a bound, and the flag stops there if a `jit` of your own returns that fit.

    Example:
        >>> def moments(theta):
        ...     return theta["level"] * jnp.arange(1, 4) ** theta["power"]
        >>> fit = calibrate(moments, {"level": 1, "power": 1}, targets=[2, 8, 18], se=0.1)
        >>> round(float(fit.estimate["power"]), 4)
        2.0
    """
    draws = count("starts", starts, 1), count("seed", seed, 0)
    posed = pose(moments, start, targets, se, cov, bounds, args, fixed, domains, *draws)
    return find(posed, plan_search(optimizer, max_steps, tolerance), progress)


@contextlib.contextmanager
def own_nans() -> Generator[None]:
    """A search marks what is unknown with NaN and inf, and backs out of them: they are no bug."""
    with jax.debug_nans(False), jax.debug_infs(False):
        yield


def find(posed: Posed, search: Search, progress: bool | Progress) -> Fit:
    """The fit. On known values, it reports as it goes, and raises or warns at the end."""
    problem, starts = posed.problem, posed.starts
    sizes = {"starts": starts.size // starts.shape[-1], "steps": search.max_steps}
    require_memory(32, "Lower starts or max_steps.", field="max_steps", **sizes)
    with own_nans():
        if is_tracing((problem, search, starts)):
            return fit_once(problem, search, starts)
        fit = _fit_in_stages(problem, search, starts, progress)
    return _deliver(posed, fit)


def plan_search(optimizer: Any, max_steps: int | None, tolerance: float) -> Search:
    """The settings of the search, checked."""
    if isinstance(optimizer, optax.MultiSteps):
        optimizer = optimizer.gradient_transformation()
    if optimizer is not None and not isinstance(optimizer, optax.GradientTransformation):
        raise ParameterError(
            "optimizer must be an optax optimizer, such as optax.adam(0.05), or None for the "
            f"default, but it is {optimizer!r:.80}.",
            field="optimizer",
        )
    if max_steps is None:
        max_steps = 300 if optimizer is None else 10_000
    if not isinstance(max_steps, numbers.Integral) or max_steps < 0:
        message = f"max_steps is {max_steps!r}, but must be a Python integer, 0 or more."
        raise ParameterError(message, field="max_steps")
    return Search(optimizer, int(max_steps), require("tolerance", tolerance, SHARE_BELOW_ONE))


@program
def fit_once(problem: Problem, search: Search, starts: Float[Array, "*starts n"]) -> Fit:
    """The whole calibration, as one program."""
    state = _advance(problem, search, _begin(problem, search, starts), search.max_steps)
    return _conclude(problem, starts, state)


def refit_stepwise(
    problem: Problem, search: Search, start: Float[Array, " n"], samples: Float[Any, "draws m"]
) -> list[Fit]:
    """`fit_once` for each row of targets, with the programs that `find` has compiled."""
    problems = [dataclasses.replace(problem.without_model(), targets=x) for x in samples]
    states = [_begin(x, search, start) for x in problems]
    states = stepwise.advance(
        problem.model, problems, search, states, search.max_steps, share_slopes=True
    )
    return [_conclude(x, start, state) for x, state in zip(problems, states, strict=True)]


@partial(program, brief=True)
def _begin(problem: Problem, search: Search, starts: Float[Array, "*starts n"]) -> State:
    each = partial(begin, problem, search)
    return each(starts) if starts.ndim == 1 else jax.vmap(each)(starts)


@program
def _advance(problem: Problem, search: Search, state: State, until: Any) -> State:
    if state.z.ndim == 1:
        return advance(state, problem, search, until)
    shared = problem, search, until
    return map_rows(lambda state, shared: advance(state, *shared), state, shared, **problem.blocks)


def _advance_stepwise(problem: Problem, search: Search, state: State, until: Any) -> State:
    run = partial(stepwise.advance, problem.model, search=search, until=until)
    if state.z.ndim == 1:
        return run([problem.without_model()], states=[state], share_slopes=True)[0]
    leaves, tree = jax.tree.flatten(jax.device_get(state))
    rows = [tree.unflatten(map(np.asarray, row)) for row in zip(*leaves, strict=True)]
    rows = run([problem.without_model()] * len(rows), states=rows, share_slopes=False)
    return jax.tree.map(lambda *x: np.stack(x), *rows)


@partial(program, brief=True)
def _conclude(problem: Problem, starts: Float[Array, "*starts n"], state: State) -> Fit:
    each = partial(conclude, problem)
    return (
        each(starts, state) if starts.ndim == 1 else choose(jax.vmap(each)(starts, state), starts)
    )


def _fit_in_stages(
    problem: Problem, search: Search, starts: Float[Array, "*starts n"], progress: bool | Progress
) -> Fit:
    """The same steps, with pauses for reports and Ctrl-C, so that the loop needs no callback."""
    state = _begin(problem.without_model(), search, starts)
    go_on = _advance_stepwise if stepwise.suits(problem, search) else _advance
    for until in checkpoints(0):
        state = go_on(problem, search, state, np.int32(until))
        status, steps, forms = jax.device_get((state.status, state.steps, state.best.loss))
        step, loss, running = int(steps.max()), float(forms.value.min()), np.sum(status == RUNNING)
        ended = f", {status.size - running} of {status.size} starts ended" * (status.size > 1)
        report("Search", step, note=f"loss {loss:.8g}{ended}")
        if progress:
            (progress if callable(progress) else _print_progress)(step, loss)
        if not running:
            break
    return _conclude(problem.without_model(), starts, state)


def _print_progress(step: int, loss: float) -> None:
    print(f"step {step}: loss {loss:.8g}", file=sys.stderr, flush=True)


def _deliver(posed: Posed, fit: Fit) -> Fit:
    """Raise or warn about a fit whose values are known, and cut its history to length."""
    if int(fit.status) == FitStatus.INFEASIBLE_START:
        _explain_start(posed.moments, np.atleast_2d(posed.starts)[0])
    for warning in fit.warnings:
        warn(warning, CalibrationWarning)
    history = jax.device_put(np.asarray(fit.history)[: int(fit.steps) + 1])
    estimate, se = ({k: x[k] for k in fit.layout.names} for x in (fit.estimate, fit.se))
    return dataclasses.replace(fit, estimate=estimate, se=se, history=history)


def _explain_start(moments: Moments, start: Float[np.ndarray, " n"]) -> None:
    """Raise for a start that has no finite loss. Outside `jit`, the model may itself say why."""
    free = moments.layout.free
    pairs = zip(free, split(start, tuple(x.shape for x in free)), strict=True)
    shown = ", ".join(f"{k.name} = {np.array2string(np.asarray(x), threshold=6)}" for k, x in pairs)
    opening = f"The search cannot start from {shown}"
    try:
        outputs = moments.at(jnp.asarray(start))
    except ParameterError as error:
        where = {"field": error.field, "period": error.period, "value": error.value}
        raise NoSolutionError(f"{opening}: {error}", **where) from error
    reason = "the moments are finite there, but their derivatives or the loss are not"
    for path, leaf in jax.tree.leaves_with_path(outputs):
        if len(bad := np.argwhere(~np.isfinite(leaf))):
            label = f"moments{jax.tree_util.keystr(path)}{bad[0].tolist() or ''}"
            reason = f"{label} is {np.asarray(leaf)[tuple(bad[0])]} there"
            break
    raise NoSolutionError(f"{opening}: {reason}. Try another start.", field="start")
