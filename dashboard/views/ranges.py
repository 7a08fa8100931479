"""Editors of the prior ranges."""

from __future__ import annotations

import panel as pn
import panel_material_ui as pmui

from tdcarma.priors import RANGE_INFO, default_ranges
from tdcarma.settings import Range

from ..markup import Markup, action, tag
from ..store import Store
from .base import FIELD, View, line


def parse(text: str, kind: type = float) -> float | str:
    """Return the number typed, or else the text, which `Settings` then refuses by name."""
    try:
        return kind(text.replace("−", "-"))
    except ValueError:
        return text


def defaults_of(store: Store) -> dict[str, Range]:
    return default_ranges(store.form.unmasked(store.data.pair), store.form.priors)


class RangeEditor(View):
    """Two fields that show the default until they are edited, and again once they are emptied."""

    watches = ("data", "edited")

    def __init__(self, store: Store, name: str, label: str = "") -> None:
        self._name, self._label = name, label or RANGE_INFO[name].label
        super().__init__(store)

    def build(self) -> pn.Row:
        unit = RANGE_INFO[self._name].unit
        self._fields = [
            pmui.TextInput(label=f"{self._label} {end}" + f" ({unit})" * bool(unit), **FIELD)
            for end in ("from", "to")
        ]
        for field in self._fields:
            self.on_change(field, self._edit)
        return line(*self._fields)

    def _edit(self, _: str) -> None:
        default = defaults_of(self.store)[self._name]
        low, high = (
            parse(field.value) if field.value.strip() else end
            for field, end in zip(self._fields, default, strict=True)
        )
        self.store.form.set_range(self._name, None if (low, high) == default else (low, high))
        self.redraw()

    def draw(self) -> None:
        ends = self.store.form.ranges.get(self._name) or defaults_of(self.store).get(self._name)
        for field, end in zip(self._fields, ends or (), strict=False):
            self.set(field, value=end if isinstance(end, str) else f"{end:.10g}")


class Ranges(View):
    """Every range of the chosen priors but the delay's."""

    watches = ("edited",)

    def build(self) -> pn.Column:
        form = self.store.form
        self._cells: dict[str, pn.Column] = {}
        self._grid = pn.FlexBox(gap="4px 24px", sizing_mode="stretch_width")
        self._footer = self.markup(
            reset=lambda _: form.param.update(
                ranges={name: ends for name, ends in form.ranges.items() if name == "delay"}
            )
        )
        return pn.Column(self._grid, self._footer, sizing_mode="stretch_width")

    def _cell(self, name: str) -> pn.Column:
        if name not in self._cells:
            info = RANGE_INFO[name]
            text = Markup().show(tag("b", info.label), " ", tag("span.muted", info.help))
            editor = RangeEditor(self.store, name, name).root
            self._cells[name] = pn.Column(text, editor, width=365)
        return self._cells[name]

    def draw(self) -> None:
        cells = [self._cell(name) for name in defaults_of(self.store) if name != "delay"]
        if cells != self._grid.objects:
            self._grid.objects = cells
        problem = self.store.problem
        self._footer.show(
            tag(
                f"div.note.line.{'bad' if problem else 'quiet'}",
                tag("span.grow", problem or "Empty a field to restore its default."),
                action("Restore all defaults", "reset"),
            )
        )
