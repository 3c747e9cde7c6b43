"""Cells, rows and names: what every format is reduced to, and how names are matched."""

import html
import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

Cell = str | int | float  # a blank is ""


class Unreadable(str):
    """In place of a cell that can be neither a number nor an age: what it is, and what to try."""


class Row(NamedTuple):
    """A row that is not empty, with its number in the user's editor or spreadsheet."""

    number: int
    cells: Sequence[Cell]

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


# Not NFKC, which would turn 5 with a superscript footnote mark 2 into 52.
_PLAIN = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width ASCII
    | dict.fromkeys([*range(0x2010, 0x2016), 0x2212], ord("-"))
    | dict.fromkeys([0, 0x1A, 0x200B, 0x200E, 0x200F, 0xFEFF])  # invisible
    | {0x2019: ord("'"), 0xFFE5: 0xA5}
)
_MISSING = {"", "-", "--", ".", "..", "...", "\u2026", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_MISSING |= {":", "[x]", "[c]", "[z]", "[u]"}  # Eurostat's, and those of British statistics
_ENTITY = re.compile(r"&(#\d{1,6}|#[xX][0-9a-fA-F]{1,5}|[a-zA-Z]{2,8});")


def plain(cell: Cell) -> str:
    """A cell's text with ordinary digits, dashes and spaces, and `<` for `&lt;`."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    if "&" in text:
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
    return " ".join(
        (text if text.isascii() and text.isprintable() else text.translate(_PLAIN)).split()
    )


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank, or holds a usual mark for a missing value."""
    return plain(cell).lower() in _MISSING


def shown(cell: Cell, longest: int = 60) -> str:
    """A cell as a message quotes it."""
    text = plain(cell)
    return repr(text if len(text) <= longest else text[: longest - 3] + "...")


def _squeeze(name: Cell) -> str:
    return re.sub(r"[^\w%+<>]|_", "", unicodedata.normalize("NFKC", plain(name)))


def fold(name: Cell) -> str:
    """A name without its case, spacing and punctuation."""
    return _squeeze(name).casefold()


def matches(name: Cell, names: Sequence[Cell]) -> list[int]:
    """Where `name` is among `names`. The closest spelling wins: `l(x)` is not `L(x)`."""
    distinct = set(names)
    for form in (plain, _squeeze, lambda cell: plain(cell).casefold(), fold):
        if (wanted := form(name)) and (found := {x for x in distinct if form(x) == wanted}):
            return [i for i, other in enumerate(names) if other in found]
    return []


def nearest(name: Cell, names: Iterable[Cell], cutoff: float = 0.6) -> str | None:
    """The name that `name` may be a misspelling of."""
    by_fold = {fold(other)[:200]: plain(other) for other in islice(names, 2_000)}
    close = get_close_matches(fold(name)[:200], by_fold, n=1, cutoff=cutoff)
    return by_fold[close[0]] if close else None


def listed(names: Iterable[Cell], most: int = 20) -> str:
    """The first few distinct names, in full where one might be copied."""
    distinct = [name for name in dict.fromkeys(names) if name != ""]
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(shown(name, 200) for name in distinct[:most]) + more


def hint(name: Cell, names: Sequence[Cell]) -> str:
    """Like `base.errors.suggest`, for lists that are long or come from a file."""
    start = re.compile(
        rf"{re.escape(plain(name))}(:| -| \()", re.IGNORECASE
    )  # a code, then a label
    labelled = {plain(other) for other in names if start.match(plain(other))}
    close = labelled.pop() if len(labelled) == 1 else nearest(name, names)
    return f"Did you mean {close!r}?" if close else f"Choose from: {listed(names)}."


NOTE = re.compile(
    r"(sources?|notes?|footnotes?|quelle|fuente|(数据|资料)?来源|注|备注) ?:|[#*]+ |```", re.I
)
TOTAL = re.compile(r"(grand |sub)?totals?|sum|summe|insgesamt|gesamt|合计|总计", re.I)


def first_text(row: Row) -> str:
    return next((plain(cell) for cell in row.cells if cell != ""), "")


def is_marked_note(row: Row) -> bool:
    """Whether a row says that it is a note, as `Source: ...` does."""
    return bool(NOTE.match(first_text(row)))


def is_prose(text: str) -> bool:
    """Whether text reads as a sentence or a caption, rather than as a value or a label."""
    return ": " in text or len(re.findall(r"\b[^\W\d_]{2,}\b", text)) >= 3
