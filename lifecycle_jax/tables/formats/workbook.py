"""What workbooks of every format share."""

import datetime
from collections.abc import Sequence

from ...base.errors import StudyError
from ..cells import Cell, Row, Unreadable, hint, matches
from ..source import MB, Limits, Source


def as_cell(value: object) -> Cell:
    if isinstance(value, datetime.date):
        return Unreadable(
            f"the cell holds a date ({value:%Y-%m-%d}), which Excel makes of entries such as "
            "1-4 or 1.5. Format the column as text and type it again."
        )
    if type(value) is float or (type(value) is int and abs(value) < 1e300):
        return value
    return "" if value is None else str(value).strip()


def trimmed(number: int, cells: list[Cell]) -> Row:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(number, cells)


def check_unpacked(size: int, source: Source, limits: Limits) -> None:
    if size > limits.unpacked:
        raise StudyError(
            f"it unpacks to {size / MB:,.0f} MB, and the limit is {limits.unpacked // MB} MB. "
            "Save the sheet that you need as CSV.",
            file=source.file,
        )


def choose(source: Source, titles: Sequence[str], visible: Sequence[bool]) -> dict[int, str]:
    """The sheet that `source` names, or else all that are visible, with their names in messages."""
    positions = range(len(titles))
    if source.sheet is None:
        chosen = [index for index in positions if visible[index]] or positions
    elif not (chosen := matches(source.sheet, titles)):
        chosen = [index for index in positions if str(index + 1) == str(source.sheet)]
        if not chosen:
            message = f"no sheet {source.sheet!r}. {hint(source.sheet, titles)}"
            raise StudyError(message, file=source.file)
    if not chosen:
        raise StudyError("the workbook has no sheet of cells. Save it again.", file=source.file)
    if len(titles) == 1:
        return {0: source.file}
    return {index: f"{source.file}, sheet {titles[index]!r}" for index in chosen}
