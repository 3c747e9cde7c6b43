"""The one reader of tables: CSV, TSV, xlsx and Parquet, as people save them."""

from .by_age import Bands, read_bands, read_column, read_path
from .encoding import decode
from .households import Chunk, stream_rows
from .source import Source

__all__ = [
    "Bands",
    "Chunk",
    "Source",
    "decode",
    "read_bands",
    "read_column",
    "read_path",
    "stream_rows",
]
