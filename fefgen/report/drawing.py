"""Charts drawn by Matplotlib, with no display and no lasting change to its settings."""

import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Scale
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fefgen.report.chart import INK, Axis, Chart, Mark, Style

_SETTINGS = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#7b8794",
    "axes.formatter.limits": (-3, 5),
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,
    "axes.xmargin": 0.03,
    "axes.ymargin": 0.08,
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 9,
    "grid.color": "#e9ecf0",
    "lines.solid_capstyle": "round",
    "svg.hashsalt": "fefgen",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": "#52606d",
    "ytick.color": "#52606d",
}
_MOST_TICKS = 7
_DASHED = {"linewidth": 1.1, "linestyle": (0, (4, 2.5))}
_PENS: dict[Style, dict[str, Any]] = {
    "line": {"linewidth": 1.0},
    "dashed": _DASHED | {"zorder": 3},
    "joined": {"linewidth": 1.0, "marker": "o", "markersize": 2.5},
    "dots": {"linestyle": "", "marker": "o", "markersize": 3},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 5},
    "levels": _DASHED | {"zorder": 3},
    "uprights": {"linewidth": 1.1, "linestyle": (0, (1, 2)), "zorder": 1.8},
}

UNDATED: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": dict.fromkeys(["Creator", "Date", "Format", "Type"]),
    "pdf": dict.fromkeys(["Creator", "CreationDate", "Producer"]),
}
"""For each format, the metadata to leave out so that the same picture gives the same bytes."""


def house_style(**settings: Any) -> AbstractContextManager[None]:
    """Set aside the user's own settings while a figure is built and saved."""
    return matplotlib.style.context(["default", _SETTINGS | settings])


def draw(axes: Axes, chart: Chart) -> None:
    """Draw the marks and the scales. Words that may hold a user's text are left to the caller."""
    axes.set_xscale("log" if chart.x.scale == "log" else "linear")
    axes.set_yscale("log" if chart.y.scale == "log" else "linear")
    for mark in chart.marks:
        _draw_mark(axes, mark)
    axes.set(xlim=chart.x.limits or axes.get_xlim(), ylim=chart.y.limits or axes.get_ylim())
    if chart.equal_scales:
        # Widening the x range keeps the frame, and so the labels, where they are.
        half = np.ptp(axes.get_ylim()) * axes.bbox.width / axes.bbox.height / 2
        axes.set_xlim(np.mean(axes.get_xlim()) - half, np.mean(axes.get_xlim()) + half)
    _set_ticks(axes.xaxis, chart.x)
    _set_ticks(axes.yaxis, chart.y)


def _draw_mark(axes: Axes, mark: Mark) -> None:
    pen: dict[str, Any] = _PENS.get(mark.style, {}) | {"color": mark.colour}
    if mark.style == "band":
        # A band around a single point needs some width to be seen.
        x = mark.x if len(mark.x) > 1 else mark.x + [-0.1, 0.1]
        axes.fill_between(x, *np.broadcast_to(mark.y, (2, len(x))), alpha=0.2, linewidth=0, **pen)
    elif mark.style == "spans":
        # A faint shade under a solid bar, whose outline keeps a span narrower than a pixel in sight.
        for bottom, alpha, outline in ((0.0, 0.06, 0.0), (0.975, 1.0, 0.8)):
            boxes = [[(start, bottom), (start, 1), (stop, 1), (stop, bottom)] for start, stop in mark.x]
            pen |= {"alpha": alpha, "linewidth": outline, "transform": axes.get_xaxis_transform()}
            axes.add_collection(PolyCollection(boxes, **pen), autolim=False)
    elif mark.style == "levels":
        for level in mark.y:
            axes.axhline(level, **pen)
    elif mark.style == "uprights":
        heights = np.tile([0, 1, np.nan], len(mark.x))
        axes.add_artist(Line2D(np.repeat(mark.x, 3), heights, transform=axes.get_xaxis_transform(), **pen))
    else:
        axes.plot(mark.x, mark.y, **pen)


def _set_ticks(scale: Scale, axis: Axis) -> None:
    # Minor ticks would take most of the time that a chart needs.
    scale.set_minor_locator(ticker.NullLocator())
    if axis.ticks:
        scale.set_major_locator(ticker.FixedLocator([place for place, _ in axis.ticks]))
        scale.set_major_formatter(ticker.FixedFormatter([label for _, label in axis.ticks]))
    elif axis.scale == "log":
        low, high = scale.get_view_interval()
        steps = (1.0,) if high > 200 * low else (1.0, 2.0, 5.0)
        decades = ticker.LogLocator(subs=steps, numticks=_MOST_TICKS)
        scale.set_major_locator(decades if high > 10 * low else ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        scale.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    else:
        scale.set_major_locator(
            ticker.MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10], integer=axis.scale == "whole", min_n_ticks=1)
        )


def swatch(style: Style, colour: str) -> Line2D:
    """Return the sample of a mark that stands in a legend."""
    return Line2D([], [], color=colour, **_PENS.get(style, {"linewidth": 4, "solid_capstyle": "butt"}))


def as_svg(chart: Chart, width: int, height: int) -> bytes:
    """Return a chart of this size in CSS pixels, without its title, y label and legend.

    The page sets those as text, so the margins can be fixed, which halves the time. Call this
    inside `house_style`.
    """
    left, right, bottom, top = 62, 24, 42, 17
    figure = Figure((width / 96, height / 96))
    axes = figure.add_axes(
        (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    )
    draw(axes, chart)
    axes.set_xlabel(chart.x.label)
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", metadata=UNDATED["svg"])
    return stream.getvalue()
