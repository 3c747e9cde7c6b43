"""Laying out panels with matplotlib, which is imported only when something is drawn."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import with_ages
from .fonts import fonts_for
from .marks import Keys, draw, is_table, legend
from .panels import panels_of
from .record import Record
from .series import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_INCHES = (4.2, 3.3)
_LONE_INCHES = (6.0, 4.0)
_ROW_INCHES = 0.3  # of a table
_BELOW_INCHES = 0.5  # from an axis down to its legend, past its ticks and label


def plot(
    result: Any, ax: "Axes | Sequence[Axes] | None" = None, *, first_age: int | None = None
) -> Any:
    """Draw a plan, a fit, elasticities or any other result, and return the axes.

    Without `ax`, it makes a figure with a panel for each quantity. Give as many axes to fill your
    own, or one to draw everything on it. An array, such as that of `elasticities`, is drawn by age
    from `first_age`, or else by period; of a matrix, five columns are.

        lc.plot(plan)
        lc.plot(lc.labor_elasticities(params), ax=ax)
        lc.plot(lc.elasticities(params), first_age=21)
    """
    result = with_ages(result, first_age)
    panels = (
        next(iter(result.figures.values())) if isinstance(result, Record) else panels_of(result)
    )
    if ax is None:
        from matplotlib import pyplot

        axes = _draw_all(pyplot.figure(), panels)
        return axes[0] if len(axes) == 1 else axes
    axes = np.ravel(np.array(ax, object))
    if len(axes) == 1 < len(panels):
        panels = [_overlaid(panels)]
    if len(axes) < len(panels):
        titles = ", ".join(panel.title for panel in panels)
        raise ValueError(f"There are {len(axes)} axes for {len(panels)} panels: {titles}.")
    for one, panel in zip(axes, panels, strict=False):
        if keys := draw(one, panel):
            _legend_above_the_data(one, keys)
    return ax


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
        _draw_all(figure, panels)
        for kind in formats:
            figure.savefig(image := io.BytesIO(), format=kind, dpi=150)
            images.append(image.getvalue())
    return images


def _overlaid(panels: Sequence[Panel]) -> Panel:
    if len(xlabels := {panel.xlabel for panel in panels}) > 1 or any(map(is_table, panels)):
        raise ValueError(f"These panels differ in their x axis. Give {len(panels)} axes, or none.")
    series = [
        line._replace(label=panel.title + f": {line.label}" * (len(panel.series) > 1))
        for panel in panels
        for line in panel.series
    ]
    return Panel("", xlabels.pop(), series)


def _draw_all(figure: "Figure", panels: Sequence[Panel]) -> np.ndarray:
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


def _legend_above_the_data(ax: Any, keys: Keys) -> None:
    """On a user's axes, a legend outside might be cut off. So it gets room inside, at the top."""
    frame = ax.get_window_extent()
    box = legend(ax, keys, frame.width / ax.figure.dpi, loc="upper center").get_window_extent()
    free = max((box.y0 - frame.y0) / frame.height, 0.3)
    scale = ax.yaxis.get_transform()  # the user's may be logarithmic
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(scale.inverted().transform(np.array([low, low + (high - low) / free])), auto=None)
