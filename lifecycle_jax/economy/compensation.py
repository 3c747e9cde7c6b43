"""The lump-sum redistribution authority of Auerbach and Kotlikoff.

It gives those alive in year 1 their old utility, and all who enter later one and the same gain,
with sums whose present value is 0. What it owes meanwhile adds to the public debt.
"""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..analysis.welfare import utility_change
from ..core.batch import each_household
from ..core.life import Path, Scalar
from ..core.params import Params
from ..core.solve import solve
from ..core.utility import paths_of, utility_terms
from ..numerics.roots import rising_root
from .calendar import ByCohort, Calendar, Yearly
from .households import Each
from .part_year import quickest
from .setting import Setting

_REACH = 0.25  # the longest step of a lump sum, as a share of the consumption that is left


class Grants(NamedTuple):
    sums: Each
    """Paid in the first year that each cohort plans."""
    owed: Yearly
    """What the authority can owe at the start of a year, and repay from that year on."""
    gain: Scalar
    residual: Yearly | None = None
    """What it could owe in year 1, over about what a gain of 100% would cost; then fillers."""


class Authority(eqx.Module):
    @abc.abstractmethod
    def grants(
        self, setting: Setting, calendar: Calendar, params: Params, interest: Yearly, x: Yearly
    ) -> Grants:
        """The sums for households that face `params`. `x` is the unknown of its own market."""


class Compensating(Authority):
    """On a path. The gain is one number, and the first year of the unknown holds it."""

    old: tuple[ByCohort, ByCohort, ByCohort]
    """The consumption, labor and saving with which each cohort's new plan is compared."""
    time: ByCohort
    """The time for work that it had under the old one."""

    def grants(
        self, setting: Setting, calendar: Calendar, params: Params, interest: Yearly, x: Yearly
    ) -> Grants:
        lived = params.beta != 0
        gain = jnp.where(lived[..., :1], x[0], 0) * jnp.ones_like(params.beta)
        sums = each_household(_lump_sum, params, *self.old, self.time, gain)
        owed = _repaid_by(-calendar.total(on_entry(params, sums)), setting, calendar, interest)
        consumption = calendar.total(jnp.where(lived[..., :1], self.old[0], 0))
        stake = _repaid_by(consumption, setting, calendar, interest)[0]
        return Grants(sums, owed, x[0], (-x).at[0].set(owed[0] / stake))


class Standing(Authority):
    """In the steady state to which a path leads. It charges entrants what keeps its debt steady."""

    sums: Float[Array, "*types"]
    """Those of the path's last entrants, which it shifts alike."""
    owed: Scalar
    gain: Scalar

    def grants(
        self, setting: Setting, calendar: Calendar, params: Params, interest: Yearly, x: Yearly
    ) -> Grants:
        affordable = -excess_return(setting, calendar, interest) * self.owed
        shift = affordable - jnp.sum(setting.shares * self.sums)
        return Grants(self.sums + shift, self.owed, self.gain)


def on_entry(params: Params, sums: Each) -> ByCohort:
    """`sums`, in the first period that each household lives."""
    lived = params.beta != 0
    return jnp.where(lived & (jnp.cumsum(lived, -1) == 1), sums[..., None], 0)


def excess_return(setting: Setting, calendar: Calendar, interest: Yearly) -> Yearly:
    """Interest less the growth of the economy in the long run."""
    return 1 + interest - setting.trend * calendar.growth


def _repaid_by(flow: Yearly, setting: Setting, calendar: Calendar, interest: Yearly) -> Yearly:
    """The debt in each year that a flow repays, if its last value grows on with the economy."""

    def earlier(debt: Scalar, year: tuple[Scalar, ...]) -> tuple[Scalar, Scalar]:
        flow, trend, interest = year
        debt = (flow + trend * debt) / (1 + interest)
        return debt, debt

    excess = excess_return(setting, calendar, interest)[-1]
    beyond = jnp.where(excess > 0, calendar.growth * flow[-1] / excess, jnp.nan)
    return jax.lax.scan(earlier, beyond, (flow, setting.trend, interest), reverse=True)[1]


def _lump_sum(
    params: Params, consumption: Path, labor: Path, saved: Path, time: Path, gain: Path
) -> Scalar:
    """What makes a household as well off as with the old plan, and (1 + gain) times its goods."""
    aim = utility_terms(params.replace(lbar=time), consumption, labor, saved, 1 + gain[0])
    unit = jax.lax.stop_gradient(jnp.sum(jnp.where(params.beta != 0, consumption, 0)))

    def excess(share: Scalar) -> Scalar:
        granted = params.replace(F=params.F + on_entry(params, unit * share))
        plan = solve(quickest(granted))
        change = utility_change(aim, utility_terms(granted, *paths_of(granted, plan)))
        return jnp.where(jnp.isnan(change) & (share < 1), -jnp.inf, change)

    return unit * rising_root(excess, jnp.zeros_like(unit), -jnp.inf, jnp.inf, reach=_REACH)
