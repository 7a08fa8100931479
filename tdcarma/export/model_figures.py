"""Figures with a row for each model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .canvas import GREY, INK, PALE, SMALL, TRUTH, legend_above, new_figure
from .snapshot import Snapshot
from .text import figure_text, percent, with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FAR = 20  # errors from the average, beyond which an improbable model is left off the scale


def _rows(names: Sequence[str], values: Sequence[str]) -> tuple[Figure, Axes]:
    """Return a panel with a name to the left of each row and a value to its right."""
    figure, (axes,) = new_figure([0.4 + 0.24 * len(names)])
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="y", color=PALE, linewidth=0.5)
    axes.set_axisbelow(True)
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(values)), values)
    for side in (axes, right):
        side.tick_params(axis="y", length=0, pad=6, labelsize=SMALL)
    return figure, axes


def evidence_ranking(snapshot: Snapshot) -> Figure:
    table = snapshot.ranking
    figure, axes = _rows(list(table["label"]), [percent(p) for p in table["probability"]])
    best = table["log_z_accepted"].fillna(table["log_z"]).iloc[0]
    accepted, total = table["log_z_accepted"] - best, table["log_z"] - best
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.errorbar(
        accepted,
        table.index,
        xerr=table["log_z_err"],
        fmt="o",
        color=INK,
        markersize=4,
        elinewidth=1,
        label="Accepted modes",
    )
    differs = ~np.isclose(accepted, total, atol=0.05, rtol=0)
    if differs.any():
        axes.plot(total[differs], table.index[differs], "o", c=GREY, mfc="none", label="All modes")
    axes.set_xlabel("ln Z relative to the best model")
    legend_above(axes)
    return figure


def delay_by_model(snapshot: Snapshot) -> Figure:
    table, average, truth = snapshot.ranking, snapshot.result.delay, snapshot.true_delay
    far = (abs(table["delay"] - average.mean) > _FAR * average.sd) & (table["probability"] < 0.01)
    rows = [("Average", average.mean, average.sd, "D", INK)]
    for row in table.itertuples():
        rejected = np.isnan(row.log_z_accepted)
        name = f"{row.label}, {'rejected' if rejected else percent(row.probability)}"
        rows.append((name, row.delay, row.delay_sd, "o", GREY if rejected else INK))
    for name, delay, error in snapshot.published:
        rows.append((figure_text(name), delay, error, "s", GREY))
    figure, axes = _rows([row[0] for row in rows], [with_error(*row[1:3]) for row in rows])
    span = average.mean - average.sd, average.mean + average.sd
    axes.axvspan(*span, color=PALE, alpha=0.6, linewidth=0, label="Average ± 1σ")
    for place, (_, delay, error, marker, colour) in enumerate(rows):
        if far.get(place - 1, False):
            edge, arrow = (0.985, ">") if delay > average.mean else (0.015, "<")
            axes.plot(edge, place, arrow, color=GREY, ms=5, transform=axes.get_yaxis_transform())
        else:
            axes.errorbar(delay, place, xerr=abs(error), fmt=marker, c=colour, ms=4, elinewidth=1)
    if snapshot.published:
        axes.axhline(len(table) + 0.5, color=GREY, linewidth=0.6)
        axes.plot([], [], "s", color=GREY, markersize=4, label="Published")
    if far.any():
        axes.plot([], [], ">", color=GREY, markersize=5, label="Off the scale")
    if truth is not None:
        axes.axvline(truth, **TRUTH)
    axes.margins(x=0.1)
    axes.set_xlabel(f"Delay Δ (d), positive if image {figure_text(snapshot.pair.a.name)} leads")
    legend_above(axes)
    return figure
