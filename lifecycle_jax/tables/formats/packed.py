"""Eurostat's layout: a column that packs several."""

import re
from collections.abc import Iterator

from ..cells import Row
from ..sheet import Sheet

PACKED_NAMES = r"(?:\w+,)*\w+\\\w+"  # unit,sex,age,geo\time: after the \ is what runs across


class PackedSheet(Sheet):
    """A sheet with its packed column, the one at `index` of `header`, spread over several."""

    def __init__(self, packed: Sheet, header: Row, index: int) -> None:
        self.name, self.title, self.length = packed.name, packed.title, packed.length
        self.delimiter = packed.delimiter
        self._packed, self._header, self._index = packed, header, index

    def rows(self) -> Iterator[Row]:
        index = self._index
        names = str(self._header.at(index)).partition("\\")[0].split(",")
        for row in self._packed.rows():
            if row.number >= self._header.number and len(row.cells) > max(index, 1):
                is_header = row.at(index) == self._header.at(index)
                codes = names if is_header else str(row.at(index)).split(",", len(names) - 1)
                codes = codes + [""] * (len(names) - len(codes))
                row = Row(row.number, [*row.cells[:index], *codes, *row.cells[index + 1 :]])
            yield row


def spread(sheet: Sheet) -> Sheet:
    """The sheet with a column for each name, if its header packs them."""
    for row in sheet.head[:20]:
        for index, cell in enumerate(row.cells[:200] if row.cells[1:] else ()):
            names = isinstance(cell, str) and len(cell) < 500 and re.fullmatch(PACKED_NAMES, cell)
            if names and ("," in str(cell) or "time" in str(cell).lower()):
                return PackedSheet(sheet, row, index)
    return sheet
