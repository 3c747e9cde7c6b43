"""What each column of a result is called in a figure or a report, and its unit.

A name that is not listed is shown in words, with no unit. CSV and JSON keep the names themselves.
"""

from typing import NamedTuple


class Quantity(NamedTuple):
    """A figure multiplies values by `scale`, as for a share that it draws as a percentage."""

    label: str
    unit: str = ""
    scale: float = 1.0


_MONEY = "model's money"
_FLOW = "model's money a period"
_TIME = "model's time"

QUANTITIES = {
    # What rows are by
    "birth_year": Quantity("Year in which the cohort enters"),
    "entry_year": Quantity("Year in which the cohort enters"),
    "year": Quantity("Year of the change"),
    # A household
    "assets": Quantity("Assets", _MONEY),
    "change_in_assets": Quantity("Change in assets", _FLOW),
    "consumption": Quantity("Consumption", _FLOW),
    "earnings": Quantity("Earnings", _FLOW),
    "income": Quantity("Income", _FLOW),
    "inpatient": Quantity("Inpatient", _FLOW),
    "labor": Quantity("Labor", _TIME),
    "medical_account": Quantity("Medical account", _MONEY),
    "outpatient": Quantity("Outpatient", _FLOW),
    "personal_assets": Quantity("Personal assets", _MONEY),
    "saving_rate": Quantity("Saving rate", "% of resources", 100),
    "savings": Quantity("Savings", _MONEY),
    "share_at_floor": Quantity("At the floor", "% of households", 100),
    "value": Quantity("Value", "utility"),
    "wealth": Quantity("Wealth", _MONEY),
    "wealth_over_income": Quantity("Wealth over income", "periods of income"),
    "welfare_gain": Quantity("Welfare gain", "% of consumption", 100),
    # Its responses
    "consume": Quantity("Consume", "share of the windfall"),
    "earn": Quantity("Earn", "share of the windfall"),
    "save": Quantity("Save", "share of the windfall"),
    "frisch": Quantity("Frisch", "% for a rise of 1%"),
    "hicks": Quantity("Hicks", "% for a rise of 1%"),
    "marshall": Quantity("Marshall", "% for a rise of 1%"),
    "wealth_change": Quantity("Change in wealth for +1%", _MONEY),
    # An economy
    "capital": Quantity("Capital", _MONEY),
    "capital_output_ratio": Quantity("Capital over output", "years of output"),
    "interest": Quantity("Interest rate", "% a year", 100),
    "investment": Quantity("Investment", _FLOW),
    "output": Quantity("Output", _FLOW),
    "pension": Quantity("Pension", _FLOW),
    "wage": Quantity("Wage", "model's money a unit of labor"),
    # A fit
    "miss_in_se": Quantity("Miss in s.e."),
    "se": Quantity("Standard error"),
}


def quantity(name: str) -> Quantity:
    """The entry for `name`. A mean, or an amount per person, has the unit of what it is of."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    whole = name.removeprefix("mean_").removesuffix("_per_person")
    return QUANTITIES.get(whole, Quantity(""))._replace(label=in_words(name))


def in_words(name: str) -> str:
    """A name as a label."""
    return (name[:1].upper() + name[1:]).replace("_", " ")
