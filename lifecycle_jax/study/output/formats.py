"""Tables as CSV and xlsx. In each, a user's text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...base.display import Table
from .characters import printable

_WIDEST = 80  # letters in a column of a sheet
FORMULA = r"^([=+\-@\t\r])"
"""How a cell opens that a spreadsheet would run. An apostrophe before it prevents that."""


def _rows(table: Table) -> Iterator[list[Any]]:
    """The header and the rows, with None for NaN."""
    yield list(table.columns)
    for row in zip(*table.columns.values(), strict=True):
        yield [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]


def as_csv(table: Table) -> bytes:
    """The table with every digit. Text beyond ASCII gets the byte-order mark that Excel needs."""
    writer = csv.writer(stream := io.StringIO())
    for row in _rows(table):
        writer.writerow([re.sub(FORMULA, r"'\1", x) if isinstance(x, str) else x for x in row])
    text = stream.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def as_workbook(tables: Mapping[str, Table]) -> bytes:
    """A sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name[:31])
        sheet.freeze_panes = "B2"
        for i, (key, x) in enumerate(table.columns.items(), 1):
            longest = max(len(text) for text in (key, *x[:100]) if isinstance(text, str))
            sheet.column_dimensions[get_column_letter(i)].width = min(max(longest + 2, 12), _WIDEST)
        add_rows(sheet, _rows(table))
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def add_rows(sheet: Any, rows: Iterable[Iterable[Any]]) -> None:
    """Append to a sheet of a write-only workbook. None is a blank cell."""
    from openpyxl.cell import WriteOnlyCell

    def cell(value: Any) -> Any:
        if not isinstance(value, str) and value not in (math.inf, -math.inf):
            return value
        text = WriteOnlyCell(sheet, printable(str(value)))
        text.data_type = "s"  # openpyxl takes text that opens with = for a formula
        return text

    for row in rows:
        sheet.append([cell(value) for value in row])
