"""Text as people type it, reduced to one spelling."""

import html
import re

# Not NFKC, which would turn 5 with a superscript footnote mark 2 into 52.
_PLAIN = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width ASCII
    | dict.fromkeys([*range(0x2010, 0x2016), 0x2212], ord("-"))
    | dict.fromkeys([0, 0x1A, 0x200B, 0x200E, 0x200F, 0xFEFF])  # invisible
    | {0x2019: ord("'"), 0x301C: ord("~"), 0xFFE5: 0xA5}
)
_ENTITY = re.compile(r"&(#\d{1,6}|#[xX][0-9a-fA-F]{1,5}|[a-zA-Z]{2,8});")


def plain(cell: object) -> str:
    """A cell's text with ordinary digits, dashes and spaces, and `<` for `&lt;`."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    if "&" in text:
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
    return " ".join(
        (text if text.isascii() and text.isprintable() else text.translate(_PLAIN)).split()
    )
