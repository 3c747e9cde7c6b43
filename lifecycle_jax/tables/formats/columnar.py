"""Formats with typed columns. Their rows count from 1, and their header has no number."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..cells import Cell, Row
from ..sheet import Sheet


class Block(NamedTuple):
    """Consecutive rows: their numbers, and some of their columns by position."""

    rows: np.ndarray
    columns: Mapping[int, pa.Array | list[Cell]]


def as_cell(value: Any) -> Cell:
    if value is None or value != value:  # or NaN
        return ""
    return value if type(value) in (int, float) else str(value).strip()


def as_cells(values: pa.Array | list[Cell]) -> list[Cell]:
    return values if isinstance(values, list) else list(map(as_cell, values.to_pylist()))


class ColumnarSheet(Sheet):
    header: Row

    def blocks(self, wanted: Sequence[int], cells: int = 500_000) -> Iterator[Block]:
        """The `wanted` columns, reading about `cells` values at a time."""
        raise NotImplementedError

    def rows(self) -> Iterator[Row]:
        yield self.header
        everything = range(len(self.header.cells))
        for numbers, columns in self.blocks(everything, cells=100_000):
            values = (as_cells(columns[index]) for index in everything)
            for number, *cells in zip(numbers.tolist(), *values, strict=True):
                if any(cell != "" for cell in cells):
                    yield Row(number, cells)
