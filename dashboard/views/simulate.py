"""Make a lensed pair with sliders, to fit it with the truth known."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from tdcarma.palette import IMAGE_COLOURS
from tdcarma.simulation import Simulation

from ..charts import TRUTH, TRUTH_LINE, Chart
from ..loaded import Loaded, from_simulation
from ..markup import Markup, action, count, tag
from .base import Tab, across, card, down, heading, key

#: For each group, each slider's field of `Simulation`, label, lowest and highest value, and step.
_SLIDERS: dict[str, tuple[tuple[str, str, float, float, float], ...]] = {
    "Lens": (
        ("delay", "Delay Δ (d)", -250, 250, 1),
        ("microlensing", "Microlensing (mag)", 0, 0.3, 0.01),
        ("microlensing_timescale", "Its timescale (d)", 100, 3000, 50),
    ),
    "Quasar": (
        ("amplitude", "Variability (mag)", 0.02, 0.5, 0.01),
        ("timescale", "Damping time (d)", 10, 1000, 10),
        ("smoothing", "Smoothing time (d)", 0, 50, 1),
    ),
    "Quasi-periodic oscillation": (
        ("qpo_amplitude", "Amplitude (mag)", 0, 0.2, 0.005),
        ("qpo_period", "Period (d)", 2, 200, 1),
        ("qpo_quality", "Quality factor", 3, 100, 1),
    ),
    "Campaign": (
        ("cadence", "Nights between visits", 1, 15, 0.5),
        ("seasons", "Seasons", 1, 12, 1),
        ("season_length", "Season length (d)", 60, 365, 5),
    ),
    "Errors": (
        ("noise", "Error bars (mag)", 0.002, 0.1, 0.002),
        ("nightly_error", "Hour-angle error (mag)", 0, 0.05, 0.002),
        ("shared_error", "Shared error (mag)", 0, 0.05, 0.002),
    ),
}


class Simulate(Tab):
    key, title = "simulate", "Simulate"

    def build(self) -> pn.Column:
        self._values: dict[str, Any] = {}
        self._drawn: Simulation | None = None
        self._curves = Chart("simulated", "Time (d)", "Magnitude", bright_up=True)
        for name, colour in zip("ab", IMAGE_COLOURS, strict=True):
            self._curves.add_points(name, colour)
        self._curves.add("microlensing", "lines", **TRUTH_LINE)
        self._caption = self.markup(
            again=lambda _: self._set("seed", self._values.get("seed", 0) + 1),
            explore=self.settled(partial(self._use, fit=False)),
            fit=self.settled(partial(self._use, fit=True)),
        )
        groups = [
            card(Markup().show(tag("h2", title)), *(self._slider(*row) for row in rows))
            for title, rows in _SLIDERS.items()
        ]
        controls = across(*groups)
        controls.styles = controls.styles | {"flex": "0 0 185px"}
        return down(card(self._caption, self._curves.pane), controls)

    def _slider(self, name: str, label: str, start: float, end: float, step: float) -> Any:
        default = getattr(Simulation(), name)
        slider = (pmui.IntSlider if isinstance(default, int) else pmui.FloatSlider)(
            label=label,
            start=start,
            end=end,
            step=step,
            value=default,
            format="0[.][000]",
            size="small",
            sizing_mode="stretch_width",
            margin=(4, 4, 0, 4),
            sx={"& .MuiFormLabel-root": {"fontSize": "0.8rem"}},
        )
        return self.on_change(slider, partial(self._set, name))

    def _set(self, name: str, value: float) -> None:
        self._values[name] = value
        self.redraw()

    def _use(self, fit: bool) -> None:
        def use(data: Loaded) -> None:
            self.store.load(data)
            if fit:
                self.store.fit()

        work = partial(from_simulation, Simulation(**self._values))
        self.store.runner.run(work, use, label="Simulating", channel="data")

    def draw(self) -> None:
        recipe = Simulation(**self._values)
        if recipe != self._drawn:
            self._drawn = recipe
            self.compute(partial(from_simulation, recipe), self._show, "Simulating")

    def _show(self, data: Loaded) -> None:
        (a, b), chart = data.pair.curves, self._curves
        assert data.truth is not None
        for name, curve in zip("ab", (a, b), strict=True):
            chart.show_points(name, curve.time, curve.mag, curve.err)
        drift = np.array(data.truth.microlensing) + a.mag.mean()
        chart.show_lines("microlensing", [(b.time, drift, TRUTH)])
        chart.frame("x", a.time)
        chart.frame("y", a.mag, b.mag, drift)
        self._caption.show(
            heading(
                f"A simulated pair of {count(len(a), 'epoch')}",
                "The quasar is a damped random walk, smoothed if you wish, with an optional "
                "oscillation. The hour-angle and shared errors are not in the error bars.",
                key(IMAGE_COLOURS[0], "A"),
                key(IMAGE_COLOURS[1], "B"),
                key(TRUTH, "microlensing of B", "dashed"),
                tag("span.grow"),
                action("Draw another", "again"),
                action("Explore this pair", "explore"),
                action("Fit this pair", "fit", kind="main"),
            )
        )
