"""The checker, with right answers in several forms and wrong answers of several kinds."""

import re
from itertools import pairwise

import nbformat
import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib import course
from pfsos_lib.common import bundle
from pfsos_lib.course import check, exercises, hint
from pfsos_lib.course.lessons import EXERCISES

NOTEBOOKS = sorted(bundle.path("notebooks").glob("*.ipynb"))
NUMERIC = [number for number, x in EXERCISES.items() if x.form == "a number"]
WRONG_FORM = "Not yet. The form of the answer is not right."


def changed(number, change):
    """The right answer, or the right function with its results, changed in this way."""
    exercise = EXERCISES[number]
    if exercise.cases:
        return lambda *case: change(exercise.right(*case))
    return change(exercise.right())


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_folded_solutions_pass_and_wrong_answers_do_not(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names, solved = nbformat.read(path, 4).cells, {}, 0
    exec(cells[1].source, names)
    assert names["hint"] is hint
    for cell, following in pairwise(cells):
        if cell.source.startswith(("def error_spent", "def take_out")):  # given, for an exercise
            exec(cell.source, names)
        if "exercise" in cell.metadata.get("tags", []):
            exec(cell.source, names)
            call = cell.source.splitlines()[-1]
            assert repr(eval(call, names)).startswith("Not answered yet. Give ")
            exec(re.search(r"<details>.*```python\n(.*)```", following.source, re.DOTALL)[1], names)
            assert eval(call, names).correct, call
            number = re.search(r'"(.*)"', call)[1]
            for wrong in (-123.0, "nonsense", [], lambda *_: -123.0, lambda *_: 1 / 0):
                assert check(number, wrong).message.startswith("Not yet.")
            solved += 1
    assert solved >= 2


@pytest.mark.parametrize("number", EXERCISES)
def test_each_known_mistake_gets_its_own_reply(number):
    exercise = EXERCISES[number]
    for reply, mistake in exercise.mistakes.items():
        assert (
            check(number, mistake if exercise.cases else mistake()).message == f"Not yet. {reply}"
        )
    for right in exercise.right, *exercise.also:
        assert check(number, right if exercise.cases else right()).correct
    assert len(exercise.mistakes) >= 2 or exercise.view


@pytest.mark.parametrize("number", NUMERIC)
def test_a_right_number_passes_in_any_form_and_at_the_stated_precision(number):
    tolerance = EXERCISES[number].tolerance
    forms = [float, np.float64, np.array, lambda x: pd.Series([x]), lambda x: pd.DataFrame([[x]])]
    for form in *forms, lambda x: x + 0.9 * tolerance, lambda x: x - 0.9 * tolerance:
        assert check(number, changed(number, form)).correct
    assert tolerance < 1e-6 or "to within" in repr(check(number, None))


@pytest.mark.parametrize("number", NUMERIC)
def test_a_wrong_form_is_told_from_a_wrong_method(number):
    for form in str, lambda x: [x], lambda x: (x, x), lambda x: f"{x:%}", lambda x: {"x": x}:
        assert check(number, changed(number, form)).message.startswith(WRONG_FORM)
    for method in lambda x: 1.37 * x + 0.011, lambda x: np.nan:
        verdict = check(number, changed(number, method))
        assert not verdict.correct and WRONG_FORM not in verdict.message


def simulated_mean_os(*hazards):
    random = np.random.default_rng(1)
    progresses, dies, lives_on = (random.exponential(1 / x, 10_000) for x in hazards)
    return np.where(progresses < dies, progresses + lives_on, dies).mean()


def capstone_scenario(pfs=8, os=16.5, allocation=2 / 3):
    arms = pf.IllnessDeath.from_medians(5.5, 12), pf.IllnessDeath.from_medians(pfs, os)
    return pf.Scenario(*arms, 540, accrual=15, dropout=0.003, allocation=allocation)


def test_a_plan_from_a_rounded_scenario_is_told_why_its_targets_differ():
    right = EXERCISES["capstone plan"].right()
    goal = {"like": right.schedule, "pfs_power": 0.9, "os_power": 0.85, "p_value": "permutation"}
    rounded = pf.plan(capstone_scenario(5.5 / 0.69, 12 / 0.73), right.procedure, **goal)
    assert "rounds the brief" in check("capstone plan", rounded).message


@pytest.mark.parametrize(
    ("number", "answer", "reply"),
    [
        ("loss recovered", 0.625, "Correct"),  # from the table as it is shown
        ("trials needed", 390_000, "Correct"),  # from "about two" standard errors
        ("adjusted p-value of gain", 0.026, "Correct"),
        ("early win", " Interim", "Correct"),
        ("cut one patient", lambda r, t, e, c: [min(t, c - r), int(e and r + t <= c)], "Correct"),
        ("decision on os", lambda p, o, c: int(o <= (0.025 if p <= 0.005 else c)), "Correct"),
        ("paired error of arrays", lambda a, b: pd.Series(1.0 * a - b).sem(), "Correct"),
        ("paired error of arrays", lambda a, b: (a != b).std() / np.sqrt(len(a)), "counts as"),
        (
            "family-wise error",
            lambda p, o, a, b: np.any([p * a, o * b], axis=0).sum() / len(p),
            "Correct",
        ),
        ("family-wise error", lambda p, o, a, b: np.mean(np.where(a, p, o)), "Hint"),
        (
            "family-wise error",
            lambda p, o, a, b: np.mean((p and a) or (o and b)),
            "write & for and",
        ),
        ("family-wise error", lambda p, o, a, b: max(p, o).mean(), "raised ValueError"),
        ("paired error", 0.0173, "square of the mean"),
        ("paired error", 0.017, "Correct"),
        ("trials to catch a fault", 100_000, "Correct"),
        ("trials to catch a fault", 62_400, "half of the runs"),
        ("eight patients", 0.071, "Correct"),
        ("eight patients", 1 / 28, "counts too"),
        ("decision on os", lambda p, o, c: (p < 0.005 or o < c) and o < 0.025, "equals its level"),
        ("p-value of a score", 0.0455, exercises.TWO_SIDED),
        ("bound halfway", 2.96, exercises.SIGN),
        ("another split", 1.75, exercises.PERCENT),
        ("another split", 0.0177, "close"),
        ("cut one patient", lambda r, t, _, c: (min(t, c - r), r + t <= c), exercises.CENSORING),
        ("cut one patient", lambda r, t, e, c: min(t, c - r), "a time and an event flag"),
        ("decision on os", lambda p, o, c: o <= (c + 0.005 if p <= 0.005 else c), "Hint"),
        ("mean os", simulated_mean_os, "Correct"),
        ("mean os", lambda l01, l02, l12: 1 / l01 + 1 / l12, "Hint"),
        ("stricter futility", 0.035, "Correct"),  # Schoenfeld's approximation
        ("stricter futility", 0.038, "Correct"),  # the same, with the limit's variance
        ("stricter futility", 0.03, "Correct"),  # simulated, or rounded
        ("stricter futility", 0.025, "2:1 allocation"),
        ("stricter futility", 0.005, "bound of 1"),
        ("shortcut", lambda p, alpha, _: {x for x in p.index if p[x] <= alpha[x]}, "Bonferroni"),
        ("shortcut", lambda p, alpha, _: p.index[p <= alpha.sum()], "Hint"),
        ("deaths in common", 0.47, "Correct"),
        ("recheck a paper", 0.018, "leaves out the interim"),
        ("capstone scenario", capstone_scenario(allocation=0.67), "Correct"),
        ("capstone scenario", capstone_scenario(5.5 / 0.69, 12 / 0.73), "Correct"),
        ("capstone scenario", capstone_scenario(os=16), "Hint"),
        ("capstone scenario", capstone_scenario(allocation=0.7), "Hint"),
        ("capstone plan", 400, "Give a Plan"),
        ("capstone design", "no such file.toml", "Cannot read"),
    ],
)
def test_answers_that_learners_give(number, answer, reply):
    assert reply in repr(check(number, answer))


def test_hints_grow_stronger(capsys):
    course._HINTS_GIVEN.clear()
    gentle, strong = EXERCISES["harmless progression"].hints
    assert gentle in check("harmless progression", 0.9).message
    hint("harmless progression")
    assert (
        strong in capsys.readouterr().out and strong in check("harmless progression", 0.9).message
    )
    assert all(len(exercise.hints) >= 2 for exercise in EXERCISES.values())
