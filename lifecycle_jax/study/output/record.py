"""The record of a run: its resolved study and all that it found, as JSON that loads back."""

import html
import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...base.display import Table
from ...base.errors import StudyError
from .. import limits
from ..errors import within
from .characters import printable
from .screen import abridged, as_text
from .series import Panel, Series

FORMAT = "lifecycle-jax record"
FORMAT_VERSION = 2
"""Raise it with any change to the layout, and migrate older records in `read_document`."""

_WIDTH = 100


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
    sources: list[dict[str, Any]] = field(default_factory=list)
    """For the study's file and each use of a table: the `key`, `file`, `columns` and `sha256`."""

    @property
    def title(self) -> str:
        """The study's title, or else its name."""
        return self.study.get("title") or self.name

    def text(self, *, full: bool = False, width: int = _WIDTH, hint: str = "") -> str:
        """The printed tables: cut down to one screen and followed by `hint`, unless `full`."""
        tables, is_cut = [self.tables[name] for name in self.headline], False
        if not full:
            tables, is_cut = abridged(tables, width)
        return printable(
            "\n\n".join([self.title, *map(as_text, tables), *[hint] * is_cut]).rstrip()
        )

    def _unsaid(self) -> list[str]:
        notes = "".join(note for name in self.headline for note in self.tables[name].notes)
        return [f"Warning: {warning}" for warning in self.warnings if warning not in notes]

    def __repr__(self) -> str:
        text = self.text(hint="Some rows or columns are left out. `tables` has them all.")
        return "\n".join([text, *map(printable, self._unsaid())])

    def _repr_html_(self) -> str:
        warnings = (f"<p>{html.escape(warning)}</p>" for warning in self._unsaid())
        tables = (self.tables[name]._repr_html_() for name in self.headline)
        return "".join([f"<h3>{html.escape(self.title)}</h3>", *warnings, *tables])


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


def record_json(record: Record, outputs: Mapping[str, str]) -> str:
    """The record as strict JSON, with the checksum of each file that is saved beside it.

    NaN is null, and an infinity is `{"infinity": 1}` or -1.
    """
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, **vars(record)}
    document["outputs"] = dict(outputs)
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
    if document.get("format_version") == 1:
        # It named no files. Its panels lack only what has a default.
        document |= {"format_version": 2, "sources": [], "outputs": None}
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
