"""How messages name a year: counted from 1, or by the calendar once year 1 has a date."""

import contextlib
import contextvars
from collections.abc import Generator
from typing import SupportsInt

from .checks import count

FIRST_CALENDAR_YEAR = 1000
"""A smaller label is taken to count years."""
_START: contextvars.ContextVar[int | None] = contextvars.ContextVar("start_year", default=None)


def checked_start(start_year: int | None) -> int | None:
    """The calendar year of year 1, as a Python number."""
    return None if start_year is None else count("start_year", start_year, 1, 9999)


@contextlib.contextmanager
def dated(start_year: int | None) -> Generator[None]:
    """Within the block, year 1 is `start_year`. None changes nothing."""
    token = _START.set(_START.get() if start_year is None else start_year)
    try:
        yield
    finally:
        _START.reset(token)


def calendar_year(year: SupportsInt) -> int | None:
    """The date of a year that is counted from 1, if it has one."""
    return None if (start := _START.get()) is None else start + int(year) - 1


def name_year(year: SupportsInt) -> str:
    """As in "year 3", or "2028"."""
    return f"year {year}" if (date := calendar_year(year)) is None else str(date)
