"""The general household's optimality conditions, and the Newton step that solves them.

The unknowns are x_s, the log of the marginal utility of income, and the wealth k_{s+1} that is
saved. Given x, each period's choice is a small problem of its own. What is left is

    budget   A k' = B k + D l - T(y) - E c + F + pension
    Euler    beta e^x A >= beta A b f'(shift + A k') + beta' e^x' R',  with = above the floor

where R is the return after tax. These tie each period to its neighbors alone, but for an earned
pension, whose size and worth tie all of them through two numbers.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..numerics.kernels import following, log, previous
from ..numerics.ladder import Ladder, free_forwards, solve_ladder
from .budget import lowest_saved, pension_paid
from .life import Life, Mask, Path, Scalar
from .period import Choice, Period, each_period, periods_of
from .preferences import log_range


class Problem(NamedTuple):
    """A life, with all that stays the same from one Newton step to the next."""

    life: Life
    periods: Period
    first: Mask
    floor: Path
    can_save: Mask
    """Whether there is anything to save for: a next period, or a bequest."""
    log_patience: Path
    """log (beta' / (beta A)), times B' unless the return is taxed."""
    log_beta: Path
    log_bequest: Path | None


class Point(NamedTuple):
    """A value of the unknowns."""

    x: Path
    saved: Path
    hint: Path


class Euler(NamedTuple):
    """The log of what saving one more unit costs over what it gains, and two of its slopes."""

    gap: Path
    stiffness: Path
    """In k', through the bequest."""
    weight: Path
    """In -R'."""


def problem_of(life: Life) -> Problem:
    periods, can_save, log_bequest = periods_of(life), life.goes_on, None
    patience = following(life.beta, 1) / life.beta / life.A
    if not periods.taxes_interest:
        patience *= following(life.B, 1)
    if life.bequest is not None:
        weight = life.bequest.weight
        can_save |= weight > 0
        log_bequest = jnp.where(weight > 0, log(jnp.where(weight > 0, weight, 1)), -jnp.inf)
    floor, log_patience = lowest_saved(life), log(jnp.where(life.goes_on, patience, 1))
    return Problem(
        life, periods, life.first, floor, can_save, log_patience, log(life.beta), log_bequest
    )


def choices(
    problem: Problem, point: Point, worth: Scalar | None = None, tolerance: float | None = None
) -> Choice:
    """Each period's best choice."""

    def choose(period: Period, x: Scalar, wealth: Scalar, premium: Scalar, hint: Scalar) -> Choice:
        return period.choose(x, wealth, premium, hint, tolerance)

    premium = None if problem.life.pension is None else pension_premium(problem, point.x, worth)
    wealth = _opening(problem, point.saved)
    return each_period(choose, problem.periods, point.x, wealth, premium, point.hint)


def pension_premium(problem: Problem, x: Path, worth: Scalar | None = None) -> Path:
    """What the pension that a unit of labor earns is worth, in that period's money."""
    assert problem.life.pension is not None
    values = _values(problem, x)
    worth = jnp.sum(problem.life.pension.payout * values) if worth is None else worth
    return problem.life.pension.accrual * worth / values


def budget_terms(problem: Problem, saved: Path, choice: Choice) -> tuple[Path, ...]:
    """The terms of each period's budget, which add to 0."""
    life = problem.life
    terms = (life.B * _opening(problem, saved), life.D * choice.labor, life.F, -choice.tax)
    if life.pension is not None:
        terms += (pension_paid(life, choice.labor),)
    return (*terms, -life.E * choice.consumption, -life.A * saved)


def euler(problem: Problem, x: Path, saved: Path, gross_return: Path) -> Euler:
    """Each period's Euler equation. Where nothing can be saved for, its numbers mean nothing."""
    life, zero = problem.life, jnp.zeros_like(x)
    goes_on, tiny = life.goes_on, jnp.finfo(x.dtype).tiny
    ahead = following(x, 0) - x + problem.log_patience
    gross = following(gross_return, 1) if problem.periods.taxes_interest else zero + 1
    if life.bequest is None or problem.log_bequest is None:
        gross = jnp.maximum(gross, tiny)
        gap = -ahead - log(gross) if problem.periods.taxes_interest else -ahead
        return Euler(gap, zero, jnp.where(goes_on, 1 / gross, 0))
    estate = life.bequest.shift + life.A * saved
    estate, some = jnp.where(estate > 0, estate, 1), estate > 0
    glow = -log(estate) / life.bequest.elasticity - x
    top = jnp.maximum(glow + problem.log_bequest, jnp.where(goes_on, ahead, -jnp.inf))
    top = jax.lax.stop_gradient(jnp.where(problem.can_save, top, 0))
    glow = life.bequest.weight * jnp.exp(jnp.minimum(glow - top, 3 * log_range(x)))
    glow, future = jnp.where(some, glow, 0), jnp.exp(jnp.where(goes_on, ahead - top, -jnp.inf))
    gain = jnp.where(problem.can_save, jnp.maximum(glow + future * gross, tiny), 1)
    stiffness = glow / gain * life.A / (life.bequest.elasticity * estate)
    return Euler(-top - log(gain), stiffness, future / gain)


def misses(problem: Problem, point: Point, choice: Choice) -> tuple[Path, Euler]:
    """How far each budget is from holding, in units of k', and the Euler equations."""
    flow = sum(budget_terms(problem, point.saved, choice), jnp.zeros_like(point.x)) / problem.life.A
    flow = jnp.where(problem.life.lived, flow, point.x - point.saved)
    return flow, euler(problem, point.x, point.saved, choice.gross_return)


class Linear(NamedTuple):
    """The conditions at a point, with their Jacobian."""

    flow: Path
    gap: Path
    ladder: Ladder
    hint: Path
    hint_slope: Path
    """In x."""
    pension: "_Coupling | None"

    def solve(
        self, flow: Path, gap: Path, bar: Path, held: Path | float = 0.0
    ) -> tuple[Path, Path, Mask]:
        """The changes in x and k' that undo these misses. `bar` is as for `solve_ladder`."""
        dx, dk, pinned = solve_ladder(self.ladder, flow, gap, bar, held)
        if self.pension is None:
            return dx, dk, pinned
        # Woodbury's formula, for a change in the pension's worth and one in its size.
        coupling, bar = self.pension, jnp.where(pinned, jnp.inf, -jnp.inf).astype(dx.dtype)
        solve = jax.vmap(lambda flow, gap: solve_ladder(self.ladder, flow, gap, bar)[:2])
        x_effects, k_effects = solve(coupling.flows, coupling.gaps)
        (a, b), (c, d) = jax.vmap(coupling.read, out_axes=1)(x_effects, k_effects)
        a, c, d = 1 - a, c + coupling.size_in_worth, 1 - d
        u, v = coupling.read(dx, dk)
        worth, size = (d * u + b * v) / (a * d - b * c), (c * u + a * v) / (a * d - b * c)
        dx += worth * x_effects[0] + size * x_effects[1]
        return dx, dk + worth * k_effects[0] + size * k_effects[1], pinned

    def step(self, bar: Path) -> tuple[Path, Path, Mask]:
        """Newton's step, which frees the wealth on the floor that would rise from it."""
        return self.solve(self.flow, self.gap, free_forwards(self.ladder, self.flow, self.gap, bar))


class _Coupling(NamedTuple):
    """How the pension's worth and size move the conditions, and how the unknowns move them."""

    flows: Float[Array, "2 S"]
    gaps: Float[Array, "2 S"]
    worth_in_x: Path
    size_in_x: Path
    size_in_wealth: Path
    size_in_worth: Scalar

    def read(self, dx: Path, dk: Path) -> Float[Array, " 2"]:
        size = jnp.sum(self.size_in_x * dx + self.size_in_wealth * previous(dk, 0))
        return jnp.stack([jnp.sum(self.worth_in_x * dx), size])


def linearize(problem: Problem, point: Point, tolerance: float | None = None) -> Linear:
    """Each period's choice depends on its own x and k alone, so one slope in each gives all."""
    life, zero, pension = problem.life, jnp.zeros_like(point.x), problem.life.pension
    worth_in_x = zero if pension is None else pension.payout * _values(problem, point.x)
    at = {"x": point.x}
    at |= {"saved": point.saved} if problem.periods.taxes_interest else {}
    at |= {} if pension is None else {"worth": jnp.sum(worth_in_x)}

    def choose(at: dict[str, Array]) -> Choice:
        moved = point._replace(x=at["x"], saved=at.get("saved", point.saved))
        return choices(problem, moved, at.get("worth"), tolerance)

    choice, push = jax.linearize(choose, at)
    flow, (gap, stiffness, weight) = misses(problem, point, choice)

    def slopes(name: str) -> tuple[Path, Path, Choice]:
        """Of the flow and the gap, through the choices."""
        if name not in at:
            return zero, zero, Choice(zero, zero, zero, zero, zero)
        d = push({key: jnp.full_like(x, key == name) for key, x in at.items()})
        flow = jnp.where(
            life.lived, (life.D * d.labor - d.tax - life.E * d.consumption) / life.A, 0
        )
        taxed = problem.periods.taxes_interest
        return flow, -weight * following(d.gross_return, 0) if taxed else zero, d

    (gain, gap_in_x, in_x), (carry, gap_in_k, in_k) = slopes("x"), slopes("saved")
    gross = following(choice.gross_return, 1) if problem.periods.taxes_interest else 1
    ladder = Ladder(
        gain=jnp.where(life.lived, gain, 1),
        carry=jnp.where(life.lived, life.B / life.A + carry, 0),
        stiffness=stiffness + gap_in_k,
        reach=weight * gross - gap_in_x,
    )
    coupling = None
    if pension is not None:
        flow_in_worth, gap_in_worth, in_worth = slopes("worth")
        coupling = _Coupling(
            flows=jnp.stack([flow_in_worth, pension.payout / life.A]),
            gaps=jnp.stack([gap_in_worth, zero]),
            worth_in_x=worth_in_x,
            size_in_x=pension.accrual * in_x.labor,
            size_in_wealth=pension.accrual * in_k.labor,
            size_in_worth=jnp.sum(pension.accrual * in_worth.labor),
        )
    return Linear(flow, gap, ladder, choice.hint, in_x.hint, coupling)


def _opening(problem: Problem, saved: Path) -> Path:
    life = problem.life
    return jnp.where(problem.first, life.k1, jnp.where(life.lived, previous(saved, 0), 0))


def _values(problem: Problem, x: Path) -> Path:
    """beta e^x, as a share of its largest value while the pension is paid."""
    assert problem.life.pension is not None
    paid, log_value = problem.life.pension.payout > 0, x + problem.log_beta
    counted = jnp.where(paid.any(), paid, problem.life.lived)
    top = jax.lax.stop_gradient(jnp.max(jnp.where(counted, log_value, -jnp.inf)))
    return jnp.exp(jnp.clip(log_value - top, -log_range(x), log_range(x)))
