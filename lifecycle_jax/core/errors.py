"""The errors that the library raises, and the hint for a misspelled name."""

from collections.abc import Iterable
from difflib import get_close_matches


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


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to `name`, or else lists them all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_folded.values())}."
