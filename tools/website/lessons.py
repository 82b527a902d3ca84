"""A lesson's stored notebook, made into a page on which its widgets work."""

import json
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import nbformat

from pfsos_lib.common.notebooks import without_checks
from pfsos_lib.course.lessons import EXERCISES

from . import live

# What a lesson says of the notebook's own buttons and cells, and what the page says in its place.
_NOTEBOOK_WORDS = {
    r" ?For a hint, run (for example )?`hint\(.*?\)`\.": "",
    r" Choose \*\*Run → Run All Cells\*\* now, and in every lesson that you open\.": "",
    r"replace `None` with your answer and run the cell": "type your answer and press **Check**",
    r"a call such as `hint\(.*?\)`": "the button **Hint**",
    r" Run the next cell again whenever you have solved one\.": "",
    r"and the arrow keys for the last digit": "and any arrow keys for the last digit",
    r"so press the button to confirm": "so in JupyterLab a button lets you confirm",
    r",? and press \*\*Simulate\*\*": "",
}
_NEEDS_JUPYTER = (
    '<p class="pfsos-aside">The form needs JupyterLab, where your data stays on your own machine. '
    "This page shows only the figure that it draws for the example file.</p>"
)


def cells_of(path: Path) -> list[Any]:
    """Those that a learner sees."""
    return nbformat.reads(without_checks(path.read_bytes()).decode(), 4).cells


def live_part(cell: Any, frames: Path) -> str | None:
    """The HTML in place of a cell that shows only an explorer or a prediction."""
    if call := re.fullmatch(r'(explore|predict)\("(.*)"\)', cell.source):
        return live.explorer(call[2], frames) if call[1] == "explore" else live.prediction(call[2])
    return None


def without_notebook_words(text: str) -> str:
    for words, on_page in _NOTEBOOK_WORDS.items():
        text = re.sub(words, on_page, text)
    return text


def raw(html: str) -> str:
    """As MyST writes HTML that must be left alone."""
    return f"`````{{raw}} html\n{html}\n`````"


def page(path: Path, frames: Path) -> Any:
    notebook = nbformat.read(path, 4)
    first, *others = _live_cells(cells_of(path), frames)
    download = (
        f'<p class="pfsos-aside"><a class="pfsos-download" href="../downloads/{path.name}" '
        "download>Download this lesson as a notebook</a>. "
        'To run its code, <a href="../docs/installing.html">install the kit</a>.</p>'
    )
    notebook.cells = [first, _html_cell(download), *others]
    notebook.nbformat_minor = 5  # new cells have ids
    return notebook


def downloads(path: Path) -> dict[str, str]:
    """The learner's copy of a lesson, and the same as a script for `downloadFromDisk`."""
    text = without_checks(path.read_bytes()).decode()
    return {path.name: text, f"{path.name}.js": f"pfsosSave(...{json.dumps([path.name, text])});"}


def _live_cells(cells: list[Any], frames: Path) -> Iterator[Any]:
    for cell, following in pairwise([*cells, None]):
        if cell.cell_type == "markdown":
            cell.source = without_notebook_words(cell.source)
            yield cell
        elif part := live_part(cell, frames):
            yield _html_cell(part)
        elif "exercise" in cell.metadata.get("tags", []):
            name = re.findall(r'check\(\s*"(.*?)"', cell.source)[-1]
            if live.takes_code(EXERCISES[name]):
                cell.outputs = []
                yield cell
            uses_library = re.search(r"\b(pf\.|my_method\(|trial\.)", following.source)
            following.source = following.source.replace(
                "</details>", f"{live.answer_to(name)}\n\n</details>"
            )
            yield _html_cell(live.exercise(name, bool(uses_library)))
        else:
            if re.fullmatch(r"(picture|upload)\(.*\)", cell.source):
                cell.metadata["tags"] = ["remove-input"]
            yield cell
            if cell.source == "upload()":
                yield _html_cell(_NEEDS_JUPYTER)


def _html_cell(html: str) -> Any:
    return nbformat.v4.new_markdown_cell(raw(html))
