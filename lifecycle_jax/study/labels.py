"""What each column of a result is called in a figure or a report, and its unit.

A name that is not listed is shown in words, with no unit. CSV and JSON keep the names themselves.
"""

import re
from typing import NamedTuple


class Quantity(NamedTuple):
    """An axis is marked with `scale` times the values: 100 for a share that is shown in percent."""

    label: str
    unit: str = ""
    scale: float = 1.0


_MONEY = "Units of money"
_TIME = "Units of time"
"""A study's [units] put its own words in place of "money" and "time"."""
ELASTICITY = "% for a rise of 1%"
_FLOW = f"{_MONEY} a period"

QUANTITIES = {
    # What rows are by
    "birth_year": Quantity("Year in which the cohort enters"),
    "entry_year": Quantity("Year in which the cohort enters"),
    "year": Quantity("Year"),
    # A household
    "accrual_value": Quantity("Worth of the pension earned", "% of the wage", 100),
    "assets": Quantity("Assets", _MONEY),
    "change_in_assets": Quantity("Change in assets", _FLOW),
    "consumption": Quantity("Consumption", _FLOW),
    "contribution_rate": Quantity("Contribution rate", "% of the wage", 100),
    "earnings": Quantity("Earnings", _FLOW),
    "estate": Quantity("Estate", _MONEY),
    "implicit_tax": Quantity("Implicit tax", "% of the wage", 100),
    "income": Quantity("Income", _FLOW),
    "inpatient": Quantity("Inpatient", _FLOW),
    "labor": Quantity("Labor", _TIME),
    "medical_account": Quantity("Medical account", _MONEY),
    "outpatient": Quantity("Outpatient", _FLOW),
    "pension_earned": Quantity("Pension earned so far", _FLOW),
    "personal_assets": Quantity("Personal assets", _MONEY),
    "saving_rate": Quantity("Saving rate", "% of resources", 100),
    "savings": Quantity("Savings", _MONEY),
    "share_at_floor": Quantity("Share at the floor", "% of households", 100),
    "share_at_work": Quantity("Share at work", "% of those alive", 100),
    "taxes": Quantity("Taxes", _FLOW),
    "value": Quantity("Value", "Utility"),
    "wealth": Quantity("Wealth", _MONEY),
    "wealth_over_income": Quantity("Wealth over income", "Years of income"),
    "welfare_gain": Quantity("Welfare gain", "% of consumption", 100),
    # Its responses
    "consume": Quantity("Consume", "Share of the windfall"),
    "earn": Quantity("Earn", "Share of the windfall"),
    "save": Quantity("Save", "Share of the windfall"),
    "frisch": Quantity("Frisch", ELASTICITY),
    "hicks": Quantity("Hicks", ELASTICITY),
    "marshall": Quantity("Marshall", ELASTICITY),
    "wealth_change": Quantity("Change in wealth for +1%", _MONEY),
    # An economy
    "capital": Quantity("Capital", _MONEY),
    "capital_output_ratio": Quantity("Capital over output", "Years of output"),
    "consumption_tax": Quantity("Consumption tax", "% of consumption", 100),
    "debt": Quantity("Public debt", "% of output", 100),
    "interest": Quantity("Interest rate", "% a year", 100),
    "interest_tax": Quantity("Interest tax", "% of interest", 100),
    "investment": Quantity("Investment", _FLOW),
    "output": Quantity("Output", _FLOW),
    "pension": Quantity("Pension", _FLOW),
    "pension_tax": Quantity("Pension tax", "% of wages", 100),
    "spending": Quantity("Public spending", "% of output", 100),
    "transfers": Quantity("Transfers", "% of output", 100),
    "wage": Quantity("Wage", _MONEY),
    "wage_tax": Quantity("Wage tax", "% of wages", 100),
    # A distribution
    "sd": Quantity("S.d."),
    "top10": Quantity("Share of the top 10%"),
    # A fit
    "euler_error": Quantity("Euler error"),
    "miss_in_se": Quantity("Miss in s.e."),
    "se": Quantity("s.e."),
}

PARAMETERS = {
    "alpha": "\N{GREEK SMALL LETTER ALPHA}",
    "discount": "Discount factor \N{GREEK SMALL LETTER BETA}",
    "gamma": "\N{GREEK SMALL LETTER GAMMA}",
    "nu": "\N{GREEK SMALL LETTER NU}",
    "risk_aversion": "Risk aversion \N{GREEK SMALL LETTER RHO}",
    "shock_sd": "S.d. of shocks \N{GREEK SMALL LETTER SIGMA}",
    "tfp": "Total factor productivity",
}
"""How a paper would name an input, where that is not its name in words."""


def quantity(name: str) -> Quantity:
    """The entry for `name`. A mean, or an amount per person, has the unit of what it is of."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    whole = name.removeprefix("mean_").removesuffix("_per_person")
    return QUANTITIES.get(whole, Quantity(""))._replace(label=in_words(name))


def parameter_label(name: str) -> str:
    """An input as a paper names it, be it a part's, "tax.rate", or a path's, "wage[age 35]"."""
    if not (parts := re.fullmatch(r"(?:(.+)\.)?([a-z]\w*)(\[.*)?", name, re.S)):
        return name
    owner, key, place = parts.groups("")
    label = PARAMETERS.get(key) or quantity(key).label
    place = re.sub(r"\[(\w+ \d+)\]", r" at \1", place)
    return f"{label}{place}" + f" ({owner})" * bool(owner)


def in_words(name: str) -> str:
    """A name as a label."""
    return (name[:1].upper() + name[1:]).replace("_", " ")
