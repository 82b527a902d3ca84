"""What worked with release 0.1.0 still works: programs, notebooks and stored folders."""

import json
import re
import shutil
from itertools import pairwise
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from program_0_1 import PARTS, plain

from pfsos_lib.cli import main
from pfsos_lib.common import bundle
from pfsos_lib.course.lessons import EXERCISES, EXPLORERS, PICTURES

HERE = Path(__file__).parent
ANSWERS = json.loads((HERE / "answers_0_1.json").read_text("utf-8"))
# Round-off and root finding; optimisers, as in the fitted hazards and Cox models, stop sooner.
RELATIVE, ABSOLUTE = 1e-6, 1e-9


def assert_holds(now, then, where):
    """A dict may have gained keys. Nothing else may differ."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert name in now, f"{where}: {name} is gone"
            assert_holds(now[name], value, f"{where} > {name}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where} > {place}")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=RELATIVE, abs=ABSOLUTE), where
    else:
        assert now == then, where


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_the_program_gives_its_answers(part, tmp_path):
    assert_holds(plain(part(tmp_path)), ANSWERS[part.__name__], part.__name__)


def unpacked(name, folder):
    shutil.unpack_archive(HERE / f"{name}_0_1.zip", folder)
    return folder


@pytest.fixture(scope="module")
def notebooks(tmp_path_factory):
    folder = unpacked("course", tmp_path_factory.mktemp("course"))
    return [nbformat.read(path, 4).cells for path in sorted(folder.glob("*.ipynb"))]


def test_every_name_that_its_notebooks_call_exists(notebooks):
    code = "\n".join(x.source for cells in notebooks for x in cells if x.cell_type == "code")
    for call, known in ("explore", EXPLORERS), ("picture", PICTURES), ("check", EXERCISES):
        called = set(re.findall(rf'\b{call}\(\s*"(.*?)"', code))
        assert called and called <= set(known)


@pytest.mark.parametrize("lesson", range(13))
def test_its_notebooks_run_and_their_solutions_pass(lesson, notebooks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell, following in pairwise(notebooks[lesson]):
        # The explorers and the whole validation are slow, and today's notebooks run them.
        if cell.cell_type != "code" or re.fullmatch(r'explore\(".*"\)', cell.source):
            continue
        exec(re.sub(r"validate\(.*?\)", 'validate(1, "theory")', cell.source), names)
        if "exercise" in cell.metadata.get("tags", []):
            exec(re.search(r"```python\n(.*)```", following.source, re.DOTALL)[1], names)
            assert eval(cell.source.splitlines()[-1], names).correct, cell.source


def test_its_course_folder_is_updated_and_the_learners_work_kept(tmp_path):
    folder = unpacked("course", tmp_path)
    mine = folder / "03-log-rank.ipynb"
    mine.write_bytes(work := mine.read_bytes().replace(b"= None", b"= 0.0228", 1))
    assert main(["lab", str(folder), "--copy-only"]) == 0
    assert mine.read_bytes() == work
    for source in bundle.path("notebooks").glob("*.ipynb"):
        assert (
            source.name == mine.name or (folder / source.name).read_bytes() == source.read_bytes()
        )
    assert (folder / "docs/api.md").read_bytes() == bundle.path("docs/api.md").read_bytes()


def test_its_half_done_study_is_finished_as_it_would_have(tmp_path):
    both = unpacked("study", tmp_path)
    kept = {path: path.stat().st_mtime_ns for path in (both / "half/cells").iterdir()}
    assert len(kept) == 30
    assert main(["reproduce", str(both / "half"), "--trials", "20", "--jobs", "1"]) == 0
    assert all(path.stat().st_mtime_ns == written for path, written in kept.items())
    for name in ("power.csv", "error.csv", "table_3.csv"):
        finished, expected = (pd.read_csv(both / run / name) for run in ("half", "whole"))
        pd.testing.assert_frame_equal(finished, expected, atol=2e-7, rtol=0)
