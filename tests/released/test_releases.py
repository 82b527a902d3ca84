"""What worked with a release still works: programs, notebooks and stored files."""

import ast
import json
import re
import shutil
import tomllib
from itertools import pairwise
from pathlib import Path

import nbformat
import pandas as pd
import program_0_1
import program_0_2
import pytest
from program_0_1 import plain, without_sentences

import pfsos_lib as pf
from pfsos_lib.cli import main
from pfsos_lib.course.lessons import EXERCISES, EXPLORERS, PICTURES, PREDICTIONS

HERE = Path(__file__).parent
PROGRAMS = {"0_1": program_0_1, "0_2": program_0_2}
LESSONS = {"0_1": 13, "0_2": 16}
FEW_TRIALS = 5000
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


def stored(name):
    return json.loads((HERE / f"{name}.json").read_text("utf-8"))


def unpacked(name, folder):
    shutil.unpack_archive(HERE / f"{name}.zip", folder)
    return folder


@pytest.mark.parametrize(
    ("release", "part"),
    [(release, part) for release, program in PROGRAMS.items() for part in program.PARTS],
    ids=lambda x: getattr(x, "__name__", x),
)
def test_the_program_gives_its_answers(release, part, tmp_path):
    assert_holds(plain(part(tmp_path)), stored(f"answers_{release}")[part.__name__], part.__name__)


def test_its_design_file_opens_whole(tmp_path):
    design = pf.read_design(HERE / "design_0_2.toml")
    assert design == program_0_2.protocol()
    paths = design.save(tmp_path / "again.toml"), HERE / "design_0_2.toml"
    assert_holds(*(tomllib.loads(path.read_text("utf-8")) for path in paths), "design")


def test_its_design_file_gives_the_stored_record(tmp_path, monkeypatch):
    monkeypatch.chdir(unpacked("course_0_2", tmp_path) / "data" / "examples")
    flags = "three_looks_final.csv --look-snapshot IA1=three_looks_ia1.csv --strata REGION"
    more = "--experimental", "Drug A", "--design", HERE / "design_0_2.toml"
    now = program_0_2.record(tmp_path, *flags.split(), *more)
    assert_holds(now, without_sentences(stored("record_0_2")), "record")


@pytest.fixture(scope="module")
def notebooks(tmp_path_factory):
    found = {}
    for release, lessons in LESSONS.items():
        folder = unpacked(f"course_{release}", tmp_path_factory.mktemp("course"))
        found[release] = [nbformat.read(path, 4).cells for path in sorted(folder.glob("*.ipynb"))]
        assert len(found[release]) == lessons
    return found


@pytest.mark.parametrize(
    ("call", "listed", "known"),
    [
        ("explore", program_0_2.EXPLORERS.split(", "), EXPLORERS),
        ("picture", program_0_2.PICTURES.split(", "), PICTURES),
        ("predict", program_0_2.PREDICTIONS.split(", "), PREDICTIONS),
        ("check", program_0_2.EXERCISES, EXERCISES),
    ],
    ids=["explorers", "pictures", "predictions", "exercises"],
)
def test_every_name_of_its_course_exists(call, listed, known, notebooks):
    cells = (cell for lessons in notebooks.values() for lesson in lessons for cell in lesson)
    code = "\n".join(x.source for x in cells if x.cell_type == "code")
    called = set(re.findall(rf'\b{call}\(\s*"(.*?)"', code))
    assert called
    assert {*called, *listed} - set(known) == set()


class WithoutVerdicts(ast.NodeTransformer):
    """Computes what a cell asserts, but does not hold it."""

    def visit_Assert(self, node):
        return ast.copy_location(ast.Expr(node.test), node)


class Kernel:
    """Runs cells. Once it has cut a computation short, the numbers that they assert are void."""

    def __init__(self):
        self.names, self.cut_short, self.simulate = {}, False, pf.simulate

    def simulate_briefly(self, scenario, schedule, trials=10_000, *more, **named):
        self.cut_short |= trials > FEW_TRIALS
        return self.simulate(scenario, schedule, min(trials, FEW_TRIALS), *more, **named)

    def run(self, source):
        for statement in ast.parse(source).body:
            if self.cut_short:
                statement = WithoutVerdicts().visit(statement)
            exec(compile(ast.Module([statement], []), "cell", "exec"), self.names)


@pytest.mark.parametrize(
    ("release", "lesson"), [(x, lesson) for x in LESSONS for lesson in range(LESSONS[x])]
)
def test_its_notebooks_run_and_their_solutions_pass(
    release, lesson, notebooks, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    kernel = Kernel()
    if release != "0_1":  # whose simulations are short as they are
        monkeypatch.setattr(pf, "simulate", kernel.simulate_briefly)
    for cell, following in pairwise(notebooks[release][lesson]):
        # The explorers and the whole validation are slow, and today's notebooks run them.
        if cell.cell_type != "code" or re.fullmatch(r'explore\(".*"\)', cell.source):
            continue
        source, validations = re.subn(r"validate\(.*?\)", 'validate(1, "theory")', cell.source)
        kernel.cut_short |= validations > 0 and release != "0_1"
        if "planned().comparison" in source:  # a check that plans the capstone three times over
            source = "\n".join(re.findall(r"^from .*", source, re.MULTILINE))
        kernel.run(source)
        if "exercise" in cell.metadata.get("tags", []):
            kernel.run(re.findall(r"```python\n(.*?)```", following.source, re.DOTALL)[-1])
            assert eval(cell.source.splitlines()[-1], kernel.names).correct, cell.source


@pytest.mark.parametrize("release", LESSONS)
def test_its_course_folder_is_updated_and_the_learners_work_kept(release, tmp_path):
    folder, fresh = unpacked(f"course_{release}", tmp_path / "old"), tmp_path / "fresh"
    mine = folder / "03-log-rank.ipynb"
    mine.write_bytes(work := mine.read_bytes().replace(b"= None", b"= 0.0228", 1))
    for each in folder, fresh:
        assert main(["lab", str(each), "--copy-only"]) == 0
    assert mine.read_bytes() == work
    for name in {"docs/api.md", *(x.name for x in fresh.glob("*.ipynb"))} - {mine.name}:
        assert (folder / name).read_bytes() == (fresh / name).read_bytes()


def test_its_half_done_study_is_finished_as_it_would_have(tmp_path):
    both = unpacked("study_0_1", tmp_path)
    kept = {path: path.stat().st_mtime_ns for path in (both / "half/cells").iterdir()}
    assert len(kept) == 30
    assert main(["reproduce", str(both / "half"), "--trials", "20", "--jobs", "1"]) == 0
    assert all(path.stat().st_mtime_ns == written for path, written in kept.items())
    for name in ("power.csv", "error.csv", "table_3.csv"):
        finished, expected = (pd.read_csv(both / run / name) for run in ("half", "whole"))
        pd.testing.assert_frame_equal(finished, expected, atol=2e-7, rtol=0)
