"""Run notebooks and save their outputs in a form that changes only when a result does."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from pfsos_lib.common.notebooks import drop_widgets

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        kernel_name="python3",
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
    ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)
    drop_widgets(notebook)
    nbformat.write(notebook, path)


def main(paths: list[str]) -> None:
    total = 0.0
    for path in [Path(path) for path in paths] or sorted(FOLDER.glob("*.ipynb")):
        start = time.perf_counter()
        refresh(path)
        total += (seconds := time.perf_counter() - start)
        print(f"{path.name:40} {seconds:5.1f} s {path.stat().st_size / 1000:5.0f} kB", flush=True)
    print(f"{'all':40} {total:5.1f} s")


if __name__ == "__main__":
    main(sys.argv[1:])
