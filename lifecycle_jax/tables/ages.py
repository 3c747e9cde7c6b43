"""Ages as tables label them: `65`, `65.0`, `100+`, `25-34 years`, `Under 25`, `Y_GE85`."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .cells import Cell, Unreadable, plain, shown

OPEN = 10**6  # the missing end of `100+`, and negated, of `Under 25`

_WORDS = re.compile(
    r"(?<![a-z])(years?( old| of age)?|yrs?\.?|y|age[ds]?|from"
    r"|jahren?|jahr|ans?|años?|anni|jaar)(?![a-z])|[岁歳]"
)
_AGE = r"([0-9]{1,4})(?:[.,]0{1,2}|\.0{4,}|\.)?"
_FORMS = [
    (re.compile(form.replace("#", _AGE)), span)
    for form, span in {
        "#": lambda age: (age, age),
        "# ?(?:--?|~|to?|through|bis|[aà]|至)? ?(?<![0-9.,])#": lambda first, last: (first, last),
        "# ?(?:to|-|bis) ?(?:under|less than|unter|<) ?#": lambda first, end: (first, end - 1),
        r"\[# ?[,;-] ?#\)": lambda first, end: (first, end - 1),
        r"\(# ?[,;-] ?#\]": lambda start, last: (start + 1, last),
        r"\[# ?[,;-] ?#\]": lambda first, last: (first, last),
        r"# ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up)|"
        "und (?:älter|mehr)|(?:et|ou) plus|y más|及?以上)": lambda first: (first, OPEN),
        "(?:>=|≥|ge) ?#": lambda first: (first, OPEN),
        "(?:>|gt|over|above|older than) ?#": lambda start: (start + 1, OPEN),
        "(?:<|lt|under|below|less than|younger than|unter|moins de) ?#": lambda end: (
            -OPEN,
            end - 1,
        ),
        "(?:<=|≤|le) ?#": lambda last: (-OPEN, last),
        "# ?(?:(?:and|or|&) (?:under|younger|below|less)|及以下)": lambda last: (-OPEN, last),
    }.items()
]
_FOOTNOTE = re.compile(r" ?(\[[a-z][^\]]*\]|\([a-z]\)|[*†¹²³⁴]+)$")
_MAY_BE_AGE = re.compile(
    r"^$|\d|\b(zero|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve)\b"
    r"|(twen|thir|for|four|fif|six|seven|eigh|nine)(ty|teen)|hundred",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|月|\d+([-/.])\d+\1\d+", re.IGNORECASE
)


class Span(NamedTuple):
    """The ages from `first` to `last`, both included."""

    first: int
    last: int

    def __str__(self) -> str:
        if self.last == OPEN:
            return f"{self.first}+"
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


def parse_age(cell: Cell) -> Span | None:
    """The ages that a label stands for, or None if it is no such label."""
    text = plain(cell).lower()
    if coded := re.fullmatch(r"(y[\w-]{1,9}) ?:.*", text):  # an SDMX code, and then its label
        text = coded[1]
    if len(text) > 60 or re.fullmatch(r"\d+ \d+", text):
        return None  # 25_34 is a band, but 1 234 is a number
    text = re.sub(r"^age(group|(?=lt))", "", _FOOTNOTE.sub("", text))
    text = " ".join(_WORDS.sub(" ", text.replace("_", " ")).split())
    for form, span in _FORMS:
        if found := form.fullmatch(text):
            first, last = span(*map(int, found.groups()))
            if (first, last) == (-OPEN, 0):  # "Under 1"
                first = 0
            return Span(first, last) if first <= last else None
    return None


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
