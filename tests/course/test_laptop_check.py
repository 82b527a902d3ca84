"""Each check of `pfsos check`, with the fault that it is there to find."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import webbrowser
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

import pfsos_check as laptop
from pfsos_lib.cli import main
from pfsos_lib.common import bundle
from pfsos_lib.display.figures.canvas import Picture
from pfsos_lib.validation import reference

COMMAND = [sys.executable, "-c", "import pfsos_check; raise SystemExit(pfsos_check.main())"]


@pytest.fixture(autouse=True)
def own_environment(tmp_path):
    with mock.patch.dict(os.environ, JUPYTER_RUNTIME_DIR=str(tmp_path / "runtime")):
        yield


def failure(check, folder=Path()):
    verdict, text = laptop.verdict_of(check, folder)
    assert verdict == "FAIL", text
    return text


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.mark.slow
def test_this_machine_passes_and_nothing_is_left_behind(tmp_path, monkeypatch, capsys):
    for name in "HOME", "TMPDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME":
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert main(["check", str(tmp_path / "new" / "course")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert sum(x.startswith(("pass", "note")) for x in lines) == len(laptop.CHECKS)
    assert not list(tmp_path.iterdir())


def test_an_old_python(monkeypatch):
    needed = metadata.metadata("pfsos")["Requires-Python"].removeprefix(">=")
    monkeypatch.setattr(laptop, "sys", SimpleNamespace(version_info=(3, 9, 18)))
    assert f"This is 3.9.18. Install Python {needed} or newer" in failure(laptop.python)


def test_a_folder_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    for folder in tmp_path / "file", tmp_path / "file" / "course":
        assert f"Nothing can be saved in {folder}" in failure(laptop.course_folder, folder)


def test_a_full_disk(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5e6))
    assert "Only 5 MB" in failure(laptop.disk)


@pytest.mark.parametrize("platform", ["linux", "win32"])
@pytest.mark.parametrize("size, verdict", [(0, "note"), (1, "FAIL"), (4, "note"), (8, "pass")])
def test_little_memory(monkeypatch, platform, size, verdict):
    windows = mock.Mock()
    windows.kernel32.GetPhysicallyInstalledSystemMemory = lambda x: setattr(
        x._obj, "value", size * 2**20
    )
    pages = {"SC_PHYS_PAGES": size * 2**18, "SC_PAGE_SIZE": 2**12}
    monkeypatch.setattr(laptop, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr("ctypes.windll", windows, raising=False)
    monkeypatch.setattr(os, "sysconf", pages.get, raising=False)
    assert laptop.verdict_of(laptop.memory, Path())[0] == verdict


def test_a_blocked_loopback(monkeypatch):
    monkeypatch.setattr(socket, "create_connection", mock.Mock(side_effect=TimeoutError))
    assert "firewall" in failure(laptop.loopback)


def test_no_browser_is_only_a_note(monkeypatch):
    monkeypatch.setattr(webbrowser, "get", mock.Mock(side_effect=webbrowser.Error))
    assert laptop.verdict_of(laptop.browser, Path())[0] == "note"


def test_missing_and_old_packages(monkeypatch):
    required = ["numpy>=1.9", "scipy>=10.0", "not-there>=1.0", "spare>=1; extra == 'test'"]
    monkeypatch.setattr(metadata, "requires", lambda _: required)
    text = failure(laptop.packages)
    assert text.startswith(f"scipy {metadata.version('scipy')} is too old, not-there is missing.")
    assert text.endswith('pip install "scipy>=10.0" "not-there>=1.0"')


@pytest.mark.slow
@pytest.mark.parametrize("name", ["numpy", "scipy", "pandas"])
def test_a_broken_package_gets_advice_and_no_traceback(tmp_path, name):
    write(tmp_path / name / "__init__.py", "raise ValueError('binary incompatibility')")
    os.environ["PYTHONPATH"] = str(tmp_path)
    check, lab = (
        subprocess.run([*COMMAND, *x], cwd=tmp_path, capture_output=True, text=True)
        for x in (["check"], ["lab", "--copy-only"])
    )
    assert (check.returncode, check.stderr) == (1, "")
    assert f"--force-reinstall {name}\nThe other checks were not run." in check.stdout
    assert lab.returncode == 2 and lab.stderr.count("\n") == 1 and "pfsos check" in lab.stderr


@pytest.mark.parametrize("lost", ["notebooks/solution.py", "data/examples/plain.csv"])
def test_a_file_of_the_course_is_missing(tmp_path, monkeypatch, lost):
    for name in "notebooks/00-start-here.ipynb", "notebooks/solution.py", "data/examples/plain.csv":
        write(tmp_path / "_bundle" / name, "{}")
    record = "pfsos_lib/_bundle/data/examples/plain.csv,sha256=x,2\npfsos_lib/_bundle/x.pyc,,\n"
    write(tmp_path / "RECORD", record)
    monkeypatch.setattr(metadata, "distribution", lambda _: metadata.PathDistribution(tmp_path))
    monkeypatch.setattr(bundle, "_PACKAGE", tmp_path)
    assert laptop.verdict_of(laptop.course, tmp_path)[0] == "pass"
    bundle.path(lost).unlink()
    assert f"{bundle.path(lost)} is missing" in failure(laptop.course)


@pytest.mark.parametrize(
    "present, package",
    [("anywidget", "jupyterlab-widgets"), ("@jupyter-widgets/jupyterlab-manager", "anywidget")],
)
def test_a_missing_extension(tmp_path, monkeypatch, present, package):
    about = {"name": present, "version": "1", "jupyterlab": {"_build": {"load": "entry.js"}}}
    write(tmp_path / present / "package.json", json.dumps(about))
    monkeypatch.setattr("jupyter_core.paths.jupyter_path", lambda *_: [str(tmp_path)])
    assert failure(laptop.jupyterlab).endswith(f"--force-reinstall {package}")


def test_an_extension_that_is_switched_off(tmp_path):
    config = {"disabledExtensions": {"anywidget": True}}
    write(tmp_path / "labconfig" / "page_config.json", json.dumps(config))
    os.environ["JUPYTER_CONFIG_PATH"] = str(tmp_path)
    assert failure(laptop.jupyterlab).endswith("enable anywidget")


@pytest.mark.parametrize(
    "variable, said", [("JUPYTERLAB_DIR", "pages are missing"), ("JUPYTER_RUNTIME_DIR", "saved")]
)
def test_jupyterlab_without_its_folders(tmp_path, variable, said):
    (tmp_path / "file").touch()
    os.environ[variable] = str(tmp_path / "file")
    assert said in failure(laptop.jupyterlab)


def install_kernel(folder, *command):
    about = {"argv": [*command, "-f", "{connection_file}"], "language": "python"}
    write(folder / "kernels" / "python3" / "kernel.json", json.dumps(about))


ELSEWHERE = "import sys, ipykernel.kernelapp as k; sys.prefix = 'other'; k.launch_new_instance()"


@pytest.mark.slow
@pytest.mark.parametrize(
    "command, said",
    [
        (["python-that-was-removed"], "does not start"),
        ([sys.executable, "-c", "raise SystemExit(1)"], "does not start"),
        ([sys.executable, "-c", ELSEWHERE], "runs another Python"),
    ],
)
def test_a_wrong_kernel(tmp_path, capsys, command, said):
    install_kernel(tmp_path, *command)
    os.environ["JUPYTER_PATH"] = str(tmp_path)
    assert laptop.check_laptop(tmp_path, [laptop.kernel]) == 1
    text = capsys.readouterr().out
    assert said in text and f"Rename the folder {tmp_path / 'kernels' / 'python3'}" in text


@pytest.mark.slow
def test_a_kernel_that_pfsos_lab_passes_over_is_no_fault(tmp_path):
    install_kernel(tmp_path, "python-that-was-removed")
    os.environ.update(JUPYTER_DATA_DIR=str(tmp_path), JUPYTER_PREFER_ENV_PATH="0")
    assert laptop.check_laptop(tmp_path, [laptop.jupyterlab, laptop.kernel]) == 0


@pytest.mark.parametrize("factor", [1.0001, float("nan")])
def test_a_wrong_number(monkeypatch, factor):
    monkeypatch.setitem(reference._OURS, "z", lambda analysis: analysis.tests["z"] * factor)
    assert "and should be -2.6415" in failure(laptop.analysis)


def test_a_figure_that_cannot_be_drawn(monkeypatch):
    monkeypatch.setattr(Picture, "draw", mock.Mock(side_effect=RuntimeError("no font")))
    assert "(RuntimeError: no font). Run:" in failure(laptop.figure)


def crash(_):
    os._exit(1)


def hang(_):
    threading.Event().wait()


@pytest.mark.slow
@pytest.mark.parametrize("check, patience, said", [(crash, 120, "crashed"), (hang, 1, "No answer")])
def test_a_check_that_never_returns(tmp_path, monkeypatch, capsys, check, patience, said):
    monkeypatch.setattr(laptop, "PATIENCE", patience)
    assert laptop.check_laptop(tmp_path, [check, laptop.disk]) == 1
    text = capsys.readouterr().out
    assert said in text and "The other checks were not run." in text
