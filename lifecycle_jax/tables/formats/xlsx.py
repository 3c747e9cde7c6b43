"""Workbooks of Excel 2007 and later."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice, repeat
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from ...base.errors import StudyError
from ..cells import Cell, Row, Unreadable
from ..sheet import Sheet
from ..source import MAX_COLUMNS, Limits, Source
from .archives import is_workbook, scratch_file
from .workbook import as_cell, check_unpacked, choose, trimmed

_LAST_ROW = 1 << 20  # of any Excel sheet
_MOST_BLANKS = 5_000_000
_NO_VALUE = Unreadable(
    "the cell's formula has no saved value. Open the workbook in a spreadsheet, recalculate it "
    "and save it again."
)
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")


class Worksheet(Sheet):
    """One sheet, with its values as last saved. `formulas` is the same sheet, uncalculated.

    A program that writes formulas without calculating them stores no value, or else stores 0
    and marks the workbook as one to calculate on opening. That is `is_pending`.
    """

    def __init__(
        self, name: str, values: Any, formulas: Any, limits: Limits, *, is_pending: bool
    ) -> None:
        self.name, self.title, self.length = name, values.title, values.max_row or 0
        self._values, self._formulas, self._limits = values, formulas, limits
        self._placeholders = (None, 0) if is_pending else (None,)

    def rows(self) -> Iterator[Row]:
        for sheet in filter(None, (self._values, self._formulas)):
            sheet.reset_dimensions()  # some programs record them wrongly
        formulas = self._formulas.iter_rows() if self._formulas else repeat(())
        values = self._values.iter_rows(values_only=not self._formulas)
        pairs = enumerate(islice(zip(values, formulas, strict=False), _LAST_ROW), start=1)
        arrays: dict[int, int] = {}
        blanks = 0  # at the ends of rows: openpyxl fills each up to its last formatted cell
        while batch := _quietly(list, islice(pairs, 100)):
            for number, (saved, written) in batch:
                cells = (
                    self._calculated(number, saved, written, arrays)
                    if written
                    else map(as_cell, saved)
                )
                row = trimmed(number, list(cells))
                if (blanks := blanks + max(0, len(saved) - len(row.cells) - 256)) > _MOST_BLANKS:
                    raise self.error("empty cells run on far to the right. Delete those columns.")
                if row.cells:
                    self.check_size(self._limits, rows=number - 1, columns=len(row.cells))
                    yield row

    def _calculated(
        self, number: int, saved: Any, written: Any, arrays: dict[int, int]
    ) -> Iterator[Cell]:
        """A row that may have formulas. `arrays` has the last row that one fills in each column."""
        for column, (cell, formula) in enumerate(zip(saved, written, strict=False), start=1):
            if area := getattr(formula.value, "ref", None):
                left, _, right, bottom = (end or 0 for end in range_boundaries(area))
                arrays.update(dict.fromkeys(range(left, right + 1), bottom))
            is_formula = formula.data_type == "f" or number <= arrays.get(column, 0)
            is_unsaved = is_formula and cell.data_type == "n" and cell.value in self._placeholders
            yield _NO_VALUE if is_unsaved else as_cell(cell.value)


def _quietly(function: Any, *args: Any, **kwargs: Any) -> Any:
    """Call without openpyxl's warnings, which are about styles and features that go unread."""
    with warnings.catch_warnings(action="ignore"):
        return function(*args, **kwargs)


def _has_formulas(archive: zipfile.ZipFile, source: Source) -> bool:
    """Scan the sheets. A row is refused here if it is too long to parse, which is done whole."""
    found = False
    for name in archive.namelist():
        if "worksheets/" in name:
            with archive.open(name) as part:
                tail, tags = b"", 0
                while block := part.read(1 << 20):
                    found = found or bool(re.search(rb"f(?<=[<:]f)[ >/]", tail + block))
                    tags = 0 if b"row>" in block else tags + len(re.findall(rb"[<:]c[ >/]", block))
                    if tags > 2 * MAX_COLUMNS:
                        message = (
                            f"more than {MAX_COLUMNS:,} columns. Save only the part that you need."
                        )
                        raise StudyError(message, file=source.file)
                    tail = block[-2:]
    return found


def _transitional(archive: zipfile.ZipFile, copy: Path) -> Path:
    """Copy a Strict Open XML workbook, with the names of the usual kind in place of its own."""
    with zipfile.ZipFile(copy, "w") as out:
        for name in archive.namelist():
            with archive.open(name) as part, out.open(name, "w") as written:
                while block := part.read(1 << 20):
                    written.write(
                        _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", block)
                    )
    return copy


def worksheets(path: Path, source: Source, limits: Limits, stack: ExitStack) -> list[Sheet]:
    """The sheets that `source` may mean. `stack` closes the file."""
    with zipfile.ZipFile(path) as archive:
        if not is_workbook(archive):
            message = "this is an archive inside another, and no workbook. Unpack it first."
            raise StudyError(message, file=source.file)
        check_unpacked(sum(part.file_size for part in archive.infolist()), source, limits)
        book = archive.read(next(n for n in archive.namelist() if n.endswith("workbook.xml")))
        has_formulas = _has_formulas(archive, source)
        if _STRICT.search(book):
            path = _transitional(archive, scratch_file(stack))
    is_pending = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", book))

    def load(*, data_only: bool) -> Any:
        stream = stack.enter_context(path.open("rb"))
        options = {"read_only": True, "data_only": data_only, "keep_links": False}
        return _quietly(openpyxl.load_workbook, stream, **options).worksheets

    sheets = load(data_only=True)
    formulas = load(data_only=False) if has_formulas else [None] * len(sheets)
    visible = [sheet.sheet_state == "visible" for sheet in sheets]
    return [
        Worksheet(name, sheets[index], formulas[index], limits, is_pending=is_pending)
        for index, name in choose(source, [sheet.title for sheet in sheets], visible).items()
    ]
