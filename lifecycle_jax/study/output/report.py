"""Saving a record: as tables, figures, one HTML report, and JSON."""

import base64
import html
import os
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...base.display import Table
from .drawing import render
from .formats import as_csv, as_latex, as_workbook
from .record import Record, count_rows, record_json
from .writing import write_all

_SHORT_ROWS = 15  # a longer table starts folded
_EDGE_ROWS = 250
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100%; max-height: 90vh }
table { border-collapse: collapse; margin-top: 1.5rem; font-variant-numeric: tabular-nums }
caption { font-weight: bold; text-align: left; white-space: nowrap }
th, td { border-bottom: 1px solid #ddd; padding: 0.15rem 0.7rem; text-align: right }
details { margin-top: 1rem; overflow-x: auto }
.warning { background: #fff3cd; border-left: 4px solid #e0a800; padding: 0.5rem 1rem }
"""


def save(
    record: Record, folder: str | os.PathLike[str], *, inputs: Iterable[Path] = ()
) -> list[Path]:
    """Write what `--out` writes, and return the paths. None of them replaces one of `inputs`."""
    files = {f"{name}.csv": as_csv(table) for name, table in record.tables.items()}
    files["tables.xlsx"] = as_workbook(record.tables)
    if "estimates" in record.tables:
        files["estimates.tex"] = as_latex(record.tables["estimates"], record.title)
    for name, panels in record.figures.items():
        files[f"{name}.png"], files[f"{name}.pdf"] = render(panels, ["png", "pdf"])
    images = {name: files[f"{name}.png"] for name in record.figures}
    files["report.html"] = _report(record, images).encode()
    files["record.json"] = record_json(record).encode()
    return write_all(Path(os.path.expanduser(folder)), files, inputs)


def save_figure(record: Record, *, inputs: Iterable[Path] = ()) -> list[Path]:
    """Write the main figure alone, into the current folder."""
    files = {
        f"{record.name}-{record.command}.png": render(panels, ["png"])[0]
        for panels in list(record.figures.values())[:1]
    }
    return write_all(Path(), files, inputs)


def _report(record: Record, images: Mapping[str, bytes]) -> str:
    """One page that needs no other file, no script and no network."""

    def tag(name: str, text: str, attributes: str = "") -> str:
        return f"<{name}{attributes}>{html.escape(text)}</{name}>"

    def folded(table: Table) -> str:
        body = table._replace(title="").html(_EDGE_ROWS)
        return f"<details>{tag('summary', table.title)}{body}</details>"

    figures = [
        f'<p><img alt="{html.escape(name)}" '
        f'src="data:image/png;base64,{base64.b64encode(image).decode()}"></p>'
        for name, image in images.items()
    ]
    short = {k: x for k, x in record.tables.items() if count_rows(x) <= _SHORT_ROWS}
    keys, values = zip(*_flattened(record.study), strict=True)
    versions = ", ".join(f"{name} {version}" for name, version in record.versions.items())
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{tag('title', record.title)}<style>{_STYLE}</style></head><body>",
        tag("h1", record.title),
        tag("p", record.study.get("description", "")),
        *(tag("p", warning, ' class="warning"') for warning in record.warnings),
        *(table.html() for name, table in short.items() if name in record.headline),
        *figures,
        *(table.html() for name, table in short.items() if name not in record.headline),
        *(folded(table) for name, table in record.tables.items() if name not in short),
        folded(Table("Inputs", {"key": keys, "value": values})),
        tag("p", f"Made by the command {record.command}, with {versions}."),
        "</body></html>",
    ]
    return "\n".join(parts)


def _flattened(value: Any, key: str = "") -> list[tuple[str, str]]:
    """Every input by its dotted key, with long lists cut short."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        return [row for k, x in value.items() for row in _flattened(x, f"{key}.{k}".lstrip("."))]
    if isinstance(value, list) and len(value) > 6:
        ends = np.array([value[0], value[-1]], object).ravel()
        return [(key, f"{len(value):,} entries, from {ends[0]!s:.10} to {ends[-1]!s:.10}")]
    return [] if value in ("", []) else [(key, textwrap.shorten(str(value), 100))]
