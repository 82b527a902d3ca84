"""Cases that ordinary trials seldom reach."""

import numpy as np
import pytest
from engine import budget_of, levels_of_one, quickly

import pfsos_lib as pf
from pfsos_lib import Look
from pfsos_lib.analysis.notes import other_p_value_notes
from pfsos_lib.closed_test.crossing import sobol
from pfsos_lib.closed_test.outcomes import Outcomes

SCHEDULE = pf.Schedule(180, 240)


def test_with_one_test_the_adjusted_p_value_is_the_p_value(gain):
    analysis = pf.analyse(gain, SCHEDULE, "OS")
    assert analysis.adjusted_p.tolist() == [1, analysis.tests.loc[("OS", "final"), "p"]]


def test_pfs_can_win_through_an_os_p_value_that_passes_only_the_global_test():
    matrix = np.kron([[1, 0.8], [0.8, 1]], [[1, 0.8], [0.8, 1]])
    tested = np.array([[True, True], [False, True]])
    budget = budget_of(pf.Procedure("EX/GS/LAST"), tested, np.full((2, 2), 0.7))
    in_global, own = levels_of_one(budget, matrix)[[0, 2], 0, 1]
    p = np.array([[[0.024, (in_global + own) / 2], [0.9, 0.9]]])
    assert quickly(p, matrix, budget).tolist() == [[[True, False], [True, False]]]


def test_a_win_for_pfs_at_the_last_look_counts():
    never = np.zeros((1, 2), dtype=bool)
    outcomes = Outcomes(np.array([[[False, False], [True, False]]]), never, never, at_best=None)
    assert outcomes.rates().tolist() == [[1, 0, 1, 0, 0]]


def test_the_points_of_the_integral_are_the_same_in_every_run():
    assert sorted(sobol(8, 2)[1]) == ((np.arange(8) + 0.5) / 8).tolist()


def test_a_decision_that_would_differ_is_named_with_its_look(gain):
    (note,) = other_p_value_notes(*(pf.analyse(gain, SCHEDULE, x) for x in ("REC", "EX/LAST")))
    assert "OS would be significant at the final look, where it is now not significant" in note


def test_the_last_look_takes_no_snapshot(gain):
    looks = [Look(name, os_events=n) for name, n in (("a", 50), ("b", 99), ("c", 150), ("d", 240))]
    with pytest.raises(ValueError, match="The last look, 'd'"):
        pf.analyse(gain, pf.Schedule(300, 240, looks=looks), snapshots={"d": gain})
