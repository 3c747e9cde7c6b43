"""Following a solved life off its grid: decisions, options, Euler errors and propensities."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core.life import life_of
from ...core.params import Params
from ...numerics.compiling import program
from ...numerics.isolation import isolate
from ..decisions import Decisions, decisions_at
from ..engine import accuracy
from ..engine.options import softmax
from ..engine.period import ByAge, Solved, each_period, in_period, scan
from ..engine.saving import Rule, Saving
from ..engine.stage import Grids
from ..engine.value import Cells, Value
from ..status import or_else, or_nan
from .periods import periods_of
from .placement import Probes
from .risks import Risks


class Kept(NamedTuple):
    """What a result keeps of its solution, beside the arrays that it shows."""

    status: Array
    risks: Risks
    """As they were given."""
    grids: Grids
    rules: Rule
    probes: Probes
    level: Float[Array, " 2"]
    """Expected utility over the first beta, as the part that choices move and the constant."""
    by_income: ByAge | None
    """The permanent income of those in each cell, for each household that is alive."""
    variables: dict[str, ByAge]
    """Those that only some lives have."""


def solved(params: Params, kept: Kept) -> Solved:
    """Every period's stages, grids and rule for saving."""
    params, risks = isolate((params, kept.risks), kept.status == 0)
    life = life_of(params)
    return periods_of(life, risks.laid_out(life, params.first_age)), kept.grids, kept.rules


def option_chances(now: Solved, wealth: Array, row: Array) -> Float[Array, "options points"]:
    """The chance of each option, for households in the rows in which they pick one."""
    period, grids, rule = now
    if period.options is None:
        return jnp.ones((1, len(wealth)), wealth.dtype)
    assert rule.future is not None
    count, each = period.options.cost.shape[:2]
    rows = (each * jnp.arange(count, dtype=row.dtype)[:, None] + row[None, :]).reshape(-1, 1)
    held = jnp.tile(wealth, count)[:, None]
    levels = period.saving.level_of(
        period.saving.decide(grids, rule, held, rows), rule.future, rows
    )
    levels, affordable = (
        x.reshape(count, -1, 1) for x in (levels, held >= grids.least[rows[:, 0]])
    )
    available = period.options.available(period.options.allowed[:, row], affordable)
    chances, _ = softmax(
        levels - period.options.cost[:, row], available, period.options.taste_scale
    )
    return chances[:, :, 0]


@program
def chances_at(params: Params, kept: Kept, index: Array, row: Array, wealth: Array) -> Array:
    """`option_chances` in the periods at `index`, along a last axis."""
    shape, periods = (
        jnp.broadcast_shapes(index.shape, row.shape, wealth.shape),
        solved(params, kept),
    )
    at, row, wealth = (jnp.broadcast_to(x, shape).ravel() for x in (index, row, wealth))

    def in_one(now: Solved) -> Array:
        found = option_chances(now, jnp.where(jnp.isfinite(wealth), wealth, 0), jnp.maximum(row, 0))
        return found.T

    def fill(found: Array, index: Array) -> tuple[Array, None]:
        return jnp.where((at == index)[:, None], in_one(in_period(periods, index)), found), None

    if index.ndim:
        empty = jnp.zeros((len(at), periods[0].saving.shape[0]), wealth.dtype)
        found, _ = lax.scan(jax.checkpoint(fill), empty, jnp.arange(params.periods))
    else:
        found = in_one(in_period(periods, index))
    known = (kept.status == 0) & (at >= 0) & (row >= 0) & jnp.isfinite(wealth)
    return jnp.where(known[:, None], found, jnp.nan).reshape(*shape, -1)


@program
def decisions(
    params: Params, kept: Kept, value: ByAge, index: Array, row: Array, wealth: Array
) -> Decisions:
    """At this wealth, in the rows in which households save."""
    period, grids, rule = now = in_period(solved(params, kept), index)
    policy = rule, period.saving.decide(grids, rule, grids.wealth[None, :])
    log_x = period.saving.backward(grids, policy, Value(value[index], None)).log_x
    found = decisions_at(now, Value(log_x, value[index]), jnp.where(index >= 0, row, -1), wealth)
    found = or_else(params.beta[index] != 0, found, jax.tree.map(jnp.zeros_like, found))
    return or_nan(kept.status, found)


@program
def incomes(params: Params, kept: Kept, labor: ByAge) -> tuple[ByAge, ByAge, ByAge]:
    """Earnings D l, those with other income and interest at the rate on bonds, and other income."""
    budget, wealth = solved(params, kept)[0].saving.budget, kept.grids.wealth[:, None, :]
    earnings = budget.period.D * labor
    return earnings, earnings + budget.cash(wealth) - wealth, budget.F + 0 * earnings


@program
def at_floor(params: Params, kept: Kept) -> ByAge:
    """The part of those in each cell who end the period on their floor, in a concave life."""
    periods, grids, rules = solved(params, kept)
    return each_period(Saving.at_floor, periods.saving, grids, (rules, None))


@program
def euler_errors(params: Params, kept: Kept, mass: ByAge) -> tuple[Array, Array]:
    """Between grid points, and the mean of those at them."""
    today = solved(params, kept)
    tomorrow = jax.tree.map(lambda x: jnp.roll(x, -1, 0) if x.ndim else x, today)
    errors = scan(lambda _, both: (None, accuracy.euler_errors(*both)), None, (today, tomorrow))
    return or_nan(kept.status, (errors[..., 1::2], jnp.average(errors[..., ::2], weights=mass)))


@program
def propensities(params: Params, kept: Kept, mass: ByAge) -> tuple[Array, Array, Array]:
    """The means over households of what a windfall adds to spending, earnings and saving."""

    def uses(windfall: Array, now: Solved, mass: Cells) -> Array:
        period, grids, rule = now
        saving = eqx.tree_at(lambda x: x.budget.F, period.saving, replace_fn=lambda F: F + windfall)
        decision: Any = saving.decide(grids, rule, grids.wealth[None, :])
        if period.options is not None:
            assert rule.future is not None
            shares = period.options.choose(
                grids, saving.backward(grids, (rule, decision), rule.future)
            )
            mass = period.options.forward(shares, mass.reshape(shares.shares.shape).sum(0))
        spent = saving.budget.period.E * saving.mean(decision, lambda x: x.outlay.consumption)
        saved = saving.budget.A * saving.mean(decision, lambda x: x.saved)
        return jnp.stack([(mass * spent).sum(), (mass * saved).sum()])

    def step(_: None, now: tuple[Solved, Cells]) -> tuple[None, Array]:
        return None, jax.jacfwd(uses)(jnp.zeros((), mass.dtype), *now)

    consume, save = scan(step, None, (solved(params, kept), mass)).T
    found = consume, consume + save - 1, save
    return or_nan(kept.status, jax.tree.map(lambda x: jnp.where(params.beta != 0, x, 0), found))
