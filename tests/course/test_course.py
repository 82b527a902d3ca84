"""Explorers, exercises and the stored notebooks. nbval runs the notebooks themselves."""

import ast
import base64
import doctest
import io
import re
import subprocess
import sys
from zipfile import ZipFile

import nbformat
import pytest
from matplotlib.image import imread

import pfsos_lib as pf
from pfsos_lib import course, validation
from pfsos_lib.common import bundle
from pfsos_lib.course import explore
from pfsos_lib.course.exercise_numbers import NAME_BY_NUMBER
from pfsos_lib.course.explorer import Control, Explorer, Panel
from pfsos_lib.course.lessons import (
    DRAGGABLES,
    EXERCISES,
    EXPLORERS,
    PICTURES,
    PREDICTIONS,
    l14_unequal,
)

NOTEBOOKS = sorted(bundle.path("notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_of(path):
    return "\n".join(x.source for x in nbformat.read(path, 4).cells if x.cell_type == "code")


@pytest.mark.parametrize("name", EXPLORERS)
def test_every_control_works_at_both_ends(name, monkeypatch):
    monkeypatch.setattr(l14_unequal, "_TRIALS_A_RUN", 1000)
    explorer = EXPLORERS[name]
    quick = {"trials": 1000} if "trials" in explorer.controls else {}
    heights = set()
    for setting, control in explorer.controls.items():
        assert control.start in control.values
        values = (
            control.values
            if isinstance(control.start, str)
            else [control.values[0], control.values[-1]]
        )
        pictures = set()
        for value in [1000, 2000] if setting == "trials" else values:
            figure = explorer.figure(**quick | {setting: value})
            figure.suptitle("")  # the caption alone would make them differ
            pictures.add(figure.png(dpi=40))
            heights.add(figure.get_figheight())
        assert len(pictures) > 1, setting
    assert len(heights) == 1  # or the page would jump


def test_a_slider_swaps_the_picture_of_its_own_panel_only():
    panel, other = explore("hazards"), explore("hazards")
    panel.controls["progression"].value = 0.4
    assert panel.image.value != other.image.value == other._png


def test_a_slow_explorer_waits_for_its_button():
    panel = explore("error")
    panel.controls["trials"].value = 1000
    assert panel.image.value == panel._png and "button" in panel.message.value
    panel.button.click()
    assert panel.image.value != panel._png and panel.bar.value == 1


def test_an_error_in_a_callback_is_shown():
    def draw(x):
        return course.picture("three states" if x == 1 else "<missing>")

    panel = Panel(Explorer({"x": Control("x", [1, 2], 1)}, draw))
    with pytest.raises(ValueError, match="missing"):
        panel.controls["x"].value = 2
    assert "out of date" in panel.message.value and "&lt;missing&gt;" in panel.message.value


@pytest.mark.parametrize("name", PREDICTIONS)
def test_a_prediction_takes_the_guess_before_it_offers_the_answer(name):
    prediction = PREDICTIONS[name]
    assert prediction.right in prediction.choices
    for choice in prediction.choices:
        ballot = course.predict(name)
        assert ballot.reply.value == ""
        ballot.buttons[choice].click()
        assert all(button.disabled for button in ballot.buttons.values())
        assert ballot.reply.value.startswith("<details>")
        assert ("You were right" in ballot.reply.value) == (choice == prediction.right)


def test_every_name_is_called_by_a_lesson_or_by_a_released_copy():
    released = []
    for archive in map(ZipFile, bundle.path("tests/released").glob("course_*.zip")):
        for name in (x for x in archive.namelist() if x.endswith(".ipynb")):
            released += nbformat.reads(archive.read(name).decode(), 4).cells
    today = "\n".join(map(code_of, NOTEBOOKS))
    code = "\n".join([today, *(x.source for x in released if x.cell_type == "code")])
    known = {"explore": EXPLORERS | DRAGGABLES, "picture": PICTURES, "predict": PREDICTIONS}
    for call, names in (known | {"check": EXERCISES}).items():
        called = set(re.findall(rf'\b{call}\(\s*"(.*?)"', code))
        assert called | {NAME_BY_NUMBER.get(x, x) for x in called} == set(names), call
    assert not set(re.findall(r'(?:check|hint)\("(.*?)"', today)) & set(NAME_BY_NUMBER)


def test_the_tables_of_the_course_give_each_lessons_own_minutes():
    for page in bundle.path("README.md"), NOTEBOOKS[0]:
        listed = re.findall(r"\| \[?(\d\d) [^|]*\| (\d+) \|", page.read_text("utf-8"))
        own = [
            (x.name[:2], re.search(r"Time:\*\* (\d+)", x.read_text("utf-8"))[1]) for x in NOTEBOOKS
        ]
        assert sorted(listed) == own


def test_each_lesson_leads_to_the_next_in_the_contents():
    contents = re.findall(r"\| \[\d\d [^]]*\]\((.*?)\)", NOTEBOOKS[0].read_text("utf-8"))
    assert len(contents) == len(NOTEBOOKS) - 1
    for name, following in zip([NOTEBOOKS[0].name, *contents], contents, strict=False):
        text = NOTEBOOKS[0].with_name(name).read_text("utf-8")
        assert re.search(r"Next: \[.*?\]\((.*?)\)", text)[1] == following


@each_notebook
def test_checks_are_collapsed_and_the_cells_on_show_need_none_of_them(path):
    defined_in_checks, defined_on_show = set(), set()
    assert "../docs/glossary.md" in path.read_text("utf-8")
    for cell in (x for x in nbformat.read(path, 4).cells if x.cell_type == "code"):
        nodes = list(ast.walk(ast.parse(cell.source)))
        names = [x for x in nodes if isinstance(x, ast.Name)]
        stored = {x.id for x in names if isinstance(x.ctx, ast.Store)}
        stored |= {x.arg for x in nodes if isinstance(x, ast.arg)}
        stored |= {x.name for x in nodes if isinstance(x, ast.FunctionDef | ast.alias)}
        if "remove-cell" in cell.metadata.get("tags", []):
            assert cell.metadata["jupyter"]["source_hidden"] and not cell.outputs
            defined_in_checks |= stored
        else:
            defined_on_show |= stored
            assert not any(isinstance(x, ast.Assert) for x in nodes), cell.source
            assert not {x.id for x in names} & defined_in_checks - defined_on_show, cell.source


@each_notebook
def test_stored_notebook_is_fit_to_open(path):
    notebook, text = nbformat.read(path, 4), path.read_text("utf-8")
    assert "explore(" in code_of(path) and path.stat().st_size < 1_000_000
    assert "vnd.jupyter.widget" not in text, "refresh it with `make notebooks`"
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert cell.execution_count, "nbval compares no cell without an execution count"
            for output in cell.outputs:
                assert output.get("name") != "stderr"
                assert (
                    "image/png" not in output.get("data", {}) or output.metadata["image/png"]["alt"]
                )
                if png := output.get("data", {}).get("image/png"):
                    inked = imread(io.BytesIO(base64.b64decode(png)))[..., :3].min(axis=2) < 0.9
                    assert inked.mean() > 0.01, f"a picture is blank: {cell.source}"
            if re.search(r"^(explore|upload)\(", cell.source, re.MULTILINE):
                assert "image/png" in cell.outputs[-1].data


@pytest.mark.parametrize(
    ("source", "stored", "complaint"),
    [
        ("print(1 + 1)", "2\n", None),
        ("print(1 + 1)", "3\n", "mismatch"),
        ("print(2); Panel(Explorer({}, lambda: 1 / 0))", "2\n", "ZeroDivisionError"),
    ],
    ids=["sound", "wrong stored output", "exception in an explorer"],
)
def test_the_test_run_fails_on_a_broken_notebook(source, stored, complaint, tmp_path):
    source = f"from pfsos_lib.course.explorer import Explorer, Panel\n{source}"
    output = nbformat.v4.new_output("stream", name="stdout", text=stored)
    cell = nbformat.v4.new_code_cell(source, execution_count=1, outputs=[output])
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "a.ipynb")
    settings = ["-c", bundle.path("pyproject.toml"), "-p", "no:cacheprovider"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *settings, tmp_path / "a.ipynb"],
        capture_output=True,
        text=True,
    )
    assert run.returncode == (1 if complaint else 0)
    assert (complaint or "1 passed") in run.stdout


@pytest.mark.parametrize("module", [pf, pf.paper, course, validation], ids=lambda x: x.__name__)
def test_every_public_name_has_an_example_and_is_in_the_docs(module):
    docs = bundle.path("docs/api.md").read_text("utf-8")
    for name in module.__all__:
        assert re.search(rf"\b{name}\b", docs), name
        if callable(public := getattr(module, name)):
            assert doctest.DocTestParser().get_examples(public.__doc__), name


def test_links_between_pages_lead_somewhere():
    for path in [
        *NOTEBOOKS,
        *bundle.path("docs").glob("*.md"),
        bundle.path("README.md"),
        bundle.path("data/README.md"),
    ]:
        for target in re.findall(r"\]\((?!http)([\w./-]+\.\w+)[#)]", path.read_text("utf-8")):
            assert (path.parent / target).exists(), f"{path.name} links to {target}"
