"""The keywords of each model's table in a study, taken from the model's own signature."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...base.checks import Domain
from ...base.inputs import INPUTS, Input
from ...economy.economy import Economy
from ...economy.risky import RISK
from ...models.household import INPUTS as HOUSEHOLD_INPUTS
from ...models.household import household
from ...models.retirement_choice import choose_retirement
from ...models.social_insurance import INPUTS as INSURANCE_INPUTS
from ...models.social_insurance import social_insurance
from ...models.textbook import textbook
from .forms import form_rules

REQUIRED = inspect.Parameter.empty


class Keywords(NamedTuple):
    """What one model takes."""

    build: Callable[..., Any] | None
    rules: Mapping[str, Input]
    """The numbers. Any other keyword is a table of its own, or a setting such as `last_age`."""
    defaults: Mapping[str, Any]


def _keywords(build: Callable[..., Any], rules: Mapping[str, Input], **extra: Any) -> Keywords:
    defaults = {name: x.default for name, x in inspect.signature(build).parameters.items()}
    defaults = {name: x for name, x in (defaults | extra).items() if name not in _SET_ELSEWHERE}
    return Keywords(build, {k: rules.get(k, INPUTS[k]) for k in defaults if k in INPUTS}, defaults)


_SET_ELSEWHERE = (*RISK, "types", "grid_points", "first_migration", "first_years")
"""Keywords of a builder for which a study has tables, such as [[type]]."""
_RISK: dict[str, Any] = dict.fromkeys(
    ("discount", "interest", "risk_aversion", "alpha", "nu"), REQUIRED
)
_RISK |= {"wage": 1.0, "transfer": 0.0, "proportional_transfer": 0.0, "max_labor": 1.0}
_RISK |= {"min_assets": 0.0, "max_assets": REQUIRED, "grid_shift": None}
STUDY_ONLY = {"wage_scale": 1.0, "birth_growth": 0.0}
"""Keywords of a household's table that its builder does not take."""

MODELS = {
    "household": _keywords(household, HOUSEHOLD_INPUTS, **STUDY_ONLY),
    "social_insurance": _keywords(social_insurance, INSURANCE_INPUTS, **STUDY_ONLY),
    "textbook": _keywords(textbook, {}, **STUDY_ONLY),
    "economy": _keywords(
        Economy,
        Economy._entries,
        first_age=21,
        last_age=REQUIRED,
        survival=None,
        mortality=None,
        population=None,
    ),
    "risk": Keywords(
        None,
        {name: INPUTS[name]._replace(by_age=False) for name in _RISK}
        | {"discount": Input(Domain(0, 1))},
        _RISK,
    ),
}
HOUSEHOLDS = ("household", "social_insurance", "textbook")
"""The models that build `Params`."""
CHOICE = _keywords(choose_retirement, {})
"""What [retirement] adds to [household]. Among flat inputs, its `ages` mark such a household."""
EARNS_A_PENSION = ("pension_accrual", "account_months")
_NEUTRAL = {
    "wealth_floor": -math.inf,
    "leisure_weight": 1.0,
    "family_size": 1.0,
    "bequest_weight": 0.0,
    "pension_accrual": 0.0,
}
_FOLLOWS = {"bequest_elasticity": "gamma", "account_interest": "interest"}


def ages_of(inputs: Mapping[str, Any]) -> range:
    """The ages that a model's inputs span. Periods count as ages from 1, and risk has none."""
    if "first_age" in inputs:
        return range(inputs["first_age"], inputs["last_age"] + 1)
    return range(1, inputs.get("periods", 0) + 1)


def rules_in(model: str, inputs: Mapping[str, Any]) -> dict[str, Input]:
    """The numbers that a model takes, with those of the forms that its flat `inputs` name."""
    rules = dict(MODELS[model].rules)
    if "ages" in inputs:
        rules |= CHOICE.rules
        del rules["retirement_age"]
    return rules | form_rules(inputs)


def row_keywords(model: str, inputs: Mapping[str, Any]) -> dict[str, Input]:
    """What one type, or one row of a table of households, may set for itself."""
    if model == "economy":
        shared = ("mortality", "survival", "discount", "bequest_weight")
        rules = rules_in(model, inputs)
        return {"efficiency_scale": rules["efficiency"], **{name: rules[name] for name in shared}}
    ages = [name for name in ("first_age", "last_age") if name in MODELS[model].defaults]
    return rules_in(model, inputs) | dict.fromkeys(() if "ages" in inputs else ages, Input())


def value_of(name: str, inputs: Mapping[str, Any]) -> Any:
    """An input, or the value that has the effect of leaving it out. NaN if there is none."""
    if name in inputs:
        return inputs[name]
    return inputs[_FOLLOWS[name]] if name in _FOLLOWS else _NEUTRAL.get(name, math.nan)
