"""Laying out panels with matplotlib, which is imported only when something is drawn."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .fonts import fonts_for
from .marks import draw, is_table, legend
from .series import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANEL_INCHES = (4.2, 3.3)
_LONE_INCHES = (6.0, 4.0)
_ROW_INCHES = 0.3  # of a table
_BELOW_INCHES = 0.5  # from an axis down to its legend, past its ticks and label


def render(panels: Sequence[Panel], formats: Sequence[str]) -> list[bytes]:
    """The panels as one figure in each format, such as "png". It needs no screen."""
    import matplotlib
    from matplotlib.figure import Figure

    images = []
    # Journals ask for TrueType (42) fonts.
    style: Any = {"font.family": fonts_for(panels), "pdf.fonttype": 42, "text.usetex": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # `fonts_for` has said so
        figure = Figure()
        draw_all(figure, panels)
        for kind in formats:
            figure.savefig(image := io.BytesIO(), format=kind, dpi=150)
            images.append(image.getvalue())
    return images


def draw_all(figure: "Figure", panels: Sequence[Panel]) -> np.ndarray:
    """Fill an empty figure, with each legend below what it explains."""
    from matplotlib.transforms import ScaledTranslation

    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width, height = _LONE_INCHES if len(panels) == 1 else _PANEL_INCHES
    tables = [_ROW_INCHES * (len(x.series[0].x) + 3) for x in panels if is_table(x)]
    height = max([*tables, 0 if len(tables) == len(panels) else height])
    figure.set_size_inches(width * columns, height * rows)
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.08)
    axes = np.array([figure.add_subplot(rows, columns, i + 1) for i in range(len(panels))])
    legends, looks = {}, set()
    for ax, panel in zip(axes, panels, strict=True):
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
        if keys := draw(ax, panel):
            legends[ax] = keys
            looks.add(tuple((x.label, x.style, x.until is None) for x in panel.series))
    if len(legends) > 1 == len(looks):
        legend(figure, legends.popitem()[1], width * columns, loc="outside lower center")
        return axes
    down = ScaledTranslation(0, -_BELOW_INCHES, figure.dpi_scale_trans)
    for ax, keys in legends.items():
        place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + down}
        legend(ax, keys, 0.85 * width, loc="upper center", **place)
    return axes
