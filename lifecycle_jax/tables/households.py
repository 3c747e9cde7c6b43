"""A table with a row for each household, read a chunk at a time."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from .cells import Row, fold, hint, nearest, plain
from .numerals import is_number
from .opening import only_fit, open_sheets
from .sheet import Sheet
from .source import HOUSEHOLDS, Source

_ID_NAMES = ("id", "householdid", "hhid")
_INDEX = re.compile(r"|Unnamed: 0|__index_level_\d+__")  # the row labels of pandas and R


@dataclass(frozen=True)
class Chunk:
    """Consecutive households.

    Attributes:
        ids: The `id` column as Python strings, or None if the table has none.
        rows: Each household's row number in the file.
        columns: Values by their name in `known`. A Parquet list column has a second axis.
        last_row: The number of the file's last row, for a progress bar; 0 if it is unknown.
        ignored: The names of the columns that are not read.
    """

    ids: Shaped[np.ndarray, " n"] | None
    rows: Int[np.ndarray, " n"]
    columns: dict[str, Float[np.ndarray, "n ..."]]
    last_row: int
    ignored: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> "Chunk":
        columns = {name: values[part] for name, values in self.columns.items()}
        ids = None if self.ids is None else self.ids[part]
        return replace(self, ids=ids, rows=self.rows[part], columns=columns)

    @property
    def progress(self) -> float:
        """The share of the file that is read, with this chunk."""
        return min(1.0, int(self.rows[-1]) / self.last_row) if self.last_row else 0.0


class Columns(NamedTuple):
    """The header of a households table, and the position of each column that matters."""

    sheet: Sheet
    header: Row
    id: int | None
    values: dict[str, int]
    ignored: tuple[str, ...]


def stream_rows(
    source: Source,
    *,
    folder: Path,
    known: Collection[str],
    chunk_rows: int = 65_536,
    ignore: Collection[str] = (),
    allow_blank: bool = False,
) -> Iterator[Chunk]:
    """The households in a table, `chunk_rows` at a time (the last chunk may have fewer).

    Args:
        source: The file, and options for reading it.
        folder: What `source.file` is relative to.
        known: Every name that a column of numbers may have, such as `gamma` and `wage_21`.
        chunk_rows: With the number of columns, this bounds the memory used.
        ignore: Columns to pass over. Any other unknown column is an error if it holds numbers
            or looks like a misspelling; columns of text are passed over.
        allow_blank: Give NaN for a missing value, which is otherwise an error.

    A mistake raises `StudyError` when the stream reaches it, so chunks may come first.
    """
    from .blocks import read_blocks

    if chunk_rows < 1:
        raise ValueError(f"chunk_rows must be at least 1, not {chunk_rows}.")
    with open_sheets(source, folder, HOUSEHOLDS, ignore) as sheets:
        table = only_fit(sheets, lambda sheet: _find_columns(sheet, source, known, ignore))
        last_row = table.sheet.length
        blocks = read_blocks(table, source, allow_blank)
        yield from _rechunk(
            (Chunk(*block, last_row, table.ignored) for block in blocks), chunk_rows
        )


def _find_columns(
    sheet: Sheet, source: Source, known: Collection[str], ignore: Collection[str]
) -> Columns:
    canonical = {fold(name): name for name in known}

    def likeness(row: Row) -> tuple[int, int]:
        words = [fold(cell) for cell in row.cells if cell != "" and not is_number(cell)]
        return sum(word in canonical or word in _ID_NAMES for word in words), len(words)

    # Titles may mention a name too, so the header is the row with most of them.
    header = max(sheet.head[:100], key=likeness)
    body = [row for row in sheet.head if row.number > header.number]
    names = [fold(cell) for cell in header.cells]
    id_name = next((name for name in _ID_NAMES if name in names), None)
    filters = [sheet.find(name, header) for name in source.where]
    passed = set(map(fold, ignore))
    id_index, values, ignored = None, {}, []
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
                id_index = index
            else:
                values[canonical[name]] = index
        elif index not in filters and not (_INDEX.fullmatch(cell) and (cell or index == 0)):
            cells = [plain(row.at(index)) for row in body[:100] if row.at(index) != ""]
            numbers = sum(is_number(cell) or bool(re.match(r"\[-?\d", cell)) for cell in cells)
            if 2 * numbers > len(cells) or nearest(cell, known, cutoff=0.75):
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
    return Columns(sheet, header, id_index, values, tuple(ignored))


def _join(chunks: list[Chunk]) -> Chunk:
    first = chunks[0]
    ids = [chunk.ids for chunk in chunks if chunk.ids is not None]
    return replace(
        first,
        ids=np.concatenate(ids) if ids else None,
        rows=np.concatenate([chunk.rows for chunk in chunks]),
        columns={name: np.concatenate([c.columns[name] for c in chunks]) for name in first.columns},
    )


def _rechunk(chunks: Iterable[Chunk], size: int) -> Iterator[Chunk]:
    """Chunks of one size, so that the solver is compiled once."""
    waiting: list[Chunk] = []
    for chunk in chunks:
        waiting.append(chunk)
        if (count := sum(map(len, waiting))) >= size:
            joined = _join(waiting)
            yield from (joined[start : start + size] for start in range(0, count - size + 1, size))
            waiting = [joined[count - count % size :]] if count % size else []
    if waiting:
        yield _join(waiting)
