"""Stata's .dta files."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..cells import Row
from ..source import Limits, Source
from .columnar import Block, ColumnarSheet


class StataSheet(ColumnarSheet):
    """Cells hold the stored numbers. Every kind of missing value, `.` to `.z`, is blank."""

    def __init__(self, path: Path, source: Source, limits: Limits) -> None:
        self.name, self._path = source.file, path
        with self._open() as reader, warnings.catch_warnings(action="ignore"):
            self.header = Row(0, list(reader.variable_labels()))
            self.length = reader._nobs  # pandas has no public name for this, or for `_lbllist`
            self.check_size(limits, rows=self.length, columns=len(self.header.cells))
            labels = reader.value_labels()
            self.value_labels = {
                index: {int(code): text for code, text in labels[name].items()}
                for index, name in enumerate(reader._lbllist)
                if name in labels
            }

    def _open(self) -> Any:
        options: dict[str, Any] = {"convert_dates": False, "convert_categoricals": False}
        return pd.read_stata(self._path, iterator=True, compression=None, **options)

    def blocks(self, wanted: Sequence[int], cells: int = 500_000) -> Iterator[Block]:
        names = {index: self.header.cells[index] for index in wanted}
        row_bytes = max(1, self._path.stat().st_size // max(1, self.length))
        size = max(1, min(cells // len(names), 32 * cells // row_bytes))  # whole rows are read
        with self._open() as reader:
            for done in range(0, self.length, size):
                with warnings.catch_warnings(action="ignore"):  # of text that is not UTF-8
                    frame = reader.read(size, columns=list(names.values()))
                if len(frame) < min(size, self.length - done):
                    raise self.error("the file is cut short. Save or download it again.")
                columns = {
                    i: pa.array(frame[n].to_numpy(), from_pandas=True) for i, n in names.items()
                }
                yield Block(done + 1 + np.arange(len(frame)), columns)
