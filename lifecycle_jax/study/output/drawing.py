"""`plot`: any result, on a new figure or on a user's axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import with_ages
from .figure import draw_all
from .marks import Keys, draw, is_table, legend
from .panels import panels_of
from .record import Record
from .series import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

        axes = draw_all(pyplot.figure(), panels)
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


def _overlaid(panels: Sequence[Panel]) -> Panel:
    if len(xlabels := {panel.xlabel for panel in panels}) > 1 or any(map(is_table, panels)):
        raise ValueError(f"These panels differ in their x axis. Give {len(panels)} axes, or none.")
    series = [
        line._replace(label=panel.title + f": {line.label}" * (len(panel.series) > 1))
        for panel in panels
        for line in panel.series
    ]
    return Panel("", xlabels.pop(), series)


def _legend_above_the_data(ax: Any, keys: Keys) -> None:
    """On a user's axes, a legend outside might be cut off. So it gets room inside, at the top."""
    frame = ax.get_window_extent()
    box = legend(ax, keys, frame.width / ax.figure.dpi, loc="upper center").get_window_extent()
    free = max((box.y0 - frame.y0) / frame.height, 0.3)
    scale = ax.yaxis.get_transform()  # the user's may be logarithmic
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(scale.inverted().transform(np.array([low, low + (high - low) / free])), auto=None)
