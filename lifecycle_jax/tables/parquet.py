"""Parquet files. Their rows count from 1, and their header has no number."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .cells import Cell, Row
from .sheet import Sheet
from .source import BY_AGE, MB, Limits, Source


def as_cell(value: Any) -> Cell:
    if value is None:
        return ""
    return value if type(value) in (int, float) else str(value).strip()


class ParquetSheet(Sheet):
    def __init__(self, path: Path, source: Source, limits: Limits, stack: ExitStack) -> None:
        self.name = source.file
        stream = stack.enter_context(path.open("rb"))
        self._file = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
        metadata, schema = self._file.metadata, self._file.schema_arrow
        self.length = metadata.num_rows
        self.check_size(limits, rows=self.length, columns=len(schema))
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        self._values = sum(g.column(i).num_values for g in groups for i in range(g.num_columns))
        size = max(4 * self._values, sum(group.total_byte_size for group in groups))
        if limits is BY_AGE and size > limits.unpacked:  # the other kind is never held whole
            raise self.error(
                f"it unpacks to more than {limits.unpacked // MB} MB. Save only what you need."
            )
        # pandas stores an evenly spaced index, such as ages, as a description and not a column.
        indexes = (schema.pandas_metadata or {}).get("index_columns", [])
        self._ranges = [i for i in indexes if isinstance(i, dict) and i["name"] is not None]
        self.header = Row(0, [*schema.names, *(str(index["name"]) for index in self._ranges)])

    def batches(self, cells: int = 500_000) -> Iterator[tuple[np.ndarray, list[pa.Array]]]:
        """Row numbers and columns, about `cells` values at a time."""
        done = 0
        size = max(1, cells * self.length // max(1, self._values))
        for batch in self._file.iter_batches(batch_size=size, use_threads=False):
            offsets = np.arange(done, done := done + batch.num_rows)
            ranges = [pa.array(i["start"] + i["step"] * offsets) for i in self._ranges]
            yield offsets + 1, [*batch.columns, *ranges]

    def rows(self) -> Iterator[Row]:
        yield self.header
        for numbers, columns in self.batches(cells=20_000):
            for number, *values in zip(numbers, *(c.to_pylist() for c in columns), strict=True):
                cells = list(map(as_cell, values))
                if any(cell != "" for cell in cells):
                    yield Row(int(number), cells)
