"""Which files and columns a study was read from, for its record and its report."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...tables import Source
from ..output.writing import checksum
from .schema import GivenTypes

_NAME_COLUMNS = ("column", "se", "count", "age", "weight", "imputation", "over")


def describe(
    study: Path, uses: Mapping[str, tuple[Source, Path]], types: GivenTypes | None
) -> tuple[dict[str, Any], ...]:
    """An entry for the study's own file, and for each key of it that names a table."""
    sha256 = functools.cache(checksum)
    entries = [{"key": "study", "file": study.name, "columns": [], "sha256": sha256(study)}]
    for key, (source, path) in uses.items():
        if not key:  # a look ahead at a column that is read again
            continue
        given = [getattr(source, name, None) for name in _NAME_COLUMNS]
        given += getattr(source, "cluster", ())
        columns = list(types.columns) if types and key == "types" else given
        entry = {"key": key, "file": source.file, "sha256": sha256(path)}
        entry |= {"columns": [name for name in columns if isinstance(name, str)]}
        entries.append(entry | {k: x for k in ("sheet", "where") if (x := getattr(source, k))})
    return tuple(entries)
