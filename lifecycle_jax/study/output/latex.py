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


def _of_t1() -> dict[str, str]:
    """The letters and quotation marks that LaTeX's default encoding lacks, and T1 has."""
    names = "guillemotleft guillemotright guilsinglleft guilsinglright quotesinglbase quotedblbase"
    names += " DH dh TH th DJ dj NG ng"
    symbols = zip("«»\u2039\u203a\u201a„ÐðÞþĐđŊŋ", names.split(), strict=True)
    ogoneks = zip("ĄąĘęĮįǪǫŲų", "AaEeIiOoUu", strict=True)
    return {sign: rf"\UseTextSymbol{{T1}}{{\{name}}}" for sign, name in symbols} | {
        letter: rf"\UseTextAccent{{T1}}{{\k}}{{{base}}}" for letter, base in ogoneks
    }


_TEXT = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", MISSING: "--"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": r"\textbar{}", "\N{MINUS SIGN}": "$-$"}
    | {"\N{LESS-THAN OR EQUAL TO}": r"$\le$", "\N{GREATER-THAN OR EQUAL TO}": r"$\ge$"}
    | {"\u201b": "`", "\u201f": "``", "\u2009": r"\,", "\u202f": r"\,"}
    | _greek()
    | _of_t1()
)
_BEYOND_PDFLATEX = re.compile(
    r"[^\x00-\u017f\u0218-\u021b\u2010-\u2016\u2018-\u2022…‰€™№←→ẞ]|[ĦħĸĿŀŉŦŧ\u017f]"
)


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
    if lacking := "".join(dict.fromkeys(_BEYOND_PDFLATEX.findall(text))):
        warn(
            f"the .tex files hold letters that pdfLaTeX lacks, such as {lacking[:5]}. Compile them "
            "with XeLaTeX or LuaLaTeX, and a font that has them.",
            OutputWarning,
        )
    return text.encode()


def _escape(text: str) -> str:
    escaped = unicodedata.normalize("NFC", printable(text)).translate(_TEXT)
    return re.sub(r"\bp (=|\$<\$) (\d[\d.]*\d)", lambda p: f"$p {p[1].strip('$')} {p[2]}$", escaped)


def _cell(cell: Cell) -> str:
    if cell.room is None:
        return _escape(cell.text)
    room = rf"\phantom{{{cell.room}}}" * bool(cell.room)
    if cell.text == MISSING:
        return f"--{room}"
    number = cell.text.replace(",", "{,}").replace("\N{INFINITY}", r"\infty")
    return "$" + re.sub(r"e(-?\d+)", r" \\times 10^{\1}", number) + f"{room}$"
