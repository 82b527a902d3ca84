"""Pictures of the explorers, drawn beforehand for the settings that the lessons ask about."""

import hashlib
import io
import json
from itertools import product
from pathlib import Path
from typing import Any

from PIL import Image

from pfsos_lib.course.lessons import EXPLORERS

ALL = None
# By explorer, one or more grids of settings. A control that a grid leaves out stays at its start.
GRIDS: dict[str, list[dict[str, Any]]] = {
    "hazards": [
        {"progression": [0.04, 0.1, 0.2, 0.3, 0.4], "later_death": ALL},
        {"death": [0.0, 0.02, 0.05, 0.1]},
    ],
    "at the cutoffs": [{"patients": [32, 128, 512], "months": ALL}],
    "closed test": [
        {
            "p_pfs": [0.003, 0.005, 0.01, 0.02, 0.04],
            "p_os": [0.01, 0.02, 0.021, 0.0215, 0.022, 0.024, 0.025, 0.03],
        },
        {"correlation": [0.0, 0.3, 0.5, 0.7, 0.9]},
    ],
    "two procedures": [{"fraction": ALL, "spending": ALL}, {"correlation": ALL}],
    "error": [{"seed": [1, 2, 3, 4]}, {"trials": ALL}],
    "gain": [{"w": ALL, "pfs_weight": [0.2, 0.5], "os_tests": ALL}, {"model": ALL}],
    "medians planner": [
        {"death_share": ALL},
        {"os_power": ALL},
        {"dropout": [0.0, 0.004, 0.01, 0.02]},
        {"looks": ALL},
    ],
    "path": [{"procedure": ALL, "trial": ALL}],
    "moving cutoff": [{"weeks": ALL}],
    "move a look": [{"first": ALL}, {"second": ALL}, {"procedure": ALL}],
    "skew": [{"arms": ALL, "patients": ALL}],
    "both p-values": [{"patients": [128, 256]}],
    "other protocol": [{"through": ALL, "procedure": ALL, "p_value": ALL}],
    "tolerance": [{"comparisons": ALL, "width": [2.0, 3.0, 4.0, 5.0]}],
    "moving alpha": [
        {"os_in_high": [0.001, 0.015, 0.03], "os": [0.008, 0.015, 0.03], "orr": [0.01, 0.02, 0.1]}
    ],
    "subgroup size": [{"inside": [0.65, 0.8], "response": ALL}],
    "forecast": [{"month": ALL, "future": ALL}, {"number": [1, 2, 3, 4, 5], "future": ALL}],
    "scan intervals": [{"control": [2, 4], "experimental": [2, 3, 4]}],
}


def settings_of(name: str) -> list[dict[str, Any]]:
    """Each frame's value of the controls that the page follows. The explorer's start is first."""
    controls, grids = EXPLORERS[name].controls, GRIDS[name]
    found = [{key: x.start for key, x in controls.items() if any(key in grid for grid in grids)}]
    for grid in grids:
        values = (controls[key].values if x is ALL else x for key, x in grid.items())
        for chosen in product(*values):
            if (settings := found[0] | dict(zip(grid, chosen, strict=True))) not in found:
                found.append(settings)
    return found


def file_of(name: str, settings: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:10]
    return f"{name.replace(' ', '-')}-{digest}.webp"


def draw_frames(name: str, folder: Path) -> None:
    """Those that the folder lacks, each with its description beside it."""
    for settings in settings_of(name):
        if not (path := folder / file_of(name, settings)).exists():
            figure = EXPLORERS[name].figure(**settings)
            image = Image.open(io.BytesIO(figure.png())).convert("RGB")
            about = {"alt": figure.alt, "width": image.width, "height": image.height}
            path.with_suffix(".json").write_text(json.dumps(about))
            image.save(path, lossless=True, method=2)


def frames_of(name: str, folder: Path) -> list[dict[str, Any]]:
    """What a page needs to know of each frame. Values are text, as a form holds them."""
    frames = []
    for settings in settings_of(name):
        path = folder / file_of(name, settings)
        about = json.loads(path.with_suffix(".json").read_text())
        frames.append(about | {"file": path.name, "values": list(map(str, settings.values()))})
    return frames
