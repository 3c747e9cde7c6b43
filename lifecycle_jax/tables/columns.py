"""The header of a table with a row for each household or person."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from .cells import Row, fold, hint, nearest, plain
from .header import Header
from .numerals import is_number
from .sheet import Sheet
from .source import Source

_ID_NAMES = ("id", "householdid", "hhid")
_INDEX = re.compile(r"|Unnamed: 0|__index_level_\d+__|X|\.\.\.1")  # the row labels of pandas and R


class Columns(NamedTuple):
    """A table's header, and the position of each column that is read as numbers or as text."""

    sheet: Sheet
    header: Row
    values: dict[str, int]
    labels: dict[str, int]
    filters: dict[str, int]
    ignored: tuple[str, ...] = ()
    ages: tuple[int, ...] = ()  # which show that a row is a person, even if its values are blank

    @property
    def wanted(self) -> list[int]:
        return sorted({*self.values.values(), *self.labels.values(), *self.filters.values()})


def named_columns(
    sheet: Sheet, source: Source, numbers: Sequence[str], labels: Sequence[str]
) -> Columns:
    """The columns with these names, whatever else the table has. The first label is the age."""
    header = sheet.header_with([*numbers, *labels, *source.where])
    find = Header(sheet, header).find
    values, texts, filters = (
        {name: find(name) for name in group} for group in (numbers, labels, source.where)
    )
    read = {*values.values(), *texts.values(), *filters.values()}
    ignored = tuple(plain(cell) for i, cell in enumerate(header.cells) if i not in read)
    return Columns(sheet, header, values, texts, filters, ignored, tuple(texts.values())[:1])


def find_columns(
    sheet: Sheet, source: Source, known: Collection[str], ignore: Collection[str]
) -> Columns:
    """The columns of a table of households, in which every one must be accounted for."""
    canonical = {fold(name): name for name in known}
    header = sheet.header_with([*known, *_ID_NAMES])
    body = [row for row in sheet.head if row.number > header.number]
    names = [fold(cell) for cell in header.cells]
    id_name = next((name for name in _ID_NAMES if name in names), None)
    filters = {name: Header(sheet, header).find(name) for name in source.where}
    passed = set(map(fold, ignore))
    labels, values, ignored = {}, {}, []
    for index in range(
        len(names) if sheet.delimiter else max(len(r.cells) for r in [header, *body])
    ):
        cell = plain(header.at(index))
        name = fold(cell)
        if name and name in passed:
            ignored.append(cell)
        elif name == id_name or name in canonical:
            if names.count(name) > 1:
                raise sheet.error("two columns have this name. Remove one.", header.number, cell)
            if name == id_name:
                labels["id"] = index
            else:
                values[canonical[name]] = index
        elif index not in filters.values() and not (
            _INDEX.fullmatch(cell) and (cell.strip("X") or index == 0)
        ):
            cells = [plain(row.at(index)) for row in body[:100] if row.at(index) != ""]
            numbers = sum(is_number(cell) or bool(re.match(r"\[-?\d", cell)) for cell in cells)
            if 2 * numbers > len(cells) or (
                len(ignored) < 200 and nearest(cell, known, cutoff=0.75)
            ):
                advice = hint(cell, ["id", *known]) if cell else "Give it a name."
                raise sheet.error(
                    f"this is not a known column. {advice} To leave it out, remove or `ignore` it.",
                    header.number,
                    cell or str(index + 1),
                )
            ignored += [cell] * bool(cell)
    if not values:
        message = f"no column has a known name. {hint('', list(known))}"
        raise sheet.error(message, header.number)
    return Columns(sheet, header, values, labels, filters, tuple(ignored))
