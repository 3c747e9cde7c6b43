"""The one table of inputs: each name's domain, axes, label and unit.

A name means the same in every model. A model takes its entries with `inputs_of`, and restates one
only where it asks more of it, as an economy does of `discount`.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from .checks import (
    FINITE,
    FLOOR,
    GROWTH_RATE,
    NONNEGATIVE,
    POSITIVE,
    SHARE,
    SHARE_BELOW_ONE,
    TAX_RATE,
    Domain,
)


class Input(NamedTuple):
    """What one input may be, and how it is shown."""

    domain: Domain = FINITE
    by_age: bool = False
    """Whether it may be a path. Any axes before that count households, or years."""
    listed: bool = False
    """Whether it has a last axis of its own, as a tax's brackets do."""
    label: str = ""
    """How a paper names it, if not by its name in words."""
    unit: str = ""
    """One that starts with % is shown at 100 times its value."""


def path(domain: Domain, **shown: Any) -> Input:
    """An input that may vary by age."""
    return Input(domain, by_age=True, **shown)


MONEY = "Units of money"
FLOW = f"{MONEY} a period"
OF_OUTPUT = "% of output"

INPUTS = {
    # The letters of `Params`
    "A": path(POSITIVE),
    "B": path(POSITIVE),
    "D": path(NONNEGATIVE),
    "E": path(POSITIVE),
    "F": path(FINITE),
    "beta": path(NONNEGATIVE),
    "q": path(SHARE_BELOW_ONE),
    "lbar": path(POSITIVE),
    "k1": Input(FINITE),
    "k_min": path(FLOOR),
    # Tastes
    "discount": path(POSITIVE, label="Discount factor \N{GREEK SMALL LETTER BETA}"),
    "alpha": Input(NONNEGATIVE, label="\N{GREEK SMALL LETTER ALPHA}"),
    "gamma": Input(POSITIVE, label="\N{GREEK SMALL LETTER GAMMA}"),
    "nu": Input(POSITIVE, label="\N{GREEK SMALL LETTER NU}"),
    "risk_aversion": Input(POSITIVE, label="Risk aversion \N{GREEK SMALL LETTER RHO}"),
    "leisure_weight": path(NONNEGATIVE),
    "family_size": path(POSITIVE),
    "bequest_weight": path(NONNEGATIVE),
    "bequest_shift": Input(NONNEGATIVE),
    "bequest_elasticity": Input(POSITIVE),
    # A household's means
    "wage": path(NONNEGATIVE, unit=MONEY),
    "wage_scale": Input(NONNEGATIVE),
    "interest": path(GROWTH_RATE, label="Interest rate", unit="% a year"),
    "transfer": path(FINITE),
    "health_share": path(SHARE_BELOW_ONE),
    "time_endowment": path(POSITIVE),
    "initial_wealth": Input(FINITE),
    "wealth_floor": path(FLOOR),
    # Retirement
    "retirement_age": Input(FINITE),
    "pension": path(FINITE, unit=FLOW),
    "pension_accrual": path(NONNEGATIVE),
    "contribution_rate": path(FINITE, unit="% of the wage"),
    "work_cost": path(FINITE),
    "taste_scale": Input(NONNEGATIVE),
    "delay_bonus": Input(GROWTH_RATE),
    "normal_age": Input(FINITE),
    # Social insurance
    "worker_pension_rate": path(SHARE),
    "firm_pension_rate": path(NONNEGATIVE),
    "collection_rate": path(SHARE),
    "worker_medical_rate": path(SHARE),
    "firm_medical_rate": path(NONNEGATIVE),
    "medical_account_share": path(SHARE),
    "medical_transfer": path(FINITE),
    "copayment": path(SHARE),
    "outpatient_ratio": path(NONNEGATIVE),
    "initial_assets": Input(FINITE),
    "initial_medical_account": Input(FINITE),
    "account_months": Input(POSITIVE),
    "account_interest": path(GROWTH_RATE),
    # The household that lives for ever, and its shocks
    "proportional_transfer": Input(FINITE),
    "max_labor": Input(Domain(0, ends="(]")),
    "min_assets": Input(FINITE),
    "max_assets": Input(FINITE),
    "grid_shift": Input(POSITIVE),
    "persistence": Input(Domain(-1, 1)),
    "shock_sd": Input(NONNEGATIVE, label="S.d. of shocks \N{GREEK SMALL LETTER SIGMA}"),
    # People
    "mortality": path(SHARE),
    "survival": path(Domain(0, 1, "(]")),
    "population": path(POSITIVE),
    "birth_growth": Input(GROWTH_RATE),
    "migration": path(GROWTH_RATE),
    "first_migration": path(GROWTH_RATE),
    "efficiency": path(NONNEGATIVE),
    "heirs": path(NONNEGATIVE),
    # The firm
    "capital_share": Input(Domain(0, 1)),
    "depreciation": Input(SHARE),
    "tfp": Input(POSITIVE, label="Total factor productivity"),
    "productivity_growth": Input(GROWTH_RATE),
    "world_interest": Input(GROWTH_RATE),
    # The government
    "wage_tax": path(TAX_RATE, unit="% of wages"),
    "interest_tax": Input(Domain(high=1, ends="(]"), unit="% of interest"),
    "consumption_tax": path(GROWTH_RATE, unit="% of consumption"),
    "pension_tax": Input(SHARE_BELOW_ONE, unit="% of wages"),
    "replacement_rate": Input(NONNEGATIVE, unit="% of mean earnings"),
    "spending": Input(FINITE, label="Public spending", unit=OF_OUTPUT),
    "transfers": Input(FINITE, unit=OF_OUTPUT),
    "debt": Input(FINITE, label="Public debt", unit=OF_OUTPUT),
}


def inputs_of(model: Callable[..., Any], **restated: Domain) -> dict[str, Input]:
    """The entries for a model's keywords, some of them with a domain of the model's own."""
    entries = {name: INPUTS[name] for name in inspect.signature(model).parameters if name in INPUTS}
    return entries | {name: entries[name]._replace(domain=x) for name, x in restated.items()}
