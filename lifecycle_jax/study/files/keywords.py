"""The keywords of each model's table in a study, taken from the model's own signature."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, StrictBool, StrictInt, create_model

from ...base.checks import FINITE, GROWTH_RATE, NONNEGATIVE, POSITIVE, SHARE, Domain
from ...economy.economy import INPUTS as ECONOMY_INPUTS
from ...economy.economy import Economy
from ...models.household import INPUTS as HOUSEHOLD_INPUTS
from ...models.household import household
from ...models.inputs import Input
from ...models.social_insurance import INPUTS as INSURANCE_INPUTS
from ...models.social_insurance import social_insurance
from ...models.textbook import INPUTS as TEXTBOOK_INPUTS
from ...models.textbook import textbook
from .. import limits
from .schema import ChangeColumn, Column, Finite, Number, Schedule, Section, Whole, one_of

REQUIRED = inspect.Parameter.empty
Role = Literal["model", "type", "change"]


class Keywords(NamedTuple):
    """What one model takes."""

    build: Callable[..., Any] | None
    rules: Mapping[str, Input]
    """The numbers. Any other keyword is a whole number or a flag, and sets a shape."""
    defaults: Mapping[str, Any]


def _keywords(build: Callable[..., Any], rules: Mapping[str, Input], **extra: Any) -> Keywords:
    defaults = {name: x.default for name, x in inspect.signature(build).parameters.items()}
    defaults |= extra
    return Keywords(
        build, {k: x for k, x in {**_EXTRA, **rules}.items() if k in defaults}, defaults
    )


def _number(domain: Domain) -> Input:
    return Input(domain, by_age=False)


_EXTRA = {
    "retirement_age": _number(FINITE),
    "wage_scale": _number(NONNEGATIVE),
    "birth_growth": _number(GROWTH_RATE),
    "mortality": Input(SHARE),
}
_RISK = {
    "discount": (_number(Domain(0, 1)), REQUIRED),
    "interest": (_number(GROWTH_RATE), REQUIRED),
    "risk_aversion": (_number(POSITIVE), REQUIRED),
    "alpha": (_number(NONNEGATIVE), REQUIRED),
    "nu": (_number(POSITIVE), REQUIRED),
    "wage": (_number(NONNEGATIVE), 1.0),
    "transfer": (_number(FINITE), 0.0),
    "proportional_transfer": (_number(FINITE), 0.0),
    "max_labor": (_number(Domain(0, ends="(]")), 1.0),
    "min_assets": (_number(FINITE), 0.0),
    "max_assets": (_number(FINITE), REQUIRED),
    "grid_shift": (_number(POSITIVE), None),
}
STUDY_ONLY = {"wage_scale": 1.0, "birth_growth": 0.0}
"""Keywords of a household's table that its builder does not take."""

MODELS = {
    "household": _keywords(household, HOUSEHOLD_INPUTS, **STUDY_ONLY),
    "social_insurance": _keywords(social_insurance, INSURANCE_INPUTS, **STUDY_ONLY),
    "textbook": _keywords(textbook, TEXTBOOK_INPUTS, **STUDY_ONLY),
    "economy": _keywords(
        Economy, ECONOMY_INPUTS, first_age=21, last_age=REQUIRED, survival=None, mortality=None
    ),
    "risk": Keywords(
        None,
        {name: rule for name, (rule, _) in _RISK.items()},
        {name: default for name, (_, default) in _RISK.items()},
    ),
}
HOUSEHOLDS = ("household", "social_insurance", "textbook")
"""The models that build `Params`."""


def ages_of(inputs: Mapping[str, Any]) -> range:
    """The ages that a model's inputs span. Periods count as ages from 1, and risk has none."""
    if "first_age" in inputs:
        return range(inputs["first_age"], inputs["last_age"] + 1)
    return range(1, inputs.get("periods", 0) + 1)


def row_keywords(model: str) -> dict[str, Input]:
    """What one type, or one row of a table of households, may set for itself."""
    keywords = MODELS[model]
    ages = {name: _number(FINITE) for name in ("first_age", "last_age")}
    return {k: x for k, x in {**keywords.rules, **ages}.items() if k in keywords.defaults}


@functools.cache
def section(model: str, role: Role) -> type[Section]:
    """The schema of a model's own table, of a `[[type]]`, or of a change such as `[after]`."""
    keywords = MODELS[model]
    fields: dict[str, Any] = {}
    if role == "model":
        for name, default in keywords.defaults.items():
            kind = StrictBool if isinstance(default, bool) else Whole
            if name in keywords.rules:
                kind = _value(keywords.rules[name], role)
            fields[name] = (kind, ... if default is REQUIRED else default)
    elif role == "type":
        fields = {name: (_value(rule, role), None) for name, rule in row_keywords(model).items()}
        fields |= {"name": (str, None), "weight": (Annotated[Finite, Field(ge=0)], 1.0)}
    else:
        fields = {name: (_value(rule, role), None) for name, rule in keywords.rules.items()}
        fields.pop("wage_scale", None)
        fields["years"] = (Annotated[StrictInt, Field(ge=1, le=limits.YEARS)], None)
    return create_model(f"{model}_{role}", __base__=Section, **fields)


def _value(rule: Input, role: Role) -> Any:
    forms: dict[str, Any] = {"number": Number}
    if rule.by_age:
        forms |= {"list": list[Number], "file": Column}
    if role == "change":
        forms |= {"list": list[Number], "file": ChangeColumn, "table": Schedule}
        forms |= {"grid": list[list[Number]]} if rule.by_age else {}
    return Annotated[Any, one_of(**forms)]
