"""The search for the general household's plan, and its implicit derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from ..numerics.kernels import log
from ..numerics.loops import while_loop
from .budget import edges, wealth_of
from .closed_form import Paths
from .conditions import Point, Problem, budget_terms, choices, linearize, misses
from .life import Mask, Path, Scalar
from .period import Choice, Period, each_period

MAX_STEPS = 300
_LONGEST = 2.0  # step in x, times gamma: a factor of e^2 in consumption
_ROUGH = 0.05  # tolerance within a period, while the search goes on to correct what that leaves


class Found(NamedTuple):
    """Where the search ended."""

    point: Point
    on_floor: Mask
    steps: Int[Array, ""]


class _Search(NamedTuple):
    found: Found
    last_step: Path
    last_size: Scalar
    radius: Scalar
    done: Bool[Array, ""]


def tolerance(like: Array) -> float:
    """The relative miss that counts as a solution: 4e-10 in float64, and 7e-5 in float32."""
    return float(jnp.finfo(like.dtype).eps) ** 0.6


def search(problem: Problem, feasible: Bool[Array, ""]) -> Found:
    """Newton's method on the optimality conditions. Not differentiable.

    The budgets are nearly linear in wealth, and the Euler equations in x. So there is no line
    search: each unknown goes as far towards Newton's point as its own curve can be trusted, and
    the next step mends what that leaves. The trust shrinks when the steps swing to and fro.
    """
    life, limits = problem.life, edges(problem.life)
    near, eps = tolerance(life.D), jnp.finfo(life.D.dtype).eps

    def advance(s: _Search) -> _Search:
        x, saved, _ = point = s.found.point
        linear = linearize(problem, point, _ROUGH)
        bar = jnp.where(problem.can_save, jnp.where(saved > problem.floor, -jnp.inf, 0), jnp.inf)
        dx, dk, pinned = linear.step(bar.astype(x.dtype))

        sizes = jnp.abs(life.gamma * dx)
        moved = jnp.maximum(saved + dk, problem.floor)
        sizes += (moved - saved - dk) / (linear.ladder.gain / life.gamma + jnp.abs(saved))
        for at, bend, _ in limits:
            room = jnp.where(at > -jnp.inf, saved - at, 1)
            # Go to where the gain from saving is what Newton's step expects, which is short of it.
            kept = jnp.exp(-log(1 + bend * jnp.maximum(-dk, 0) / room) / jnp.maximum(bend, eps))
            moved = jnp.maximum(moved, at + room * jnp.minimum(kept, 0.5))
            sizes += jnp.where(at > -jnp.inf, (jnp.abs(dk) - 4 * eps * jnp.abs(saved)) / room, 0)
        size = jnp.max(sizes)

        longest = jnp.max(jnp.abs(life.gamma * dx))
        before = jnp.max(jnp.abs(life.gamma * s.last_step))
        swings = (jnp.sum(dx * s.last_step) < 0) & (longest > 0.7 * before) & (s.found.steps > 3)
        radius = jnp.where(swings, before / 2, jnp.minimum(1.3 * s.radius, _LONGEST))
        dx = jnp.clip(dx, -radius / life.gamma, radius / life.gamma)

        stalled = (size < near**0.5 / 10) & (size > s.last_size * 0.9)
        done = ~(size > near) | stalled | (s.found.steps >= MAX_STEPS)
        point = Point(x + dx, moved, linear.hint + linear.hint_slope * dx)
        return _Search(Found(point, pinned, s.found.steps + 1), dx, size, radius, done)

    found = Found(_start(problem), ~problem.can_save, jnp.int32(0))
    far = jnp.full_like(life.gamma, jnp.inf)
    first = _Search(found, jnp.zeros_like(life.D), far, far, ~feasible)
    return while_loop(lambda s: ~s.done, advance, first).found


def paths_of(problem: Problem, point: Point, choice: Choice) -> Paths:
    life = problem.life
    consumption = jnp.where(life.lived, choice.consumption, 0)
    return Paths(consumption, choice.labor, wealth_of(life, point.saved))


def errors(problem: Problem, point: Point, choice: Choice) -> tuple[Path, Path]:
    """The relative miss of each budget and each Euler equation, beyond what rounding explains."""
    flow, (gap, stiffness, _) = misses(problem, point, choice)
    size = sum(map(jnp.abs, budget_terms(problem, point.saved, choice)))
    gap = jnp.where(point.saved > problem.floor, jnp.abs(gap), -gap)
    gap -= 16 * jnp.finfo(gap.dtype).eps * (stiffness * jnp.abs(point.saved) + jnp.abs(point.x))
    return (
        jnp.where(problem.life.lived, jnp.abs(flow) * problem.life.A / size, 0),
        jnp.where(problem.can_save, jnp.maximum(gap, 0), 0),
    )


def implicit(problem: Problem, found: Found) -> Point:
    """The point that was found, as a function of `problem`, with the floors that bind frozen."""
    point, on_floor, _ = found
    linear = linearize(lax.stop_gradient(problem), point)
    bar = jnp.where(on_floor, jnp.inf, -jnp.inf).astype(point.x.dtype)
    Pair = tuple[Path, Path]

    def equations(unknowns: Pair) -> Pair:
        at = Point(*unknowns, linear.hint)
        flow, (gap, *_) = misses(problem, at, choices(problem, at))
        return flow, jnp.where(on_floor, at.saved - jnp.where(on_floor, problem.floor, 0), gap)

    def solve(_: object, b: Pair) -> Pair:
        return linear.solve(-b[0], -b[1], bar, b[1])[:2]

    def solve_transposed(_: object, b: Pair) -> Pair:
        return jax.vjp(lambda b: solve(None, b), jax.tree.map(jnp.zeros_like, b))[1](b)[0]

    def solve_tangent(jacobian: Callable[[Pair], Pair], b: Pair) -> Pair:
        return lax.custom_linear_solve(jacobian, b, solve, solve_transposed)

    unknowns = lax.custom_root(equations, (point.x, point.saved), lambda _, x: x, solve_tangent)
    return Point(*unknowns, linear.hint)


def _start(problem: Problem) -> Point:
    """Spend the mean income in every period. Only the orders of magnitude matter."""
    life = problem.life
    income = life.D * life.lbar / 2 + jnp.abs(life.F) + jnp.where(problem.first, abs(life.k1), 0)
    if life.pension is not None:
        income += life.pension.payout * life.pension.accrued
    mean = jnp.sum(income) / jnp.sum(life.lived, dtype=income.dtype)
    x = each_period(Period.log_marginal, problem.periods, mean / life.E, jnp.zeros_like(income))
    saved = jnp.where(problem.can_save, jnp.maximum(problem.floor, 0) + mean, problem.floor)
    return Point(jnp.where(life.lived & jnp.isfinite(x), x, 0), saved, jnp.zeros_like(x))
