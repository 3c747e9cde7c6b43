"""Checking a model's table, a `[[type]]` or a change against the model's keywords."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, StrictInt, create_model

from ...base.errors import StudyError, suggest
from ...base.inputs import Input
from .. import limits
from .document import name_key, validate
from .forms import NESTED, flat, form_rules, merged, nested, numbers_in, settings_of
from .keywords import CHOICE, MODELS, REQUIRED, row_keywords, rules_in
from .shocks import Shocks, flat_shocks
from .values import (
    ChangeColumn,
    Column,
    Debt,
    Finite,
    Knots,
    ListSchedule,
    Number,
    Schedule,
    Section,
    Span,
    Whole,
    one_of,
)

Role = Literal["model", "type", "change"]
_OF_A_PATH: dict[str, Any] = {"closes": str, "hold": str, "debt_rule": Debt}
_OF_A_PATH |= dict.fromkeys(("annuities", "pensions_in_budget", "compensate"), StrictBool)
"""The settings that a change to an economy may have."""


def checked(
    data: Any, model: str, role: Role, base: Mapping[str, Any], *place: str | int
) -> dict[str, Any]:
    """The table at `place` as flat inputs. `base` holds those that a type or a change alters."""
    table = _given(validate(section(model, role, "ages" in base), data, *place))
    for name in (name for name in NESTED if name in table):
        table[name] = _nested_table(name, table[name], role, base, *place, name)
    return flat(table)


def checked_shocks(base: Shocks | None, data: Any, *place: str | int) -> dict[str, Any]:
    """What the `shocks` of a type or of a change sets, flat, and checked beside `base`."""
    if base is None or not isinstance(data, dict):
        problem = "it changes [shocks], which this study lacks" if base is None else "give a table"
        raise StudyError(f"{name_key(*place, 'shocks')}: {problem}.")
    kept, given = flat_shocks(base), flat_shocks(data)
    whole = flat_shocks(validate(Shocks, nested(kept | given), *place, "shocks"))
    return {name: x for name, x in whole.items() if name in given or name not in kept}


def checked_choice(data: Any) -> dict[str, Any]:
    """The table [retirement], with its defaults."""
    return _given(validate(_choice_section(), data, "retirement"))


@functools.cache
def _choice_section() -> type[Section]:
    rules, defaults = CHOICE.rules, CHOICE.defaults
    fields: Any = {k: (_value(x, "model"), defaults[k]) for k, x in rules.items()}
    ages = defaults["ages"][0], defaults["ages"][-1]
    return create_model("retirement", __base__=Section, ages=(Span, ages), **fields)


@functools.cache
def section(model: str, role: Role, chooses: bool) -> type[Section]:
    """The schema of a model's own table, of a `[[type]]`, or of a change such as `[after]`."""
    inputs = {"ages": None} if chooses else {}
    keywords, rules = MODELS[model], rules_in(model, inputs)
    fields: dict[str, Any] = {}
    if role == "model":
        for name, default in keywords.defaults.items():
            kind = _value(rules[name], role) if name in rules else _setting(default)
            fields[name] = (kind, ... if default is REQUIRED else default)
    elif role == "type":
        own = row_keywords(model, inputs)
        fields = {name: (_value(rule, role), None) for name, rule in own.items()}
        fields |= {"name": (str, None), "weight": (Annotated[Finite, Field(ge=0)], 1.0)}
    else:
        fields = {name: (_value(rule, role), None) for name, rule in rules.items()}
        fields.pop("wage_scale", None)
        if model == "economy":
            del fields["population"]
            fields |= {name: (kind, None) for name, kind in _OF_A_PATH.items()}
        fields |= dict.fromkeys(inputs, (Span, None))
        fields["years"] = (Annotated[StrictInt, Field(ge=1, le=limits.YEARS)], None)
    if (model, role) != ("economy", "type"):
        fields |= {name: (Any, None) for name in NESTED if name in keywords.defaults}
    return create_model(f"{model}_{role}", __base__=Section, **fields)


def _nested_table(
    name: str, data: Any, role: Role, base: Mapping[str, Any], *place: str | int
) -> dict[str, Any]:
    """A table that names its form stands alone. Any other changes some numbers of the base's."""
    key, forms, old = name_key(*place), NESTED[name], settings_of(name, base)
    if not isinstance(data, dict):
        form = data if isinstance(data, str) and data in forms else next(iter(forms))
        raise StudyError(f'{key}: {data!r:.60} is not a table. Write {{ form = "{form}", ... }}.')
    if role == "type" and not old:
        raise StudyError(f"{key}: types share one form of it. Set {name} in the model's table too.")
    whole, form = "form" in data, data.get("form", old.get(f"{name}.form"))
    if not isinstance(form, str) or form not in forms:
        problem = f"there is no form {form!r:.60}" if whole else "this key is needed"
        raise StudyError(f"{key}.form: {problem}. {suggest(form or '', forms)}")
    by_age = (data.get("by_age") if whole else old.get(f"{name}.by_age")) is True
    if by_age and any(x.listed for x in numbers_in(forms[form], by_age=True).values()):
        raise StudyError(f"{key}.by_age: in a study, {form} cannot vary by age.")
    table = _given(validate(_form_section(name, form, role, by_age, whole), data, *place))
    _check_lists(key, name, merged(base, flat({name: table})))
    if role == "type" and whole:
        for setting, value in settings_of(name, flat({name: table})).items():
            if value != old.get(setting):
                raise StudyError(
                    f"{name_key(*place[:-1], setting)}: it is {value!r}, and {old.get(setting)!r} "
                    "in the model's table. Types are one batch, and differ only in numbers."
                )
    return table


def _check_lists(key: str, name: str, inputs: Mapping[str, Any]) -> None:
    """The lists of one form, such as a tax's thresholds and rates, run in step."""
    listed = [k for k, x in form_rules(inputs).items() if x.listed and k.startswith(f"{name}.")]
    lists = {k: inputs[k] for k in listed if isinstance(inputs[k], list)}
    sizes = {k: len(x[0] if x and isinstance(x[0], list) else x) for k, x in lists.items()}
    if len(set(sizes.values())) > 1 or 0 in sizes.values():
        counts = " and ".join(f"{size} in {k}" for k, size in sizes.items())
        raise StudyError(f"{key}: it has {counts}. Give as many of each, and at least one.")


@functools.cache
def _form_section(name: str, form: str, role: Role, by_age: bool, whole: bool) -> type[Section]:
    build = NESTED[name][form]
    rules = numbers_in(build, by_age=by_age)
    fields: dict[str, Any] = {"form": (str, None)}
    for field in dataclasses.fields(build):
        default = ... if field.default is dataclasses.MISSING else field.default
        if field.name in rules:
            fields[field.name] = (_value(rules[field.name], role), default if whole else None)
        elif whole:
            fields[field.name] = (StrictBool if field.type is bool else field.type, default)
    return create_model(f"{form}_{role}", __base__=Section, **fields)


def _given(values: Section) -> dict[str, Any]:
    return {name: x for name, x in values if x is not None}


def _setting(default: Any) -> Any:
    """The type of a keyword that is no number of the model."""
    return {bool: StrictBool, str: str}.get(type(default), Whole)


def _value(rule: Input, role: Role) -> Any:
    forms: dict[str, Any] = {"list": list[Number]} if rule.listed else {"number": Number}
    if rule.by_age:
        forms |= {"list": list[Number], "file": Column, "knots": Knots}
    if role == "change" and rule.listed:
        forms |= {"grid": list[list[Number]], "table": ListSchedule}
    elif role == "change":
        forms |= {"list": list[Number], "file": ChangeColumn, "table": Schedule}
        forms |= {"grid": list[list[Number]]} if rule.by_age else {}
    return Annotated[Any, one_of(**forms)]
