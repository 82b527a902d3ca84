"""What belongs in a saved notebook, and what a learner has written in it."""

import hashlib
import json
from typing import Any

_WIDGET = "application/vnd.jupyter.widget-view+json"
_CHECK_TAG = "remove-cell"
_SOLUTION = "<summary>Solution</summary>"


def drop_widgets(notebook: dict[str, Any]) -> None:
    """Without its kernel a widget shows an error, which would hide the picture beside it."""
    for cell in notebook.get("cells", []):
        for output in cell.get("outputs", []):
            if {"image/png", "text/html"} & output.get("data", {}).keys():
                output["data"].pop(_WIDGET, None)


def before_saving(model: dict[str, Any], **_: Any) -> None:
    """The hook that `pfsos lab` gives Jupyter's server."""
    if model.get("type") == "notebook" and model.get("content"):
        drop_widgets(model["content"])


def _jupyter_server_extension_points() -> list[dict[str, str]]:
    return [{"module": __name__}]


def _load_jupyter_server_extension(server: Any) -> None:
    """Jupyter calls these two by name. A registered hook runs beside the user's own."""
    server.contents_manager.register_pre_save_hook(before_saving)


def without_checks(content: bytes) -> bytes:
    """A lesson without the cells that assert its numbers, and counted as if they never ran."""
    notebook = json.loads(content)
    cells = [x for x in notebook["cells"] if _CHECK_TAG not in x["metadata"].get("tags", [])]
    for number, cell in enumerate((x for x in cells if x.get("execution_count")), start=1):
        for part in cell, *cell["outputs"]:
            if "execution_count" in part:
                part["execution_count"] = number
    return _as_jupyter_saves(notebook | {"cells": cells})


def without_solutions(content: bytes) -> bytes:
    """A lesson without its folded solutions, each of which is a cell of its own."""
    notebook = json.loads(content)
    cells = [x for x in notebook["cells"] if _SOLUTION not in "".join(x["source"])]
    return _as_jupyter_saves(notebook | {"cells": cells})


def lacks_solutions(lessons: list[bytes]) -> bool:
    """Whether these lessons have exercises, and not one solution."""
    text = b"".join(lessons)
    return b'"exercise"' in text and _SOLUTION.encode() not in text


def _as_jupyter_saves(notebook: dict[str, Any]) -> bytes:
    return f"{json.dumps(notebook, indent=1, ensure_ascii=False)}\n".encode()


def sources_checksum(content: bytes) -> str | None:
    """Of the cells' text, which running a notebook leaves alone. None if it is no notebook."""
    try:
        cells = [(x["cell_type"], "".join(x["source"])) for x in json.loads(content)["cells"]]
    except (ValueError, KeyError, TypeError):
        return None
    written = [(kind, text) for kind, text in cells if text.strip()]
    return hashlib.sha256(json.dumps(written).encode()).hexdigest()
