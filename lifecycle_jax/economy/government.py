"""The government's rates and budget, and the pension system's. Any array may have a row a year."""

import dataclasses
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp

from .calendar import Calendar, Yearly
from .setting import Setting


class Rates(eqx.Module):
    """The flat taxes, as they come out. Every result reports them."""

    wage_tax: Yearly = eqx.field(default=None, kw_only=True)
    interest_tax: Yearly = eqx.field(default=None, kw_only=True)
    consumption_tax: Yearly = eqx.field(default=None, kw_only=True)
    pension_tax: Yearly = eqx.field(default=None, kw_only=True)


RATES = tuple(field.name for field in dataclasses.fields(Rates))


class Policy(Rates):
    """The instruments as they come out."""

    pension: Yearly
    """Per retiree."""
    transfer: Yearly
    """Per person."""

    def gross_return(self, interest: Yearly) -> Yearly:
        """What a unit of wealth becomes, after tax."""
        return 1 + (1 - self.interest_tax) * interest

    def net_wage(self, wage: Yearly) -> Yearly:
        return (1 - self.wage_tax - self.pension_tax) * wage

    @property
    def price(self) -> Yearly:
        """Of consumption."""
        return 1 + self.consumption_tax

    def revenue(self, bases: "Bases", interest: Yearly) -> "Revenue":
        return Revenue(
            wage_tax=self.wage_tax * bases.earnings,
            interest_tax=self.interest_tax * interest * bases.wealth,
            consumption_tax=self.consumption_tax * bases.consumption,
            tax=bases.scheduled,
        )


class Bases(NamedTuple):
    """What there is to tax, as shares of output."""

    earnings: Yearly
    wealth: Yearly
    consumption: Yearly
    scheduled: Yearly
    """What households pay under `Economy.tax`."""


class Revenue(NamedTuple):
    """What each tax raises, as a share of output. The pension tax's is `contributions`."""

    wage_tax: Yearly
    interest_tax: Yearly
    consumption_tax: Yearly
    tax: Yearly
    """The schedule, `Economy.tax`."""

    @property
    def total(self) -> Yearly:
        return sum(self[1:], self[0])


def scale(setting: Setting, calendar: Calendar, output: Yearly) -> Yearly:
    """What spending, transfers and debt are shares of."""
    return jnp.where(setting.held_output > 0, setting.held_output * calendar.count(), output)


def headcount(setting: Setting, calendar: Calendar) -> tuple[Yearly, Yearly]:
    """The retirees, and the people of working age."""
    return calendar.count(1 - setting.working), calendar.count(setting.working)


def policy_at(
    setting: Setting, calendar: Calendar, output: Yearly, squeeze: Yearly | None, earned: Yearly
) -> Policy:
    """Policy, with what closes the budget set by `squeeze`, if that is not spending.

    `squeeze` is about the rate of a tax, or the share of output cut from transfers. It is the log
    of a tax's wedge, so that no value takes all of an income. `earned` is the cost of earned
    pensions, as a share of earnings.
    """
    earnings = (1 - setting.capital_share) * output
    retirees, workers = headcount(setting, calendar)
    promised = setting.replacement_rate / workers
    pension_tax = jnp.where(setting.pays_its_way, promised * retirees + earned, setting.pension_tax)
    shared = setting.pension_tax / jnp.where(retirees > 0, retirees, jnp.inf)
    pension = jnp.where(setting.sets_pension, promised, shared) * earnings

    own = {name: getattr(setting, name) for name in (*RATES, "transfers")}
    own["pension_tax"] = pension_tax
    if squeeze is not None:
        taken = -jnp.expm1(-squeeze)
        rate = jnp.where(setting.moves("wage_tax"), 1 - pension_tax, 1) * taken
        closing = {"wage_tax": rate, "interest_tax": rate, "transfers": -squeeze}
        closing["consumption_tax"] = jnp.expm1(squeeze)
        closing["pension_tax"] = (1 - setting.wage_tax) * taken
        own |= {name: jnp.where(setting.moves(name), x, own[name]) for name, x in closing.items()}
    transfer = own.pop("transfers") * scale(setting, calendar, output) / calendar.count()
    return Policy(pension, transfer, **own)
