"""Cells, rows and names: what every format is reduced to, and how names are matched."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

from ..base.text import plain

Cell = str | int | float  # a blank is ""


class Unreadable(str):
    """In place of a cell that can be neither a number nor an age: what it is, and what to try."""


class Row(NamedTuple):
    """A row that is not empty, with its number in the user's editor or spreadsheet."""

    number: int
    cells: Sequence[Cell]

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


_MISSING = {"", "-", "--", ".", "..", "...", "\u2026", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_MISSING |= {":", "[x]", "[c]", "[z]", "[u]"}  # Eurostat's, and those of British statistics
# Eurostat's letters, a letter in brackets, or a mark. Not `k`, `m` or `bn`, which scale a number.
_FLAG = re.compile(
    r"(?<=[\d%])( (?!bn|pc)[bcdefinprsuvz]{1,4}| ?[EPRepr]| \d\)| [a-z]*[@|][A-Z]"
    r"| ?[(\[][a-jln-zEPR][)\]]| ?[*†‡ᴱᵉᵖʳ]{1,3})$|(?<=^:) [a-z@|A-Z]{1,5}$"
)
TRUTHS = {"true": 1, "false": 0}


def unflagged(cell: Cell) -> Cell:
    """A value without the flag beside it, such as the `p` of a provisional `0.5 p`."""
    found = type(cell) is str and not cell[-1:].isdigit() and _FLAG.search(plain(cell))
    return found.string[: found.start()] if found else cell


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank, or holds a usual mark for a missing value."""
    return plain(unflagged(cell)).lower() in _MISSING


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


def _letters(name: Cell) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", fold(name)[:200]))


def nearest(name: Cell, names: Iterable[Cell], cutoff: float = 0.6) -> str | None:
    """The name that `name` may be a misspelling of."""
    by_fold = {_letters(other): plain(other) for other in islice(names, 2_000)}
    close = get_close_matches(_letters(name), by_fold, n=1, cutoff=cutoff)
    return by_fold[close[0]] if close else None


def listed(names: Iterable[Cell], most: int = 20) -> str:
    """The first few distinct names, in full where one might be copied."""
    distinct = [name for name in dict.fromkeys(names) if name != ""]
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(shown(name, 200) for name in distinct[:most]) + more


def hint(name: Cell, names: Sequence[Cell]) -> str:
    """Like `base.errors.suggest`, for lists that are long or come from a file."""
    words = (re.escape(part) for part in plain(name).split(" / ")[:20])
    holds = re.compile("".join(rf"(?=.*(?<!\w){word}(?!\w))" for word in words), re.IGNORECASE)
    longer = {other: None for other in names[:2_000] if name and holds.match(plain(other)[:500])}
    close = plain(*longer) if len(longer) == 1 else None if longer else nearest(name, names)
    return f"Did you mean {close!r}?" if close else f"Choose from: {listed(longer or names)}."


NOTE = re.compile(
    r"(sources?|notes?|footnotes?|quelle|fuente|(数据|资料)?来源|注|备注) ?:|[#*]+ |```", re.I
)
TOTAL = re.compile(r"(grand |sub)?total[es]?|sum|summe|insgesamt|gesamt|合[计計]|总计|総 ?数", re.I)


def first_text(row: Row) -> str:
    return next((plain(cell) for cell in row.cells if cell != ""), "")


def is_marked_note(row: Row) -> bool:
    """Whether a row says that it is a note, as `Source: ...` does."""
    return bool(NOTE.match(first_text(row)))


def is_prose(text: str) -> bool:
    """Whether text reads as a sentence or a caption, rather than as a value or a label."""
    return ": " in text or len(re.findall(r"\b[^\W\d_]{2,}\b", text)) >= 3
