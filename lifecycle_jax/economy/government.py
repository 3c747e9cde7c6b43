"""The government's rates and budget, and the pension system's. Any array may have a row a year."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from .calendar import Calendar, Yearly
from .setting import Setting


class Policy(NamedTuple):
    """The instruments as they come out."""

    wage_tax: Yearly
    interest_tax: Yearly
    consumption_tax: Yearly
    pension_tax: Yearly
    pension: Yearly
    """Per retiree."""
    transfer: Yearly
    """Per person."""


class Revenue(NamedTuple):
    """What each tax raises, as a share of output. The pension tax has a budget of its own."""

    wage_tax: Yearly
    interest_tax: Yearly
    consumption_tax: Yearly
    tax: Yearly
    """The schedule, `Economy.tax`."""

    @property
    def total(self) -> Yearly:
        return self.wage_tax + self.interest_tax + self.consumption_tax + self.tax


def scale(setting: Setting, calendar: Calendar, output: Yearly) -> Yearly:
    """What spending, transfers and debt are shares of."""
    return jnp.where(setting.held_output > 0, setting.held_output * calendar.count(), output)


def policy_at(
    setting: Setting, calendar: Calendar, output: Yearly, squeeze: Yearly | None, earned: Yearly
) -> Policy:
    """Policy, with what closes the budget set by `squeeze`, if that is not spending.

    `squeeze` is about the rate of a tax, or the share of output cut from transfers. It is the log
    of a tax's wedge, so that no value takes all of an income. `earned` is the cost of earned
    pensions, as a share of earnings.
    """
    earnings = (1 - setting.capital_share) * output
    retirees, workers = (
        calendar.count(x) for x in (setting.efficiency == 0, setting.efficiency > 0)
    )
    promised = setting.replacement_rate / workers
    pension_tax = jnp.where(setting.sets_pension, promised * retirees + earned, setting.pension_tax)
    shared = setting.pension_tax / jnp.where(retirees > 0, retirees, jnp.inf)
    pension = jnp.where(setting.sets_pension, promised, shared) * earnings

    wage_tax, interest_tax = setting.wage_tax, setting.interest_tax
    consumption_tax, transfers = setting.consumption_tax, setting.transfers
    if squeeze is not None:
        closed_by, taken = setting.closed_by, -jnp.expm1(-squeeze)
        on_wages = closed_by("wage_tax", "income_tax")
        rate: Array = jnp.where(on_wages, (1 - pension_tax) * taken, taken)
        wage_tax = jnp.where(on_wages, rate, wage_tax)
        interest_tax = jnp.where(closed_by("interest_tax", "income_tax"), rate, interest_tax)
        consumption_tax = jnp.where(
            closed_by("consumption_tax"), jnp.expm1(squeeze), consumption_tax
        )
        transfers = jnp.where(closed_by("transfers"), -squeeze, transfers)
    transfer = transfers * scale(setting, calendar, output) / calendar.count()
    return Policy(wage_tax, interest_tax, consumption_tax, pension_tax, pension, transfer)
