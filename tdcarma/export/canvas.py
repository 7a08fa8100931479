"""The look that all figures share. It is set on each figure, never in Matplotlib's settings."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 7.1  # inches: two columns of a journal
INK, GREY, PALE = "#1C2330", "#6B7280", "#D5D9E0"
SMALL = 8  # points
TRUTH: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1.0, "label": "Truth"}
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": SMALL, "columnspacing": 1.4}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def new_figure(
    heights: Sequence[float], width: float = WIDTH, sharex: bool = True
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a column of panels of about these heights in inches."""
    from matplotlib.figure import Figure

    figure = Figure((width, sum(heights) + 0.6), layout="constrained", facecolor="white")
    grid = figure.subplots(len(heights), sharex=sharex, squeeze=False, height_ratios=heights)
    panels = list(grid[:, 0])
    for axes in panels:
        axes.tick_params(which="both", direction="in", top=True, right=True, labelsize=SMALL)
        axes.ticklabel_format(style="plain", useOffset=False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(SMALL + 1)
    return figure, panels


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderaxespad=0.1, **_LEGEND)


def legend_beside(axes: Axes, title: str) -> None:
    axes.legend(
        title=title,
        title_fontproperties={"size": SMALL + 1, "weight": "bold"},
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        **_LEGEND,
    )


def log_scales(axes: Axes) -> None:
    """Make both axes logarithmic, without mathtext, whose parser all threads would share."""
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda x, _: "10" + str(round(math.log10(x))).translate(_RAISED))
        axis.set_minor_formatter("")


def render(figure: Figure, form: str, dpi: int = 300) -> bytes:
    """Return a figure as ``"pdf"`` or ``"png"``. The same figure gives the same bytes."""
    buffer = io.BytesIO()
    metadata = {"CreationDate": None} if form == "pdf" else {"Software": None}
    figure.savefig(buffer, format=form, dpi=dpi, metadata=metadata)
    return buffer.getvalue()
