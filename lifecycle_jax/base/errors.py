"""The errors that the library raises, and the hint for a misspelled name."""

import dataclasses
import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar, cast

Module = TypeVar("Module", bound=Any)
Function = TypeVar("Function", bound=Callable)

_INVERSE = "It is the elasticity of substitution over time: 1 / risk aversion."
# What other books and tools call an input, and what it may be here.
_OTHER_NAMES = {
    "risk_aversion": {"gamma": _INVERSE},
    "crra": {"risk_aversion": "", "gamma": _INVERSE},
    "sigma": {"risk_aversion": "", "gamma": _INVERSE},
    "eis": {"gamma": ""},
    "gamma": {"risk_aversion": "It is 1 / gamma."},
    "beta": {"discount": "It is the factor for one period."},
    "r": {"interest": ""},
    "w": {"wage": ""},
    "k1": {"initial_wealth": ""},
    "borrowing_limit": {"wealth_floor": "It is the least wealth, and so negative for a debt."},
    "survival": {"mortality": "It is 1 - survival."},
    "mortality": {"survival": "It is 1 - mortality."},
}
_IF_MISSING = {
    "alpha": " It is the weight of leisure: for fixed labor, give alpha=0.",
    "gamma": f" {_INVERSE}",
}


class ParameterError(ValueError):
    """An input has the wrong shape, lies outside its domain, or leaves no plan to find.

    The message says what failed, where, by how much and what to try. `field`, `period`
    (counted from 1) and `value` hold the diagnosis, where they apply.
    """

    def __init__(
        self,
        message: str,
        *,
        field: str | None = None,
        period: int | None = None,
        value: float | None = None,
    ) -> None:
        super().__init__(message)
        self.field = field
        self.period = period
        self.value = value


class NoSolutionError(ParameterError):
    """Every input is in its domain, yet together they have no solution that can be computed."""


class ArgumentError(ParameterError, TypeError):
    """An argument is missing, unknown, or of the wrong type."""


class StudyError(ValueError):
    """A study file or a table is missing, malformed or ambiguous.

    The message opens with the place and says what to try. `file`, `row` (as an editor or a
    spreadsheet numbers it) and `column` hold the place, where they apply.
    """

    def __init__(
        self,
        message: str,
        *,
        file: str | None = None,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        parts = (file, row and f"row {row}", column and f"column {column!r}")
        place = ", ".join(part for part in parts if part)
        super().__init__(f"{place}: {message}" if place else message)
        self.file = file
        self.row = row
        self.column = column


class InputWarning(UserWarning):
    """An input has no effect, or one that is hardly what was meant."""


def warn_unused(name: str, reason: str, advice: str = "Leave it out.") -> None:
    """Say that an input has no effect, why not, and what to do."""
    warn(f"{name} has no effect, since {reason}. {advice}", InputWarning)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning at the user's own line, however deep in the package it arises."""
    frame, level = sys._getframe(), 1
    ours = (__name__.partition(".")[0], "equinox", "jax", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def reworded(error: ParameterError, message: str) -> ParameterError:
    """An error of the same type and with the same diagnosis, that says `message`."""
    return type(error)(message, field=error.field, period=error.period, value=error.value)


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to `name`, or else lists them all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    for ours, how in _OTHER_NAMES.get(str(name).casefold(), {}).items():
        if ours in by_folded:
            return f"Did you mean {ours!r}?{how and ' '}{how}"
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_folded.values())}."


def missing(name: str) -> str:
    """What to say of an input that was not given."""
    return f"{name} is missing, and has no default.{_IF_MISSING.get(name, '')}"


def check_keywords(function: Callable, given: Iterable[str], positional: int = 0) -> None:
    """Raise if a keyword is unknown to `function`, or one that it needs is not `given`."""
    known = dict(list(inspect.signature(function).parameters.items())[positional:])
    for name in (name for name in given if name not in known):
        raise ArgumentError(f"There is no input {name!r}. {suggest(name, known)}", field=name)
    for name in (name for name, x in known.items() if x.default is x.empty and name not in given):
        raise ArgumentError(missing(name), field=name)


def with_hints(function: Function) -> Function:
    """`function`, whose error for a wrong or a missing keyword says what to give."""

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        try:
            return function(*args, **keywords)
        except TypeError as error:
            failure = error
        check_keywords(function, keywords, len(args))
        raise failure

    return cast(Function, call)


def require_type(name: str, value: object, kind: type, source: str, hint: str = "") -> None:
    """Raise unless `value` is of this `kind`, which the call `source` gives."""
    if not isinstance(value, kind):
        found = f"a {type(value).__name__}, but must be the {kind.__name__} that {source} gives"
        raise ArgumentError(f"{name} is {found}.{hint}", field=name)


def replaced(module: Module, changes: Mapping[str, Any]) -> Module:
    """A dataclass built again with `changes`, so that they are checked, and a typo is named."""
    fields = {field.name: getattr(module, field.name) for field in dataclasses.fields(module)}
    for name in changes:
        if name not in fields:
            message = f"{type(module).__name__} has no field {name!r}. {suggest(name, fields)}"
            raise ParameterError(message, field=name)
    return type(module)(**(fields | dict(changes)))
