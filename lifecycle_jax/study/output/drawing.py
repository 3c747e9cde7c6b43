"""Drawing panels with matplotlib, which is imported only when something is drawn."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import with_ages
from .panels import Panel, panels_of
from .record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_INCHES = (4.2, 3.2)
_LONE_INCHES = (6.0, 4.0)
_EAST_ASIAN_FONTS = ("Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "SimHei")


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
        _draw(one, panel)
    return ax


def render(panels: Sequence[Panel], formats: Sequence[str]) -> list[bytes]:
    """The panels as one figure in each format, such as "png". It needs no screen."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.font_manager import get_font_names

    fonts = ["DejaVu Sans", *sorted({*_EAST_ASIAN_FONTS} & {*get_font_names()})]
    images = []
    # Journals ask for TrueType (42) fonts.
    style: Any = {"font.family": fonts, "pdf.fonttype": 42, "text.usetex": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure()
        _draw_all(figure, panels)
        for kind in formats:
            figure.savefig(image := io.BytesIO(), format=kind, dpi=150)
            images.append(image.getvalue())
    return images


def _overlaid(panels: Sequence[Panel]) -> Panel:
    if len(xlabels := {panel.xlabel for panel in panels}) > 1:
        raise ValueError(f"These panels differ in their x axis. Give {len(panels)} axes, or none.")
    series = [
        line._replace(label=panel.title + f": {line.label}" * (len(panel.series) > 1))
        for panel in panels
        for line in panel.series
    ]
    return Panel("", xlabels.pop(), series)


def _draw_all(figure: "Figure", panels: Sequence[Panel]) -> np.ndarray:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width, height = _LONE_INCHES if len(panels) == 1 else _PANEL_INCHES
    figure.set_size_inches(width * columns, height * rows)
    figure.set_layout_engine("constrained")
    axes = np.array([figure.add_subplot(rows, columns, i + 1) for i in range(len(panels))])
    for ax, panel in zip(axes, panels, strict=True):
        _draw(ax, panel)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
    return axes


def _is_text(x: Any) -> bool:
    return np.asarray(x).dtype.kind == "U"


def _draw(ax: "Axes", panel: Panel) -> None:
    for label, x, y, style, low, high in panel.series:
        x, y = np.asarray(x), np.asarray(y, float)
        if style == "points":
            bars = None if low is None else np.abs(np.array([low, high], float) - y)
            ax.errorbar(x, y, bars, fmt="o", ms=3.5, color="0.2", elinewidth=0.8, label=label)
        else:
            marker = "D" if len(y) <= 2 else None
            (line,) = ax.plot(x, y, "--" if style == "dashed" else "-", marker=marker, label=label)
            if low is not None:
                ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        if x.dtype.kind == "i":
            ax.locator_params("x", integer=True, min_n_ticks=1)
        elif _is_text(x) and len(x) > 1:
            ax.set_xticks(range(len(x)), x, rotation=30, ha="right")
    if all(len(series.y) == 1 or _is_text(series.x) for series in panel.series):
        ax.axhline(0, color="0.6", linewidth=0.8)  # or the axis would magnify a miss of 1e-13
    # A user's $ is a dollar sign, and not the start of a formula.
    if panel.title:
        ax.set_title(panel.title, parse_math=False)
    ax.set_xlabel(panel.xlabel, parse_math=False)
    if len(panel.series) > 1:
        # Without a frame, the legend's own point could pass for one of the data.
        framed = any(series.style == "points" for series in panel.series)
        for text in ax.legend(frameon=framed, framealpha=0.5, fontsize="small").get_texts():
            text.set_parse_math(False)
