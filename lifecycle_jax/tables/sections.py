"""Parts of a table that stand one below another, each under a line of its own such as `Males`."""

from collections.abc import Iterable, Iterator, Sequence

from .cells import Cell, Row, is_marked_note, matches
from .header import common_heading, is_heading
from .sheet import Sheet


def _title(row: Row) -> Cell | None:
    filled = [cell for cell in row.cells if cell != ""]
    return filled[0] if len(filled) == 1 and is_heading(row) and not is_marked_note(row) else None


def title_above(sheet: Sheet, number: int) -> Cell | None:
    """The title of the part that holds the row `number`."""
    titles = (_title(row) for row in sheet.rows() if row.number < number)
    return [None, *filter(None, titles)][-1]


def split_section(sheet: Sheet, columns: Sequence[str]) -> tuple[str | None, Sequence[str]]:
    """The title that all of `columns` start with, if a part has it, and the rest of their names."""
    heading, names = common_heading(columns)
    if heading is not None:
        titles = [title for row in sheet.rows() if (title := _title(row)) is not None]
        if matches(heading, titles):
            return heading, names
    return None, columns


def in_section(rows: Iterable[Row], name: str) -> Iterator[Row]:
    """The rows below the title `name`, up to the first title that follows a row of data."""
    is_inside = has_data = False
    for row in rows:
        if (title := _title(row)) is not None:
            is_inside = bool(matches(name, [title])) or (is_inside and not has_data)
            has_data = False
        else:
            has_data = has_data or not is_heading(row)
            if is_inside:
                yield row
