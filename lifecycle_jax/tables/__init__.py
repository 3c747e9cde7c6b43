"""The one reader of tables: text, Excel, Parquet and Stata files, as people save them."""

from .by_age import Bands, read_bands, read_column, read_path
from .by_year import read_grid
from .formats.encoding import decode
from .households import Chunk, stream_columns, stream_rows
from .source import Source

__all__ = [
    "Bands",
    "Chunk",
    "Source",
    "decode",
    "read_bands",
    "read_column",
    "read_grid",
    "read_path",
    "stream_columns",
    "stream_rows",
]
