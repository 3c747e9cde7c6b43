"""Drawing the histories of a life's households, who follow its policy off the grid."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ...core.life import life_of
from ...core.period import Period as WithinPeriod
from ...numerics.compiling import program
from ..engine.budget import in_rows
from ..engine.period import Solved, scan
from ..grids import locate
from ..markov import draw, draw_next
from ..status import or_else, or_nan
from .following import option_chances, solved
from .result import LifeCycle

Each = Float[Array, " households"]


class _People(NamedTuple):
    state: Int[Array, " households"]
    carried: Each
    """Per unit of permanent income, like `wealth`."""
    wealth: Each
    """With any excess return on stocks."""
    permanent_income: Each
    alive: Bool[Array, " households"]


@program
def histories(
    life: LifeCycle,
    start_key: PRNGKeyArray,
    key: PRNGKeyArray,
    staying: Array | None,
    households: int,
) -> dict[str, Any]:
    """The fields of a `Panel`. `staying` is the chance of living on from each age, in any state."""
    params, kept = life.params, life._kept
    lived, grids, states = params.beta != 0, kept.grids, life.shock.shape[1]
    born = life.distribution[lived.argmax()].reshape(-1, states, grids.wealth.shape[1]).sum(0)
    point = draw(jax.random.fold_in(start_key, 1), born.sum(0), households)
    wealth, one = (
        grids.wealth[life_of(params).first.argmax(), point],
        jnp.ones(households, born.dtype),
    )
    start = _People(draw(start_key, born.sum(1), households), wealth, wealth, one, one > 0)

    def step(people: _People, now: tuple) -> tuple[_People, dict[str, Array]]:
        later, found = _live(people, *now[1:])
        found = or_else(now[0], found, jax.tree.map(jnp.zeros_like, found))
        return or_else(now[0], later, people), found

    keys = jax.random.split(key, len(lived))
    found = scan(
        step, start, (lived, solved(params, kept), kept.variables.get("stock_share"), staying, keys)
    )
    return or_nan(life.status, {name: x.T for name, x in found.items()})


def _live(
    people: _People,
    now: Solved,
    stock_shares: Array | None,
    staying: Array | None,
    key: PRNGKeyArray,
) -> tuple[_People, dict[str, Array]]:
    """One period: the people who leave it, and its record."""
    (period, grids, rule), (state, carried, wealth, money, alive) = now, people
    saving, (_, draws, states), households = period.saving, period.saving.shape, len(state)
    keys, row, option, extra = jax.random.split(jax.random.fold_in(key, 1), 5), state, 0, {}
    if period.transitory is not None:
        row += states * draw(keys[0], period.transitory.chances, households)
    if period.options is not None:
        everyone = jnp.arange(households, dtype=state.dtype)
        option = extra["option"] = draw_next(keys[1], option_chances(now, wealth, row).T, everyone)
    rows = (row + option * draws * states)[:, None]

    decision, budget = (
        saving.decide(grids, rule, wealth[:, None], rows),
        in_rows(saving.budget, rows),
    )
    choices, shares = saving.branches(decision)
    consumption, labor, saved = ((shares * x).sum(0) for x in (*choices.outlay[:2], choices.saved))
    earnings = budget.period.D * labor
    amounts = {
        "assets": carried[:, None],
        "consumption": consumption,
        "next_assets": saved,
        "earnings": earnings,
        "income": earnings + budget.cash(wealth[:, None]) - carried[:, None],
        "taxes": budget.of_period(WithinPeriod.tax_paid, labor, wealth[:, None]),
    }
    if getattr(saving, "consumption_floor", None) is not None:
        extra["on_safety_net"] = decision.on_net[:, 0]

    carried = later = saved[:, 0]
    if period.portfolio is not None:
        assert stock_shares is not None
        amounts["stocks"] = saved * locate(grids.wealth, wealth[:, None], rows).clipped().read(
            stock_shares
        )
        drawn = draw(keys[2], period.portfolio.chances, households)
        later += amounts["stocks"][:, 0] * period.portfolio.excess[drawn]
    growth = jnp.ones_like(money)
    if period.permanent is not None:
        extra["permanent_income"] = jnp.where(alive, money, jnp.nan)
        growth = period.permanent.values[draw(keys[3], period.permanent.chances, households)]
    leaving, survival = state + option * states, period.markov.survival
    chance = (1 if staying is None else staying) * (1 if survival is None else survival[leaving, 0])
    spared = alive & (jax.random.uniform(keys[4], alive.shape, money.dtype) < chance)

    record = {name: money * x[:, 0] for name, x in amounts.items()} | {"labor": labor[:, 0]}
    record = {name: jnp.where(alive, x, jnp.nan) for name, x in record.items()}
    moved = draw_next(key, period.markov.transition, leaving)
    people = _People(moved, carried / growth, later / growth, money * growth, spared)
    return people, record | extra | {"state": state, "alive": alive}
