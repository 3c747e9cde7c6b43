"""The errors that the library raises, and the hint for a misspelled name."""

import dataclasses
import sys
import warnings
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

Module = TypeVar("Module", bound=Any)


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
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_folded.values())}."


def replaced(module: Module, changes: Mapping[str, Any]) -> Module:
    """A dataclass built again with `changes`, so that they are checked, and a typo is named."""
    fields = {field.name: getattr(module, field.name) for field in dataclasses.fields(module)}
    for name in changes:
        if name not in fields:
            message = f"{type(module).__name__} has no field {name!r}. {suggest(name, fields)}"
            raise ParameterError(message, field=name)
    return type(module)(**(fields | dict(changes)))
