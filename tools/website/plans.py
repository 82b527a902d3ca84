"""The lesson plans, as the tables of docs/teaching.md give them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]


class Block(NamedTuple):
    """A row of a plan. One without `lessons` is a break or a discussion."""

    minutes: int
    lessons: list[Path]
    remark: str


def sections(text: str) -> dict[str, str]:
    """The text under each heading of the second level."""
    parts = re.split(r"^## (.*)\n", text, flags=re.MULTILINE)[1:]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def teaching() -> dict[str, str]:
    return sections((ROOT / "docs/teaching.md").read_text("utf-8"))


def plans() -> dict[str, list[Block]]:
    """By heading."""
    found = {}
    for heading, text in teaching().items():
        if "| Minutes | Lessons |" in text:
            rows = re.findall(r"^\| (\d+) \|(.*?)\| (.*) \|$", text, re.MULTILINE)
            found[heading] = [
                Block(int(minutes), list(map(lesson, re.findall(r"\d\d", numbers))), remark)
                for minutes, numbers, remark in rows
            ]
    return found


def lesson(number: str) -> Path:
    (path,) = (ROOT / "notebooks").glob(f"{number}-*.ipynb")
    return path


def minutes_of(path: Path) -> int:
    return int(re.findall(r"Time:\*\* (\d+)", path.read_text("utf-8"))[0])
