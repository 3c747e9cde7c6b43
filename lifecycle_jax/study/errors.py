"""Saying where in a study a mistake lies."""

from collections.abc import Generator
from contextlib import contextmanager

from ..base.errors import ParameterError, StudyError, reworded
from ..base.years import calendar_year


@contextmanager
def within(*, file: str | None = None, key: str | None = None) -> Generator[None]:
    """Name the study's `file` or `key` in an error that does not yet name a file."""
    try:
        yield
    except StudyError as error:
        if error.file is not None:
            raise
        raise StudyError(f"{key}: {error}" if key else str(error), file=file) from None
    except OSError as error:
        raise StudyError(f"{error.strerror or error}.", file=file) from None


@contextmanager
def in_scenario(name: str) -> Generator[None]:
    """Name the scenario in which a model fails, and put its advice in a study's terms."""
    try:
        yield
    except ParameterError as error:
        message = f"{name}: {error}" if name else str(error)
        if error.field == "free_years" and (until := calendar_year(error.period or 0)):
            message += f" By the calendar, that is until = {until - 1}." * bool(error.period)
        raise reworded(error, message) from None
