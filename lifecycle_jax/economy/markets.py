"""The firm, the pension system and the markets, in one year or in many.

The unknowns of a year are the logs of the firm's capital per unit of labor, and of its labor.
They set prices and the pension, to which households respond with wealth and work.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..core.params import Params
from ..models.lexis import run_on
from .economy import INPUTS, Economy, as_rows

Unknowns = Float[Array, "2 *years"]
"""log(K / L) and log L."""


class Setting(NamedTuple):
    """An economy's inputs, screened. Each has a first axis for years, until a year is picked."""

    efficiency: Array
    survival: Array
    discount: Array
    alpha: Array
    gamma: Array
    capital_share: Array
    depreciation: Array
    tfp: Array
    pension_tax: Array
    birth_growth: Array
    wealth_floor: Array | None = None

    def last(self) -> "Setting":
        """The setting of the last year given."""
        return jax.tree.map(lambda x: x[-1], self)


def setting_of(economy: Economy) -> tuple[Setting, Bool[Array, ""]]:
    """The setting, with harmless values in place of bad ones, and whether there were none."""
    x = {name: jnp.asarray(rows) for name, rows in as_rows(economy).items()}
    x["survival"] = x["survival"].at[:, -1].set(1)
    holds = {name: INPUTS[name].domain.holds(rows) for name, rows in x.items()}
    x = {name: jnp.where(holds[name], rows, 0.5) for name, rows in x.items()}
    if (retirement := x.pop("retirement_age", None)) is not None:
        holds["retirement_age"] &= retirement % 1 == 0
        years = max(len(retirement), len(x["efficiency"]))
        ages = (economy.first_age or 0) + jnp.arange(economy.ages)[None]
        retired = ages >= run_on(retirement, years)[:, None]
        x["efficiency"] = jnp.where(retired, 0, run_on(x["efficiency"], years))
    setting = Setting(**x)
    checks = [*holds.values(), ~no_workers(setting), ~no_retirees(setting)]
    return setting, functools.reduce(jnp.logical_and, map(jnp.all, checks))


def no_workers(setting: Setting) -> Bool[Array, " years"]:
    """The years in which no one can work."""
    return jnp.all(setting.efficiency == 0, -1)


def no_retirees(setting: Setting) -> Bool[Array, " years"]:
    """The years in which the payroll tax has no one to go to."""
    years = max(len(setting.efficiency), len(setting.pension_tax))
    all_work = jnp.all(setting.efficiency > 0, -1)
    return run_on(all_work, years) & (run_on(setting.pension_tax, years) > 0)


class Prices(NamedTuple):
    interest: Array
    wage: Array
    """Per unit of efficiency, before tax."""
    pension: Array


def output(setting: Setting, capital: Array, labor: Array) -> Array:
    """Y = tfp K^share L^(1 - share)."""
    return setting.tfp * labor * (capital / labor) ** setting.capital_share


def retirees(setting: Setting, people: Float[Array, "*years ages"]) -> Float[Array, "*years"]:
    """The people who share the pension."""
    return jnp.sum(jnp.where(setting.efficiency == 0, people, 0), -1)


def prices_at(setting: Setting, retired: Array, unknowns: Unknowns) -> Prices:
    """The marginal products, and the pension that the payroll tax pays for."""
    intensity, labor = jnp.exp(unknowns)
    output_per_labor = setting.tfp * jnp.exp(setting.capital_share * unknowns[0])
    wage = (1 - setting.capital_share) * output_per_labor
    return Prices(
        interest=setting.capital_share * output_per_labor / intensity - setting.depreciation,
        wage=wage,
        pension=setting.pension_tax * wage * labor / jnp.where(retired > 0, retired, jnp.inf),
    )


def price_changes(setting: Setting, prices: Prices, change: Unknowns) -> tuple[Array, Array, Array]:
    """What a small `change` in the unknowns does to log(1 + r), the log wage and the pension."""
    intensity, labor = change
    share, rental = setting.capital_share, prices.interest + setting.depreciation
    gross_return = (share - 1) * rental / (1 + prices.interest) * intensity
    return gross_return, share * intensity, prices.pension * (share * intensity + labor)


def log_demand(unknowns: Unknowns) -> Float[Array, "2 *years"]:
    """log K and log L. It is linear, so it also turns a change in the unknowns into theirs."""
    return jnp.stack([unknowns[0] + unknowns[1], unknowns[1]])


def demand(unknowns: Unknowns) -> Float[Array, "2 *years"]:
    """The firm's capital and labor."""
    return jnp.exp(log_demand(unknowns))


def excess_supply(unknowns: Unknowns, capital: Array, labor: Array) -> Float[Array, "2 *years"]:
    """What households supply of capital and labor beyond the firm's demand, as shares of it."""
    return jnp.stack([capital, labor]) / demand(unknowns) - 1


def facing(households: Params, interest: Array, net_wage: Array, pension: Array) -> Params:
    """`households`, whose D holds their efficiency, at these prices."""
    efficiency = households.D
    return households.replace(
        B=1 + interest, D=net_wage * efficiency, F=jnp.where(efficiency == 0, pension, 0)
    )
