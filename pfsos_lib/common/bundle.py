"""Where the notebooks, data and docs are: inside an installed wheel, or in the checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def path(name: str) -> Path:
    root = _PACKAGE / "_bundle"
    return (root if root.is_dir() else _PACKAGE.parent) / name
