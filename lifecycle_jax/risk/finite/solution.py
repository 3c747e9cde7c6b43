"""The life cycle under risk as one pure function, for the public solver and for an economy."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ...base.status import first_failure
from ...core import period as core
from ...core.life import Life, life_of
from ...core.params import Params
from ...core.verdict import conditions, is_valid
from ...numerics.isolation import isolate
from ..engine.period import ByAge, Period, Policies, each_period, find_distributions, find_policies
from ..engine.saving import Choice
from ..engine.stage import Grids
from ..engine.value import Scalar
from ..status import Status, or_else
from .periods import periods_of
from .placement import Probes, Start, at_birth, place_grids
from .risks import Risks, status_of

Path = Float[Array, " S"]
_NOTHING = 2e-3  # of the scale of wealth: more than the margins of all floors add up to


class Solution(NamedTuple):
    """A life on its grids. Its unlived periods hold numbers that mean nothing."""

    life: Life
    periods: Period
    grids: Grids
    probes: Probes
    policies: Policies
    value: ByAge | None
    mass: ByAge
    """The shares of those alive, as they choose."""
    survivors: Path
    spare: Float[Array, " states"]
    """The wealth that the poorest in each state start with, beyond the least that they need."""
    status: Int[Array, ""]

    @property
    def choices(self) -> Choice:
        return self.periods.saving.typical(self.policies["saving"][1])

    def mean(self, values: Array) -> Path:
        """Among those alive in each period, and 0 in unlived ones."""
        cells = (
            jnp.broadcast_to(x, self.mass.shape).reshape(len(x), -1) for x in (self.mass, values)
        )
        return jnp.where(self.life.lived, jnp.vecdot(*cells, precision="highest"), 0)

    def mean_tax(self) -> Path:
        if self.life.tax is None:
            return jnp.zeros_like(self.life.A)
        wealth = jnp.maximum(self.grids.wealth[:, None, :], self.grids.least)
        return self.mean(
            each_period(
                lambda budget, *x: budget.of_period(core.Period.tax_paid, *x),
                self.periods.saving.budget,
                self.choices.outlay.labor,
                wealth,
            )
        )

    def mean_wealth(self) -> Float[Array, " S+1"]:
        """As `Plan.wealth` lays it out, with the estate after the last lived period."""
        opening = jnp.pad(self.mean(self.grids.wealth[:, None, :]), (0, 1))
        if self.life.bequest is None:
            return opening
        return opening + jnp.pad(
            jnp.where(self.life.goes_on, 0, self.mean(self.choices.saved)), (1, 0)
        )


def solve(
    params: Params,
    risks: Risks,
    points: int,
    *,
    earlier: Start | None = None,
    stride: Scalar | float = 1.0,
    valued: bool = True,
) -> Solution:
    """Solve from birth; or, if the first period is not lived, from where `earlier` left them."""
    status = status_of_life(life := life_of(params))
    status = jnp.where(status == 0, status_of(risks, life.lived), status)
    # A household that is invalid passes no derivative to inputs that it shares with others.
    life, risks = isolate((life, risks), status == 0)
    risks, first = risks.rescaled(), life.first
    periods = periods_of(life, risks)
    start = at_birth(life, periods, risks.shares, points)
    if earlier is not None:
        start = or_else(life.lived[0], start, earlier)
    grids, probes = place_grids(periods, first, start, jnp.asarray(stride, life.k1.dtype))
    policies, value = find_policies(periods, grids, valued=valued)
    mass = find_distributions(periods, policies, first, start.mass)
    survivors = jnp.ones_like(life.A)
    if risks.survival is not None:
        survivors = mass.sum((1, 2))
        mass /= survivors[:, None, None]

    held = jnp.where(start.mass > 0, start.grid[None, :], jnp.inf).min(1)
    spare = held - grids.least[first.argmax(), :, 0]
    # A surprise may leave some with exactly nothing, as the loss of a pension does.
    excused = jnp.where(life.lived[0] | (earlier is None), 0, _NOTHING * start.probes.scale)
    found = Solution(life, periods, grids, probes, policies, value, mass, survivors, spare, status)
    status = first_failure(
        status,
        (~(spare < -excused).any(), Status.INFEASIBLE),
        (_is_concave(found), Status.NOT_CONCAVE),
        (_has_taxable_income(found), Status.NEGATIVE_INCOME),
        (jnp.isfinite(found.mean(found.choices.outlay.consumption)).all(), Status.OVERFLOW),
    )
    return found._replace(status=status)


def status_of_life(life: Life) -> Int[Array, ""]:
    """What is wrong with the household's own numbers."""
    checks = [(x.holds.all(), Status(x.status)) for x in conditions(life)]
    return first_failure(Status.OK, (is_valid(life), Status.INVALID), *checks)


def _is_concave(found: Solution) -> Bool[Array, ""] | bool:
    """Whether utility is concave around the commonest choice of each period and row."""
    if found.life.preferences is None:
        return True

    def holds(period: core.Period, consumption: Scalar, labor: Scalar) -> Array:
        return period.is_concave(period.log_marginal(consumption, labor), labor)

    commonest = found.mass.argmax(2, keepdims=True)
    choice = (jnp.take_along_axis(x, commonest, 2) for x in found.choices.outlay[:2])
    budgets = found.periods.saving.budget
    concave = each_period(lambda budget, *x: budget.of_period(holds, *x), budgets, *choice)
    return (concave[:, :, 0] | ~found.life.lived[:, None] | (found.mass.sum(2) == 0)).all()


def _has_taxable_income(found: Solution) -> Bool[Array, ""] | bool:
    """Whether a negative return keeps income where its tax is defined. The floors see to debt."""
    period = found.periods.saving.budget.period
    if period.tax is None or not period.taxes_interest:
        return True
    losses = (1 - period.B) * found.grids.wealth[:, None, :]
    short = (period.B < 1) & (losses > period.D * period.taste.endowment) & (found.mass > 0)
    return ~(short & (jnp.reshape(period.tax._edge()[0], (-1, 1, 1)) > 0)).any()
