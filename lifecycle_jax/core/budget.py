"""The budget of any plan, optimal or not: its income, the wealth it leads to, and its limits."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..numerics.kernels import divide, following, previous
from ..numerics.loops import scan
from .life import Life, Path, Scalar
from .period import Period, each_period, periods_at, periods_of


def opening(life: Life, saved: Path) -> Path:
    """k_s, from the wealth k_{s+1} that is saved in each period. It is 0 where not lived."""
    return jnp.where(life.first, life.k1, jnp.where(life.lived, previous(saved, 0), 0))


def wealth_of(life: Life, saved: Path) -> Array:
    """`Plan.wealth`, from the wealth that is saved in each period."""
    wealth = jnp.pad(jnp.where(life.lived, saved, 0), (1, 0))
    return jnp.where(jnp.pad(life.first, (0, 1)), life.k1, wealth)


def pension_earned(life: Life, labor: Path) -> Scalar:
    """The yearly pension."""
    if life.pension is None:
        return jnp.zeros_like(life.k1)
    return life.pension.accrued + jnp.sum(life.pension.accrual * labor, 0)


def pension_paid(life: Life, labor: Path) -> Path:
    """What each period draws of the earned pension."""
    payout = jnp.zeros_like(life.F) if life.pension is None else life.pension.payout
    return payout * pension_earned(life, labor)


def taxes_paid(life: Life, labor: Path, wealth: Path) -> Path:
    """T(y), given the wealth that each period opens with."""
    return each_period(Period.tax_paid, periods_of(life), labor, wealth)


def saved_under(life: Life, consumption: Path, labor: Path) -> Path:
    """k_{s+1}, forwards from k1. Unlived periods pass on what they are given."""
    surplus = life.D * labor + life.F - life.E * consumption
    if life.pension is not None:
        surplus += pension_paid(life, labor)
    if life.tax is not None and life.tax.on == "income":
        periods = periods_of(life)

        def advance(wealth: Scalar, s: Array) -> tuple[Scalar, Scalar]:
            period = periods_at(periods, s)
            tax = period.tax_paid(labor[s], wealth)
            saved = (period.B * wealth + surplus[s] - tax) / life.A[s]
            return saved, saved

        return scan(advance, life.k1, jnp.arange(len(labor)))[1]
    if life.tax is not None:
        surplus -= taxes_paid(life, labor, jnp.zeros_like(labor))
    p = life.p
    return divide(life.k1 + jnp.cumsum(p * surplus), p * life.A)


def most_saved(life: Life) -> Path:
    """k_{s+1} with full-time work and no consumption. A plan needs it above `lowest_saved`."""
    return saved_under(life, jnp.zeros_like(life.D), jnp.where(life.D > 0, life.lbar, 0))


class Edge(NamedTuple):
    """A wealth k_{s+1} as it nears which the gain from saving grows without bound."""

    at: Path
    """-inf where there is none."""
    bend: Path
    """The gain grows as the distance to the power -bend."""
    margin: Path
    """A distance that is as good as none."""


def edges(life: Life) -> list[Edge]:
    """Where nothing would be bequeathed, and where next period's taxed income would be 0."""
    found, eps = [], jnp.finfo(life.D.dtype).eps
    if life.bequest is not None:
        at = -life.bequest.shift / life.A
        size = jax.lax.stop_gradient(jnp.abs(life.k1) + jnp.max(life.D * life.lbar + abs(life.F)))
        bend = jnp.ones_like(at) / life.bequest.elasticity
        margin = -(eps**0.75) * at + eps**2 * size
        found.append(Edge(jnp.where(life.bequest.weight > 0, at, -jnp.inf), bend, margin))
    if life.tax is not None and life.tax.on == "income":
        bend, least = (jnp.zeros_like(life.B) + x for x in life.tax._edge())
        binds = following((life.B > 1) & (bend > 0), False) & life.goes_on
        interest = jnp.where(binds, following(life.B, 1) - 1, 1)
        at = -following(life.D * life.lbar, 0) / interest
        margin = -(eps**0.75) * at + following(least, 0) / interest
        found.append(Edge(jnp.where(binds, at, -jnp.inf), following(bend, 1), margin))
    return found


def lowest_saved(life: Life) -> Path:
    """The least k_{s+1}: the floor, or an edge if that is higher, and 0 at the end of life."""
    floor = jnp.where(life.goes_on, -jnp.inf if life.k_min is None else life.k_min, 0)
    floor = floor.astype(life.D.dtype)
    for edge in edges(life):
        floor = jnp.where(edge.at + edge.margin > floor, edge.at + edge.margin, floor)
    return floor
