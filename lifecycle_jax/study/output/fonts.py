"""Finding fonts that have the letters of a user's text."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ...base.errors import warn
from .characters import OutputWarning, printable
from .series import Panel

_USUAL = "DejaVu Sans"  # which matplotlib ships


def fonts_for(panels: Sequence[Panel]) -> list[str]:
    """The usual font, and any that the panels' text needs beside it. Warns if none will do."""
    from matplotlib import font_manager

    texts = [text for x in panels for text in (x.title, x.xlabel, x.ylabel)]
    for series in (series for panel in panels for series in panel.series):
        texts += [series.label, *(series.x if np.asarray(series.x).dtype.kind == "U" else ())]
    missing = {ord(letter) for letter in printable("".join(texts)) if not letter.isascii()}
    # Matplotlib's last resort has every letter, but draws each as a box.
    installed = [x for x in font_manager.fontManager.ttflist if "Last Resort" not in x.name]
    families = [_USUAL]
    for font in sorted(installed, key=lambda x: (x.name != _USUAL, "Sans" not in x.name, x.name)):
        if missing and font.style == "normal" and font.weight in (400, "normal"):
            with contextlib.suppress(OSError, RuntimeError):  # removed, or not scalable
                if found := missing & font_manager.get_font(font.fname).get_charmap().keys():
                    missing -= found
                    families.append(font.name)
    if missing:
        import matplotlib

        warn(
            f"no font has the letters {''.join(map(chr, sorted(missing)))!r:.40}, so a figure "
            "shows boxes for them. Install one, such as Noto Sans CJK, and delete the old list of "
            f"fonts in {matplotlib.get_cachedir()}.",
            OutputWarning,
        )
    return list(dict.fromkeys(families))
