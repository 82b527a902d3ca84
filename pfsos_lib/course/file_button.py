"""A button that takes a file of any size, or refuses it in words."""

import html
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import traitlets
from anywidget import AnyWidget

LIMIT = 100_000_000


class _Button(AnyWidget):
    _esm = Path(__file__).with_suffix(".js").read_text("utf-8")
    description = traitlets.Unicode().tag(sync=True)
    limit = traitlets.Int(LIMIT).tag(sync=True)


class FileButton:
    """Holds one file in memory. `changed` is called at every step, with the reason of a refusal."""

    def __init__(self, description: str, changed: Callable[[str | None], Any]) -> None:
        self.name, self.content, self._changed = "", b"", changed
        self.is_ready = True  # false while a file is on its way, or after one was refused
        self._pieces: list[bytes] = []
        self._size = 0
        self._label = widgets.HTML()
        self._button = _Button(description=description)
        self._button.on_msg(lambda _, message, buffers: self.receive(message, buffers))
        self._remove = widgets.Button(description="Remove", layout={"width": "auto"})
        self._remove.on_click(lambda _: self.load("", b""))
        self.box = widgets.HBox([self._button, self._label, self._remove])
        self._tell("")

    def load(self, name: str, content: bytes) -> None:
        self.name, self.content, self.is_ready = name, content, True
        self._tell(name)
        self._changed(None)

    def file(self) -> io.BytesIO | None:
        if not self.is_ready:
            raise ValueError(f"{self.name} has not arrived. Wait for it, or choose another file.")
        if not self.name:
            return None
        file = io.BytesIO(self.content)
        file.name = self.name
        return file

    def receive(self, message: dict[str, Any], buffers: list[Any]) -> None:
        if message["step"] == "start":
            self.name, self._size = message["name"], message["size"]
            self.content, self._pieces, self.is_ready = b"", [], False
            if self._size > LIMIT:
                self._refuse(
                    f"has {self._size / 1e6:,.0f} MB, but this form takes up to {LIMIT // 10**6} "
                    "MB. Keep only the rows and columns of PFS and OS, or use pf.read_trial."
                )
            else:
                self._tell(f"Receiving {self.name} …")
                self._changed(None)
        elif message["step"] == "piece":
            self._pieces.append(bytes(buffers[0]))
        else:
            content, self._pieces = b"".join(self._pieces), []
            if len(content) == self._size:
                self.load(self.name, content)
            else:
                self._refuse("did not arrive whole. Choose it again.")

    def _refuse(self, reason: str) -> None:
        self._tell(f"{self.name} was refused.")
        self._changed(f"{self.name} {reason}")

    def _tell(self, text: str) -> None:
        self._label.value = (
            f'<span class="tex2jax_ignore mathjax_ignore">{html.escape(text)}</span>'
        )
        self._remove.layout.display = None if text else "none"
