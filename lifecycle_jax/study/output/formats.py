"""Tables as CSV, xlsx and LaTeX. In each, a user's text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ...base.display import Table

FORMULA = r"^([=+\-@\t\r])"
"""How a cell opens that a spreadsheet would run. An apostrophe before it prevents that."""
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def _rows(table: Table) -> Iterator[list[Any]]:
    """The header and the rows, with None for NaN."""
    yield list(table.columns)
    for row in zip(*table.columns.values(), strict=True):
        yield [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]


def as_csv(table: Table) -> bytes:
    """The table with every digit. Text beyond ASCII gets the byte-order mark that Excel needs."""
    writer = csv.writer(stream := io.StringIO())
    for row in _rows(table):
        writer.writerow([re.sub(FORMULA, r"'\1", x) if isinstance(x, str) else x for x in row])
    text = stream.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def as_workbook(tables: Mapping[str, Table]) -> bytes:
    """A sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str) and value not in (math.inf, -math.inf):
            return value
        text = WriteOnlyCell(sheet, _CONTROL.sub("", str(value)))
        text.data_type = "s"  # openpyxl takes text that opens with = for a formula
        return text

    for name, table in tables.items():
        sheet = book.create_sheet(name[:31])
        for row in _rows(table):
            sheet.append([cell(sheet, value) for value in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def as_latex(table: Table, caption: str) -> bytes:
    """A `table` environment that needs no package."""
    header, *rows = (" & ".join(map(_latex_cell, row)) + r" \\" for row in _rows(table))
    notes = [rf"\par\smallskip{{\footnotesize {_escape(note)}\par}}" for note in table.notes]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{_escape(caption)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.columns) - 1)}}}",
        *(r"\hline", header, r"\hline", *rows, r"\hline"),
        r"\end{tabular}",
        *notes,
        r"\end{table}",
    ]
    return "\n".join([*lines, ""]).encode()


def _escape(text: str) -> str:
    return _CONTROL.sub("", text).translate(_LATEX)


def _latex_cell(value: Any) -> str:
    if value is None:
        return "--"
    if isinstance(value, str):
        return _escape(value)
    number = f"{value:#.5g}".rstrip(".").replace("inf", r"\infty")
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number) + "$"
