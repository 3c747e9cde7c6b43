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
from jaxtyping import Array, Float

from ..core.additions import EarnedPension
from ..core.params import Params
from ..models.household import bequest_of
from . import government
from .calendar import Calendar, Yearly
from .compensation import Authority, Grants, on_entry
from .government import Policy, Revenue
from .households import Households, Lives
from .setting import Setting

Unknowns = Float[Array, "markets *years"]
_LEVELS_BELOW = 0.2  # the share of a typical quantity below which misses turn from logs to levels


class Stocks(NamedTuple):
    """What one year hands to the next, in the next one's units."""

    wealth: Yearly
    """Saved by the living and the dead, and brought by migrants."""
    estates: Yearly
    debt: Yearly
    owed: Yearly
    """By the authority that compensates."""


class Prices(NamedTuple):
    """What households take as given."""

    interest: Yearly
    wage: Yearly
    inheritance: Yearly
    """For each unit of `heirs`."""
    policy: Policy


class World(NamedTuple):
    """All that does not depend on prices."""

    setting: Setting
    calendar: Calendar
    households: Households
    params: Params
    """Households' problems, with efficiency in place of the wage and `heirs` as other income."""
    typical: Float[Array, "2 years"] | None = None
    """Capital and labor of about the right size, which scale their misses. None is the demand."""
    final: Prices | None = None
    """Those expected after the last year, if not its own."""
    authority: Authority | None = None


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


def problems(setting: Setting, calendar: Calendar, first_age: int | None) -> Params:
    """`World.params`, for households that start with no wealth."""
    by_cohort, trend = calendar.by_cohort, calendar.meet(setting.trend)
    survival, gamma = by_cohort(setting.survival), calendar.at_entry(setting.gamma)
    patience = trend ** (1 - 1 / (gamma[..., None] if gamma.ndim else gamma))
    optional = (
        "wealth_floor",
        "leisure_weight",
        "family_size",
        "bequest_weight",
        "pension_accrual",
    )
    x = {name: by_cohort(rows) for name in optional if (rows := getattr(setting, name)) is not None}
    for name in ("bequest_shift", "bequest_elasticity"):
        if (rows := getattr(setting, name)) is not None:
            x[name] = calendar.at_entry(rows)
    efficiency, pension = by_cohort(setting.efficiency), None
    if "pension_accrual" in x:
        pension = EarnedPension(x["pension_accrual"] * efficiency, efficiency == 0)
    return Params(
        A=trend * jnp.where(calendar.meet(setting.annuities), survival, 1),
        B=1.0,
        D=efficiency,
        E=1.0,
        F=by_cohort(setting.heirs),
        beta=calendar.weights(by_cohort(setting.discount) * survival * patience),
        q=0.0,
        alpha=calendar.at_entry(setting.alpha),
        gamma=gamma,
        k_min=x.get("wealth_floor"),
        preferences=setting.preferences and calendar.tastes(setting.preferences),
        leisure_weight=x.get("leisure_weight"),
        family_size=x.get("family_size"),
        bequest=bequest_of(x, 1 - survival),
        tax=setting.tax and calendar.schedule(setting.tax),
        pension=pension,
        first_age=first_age,
    )


def output_of(setting: Setting, capital: Yearly, labor: Yearly) -> Yearly:
    """Y = tfp K^share L^(1 - share)."""
    return setting.tfp * labor * (capital / labor) ** setting.capital_share


def log_intensity(setting: Setting, interest: Yearly) -> Yearly:
    """The log(K / L) at which capital earns `interest`."""
    rental = interest + setting.depreciation
    return jnp.log(setting.capital_share * setting.tfp / rental) / (1 - setting.capital_share)


def demand(unknowns: Unknowns) -> Float[Array, "2 *years"]:
    """The firm's capital and labor."""
    return jnp.exp(jnp.stack([unknowns[0] + unknowns[1], unknowns[1]]))


def prices_at(setting: Setting, calendar: Calendar, unknowns: Unknowns) -> Prices:
    """The marginal products, policy and inheritances that `unknowns` stand for."""
    x = dict(zip(setting.markets, unknowns, strict=True))
    capital, labor = demand(unknowns)
    output = output_of(setting, capital, labor)
    heirs = calendar.count(setting.heirs)
    return Prices(
        interest=setting.capital_share * output / capital - setting.depreciation,
        wage=(1 - setting.capital_share) * output / labor,
        inheritance=x.get("inheritances", 0) * output / jnp.where(heirs > 0, heirs, jnp.inf),
        policy=government.policy_at(
            setting, calendar, output, x.get("budget"), x.get("pensions", 0 * output)
        ),
    )


def facing(world: World, prices: Prices) -> Params:
    """Households' problems at `prices`."""

    def terms(prices: Prices) -> tuple[Yearly, ...]:
        policy = prices.policy
        return (
            _gross_return(prices),
            (1 - policy.wage_tax - policy.pension_tax) * prices.wage,
            1 + policy.consumption_tax,
            policy.pension,
            policy.transfer,
            prices.inheritance,
        )

    later = terms(world.final) if world.final else (None,) * 6
    gross, wage, price, pension, transfer, inheritance = map(
        world.calendar.meet, terms(prices), later
    )
    efficiency, heirs = world.params.D, world.params.F
    income = jnp.where(efficiency == 0, pension, 0) + transfer
    if "inheritances" in world.setting.markets:
        income += inheritance * heirs
    params = world.params.replace(B=gross, D=wage * efficiency, E=price, F=income)
    if params.pension is None:
        return params
    gross_wage = world.calendar.meet(prices.wage, world.final and world.final.wage)
    return params.replace(**{"pension.accrual": gross_wage * params.pension.accrual})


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


def _gross_return(prices: Prices) -> Yearly:
    return 1 + (1 - prices.policy.interest_tax) * prices.interest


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
        "inheritances": (_gross_return(prices) * estates - inheritances) / output,
    }
    if "pensions" in setting.markets:
        cost = 0 if drawn is None else calendar.total(drawn) / (prices.wage * labor)
        misses["pensions"] = cost - unknowns[setting.markets.index("pensions")]
    if grants is not None and grants.miss is not None:
        misses["compensation"] = grants.miss
    return Books(prices, lives, totals, revenue, misses, closing, grants)
