"""Writing files so that an interrupt or a slip of the hand loses nothing."""

import os
import uuid
from pathlib import Path


def check_writable(path: str | os.PathLike[str], overwrite: bool) -> None:
    path = Path(path)
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists already. Choose another name, or pass overwrite=True.")
    if not path.parent.is_dir():
        raise ValueError(f"The folder {path.parent} does not exist. Create it first.")


def write_text(path: str | os.PathLike[str], text: str, overwrite: bool = False) -> None:
    check_writable(path, overwrite)
    write_whole(Path(path), text.encode())


def write_whole(path: Path, content: bytes) -> None:
    """The file appears complete or not at all."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
