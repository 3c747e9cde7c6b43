"""The optax loop, and the test of convergence that is the same for every optimizer."""

import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float, Int

from .diagnosis import FitStatus
from .domains import NEAR_ZERO
from .layout import Layout
from .optimizers import backing_out, by_name, levenberg_marquardt
from .plateaus import found_slope, level_in, only_drifted, probe
from .problem import Evaluation, Problem
from .quadratic import Quadratic, descend, diagonal_of, invert, select, times
from .roughness import Patience, is_nearly_done

RUNNING = -1
_SETTLED = 4  # steps without a better loss, after which the looser test is enough
_SETTLED_SLOWLY = 100  # likewise for other optimizers, whose momentum makes the loss swing
_STALLED = 30  # likewise, after which the damping has shrunk the default's step to nothing


class Search(eqx.Module):
    """How to search. An `optimizer` of None is Levenberg-Marquardt."""

    optimizer: optax.GradientTransformation | None
    max_steps: int
    tolerance: Float[Array, ""]

    def transformation(self, layout: Layout) -> optax.GradientTransformationExtraArgs:
        """The optimizer, able to back out of NaN."""
        if self.optimizer is None:
            return levenberg_marquardt()
        return backing_out(by_name(self.optimizer, layout))


class State(NamedTuple):
    """The loop between two steps."""

    z: Float[Array, " n"]
    """The point to try next."""
    optimizer: optax.OptState
    best: Evaluation
    other: Quadratic
    """A model from across a kink, if there is one near the best point."""
    pinned: Bool[Array, " n"]
    """The parameters that a bound holds back at the best point."""
    steps: Int[Array, ""]
    """The steps evaluated so far. The start is step 0."""
    idle: Int[Array, ""]
    patience: Patience
    at_kink: Bool[Array, ""]
    history: Float[Array, " max_steps+1"]
    status: Int[Array, ""]


def begin(problem: Problem, search: Search, start: Float[Array, " n"]) -> State:
    """The state before any evaluation: the loop holds the program's only copy of the model."""
    z = problem.box.enter(start)
    unknown = Quadratic.unknown(z)
    jacobian = jnp.zeros((len(z), len(problem.targets)), z.dtype)
    inputs = jax.tree.leaves((start, problem.targets, problem.whitener, problem.cov_root))
    valid = jnp.isfinite(sum(jnp.sum(0 * x) for x in inputs))
    return State(
        z=z,
        optimizer=search.transformation(problem.layout).init(z),
        best=Evaluation(unknown, jnp.full_like(problem.targets, jnp.nan), jacobian),
        other=unknown,
        pinned=jnp.zeros(len(z), bool),
        steps=jnp.int32(-1),
        idle=jnp.int32(0),
        patience=Patience.fresh(unknown.value),
        at_kink=jnp.array(False),
        history=jnp.full(search.max_steps + 1, jnp.nan, z.dtype),
        status=jnp.where(valid, RUNNING, int(FitStatus.INVALID_INPUT)).astype(jnp.int32),
    )


def advance(state: State, problem: Problem, search: Search, until: Int[Array, ""] | int) -> State:
    """Step until the search ends, or has taken `until` steps."""
    return jax.lax.while_loop(
        lambda state: (state.status == RUNNING) & (state.steps < until),
        lambda state: step(problem, search, state, problem.evaluate(state.z)),
        state,
    )


def step(problem: Problem, search: Search, state: State, trial: Evaluation) -> State:
    """Judge the `trial` of the point that was proposed, and end or propose another."""
    default = search.optimizer is None
    better = trial.loss.is_finite() & (trial.loss.value < state.best.loss.value)
    if default:
        better &= ~only_drifted(trial.loss, state.best.loss, problem.eps)
    best = select(better, trial, state.best)
    displaced = select(better, state.best.loss, trial.loss)
    steps, idle = state.steps + 1, jnp.where(better, 0, state.idle + ~state.patience.exploring)

    # First-order optimality: how much could a full Gauss-Newton step within the bounds gain?
    strict, loose = _negligible_gains(problem, search, best)
    pinned, gain_to_bounds = _pinned(problem, best.loss, loose)
    inverse = invert(best.loss.curvature, ~pinned)
    others = jax.tree.map(lambda *x: jnp.stack(x), displaced, state.other)
    _, gains = jax.vmap(descend, (None, 0, None))(best.loss, others, inverse)
    other = select(gains[1] < gains[0], state.other, displaced)
    gain = jnp.minimum(gains[0], gains[1]) + gain_to_bounds

    spent = steps >= search.max_steps
    settled = idle >= (_SETTLED if default else _SETTLED_SLOWLY)
    stationary = gain <= jnp.where(spent | settled, loose, strict)
    # A parameter without effect may be on a plateau, as where nobody works: look around first.
    inert = level_in(best.loss) & (best.loss.value > loose)
    probing = stationary & jnp.any(inert) & ~spent & (idle < _STALLED)
    # Where this side's model still slopes, only a kink can be what holds the search.
    at_kink = jnp.sum(best.loss.grad * times(inverse, best.loss.grad)) / 2 > loose
    variance, patience = problem.variance(best.loss.value), state.patience
    if default:
        # Where steps are cheap, they go on to find the very kink.
        done = problem.is_large & is_nearly_done(trial.loss, state.best.loss, gain, variance)
        seen = {"gain": gain, "variance": variance, "enough": stationary | done}
        patience = patience.after(trial.loss, best.loss, at_kink=at_kink & ~probing, **seen)
        stationary &= spent | ~patience.exploring
        stationary |= patience.explored & patience.finite & (gain <= best.loss.value / 2)
    endings = {
        FitStatus.INFEASIBLE_START: ~jnp.isfinite(best.loss.value),
        FitStatus.FLAT: ~probing & jnp.all(inert),
        FitStatus.CONVERGED: ~probing & stationary,
        FitStatus.STALLED: default & (idle >= _STALLED),
        FitStatus.OUT_OF_STEPS: spent,
    }
    status = jnp.int32(RUNNING)
    for ending, reached in reversed(endings.items()):
        status = jnp.where(reached, int(ending), status)

    scouting = default & probing & found_slope(trial.loss, best.loss)
    origin = select(scouting | (patience.exploring & trial.loss.is_finite()), trial.loss, best.loss)
    z, optimizer = _propose(problem, search, trial.loss, origin, other, state.optimizer)
    z = jnp.where(scouting, (state.z + z) / 2, z)  # a full step may land on the plateau again
    along, jumping = patience.jump(best.loss, inverse, variance)
    along = jnp.clip(along, *problem.box.room(best.loss.point))
    elsewhere = jnp.where(jumping, along, probe(problem.box, best.loss, idle))
    afresh = elsewhere, search.transformation(problem.layout).init(elsewhere)
    z, optimizer = select(jumping | (probing & ~scouting), afresh, (z, optimizer))

    shown = best.loss.value if default else trial.loss.value
    shown = jnp.where(jnp.isfinite(shown), shown, state.history[steps - 1])
    history = state.history.at[steps].set(shown)
    return State(z, optimizer, best, other, pinned, steps, idle, patience, at_kink, history, status)


def _propose(
    problem: Problem,
    search: Search,
    loss: Quadratic,
    best: Quadratic,
    other: Quadratic,
    state: optax.OptState,
) -> tuple[Float[Array, " n"], optax.OptState]:
    """The optimizer's next point, projected on the bounds."""
    low, high = problem.box.limits()
    grad = loss.grad
    if search.optimizer is None:
        extra = {"best": best, "other": other, "room": problem.box.room(best.point)}
    else:
        grad = jnp.where(jnp.where(grad > 0, loss.point <= low, loss.point >= high), 0, grad)
        extra = {"value_fn": problem.loss_function(), "obj_fn": loss.at}
    value = jnp.where(loss.is_finite(), loss.value, jnp.nan)
    optimizer = search.transformation(problem.layout)
    move, state = optimizer.update(grad, state, loss.point, value=value, **extra)
    return jnp.clip(loss.point + jnp.asarray(move), low, high), state


def _negligible_gains(
    problem: Problem, search: Search, best: Evaluation
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """A gain not worth a step, and a larger one to settle for once steps no longer help.

    Each is a share of the loss plus what rounding hides, which is all that is left of the test
    when the fit is perfect. The second allows for moments that come from an iterative solver.
    """
    loss, eps = best.loss, problem.eps
    extent = jnp.where(problem.box.logged, 1, loss.point)
    size = jnp.sum(problem.whiten(problem.targets) ** 2)
    size = jnp.sqrt(size + jnp.sum(diagonal_of(loss.curvature) * extent**2) / 2)
    rounding = eps * size * jnp.sqrt(loss.value)
    strict = search.tolerance * loss.value + rounding / 2 + (4 * eps * size) ** 2
    loose = 1e-8 * loss.value + 16 * rounding + (min(math.sqrt(eps), 1e-5) * size) ** 2
    return strict, jnp.maximum(strict, loose)


def _pinned(
    problem: Problem, loss: Quadratic, negligible: Float[Array, ""]
) -> tuple[Bool[Array, " n"], Float[Array, ""]]:
    """The parameters that press on a bound and are as good as on it, and the gain that is left."""
    box = problem.box
    theta = box.decode(loss.point)
    apart = jnp.where(loss.grad > 0, theta - box.low, box.high - theta)
    distance = apart / box.slope(theta)
    gain = jnp.abs(loss.grad) * distance
    pressing = jnp.abs(loss.grad) > diagonal_of(loss.curvature) * distance
    pinned = pressing & (gain <= negligible) & (apart <= NEAR_ZERO)
    return pinned, jnp.sum(jnp.where(pinned, gain, 0))
