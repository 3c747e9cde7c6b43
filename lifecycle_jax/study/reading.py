"""The names of the table reader that `lc.study` offers."""

from ..tables import Source, read_column

__all__ = ["Source", "read_column"]
