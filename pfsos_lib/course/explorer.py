"""The one helper behind every explorer: controls, and a pure function from them to a figure."""

import html
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets
import numpy as np

from ..display.figures.canvas import GREY, Picture, image_bundle, own_style

WIDTH = "860px"


@dataclass(frozen=True)
class Control:
    """A slider over numbers, or a drop-down of words."""

    label: str
    values: Sequence[Any]
    start: Any

    def widget(self) -> Any:
        kind = widgets.Dropdown if isinstance(self.start, str) else widgets.SelectionSlider
        return captioned(kind, self.label, options=list(self.values), value=self.start)


@dataclass(frozen=True)
class Explorer:
    """`draw` follows the controls. `run`, if any, waits for the button and reports its progress.

    An explorer with only `run` is too slow to follow a slider.
    """

    controls: dict[str, Control]
    draw: Callable[..., Picture] | None = None
    run: Callable[..., Picture] | None = None
    button: str = "Simulate"

    @own_style()
    def figure(self, progress: Callable[[float], Any] | None = None, **changed: Any) -> Picture:
        """The figure at these settings, which it names, so that a saved copy explains itself."""
        settings = {name: control.start for name, control in self.controls.items()} | changed
        if self.run and (progress or not self.draw):
            figure = self.run(progress=progress or (lambda _: None), **settings)
        else:
            assert self.draw
            figure = self.draw(**settings)
        named = (f"{self.controls[name].label}: {value}" for name, value in settings.items())
        unbroken = (text.replace(" ", "\xa0") for text in named)
        lines = textwrap.wrap("  ·  ".join(unbroken), 135)
        figure.suptitle("\n".join(lines), fontsize=8.5, color=GREY)
        return figure


class Shown:
    """Widgets with a picture of their first state, for viewers that run no kernel."""

    box: Any
    _png: bytes
    _alt: str

    def __repr__(self) -> str:
        return f"Figure: {self._alt}"

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, metadata = image_bundle(self._png, self._alt)
        return self.box._repr_mimebundle_() | data, metadata


class Panel(Shown):
    """An explorer's widgets. Each panel has its own, so two never share state."""

    def __init__(self, explorer: Explorer) -> None:
        self.explorer = explorer
        # Drawn outside any callback, so that an error fails the cell.
        first = explorer.figure()
        self._png, self._alt = first.png(), first.alt
        self._places = [_places_in(panel) for panel in first.axes]
        self.image = image_widget(self._png)
        self.controls = {name: control.widget() for name, control in explorer.controls.items()}
        for control in self.controls.values():
            control.observe(self._moved, "value")
        self.message = widgets.HTML()
        self.bar = widgets.FloatProgress(max=1)
        self.button = widgets.Button(description=explorer.button, button_style="primary")
        self.button.layout.width = "auto"
        self.button.on_click(lambda _: self._redraw(self._advance))
        status = [self.button, self.bar, self.message] if explorer.run else [self.message]
        self.box = widgets.VBox(
            [grid(self.controls.values()), widgets.HBox(status), self.image, alt_text(first.alt)]
        )
        self.box.add_class("pfsos-explorer")

    def _moved(self, _: Any) -> None:
        self.bar.value = 0
        if self.explorer.draw:
            self._redraw(None)
        else:
            self.message.value = "Press the button to use the new settings."

    def _advance(self, share: float) -> None:
        self.bar.value = share

    def _redraw(self, progress: Callable[[float], Any] | None) -> None:
        settings = {name: control.value for name, control in self.controls.items()}
        self.message.value, self.bar.value, self.button.disabled = "", 0, True
        try:
            figure = self.explorer.figure(progress, **settings)
            self.image.value = figure.png() if progress else self._in_place(figure)
        except Exception as error:
            # ipywidgets would only log it, and leave the old picture standing as if it were new.
            self.message.value = error_html(f"The picture is out of date: {error}")
            raise
        finally:
            self.button.disabled = False

    def _in_place(self, figure: Picture) -> bytes:
        """The panels stay where the first picture had them, which is steadier and twice as fast."""
        if len(figure.axes) != len(self._places) or not figure.get_constrained_layout():
            return figure.png()
        figure.set_layout_engine(None)
        for panel, (place, x_label, y_label) in zip(figure.axes, self._places, strict=True):
            panel.set_position(place)
            panel.xaxis.set_label_coords(*x_label)
            panel.yaxis.set_label_coords(*y_label)
        return figure.quick_png()


def _places_in(panel: Any) -> tuple[Any, Any, Any]:
    """Where a drawn panel and its two labels stand."""
    labels = panel.xaxis.label, panel.yaxis.label
    x, y = ((x.get_transform() - panel.transAxes).transform(x.get_position()) for x in labels)
    return panel.get_position(), x, y


def steps(low: float, high: float, step: float) -> list[float]:
    """A slider's values, both ends included."""
    return np.arange(low, high + step / 2, step).round(6).tolist()


def captioned(kind: Any, caption: str, **settings: Any) -> Any:
    layout = widgets.Layout(width="auto")
    return kind(
        description=caption, style={"description_width": "185px"}, layout=layout, **settings
    )


def grid(controls: Any) -> Any:
    columns = "repeat(auto-fill, minmax(400px, 1fr))"
    layout = widgets.Layout(grid_template_columns=columns, max_width=WIDTH)
    return widgets.GridBox(list(controls), layout=layout)


def image_widget(png: bytes) -> Any:
    layout = widgets.Layout(width="100%", max_width=WIDTH, margin="0")
    return widgets.Image(value=png, format="png", layout=layout)


def alt_text(alt: str) -> Any:
    """For screen readers only, since an Image widget has no alt attribute."""
    unseen = "position: absolute; width: 1px; height: 1px; overflow: hidden"
    label = f'<span role="img" aria-label="{html.escape(alt)}" style="{unseen}"></span>'
    return widgets.HTML(label, layout={"height": "1px", "margin": "0", "overflow": "hidden"})


def error_html(text: str) -> str:
    style = "color: var(--jp-error-color1, #b00); white-space: pre-wrap; line-height: 1.4"
    classes = "pfsos-error tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}" role="alert" style="{style}">{html.escape(text)}</div>'
