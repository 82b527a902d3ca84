"""Where information is scarce: the correlation, and the choice of a permutation method."""

import numpy as np
import pytest
from scipy.special import ndtr

import pfsos_lib as pf
from pfsos_lib.statistics import permutation
from pfsos_lib.statistics.correlation import estimate_correlation
from pfsos_lib.statistics.risk_sets import risk_sets
from pfsos_lib.statistics.saddlepoint import Tilted, lumpiness


def test_a_small_variance_counts_and_none_is_uncorrelated():
    products = np.array([[9, 9, 9, 0.1], [9, 9, 9, 9], [9, 9, 9, 0.3], [0.1, 9, 0.3, 9]])
    found = estimate_correlation(np.array([[0.16, 0], [0.64, 0.25]]), products)
    expected = [[1, 0, 0.5, 0.5], [0, 1, 0, 0], [0.5, 0, 1, 0.75], [0.5, 0, 0.75, 1]]
    np.testing.assert_allclose(found, expected)


def test_strata_that_no_shuffle_can_change_are_left_out():
    # One useful stratum; then control alone, experimental alone, and events all at once.
    time, event = np.array([1.0, 2, 1, 2, 1, 2, 1, 1]), np.ones(8, dtype=bool)
    arm, strata = np.array([0, 1, 0, 0, 1, 1, 0, 1]), np.repeat(range(4), 2)
    assert risk_sets(time, event, arm, strata, 0).sizes.tolist() == [2]


def test_lumpiness_is_near_the_size_of_the_characteristic_function():
    hazard, share = np.linspace(0, 0.1, 50), 0.3
    turns = np.exp(2j * np.pi * (hazard - hazard.mean()))
    exact = abs(np.prod(1 - share + share * turns))
    # The formula keeps the squares of the angles, which are at most 0.31.
    assert np.log(lumpiness(hazard, 50, share, np.sum)) == pytest.approx(np.log(exact), rel=0.02)


@pytest.mark.parametrize(
    ("tilt", "information", "lumps", "accurate"),
    [(-0.5, 3.5, 0.05, True), (-0.5, 3.5, 0.07, False), (-0.5, 2.5, 0, False), (-1.6, 9, 0, False)],
)
def test_where_the_saddlepoint_is_trusted(tilt, information, lumps, accurate):
    assert Tilted(tilt, -2, 4, information, 0).is_accurate(lumps) == accurate


def test_draws_agree_with_counting_when_censorings_and_events_take_turns(monkeypatch):
    time, event = np.arange(18), np.arange(18) % 2
    arm = np.array([0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 1, 0, 1, 1, 1, 1, 0, 1])
    exact = pf.logrank(time, event, arm, p_value="permutation").p
    monkeypatch.setattr(permutation, "can_be_counted", lambda _: False)
    drawn = pf.logrank(time, event, arm, p_value="permutation").p
    # Four standard errors, if the weights have at most eight times the variance of a fair draw.
    assert drawn == pytest.approx(exact, rel=4 * np.sqrt(8 / permutation.DRAWS)) and drawn != exact


def test_too_many_events_to_deal_get_the_normal_p_value(monkeypatch):
    monkeypatch.setattr(permutation, "_MOST_SHUFFLED", 50)
    arm, pair = np.tile([0, 1], 100), np.repeat(np.arange(100), 2)
    test = pf.logrank(1 + (arm == (pair < 60)), np.ones(200), arm, pair, p_value="permutation")
    assert test.p == ndtr(test.z)


def test_round_off_is_judged_against_the_largest_time():
    times = {name: 1e6 * np.array([0.3, 1, 0.3 + 1e-12, 2]) for name in ("pfs_time", "os_time")}
    trial = pf.Trial(arm=[0, 0, 1, 1], pfs_event=[1] * 4, os_event=[1] * 4, **times)
    assert pf.analyse_snapshot(trial).tests["z"].iloc[0] == pytest.approx(-np.sqrt(3 / 7))
