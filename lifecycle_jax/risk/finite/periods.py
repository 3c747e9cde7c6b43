"""A life and its risks, as the stages of each of its periods."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core.additions import Bequest
from ...core.forms import CES, CobbDouglas
from ...core.life import Life
from ...core.period import periods_of as within_periods
from ...numerics.kernels import following, matmul
from ..engine.budget import Budget, Homothetic, Proportional
from ..engine.envelope import Envelope
from ..engine.epstein_zin import EpsteinZin
from ..engine.markov import Markov
from ..engine.options import Options
from ..engine.period import Period, each_period, scan
from ..engine.permanent import Permanent
from ..engine.portfolio import Portfolio
from ..engine.saving import Saving
from ..engine.stage import Column
from ..engine.transitory import Transitory
from ..engine.value import ExpectedUtility
from ..markov import rescaled
from ..shocks import Shock
from .extensions import goods_share
from .risks import Risks

Draws = Float[Array, "S draws"]
_PATHS = ("B", "E", "lbar", "leisure_weight", "family_size")


def periods_of(life: Life, risks: Risks) -> Period:
    """Every period's stages, stacked. `risks` must be laid out."""
    options: Any = risks.options or ()
    rows = _Rows(life, max(len(options), 1), 1, len(risks.shares))
    moves_survival = risks.survival is not None and any(x.transition is not None for x in options)
    utility = ExpectedUtility(life.gamma, keeps_constants=moves_survival)
    transitory = picking = portfolio = permanent = None
    wage, transfer = rows.by_state(risks.shock, 1), rows.by_state(risks.transfer, 0)
    if risks.transitory is not None:
        values, chances = _draws(risks.transitory, life.lived)
        transitory, rows = Transitory(utility, chances), rows._replace(draws=values.shape[1])
        wage *= values[:, None, :, None]
    if options:
        wage *= rows.by_option([x.wage for x in options], 1)
        transfer += rows.by_option([x.transfer for x in options], 0)
        cost, allowed = (
            rows.entering(rows.by_option([getattr(x, name) for x in options], unlived)).reshape(
                len(life.lived), len(options), -1, 1
            )
            for name, unlived in (("cost", 0), ("allowed", 1))
        )
        assert risks.taste_scale is not None
        picking = Options(utility, cost, allowed != 0, risks.taste_scale)
    if risks.stocks is not None:
        values, chances = (jnp.roll(x, -1, 0) for x in _draws(risks.stocks, life.lived))
        excess = values / following(life.B, 1)[:, None] - 1
        portfolio = Portfolio(utility, jnp.where(life.goes_on[:, None], excess, 0), chances)

    survival = None if risks.survival is None else rows.leaving(rows.by_state(risks.survival, 1))
    saving = _saving(
        life, risks, utility, _budget(life, risks, rows, wage, transfer), survival, rows
    )
    shape = len(life.lived), rows.states, rows.states
    matrices = [
        risks.transition if x.transition is None else rescaled(x.transition) for x in options
    ]
    transition = jnp.hstack([jnp.broadcast_to(x, shape) for x in matrices or [risks.transition]])
    periods = Period(
        transitory, picking, saving, portfolio, Markov(utility, transition, survival), None
    )

    if risks.risk_aversion is not None:
        later = following(total_weight(periods)[:, 0, 0], 0)
        utility = EpsteinZin(life.gamma, risks.risk_aversion, later)
        stages = {
            k: eqx.tree_at(lambda x: x.utility, stage, utility) for k, stage in periods.stages()
        }
        periods = periods._replace(**stages)
    if risks.permanent is not None:
        permanent = _permanent(life, periods, risks.permanent)
    return periods._replace(permanent=permanent)


def annuity(periods: Period, flow: Column) -> Column:
    """The expected and discounted sum of `flow` from each period on, by state."""
    states = periods.saving.shape[2]

    def step(later: Column, now: tuple[Period, Column]) -> tuple[Column, Column]:
        (period, flow), saving = now, now[0].saving
        future = jnp.where(saving.goes_on, saving.discount, 0) * matmul(
            period.markov.transition, later
        )
        total = flow[:states] + future[:states]
        return total, total

    return scan(step, jnp.zeros((states, 1), flow.dtype), (periods, flow), reverse=True)


def of_terms(periods: Period, function: Callable[[Any, tuple], Any]) -> Column:
    """`function(utility, terms)` of each period's utility, as a column."""
    return each_period(
        lambda x: function(x.utility, x.terms()) + jnp.zeros_like(x.budget.period.D), periods.saving
    )


def total_weight(periods: Period) -> Column:
    """The sum of the weights of all terms of utility, from each period on."""
    return annuity(periods, of_terms(periods, lambda _, terms: sum(x.weight for x in terms)))


class _Rows(NamedTuple):
    """Laying numbers out as (S, options, draws, states), and then as columns."""

    life: Life
    options: int
    draws: int
    states: int

    def by_state(self, value: Array | None, unlived: float) -> Array:
        if value is None:
            return jnp.full((1, 1, 1, 1), unlived, self.life.A.dtype)
        value = jnp.broadcast_to(value, (len(self.life.lived), self.states))
        return jnp.where(self.life.lived[:, None], value, unlived)[:, None, None, :]

    def by_option(self, values: list[Array], unlived: float) -> Array:
        return jnp.hstack([self.by_state(value, unlived) for value in values])

    def entering(self, value: Array) -> Column:
        shape = len(self.life.lived), self.options, self.draws, self.states
        return jnp.broadcast_to(value, shape).reshape(shape[0], -1, 1)

    def leaving(self, value: Array) -> Column:
        return self._replace(draws=1).entering(value)


def _budget(life: Life, risks: Risks, rows: _Rows, wage: Array, transfer: Array) -> Budget:
    wage, F, q = _column(life.D) * rows.entering(wage), _column(life.F), _column(life.q)
    if risks.transfer is not None or risks.options:
        F += rows.entering(transfer)
    if risks.health_share is not None:
        q = rows.entering(rows.by_state(risks.health_share, 0))
    tax = life.tax
    if tax is not None and not tax.by_age:  # a list of brackets must not pass for a path
        tax = jax.tree.map(lambda x: jnp.tile(x, (len(F), 1)) if x.ndim else x, tax)
    paths = {name: _column(x) for name in _PATHS if (x := getattr(life, name)) is not None}
    period = within_periods(life._replace(D=jnp.where(wage > 0, wage, 0), q=q, tax=tax, **paths))
    plain = life.preferences is None and tax is None
    general = Homothetic if tax is None and type(life.preferences) in (CES, CobbDouglas) else Budget
    return (Proportional.of if plain else general)(period, _column(life.A), F)


def _saving(
    life: Life,
    risks: Risks,
    utility: ExpectedUtility,
    budget: Budget,
    survival: Column | None,
    rows: _Rows,
) -> Saving:
    goes_on = life.goes_on
    discount = _column(jnp.where(goes_on, following(life.beta, 1) / life.beta, 1))
    if (bequest := life.bequest) is not None:
        bequest = Bequest(_column(bequest.weight), bequest.shift, bequest.elasticity)
    if survival is not None:
        discount *= jnp.where(_column(goes_on), survival, 1)
    if survival is not None and bequest is not None:
        # Those whom their state kills weigh their estate as all do in the last period.
        last = jnp.where(_column(goes_on), 0, bequest.weight).sum()
        bequest = bequest.replace(weight=survival * bequest.weight + (1 - survival) * last)
    k_min = jnp.array(-jnp.inf, life.k1.dtype) if life.k_min is None else life.k_min
    fields = (
        utility,
        budget,
        discount,
        goes_on,
        k_min,
        bequest,
        (rows.options, rows.draws, rows.states),
    )
    if risks.is_concave:
        return Saving(*fields)
    floor = risks.consumption_floor
    return Envelope(*fields, None if floor is None else jnp.where(life.lived, floor, 1))


def _permanent(life: Life, periods: Period, shock: Shock) -> Permanent:
    values, chances = (jnp.roll(x, -1, 0) for x in _draws(shock, life.lived))
    values = jnp.where((life.goes_on & following(life.D > 0, False))[:, None], values, 1)
    share = goods_share(life) * jnp.ones_like(life.A)

    def kept(term: int) -> Column:
        return of_terms(
            periods, lambda u, terms: jnp.where(u.is_bare(terms[term]), 0, terms[term].weight)
        )

    money = _column(share) * kept(0) + (0 if life.bequest is None else kept(-1))
    weight, degree = (
        following(annuity(periods, money), 0),
        following(share, 1) * (1 - 1 / life.gamma),
    )
    return Permanent(
        periods.saving.utility, values, chances, degree, weight, periods.portfolio is not None
    )


def _draws(shock: Shock, lived: Array) -> tuple[Draws, Draws]:
    shape = len(lived), shock.values.shape[-1]
    return jnp.broadcast_to(shock.values, shape), jnp.broadcast_to(rescaled(shock.chances), shape)


def _column(path: Float[Array, " S"]) -> Column:
    return path[:, None, None]
