import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from pfsos_lib.cli import main
from pfsos_lib.common import bundle
from pfsos_lib.course import updating
from pfsos_lib.course.install import FIRST_LESSON
from pfsos_lib.course.updating import copy_course

RELEASED = Path(__file__).parents[1] / "released"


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
        files = [(f"{name}.ipynb", (tmp_path / "source").read_bytes()) for name in names]
        monkeypatch.setattr(updating, "_course_files", lambda: files)
        return copy_course(tmp_path / "course")

    return make


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fresh") / "new" / "course"
    assert main(["lab", str(folder), "--copy-only"]) == 0
    return folder


@pytest.fixture(params=["0_1", "0_2"])
def earlier(request, tmp_path):
    """The folder that a release made, in which every other lesson has been run."""
    shutil.unpack_archive(RELEASED / f"course_{request.param}.zip", tmp_path)
    for path in sorted(tmp_path.glob("*.ipynb"))[::2]:
        run_and_save(path)
    return tmp_path


def contents(folder):
    files = (x for x in folder.rglob("*.*") if x.name != ".pfsos-course.json")
    return {x.relative_to(folder).as_posix(): x.read_bytes() for x in files}


def is_check(cell):
    return "remove-cell" in cell.metadata.get("tags", [])


def test_the_course_is_copied(fresh):
    lessons = {x.name for x in bundle.path("notebooks").glob("*.ipynb")}
    assert {x.name for x in fresh.iterdir()} == lessons | {"data", "docs", ".pfsos-course.json"}
    assert (fresh / "data" / "examples" / "plain.csv").is_file()
    assert (fresh / "docs/api.md").read_bytes() == bundle.path("docs/api.md").read_bytes()


def test_the_checks_are_left_out_and_leave_no_gap(fresh):
    left_out = 0
    for path in bundle.path("notebooks").glob("*.ipynb"):
        whole, copied = nbformat.read(path, 4), nbformat.read(fresh / path.name, 4)
        nbformat.validate(copied)
        left_out += len(whole.cells) - len(copied.cells)
        whole.cells = [x for x in whole.cells if not is_check(x)]
        for number, cell in enumerate((x for x in whole.cells if x.get("execution_count")), 1):
            for part in cell, *(x for x in cell.outputs if x.output_type == "execute_result"):
                part.execution_count = number
        assert copied == whole, path.name
    assert left_out


def test_no_lesson_needs_a_name_from_its_checks(fresh):
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select=F821"]
    found = subprocess.run([*command, fresh], capture_output=True, text=True)
    assert found.returncode == 0, found.stdout + found.stderr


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


def test_the_learner_is_told_where_a_lesson_went(release, tmp_path):
    release("old", "1-edited", "2-untouched", "3-dropped", "4-deleted")
    for name in ("1-edited", "3-dropped"):
        write(tmp_path / "course" / f"{name}.ipynb", "mine")
    (tmp_path / "course" / "4-deleted.ipynb").unlink()
    release("newer", "1-edited", "2-untouched")
    assert release("newest", "5-edited", "6-untouched") == [
        "Removed 1-edited-new.ipynb, which you had not edited. "
        "The course now has it as 5-edited.ipynb.",
        "Kept your own 1-edited.ipynb. The course now has it as 5-edited.ipynb.",
        "Removed 2-untouched.ipynb, which you had not edited. "
        "The course now has it as 6-untouched.ipynb.",
        "Kept your own 3-dropped.ipynb. The course no longer has a file of that name.",
    ]


def test_a_released_folder_that_was_only_run_becomes_a_fresh_one(earlier, fresh):
    assert all(line.startswith("Removed") for line in copy_course(earlier))
    assert contents(earlier) == contents(fresh)
    assert copy_course(earlier) == []


def type_an_answer(cells):
    next(x for x in cells if "exercise" in x.metadata.get("tags", [])).source += "  # mine"


def type_into_a_check(cells):
    # The first release has lessons without a check.
    next(filter(is_check, cells), cells[-1]).source += "\n# mine"


def add_a_cell(cells):
    cells.append(nbformat.v4.new_markdown_cell("mine"))


def copy_a_check(cells):
    """A pasted cell keeps its tag, and is the learner's all the same."""
    cells.append(nbformat.v4.new_code_cell("mine = 1", metadata={"tags": ["remove-cell"]}))


@pytest.mark.parametrize("edit", [type_an_answer, type_into_a_check, add_a_cell, copy_a_check])
def test_a_released_folder_keeps_what_the_learner_typed(earlier, fresh, edit):
    edited = ["03-log-rank.ipynb", "06-spending.ipynb", "07-interim-to-final.ipynb"]
    for name in edited:
        notebook = nbformat.read(earlier / name, 4)
        edit(notebook.cells)
        nbformat.write(notebook, earlier / name)
    (earlier / "my_method.py").write_text("mine = 1")
    mine = {name: (earlier / name).read_bytes() for name in [*edited, "my_method.py"]}
    beside = {"03-log-rank-new.ipynb": (fresh / edited[0]).read_bytes()}
    for _ in range(2):
        assert [x for x in copy_course(earlier) if not x.startswith("Removed")] == [
            f"Kept your own {edited[0]}. The course has a newer version: 03-log-rank-new.ipynb.",
            f"Kept your own {edited[1]}. The course no longer has a file of that name.",
            f"Kept your own {edited[2]}. The course now has it as 11-interim-to-final.ipynb.",
        ]
        assert contents(earlier) == contents(fresh) | beside | mine
    assert json.loads((earlier / ".pfsos-course.json").read_text())["format"] == 1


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


def lab(folder, *options):
    return main(["lab", str(folder), "--copy-only", *options])


@pytest.fixture(scope="module")
def unsolved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unsolved")
    assert lab(folder, "--no-solutions") == 0
    return folder


@pytest.fixture
def handed_out(unsolved, tmp_path):
    return shutil.copytree(unsolved, tmp_path / "course")


def test_only_the_solutions_are_left_out(fresh, unsolved):
    assert contents(unsolved).keys() == contents(fresh).keys()
    for path in fresh.glob("*.ipynb"):
        whole = nbformat.read(path, 4)
        exercises = [
            i for i, x in enumerate(whole.cells) if "exercise" in x.metadata.get("tags", [])
        ]
        assert exercises, path.name
        for place in reversed(exercises):
            solution = whole.cells.pop(place + 1).source.strip()
            assert solution.startswith("<details>") and solution.endswith("</details>"), path.name
            assert solution.count("<details>") == 1, path.name
        assert nbformat.read(unsolved / path.name, 4) == whole, path.name


def test_no_text_points_to_a_solution_that_is_gone(unsolved):
    still_true = "the program uses our solution for it|the usual solution, which is a graph"
    for path in unsolved.glob("*.ipynb"):
        for cell in nbformat.read(path, 4).cells:
            assert not re.search(r"\b[Ss]olution", re.sub(still_true, "", cell.source)), path.name


def type_into(path):
    notebook = nbformat.read(path, 4)
    type_an_answer(notebook.cells)
    nbformat.write(notebook, path)
    return {path.name: path.read_bytes()}


@pytest.mark.parametrize("record", ["kept", "lost", "damaged"])
def test_opening_it_does_not_bring_the_solutions_back(handed_out, unsolved, record):
    mine = type_into(handed_out / FIRST_LESSON)
    (handed_out / "03-log-rank.ipynb").unlink()
    if record == "lost":
        (handed_out / ".pfsos-course.json").unlink()
    if record == "damaged":
        (handed_out / ".pfsos-course.json").write_text("[]")
    assert lab(handed_out) == 0
    found = contents(handed_out)
    assert found.items() >= (contents(unsolved) | mine).items()
    assert not any(b"<summary>Solution" in found[x] for x in found if x.endswith(".ipynb"))


def test_solutions_are_added_beside_a_learners_work(handed_out, fresh, capsys):
    mine = type_into(handed_out / FIRST_LESSON)
    run_and_save(handed_out / "03-log-rank.ipynb")
    beside = {"00-start-here-new.ipynb": (fresh / FIRST_LESSON).read_bytes()}
    for options in ["--solutions"], []:
        assert lab(handed_out, *options) == 0
        assert contents(handed_out) == contents(fresh) | mine | beside
    assert "a version with solutions: 00-start-here-new.ipynb" in capsys.readouterr().out


def test_a_released_folder_can_lose_its_solutions(earlier, unsolved):
    mine = type_into(earlier / FIRST_LESSON)
    told = copy_course(earlier, solutions=False)
    assert "a version without solutions: 00-start-here-new.ipynb" in told[0]
    beside = {"00-start-here-new.ipynb": (unsolved / FIRST_LESSON).read_bytes()}
    assert contents(earlier) == contents(unsolved) | mine | beside


def test_a_misspelt_option_hands_out_nothing(tmp_path, capsys):
    assert lab(tmp_path, "--no-solution") == 2
    assert "--no-solutions" in capsys.readouterr().err and not list(tmp_path.iterdir())
