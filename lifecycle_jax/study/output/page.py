"""The report: one HTML page that needs no other file, no script and no network."""

import base64
import html
import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...base.display import Table
from ..labels import quantity
from .characters import printable
from .record import Record
from .rounding import MISSING
from .screen import count_rows, for_reading
from .typesetting import Cell, typeset

_SHORT_ROWS = 24  # a longer table starts folded
_EDGE_ROWS = 250
_LISTED = 8  # a longer list of inputs is shown by its ends
_BRIEFING = ("headline", "intervals", "generations", "outlook", "fiscal_gap", "sensitivity")
_SPACES = str.maketrans({".": "\N{PUNCTUATION SPACE}", "0": "\N{FIGURE SPACE}"})
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { line-height: 1.2 }
figure { margin: 1.5rem 0 }
img { max-width: 100%; max-height: 90vh }
section, details { margin-top: 1.5rem; overflow-x: auto }
summary, caption { font-weight: bold; text-align: left }
caption { width: max-content; max-width: min(60rem, 90vw); padding-bottom: 0.3rem }
table { border-collapse: collapse; border-block: 2px solid; font-variant-numeric: tabular-nums }
th { border-bottom: 1px solid; vertical-align: bottom }
th, td { padding: 0.15rem 0.7rem; text-align: left; overflow-wrap: break-word; max-width: 20rem }
.number { text-align: right }
td.number { white-space: nowrap }
.note { font-size: 90%; margin: 0.3rem 0 }
.warning { background: #fff3cd; border-left: 4px solid #e0a800; padding: 0.5rem 1rem }
@media print {
  body { font-size: 9.5pt; line-height: 1.35; max-width: none; margin: 0; padding: 0 }
  section, figure { break-inside: avoid; overflow: visible }
  h2 { break-after: avoid }
  th, td { padding: 0.1rem 0.4rem }
  img { max-height: 12.5cm }
  details:not([open]) { display: none }
}
"""


def as_page(record: Record, images: Mapping[str, bytes]) -> str:
    """What was found, with the PNG `images`; then the rest, and what it was made from.

    A report of reforms opens with them in words, and with their headline numbers.
    """
    tables = dict(record.tables)
    figures = [
        f'<figure><img alt="{_escape("; ".join(panel.title for panel in record.figures[name]))}" '
        f'src="data:image/png;base64,{base64.b64encode(image).decode()}"></figure>'
        for name, image in images.items()
    ]
    about = _tag("p", record.study.get("description", ""))
    warnings = [_tag("p", warning, "warning") for warning in record.warnings]
    if "scenarios" in tables:
        said = zip(*tables.pop("scenarios").columns.values(), strict=True)
        opening = [f"<p>{_tag('b', f'{name}.')} {_escape(words)}</p>" for name, words in said]
        shown = [_table(tables.pop(name)) for name in _BRIEFING if name in tables]
        main = [*opening, shown[0], *warnings, *figures, *shown[1:], _tag("h2", "The model"), about]
        # Each scenario's every year is too much for a page.
        tables = {k: x for k, x in tables.items() if next(iter(x.columns)) != "scenario"}
        main.append(
            _tag("p", "These tables, and every year of every scenario, are in tables.xlsx.")
        )
    else:
        short = [name for name in record.headline if count_rows(tables[name]) <= _SHORT_ROWS]
        main = [about, *warnings, *(_table(tables.pop(name)) for name in short), *figures]
    keys, values = zip(*_inputs(record.study), strict=True)
    versions = ", ".join(f"{name} {version}" for name, version in record.versions.items())
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', record.title)}<style>{_STYLE}</style></head><body>",
        _tag("h1", record.title),
        *main,
        *(_table(_without_zeros(x), folded=True) for x in tables.values()),
        _table(Table("Inputs", {"key": keys, "value": values}), folded=True),
        _table(_sources(record.sources)) if record.sources else "",
        _tag("p", f"Made by the command {record.command}, with {versions}."),
        "</body></html>",
    ]
    return "\n".join(parts)


def _without_zeros(table: Table) -> Table:
    """A table by year, with a note in place of each column that is 0 in every year."""
    if next(iter(table.columns)) != "year":
        return table
    columns = for_reading(table).columns
    zeros = [k for k, x in columns.items() if all(y == 0 and y is not False for y in x)]
    if not zeros or len(zeros) >= len(columns) - 1:
        return table
    note = f"These are 0 in every year: {', '.join(quantity(name).label for name in zeros)}."
    kept = {name: x for name, x in columns.items() if name not in zeros}
    return Table(table.title, kept, [*table.notes, note])


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' * bool(kind)
    return f"<{name}{attribute}>{_escape(text)}</{name}>"


def _table(table: Table, *, folded: bool = False) -> str:
    if (count := count_rows(table)) > 2 * _EDGE_ROWS:
        ends = {k: [*x[:_EDGE_ROWS], *x[-_EDGE_ROWS:]] for k, x in table.columns.items()}
        note = f"These are the first and last {_EDGE_ROWS} of {count:,} rows. The CSV has them all."
        table = Table(table.title, ends, [*table.notes, note])
    title, header, rows, notes = typeset(table)
    kinds = ["" if cell.room is None else "number" for cell in next(iter(rows), ())]
    head = "".join(_tag("th", name, kind) for name, kind in zip(header, kinds, strict=False))
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    content = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    content += "".join(_tag("p", note, "note") for note in notes)
    if folded:
        return f"<details>{_tag('summary', title)}<table>{content}</details>"
    return f"<section><table>{_tag('caption', title)}{content}</section>"


def _cell(cell: Cell) -> str:
    if cell.room is None:
        return _tag("td", cell.text)
    number = re.sub(r"e(-?\d+)", r" &times; 10<sup>\1</sup>", cell.text)
    return f'<td class="number">{number.replace("-", "&minus;")}{cell.room.translate(_SPACES)}</td>'


def _sources(sources: Sequence[Mapping[str, Any]]) -> Table:
    def file(source: Mapping[str, Any]) -> str:
        rows = [f"{column} = {value}" for column, value in source.get("where", {}).items()]
        sheet = [f"sheet {source['sheet']}"] if "sheet" in source else []
        return ", ".join([source["file"], *sheet, *rows])

    columns = {
        "for": [source["key"] for source in sources],
        "file": list(map(file, sources)),
        "columns": [textwrap.shorten(", ".join(source["columns"]), 200) for source in sources],
        "SHA-256": [source["sha256"] for source in sources],
    }
    return Table("Files read", columns)


def _inputs(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Every input by its dotted key."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for name, x in value.items():
            yield from _inputs(x, f"{key}.{name}".lstrip("."))
    elif value not in ("", []):
        yield key, textwrap.shorten(_input(value), 200, placeholder="...")


def _input(value: Any) -> str:
    """NaN marks an age at which a path does not matter, such as the wage of a retiree."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return MISSING if math.isnan(value) else f"{value:.12g}"
    if not isinstance(value, list):
        return str(value)
    known = [x for x in value if x == x]
    if len(value) <= _LISTED or not known:
        return f"[{', '.join(map(_input, value))}]"
    unused = f"; {len(value) - len(known):,} more are not needed" * (len(known) < len(value))
    return f"{len(known):,} entries, from {_input(known[0])} to {_input(known[-1])}{unused}"
