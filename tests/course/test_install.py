import json
import shutil
from pathlib import Path

import nbformat
import pytest

from pfsos_lib.cli import main
from pfsos_lib.common import bundle
from pfsos_lib.course import updating
from pfsos_lib.course.install import FIRST_LESSON
from pfsos_lib.course.updating import copy_course


def write(path, text):
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(text)]), path)


def run_and_save(path):
    notebook = nbformat.read(path, 4)
    cell = next(x for x in notebook.cells if x.cell_type == "code")
    cell.outputs, cell.execution_count = [nbformat.v4.new_output("stream", text="ran")], 99
    notebook.cells.append(nbformat.v4.new_code_cell(""))  # as Shift+Enter on the last cell adds
    nbformat.write(notebook, path)


def texts(folder):
    return {x.stem: nbformat.read(x, 4).cells[0].source for x in folder.glob("*.ipynb")}


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Makes the course consist of these lessons, with this text, and copies it."""

    def make(text, *names):
        write(tmp_path / "source", text)
        files = [(f"{name}.ipynb", tmp_path / "source") for name in names]
        monkeypatch.setattr(updating, "_course_files", lambda: files)
        return copy_course(tmp_path / "course")

    return make


def test_the_course_is_copied(tmp_path):
    assert main(["lab", str(tmp_path / "new" / "course"), "--copy-only"]) == 0
    assert len(list((tmp_path / "new" / "course").glob("*.ipynb"))) == 16
    assert (tmp_path / "new" / "course" / "data" / "examples" / "plain.csv").is_file()


def test_an_upgrade_touches_only_what_the_learner_did_not_edit(release, tmp_path):
    folder, stay = tmp_path / "course", ["edited", "deleted", "run", "untouched"]
    release("old", *stay, "dropped", "dropped and run", "dropped and edited")
    for name in ("edited", "dropped and edited"):
        write(folder / f"{name}.ipynb", "mine")
    for name in ("run", "dropped and run"):
        run_and_save(folder / f"{name}.ipynb")
    (folder / "deleted.ipynb").unlink()
    for _ in range(2):
        assert "newer version: edited-new.ipynb" in release("new", *stay)[0]
        mine = dict.fromkeys(["edited", "dropped and edited"], "mine")
        assert texts(folder) == dict.fromkeys([*stay, "edited-new"], "new") | mine

    write(folder / "edited-new.ipynb", "mine too")
    release("newer", "edited")
    assert texts(folder) == mine | {"edited-new": "mine too", "edited-new2": "newer"}


def test_without_a_newer_version_nothing_changes(release, tmp_path):
    folder = tmp_path / "course"
    release("old", "edited", "run")
    write(folder / "edited.ipynb", "mine")
    run_and_save(folder / "run.ipynb")
    before = {x: x.read_bytes() for x in folder.glob("*.ipynb")}
    assert "For a fresh copy" in release("old", "edited", "run")[0]
    assert {x: x.read_bytes() for x in folder.glob("*.ipynb")} == before


def test_lessons_of_the_first_release_that_were_only_run_are_updated(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "released" / "course_0_1.zip", tmp_path)
    for path in tmp_path.glob("*.ipynb"):
        run_and_save(path)
    assert copy_course(tmp_path) == []
    for source in bundle.path("notebooks").glob("*.ipynb"):
        assert (tmp_path / source.name).read_bytes() == source.read_bytes()


def test_a_record_cannot_remove_a_file_outside_its_folder(release, tmp_path):
    release("old", "lesson")
    record = json.loads((tmp_path / "course" / ".pfsos-course.json").read_text())
    record["files"]["../outside.ipynb"] = record["files"]["lesson.ipynb"]
    (tmp_path / "course" / ".pfsos-course.json").write_text(json.dumps(record))
    shutil.copy(tmp_path / "source", tmp_path / "outside.ipynb")
    release("new", "lesson")
    assert (tmp_path / "outside.ipynb").exists()


def test_files_of_unknown_origin_are_kept(tmp_path, capsys):
    (tmp_path / FIRST_LESSON).write_text("mine")
    (tmp_path / ".pfsos-course.json").write_text("damaged")
    assert main(["lab", str(tmp_path), "--copy-only"]) == 0
    assert (tmp_path / FIRST_LESSON).read_text() == "mine"
    assert f"Kept your own {FIRST_LESSON}" in capsys.readouterr().out
