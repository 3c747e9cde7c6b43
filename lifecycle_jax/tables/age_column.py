"""Finding the column of ages, and so the header, of a table that has a row for each age."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from .ages import parse_age, why_no_age
from .cells import Cell, Row, Unreadable, fold, hint, listed, matches, plain
from .header import MAX_ROWS, Header, is_heading
from .numerals import is_number
from .sheet import Sheet
from .source import HEAD_ROWS, Source

# In order of preference, as `fold` leaves them. A pair is the two ends of a band.
_NAMES = [
    tuple(map(re.compile, names))
    for names in [
        ("age",),
        ("age(min|from|start|low)|minage", "age(max|to|end|high)|maxage"),
        *((f"age{word}",) for word in ("s", "years", "inyears", "x", "group", "band", "range")),
        (
            r"(exact)?age(age|s|x|gr(ou)?p|band|class|interval|start|in|years?|labels|codes|note\d+)*",
        ),
        (
            r"age(group|band)\d+",  # with footnotes
        ),
        ("alter(sjahre?|sgruppen?)?|(grupos?de|(groupe|classe|tranche)di?)?(âge|edad|età|idade)",),
        ("leeftijd|(年龄|年齡|年齢|연령)(组|組|階級|별)?|возраст",),
        ("x",),
    ]
]
_WIDTH = re.compile("age(gr(ou)?p)?(span|width|intervaln)")
_LIFE_TABLE = re.compile("n?[qplmde]x")


class AgeColumn(NamedTuple):
    """A header, and where it has the age, or the two ends of a band."""

    header: Header
    keys: list[int]

    @property
    def width(self) -> int | None:
        """The column that gives the length of each band."""
        names = map(fold, self.header.main.cells)
        return next((i for i, name in enumerate(names) if _WIDTH.fullmatch(name)), None)


def is_worded(cell: Cell) -> bool:
    """Whether a cell can only be an age, as `20 years` and `20-24` can, and `20` cannot."""
    return bool(parse_age(cell)) and not is_number(cell)


def _named(row: Row, age: str | None) -> list[list[int]]:
    """The columns that `row` names as ages: one list, or one for each end of a band."""
    if age == "":
        return [[0]] if row.at(0) == "" and is_heading(row) else []
    if age is not None:
        return list(filter(None, [matches(age, row.cells)]))
    names = {
        i: fold(cell[:100])
        for i, cell in enumerate(row.cells)
        if isinstance(cell, str) and cell and not cell[0].isdigit()
    }
    distinct = set(names.values())
    for patterns in _NAMES:
        fitting = [set(filter(pattern.fullmatch, distinct)) for pattern in patterns]
        if all(fitting):
            return [[i for i, name in names.items() if name in fits] for fits in fitting]
    return []


def _likeness(sheet: Sheet, row: Row, index: int, below: Sequence[Row]) -> tuple[bool, bool]:
    """Whether a column soon has an age, and whether in words, as a label has beside its code."""
    cells = list(islice(dict.fromkeys(other.at(index) for other in below), 12))
    ages = [c for c in cells if parse_age(sheet.label(index, c)) or isinstance(c, Unreadable)]
    may_come_later = len(cells) < 12 and len(sheet.head) == HEAD_ROWS and is_heading(row)
    return bool(ages) or may_come_later, not all(map(is_number, ages))


def age_columns(sheet: Sheet, age: str | None) -> Iterator[AgeColumn]:
    """Each row that names a column of ages and has ages below it, as a header."""
    named = ((i, row, ends) for i, row in enumerate(sheet.head[:-1]) if (ends := _named(row, age)))
    tries = min(30, 1 + 2_000 // max(len(row.cells) for row in sheet.head))  # each takes its width
    for position, row, ends in islice(named, max(2, tries)):
        below = sheet.head[position + 1 :]
        likeness = {i: _likeness(sheet, row, i, below) for i in ends[0][:20]}
        key = max(likeness, key=lambda i: (*likeness[i], row.at(i) == "x"))
        if not likeness[key][0]:
            continue
        lower = []
        for other in below[:MAX_ROWS]:
            label = sheet.label(key, other.at(key))
            is_data = parse_age(label) or (label != "" and any(map(is_number, other.cells)))
            if is_data or not is_heading(other):
                break
            lower.append(other)
        yield AgeColumn(Header(sheet, row, lower, key=key), [key, *(end[0] for end in ends[1:])])


def nearest_key(header: Header, key: int, indexes: Sequence[int]) -> int:
    """The ages of the columns at `indexes`, where tables stand side by side, each with its own."""
    main = header.main
    copies = [i for i, cell in enumerate(main.cells) if cell == main.at(key) != ""] or [key]
    owners = {max((i for i in copies if i < index), default=copies[0]) for index in indexes}
    if len(copies) > 1 and (
        len(owners) > 1 or any(main.at(i + 1) in ("", main.at(key)) for i in copies)
    ):
        places = " and ".join(str(index + 1) for index in copies[:5])
        message = f"columns {places} have this name. Rename all but one."
        raise header.sheet.error(message, main.number, main.at(key))
    return owners.pop()


def is_doubtful(found: AgeColumn) -> bool:
    """Whether a column `x` may be something else than a life table's, such as R's row numbers."""
    header, (key, *_) = found
    name, names = plain(header.main.at(key)), [fold(cell) for cell in header.main.cells]
    if names[key] != "x" or (name == "x" and any(map(_LIFE_TABLE.fullmatch, names))):
        return False
    cells = [plain(row.at(key)) for row in header.sheet.head if row.number > header.last]
    return cells[:2] == ["1", "2"] or bool(_rivals(header.main.cells))


def _rivals(names: Sequence[Cell]) -> list[Cell]:
    return [name for name in names if re.search(r"(?<![a-z])age|^r\w?age", plain(name).lower())]


def ask_for_age(header: Header) -> Exception:
    """The error for a table in which no column is known to hold ages."""
    sheet, names = header.sheet, header.main.cells
    below = [row for row in sheet.head if row.number > header.last][:10]
    above = [row for row in sheet.head if row.number <= header.last][::-1][:MAX_ROWS]
    worded = [
        next((row.at(i) for row in above if row.at(i) != "" and any(row.cells[1:])), "")
        for i in range(len(names))
        if any(is_worded(row.at(i)) for row in below)
    ]
    example = ', as in age = "" if that is the first column' * (names[0] == "")
    if likely := [*_rivals(names), *worded]:
        example = f', as in age = "{plain(likely[0])}"'
    doubt = " A column x may just number the rows." * ("x" in map(fold, names))
    return sheet.error(
        f"no column of ages among {listed(header.row.cells, 12)}.{doubt} Set `age` to its name"
        f"{example}. If the table has none and each row is a year, set `first_age`.",
        header.main.number,
    )


def no_ages(sheet: Sheet, source: Source, columns: Sequence[str]) -> Exception:
    """The error for a sheet on which no ages were found."""
    for row, below in zip(sheet.head, [*sheet.head[1:], None], strict=True):
        if is_heading(row) and (ends := _named(row, source.age)):
            if below is None:
                return sheet.error("there are no rows below the header.", row.number)
            why = why_no_age(below.at(ends[0][0]), source.age or "age")
            return sheet.error(why, below.number, row.at(ends[0][0]))
    main = sheet.header_with(columns)
    if source.age:
        return sheet.error(f"no column {source.age!r}. {hint(source.age, main.cells)}", main.number)
    return ask_for_age(Header(sheet, main))
