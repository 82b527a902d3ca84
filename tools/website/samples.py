"""The reports that the landing page shows, each written by the command that a user would run."""

import contextlib
import io
from pathlib import Path

from pfsos_lib.cli import main
from pfsos_lib.course import example

_DESIGN = str(example("three_looks.toml"))
_DATA = [str(example("three_looks_ia1.csv")), "--design", _DESIGN]
SAMPLES = {
    "validation": ["validate"],
    "plan": ["plan", _DESIGN],
    "analysis": ["analyse", *_DATA, "--experimental", "Drug A", "--through", "IA1"],
    "forecast": ["forecast", *_DATA],
}


def write_sample(name: str, folder: Path) -> None:
    if not (path := folder / f"{name}.html").exists():
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            status = main([*SAMPLES[name], "--html", str(path)])
        if status:
            path.unlink(missing_ok=True)
            raise RuntimeError(f"The sample {name} failed:\n{printed.getvalue()}")
