"""Where the search for a level or an adjusted p-value is ill-conditioned."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtri

import pfsos_lib as pf
from pfsos_lib.closed_test import factor
from pfsos_lib.closed_test.crossing import first_crossing
from pfsos_lib.closed_test.normal import bivariate
from pfsos_lib.statistics.correlation import between_looks


@pytest.mark.parametrize("p", [0, 1e-200, 1e-30])
def test_an_adjusted_p_value_where_a_level_leaps_from_0(p):
    looks = [
        pf.Look("a", not_before=1, tests=["ORR"], level={"ORR": 0.001}, spending_time={"ORR": 0.2}),
        pf.Look("b", not_before=2, tests=["ORR"], spending_time={"ORR": 0.4}),
        pf.Look("c", not_before=3, tests=["ORR"]),
    ]
    decision = pf.decide(pf.Schedule(looks=looks), pf.Graph({"ORR": 0.025}), p={"ORR": [0.5, p]})
    catches_up = brentq(lambda alpha: pf.obrien_fleming(0.4, alpha) - 0.001, 0.01, 0.1)
    assert decision.adjusted_p["ORR"] == pytest.approx(catches_up, rel=1e-6)


def test_the_adjusted_p_value_of_a_p_value_that_equals_its_fixed_level():
    first = pf.Look("a", os_events=50, level={"OS": 0.003})
    looks = [first, pf.Look("b", os_events=100, tests=["OS", "ORR"])]
    graph = pf.Graph({"OS": 0.0125, "ORR": 0.0125})
    schedule = pf.Schedule(os_events=100, looks=looks)
    decision = pf.decide(schedule, graph, p={"OS": [0.003]})
    assert decision.adjusted_p["OS"] == pytest.approx(0.006, rel=1e-6)  # the cap is half of α


def test_a_merged_look_at_a_lower_level_changes_no_chance():
    def chance(levels, information):
        return first_crossing(np.array([levels]), between_looks(np.array([information], float)))

    exact = chance([0.004, 0.042, 0.19], [20, 31, 54])
    assert chance([0.004, 0.042, 0.003, 0.19], [20, 31, 31, 54]) == pytest.approx(exact, rel=1e-6)


def factor_of(levels, now, raised, correlation, spent, precision):
    places = np.arange(len(levels), 0, -1)[None]
    tests = factor.Tests(
        np.array([levels]), places <= now, places <= raised, np.array([correlation])
    )
    return factor.factor_for(tests, np.array([spent]), np.array([0.4]), precision).item()


def test_a_tiny_level_is_raised_beside_a_fixed_one():
    tiny, matrix = 1e-10, [[1, 0.9], [0.9, 1]]
    level = tiny * factor_of([0.02, tiny], 2, 1, matrix, 0.02 + tiny, factor.FOR_MANY)
    adds = level - bivariate(ndtri(0.02), ndtri(level), np.array(0.9))
    assert adds == pytest.approx(tiny, rel=1e-3)


def test_a_quick_integral_that_is_far_off_is_corrected_again():
    matrix = np.kron([[1, 0.95, 0.68], [0.95, 1, 0.72], [0.68, 0.72, 1]], [[1, 0.99], [0.99, 1]])
    case = [0.075, 0.02, 0.198, 0.02, 0.1, 0.18], 2, 2, matrix, 0.21
    without_a_quick_one = factor.Precision(2**14, 2**14, 1e-10)
    expected = factor_of(*case, without_a_quick_one)
    rough = factor.FOR_MANY._replace(search_points=2**5)
    assert factor_of(*case, rough) == pytest.approx(expected, rel=1e-4)
