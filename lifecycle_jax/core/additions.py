"""What a household may have beyond the closed form's fields, and the rules for their numbers."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool

from ..base.checks import NONNEGATIVE, POSITIVE, Domain, Numbers, name_period, require
from ..base.errors import ParameterError, replaced, suggest
from ..base.inputs import Input
from ..base.profiles import Profile
from .status import Status


class Condition(NamedTuple):
    """Something that must hold of an addition's numbers, beyond their domains."""

    holds: Bool[Array, "..."]
    """For each element of the field."""
    field: str
    reason: str
    status: Status = Status.INVALID


def number(domain: Domain, *, by_age: bool = False, listed: bool = False, **options: Any) -> Any:
    """A field of an addition, with the rule for it."""
    return eqx.field(metadata={"rule": Input(domain, by_age, listed)}, **options)


class Addition(eqx.Module):
    """A part of a household, whose numbers `Params` makes arrays and `solve` checks."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return replaced(self, changes)

    def _rule(self, field: str) -> Input:
        found = next(x for x in dataclasses.fields(self) if x.name == field)
        return found.metadata.get("rule", Input())

    def _conditions(self) -> tuple[Condition, ...]:
        return ()


class Bequest(Addition):
    """A warm glow from the wealth carried out of each period:

        beta_s weight_s f(shift + A_s k_{s+1}; elasticity)

    is added to utility, and life may end with any wealth k_{S+1} >= 0.

        params.replace(bequest=Bequest(weight=0.2, shift=0.1))
    """

    weight: Numbers = number(NONNEGATIVE, by_age=True)
    """A path. `household` makes it a weight times the chance of dying."""
    shift: Numbers = number(NONNEGATIVE, default=0.0)
    """The larger it is, the more bequests are a luxury."""
    elasticity: Numbers = number(POSITIVE, default=None)
    """None is the household's gamma."""


class EarnedPension(Addition):
    """A yearly pension that work earns. Income in period s rises by

        payout_s (accrued + sum_t accrual_t l_t)

    A period that draws the pension cannot add to it, and a floor on wealth takes no account of it.

        params.replace(pension=EarnedPension(accrual=0.01 * params.D, payout=params.D == 0))
    """

    accrual: Numbers = number(NONNEGATIVE, by_age=True)
    """What a unit of labor adds to the yearly pension. It is ignored where D is 0."""
    payout: Numbers = number(NONNEGATIVE, by_age=True)
    """The share of the pension that each period is paid."""
    accrued: Numbers = number(NONNEGATIVE, default=None, kw_only=True)
    """The yearly pension earned before the first lived period. None is 0."""


def numbers_of(name: str, addition: Addition) -> dict[str, Any]:
    """The addition's numbers by dotted name, such as "tax.rate", in the order of its leaves."""
    found = jax.tree.leaves_with_path(addition, _is_numbers)
    return {f"{name}.{jax.tree_util.keystr(at, simple=True, separator='.')}": x for at, x in found}


def rules_of(name: str, addition: Addition) -> dict[str, Input]:
    """The rule for each of `numbers_of`."""
    return {key: addition._rule(key.split(".")[1]) for key in numbers_of(name, addition)}


def with_numbers(name: str, addition: Any, values: Mapping[str, Any]) -> Any:
    """The addition, with those of `values` that are its own in place of its numbers."""
    old = numbers_of(name, addition)
    tree = jax.tree.structure(addition, _is_numbers)
    new = tree.unflatten(values.get(key, value) for key, value in old.items())
    for key in values.keys() - old.keys():
        owner, _, field = key.partition(".")
        if owner == name and field:
            if getattr(addition, field, False) is not None:
                message = f"There is no number {key!r}. {suggest(key, old) if old else ''}"
                raise ParameterError(message.rstrip(), field=key)
            new = new.replace(**{field: values[key]})
    return new


def check_kind(name: str, addition: Any, kind: type[Addition], example: str) -> None:
    """Raise unless `addition` is of `kind`, with nothing but numbers for leaves."""
    if not isinstance(addition, kind):
        raise ParameterError(
            f"{name} is {addition!r:.80}, but must be a {kind.__name__}, such as {example}.",
            field=name,
        )
    for key, value in numbers_of(name, addition).items():
        if isinstance(value, str | bool | np.bool_) or callable(value):
            raise ParameterError(
                f"{key} is {value!r:.60}, which is no number. Declare a field that holds a setting "
                "with equinox.field(static=True).",
                field=key,
            )


def check_addition(name: str, addition: Addition | None, first_age: int | None) -> None:
    """Raise if one of an addition's known arrays is outside its domain, or they do not fit."""
    if addition is None:
        return
    values, rules = numbers_of(name, addition), rules_of(name, addition)
    with jax.ensure_compile_time_eval():
        for key, x in rules.items():
            by_age = x.by_age and not x.listed
            require(key, values[key], x.domain, by_period=by_age, first_age=first_age)
        conditions = addition._conditions()
    for holds, field, reason, _ in conditions:
        key = f"{name}.{field}"
        for index in np.argwhere(~np.asarray(holds))[:1].tolist():
            value, place, period = float(np.asarray(values[key])[tuple(index)]), "", None
            if rules[key].listed:
                place += f" in bracket {index.pop() + 1}"
            if rules[key].by_age and index:
                period = index.pop() + 1
                place += f" at {name_period(period - 1, first_age)}"
            place += f" at index {', '.join(map(str, index))}" if index else ""
            message = f"{key} is {value:.10g}{place}, but {reason}."
            raise ParameterError(message, field=key, period=period, value=value)


def _is_numbers(x: Any) -> bool:
    return isinstance(x, list | tuple | Profile) and not hasattr(x, "_fields")
