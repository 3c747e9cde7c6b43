"""A table with a row for each household, read a chunk at a time."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int, Shaped

from .columns import find_columns
from .opening import only_fit, open_sheets
from .source import HOUSEHOLDS, Source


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
        table = only_fit(sheets, lambda sheet: find_columns(sheet, source, known, ignore))
        last_row = table.sheet.length
        blocks = read_blocks(table, source, allow_blank)
        yield from _rechunk(
            (Chunk(*block, last_row, table.ignored) for block in blocks), chunk_rows
        )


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
