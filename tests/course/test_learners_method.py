"""The program that the exercises add up to, and the file in which a learner's steps are kept."""

import ast
import linecache
import re
from itertools import count, pairwise

import nbformat
import numpy as np
import pytest

import pfsos_lib as pf
from pfsos_lib.common import bundle
from pfsos_lib.course import check, my_method
from pfsos_lib.course.learners_method import FILE, STEPS

SOLUTION = bundle.path("notebooks/solution.py").read_text("utf-8")
CELLS = count()
CUTOFF = "def cutoff_date(entry, time, event, target):\n    return {}\n"
PLAIN = CUTOFF.format("sorted((entry + time)[event])[target - 1]")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hand_in(source, step="cutoff_date"):
    """Run a cell as a notebook does, which keeps its text for `inspect`."""
    name, names = f"<cell {next(CELLS)}>", {"__name__": "__main__", "np": np}
    linecache.cache[name] = len(source), None, source.splitlines(True), name
    exec(compile(source, name, "exec"), names)
    return check(step, names[step], keep=True)


def test_the_folded_solutions_add_up_to_the_program():
    for path in sorted(bundle.path("notebooks").glob("*.ipynb")):
        cells = nbformat.read(path, 4).cells
        for cell, following in pairwise(cells):
            if step := re.search(r'check\("(\w+)", \w+, keep=True\)', cell.source):
                folded = re.search(r"```python\n(.*)```", following.source, re.DOTALL)[1]
                assert folded in SOLUTION
                given = [
                    x.source.split("\n\n\n")[0] for x in cells if "def error_spent" in x.source
                ]
                assert all(text in SOLUTION for text in given)
                verdict = hand_in("\n".join([cells[1].source, *given, folded]), step[1])
                assert "It is kept" in verdict.message
    closing = nbformat.read(bundle.path("notebooks/06-closed-test.ipynb"), 4).cells
    assert any(SOLUTION[SOLUTION.index("def analyse") :] in cell.source for cell in closing)
    mine = my_method()
    assert mine.own_steps == list(STEPS) and repr(mine) == "Every step is your own."
    assert mine.analyse(pf.load_gbcs(), 250, 160) == (
        pytest.approx(0.022365, abs=1e-5),
        True,
        False,
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_program_decides_as_the_library_does(seed):
    arms = pf.IllnessDeath.from_medians(6, 16, 0.2), pf.IllnessDeath.from_medians(8.5, 21, 0.2)
    trial = pf.Scenario(*arms, 400, 24, 0.005, allocation=[1 / 2, 2 / 3][seed % 2]).draw(seed)
    level, *wins = my_method().analyse(trial, 150, 250)
    library = pf.analyse(trial, pf.Schedule(150, 250), "EX/LAST")
    assert level == pytest.approx(library.levels["global", "OS", "final"], abs=1e-5)
    assert wins == [look is not None for look in library.rejected.values()]


def test_the_solution_stands_in_for_a_step_that_is_skipped_or_wrong():
    assert not hand_in(CUTOFF.format("None")).correct and not hand_in(CUTOFF.format("0")).correct
    assert not FILE.exists() and "none yet" in repr(my_method())
    hand_in(PLAIN)
    assert my_method().own_steps == ["cutoff_date"] and PLAIN in my_method().source
    assert my_method().analyse(pf.load_gbcs(), 250, 160)[1:] == (True, False)


def test_the_file_only_grows_and_the_last_version_counts():
    hand_in(PLAIN)
    FILE.write_text(before := FILE.read_text() + "# my own remark")
    hand_in(PLAIN)
    assert FILE.read_text() == before
    hand_in(other := CUTOFF.format("np.sort((entry + time)[event])[target - 1]"))
    assert FILE.read_text().startswith(before)
    assert other in my_method().source and PLAIN not in my_method().source


def test_what_a_step_uses_is_kept_with_it():
    helpers = "import math as m\nfrom heapq import nsmallest\nONE = 1\n"
    helpers += "def last(values):\n    return m.fsum(values[-ONE:])\n"
    hand_in(helpers + CUTOFF.format("last(nsmallest(target, (entry + time)[event]))"))
    assert my_method().own_steps == ["cutoff_date"]
    assert my_method().cutoff_date(np.zeros(3), np.array([5, 1, 3]), np.ones(3, bool), 2) == 3
    exec(my_method().source, {})


@pytest.mark.parametrize(
    "source",
    [
        "cutoff_date = lambda e, t, seen, k: sorted((e + t)[seen])[k - 1]",
        "shift = [1]\n" + CUTOFF.format("sorted((entry + time)[event])[target - shift[0]]"),
        "import pfsos_lib.course\ncutoff_date = pfsos_lib.course.my_method().cutoff_date",
    ],
    ids=["lambda", "data of the notebook", "the solution itself"],
)
def test_a_step_that_cannot_stand_alone_is_correct_but_not_kept(source):
    verdict = hand_in(source)
    assert verdict.correct and "not kept" in verdict.message and not FILE.exists()


def test_a_helper_cannot_spoil_a_step_that_was_kept_before():
    hand_in("POWER = 1\n" + CUTOFF.format("sorted((entry + time)[event])[target - 1] ** POWER"))
    before = FILE.read_text()
    step = "POWER = 0.5\ndef correlation(a, b, v, w):\n    return a @ b / (v * w) ** POWER"
    assert "a name that cutoff_date uses" in hand_in(step, "correlation").message
    assert FILE.read_text() == before


def test_a_step_that_was_spoilt_by_hand_is_pointed_out():
    FILE.write_text(CUTOFF.format("0"))
    assert "these steps are wrong: cutoff_date" in repr(my_method())
    assert "It is kept" in hand_in(PLAIN).message and not my_method().wrong_steps


def test_a_broken_file_is_named_and_left_alone():
    FILE.write_text("def cut(:")
    with pytest.raises(ValueError, match=r"my_method\.py cannot be run"):
        my_method()
    assert "not kept" in hand_in(PLAIN).message and FILE.read_text() == "def cut(:"


def test_only_a_step_can_be_kept():
    with pytest.raises(ValueError, match="cutoff_date"):
        check("median pfs", 2.77, keep=True)
    functions = [x.name for x in ast.parse(SOLUTION).body if isinstance(x, ast.FunctionDef)]
    assert set(functions) == {*STEPS, "error_spent", "analyse"}
