"""The general household's optimality conditions.

The unknowns are x_s, the log of the marginal utility of income, and the wealth k_{s+1} that is
saved. Given x, each period's choice is a small problem of its own. What is left is

    budget   A k' = B k + D l - T(y) - E c + F + pension
    Euler    beta e^x A >= beta A b f'(shift + A k') + beta' e^x' R',  with = above the floor

where R is the return after tax. These tie each period to its neighbors alone, but for an earned
pension, whose size and value tie all of them through two numbers.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..numerics.kernels import following, log, previous
from ..numerics.roots import Finder, rising_root
from .budget import lowest_saved, pension_paid
from .life import Life, Mask, Path, Scalar
from .period import Choice, Period, each_period, periods_of
from .preferences import log_range


class Problem(NamedTuple):
    """A life, with all that stays the same from one Newton step to the next."""

    life: Life
    periods: Period
    first: Mask
    goes_on: Mask
    floor: Path
    can_save: Mask
    """Whether there is anything to save for: a next period, or a bequest."""
    log_patience: Path
    """log (beta' / (beta A)), times B' unless the return is taxed."""
    log_beta: Path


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
    periods, can_save = periods_of(life), life.goes_on
    patience = following(life.beta, 1) / life.beta / life.A
    if not periods.taxes_interest:
        patience *= following(life.B, 1)
    if life.bequest is not None:
        can_save |= life.bequest.weight > 0
    floor, log_patience = lowest_saved(life), log(jnp.where(life.goes_on, patience, 1))
    return Problem(
        life, periods, life.first, life.goes_on, floor, can_save, log_patience, log(life.beta)
    )


def choices(
    problem: Problem, point: Point, value: Scalar | None = None, *, find: Finder = rising_root
) -> Choice:
    """Each period's best choice."""

    def choose(period: Period, x: Scalar, wealth: Scalar, premium: Scalar, hint: Scalar) -> Choice:
        return period.choose(x, wealth, premium, hint, find=find)

    premium = None if problem.life.pension is None else pension_premium(problem, point.x, value)
    wealth = _opening(problem, point.saved)
    return each_period(choose, problem.periods, point.x, wealth, premium, point.hint)


def pension_premium(problem: Problem, x: Path, value: Scalar | None = None) -> Path:
    """What the pension that a unit of labor earns is worth, in that period's money."""
    assert problem.life.pension is not None
    values = values_of(problem, x)
    value = jnp.sum(problem.life.pension.payout * values, 0) if value is None else value
    return problem.life.pension.accrual * value / values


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
    goes_on, tiny = problem.goes_on, jnp.finfo(x.dtype).tiny
    ahead = following(x, 0) - x + problem.log_patience
    gross = following(gross_return, 1) if problem.periods.taxes_interest else zero + 1
    if life.bequest is None:
        gross = jnp.maximum(gross, tiny)
        gap = -ahead - log(gross) if problem.periods.taxes_interest else -ahead
        return Euler(gap, zero, jnp.where(goes_on, 1 / gross, 0))
    estate = life.bequest.shift + life.A * saved
    estate, some = jnp.where(estate > 0, estate, 1), estate > 0
    # The gain is in units of next period's marginal utility, or in the last period, of its own.
    ahead = jnp.where(goes_on, jnp.maximum(ahead, -log_range(x)), 0)
    glow = -log(estate) * (1 / life.bequest.elasticity) - x - ahead
    glow = jnp.where(some, life.bequest.weight, 0) * jnp.exp(jnp.minimum(glow, 2 * log_range(x)))
    gain = jnp.where(problem.can_save, jnp.maximum(glow + jnp.where(goes_on, gross, 0), tiny), 1)
    stiffness = glow * life.A / (gain * life.bequest.elasticity * estate)
    return Euler(-ahead - log(gain), stiffness, jnp.where(goes_on, 1 / gain, 0))


def residuals(problem: Problem, point: Point, choice: Choice) -> tuple[Path, Euler]:
    """How far each budget is from holding, in units of k', and the Euler equations."""
    flow = sum(budget_terms(problem, point.saved, choice), jnp.zeros_like(point.x)) / problem.life.A
    flow = jnp.where(problem.life.lived, flow, point.x - point.saved)
    return flow, euler(problem, point.x, point.saved, choice.gross_return)


def errors(problem: Problem, point: Point, choice: Choice) -> tuple[Path, Path]:
    """Each budget's and each Euler equation's relative residual, beyond that of rounding."""
    flow, (gap, stiffness, _) = residuals(problem, point, choice)
    life, rounding = problem.life, 16 * jnp.finfo(gap.dtype).eps
    # Labor is what leisure leaves, so it has the rounding of the whole endowment.
    flow = jnp.abs(flow) * life.A - 4 * rounding * life.D * life.lbar
    size = sum(map(jnp.abs, budget_terms(problem, point.saved, choice)))
    gap = jnp.where(point.saved > problem.floor, jnp.abs(gap), -gap)
    gap -= rounding * (stiffness * jnp.abs(point.saved) + jnp.abs(point.x))
    return (
        jnp.where(life.lived, jnp.maximum(flow, 0) / size, 0),
        jnp.where(problem.can_save, jnp.maximum(gap, 0), 0),
    )


def _opening(problem: Problem, saved: Path) -> Path:
    life = problem.life
    return jnp.where(problem.first, life.k1, jnp.where(life.lived, previous(saved, 0), 0))


def values_of(problem: Problem, x: Path) -> Path:
    """beta e^x, as a share of its largest value while the pension is paid."""
    assert problem.life.pension is not None
    paid, log_value = problem.life.pension.payout > 0, x + problem.log_beta
    counted = jnp.where(paid.any(0), paid, problem.life.lived)
    top = jax.lax.stop_gradient(jnp.max(jnp.where(counted, log_value, -jnp.inf), 0))
    return jnp.exp(jnp.clip(log_value - top, -log_range(x), log_range(x)))
