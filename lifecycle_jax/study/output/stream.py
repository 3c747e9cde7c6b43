"""Writing a long table a chunk at a time, as CSV, TSV, xlsx or Parquet."""

from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from ...base.errors import StudyError
from .formats import FORMULA, add_rows
from .writing import atomic

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".xlsx": None, ".parquet": None}
_SHEET_ROWS, _SHEET_COLUMNS = 2**20 - 1, 2**14  # Excel's, beside the header
_NUMBER = r"^[+-][0-9]+(\.[0-9]*)?$"


@contextmanager
def table_writer(path: Path) -> Generator[Callable[[Mapping[str, np.ndarray]], None]]:
    """A function that adds rows, given by column. The file appears when the block ends."""
    import pyarrow as pa

    if path.suffix.lower() not in _DELIMITERS:
        raise StudyError(f"end its name in one of {', '.join(_DELIMITERS)}.", file=str(path))
    delimiter = _DELIMITERS[path.suffix.lower()]
    with atomic(path) as stream, ExitStack() as stack:
        writers = []

        def write(columns: Mapping[str, np.ndarray]) -> None:
            # from_pandas makes NaN a missing value.
            arrays = {name: pa.array(x, from_pandas=True) for name, x in columns.items()}
            table = pa.table({k: _as_text(x) for k, x in arrays.items()} if delimiter else arrays)
            if not writers:
                writers.append(stack.enter_context(_open(path, stream, table.schema)))
            writers[0].write_table(table)

        yield write


class _Workbook:
    """One sheet, with the methods of pyarrow's writers. Its rows wait in a temporary file."""

    def __init__(self, path: Path, stream: BinaryIO, names: list[str]) -> None:
        from openpyxl import Workbook

        self.path, self.stream, self.rows = path, stream, 0
        self.book = Workbook(write_only=True)
        self.sheet = self.book.create_sheet("households")
        add_rows(self.sheet, [names])

    def write_table(self, table: Any) -> None:
        self.rows += table.num_rows
        if self.rows > _SHEET_ROWS or table.num_columns > _SHEET_COLUMNS:
            raise StudyError(
                f"a sheet holds {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns, and this "
                "table is larger. End its name in .csv or .parquet.",
                file=str(self.path),
            )
        for part in table.to_batches(1024):
            add_rows(self.sheet, zip(*(x.to_pylist() for x in part.columns), strict=True))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None:
            self.book.save(self.stream)
        else:
            self.sheet.close()


def _open(path: Path, stream: BinaryIO, schema: Any) -> Any:
    from pyarrow import csv, parquet

    if path.suffix.lower() == ".xlsx":
        return _Workbook(path, stream, schema.names)
    if (delimiter := _DELIMITERS[path.suffix.lower()]) is None:
        return parquet.ParquetWriter(stream, schema, use_dictionary=False)
    writer: Any = csv
    return writer.CSVWriter(stream, schema, write_options=writer.WriteOptions(delimiter=delimiter))


def _as_text(column: Any) -> Any:
    """A column in which no text would run as a spreadsheet's formula."""
    import pyarrow as pa
    import pyarrow.compute

    if not pa.types.is_string(column.type):
        return column
    compute: Any = pyarrow.compute
    guarded = compute.replace_substring_regex(column, FORMULA, r"'\1")
    return compute.if_else(compute.match_substring_regex(column, _NUMBER), column, guarded)
