"""`pfsos check`: whether this laptop can run the course, and what to do if not.

Importing anything from `pfsos_lib` loads NumPy, SciPy and pandas, which may be the very fault. So
this file stands outside it, and needs only the standard library of Python 3.9 to start.
"""

from __future__ import annotations

import argparse
import ctypes
import json
import multiprocessing
import os
import re
import shutil
import socket
import sys
import tempfile
import webbrowser
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

PATIENCE = 120  # seconds for one check: a virus scanner can make the first import very slow
PYTHON = f'"{sys.executable}"' if " " in sys.executable else sys.executable
REPAIR = f"{PYTHON} -m pip install --force-reinstall"
AFRESH = "Install pfsos again in a new environment, as its README says."


class Fault(Exception):
    """What is wrong, and what to do about it."""


class Note(Exception):
    """Worth knowing, but the course will run."""


def python(_: Path) -> str:
    found = ".".join(map(str, sys.version_info[:3]))
    needed = metadata.metadata("pfsos")["Requires-Python"].lstrip(">=")
    if _is_older(found, needed):
        raise Fault(f"This is {found}. Install Python {needed} or newer from python.org. {AFRESH}")
    return f"{found}, at {sys.executable}"


def course_folder(folder: Path) -> str:
    _try_writing(folder, "Choose a folder of your own: pfsos check DIR, then pfsos lab DIR.")
    return f"{folder} can be written"


def disk(folder: Path) -> str:
    free = shutil.disk_usage(_nearest(folder)).free / 1e6
    if free < 100:  # the course has under 10 MB, and saving and reports add to that
        raise Fault(f"Only {free:.0f} MB are free. Make room for 100 MB, or use another drive.")
    return f"{free / 1000:.1f} GB free"


def memory(_: Path) -> str:
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        size = kilobytes.value / 2**20
    else:
        size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    if 0 < size < 1.5:  # a lesson takes 250 MB or more, beside JupyterLab and a browser
        raise Fault(f"It has {size:.1f} GB, and the course needs 2 GB. Share another laptop.")
    if size < 5:
        said = f"It has {size:.1f} GB" if size else "Its size is unknown"
        raise Note(f"{said}. After each lesson, choose Kernel > Shut Down All Kernels.")
    return f"{size:.0f} GB"


def loopback(_: Path) -> str:
    try:
        with socket.create_server(("127.0.0.1", 0)) as server:
            socket.create_connection(server.getsockname(), timeout=10).close()
    except OSError as error:
        raise Fault(
            f"Python cannot connect to this laptop itself ({error}), as JupyterLab must. "
            "Ask whoever manages the firewall or VPN to let Python use the address 127.0.0.1."
        ) from None
    return "Python can connect to this laptop itself"


def browser(_: Path) -> str:
    try:
        webbrowser.get()
    except webbrowser.Error:
        raise Note("None was found. Paste the address that pfsos lab prints into one.") from None
    return "found"


def packages(_: Path) -> str:
    required = [x for x in metadata.requires("pfsos") or [] if "extra ==" not in x]
    minimums = dict(x.split(">=") for x in required)
    wrong = {}
    for name, needed in minimums.items():
        try:
            if _is_older(found := metadata.version(name), needed):
                wrong[f'"{name}>={needed}"'] = f"{name} {found} is too old"
        except metadata.PackageNotFoundError:
            wrong[f'"{name}>={needed}"'] = f"{name} is missing"
    if wrong:
        raise Fault(f"{', '.join(wrong.values())}. Run: {PYTHON} -m pip install {' '.join(wrong)}")
    # The others build on these four, and would take the blame for them.
    for module in "numpy", "scipy.stats", "pandas", "matplotlib.figure", *minimums:
        try:
            import_module(module.replace("-", "_"))
        except Exception as error:
            name = module.partition(".")[0]
            raise Fault(f"{name} does not load ({_cause(error)}). Run: {REPAIR} {name}") from None
    return f"all {len(minimums)} are new enough, and load"


def course(_: Path) -> str:
    from pfsos_lib.common import bundle
    from pfsos_lib.course.install import FIRST_LESSON

    # An installed wheel lists its files. A checkout has no such list.
    record = bundle.path("").match("_bundle") and metadata.distribution("pfsos").read_text("RECORD")
    names = re.findall(r"^pfsos_lib/_bundle/([^,]+)(?<!\.pyc),", record or "", re.MULTILINE)
    for name in f"notebooks/{FIRST_LESSON}", "notebooks/solution.py", "data/examples", *names:
        if not bundle.path(name).exists():
            raise Fault(f"{bundle.path(name)} is missing. {AFRESH}")
    lessons = [json.loads(x.read_bytes()) for x in bundle.path("notebooks").glob("*.ipynb")]
    return f"{len(lessons)} lessons and their data"


def jupyterlab(_: Path) -> str:
    from jupyter_core.paths import jupyter_path, jupyter_runtime_dir
    from jupyterlab.commands import get_app_dir
    from jupyterlab_server.config import get_page_config

    from pfsos_lib.course.install import lab_environment

    os.environ.update(lab_environment())  # for the kernel's check too
    _try_writing(Path(jupyter_runtime_dir()), "Set JUPYTER_RUNTIME_DIR to a folder of your own.")
    if not Path(get_app_dir(), "static", "index.html").is_file():
        raise Fault(f"JupyterLab's own pages are missing. Run: {REPAIR} jupyterlab")
    page = get_page_config(jupyter_path("labextensions"), str(Path(get_app_dir(), "settings")))
    needed = {"@jupyter-widgets/jupyterlab-manager": "jupyterlab-widgets", "anywidget": "anywidget"}
    for name, package in needed.items():
        if name not in [x["name"] for x in page["federated_extensions"]]:
            raise Fault(f"JupyterLab lacks {name}, for the sliders. Run: {REPAIR} {package}")
        if name in page["disabledExtensions"]:
            enable = f"{PYTHON} -m jupyterlab.labextensions enable {name}"
            raise Fault(f"{name} is switched off. Run: {enable}")
    return "has the extensions for sliders and dragged figures"


def kernel(_: Path) -> str:
    from jupyter_client.manager import KernelManager

    manager, said = KernelManager(kernel_name="python3"), []
    try:
        manager.start_kernel()
        client = manager.blocking_client()
        client.start_channels()
        client.wait_for_ready(timeout=PATIENCE / 3)
        client.execute_interactive(
            "import sys; print(sys.prefix)",
            timeout=PATIENCE / 3,
            output_hook=lambda x: said.append(x["content"].get("text", "")),
        )
        client.stop_channels()
        prefix = Path("".join(said).strip()).resolve()
        if prefix == Path(sys.prefix).resolve():
            return "starts, and runs this Python"
        fault = f"runs another Python, in {prefix}"
    except Exception as error:
        fault = f"does not start ({_cause(error)})"
    finally:
        if manager.has_kernel:
            manager.shutdown_kernel(now=True)
    place = manager.kernel_spec_manager.find_kernel_specs().get("python3", sys.prefix)
    if Path(place).is_relative_to(sys.prefix):
        raise Fault(f"It {fault}. Run: {REPAIR} ipykernel")
    raise Fault(f"It {fault}. Rename the folder {place}, which hides this Python's kernel.")


def analysis(_: Path) -> str:
    from pfsos_lib.validation.reference import Results

    stored = Results()
    for quantity in "z", "correlation", "level", "decision":
        claim: Any = stored.claim("", "", [quantity], ["GBCS"])
        for ours, right in zip(claim.observed, claim.expected, strict=True):
            if not abs(ours - right) <= claim.allowed:
                raise Fault(f"A {quantity} is {ours}, and should be {right}. {AFRESH}")
    return "a real trial gives the numbers that R gave"


def figure(_: Path) -> str:
    from pfsos_lib.course import picture

    try:
        picture("three states").png()
    except Exception as error:
        raise Fault(f"None can be drawn ({_cause(error)}). Run: {REPAIR} matplotlib") from None
    return "drawn"


Check = Callable[[Path], str]
LAPTOP = python, course_folder, disk, memory, loopback, browser
CHECKS = *LAPTOP, packages, course, jupyterlab, kernel, analysis, figure


def check_laptop(folder: Path, checks: Sequence[Check] = CHECKS) -> int:
    """Print a line for each check. Returns 1 if any failed, and otherwise 0."""
    failed = False
    for check, verdict, text in _results(folder.absolute(), checks):
        print(f"{verdict}  {check.__name__.replace('_', ' '):14} {text}", flush=True)
        failed |= verdict == "FAIL"
        if verdict == "FAIL" and check in (python, packages):
            break
    if check is not checks[-1]:
        print("The other checks were not run.")
    mend = "Mend what failed, and run pfsos check again. Type commands into a terminal"
    mend += ", such as Command Prompt." if sys.platform == "win32" else "."
    print(f"\n{mend}" if failed else "\nThis laptop can run the course. Open it with pfsos lab.")
    return int(failed)


def _results(folder: Path, checks: Sequence[Check]) -> Iterator[tuple[Check, str, str]]:
    """The checks run in another process, because a broken package can crash it or hang."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as scratch:
        work = (folder, checks, scratch, theirs)
        worker = multiprocessing.get_context("spawn").Process(target=_work, args=work)
        worker.start()
        theirs.close()
        try:
            for check in checks:
                if not ours.poll(PATIENCE):
                    raise TimeoutError(f"No answer came in {PATIENCE} seconds. Try once more.")
                verdict, text = ours.recv()
                yield check, verdict, text
        except (EOFError, OSError) as error:
            said = str(error) if isinstance(error, TimeoutError) else "Python crashed."
            yield check, "FAIL", f"{said} If it happens again: {AFRESH}"
        finally:
            worker.kill()
            worker.join()


def _work(folder: Path, checks: Sequence[Check], scratch: str, pipe: Any) -> None:
    for stream in 1, 2:  # a broken package prints its own traceback
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    tempfile.tempdir = scratch
    os.environ.update(MPLCONFIGDIR=scratch, IPYTHONDIR=scratch, MPL_IGNORE_SYSTEM_FONTS="1")
    for check in checks:
        pipe.send(verdict_of(check, folder))


def verdict_of(check: Check, folder: Path) -> tuple[str, str]:
    try:
        return "pass", check(folder)
    except (Fault, Note) as found:
        return "FAIL" if isinstance(found, Fault) else "note", str(found)
    except Exception as error:
        return "FAIL", f"{_cause(error)}. {AFRESH}"


def _try_writing(folder: Path, advice: str) -> None:
    try:
        # Not tempfile, which on Windows keeps trying new names in a folder that it may not write.
        trial = _nearest(folder) / f".pfsos-check-{os.getpid()}"
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise Fault(f"Nothing can be saved in {folder}: {error.strerror}. {advice}") from None


def _nearest(folder: Path) -> Path:
    """The folder or, as a check creates nothing, the one in which it would be made."""
    return next((x for x in (folder, *folder.parents) if os.path.lexists(x)), folder)


def _is_older(found: str, needed: str) -> bool:
    ours, least = ([int(x) for x in re.findall(r"\d+", text)] for text in (found, needed))
    return [*ours, 0, 0] < least


def _cause(error: Exception) -> str:
    last_line = str(error).strip().rpartition("\n")[2]
    return f"{type(error).__name__}: {last_line.rstrip('.')}"


def main() -> int:
    """The `pfsos` command starts here, so that it can speak even if the library cannot load."""
    if sys.argv[1:2] == ["check"]:
        parser = argparse.ArgumentParser(
            "pfsos check", description="Can this laptop run the course?"
        )
        parser.add_argument("folder", metavar="DIR", nargs="?", type=Path, default="pfsos-course")
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
        try:
            return check_laptop(parser.parse_args(sys.argv[2:]).folder)
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:  # as under `| head`
            os._exit(1)
        except OSError as error:
            sys.exit(f"pfsos: the checks cannot run ({_cause(error)}). Is the disk full?")
    try:
        from pfsos_lib import cli
    except Exception as error:
        print(
            f"pfsos cannot start ({_cause(error)}). For advice, run: pfsos check", file=sys.stderr
        )
        return 2
    return cli.main()
