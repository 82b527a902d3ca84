"""Slides for a lesson plan: the lessons' own figures, with their own prose as speaker notes."""

import base64
import hashlib
import html
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from pfsos_lib.course.lessons import PREDICTIONS

from .lessons import cells_of, live_part, raw, without_notebook_words
from .live import answer_to, prediction
from .plans import Block, minutes_of, plans, teaching

DECKS = {"90-minutes": "90 minutes: what the method does", "half-day": "Half a day: using it"}
_HOW = (
    "Space goes on, S opens these notes in a window of their own, F fills the screen, and Esc "
    "shows all slides. The figures are live. Move them in the window that the room sees, because "
    "it does not follow the figures in this one."
)
_EXERCISES = "Let the learners try these in their own copies, or on the lesson's page."
_TERMS_A_SLIDE = 6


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
    sections = _sections(cells[1:])
    remember = re.findall(r"^- .*", sections.pop("What to remember")[0], re.MULTILINE)
    for heading, parts in sections.items():
        yield from _section(f"### {heading}", parts, frames, pictures)
    yield from _exercises(path, cells)
    asked = re.findall(rf"^\| {path.name[:2]} \| (.*) \|$", teaching()["Did a lesson work?"], re.M)
    closing = f"To see whether it worked, ask: {asked[0]}" if asked else "Take questions."
    yield _slide("### What to remember", "\n".join(remember), closing)


def _sections(cells: list[Any]) -> dict[str, list[Any]]:
    """By heading: its code cells, and its prose as text, without exercises and folded parts."""
    found: dict[str, list[Any]] = {(heading := ""): []}
    for cell in cells:
        if cell.cell_type == "code":
            found[heading].append(cell)
            continue
        text = re.sub(r"(?s)<details>.*?</details>|\*\*(Exercise|Step) “.*", "", cell.source)
        before, *headed = re.split(r"^##+ (.*)$", without_notebook_words(text), flags=re.MULTILINE)
        found[heading].append(before)
        for heading, prose in zip(headed[::2], headed[1::2], strict=True):
            found[heading] = [prose]
    return found


def _section(title: str, parts: list[Any], frames: Path, pictures: Path) -> list[str]:
    """A slide for each figure and each prediction."""
    notes = "\n\n".join(x for x in parts if isinstance(x, str)).strip()
    code, explorer, slides = [x for x in parts if not isinstance(x, str)], None, []
    for cell, following in pairwise([*code, None]):
        if call := re.fullmatch(r'predict\("(.*)"\)', cell.source):
            guess = PREDICTIONS[call[1]]
            answer = f"Ask for a show of hands. The answer is: {guess.right}. {guess.because}"
            slides.append(_slide(title, raw(prediction(call[1])), answer))
            if explorer and not (following and following.source.startswith("explore(")):
                slides.append(explorer)  # again, to test the guess
        else:
            slides += [_slide(title, raw(x), notes) for x in _figures(cell, frames, pictures)]
            if cell.source.startswith("explore("):
                explorer = slides[-1]
    return slides or list(_definitions(title, notes))


def _definitions(title: str, prose: str) -> Iterator[str]:
    """A section without a figure shows the sentences that have a term in bold."""
    terms = [x for x in re.split(r"(?<=[.?]) |\n", prose) if re.search(r"\*\*[^.]*\*\*", x)]
    for first in range(0, len(terms), _TERMS_A_SLIDE):
        listed = (f"- {x.lstrip('- ')}" for x in terms[first : first + _TERMS_A_SLIDE])
        yield _slide(title, "\n".join(listed), prose)


def _exercises(path: Path, cells: list[Any]) -> Iterator[str]:
    """Without the steps of the learner's program, whose first lessons these plans leave out."""
    tasks, notes = [], [_EXERCISES]
    for name, task in re.findall(
        r"\*\*Exercise “(.*?)”\.\*\* (.*)", "\n".join(x.source for x in cells)
    ):
        tasks.append(f"- **{name}.** {without_notebook_words(task)}")
        notes.append(f"**{name}.** {answer_to(name) or 'It asks for code, and can be homework.'}")
    link = f'<p><a href="../notebooks/{path.stem}.html" target="_blank">Open the lesson</a></p>'
    if tasks:
        yield _slide("### Your turn", "\n".join([*tasks, "", raw(link)]), "\n\n".join(notes))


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


def _slide(heading: str, content: str, notes: str) -> str:
    def without_links(text: str) -> str:
        return re.sub(r"\[([^][]*)\]\([^)]*\)", r"\1", text)

    content = content if "{raw}" in content else without_links(content)
    # Between two pieces of HTML, so that the notes' paragraphs and formulas are typeset.
    aside = raw('<aside class="notes">'), without_links(notes), raw("</aside>")
    return "\n\n".join([heading, content, *aside])
