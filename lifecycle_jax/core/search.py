"""Newton's method on the general household's optimality conditions. It has no derivatives.

The budgets are nearly linear in wealth, and the Euler equations in x. So there is no line search:
each unknown goes as far towards Newton's point as its own curve can be trusted, and the next step
mends what that leaves. The trust shrinks when the steps swing to and fro. A search that still
makes no progress takes shares of its steps that never repeat, so that it cannot circle.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..numerics.lanes import in_lanes, over_steps
from ..numerics.loops import while_loop
from ..numerics.roots import toward_root
from ..numerics.xla import as_one_kernel
from .budget import Edge, edges
from .conditions import Point, Problem, choices, errors
from .forms import FORMS
from .life import Path
from .linear import linearize
from .period import Choice, Period, each_period
from .taxes import ProgressiveTax

MAX_STEPS = 300
_LONGEST = 2.0  # step in x, times gamma: a factor of e^2 in consumption
_SHORTEST = 0.01  # the least that trust shrinks to
_FRESH_EVERY = 25  # steps until it returns
_PATIENCE = 10  # steps before progress is asked for
_ROUGH_STEPS, _ROUGH = 16, 3e-3  # in float32, after which two steps in float64 finish the work

Lanes = Float[Array, " lanes"]
Flags = Bool[Array, " lanes"]


class Found(NamedTuple):
    """Where the search ended."""

    point: Point
    choice: Choice
    error: Float[Array, "*lanes"]
    """The largest of `errors`."""
    steps: Int[Array, "*lanes"]


def tolerance(like: Array) -> float:
    """The relative residual that counts as a solution: 4e-10 in float64, and 7e-5 in float32."""
    return float(jnp.finfo(like.dtype).eps) ** 0.6


def search(
    problem: Problem, feasible: Bool[Array, ""], guess: Point | None = None, *, many: bool = False
) -> Found:
    """Solve the conditions, unless the household is not `feasible`.

    Where there are so `many` households that it is worth compiling, the first steps are in float32.
    """
    find = _rough_then_exact if many and problem.floor.dtype == jnp.float64 else _exact
    start = _start(problem)
    if guess is not None:
        start = jax.tree.map(lambda x, rough: jnp.where(jnp.isnan(x), rough, x), guess, start)
    return find(problem, edges(problem.life), start, feasible)


def _start(problem: Problem) -> Point:
    """Spend the mean income, and hold a few years of it. Only the orders of magnitude matter."""
    life = problem.life
    income = life.D * life.lbar / 2 + jnp.abs(life.F) + jnp.where(problem.first, abs(life.k1), 0)
    if life.pension is not None:
        income += life.pension.payout * life.pension.accrued
    mean = jnp.sum(income) / jnp.sum(life.lived, dtype=income.dtype)
    x = each_period(Period.log_marginal, problem.periods, mean / life.E, jnp.zeros_like(income))
    saved = jnp.maximum(problem.floor, 0) + jnp.sum(income) / 20
    saved = jnp.where(problem.can_save, saved, problem.floor)
    return Point(jnp.where(life.lived & jnp.isfinite(x), x, 0), saved, jnp.zeros_like(x))


def _solve(problem: Problem, limits: list[Edge], start: Point, feasible: Flags) -> Found:
    """Stop at a step whose square is rounding, and check. One that crossed a kink needs more."""
    eps = float(jnp.finfo(start.x.dtype).eps)

    def unfinished(found: Found, near: Array) -> Flags:
        return feasible & (found.error > tolerance(near)) & (found.steps < MAX_STEPS) & (near > eps)

    def attempt(state: tuple[Found, Array]) -> tuple[Found, Array]:
        found, near = state
        allowed = jnp.where(unfinished(found, near), MAX_STEPS - found.steps, 0)
        point, steps = _newton(problem, limits, found.point, near, allowed)
        choice = choices(problem, point, find=toward_root)
        error = jnp.maximum(*errors(problem, point, choice)) + (choice.hint - point.hint) ** 2
        (error,) = over_steps([jnp.maximum], error)
        return Found(
            point._replace(hint=choice.hint), choice, error, found.steps + steps
        ), near * eps**0.2

    far, none = jnp.full_like(start.x[0], jnp.inf), jnp.zeros_like(feasible, jnp.int32)
    first = Found(start, Choice(*[start.x] * len(Choice._fields)), far, none)
    state = first, jnp.array(eps**0.45, far.dtype)
    return while_loop(lambda state: unfinished(*state).any(), attempt, state)[0]


_exact = in_lanes(_solve)


@in_lanes
def _rough_then_exact(problem: Problem, limits: list[Edge], start: Point, feasible: Flags) -> Found:
    def cast(tree: Any, dtype: Any) -> Any:
        return jax.tree.map(lambda x: x if x.dtype == bool else x.astype(dtype), tree)

    single, near, guess = cast((problem, limits, start), jnp.float32)
    allowed = jnp.where(feasible, jnp.int32(_ROUGH_STEPS), 0)
    rough, steps = _newton(single, near, guess, _ROUGH, allowed)
    point = cast(rough, jnp.float64)
    saved = jnp.where(rough.saved > single.floor, point.saved, problem.floor)
    (size,) = over_steps([jnp.add], rough.x + rough.saved + rough.hint)
    keep = functools.partial(jnp.where, jnp.isfinite(size) & (steps < _ROUGH_STEPS))
    return _solve(problem, limits, jax.tree.map(keep, point._replace(saved=saved), start), feasible)


class _Newton(NamedTuple):
    point: Point
    last_step: Path
    last_longest: Lanes
    least_size: Lanes
    radius: Lanes
    steps: Int[Array, " lanes"]
    done: Flags


def _newton(
    problem: Problem, limits: list[Edge], start: Point, near: Array | float, allowed: Array
) -> tuple[Point, Int[Array, " lanes"]]:
    """Step until a step is below `near`, in relative terms, or only rounding is left."""
    gamma, floor = problem.life.gamma, problem.floor
    eps = jnp.finfo(gamma.dtype).eps

    def advance(s: _Newton) -> _Newton:
        x, saved, hint = s.point
        linear = linearize(problem, s.point)
        bar = jnp.where(problem.can_save, jnp.where(saved > floor, -jnp.inf, 0), jnp.inf)
        dx, dk = linear.step(bar.astype(x.dtype))

        lowest = floor
        sizes = jnp.maximum(floor - saved - dk, 0) / (linear.system.gain / gamma + jnp.abs(saved))
        sizes += jnp.minimum((linear.hint - hint) ** 2, 1)
        for edge in limits:
            room = jnp.where(edge.at > -jnp.inf, saved - edge.at, jnp.inf)
            lowest = jnp.maximum(lowest, _short_of(edge, room, dk))
            sizes += (jnp.abs(dk) - 4 * eps * jnp.abs(saved)) / room
        folds = [jnp.maximum, jnp.maximum, jnp.add]
        longest, size, turn = over_steps(folds, jnp.abs(gamma * dx), sizes, dx * s.last_step)
        size += longest

        swings = (turn < 0) & (longest > 0.7 * s.last_longest) & (s.steps > 3)
        radius = jnp.clip(
            jnp.where(swings, s.last_longest / 2, 1.3 * s.radius), _SHORTEST, _LONGEST
        )
        radius = jnp.where(s.steps % _FRESH_EVERY == 0, _LONGEST, radius)
        lost = (s.steps > _PATIENCE) & (size > s.least_size / 2)
        share = jnp.where(lost, 0.1 + 0.6 * (s.steps.astype(x.dtype) * 0.618034 % 1), 1)
        dx = share * jnp.clip(dx, -radius / gamma, radius / gamma)
        point = Point(
            x + dx,
            jnp.maximum(saved + share * dk, lowest),
            hint + share * (linear.hint - hint) + linear.hint_slope * dx,
        )
        stopped = s.done | jnp.isnan(size)
        point = jax.tree.map(functools.partial(jnp.where, stopped), s.point, point)

        stalled = (size < eps**0.4) & (size > 0.95 * s.least_size)
        steps = s.steps + (~s.done).astype(jnp.int32)
        done = s.done | ~(size > near) | stalled | (steps >= allowed)
        longest, size = jnp.minimum(longest, radius), jnp.minimum(size, s.least_size)
        return _Newton(point, dx, longest, size, radius, steps, done)

    far, none = jnp.full_like(gamma, jnp.inf), jnp.zeros_like(allowed)
    first = _Newton(start, jnp.zeros_like(floor), far, far, far, none, allowed <= 0)

    def run(first: _Newton) -> _Newton:
        return while_loop(lambda s: ~s.done.all(), advance, first)

    last = as_one_kernel(run, first) if _is_plain_arithmetic(problem) else run(first)
    return last.point, last.steps


def _short_of(edge: Edge, room: Path, dk: Path) -> Path:
    """How near to the edge a step may go: about where the gain from saving is what it expects."""
    kept = jnp.clip(1 / (1 + jnp.maximum(-dk, 0) / room), jnp.where(edge.bend > 1, 0.2, 1e-4), 0.2)
    return jnp.where(room < jnp.inf, edge.at + room * kept, -jnp.inf)


def _is_plain_arithmetic(problem: Problem) -> bool:
    """Whether a step has no sum that XLA might pass to a library, and no code of a user's."""
    preferences, tax = problem.periods.preferences, problem.life.tax
    smooth = tax is None or type(tax) is ProgressiveTax
    return smooth and type(preferences) in FORMS.values() and problem.life.pension is None
