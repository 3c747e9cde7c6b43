"""Drawing one panel on one set of axes."""

import textwrap
from typing import Any

import numpy as np

from .characters import printable
from .rounding import in_figures
from .series import Panel, Series

Keys = list[tuple[Any, str]]
"""A legend's marks, and their labels."""

_DATA_COLOR = "0.2"
_LETTER_INCHES = 0.075
_TITLE_LETTERS = 42
_PLAIN: Any = {"parse_math": False}  # a user's $ is a dollar sign, and not the start of a formula


def is_table(panel: Panel) -> bool:
    """Whether its series are the columns of a table."""
    return panel.series[0].style == "column"


def draw(ax: Any, panel: Panel) -> Keys:
    """Draw all but the legend, and give what that should hold."""
    if panel.title:
        ax.set_title(_wrapped(panel.title), **_PLAIN)
    if is_table(panel):
        _table(ax, panel)
        return []
    keys = [(_series(ax, series), series.label) for series in panel.series]
    ax.set_xlabel(printable(panel.xlabel), **_PLAIN)
    if panel.ylabel:
        ax.set_ylabel(_wrapped(panel.ylabel), **_PLAIN)
    if panel.scale != 1:
        from matplotlib.ticker import PercentFormatter

        ax.yaxis.set_major_formatter(PercentFormatter(100 / panel.scale, symbol=""))
    values = np.concatenate([np.asarray(series.y, float) for series in panel.series])
    if (values < 0).any() and (values > 0).any():
        # Not `axhline`: `ax.lines` should hold the result alone.
        ax.axhspan(0, 0, color="0.6", linewidth=0.8, zorder=1)
    return keys if len(keys) > 1 else []


def legend(owner: Any, keys: Keys, inches: float, **place: Any) -> Any:
    """A legend of a figure or of axes, in as many columns as fit into `inches`."""
    marks, labels = [mark for mark, _ in keys], [_wrapped(label) for _, label in keys]
    widths = [0.5 + _LETTER_INCHES * max(map(len, label.split("\n"))) for label in labels]
    columns = len(keys) if sum(widths) <= inches else max(int(inches // max(widths)), 1)
    style = {"ncols": columns, "frameon": False, "fontsize": "small", "columnspacing": 1.2}
    # The labels come later, or matplotlib might drop one that opens with an underscore.
    box = owner.legend(marks, ["-"] * len(marks), **style, **place)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **_PLAIN)
    return box


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), _TITLE_LETTERS, max_lines=3, placeholder="...")


def _series(ax: Any, series: Series) -> Any:
    label, x, y, style, low, high, until = series
    x, y = np.asarray(x), np.asarray(y, float)
    if x.dtype.kind == "U":
        ax.set_xticks(range(len(x)), list(map(printable, x)), rotation=30, ha="right", **_PLAIN)
        if low is None:
            return ax.bar(range(len(x)), y, 0.6, label=label, zorder=2)
        x = np.arange(len(x))
    elif x.dtype.kind == "i":
        ax.locator_params("x", integer=True, min_n_ticks=1)
    if until is not None:
        return _ranges(ax, series)
    if style == "points":
        bars = None if low is None else np.abs(np.array([low, high], float) - y)
        return ax.errorbar(
            x, y, bars, fmt="o", ms=3.5, color=_DATA_COLOR, elinewidth=0.8, label=label
        )
    if style == "level":
        return ax.plot(x, y, ":", color="0.4", label=label)[0]
    if style == "baseline":
        return ax.plot(x, y, color="0.15", linewidth=2.2, label=label)[0]
    marker = "D" if len(y) <= 2 else None
    (line,) = ax.plot(x, y, "--" if style == "dashed" else "-", marker=marker, label=label)
    if low is not None:
        ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    return line


def _ranges(ax: Any, series: Series) -> Any:
    """Each value as a level over its range, and its interval as a box."""
    label, x, y, style, low, high, until = series
    gaps = np.full(len(x), np.nan)
    look = {"color": _DATA_COLOR, "linewidth": 1.2} if style == "points" else {"linewidth": 2}
    ends, levels = np.c_[x, until, gaps].ravel(), np.c_[y, y, gaps].ravel()
    (line,) = ax.plot(ends, levels, label=label, solid_capstyle="butt", **look)
    if low is None:
        return line
    low, high = np.repeat(low, 3), np.repeat(high, 3)
    return ax.fill_between(ends, low, high, color=line.get_color(), alpha=0.2, linewidth=0), line


def _table(ax: Any, panel: Panel) -> None:
    ax.set_axis_off()
    names = [textwrap.shorten(printable(name), 40, placeholder="...") for name in panel.series[0].x]
    columns = [[series.label, *map(in_figures, series.y)] for series in panel.series]
    columns.insert(0, [panel.xlabel, *names])
    widths = [3 + max(map(len, column)) for column in columns]
    rows = list(zip(*columns, strict=True))
    table = ax.table(rows, colWidths=widths, bbox=(0, 0, 1, 1), edges="open")
    for (row, column), cell in table.get_celld().items():
        cell.PAD = 0.03
        cell.get_text().set(ha="right" if column else "left", **_PLAIN)
        cell.visible_edges = "TB" if row == 0 else "B" if row == len(names) else ""
