"""Excel workbooks."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice, repeat
from pathlib import Path
from typing import Any

import openpyxl

from ..base.errors import StudyError
from .cells import Cell, Row, Unreadable, hint, matches
from .sheet import Sheet
from .source import MB, Limits, Source

_LAST_ROW = 1 << 20  # of any Excel sheet
_NO_VALUE = Unreadable(
    "the cell's formula has no saved value. Open the workbook in a spreadsheet and save it again."
)


def _cell(saved: Any, formula: Any) -> Cell:
    value = saved.value
    if value is None:
        is_unsaved = formula is not None and formula.data_type == "f" and saved.data_type == "n"
        return _NO_VALUE if is_unsaved else ""
    if isinstance(value, datetime.date):
        return Unreadable(
            f"the cell holds a date ({value:%Y-%m-%d}), which Excel makes of entries such as "
            "1-4 or 1.5. Format the column as text and type it again."
        )
    if type(value) is float or (type(value) is int and abs(value) < 1e300):
        return value
    return str(value).strip()


class Worksheet(Sheet):
    """One sheet, with its values as last saved. `formulas` is the same sheet, uncalculated."""

    def __init__(self, name: str, values: Any, formulas: Any, limits: Limits) -> None:
        self.name, self.title, self.length = name, values.title, values.max_row or 0
        self._values, self._formulas, self._limits = values, formulas, limits

    def rows(self) -> Iterator[Row]:
        for sheet in filter(None, (self._values, self._formulas)):
            sheet.reset_dimensions()  # some programs record them wrongly
        formulas = self._formulas.iter_rows() if self._formulas else repeat(())
        pairs = enumerate(islice(zip(self._values.iter_rows(), formulas, strict=False), _LAST_ROW))
        while batch := _quietly(list, islice(pairs, 100)):
            for index, (saved, written) in batch:
                cells = list(map(_cell, saved, written or repeat(None)))
                while cells and cells[-1] == "":
                    cells.pop()
                if cells:
                    self.check_size(self._limits, rows=index, columns=len(cells))
                    yield Row(index + 1, cells)


def _quietly(function: Any, *args: Any, **kwargs: Any) -> Any:
    """Call without openpyxl's warnings, which are about styles and features that go unread."""
    with warnings.catch_warnings(action="ignore"):
        return function(*args, **kwargs)


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    for name in archive.namelist():
        if "worksheets/" in name:
            with archive.open(name) as part:
                tail = b""
                while block := part.read(1 << 20):
                    if re.search(rb"[<:]f[ >/]", tail + block):
                        return True
                    tail = block[-2:]
    return False


def worksheets(path: Path, source: Source, limits: Limits, stack: ExitStack) -> list[Sheet]:
    """The sheet that `source` names, or else all that are visible. `stack` closes the file."""
    with zipfile.ZipFile(path) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > limits.unpacked:
            raise StudyError(
                f"it unpacks to {size / MB:,.0f} MB, and the limit is {limits.unpacked // MB} MB. "
                "Save the sheet that you need as CSV.",
                file=source.file,
            )
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise StudyError(
                "this is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV.",
                file=source.file,
            )
        has_formulas = _has_formulas(archive)

    def load(*, data_only: bool) -> Any:
        stream = stack.enter_context(path.open("rb"))
        options = {"read_only": True, "data_only": data_only, "keep_links": False}
        return _quietly(openpyxl.load_workbook, stream, **options)

    sheets = load(data_only=True).worksheets
    formulas = load(data_only=False) if has_formulas else None
    titles = [sheet.title for sheet in sheets]
    if source.sheet is None:
        chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    elif found := matches(source.sheet, titles):
        chosen = [sheets[index] for index in found]
    elif str(source.sheet) in map(str, range(1, len(sheets) + 1)):
        chosen = [sheets[int(source.sheet) - 1]]
    else:
        message = f"no sheet {source.sheet!r}. {hint(source.sheet, titles)}"
        raise StudyError(message, file=source.file)
    return [
        Worksheet(
            f"{source.file}, sheet {sheet.title!r}" if len(sheets) > 1 else source.file,
            sheet,
            formulas[sheet.title] if formulas else None,
            limits,
        )
        for sheet in chosen
    ]
