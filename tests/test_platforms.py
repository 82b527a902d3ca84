"""Consoles, pipes, signals and files, as operating systems have them."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from pfsos_lib.cli import main
from pfsos_lib.common.files import write_text
from pfsos_lib.course import example, install

ROOT = Path(__file__).parents[1]
FILES = Path(__file__).parent / "reading" / "files"
COMMAND = [sys.executable, "-m", "pfsos_lib"]
ANALYSE = ["analyse", str(example("plain.csv")), "--pfs-events", "350", "--os-events", "380"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, modes and links")


@pytest.mark.parametrize(
    "arguments",
    [
        [*COMMAND, *ANALYSE],
        [
            sys.executable,
            "-c",
            "import pfsos_lib as pf; print(pf.analyse(pf.load_gbcs(), pf.Schedule(250, 160)))",
        ],
    ],
    ids=["command", "print"],
)
def test_a_narrow_console(arguments):
    run = subprocess.run(
        arguments, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    text = run.stdout.decode("cp1252")
    assert run.returncode == 0 and "alpha = 0.025" in text and "<=" in text
    assert "\\u" not in text and "?" not in text


@posix_only
def test_a_closed_pipe(tmp_path):
    arguments = [*COMMAND, *ANALYSE, "--html", tmp_path / "r.html"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 0
    assert (tmp_path / "r.html").read_text("utf-8").rstrip().endswith("</html>")


@pytest.mark.parametrize(
    "options",
    [
        "--pfs-events 25 --os-events 35",
        "--interim-snapshot none.csv",
        "--procedure EX/FIRST",
        "--interim-date 0",
        "--snapshot --os-events 35",
    ],
)
def test_a_design_that_was_asked_for_is_never_dropped(options, capsys):
    assert main(["analyse", str(FILES / "unnamed_entry.csv"), *options.split()]) == 2
    assert options.split()[-2] in capsys.readouterr().err


@posix_only
def test_writing_keeps_the_mode_and_the_link(tmp_path):
    target, link = tmp_path / "private.html", tmp_path / "link.html"
    target.write_text("old")
    link.symlink_to(target)
    for mode in 0o600, 0o664:
        target.chmod(mode)
        write_text(link, "new", overwrite=True)
        assert link.is_symlink() and target.read_text() == "new"
        assert target.stat().st_mode & 0o777 == mode
    assert len(list(tmp_path.iterdir())) == 2


def test_a_read_only_folder_is_named_before_any_work(tmp_path, monkeypatch, capsys):
    def refuse(**_):  # permissions themselves would not stop a test that runs as root
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert main(["analyse", "no such file.csv", "--html", str(tmp_path / "r.html")]) == 2
    assert f"Cannot write {tmp_path / 'r.html'}: Permission denied" in capsys.readouterr().err


@posix_only
def test_sigterm_stops_the_workers(tmp_path):
    import psutil

    arguments = [*COMMAND, "reproduce", tmp_path / "study", "--jobs", "2"]
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL) as process:
        while len(workers := psutil.Process(process.pid).children()) < 4:  # two keep the books
            assert process.poll() is None
            time.sleep(0.1)
        time.sleep(1)
        process.send_signal(signal.SIGTERM)
        status = process.wait(120)
    _, alive = psutil.wait_procs(workers, timeout=20)
    running = [x for x in alive if x.status() != psutil.STATUS_ZOMBIE]
    for worker in running:
        worker.kill()
    assert status == 143 and not running


def test_ctrl_c_leaves_jupyterlab_the_time_to_stop():
    class Lab:
        interrupts = 2

        def wait(self):
            if self.interrupts:
                self.interrupts -= 1
                raise KeyboardInterrupt
            return 7

    assert install.wait_for(Lab()) == 7


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_a_windows_checkout_keeps_every_byte(tmp_path):
    def checked_out(name, autocrlf):
        folder = tmp_path / name
        setting = f"core.autocrlf={autocrlf}"
        command = ["git", "-c", setting, "checkout-index", "--all", f"--prefix={folder}/"]
        subprocess.run(command, cwd=ROOT, check=True)
        return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}

    windows, linux = checked_out("windows", "true"), checked_out("linux", "false")
    assert Path("data/examples/plain.csv") in linux
    assert [name for name in linux if windows[name] != linux[name]] == []
