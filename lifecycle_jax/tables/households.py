"""A table with a row for each household or person, read a chunk at a time."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int, Shaped

from .cells import Cell
from .columns import Columns, find_columns, named_columns
from .opening import only_fit, open_sheets
from .sheet import Sheet
from .source import HOUSEHOLDS, Source


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows.

    Attributes:
        rows: Each row's number in the file.
        columns: Numbers, by the name asked for. A Parquet list column has a second axis.
        labels: Columns of Python strings, likewise.
        last_row: The number of the file's last row, for a progress bar; 0 if it is unknown.
        ignored: The names of the columns that are not read.
        value_labels: What the codes in `columns` stand for, as a Stata file says.
    """

    rows: Int[np.ndarray, " n"]
    columns: dict[str, Float[np.ndarray, "n ..."]]
    labels: dict[str, Shaped[np.ndarray, " n"]]
    last_row: int
    ignored: tuple[str, ...]
    value_labels: Mapping[str, Mapping[Cell, str]]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> "Chunk":
        columns = {name: values[part] for name, values in self.columns.items()}
        labels = {name: texts[part] for name, texts in self.labels.items()}
        return replace(self, rows=self.rows[part], columns=columns, labels=labels)

    @property
    def ids(self) -> Shaped[np.ndarray, " n"] | None:
        """The `id` column, or None if the table has none."""
        return self.labels.get("id")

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
    find = partial(find_columns, source=source, known=known, ignore=ignore)
    return _stream(source, folder, find, ignore, chunk_rows, allow_blank=allow_blank)


def stream_columns(
    source: Source,
    *,
    folder: Path,
    numbers: Sequence[str],
    labels: Sequence[str] = (),
    before_where: Callable[[dict[str, np.ndarray]], object] | None = None,
    chunk_rows: int = 65_536,
) -> Iterator[Chunk]:
    """Some columns of a long table, such as a survey's, `chunk_rows` at a time.

    Args:
        source: The file, and options for reading it.
        folder: What `source.file` is relative to.
        numbers: Columns to read as numbers. A blank is NaN, and true and false are 1 and 0.
        labels: Columns to read as text, such as a cluster. A blank is "", and a code in
            a Stata file is its label.
        before_where: If there is a `where`, this is shown the labels of every block of rows.
        chunk_rows: With the number of columns, this bounds the memory used.
    """
    find = partial(named_columns, source=source, numbers=numbers, labels=labels)
    names = [*numbers, *labels]
    options = {"allow_blank": True, "truths": True, "before_where": before_where}
    return _stream(source, folder, find, names, chunk_rows, **options)


def _stream(
    source: Source,
    folder: Path,
    find: Callable[[Sheet], Columns],
    names: Iterable[str],
    chunk_rows: int,
    **options: Any,
) -> Iterator[Chunk]:
    from .blocks import read_blocks

    if chunk_rows < 1:
        raise ValueError(f"chunk_rows must be at least 1, not {chunk_rows}.")
    with open_sheets(source, folder, HOUSEHOLDS, names) as sheets:
        table = only_fit(sheets, find)
        blocks = read_blocks(table, source, **options)
        sheet = table.sheet
        coded = (x for x in table.values.items() if not sheet.recoding(x[1], None))
        labels = {name: sheet.value_labels.get(index, {}) for name, index in coded}
        chunks = (Chunk(*block, sheet.length, table.ignored, labels) for block in blocks)
        yield from _rechunk(chunks, chunk_rows)


def _join(chunks: list[Chunk]) -> Chunk:
    first = chunks[0]
    return replace(
        first,
        rows=np.concatenate([chunk.rows for chunk in chunks]),
        columns={name: np.concatenate([c.columns[name] for c in chunks]) for name in first.columns},
        labels={name: np.concatenate([c.labels[name] for c in chunks]) for name in first.labels},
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
