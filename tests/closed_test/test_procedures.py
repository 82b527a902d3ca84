"""Procedures as settings: their names, their relatives, and their spending functions as text."""

import numpy as np
import pytest
from engine import budget_of, levels_of_one, plainly, quickly

import pfsos_lib as pf
from pfsos_lib.closed_test.outcomes import Outcomes
from pfsos_lib.closed_test.procedure import by_label, relatives
from pfsos_lib.closed_test.spending import spend, spending_as_text, spending_from_text

MATRIX = np.kron([[1, 0.8], [0.8, 1]], [[1, 0.5], [0.5, 1]])


@pytest.mark.parametrize(
    "family",
    ["EX/GS REC/GS BON/GS", "BON/GS EX/GS REC/GS", "BON EX/LAST REC", "REC/FIRST EX/FIRST BON"],
)
def test_relatives_differ_in_recycling_and_correlation_alone(family):
    found = relatives(pf.Procedure(family.split()[0], pfs_weight=0.4))
    assert found == [pf.Procedure(name, pfs_weight=0.4) for name in family.split()]


def test_the_relatives_of_os_alone_give_pfs_the_usual_weight():
    assert [x.pfs_weight for x in relatives(pf.Procedure("OS"))] == [0, 0.2, 0.2, 0.2]


def test_labels_tell_procedures_apart():
    assert list(by_label(None))[:2] == ["BON", "REC"] and list(by_label("REC")) == ["REC"]
    gs = "REC/GS (one-sided α = 0.025, PFS weight 0.2, spending: O'Brien-Fleming type)"
    assert list(by_label(["BON", "REC/GS", "REC/GS"])) == ["BON", gs, f"{gs} #3"]


@pytest.mark.parametrize("function", [pf.obrien_fleming, pf.pocock, pf.HwangShihDeCani(-4.5)])
def test_a_spending_function_survives_as_text(function):
    assert spending_from_text(spending_as_text(function)) == function


def test_a_fixed_spending_time_replaces_the_fraction():
    fixed = pf.Procedure("REC/GS", spending_time=0.4).levels(MATRIX, 0.7)
    assert fixed.equals(pf.Procedure("REC/GS").levels(MATRIX, 0.4))


@pytest.mark.parametrize(("pair", "value"), [((0, 2), 1.01), ((1, 3), 1.01), ((0, 1), np.inf)])
def test_a_correlation_that_no_estimate_gives_is_refused(pair, value):
    matrix = MATRIX.copy()
    matrix[pair] = matrix[pair[::-1]] = value
    with pytest.raises(ValueError, match="within an endpoint"):
        pf.Procedure("BON").levels(matrix, 0.5)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, level: 1.5 * level * t, "between 0 and the level"),
        (lambda t, level: level * t + 0 / int(t != 0.5), "raised ZeroDivisionError"),
    ],
)
def test_a_spending_function_that_fails_on_the_way_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        pf.Procedure("REC/GS", spending=function)


def test_rates_count_the_last_look_and_early_counts_any_before_it():
    wins_at = np.array([[0, 3], [2, 2], [0, 4]])  # of four looks, by trial and endpoint
    rejected = np.arange(4)[:, None] >= wins_at[:, None, :]
    futile = np.eye(3, 4, dtype=bool)
    outcomes = Outcomes(rejected, futile, futile, at_best=None)
    assert outcomes.rates().tolist() == [[1, 1, 1, 1, 0], [1, 1, 1, 1, 1], [1, 0, 1, 0, 0]]
    assert outcomes.by_look()[0].tolist() == [[1, 0, 1], [1, 0, 0], [1, 0, 0], [1, 1, 0]]


@pytest.mark.parametrize("function", [pf.obrien_fleming, lambda t, level: level * (0.9999 * t)])
def test_a_spend_is_exact_at_both_ends(function):
    levels = np.linspace(0, 0.4, 41)
    assert spend(function, 1, levels).tolist() == levels.tolist()
    assert not spend(function, 0, levels).any()


@pytest.mark.parametrize("name", ["REC/GS", "EX/GS/LAST", "EX/GS/FIRST", "EX/LAST"])
def test_a_p_value_at_its_level_passes_without_the_solver_too(name):
    budget = budget_of(pf.Procedure(name), np.array([[1, 1], [0, 1]], bool), np.full((2, 2), 0.7))
    levels = levels_of_one(budget, MATRIX)
    # Each test by itself, at each intersection's level and a hair above it.
    alone = np.eye(4, dtype=bool).reshape(4, 2, 2)
    p = np.concatenate([np.where(alone, x * off, 0.9) for x in levels for off in (1, 1 + 1e-9)])
    quick = quickly(p, MATRIX, budget)
    np.testing.assert_array_equal(quick, plainly(p, levels, budget))
    assert quick.any() and not quick.all()


def test_the_round_off_in_a_share_is_not_passed_on_as_alpha():
    procedure = pf.Procedure("REC/FIRST", alpha=0.00625, pfs_weight=1 / 3)
    assert procedure.levels(MATRIX, 0.7)["global", "OS", "interim"] == 0
