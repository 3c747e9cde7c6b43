"""A table as LaTeX that needs no package. A user's text stays text."""

import re
import unicodedata

from ...base.display import Table
from ...base.errors import warn
from .characters import OutputWarning, printable
from .rounding import MISSING
from .typesetting import Cell, typeset


def _greek() -> dict[str, str]:
    """The letters for which LaTeX has a command."""
    small = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma"
    small += " tau upsilon phi chi psi omega"
    capital = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
    letters = {}
    for case, names in (("SMALL", small), ("CAPITAL", capital)):
        for name in names.split():
            spelled = name.upper().replace("LAMBDA", "LAMDA")
            letters[unicodedata.lookup(f"GREEK {case} LETTER {spelled}")] = f"$\\{name}$"
    return letters


_TEXT = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", MISSING: "--"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": r"\textbar{}", "\N{MINUS SIGN}": "$-$"}
    | {"\N{LESS-THAN OR EQUAL TO}": r"$\le$", "\N{GREATER-THAN OR EQUAL TO}": r"$\ge$"}
    | _greek()
)
_BEYOND_PDFLATEX = re.compile(r"[^\x00-\u017f\u2010-\u2026\u20ac]")  # Latin, punctuation, the euro


def as_latex(table: Table, caption: str) -> bytes:
    """A `table` environment, for `\\input`."""
    _, header, rows, notes = typeset(table)
    sides = "".join("l" if cell.room is None else "r" for cell in rows[0])
    heading, *body = (" & ".join(map(_cell, row)) + r" \\" for row in [map(Cell, header), *rows])
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{_escape(caption)}}}",
        r"\smallskip\small",
        rf"\begin{{tabular}}{{{sides}}}",
        *(r"\hline", heading, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        *(rf"\par\smallskip{{\footnotesize {_escape(note)}\par}}" for note in notes),
        r"\end{table}",
    ]
    text = "\n".join([*lines, ""])
    if _BEYOND_PDFLATEX.search(text):
        warn(
            "the .tex files hold letters that pdfLaTeX lacks. Compile them with XeLaTeX or "
            "LuaLaTeX, and a font that has them.",
            OutputWarning,
        )
    return text.encode()


def _escape(text: str) -> str:
    escaped = printable(text).translate(_TEXT)
    return re.sub(r"\bp (=|\$<\$) (\d[\d.]*\d)", lambda p: f"$p {p[1].strip('$')} {p[2]}$", escaped)


def _cell(cell: Cell) -> str:
    if cell.room is None:
        return _escape(cell.text)
    room = rf"\phantom{{{cell.room}}}" * bool(cell.room)
    if cell.text == MISSING:
        return f"--{room}"
    number = cell.text.replace(",", "{,}").replace("\N{INFINITY}", r"\infty")
    return "$" + re.sub(r"e(-?\d+)", r" \\times 10^{\1}", number) + f"{room}$"
