"""Copying the course into a learner's folder, and opening it."""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ..common import bundle
from ..common.files import write_whole

FIRST_LESSON = "00-start-here.ipynb"
_RECORD = ".pfsos-course.json"  # the checksum of each file as it was copied
_FORMAT = 1


def copy_course(folder: Path) -> list[str]:
    """Add what is missing and update what is untouched. Returns the changed files, left alone."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give a folder for the course.")
    folder.mkdir(parents=True, exist_ok=True)
    copied = _read_record(folder / _RECORD)
    kept = []
    for name, source in _course_files():
        target, content = folder / name, source.read_bytes()
        present = _checksum(target.read_bytes()) if target.is_file() else None
        if present != _checksum(content):
            untouched = (
                present is not None and present == copied.get(name) and not target.is_symlink()
            )
            if os.path.lexists(target) and not untouched:
                kept.append(name)
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            write_whole(target, content)
        copied[name] = _checksum(content)
    write_whole(
        folder / _RECORD, json.dumps({"format": _FORMAT, "files": copied}, indent=1).encode()
    )
    return kept


def open_lab(folder: Path, options: Sequence[str]) -> int:
    """Start JupyterLab on the first lesson, with its own authentication as it is."""
    folder = folder.resolve()
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder}"]
    command += [f"--LabApp.default_url=/lab/tree/{FIRST_LESSON}", *options]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
        command.append("--allow-root")
    # A kernel that the user once installed under the usual name must not shadow this Python's.
    environment = os.environ | {"JUPYTER_PREFER_ENV_PATH": "1"}
    if os.name == "posix":
        os.execve(sys.executable, command, environment)  # so that signals reach Jupyter itself
    return wait_for(subprocess.Popen(command, env=environment))


def wait_for(process: "subprocess.Popen[bytes]") -> int:
    """Windows sends Ctrl+C to JupyterLab too, which must get the time to stop its kernels."""
    while True:
        with suppress(KeyboardInterrupt):
            return process.wait()


def _course_files() -> Iterator[tuple[str, Path]]:
    for path in sorted(bundle.path("notebooks").glob("*.ipynb")):
        yield path.name, path
    for part in ("data/examples", "docs"):
        for path in sorted(bundle.path(part).glob("*.*")):
            yield f"{part}/{path.name}", path


def _read_record(path: Path) -> dict[str, str]:
    """Without a usable record, every file that differs counts as the learner's."""
    try:
        return dict(json.loads(path.read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
