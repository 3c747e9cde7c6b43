"""Ages in messages: a label that is none, and a list of them in short."""

import re
from collections.abc import Iterable

from ..base.ages import OPEN, Span, parse_age
from .cells import Cell, Unreadable, plain, shown

__all__ = ["OPEN", "Span", "may_be_age", "parse_age", "runs", "why_no_age"]

_MAY_BE_AGE = re.compile(
    r"^$|\d|\b(zero|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve)\b"
    r"|(twen|thir|for|four|fif|six|seven|eigh|nine)(ty|teen)|hundred",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|月|\d+([-/.])\d+\1\d+", re.IGNORECASE
)


def may_be_age(cell: Cell) -> bool:
    """Whether a label that `parse_age` cannot read may yet be meant as an age."""
    return isinstance(cell, Unreadable) or bool(_MAY_BE_AGE.search(plain(cell)))


def why_no_age(cell: Cell, key: str) -> str:
    """What to tell a user whose row has numbers, but this in its column `key`."""
    if isinstance(cell, Unreadable):
        return cell
    if cell == "":
        return f"the row has numbers but no {key}. Fill it in, or delete the row."
    if _DATE.search(plain(cell)) and re.search(r"\d", plain(cell)):
        return (
            f"{shown(cell)} looks like a date, which Excel makes of a band such as 1-4. "
            "Format the column as text and type it again."
        )
    return (
        f"cannot read {shown(cell)} as {key}. Write a whole number, or a band such as 25-34 "
        "or 85+. If the row is a note, start it with 'Note:'."
    )


def runs(ages: Iterable[int]) -> str:
    """Ages in short: `21-24, 30`."""
    spans: list[list[int]] = []
    for age in sorted(set(ages)):
        if spans and spans[-1][1] == age - 1:
            spans[-1][1] = age
        else:
            spans.append([age, age])
    words = [str(Span(*span)) for span in spans]
    return ", ".join(words[:8]) + (", ..." if len(words) > 8 else "")
