"""The life cycle under risk as one pure function, for the public solver and for an economy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ...base.status import first_failure
from ...core import period as core
from ...core.forms import FORMS
from ...core.life import Life, life_of
from ...core.params import Params
from ...core.verdict import conditions, is_valid
from ...numerics.isolation import isolate
from ...numerics.kernels import previous
from ..engine.period import (
    ByAge,
    Period,
    Policies,
    each_period,
    find_distributions,
    find_policies,
    in_period,
)
from ..engine.saving import Choice, Saving
from ..engine.stage import Grids
from ..engine.value import Scalar
from ..status import Status, or_else
from .extensions import are_valid
from .periods import periods_of
from .placement import Placement, Probes, Shape, Start, at_birth
from .risks import Risks, status_of

Path = Float[Array, " S"]
_NOTHING = 2e-3  # of the scale of wealth: more than the margins of all floors add up to


class Solution(NamedTuple):
    """A life on its grids. Its unlived periods hold numbers that mean nothing."""

    life: Life
    risks: Risks
    periods: Period
    grids: Grids
    probes: Probes
    policies: Policies
    value: ByAge | None
    mass: ByAge
    """The shares of those alive, as they save."""
    by_income: ByAge | None
    """Those shares times their mean permanent income, if that varies."""
    survivors: Path
    spare: Float[Array, " states"]
    """The wealth that the poorest in each state start with, beyond the least that they need."""
    status: Int[Array, ""]

    def in_cells(self, of: Callable[[Choice], Array]) -> ByAge:
        """The mean in each cell of something that households choose."""
        saving, decisions = self.periods.saving, self.policies["saving"][1]
        if self.risks.is_concave:
            return of(decisions)
        return each_period(lambda saving, decision: saving.mean(decision, of), saving, decisions)

    def mean(self, values: Array, mass: ByAge | None = None) -> Path:
        """Among those alive in each period, and 0 in unlived ones."""
        both = jnp.broadcast_arrays(self.mass if mass is None else mass, values)
        found = jnp.vecdot(*(x.reshape(len(x), -1) for x in both), precision="highest")
        return jnp.where(self.life.lived, found, 0)

    def total(self, values: Array) -> Path:
        """The mean in money of amounts that are per unit of permanent income."""
        return self.mean(values, self.by_income)

    def mean_tax(self) -> Path:
        def paid(saving: Saving, grids: Grids, decision: Any) -> Array:
            wealth = jnp.maximum(grids.wealth[None, :], grids.least)
            return saving.mean(
                decision,
                lambda x: saving.budget.of_period(core.Period.tax_paid, x.outlay.labor, wealth),
            )

        if self.life.tax is None:
            return jnp.zeros_like(self.life.A)
        return self.mean(
            each_period(paid, self.periods.saving, self.grids, self.policies["saving"][1])
        )

    def mean_wealth(self) -> Float[Array, " S+1"]:
        """As `Plan.wealth` lays it out, with the estate after the last lived period."""
        life, opening = self.life, self.total(self.grids.wealth[:, None, :])
        saved, survival = self.in_cells(lambda x: x.saved), self.periods.markov.survival
        if self.periods.portfolio is not None:  # the grid holds wealth with its excess return
            spared = 1 if survival is None else survival[:, self.periods.saving.exits[:, 0]]
            carried = previous(self.survivors * self.total(spared * saved), 0) / self.survivors
            opening = jnp.where(life.first | ~life.lived, opening, carried)
        if life.bequest is None:
            return jnp.pad(opening, (0, 1))
        estate = jnp.where(life.goes_on, 0, self.total(saved))
        return jnp.pad(opening, (0, 1)) + jnp.pad(estate, (1, 0))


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
    status = first_failure(status, (are_valid(params, risks, life.lived), Status.INVALID))
    # A household that is invalid passes no derivative to inputs that it shares with others.
    life, risks = isolate((life, risks), status == 0)
    risks, first = risks.laid_out(life, params.first_age), life.first
    periods = periods_of(life, risks)
    start = at_birth(life, periods, risks, points)
    if earlier is not None:
        start = or_else(life.lived[0], start, earlier)
    placement, stride = Placement.of(periods, first, start), jnp.asarray(stride, life.k1.dtype)

    def on_grids(shapes: Shape, stride: Scalar) -> tuple[Shape, tuple]:
        grids = placement.grids(shapes, stride)
        policies, value = find_policies(periods, grids, valued=valued)
        mass = find_distributions(periods, policies, first, start.mass)
        held = jnp.roll(grids.wealth, -1, 0), jnp.roll(mass.sum(1), -1, 0)
        better = jnp.where(life.goes_on[:, None], placement.around(*held, shapes[:, 2]), shapes)
        return better, (grids, policies, value, mass)

    if periods.is_plain:
        shapes, probes = placement.probed()
        _, (grids, policies, value, mass) = on_grids(shapes, stride)
    else:
        probes = jax.tree.map(lambda x: jnp.broadcast_to(x, (len(first), *x.shape)), start.probes)
        _, passes = jax.lax.scan(
            on_grids, placement.broad(), jnp.stack([jnp.ones_like(stride), stride])
        )
        grids, policies, value, mass = jax.tree.map(lambda x: x[-1], passes)
    by_income = None
    survivors = jnp.ones_like(life.A)
    if periods.permanent is not None:
        weighted = periods._replace(permanent=periods.permanent.by_income())
        by_income = find_distributions(weighted, policies, first, start.mass)
    if risks.survival is not None:
        survivors = mass.sum((1, 2))
        mass, by_income = jax.tree.map(lambda x: x / survivors[:, None, None], (mass, by_income))

    held = jnp.where(start.mass > 0, start.grid[None, :], jnp.inf).min(1)
    period, least = in_period((periods, grids.least), first.argmax())
    spare = held - period.entering_need(least)[:, 0]
    # A surprise may leave some with exactly nothing, as the loss of a pension does.
    excused = jnp.where(life.lived[0] | (earlier is None), 0, _NOTHING * start.probes.scale)
    found = Solution(
        life,
        risks,
        periods,
        grids,
        probes,
        policies,
        value,
        mass,
        by_income,
        survivors,
        spare,
        status,
    )
    some_option = periods.options is None or periods.options.allowed.any(1).all()
    status = first_failure(
        status,
        (some_option, Status.INVALID),
        (~(spare < -excused).any(), Status.INFEASIBLE),
        (_is_concave(found), Status.NOT_CONCAVE),
        (_has_taxable_income(found), Status.NEGATIVE_INCOME),
        (
            jnp.isfinite(found.total(found.in_cells(lambda x: x.outlay.consumption))).all(),
            Status.OVERFLOW,
        ),
    )
    return found._replace(status=status)


def status_of_life(life: Life) -> Int[Array, ""]:
    """What is wrong with the household's own numbers."""
    checks = [(x.holds.all(), Status(x.status)) for x in conditions(life)]
    return first_failure(Status.OK, (is_valid(life), Status.INVALID), *checks)


def _is_concave(found: Solution) -> Bool[Array, ""] | bool:
    """Whether utility is concave around the commonest choice of each period and row."""
    if type(found.life.preferences) in (type(None), *FORMS.values()):
        return True

    def holds(period: core.Period, consumption: Scalar, labor: Scalar) -> Array:
        return period.is_concave(period.log_marginal(consumption, labor), labor)

    commonest = found.mass.argmax(2, keepdims=True)
    chosen = (
        found.in_cells(lambda x: x.outlay.consumption),
        found.in_cells(lambda x: x.outlay.labor),
    )
    choice = (jnp.take_along_axis(x, commonest, 2) for x in chosen)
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
