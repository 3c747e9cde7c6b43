"""Workbooks of Excel 2003 and earlier."""

import io
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xlrd

from ...base.errors import StudyError
from ..cells import Cell, Row
from ..sheet import Sheet
from ..source import Limits, Source
from .workbook import as_cell, check_unpacked, choose, trimmed


class OldWorksheet(Sheet):
    def __init__(self, name: str, sheet: Any) -> None:
        self.name, self.title, self.length, self._sheet = name, sheet.name, sheet.nrows, sheet

    def _cell(self, kind: int, value: Any) -> Cell:
        if kind == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(min(max(value, 0), 1e6), self._sheet.book.datemode)
        elif kind == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif kind == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code.get(value, "#ERROR")
        return as_cell(value)

    def rows(self) -> Iterator[Row]:
        for index in range(self.length):
            cells = map(self._cell, self._sheet.row_types(index), self._sheet.row_values(index))
            if (row := trimmed(index + 1, list(cells))).cells:
                yield row


def worksheets(path: Path, source: Source, limits: Limits, stack: ExitStack) -> list[Sheet]:
    """The sheets that `source` may mean. `stack` closes the file."""
    check_unpacked(path.stat().st_size, source, limits)
    try:
        book = xlrd.open_workbook(str(path), logfile=io.StringIO(), ragged_rows=True)
    except Exception as error:  # an xlsx file with a password has the same container
        message = "the workbook has a password, or is damaged. Save it again, without a password."
        raise StudyError(message, file=source.file) from error
    sheets = stack.enter_context(book).sheets()
    chosen = choose(source, book.sheet_names(), [not sheet.visibility for sheet in sheets])
    return [OldWorksheet(name, sheets[index]) for index, name in chosen.items()]
