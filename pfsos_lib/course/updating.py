"""Keeping a learner's copy of the course up to date, without losing anything that they typed."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from ..common import bundle
from ..common.files import write_whole
from ..common.notebooks import lacks_solutions, sources_checksum, without_checks, without_solutions

_RECORD = ".pfsos-course.json"  # the checksums of each file as it was copied, and `solutions`
_FORMAT = 1
# Release 0.1.0 recorded only the bytes of its lessons. This file has the sources that go with them.
_EARLIER_SOURCES = Path(__file__).with_name("earlier_sources.json")


def copy_course(folder: Path, solutions: bool | None = None) -> list[str]:
    """Add, update and remove whatever the learner has not edited. Returns what they should know.

    Unless `solutions` says otherwise, the folder stays with or without them, as it is.
    """
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give a folder for the course.")
    folder.mkdir(parents=True, exist_ok=True)
    copy, told, current = _Copy(folder), [], []
    version = "a newer version"
    if solutions not in (None, copy.solutions):
        copy.solutions = bool(solutions)
        version = f"a version {'with' if solutions else 'without'} solutions"
    for name, content in _course_files():
        if name.endswith(".ipynb") and not copy.solutions:
            content = without_solutions(content)
        current.append(name)
        if copy.update(name, content):
            continue
        if copy.started_from(name, content):
            told.append(f"Kept your own {name}. For a fresh copy, rename it and run this again.")
        else:
            beside = next(x for x in _names_beside(name) if copy.update(x, content))
            current.append(beside)
            told.append(f"Kept your own {name}. The course has {version}: {beside}.")
    newest = {_topic(name): name for name in current}
    for name in sorted(copy.files.keys() - current):
        moved = newest.get(_topic(name))
        fate = f"now has it as {moved}" if moved else "no longer has a file of that name"
        if copy.remove(name):
            told.append(f"Removed {name}, which you had not edited. The course {fate}.")
        elif (folder / name).is_file():
            told.append(f"Kept your own {name}. The course {fate}.")
    copy.save()
    if solutions is False:
        told.append("This copy leaves out the solutions. The option --solutions adds them.")
    return told


class _Copy:
    """A course folder and its record. Without one, every file that differs is the learner's."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            record = json.loads((folder / _RECORD).read_bytes())
            self.files = {str(name): str(x) for name, x in record["files"].items()}
            self.sources = dict(record.get("sources", {}))
            self.solutions = bool(record.get("solutions", True))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            self.files, self.sources = {}, {}
            # A hidden file is easily lost when a folder is handed round.
            lessons = [x.read_bytes() for x in folder.glob("[0-9][0-9]-*.ipynb") if x.is_file()]
            self.solutions = not lacks_solutions(lessons)
        self.sources |= json.loads(_EARLIER_SOURCES.read_bytes())

    def update(self, name: str, content: bytes) -> bool:
        """Make the file hold this version, unless the learner has edited it."""
        path = self.folder / name
        if not (path.is_file() and _fingerprint(path.read_bytes()) == _fingerprint(content)):
            if os.path.lexists(path) and not self._is_untouched(name):
                return False
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, content)
        elif self.files.get(name) == _checksum(path.read_bytes()) != _checksum(content):
            write_whole(path, content)  # only its stored pictures are out of date
        self.files[name] = _checksum(content)
        if sources := sources_checksum(content):
            self.sources[_checksum(content)] = sources
        return True

    def started_from(self, name: str, content: bytes) -> bool:
        copied = self.files.get(name)
        return _fingerprint(content) in (copied, self.sources.get(copied))

    def remove(self, name: str) -> bool:
        path = self.folder / name
        if not (path.resolve().is_relative_to(self.folder.resolve()) and self._is_untouched(name)):
            return False
        path.unlink()
        del self.files[name]
        return True

    def save(self) -> None:
        sources = {x: self.sources[x] for x in self.files.values() if x in self.sources}
        record = {"format": _FORMAT, "files": self.files, "sources": sources}
        record["solutions"] = self.solutions
        write_whole(self.folder / _RECORD, json.dumps(record, indent=1).encode())

    def _is_untouched(self, name: str) -> bool:
        path = self.folder / name
        if not path.is_file() or path.is_symlink():
            return False
        content = path.read_bytes()
        return self.files.get(name) == _checksum(content) or self.started_from(name, content)


def _course_files() -> Iterator[tuple[str, bytes]]:
    for path in sorted(bundle.path("notebooks").glob("*.ipynb")):
        yield path.name, without_checks(path.read_bytes())
    for part in ("data/examples", "docs"):
        for path in sorted(bundle.path(part).glob("*.*")):
            yield f"{part}/{path.name}", path.read_bytes()


def _names_beside(name: str) -> Iterator[str]:
    stem, ending = os.path.splitext(name)
    return (f"{stem}-new{number if number > 1 else ''}{ending}" for number in count(1))


def _topic(name: str) -> str:
    """A name without the lesson's number, which may change, or what `_names_beside` adds."""
    return re.sub(r"^\d+-|-new\d*(?=\.\w+$)", "", name)


def _fingerprint(content: bytes) -> str:
    return sources_checksum(content) or _checksum(content)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
