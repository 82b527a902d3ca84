"""One palette, and a figure that carries its own description."""

import base64
import io
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParams, style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ...closed_test.graph import Graph
from ...closed_test.procedure import AnyProcedure
from ...common.hypotheses import endpoint_of, is_computed, population_of
from ...common.labels import ENDPOINTS

# After Okabe and Ito's colour-blind-safe palette.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, PALE, INK = "#CC79A7", "#56B4E9", "#777777", "#E4E4E4", "#111111"

ARM_COLOURS = (ORANGE, BLUE)  # control, experimental
ARM_NAMES = ("control", "experimental")
ENDPOINT_COLOURS = {"PFS": GREEN, "OS": PURPLE}
DPI = 100

# A colour has one meaning. So a procedure has its family's colour, and its variant's marker.
_FAMILY_COLOURS = {"BON": GREY, "REC": SKY, "EX": RED, "OS": INK}
_VARIANT_MARKERS = {"": "o", "LAST": "o", "FIRST": "^", "GS": "s", "GS/LAST": "D", "GS/FIRST": "v"}

# What stays as the user set it: fonts, which a script may need, and how files are written.
_USERS_SETTINGS = (
    *("font.family", "font.serif", "font.sans-serif", "font.monospace"),
    *("savefig.dpi", "savefig.format", "pdf.", "pgf.", "ps.", "svg."),
)


@contextmanager
def own_style() -> Iterator[None]:
    """Our colours and sizes are made for matplotlib's defaults, whatever style the user has.

    Each part of a figure reads the style when it is made. So a function that makes a figure is
    decorated with `@own_style()`.
    """
    kept: dict[str, Any] = {x: rcParams[x] for x in rcParams if x.startswith(_USERS_SETTINGS)}
    with style.context(["default", kept]):
        yield


class Picture(Figure):
    """A matplotlib figure with alt text. It shows itself in a notebook, opaque in any theme."""

    alt = ""

    @own_style()
    def draw(self, renderer: Any) -> None:
        super().draw(renderer)  # ticks are made only now

    @own_style()
    def savefig(self, *args: Any, **options: Any) -> None:
        super().savefig(*args, **options)

    def png(self, dpi: int = DPI) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=dpi, facecolor="white", metadata={"Software": None})
        return buffer.getvalue()

    def quick_png(self) -> bytes:
        """One pass of drawing and little compression, for a picture that is soon replaced."""
        drawn, buffer = FigureCanvasAgg(self), io.BytesIO()
        drawn.print_png(buffer, pil_kwargs={"compress_level": 1})
        return buffer.getvalue()

    def image(self, dpi: int = DPI) -> tuple[bytes, str]:
        """The bytes, and their format: "png", or "svg+xml" if the font lacks a user's script.

        An SVG leaves its text to the browser, which has more fonts and can join letters.
        """
        letters = {x for text in self.findobj(Text) for x in text.get_text() if not x.isascii()}
        known = get_font(findfont(FontProperties())).get_charmap()
        if all(
            ord(x) in known and unicodedata.bidirectional(x) not in ("R", "AL") for x in letters
        ):
            return self.png(dpi), "png"
        buffer = io.BytesIO()
        with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|.* does not support .* natively")
            self.savefig(buffer, format="svg", facecolor="white", metadata={"Date": None})
        return buffer.getvalue(), "svg+xml"

    def __repr__(self) -> str:
        return f"Figure: {self.alt}"

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        content, kind = self.image()
        if kind == "png":
            return image_bundle(content, self.alt)
        return {"image/svg+xml": content.decode(), "text/plain": repr(self)}, {}


def image_bundle(png: bytes, alt: str) -> tuple[dict[str, Any], dict[str, Any]]:
    data = {"image/png": base64.b64encode(png).decode(), "text/plain": f"Figure: {alt}"}
    return data, {"image/png": {"alt": alt}}


@own_style()
def canvas(
    alt: str, columns: int = 1, rows: int = 1, height: float = 3.5, **grid: Any
) -> tuple[Picture, list[Axes]]:
    """A figure as wide as a notebook on a small laptop, and its panels in reading order."""
    figure = Picture(figsize=(8.6, height), dpi=DPI, layout="constrained", facecolor="white")
    figure.alt = alt
    panels = list(np.ravel(figure.subplots(rows, columns, **grid)))
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        for axis in panel.xaxis, panel.yaxis:  # few ticks are clear, and quick to draw
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return figure, panels


def panels_for(hypotheses: Sequence[str]) -> list[str]:
    """The computed hypotheses, population by population, with PFS before OS."""
    computed = list(filter(is_computed, hypotheses))
    populations = list(map(population_of, computed))
    return sorted(
        computed,
        key=lambda x: (populations.index(population_of(x)), ENDPOINTS.index(endpoint_of(x))),
    )


def label(panel: Axes, x: str, y: str, title: str = "") -> None:
    """Labels can come from a user's file, so none is read as mathematics."""
    panel.set_xlabel(x, parse_math=False)
    panel.set_ylabel(y, parse_math=False)
    panel.set_title(title, fontsize=10.5, y=1, parse_math=False)


def width_of(text: str) -> float:
    """Roughly, in small Latin letters. Chinese, Japanese and Korean characters count as two."""
    wide = (unicodedata.east_asian_width(x) in "WF" or x in "MWmw" for x in text)
    return sum(wide) + len(text) + 0.25 * sum(map(str.isupper, text))


def fitted(name: str, width: int, full_lines: int) -> list[str]:
    """A user's name in lines of this `width_of`. If it would fill more, its middle is left out."""
    letters = int(width * len(name) / max(width_of(name), 1)) or width
    if len(name) > full_lines * letters:
        end = full_lines * letters // 4
        name = f"{name[: full_lines * letters - end]}…{name[-end:]}"
    return textwrap.wrap(name, letters)


def shorten(name: str, most: int = 16) -> str:
    """A user's name for a look, cut to fit a figure. Its end often tells it from the others."""
    return name if len(name) <= most else f"{name[: most - 3]}…{name[-2:]}"


def legend(figure: Figure, *panels: Axes, columns: int = 5) -> None:
    """One legend under the figure, where it hides no data."""
    entries = {
        name: handle
        for panel in panels
        for handle, name in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    shown = figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
    for text in shown.get_texts():
        text.set_parse_math(False)


def procedure_colour(procedure: AnyProcedure) -> str:
    """A graph has the colour of EX with the correlation, and that of REC without it."""
    if isinstance(procedure, Graph):
        return _FAMILY_COLOURS["EX" if procedure.use_correlation else "REC"]
    return str(procedure_style(procedure.name)["color"])


def procedure_style(name: str) -> dict[str, Any]:
    family, _, variant = name.split(" ")[0].partition("/")
    return {"color": _FAMILY_COLOURS[family], "marker": _VARIANT_MARKERS[variant], "markersize": 4}
