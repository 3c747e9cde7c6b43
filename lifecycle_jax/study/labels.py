"""What each column of a result is called in a figure or a report, and its unit.

Inputs have theirs in `base.inputs`. Any other name is shown in words, with no unit. CSV and JSON
keep the names themselves.
"""

import re
from typing import NamedTuple

from ..base.inputs import FLOW, INPUTS, MONEY, OF_OUTPUT


class Quantity(NamedTuple):
    label: str
    unit: str = ""

    @property
    def scale(self) -> float:
        """What an axis multiplies the values by: 100 for a share that is shown in percent."""
        return 100 if self.unit.startswith("%") and self.unit != ELASTICITY else 1.0


_TIME = "Units of time"
"""A study's [units] put its own words in place of "money" and "time"."""
ELASTICITY = "% for a rise of 1%"

QUANTITIES = {
    # What rows are by
    "birth_year": Quantity("Year of birth"),
    "entry_year": Quantity("Year in which the cohort enters"),
    "year": Quantity("Year"),
    # A household
    "accrual_value": Quantity("Worth of the pension earned", "% of the wage"),
    "assets": Quantity("Assets", MONEY),
    "change_in_assets": Quantity("Change in assets", FLOW),
    "consumption": Quantity("Consumption", FLOW),
    "earnings": Quantity("Earnings", FLOW),
    "estate": Quantity("Estate", MONEY),
    "implicit_tax": Quantity("Implicit tax", "% of the wage"),
    "income": Quantity("Income", FLOW),
    "inpatient": Quantity("Inpatient", FLOW),
    "labor": Quantity("Labor", _TIME),
    "medical_account": Quantity("Medical account", MONEY),
    "outpatient": Quantity("Outpatient", FLOW),
    "pension_earned": Quantity("Pension earned so far", FLOW),
    "personal_assets": Quantity("Personal assets", MONEY),
    "saving_rate": Quantity("Saving rate", "% of resources"),
    "savings": Quantity("Savings", MONEY),
    "share_at_floor": Quantity("Share at the floor", "% of households"),
    "share_at_work": Quantity("Share at work", "% of those alive"),
    "share_not_retired": Quantity("Share who have not retired before", "% of those alive"),
    "share_on_safety_net": Quantity("Share on the safety net", "% of those alive"),
    "share_retiring": Quantity("Share who retire", "% of those alive"),
    "retirement_hazard": Quantity("Hazard of retiring", "% of those not yet retired"),
    "labor_at_work": Quantity("Labor of those at work", _TIME),
    "benefits": Quantity("Benefits", FLOW),
    "net_cost": Quantity("Net cost to the state", FLOW),
    "safety_net_cost": Quantity("Cost of the safety net", FLOW),
    "stocks": Quantity("Stocks", MONEY),
    "stock_share": Quantity("Share in stocks", "% of savings"),
    "wealth_ratio": Quantity("Wealth over permanent income", "Years of income"),
    "taxes": Quantity("Taxes", FLOW),
    "value": Quantity("Value", "Utility"),
    "wealth": Quantity("Wealth", MONEY),
    "wealth_over_income": Quantity("Wealth over income", "Years of income"),
    "welfare_gain": Quantity("Welfare gain", "% of consumption"),
    # Its responses
    "consume": Quantity("Consume", "Share of the windfall"),
    "earn": Quantity("Earn", "Share of the windfall"),
    "save": Quantity("Save", "Share of the windfall"),
    "frisch": Quantity("Frisch", ELASTICITY),
    "hicks": Quantity("Hicks", ELASTICITY),
    "marshall": Quantity("Marshall", ELASTICITY),
    "wealth_change": Quantity("Change in wealth for +1%", MONEY),
    # An economy
    "capital": Quantity("Capital", MONEY),
    "capital_output_ratio": Quantity("Capital over output", "Years of output"),
    "investment": Quantity("Investment", FLOW),
    "output": Quantity("Output", FLOW),
    # Public finances
    "contributions": Quantity("Pension contributions", OF_OUTPUT),
    "deficit": Quantity("Deficit", OF_OUTPUT),
    "fiscal_gap": Quantity("Fiscal gap", OF_OUTPUT),
    "interest_bill": Quantity("Interest on the debt", OF_OUTPUT),
    "old_age_ratio": Quantity("Old-age ratio", "% of working age"),
    "pensions": Quantity("Pensions", OF_OUTPUT),
    "percent_of_output": Quantity("% of output"),
    "primary_deficit": Quantity("Primary deficit", OF_OUTPUT),
    "revenue": Quantity("Revenue without contributions", OF_OUTPUT),
    "revenue_with_contributions": Quantity("Revenue with contributions", OF_OUTPUT),
    "tax_revenue": Quantity("Revenue of the tax schedule", OF_OUTPUT),
    # A distribution
    "sd": Quantity("S.d."),
    "top10": Quantity("Share of the top 10%"),
    # A fit
    "euler_error": Quantity("Euler error"),
    "miss_in_se": Quantity("Miss in s.e."),
    "se": Quantity("s.e."),
}


def quantity(name: str) -> Quantity:
    """The entry for `name`. A mean, or an amount per person, has the unit of what it is of."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    if name in INPUTS:
        return Quantity(INPUTS[name].label or in_words(name), INPUTS[name].unit)
    whole = name.removeprefix("mean_").removesuffix("_per_person")
    return Quantity(in_words(name), "" if whole == name else quantity(whole).unit)


def parameter_label(name: str) -> str:
    """An input as a paper names it, be it a part's, "tax.rate", or a path's, "wage[age 35]"."""
    if name.endswith(".scale") and not name.endswith("preferences.scale"):
        return f"{parameter_label(name.removesuffix('.scale'))}: multiplier"
    if not (parts := re.fullmatch(r"(?:(.+)\.)?([a-z]\w*)(\[.*)?", name, re.S)):
        return name
    owner, key, place = parts.groups("")
    label = quantity(key).label
    place = re.sub(r"\[(\w+ \d+)\]", r" at \1", place)
    return f"{label}{place}" + f" ({owner})" * bool(owner)


def in_words(name: str) -> str:
    """A name as a label."""
    return (name[:1].upper() + name[1:]).replace("_", " ")
