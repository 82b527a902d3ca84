"""Slides for a lesson plan: the lessons' own figures, with their own prose as speaker notes."""

import base64
import hashlib
import html
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from .lessons import cells_of, live_part, raw, without_notebook_words
from .plans import Block, minutes_of, plans, teaching

DECKS = {"90-minutes": "90 minutes: what the method does", "half-day": "Half a day: using it"}
_HOW = (
    "Space goes on, S opens these notes in a window of their own, F fills the screen, and Esc "
    "shows all slides. The figures are live. After using a control, click beside it to give the "
    "arrow keys back to the slides."
)
_EXERCISES = (
    "Let the learners try these in their own copies, or on the lesson's page. Each has hints and a "
    "folded solution. One that asks for code needs JupyterLab, and can be homework."
)


def deck(heading: str, frames: Path, pictures: Path) -> str:
    """As MyST. The fixed figures are written to `pictures`."""
    blocks, agenda, slides, clock = plans()[heading], [], [], 0
    for block in blocks:
        for path in block.lessons:
            span = f"Minutes {clock} to {(clock := clock + minutes_of(path))}"
            slides += _lesson(path, f"{span}. Dwell on {block.remark}.", frames, pictures)
        if not block.lessons:
            span = f"Minutes {clock} to {(clock := clock + block.minutes)}"
            slides.append(_slide(f"## {block.remark.capitalize()}", _pause(block, blocks), span))
        titles = [_title(cells_of(path)).partition(" · ")[2] for path in block.lessons]
        agenda.append(f"- {'; '.join(titles) or block.remark.capitalize()} ({block.minutes} min)")
    opening = _slide("# PFS and OS in one closed test", "\n".join([heading, "", *agenda]), _HOW)
    return "\n\n".join([opening, *slides])


def _lesson(path: Path, timing: str, frames: Path, pictures: Path) -> Iterator[str]:
    cells = cells_of(path)
    question, aims = re.findall(r"\n(\*[^*].*)\n+(\*\*You will\*\*.*)\\", cells[0].source)[0]
    yield _slide(f"## {_title(cells)}", f"{question}\n\n{aims}", timing)
    heading, said, exercises = _title(cells), [], []
    for place, cell in enumerate(cells[1:], start=1):
        if cell.cell_type == "markdown":
            for title, text in _under_headings(cell.source):
                heading, said = (title, []) if title else (heading, said)
                if title == "What to remember":
                    remember = "\n".join(re.findall(r"^- .*", text, re.MULTILINE))
                exercises += re.findall(r"^\*\*(?:Exercise|Step) “.*", text, re.MULTILINE)
                said.append(text)
            continue
        following = takewhile(lambda x: x.cell_type == "markdown", cells[place + 1 :])
        after = [next(_under_headings(x.source))[1] for x in following][:1]
        for figure in _figures(cell, frames, pictures):
            yield _slide(f"### {heading}", raw(figure), "\n\n".join([*said, *after]) or heading)
            said = []
    link = f'<p><a href="../notebooks/{path.stem}.html" target="_blank">Open the lesson</a></p>'
    task = "\n".join(f"- {without_notebook_words(text)}" for text in exercises)
    yield _slide("### Your turn", f"{task}\n\n{raw(link)}", _EXERCISES)
    asked = re.findall(rf"^\| {path.name[:2]} \| (.*) \|$", teaching()["Did a lesson work?"], re.M)
    closing = f"To see whether it worked, ask: {asked[0]}" if asked else "Take questions."
    yield _slide("### What to remember", remember, closing)


def _figures(cell: Any, frames: Path, pictures: Path) -> Iterator[str]:
    if part := live_part(cell, frames):
        yield part
        return
    for output in cell.outputs:
        if png := output.get("data", {}).get("image/png"):
            name = f"{hashlib.sha256(png.encode()).hexdigest()[:10]}.png"
            (pictures / name).write_bytes(base64.b64decode(png))
            alt = html.escape(output.metadata["image/png"]["alt"])
            yield f'<img data-src="{pictures.name}/{name}" alt="{alt}" width="1040">'


def _pause(block: Block, blocks: list[Block]) -> str:
    """A discussion takes the questions about the plan's own lessons."""
    if block.remark != "discussion":
        return f"{block.minutes} minutes"
    taught = {path.name[:2] for each in blocks for path in each.lessons}
    asked = re.findall(r"^(- .*) \((.*)\)$", teaching()["Questions for discussion"], re.MULTILINE)
    return "\n".join(text for text, numbers in asked if taught & set(numbers.split(", ")))


def _title(cells: list[Any]) -> str:
    return cells[0].source.partition("\n")[0].removeprefix("# ")


def _under_headings(text: str) -> Iterator[tuple[str, str]]:
    """The text before the first heading, and then that under each. Folded parts are left out."""
    text = re.sub(r"<details>.*?</details>", "", text, flags=re.DOTALL)
    parts = ["", *re.split(r"^##+ (.*)$", text, flags=re.MULTILINE)]
    yield from zip(parts[::2], map(str.strip, parts[1::2]), strict=True)


def _slide(heading: str, content: str, notes: str) -> str:
    def without_links(text: str) -> str:
        return re.sub(r"\[([^][]*)\]\([^)]*\)", r"\1", text)

    content = content if "{raw}" in content else without_links(content)
    return f"{heading}\n\n{content}\n\n`````{{revealjs-notes}}\n\n{without_links(notes)}\n`````"
