"""A header of one row or several, in which a column has a name such as `Males / qx`."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import takewhile

from .cells import Row, fold, hint, is_marked_note, listed, matches, plain
from .numerals import as_year, is_number
from .sheet import Sheet

MAX_ROWS = 8  # above the main row of a header, and below it
_AGE = re.compile(r"\bage\b", re.IGNORECASE)
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")  # what pandas writes for a blank


def is_heading(row: Row) -> bool:
    """Whether a row may be part of a header: its only numbers are years or `(1)`, `(2)`."""
    return all(as_year(x) or re.fullmatch(r"\(\d+\)", plain(x)) for x in row.cells if is_number(x))


def common_heading(names: Sequence[str]) -> tuple[str | None, Sequence[str]]:
    """The part that all of `names` start with, as `Males` in `Males / qx`, and the rest of each."""
    headings, _, rests = zip(*(name.partition(" / ") for name in names), strict=True)
    return (headings[0], rests) if all(rests) and len(set(headings)) == 1 else (None, names)


def with_parts(name: str, headings: Sequence[Sequence[str]]) -> list[int]:
    """Which of `headings` hold `name`, or else each of its parts, in any order."""
    found: list[int] = []
    for parts in dict.fromkeys([(name,), tuple(name.split(" / ")), tuple(name.split("/"))]):
        found = list(range(len(headings)))
        for part in parts[: 2 * MAX_ROWS + 2]:
            owners = [i for i in found for _ in headings[i]]
            texts = [text for i in found for text in headings[i]]
            found = sorted({owners[i] for i in matches(part, texts)})
        if found:
            break
    return found


class Header:
    """The row `main`, the rows of `below`, and the headings above them.

    A heading also stands for the blanks on its right, which is how merged cells are saved. It
    ends at a column with nothing below it, and where a heading of a higher row begins.
    A unit below the first of several years holds for them all.
    The name of the column of ages, at `key`, stands for that column alone.
    """

    def __init__(
        self, sheet: Sheet, main: Row, below: Sequence[Row] = (), *, key: int = -1
    ) -> None:
        self.sheet, self.main, self.last = sheet, main, [main, *below][-1].number
        earlier = [row for row in sheet.head if row.number < main.number][-MAX_ROWS:]
        above = takewhile(lambda row: is_heading(row) and not is_marked_note(row), earlier[::-1])

        def is_aligned(row: Row) -> bool:
            is_title = all(cell == "" for cell in row.cells[max(key, 0) + 1 :])
            return not is_title and (sheet.delimiter != " " or len(row.cells) == len(main.cells))

        lower = [main, *filter(is_aligned, below)]
        rows = [*filter(is_aligned, list(above)[::-1]), *lower]
        self._level = len(rows) - len(lower)  # of the main row
        width = max(len(row.cells) for row in (lower if sheet.delimiter else rows))
        texts = ([plain(row.at(i)) for i in range(width)] for row in rows)
        self._written = [["" if _UNNAMED.fullmatch(t) else t for t in level] for level in texts]
        self._levels = self._spread(key)
        self._unname_flags()

    def _spread(self, key: int) -> list[list[str]]:
        """The rows of the header, with each heading repeated over all of its columns."""
        levels, starts = [], set()
        for depth, texts in enumerate(self._written):
            level, below = list(texts), self._written[depth + 1 :]
            names_ages = depth == self._level or bool(_AGE.search(texts[key]))
            for i in range(1, len(level)):
                ends = i in starts or (names_ages and i == key + 1)
                is_over = not ends and any(lower[i] for lower in below)
                is_unit = not below and all(map(as_year, self._written[self._level][i - 1 : i + 1]))
                if not level[i] and (is_over or (is_unit and depth > self._level)):
                    level[i] = level[i - 1]
            if depth >= self._level or names_ages or not texts[0]:  # and so no title or preamble
                starts |= {i for i in range(1, len(level)) if level[i] != level[i - 1]}
            levels.append(level)
        return levels

    def _unname_flags(self) -> None:
        """Take the names from columns of flags, which offices head as the values beside them."""
        names = list(zip(*self._levels, strict=True))
        body = [row for row in self.sheet.head if row.number > self.last][:200]
        twins = [i for i in range(1, len(names)) if names[i] == names[i - 1] and any(names[i])]
        for flags, values in [*((i, i - 1) for i in twins), *((i - 1, i) for i in twins)]:
            rows = [row for row in body if is_number(row.at(values))]
            if rows and not any(re.search(r"\d|\w{5}", plain(row.at(flags))) for row in rows):
                for level in self._levels:
                    level[flags] = ""

    @cached_property
    def _paths(self) -> list[str]:
        return [" / ".join(filter(None, parts)) for parts in zip(*self._levels, strict=True)]

    @cached_property
    def row(self) -> Row:
        """The header as one row, with a name for each column that tells it from the others."""
        main = self._levels[self._level]
        counts = Counter(main)
        pairs = zip(main, self._paths, strict=True)
        return Row(self.main.number, [a if a and counts[a] == 1 else b for a, b in pairs])

    def places(self, name: str) -> list[int]:
        """The columns that `name` may mean. Its parts are their headings, in any order."""
        found = matches(name, self._levels[self._level])
        if len(found) == 1 or len(self._levels) == 1:
            return found
        if found := matches(name, self._paths) or found:
            return found
        return with_parts(name, list(zip(*self._levels, strict=True)))

    def find(self, name: str, *, taken: Sequence[int] = ()) -> int:
        """The position of the one column called `name`. Those `taken` are never suggested."""
        found, names, number = self.places(name), self.row.cells, self.main.number
        if not found:
            others = [cell for i, cell in enumerate(names) if i not in taken and cell] or names
            lowest = [text for text, count in Counter(self._levels[-1]).items() if count == 1]
            others = [*others, *(lowest if self.last > number else ())]
            raise self.sheet.error(f"no column {name!r}. {hint(name, others)}", number)
        if len(found) == 1:
            self.check_reach(found[0], name)
            return found[0]
        if len({names[i] for i in found}) == len(found):
            choices = listed(names[i] for i in found)
            raise self.sheet.error(f"several columns fit. Choose from: {choices}.", number, name)
        places = " and ".join(str(index + 1) for index in found[:5])
        raise self.sheet.error(
            f"columns {places} have this name. Rename all but one.", number, name
        )

    def check_reach(self, index: int, name: str) -> None:
        """Refuse a heading that may be centered, and so reach into the next one's columns."""
        lowest = self._levels[-1]
        twins = [i for i in range(index) if lowest[i] == lowest[index]]
        for written, level in zip(self._written, self._levels, strict=True):
            is_spread = level[index] and not written[index] and fold(level[index]) in fold(name)
            if is_spread and any(not level[i] for i in twins):
                raise self.sheet.error(
                    f"it is not clear which columns {level[index]!r} stands over. Put each "
                    "heading above the first of its columns.",
                    self.main.number,
                    name,
                )
