"""The record of a run: its resolved study and all that it found, as JSON that loads back."""

import html
import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...base.display import Table
from ...base.errors import StudyError
from .. import limits
from ..errors import within
from .panels import Panel, Series

FORMAT = "lifecycle-jax record"
FORMAT_VERSION = 1
"""Raise it with any change to the layout, and migrate older records in `read_document`."""

_WHOLE_ROWS = 110  # a longer table is printed by its ends
_EDGE_ROWS = 10


@dataclass(frozen=True, repr=False)
class Record:
    """What a command found, in plain Python values."""

    command: str
    name: str
    study: dict[str, Any]
    """The study as it was run, with numbers in place of files."""
    summary: dict[str, Any]
    """What `--json` prints."""
    tables: dict[str, Table]
    headline: list[str]
    """The names of the tables that are printed."""
    figures: dict[str, list[Panel]]
    warnings: list[str]
    versions: dict[str, str]

    @property
    def title(self) -> str:
        """The study's title, or else its name."""
        return self.study.get("title") or self.name

    def _shown(self) -> list[tuple[Table, int | None]]:
        tables = [self.tables[name] for name in self.headline]
        return [(x, _EDGE_ROWS if count_rows(x) > _WHOLE_ROWS else None) for x in tables]

    def __repr__(self) -> str:
        return "\n\n".join([self.title, *(table.text(edge) for table, edge in self._shown())])

    def _repr_html_(self) -> str:
        tables = (table.html(edge) for table, edge in self._shown())
        return "".join([f"<h3>{html.escape(self.title)}</h3>", *tables])


def count_rows(table: Table) -> int:
    """The length of a table's columns."""
    return len(next(iter(table.columns.values())))


def plain(value: Any) -> Any:
    """`value` with lists for its arrays and tuples, and dicts for its sections."""
    if isinstance(value, Table | Panel | Series):
        return type(value)(*map(plain, value))
    if isinstance(value, BaseModel):
        return {key: plain(x) for key, x in value if x is not None}
    if isinstance(value, Mapping):
        return {key: plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [plain(x) for x in value]
    return np.asarray(value).tolist() if hasattr(value, "dtype") else value


def summary_json(record: Record) -> str:
    """The summary as strict JSON, in which a number that is not finite is null."""
    return json.dumps(_encode(record.summary, lambda _: None), allow_nan=False)


def record_json(record: Record) -> str:
    """The record as strict JSON. NaN is null, and an infinity is `{"infinity": 1}` or -1."""
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, **vars(record)}
    encoded = _encode(
        document, lambda x: None if math.isnan(x) else {"infinity": 1 if x > 0 else -1}
    )
    return json.dumps(encoded, allow_nan=False, ensure_ascii=False) + "\n"


def _encode(value: Any, not_finite: Callable[[float], Any]) -> Any:
    if isinstance(value, Table | Panel | Series):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _encode(x, not_finite) for key, x in value.items() if x is not None}
    if isinstance(value, list):
        return [_encode(x, not_finite) for x in value]
    return not_finite(value) if isinstance(value, float) and not math.isfinite(value) else value


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        if value in ({"infinity": 1}, {"infinity": -1}):
            return value["infinity"] * math.inf
        return {key: _decode(x) for key, x in value.items()}
    if isinstance(value, list):
        return [_decode(x) for x in value]
    return math.nan if value is None else value


def read_document(path: Path) -> dict[str, Any]:
    """A record's content, in the layout of today's format."""
    limits.at_most(limits.RECORD_BYTES, path.stat().st_size, "bytes")
    try:
        document = _decode(json.loads(path.read_bytes()))
    except (ValueError, RecursionError) as error:
        raise StudyError(f"this is not whole JSON ({error}). Run the study again.") from None
    is_record = isinstance(document, dict) and document.get("format") == FORMAT
    if not is_record or not isinstance(document.get("study"), dict):
        raise StudyError("this is not a record. Name the record.json that --out wrote.")
    if (version := document.get("format_version")) != FORMAT_VERSION:
        raise StudyError(
            f"it has format version {version!r:.20}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade lifecycle-jax."
        )
    return document


def load_record(path: str | os.PathLike[str]) -> Record:
    """Read back the `record.json` that `--out` wrote, or the one in that folder.

    record = load_record("results")
    lc.to_pandas(record.tables["estimates"])
    """
    path = os.path.expanduser(path)
    file = Path(path, "record.json") if os.path.isdir(path) else Path(path)
    with within(file=str(file)):
        document = read_document(file)
        try:
            fields = {name: document[name] for name in Record.__dataclass_fields__}
            fields["tables"] = {name: Table(**table) for name, table in document["tables"].items()}
            fields["figures"] = {
                name: [Panel(**x | {"series": [Series(**s) for s in x["series"]]}) for x in panels]
                for name, panels in document["figures"].items()
            }
        except (AttributeError, KeyError, TypeError) as error:
            raise StudyError(f"the record is damaged ({error!r}). Run the study again.") from None
    return Record(**fields)
