"""Opening the course in JupyterLab."""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

FIRST_LESSON = "00-start-here.ipynb"
_EXTENSIONS = Path(__file__).with_name("jupyter")  # laid out as Jupyter's own folders are


def open_lab(folder: Path, options: Sequence[str]) -> int:
    """Start JupyterLab on the first lesson, with its own authentication as it is."""
    folder = folder.resolve()
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder}"]
    command += [f"--LabApp.default_url=/lab/tree/{FIRST_LESSON}", *options]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
        command.append("--allow-root")
    environment = lab_environment()
    if os.name == "posix":
        os.execve(sys.executable, command, environment)  # so that signals reach Jupyter itself
    return wait_for(subprocess.Popen(command, env=environment))


def lab_environment() -> dict[str, str]:
    # A kernel that the user once installed under the usual name must not shadow this Python's.
    environment = os.environ | {"JUPYTER_PREFER_ENV_PATH": "1"}
    # On the search paths our extensions join the user's. A flag would replace them.
    for path in "JUPYTER_PATH", "JUPYTER_CONFIG_PATH":
        environment[path] = os.pathsep.join(filter(None, [os.environ.get(path), str(_EXTENSIONS)]))
    return environment


def wait_for(process: "subprocess.Popen[bytes]") -> int:
    """Windows sends Ctrl+C to JupyterLab too, which must get the time to stop its kernels."""
    while True:
        with suppress(KeyboardInterrupt):
            return process.wait()
