"""Inputs that are tables of their own, as in `tax = { form = "progressive", rate = 0.25 }`.

A study and its record hold them nested. Everywhere else they are flat, under dotted names such as
"tax.form" and "tax.rate", so that their numbers vary as any other input does.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from ...base.inputs import Input
from ...core.additions import Addition
from ...core.forms import FORMS
from ...core.taxes import TAXES

NESTED: Mapping[str, Mapping[str, type[Addition]]] = {"preferences": FORMS, "tax": TAXES}


def flat(table: Mapping[str, Any]) -> dict[str, Any]:
    """`table`, with dotted names in place of the tables in `NESTED`."""
    inputs = {}
    for name, value in table.items():
        inputs |= {f"{name}.{k}": x for k, x in value.items()} if name in NESTED else {name: value}
    return inputs


def nested(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `flat`."""
    table: dict[str, Any] = {}
    for key, value in inputs.items():
        *outer, name = key.split(".")
        functools.reduce(lambda x, part: x.setdefault(part, {}), outer, table)[name] = value
    return table


def assembled(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Flat inputs as a builder takes them, with objects such as a `ProgressiveTax`."""
    table = nested(inputs)
    for name in NESTED.keys() & table.keys():
        form = NESTED[name][table[name].pop("form")]
        table[name] = form(**table[name])
    return table


def merged(inputs: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`inputs | changes`, where a table that names its form replaces the whole of the old one."""
    kept = {k: x for k, x in inputs.items() if f"{k.partition('.')[0]}.form" not in changes}
    return kept | dict(changes)


def numbers_in(form: type[Addition], *, by_age: bool) -> dict[str, Input]:
    """The rule for each number of a form. Its other fields are settings, such as a tax's `on`."""
    fields = [x for x in dataclasses.fields(form) if not x.metadata.get("static")]
    return {x.name: x.metadata.get("rule", Input())._replace(by_age=by_age) for x in fields}


def form_rules(inputs: Mapping[str, Any]) -> dict[str, Input]:
    """The rule for each dotted number of the forms that flat `inputs` name."""
    rules = {}
    for name, forms in NESTED.items():
        if form := inputs.get(f"{name}.form"):
            own = numbers_in(forms[form], by_age=inputs.get(f"{name}.by_age", False))
            rules |= {f"{name}.{field}": rule for field, rule in own.items()}
    return rules


def settings_of(name: str, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The form of the table `name` and its settings: all of it but its numbers."""
    numbers = form_rules(inputs)
    return {k: x for k, x in inputs.items() if k.startswith(f"{name}.") and k not in numbers}
