"""The Jacobian of the optimality conditions: for Newton's steps, and for implicit derivatives."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..numerics.kernels import following, pair, previous
from ..numerics.roots import known_root, toward_root
from ..numerics.tridiagonal import Pair, Tridiagonal, solve_and_free, solve_tridiagonal
from ..numerics.xla import as_one_kernel
from .conditions import Point, Problem, choices, residuals, values_of
from .life import Mask, Path, Scalar
from .period import Choice

Stacked = Float[Array, "2 S"]


class Linear(NamedTuple):
    """The conditions at a point, with their Jacobian."""

    flow: Path
    gap: Path
    system: Tridiagonal
    hint: Path
    hint_slope: Path
    """In x."""
    pension: "_Coupling | None"

    def solve(self, flow: Path, gap: Path, pinned: Mask, held: Path) -> tuple[Path, Path]:
        """The changes in x and k' that undo these residuals, with `held` where k' is pinned."""
        return self._with_pension(*solve_tridiagonal(self.system, flow, gap, pinned, held), pinned)

    def step(self, bar: Path) -> tuple[Path, Path]:
        """Newton's step. `bar` is as for `solve_and_free`."""
        dx, dk, pinned = solve_and_free(self.system, self.flow, self.gap, bar)
        return self._with_pension(dx, dk, pinned)

    def _with_pension(self, dx: Path, dk: Path, pinned: Mask) -> tuple[Path, Path]:
        """Woodbury's formula, for a change in the pension's value and one in its size."""
        if (coupling := self.pension) is None:
            return dx, dk

        def solve(flow: Path, gap: Path) -> tuple[Path, Path]:
            return solve_tridiagonal(self.system, flow, gap, pinned, jnp.zeros_like(flow))

        x_effects, k_effects = jax.vmap(solve)(coupling.flows, coupling.gaps)
        (a, b), (c, d) = jax.vmap(coupling.read, out_axes=1)(x_effects, k_effects)
        a, c, d = 1 - a, c + coupling.size_in_value, 1 - d
        u, v = coupling.read(dx, dk)
        value, size = (d * u + b * v) / (a * d - b * c), (c * u + a * v) / (a * d - b * c)
        dx += value * x_effects[0] + size * x_effects[1]
        return dx, dk + value * k_effects[0] + size * k_effects[1]


class _Coupling(NamedTuple):
    """How the pension's value and size move the conditions, and how the unknowns move them."""

    flows: Stacked
    gaps: Stacked
    value_in_x: Path
    size_in_x: Path
    size_in_wealth: Path
    size_in_value: Scalar

    def read(self, dx: Path, dk: Path) -> Float[Array, " 2"]:
        size = jnp.sum(self.size_in_x * dx + self.size_in_wealth * previous(dk, 0), 0)
        return pair(jnp.sum(self.value_in_x * dx, 0), size)


def linearize(problem: Problem, point: Point) -> Linear:
    """Each period's choice depends on its own x and k alone, so one slope in each gives all."""
    life, zero, pension = problem.life, jnp.zeros_like(point.x), problem.life.pension
    value_in_x = zero if pension is None else pension.payout * values_of(problem, point.x)
    at = {"x": point.x}
    at |= {"saved": point.saved} if problem.periods.taxes_interest else {}
    at |= {} if pension is None else {"value": jnp.sum(value_in_x, 0)}

    def choose(at: dict[str, Array]) -> Choice:
        moved = point._replace(x=at["x"], saved=at.get("saved", point.saved))
        return choices(problem, moved, at.get("value"), find=toward_root)

    choice, push = jax.linearize(choose, at)
    flow, (gap, stiffness, weight) = residuals(problem, point, choice)

    def derivatives(name: str) -> tuple[Path, Path, Choice]:
        """Of the flow and the gap, through the choices."""
        if name not in at:
            return zero, zero, Choice(*[zero] * len(choice))
        d = push({key: jnp.full_like(x, key == name) for key, x in at.items()})
        flow = choice.kept * life.D * d.labor - life.E * d.consumption
        flow = jnp.where(life.lived, flow / life.A, 0)
        taxed = problem.periods.taxes_interest
        return flow, -weight * following(d.gross_return, 0) if taxed else zero, d

    (gain, gap_in_x, in_x), (carry, gap_in_k, in_k) = derivatives("x"), derivatives("saved")
    gross = following(choice.gross_return, 1) if problem.periods.taxes_interest else 1
    system = Tridiagonal(
        gain=jnp.where(life.lived, gain, 1),
        carry=jnp.where(life.lived, choice.gross_return / life.A + carry, 0),
        stiffness=stiffness + gap_in_k,
        reach=weight * gross - gap_in_x,
    )
    coupling = None
    if pension is not None:
        flow_in_value, gap_in_value, in_value = derivatives("value")
        coupling = _Coupling(
            flows=pair(flow_in_value, pension.payout / life.A),
            gaps=pair(gap_in_value, zero),
            value_in_x=value_in_x,
            size_in_x=pension.accrual * in_x.labor,
            size_in_wealth=pension.accrual * in_k.labor,
            size_in_value=jnp.sum(pension.accrual * in_value.labor, 0),
        )
    return Linear(flow, gap, system, choice.hint, in_x.hint, coupling)


def implicit(problem: Problem, point: Point) -> tuple[Point, Choice]:
    """A solution, as a function of `problem`, with the floors that bind frozen."""
    on_floor = ~(problem.can_save & (point.saved > problem.floor))
    linear = linearize(lax.stop_gradient(problem), point)

    # The pairs are stacked, since JAX cannot transpose a solve if half of its input is constant.
    def equations(unknowns: Stacked) -> Stacked:
        at = Point(unknowns[0], unknowns[1], point.hint)
        flow, (gap, *_) = residuals(problem, at, choices(problem, at, find=known_root))
        above = at.saved - jnp.where(on_floor, problem.floor, 0)
        return pair(flow, jnp.where(on_floor, above, gap))

    def inverse(b: Pair) -> Pair:
        return linear.solve(-b[0], -b[1], on_floor, b[1])

    def transposed(b: Pair) -> Pair:
        return jax.vjp(inverse, jax.tree.map(jnp.zeros_like, b))[1](b)[0]

    def solver(function: Callable[[Pair], Pair]) -> Callable[[object, Stacked], Stacked]:
        whole = functools.partial(as_one_kernel, function) if linear.pension is None else function
        return lambda _, b: pair(*whole((b[0], b[1])))

    def solve_tangent(jacobian: Callable[[Stacked], Stacked], b: Stacked) -> Stacked:
        return lax.custom_linear_solve(jacobian, b, solver(inverse), solver(transposed))

    found = pair(point.x, point.saved)
    x, saved = lax.custom_root(equations, found, lambda _, found: found, solve_tangent)
    point = Point(x, saved, point.hint)
    return point, choices(problem, point, find=known_root)
