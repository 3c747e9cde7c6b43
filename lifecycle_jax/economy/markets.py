"""The equations of an economy, in a steady state or on a path.

A year has an unknown for each of `Setting.markets`. The unknowns set prices and policy, to which
households respond, and each miss is positive where its own unknown should rise:

    capital        log(K / L)                     supply less demand, or that of the world
    labor          log L                          supply less demand
    budget         see `government.policy_at`     the deficit that new debt does not cover
    inheritances   their share of output          estates less inheritances
    pensions       the tax for earned pensions    their cost less that tax
    compensation   see `compensation`             what the lump sums leave over
"""

from typing import NamedTuple

import jax.numpy as jnp

from . import government
from .calendar import Yearly
from .compensation import Grants, on_entry
from .government import Revenue
from .households import Lives
from .world import (
    Prices,
    Stocks,
    Unknowns,
    World,
    demand,
    facing,
    gross_return,
    log_intensity,
    output_of,
    prices_at,
)

_LEVELS_BELOW = 0.2  # the share of a typical quantity below which misses turn from logs to levels


class Books(NamedTuple):
    """The accounts at some prices, whether or not they clear the markets."""

    prices: Prices
    lives: Lives
    totals: dict[str, Yearly]
    """By the names that results give them."""
    revenue: Revenue
    misses: dict[str, Yearly]
    """Of each market and budget, as a share of demand or of output."""
    closing: Stocks
    grants: Grants | None


def equations(world: World, unknowns: Unknowns) -> tuple[Unknowns, Books]:
    """The misses that a search drives to 0, and the accounts behind them."""
    setting, calendar = world.setting, world.calendar
    x = dict(zip(setting.markets, unknowns, strict=True))
    prices = prices_at(setting, calendar, unknowns)
    books = _books(world, prices, unknowns)
    misses = dict(books.misses)

    # Roughly log(supply / demand): asinh is the log that also takes a negative supply. A plain
    # ratio would level off as demand grows, and a search can lose itself on that plateau.
    wanted = demand(unknowns)
    wanted /= _LEVELS_BELOW * (wanted if world.typical is None else world.typical)
    offered = wanted * (1 + jnp.stack([misses["capital"], misses["labor"]]))
    misses["capital"], misses["labor"] = jnp.arcsinh(offered) - jnp.arcsinh(wanted)
    abroad = log_intensity(setting, jnp.where(setting.is_open, setting.world_interest, 1))
    misses["capital"] = jnp.where(setting.is_open, abroad - x["capital"], misses["capital"])
    if "budget" in x:
        misses["budget"] = jnp.where(setting.closed_by("spending"), -x["budget"], misses["budget"])
    return jnp.stack([misses[name] for name in setting.markets]), books


def _books(world: World, prices: Prices, unknowns: Unknowns) -> Books:
    setting, calendar, policy = world.setting, world.calendar, prices.policy
    interest, trend = prices.interest, setting.trend
    capital, labor = demand(unknowns)
    output = output_of(setting, capital, labor)
    scale = government.scale(setting, calendar, output)

    params, grants = facing(world, prices), None
    if world.authority is not None:
        grants = world.authority.grants(setting, calendar, params, interest, unknowns[-1])
        params = params.replace(F=params.F + on_entry(params, grants.sums))
    lives, effort, taxes, drawn = world.households.respond(params)
    saved = lives.plan.wealth[..., 1:]
    survival = setting.survival.at[..., -1].set(0)
    insured = jnp.expand_dims(setting.annuities, range(setting.annuities.ndim, survival.ndim))
    dying, arriving = jnp.where(insured, 0, 1 - survival), survival * setting.migration
    closing = Stocks(
        wealth=calendar.total(saved, survival + arriving + dying),
        estates=calendar.total(saved, dying),
        debt=calendar.ahead(setting.debt * scale),
        owed=jnp.zeros_like(output) if grants is None else calendar.ahead(grants.owed),
    )
    wealth, estates, debt, owed = calendar.behind(closing)
    consumption = calendar.total(lives.plan.consumption)
    worked = calendar.total(effort, setting.efficiency)

    revenue = Revenue(
        wage_tax=policy.wage_tax * (1 - setting.capital_share),
        interest_tax=policy.interest_tax * interest * wealth / output,
        consumption_tax=policy.consumption_tax * consumption / output,
        tax=jnp.zeros_like(output) if taxes is None else calendar.total(taxes) / output,
    )
    transfers = policy.transfer * calendar.count() / output
    affordable = revenue.total - transfers + (trend * closing.debt - (1 + interest) * debt) / output
    spending = jnp.where(
        setting.closed_by("spending"), affordable, setting.spending * scale / output
    )

    free, next_free = wealth - debt - owed, closing.wealth - closing.debt - closing.owed
    at_home = jnp.where(setting.is_open, capital, free)
    next_at_home = jnp.where(setting.is_open, calendar.ahead(capital), next_free)
    abroad, next_abroad = free - at_home, next_free - next_at_home
    investment = trend * next_at_home - (1 - setting.depreciation) * at_home
    brought = calendar.total(saved, arriving)
    net_exports = trend * (next_abroad - brought) - (1 + interest) * abroad
    inheritances = prices.inheritance * calendar.count(setting.heirs)
    made = output_of(setting, at_home, worked)

    totals = {
        "capital": at_home,
        "labor": worked,
        "output": made,
        "consumption": consumption,
        "investment": investment,
        "net_exports": net_exports,
        "wealth": wealth,
        "foreign_assets": abroad,
        "inheritances": inheritances,
        "spending": spending,
        "transfers": transfers,
        "debt": (debt + owed) / output,
    }
    abroad_pays = (setting.world_interest - interest) / (interest + setting.depreciation)
    misses = {
        "capital": jnp.where(setting.is_open, abroad_pays, at_home / capital - 1),
        "labor": worked / labor - 1,
        "goods": 1 - (consumption + investment + net_exports) / made - spending,
        "budget": spending - affordable,
        "inheritances": (gross_return(prices) * estates - inheritances) / output,
    }
    if "pensions" in setting.markets:
        cost = 0 if drawn is None else calendar.total(drawn) / (prices.wage * labor)
        misses["pensions"] = cost - unknowns[setting.markets.index("pensions")]
    if grants is not None and grants.miss is not None:
        misses["compensation"] = grants.miss
    return Books(prices, lives, totals, revenue, misses, closing, grants)
