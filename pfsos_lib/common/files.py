"""Writing files so that an interrupt or a slip of the hand loses nothing."""

import os
import shutil
import tempfile
import uuid
from pathlib import Path


def check_writable(path: str | os.PathLike[str], overwrite: bool) -> None:
    """Call it before the work, so that the error comes first."""
    path = Path(path)
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists already. Choose another name, or pass overwrite=True.")
    if _is_stream(path):
        return
    if not path.resolve().parent.is_dir():
        raise ValueError(f"The folder of {path} does not exist. Create it first.")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"{path} is read-only. Choose another name.")
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None


def write_text(path: str | os.PathLike[str], text: str, overwrite: bool = False) -> None:
    check_writable(path, overwrite)
    write_whole(Path(path), text.encode())


def write_whole(path: Path, content: bytes) -> None:
    """The file appears complete or not at all. One that exists keeps its mode, and a link stays."""
    if _is_stream(path):
        path.write_bytes(content)
        return
    target = path.resolve()
    draft = target.with_name(f".pfsos-{uuid.uuid4().hex}")
    try:
        draft.touch(0o600 if target.exists() else 0o666)
        draft.write_bytes(content)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def _is_stream(path: Path) -> bool:
    """Such as a pipe or a device, which must be written to and not replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()
