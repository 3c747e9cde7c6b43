"""Numbers as people write them: `1,234.5`, `1.234,5`, `1 234`, `3%`, `$12`, `(40)`."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache

from .cells import Cell, Unreadable, is_missing, plain, shown, unflagged

_CURRENCY = (
    r"(?:[A-Z]{0,2}[$£¥€₹₩₽₺₪¢]|USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|SEK|NOK|DKK|kr\.?|zł|元|円)"
)
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?)?(?P<late_sign>[-+]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]{0,400}[0-9.,])?)(?:[eE](?P<exponent>[-+]?[0-9]{1,4}))?"
    rf" ?(?:(?P<per>[%‰])|{_CURRENCY})?"
)
_PLAIN = re.compile(r"-?[0-9]{1,99}([.,][0-9]{1,99})?")
_BRACKETED = re.compile(rf"(?:{_CURRENCY} ?)?\( ?([^-+]+?) ?\)")
_THOUSANDS = r"[1-9]\d{0,2}(?P<group>[%s' ])(?:\d{3}(?P=group))*\d{3}"
_LAKHS = r"[1-9]\d?(?:,\d\d)+,\d{3}"
_DIGITS = {
    ".": re.compile(rf"(?P<whole>\d*|{_THOUSANDS % ','}|{_LAKHS})(?:\.(?P<fraction>\d*))?"),
    ",": re.compile(rf"(?P<whole>\d*|{_THOUSANDS % '.'})(?:,(?P<fraction>\d*))?"),
}
_MARK_NAMES = {".": "point", ",": "comma"}


def readings(cell: Cell) -> dict[str, float]:
    """A cell's value under each decimal mark that fits it; empty if it is not a number."""
    if not isinstance(cell, str):
        return {} if math.isnan(cell) else dict.fromkeys(".,", float(cell))
    text = plain(cell)
    if text.lower() in ("inf", "+inf", "-inf", "infinity", "-infinity"):
        return dict.fromkeys(".,", float(text))
    if debit := _BRACKETED.fullmatch(text):
        text = "-" + debit[1]
    parts = _DRESSED.fullmatch(text)
    if not parts or (parts["sign"] and parts["late_sign"]):
        return {}
    sign = parts["sign"] + parts["late_sign"]
    exponent = int(parts["exponent"] or 0) - {None: 0, "%": 2, "‰": 3}[parts["per"]]
    found = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(parts["digits"])
        if not digits or not (digits["whole"] or digits["fraction"]):
            continue
        whole = re.sub(r"\D", "", digits["whole"])
        if not (parts["exponent"] and whole != digits["whole"]):
            found[mark] = float(f"{sign}{whole}.{digits['fraction'] or 0}e{exponent}")
    return found


def is_number(cell: Cell) -> bool:
    is_plain = isinstance(cell, str) and _PLAIN.fullmatch(cell)
    return bool(is_plain or readings(unflagged(cell)))


def as_year(cell: Cell) -> str | None:
    """The 2019 of `2019`, `2019.0` or `2019 (p)`."""
    found = re.fullmatch(r"((1[6-9]|2[01])\d\d)([.,]0)?", plain(unflagged(cell)))
    return found[1] if found else None


def _has_mark(cell: Cell) -> bool:
    return isinstance(cell, str) and ("." in cell or "," in cell or not cell.isascii())


def table_mark(cells: Iterable[Cell]) -> Callable[[], str | None]:
    """The decimal mark on which a table's numbers agree, worked out when first asked for."""

    @cache
    def mark() -> str | None:
        fits = (readings(unflagged(cell)) for cell in cells if _has_mark(cell))
        marks = {next(iter(fit)) for fit in fits if len(fit) == 1}
        return marks.pop() if len(marks) == 1 else None

    return mark


def _ceiling(numbers: list[tuple[str, dict[str, float]]], mark: str) -> float:
    """The size above which a number such as `1,234`, read as thousands, is out of its place.

    Among 1.1 and 1.3 it is as likely a slip of the finger as a thousand.
    """
    thousands, others = [], []
    for text, fits in numbers:
        if mark in fits:
            is_doubtful = mark not in text and len(set(fits.values())) == 2
            (thousands if is_doubtful else others).append(abs(fits[mark]))
    ceiling = 20 * max(others, default=0)
    are_usual = len(thousands) > len(others) or min(thousands, default=math.inf) <= ceiling
    return math.inf if are_usual or not ceiling else ceiling


class NumberReader:
    """Reads the numbers of one column, with one decimal mark throughout.

    The mark is the user's, or that of the column's numbers that fit only one, or that of the
    rest of the table. With no such evidence `1,234` is refused, and `1.234` is taken as
    programs write it, unless there are signs that its point may mark thousands.
    """

    def __init__(
        self, decimal: str | None, elsewhere: Callable[[], str | None], delimiter: str | None
    ) -> None:
        self.mark = decimal
        self._declared = decimal is not None
        self._elsewhere = elsewhere
        self._delimiter = delimiter
        self._point_is_safe = delimiter != ";"  # semicolons go with decimal commas
        self._mixed = False
        self._ceilings: dict[str, float] = {}

    def learn(self, cells: Iterable[Cell]) -> None:
        """Take the decimal mark from these cells, unless it is settled."""
        if self.mark is not None:
            return
        numbers = [(plain(x), fits) for x in map(unflagged, cells) if (fits := readings(x))]
        if votes := Counter(mark for _, fits in numbers if len(fits) == 1 for mark in fits):
            self.mark, self._mixed = votes.most_common(1)[0][0], len(votes) > 1
        if not self._ceilings:
            self._ceilings = {mark: _ceiling(numbers, mark) for mark in ".,"}
        if self._delimiter != "," and any(re.fullmatch(r"\d{3}", text) for text, _ in numbers):
            self._point_is_safe = False  # 987 and then 1.012

    @property
    def is_settled(self) -> bool:
        """Whether `mark` alone decides how any cell is read."""
        ceiling = self._ceilings.get(self.mark or "", math.inf)
        return self.mark is not None and not self._mixed and ceiling == math.inf

    def read(self, cell: Cell) -> float:
        """A cell's value, or NaN if it is missing. A `ValueError` says why it has neither."""
        if isinstance(cell, Unreadable):
            raise ValueError(cell)
        fits = readings(cell := unflagged(cell))
        if not fits:
            if is_missing(cell):
                return math.nan
            raise ValueError(
                f"{shown(cell)} is not a number. Keep only the number in the cell, or if it stands "
                f"for none, add {shown(cell)} to `missing`."
            )
        if len(fits) == 2:
            return fits["."] if fits["."] == fits[","] else self._settle(cell, fits)
        ((mark, value),) = fits.items()
        if self.mark not in (None, mark):
            why = "`decimal` asks for" if self._declared else "the rest of the column has"
            raise ValueError(
                f"{shown(cell)} needs a decimal {_MARK_NAMES[mark]}, but {why} a decimal "
                f"{_MARK_NAMES[self.mark]}. Write all its numbers one way."
            )
        return value

    def _settle(self, cell: Cell, fits: dict[str, float]) -> float:
        """Choose between the two readings of a cell such as `1,234`."""
        as_programs_write = "." in plain(cell) and self._point_is_safe
        mark = self.mark or self._elsewhere() or ("." if as_programs_write else None)
        if mark is not None:
            self.mark = mark
            ceiling = self._ceilings.get(mark, math.inf)
            stands_out = mark not in plain(cell) and abs(fits[mark]) > ceiling
            if not (self._mixed or stands_out):
                return fits[mark]
        raise ValueError(
            f'{shown(cell)} can be read two ways. Set decimal = "." for {fits["."]:g}, '
            f'or decimal = "," for {fits[","]:g}.'
        )
