"""Writing a long table a chunk at a time, as CSV, TSV or Parquet."""

from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...base.errors import StudyError
from .formats import FORMULA
from .writing import atomic

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".parquet": None}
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
                writers.append(stack.enter_context(_open(stream, table.schema, delimiter)))
            writers[0].write_table(table)

        yield write


def _open(stream: BinaryIO, schema: Any, delimiter: str | None) -> Any:
    from pyarrow import csv, parquet

    if delimiter is None:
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
