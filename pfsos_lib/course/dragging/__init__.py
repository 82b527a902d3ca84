"""Figures that the learner drags. They compute in the browser, so they need no kernel to move.

`stage.js` is the helper behind all three: `patients.js`, `region.js` and `random_cutoff.js`.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import traitlets
from anywidget import AnyWidget

from ..explorer import Shown

FOLDER = Path(__file__).parent
STYLE = (FOLDER / "figures.css").read_text("utf-8")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+)\.js";\n', re.MULTILINE)


@dataclass(frozen=True)
class Draggable:
    """A JavaScript module of this folder, and the state in which it starts."""

    module: str
    start: dict[str, Any]
    alt: str

    def script(self) -> str:
        """The module with those that it imports, since a widget can load only one."""
        sources: dict[str, str] = {}

        def add(module: str) -> None:
            source = (FOLDER / f"{module}.js").read_text("utf-8")
            for imported in _IMPORT.findall(source):
                add(imported)
            sources[module] = _IMPORT.sub("", source)

        add(self.module)
        return "\n".join(sources.values())


def picture_path(name: str) -> Path:
    """Of the first state. `make pictures` takes it in a browser."""
    return FOLDER / "pictures" / f"{name.replace(' ', '_')}.png"


class _Widget(AnyWidget):
    _esm = traitlets.Unicode().tag(sync=True)
    _css = STYLE
    alt = traitlets.Unicode().tag(sync=True)
    start = traitlets.Dict().tag(sync=True)
    state = traitlets.Dict().tag(sync=True)


class DraggedFigure(Shown):
    def __init__(self, name: str, figure: Draggable) -> None:
        self._png, self._alt = picture_path(name).read_bytes(), figure.alt
        self.widget = _Widget(
            _esm=figure.script(), alt=figure.alt, start=figure.start, state=figure.start
        )
        self.box = widgets.VBox([self.widget])
