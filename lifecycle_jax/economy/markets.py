"""The equations of an economy, in a steady state or on a path.

A year has an unknown for each of `Setting.markets`. The unknowns set prices and policy, to which
households respond, and each residual is positive where its own unknown should rise:

    capital        log(K / L)                     supply less demand, or that of the world
    labor          log L                          supply less demand
    budget         see `government.policy_at`     the deficit that new debt does not cover
    inheritances   their share of output          estates less inheritances
    pensions       the tax for earned pensions    their cost less that tax
    compensation   see `compensation`             what the lump sums leave over
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import PyTree

from ..core.params import Params
from ..core.plan import Plan
from ..numerics.implicit import Root
from . import government
from .calendar import Yearly
from .compensation import Grants, on_entry
from .debt import closing_debt
from .government import Bases, Revenue
from .households import Lives
from .world import (
    Prices,
    Stocks,
    Unknowns,
    World,
    demand,
    facing,
    log_intensity,
    output_of,
    prices_at,
)

_LEVELS_BELOW = 0.2  # the share of a typical quantity below which residuals turn to levels


class Sums(NamedTuple):
    """What households do, over each year's people."""

    wealth: Yearly
    """Carried into the next year by the living and the dead, and by migrants."""
    estates: Yearly
    brought: Yearly
    """By migrants."""
    consumption: Yearly
    labor: Yearly
    taxes: Yearly
    earned_pensions: Yearly


class Response(NamedTuple):
    """All that is costly to compute at some prices. A search carries it from trial to trial."""

    plan: Plan
    detail: PyTree
    sums: Sums
    grants: Grants | None
    guess: PyTree


class Books(NamedTuple):
    """The accounts at some prices, whether or not they clear the markets."""

    prices: Prices
    totals: dict[str, Yearly]
    """By the names that results give them."""
    revenue: Revenue
    residuals: dict[str, Yearly]
    """Of each market and budget, as a share of demand or of output."""
    closing: Stocks


def equations(world: World, unknowns: Unknowns, last: Response) -> tuple[Unknowns, Response]:
    """The residuals that a search drives to 0, and what households do at these unknowns."""
    return _equations(world, unknowns, last.guess)


def equations_at_root(
    world: World, unknowns: Unknowns, found: Response
) -> tuple[Unknowns, Response]:
    """`equations`, for their derivatives, where households are known to do what was `found`."""
    return _equations(world, unknowns, found.guess, found.plan)


def untried(world: World, unknowns: Unknowns) -> Root:
    """A search's start, in the shape of its end."""
    guess = world.households.first_guess(world.params)
    shapes = _equations.eval_shape(world, unknowns, guess)
    residuals, response = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)
    return Root(unknowns, residuals, response._replace(guess=guess), jnp.int32(0))


def lives_of(world: World, prices: Prices, response: Response) -> Lives:
    """Households' problems at `prices`, beside the solutions that a search has kept."""
    return Lives(_granted(facing(world, prices), response.grants), response.plan, response.detail)


@jax.jit  # so that its shapes and its uses share one trace
def _equations(
    world: World, unknowns: Unknowns, guess: PyTree, plan: Plan | None = None
) -> tuple[Unknowns, Response]:
    setting, response = world.setting, _respond(world, unknowns, guess, plan)
    x = dict(zip(setting.markets, unknowns, strict=True))
    books = books_of(world, unknowns, response)
    residuals = dict(books.residuals)

    # Roughly log(supply / demand): asinh is the log that also takes a negative supply. A plain
    # ratio would level off as demand grows, and a search can lose itself on that plateau.
    wanted = demand(unknowns)
    wanted /= _LEVELS_BELOW * (wanted if world.typical is None else world.typical)
    offered = wanted * (1 + jnp.stack([residuals["capital"], residuals["labor"]]))
    residuals["capital"], residuals["labor"] = jnp.arcsinh(offered) - jnp.arcsinh(wanted)
    abroad = log_intensity(setting, jnp.where(setting.is_open, setting.world_interest, 1))
    residuals["capital"] = jnp.where(setting.is_open, abroad - x["capital"], residuals["capital"])
    if "budget" in x:
        idle = setting.closed_by("spending") | setting.floats
        residuals["budget"] = jnp.where(idle, -x["budget"], residuals["budget"])
        if setting.debt_speed is not None:
            # While debt floats, this unknown moves nothing. To pin it would only slow the search,
            # except in the middle year, from which the search learns.
            early = jnp.arange(len(idle)) < len(idle) // 2
            residuals["budget"] = jnp.where(setting.floats & early, 0, residuals["budget"])
    return jnp.stack([residuals[name] for name in setting.markets]), response


def _granted(params: Params, grants: Grants | None) -> Params:
    return params if grants is None else params.replace(F=params.F + on_entry(params, grants.sums))


def _respond(world: World, unknowns: Unknowns, guess: PyTree, plan: Plan | None) -> Response:
    setting, calendar = world.setting, world.calendar
    prices = prices_at(setting, calendar, unknowns)
    params, grants = facing(world, prices), None
    if world.authority is not None:
        grants = world.authority.grants(setting, calendar, params, prices.interest, unknowns[-1])
    households, params = world.households, _granted(params, grants)
    if plan is None:
        found = households.respond_near(params, guess)
    else:
        found = households.respond_again(params, plan, guess)
    plan, none = found.lives.plan, jnp.zeros_like(prices.wage)
    saved, survival = plan.wealth[..., 1:], setting.survival.at[..., -1].set(0)
    insured = jnp.expand_dims(setting.annuities, range(setting.annuities.ndim, survival.ndim))
    dying, arriving = jnp.where(insured, 0, 1 - survival), survival * setting.migration
    sums = Sums(
        wealth=calendar.total(saved, survival + arriving + dying),
        estates=calendar.total(saved, dying) if "inheritances" in setting.markets else none,
        brought=calendar.total(saved, arriving),
        consumption=calendar.total(plan.consumption),
        labor=calendar.total(found.effort, setting.efficiency),
        taxes=none if found.taxes is None else calendar.total(found.taxes),
        earned_pensions=none if found.pension is None else calendar.total(found.pension),
    )
    return Response(plan, found.lives.detail, sums, grants, found.guess)


@jax.jit
def books_of(world: World, unknowns: Unknowns, response: Response) -> Books:
    """The accounts of the firm, the government and the rest of the world."""
    setting, calendar, sums, grants = world.setting, world.calendar, response.sums, response.grants
    prices = prices_at(setting, calendar, unknowns)
    policy, interest, trend = prices.policy, prices.interest, setting.trend
    capital, labor = demand(unknowns)
    output = output_of(setting, capital, labor)
    scale = government.scale(setting, calendar, output)
    wealth, estates = calendar.behind(Stocks(sums.wealth, sums.estates, output, output))[:2]
    consumption, worked = sums.consumption, sums.labor

    taxed = (x / output for x in (wealth, consumption, sums.taxes))
    revenue = policy.revenue(Bases(1 - setting.capital_share, *taxed), interest)
    transfers = policy.transfer * calendar.count() / output
    retirees, workers = government.headcount(setting, calendar)
    pensions = (policy.pension * retirees + sums.earned_pensions) / output
    contributions = policy.pension_tax * (1 - setting.capital_share)
    surplus = revenue.total - transfers + jnp.where(setting.in_budget, contributions - pensions, 0)
    planned = setting.spending * scale / output  # `surplus` is before any spending
    closing = Stocks(
        wealth=sums.wealth,
        estates=sums.estates,
        debt=closing_debt(setting, calendar, scale, interest, (planned - surplus) * output),
        owed=jnp.zeros_like(output) if grants is None else calendar.ahead(grants.owed),
    )
    debt, owed = calendar.behind(closing)[2:]
    affordable = surplus + (trend * closing.debt - (1 + interest) * debt) / output
    spending = jnp.where(setting.closed_by("spending"), affordable, planned)

    free, next_free = wealth - debt - owed, closing.wealth - closing.debt - closing.owed
    at_home = jnp.where(setting.is_open, capital, free)
    next_at_home = jnp.where(setting.is_open, calendar.ahead(capital), next_free)
    abroad, next_abroad = free - at_home, next_free - next_at_home
    investment = trend * next_at_home - (1 - setting.depreciation) * at_home
    net_exports = trend * (next_abroad - sums.brought) - (1 + interest) * abroad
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
        "pensions": pensions,
        "contributions": contributions,
        "primary_deficit": spending - surplus,
        "retirees_per_worker": retirees / workers,
    }
    abroad_pays = (setting.world_interest - interest) / (interest + setting.depreciation)
    residuals = {
        "capital": jnp.where(setting.is_open, abroad_pays, at_home / capital - 1),
        "labor": worked / labor - 1,
        "goods": 1 - (consumption + investment + net_exports) / made - spending,
        "budget": spending - affordable,
        "inheritances": (policy.gross_return(interest) * estates - inheritances) / output,
    }
    if "pensions" in setting.markets:
        cost = sums.earned_pensions / (prices.wage * labor)
        residuals["pensions"] = cost - unknowns[setting.markets.index("pensions")]
    if grants is not None and grants.residual is not None:
        residuals["compensation"] = grants.residual
    return Books(prices, totals, revenue, residuals, closing)
