"""What households face: the firm's prices and policy, as the unknowns of `markets` set them."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..core.additions import EarnedPension
from ..core.params import Params
from ..models.household import bequest_of
from ..models.inputs import with_axes
from . import government
from .calendar import Calendar, Yearly
from .compensation import Authority
from .government import Policy
from .households import Households
from .part_year import PartYear
from .setting import Setting, share_at_work, working_span

Unknowns = Float[Array, "markets *years"]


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
    """Capital and labor of about the right size, to scale their residuals. None is the demand."""
    final: Prices | None = None
    """Those expected after the last year, if not its own."""
    authority: Authority | None = None


def problems(setting: Setting, calendar: Calendar, first_age: int | None) -> Params:
    """`World.params`, for households that start with no wealth."""
    by_cohort, trend = calendar.by_cohort, calendar.meet(setting.trend)
    survival, gamma = by_cohort(setting.survival), calendar.at_entry(setting.gamma)
    curvature = 1 - 1 / (gamma[..., None] if gamma.ndim else gamma)
    patience = jnp.exp(curvature * calendar.meet(jnp.log(setting.trend)))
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
    time = None if setting.time is None else by_cohort(setting.time)
    preferences = setting.preferences and calendar.tastes(setting.preferences)
    if "pension_accrual" in x:
        # It is drawn once work has ended for good, and not in an idle year before it is earned.
        age = with_axes(jnp.arange(efficiency.shape[-1]), efficiency.ndim)
        working = share_at_work(efficiency, time)
        done = (age + 1 >= working_span(working)) | (working > 0)
        pension = EarnedPension(x["pension_accrual"] * efficiency, done * (1 - working))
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
        lbar=1.0 if time is None else time,
        preferences=preferences if time is None else PartYear(preferences),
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
            policy.gross_return(prices.interest),
            policy.net_wage(prices.wage),
            policy.price,
            policy.pension,
            policy.transfer,
            prices.inheritance,
        )

    by_year = [terms(x) for x in (prices, world.final) if x]
    gross, wage, price, pension, transfer, inheritance = map(world.calendar.meet, *by_year)
    efficiency, heirs = world.params.D, world.params.F
    retired = 0 if world.setting.time is None else (1 - world.params.lbar) * pension
    income = jnp.where(efficiency == 0, pension, retired) + transfer
    if "inheritances" in world.setting.markets:
        income += inheritance * heirs
    params = world.params.replace(B=gross, D=wage * efficiency, E=price, F=income)
    if params.pension is None:
        return params
    gross_wage = world.calendar.meet(prices.wage, world.final and world.final.wage)
    return params.replace(**{"pension.accrual": gross_wage * params.pension.accrual})
