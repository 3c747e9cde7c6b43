"""Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..cells import Row
from ..source import BY_AGE, MB, Limits, Source
from .columnar import Block, ColumnarSheet


class ParquetSheet(ColumnarSheet):
    def __init__(self, path: Path, source: Source, limits: Limits, stack: ExitStack) -> None:
        self.name = source.file
        stream = stack.enter_context(path.open("rb"))
        self._file = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
        metadata, schema = self._file.metadata, self._file.schema_arrow
        self.length, self._names = metadata.num_rows, schema.names
        self.check_size(limits, rows=self.length, columns=len(schema))
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        self._values = sum(g.column(i).num_values for g in groups for i in range(g.num_columns))
        size = max(4 * self._values, sum(group.total_byte_size for group in groups))
        if limits is BY_AGE and size > limits.unpacked:  # the other kind is never held whole
            raise self.error(
                f"it unpacks to more than {limits.unpacked // MB} MB. Save only what you need."
            )
        # pandas stores an evenly spaced index, such as ages, as a description and not a column.
        # The description outlives a slice or a filter of the rows, and is then of another length.
        self._ranges = [
            index
            for index in (schema.pandas_metadata or {}).get("index_columns", [])
            if isinstance(index, dict)
            and index["name"] is not None
            and len(range(index["start"], index["stop"], index["step"])) == self.length
        ]
        self.header = Row(0, [*self._names, *(str(index["name"]) for index in self._ranges)])

    def blocks(self, wanted: Sequence[int], cells: int = 500_000) -> Iterator[Block]:
        done, stored = 0, len(self._names)
        names = {i: self._names[i] for i in wanted if i < stored}
        by_name = len(names) < stored == len(set(self._names))
        size = max(1, cells * self.length // max(1, self._values))
        chosen = list(names.values()) if by_name else None
        for batch in self._file.iter_batches(size, columns=chosen, use_threads=False):
            offsets = np.arange(done, done := done + batch.num_rows)
            columns = {i: batch.column(name if by_name else i) for i, name in names.items()}
            for i, index in enumerate(self._ranges, start=stored):
                columns[i] = pa.array(index["start"] + index["step"] * offsets)
            yield Block(offsets + 1, columns)
