"""Lesson 13's map has a formula of its own, for speed."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import pfsos_lib as pf
from pfsos_lib.course.lessons.l13_protocol import gain_over_recycling


@pytest.mark.parametrize(("correlation", "weight", "power"), [(0.8, 0.6, 0.6), (0.4, 0.2, 0.9)])
def test_the_gain_is_that_of_the_closed_test_on_normal_draws(correlation, weight, power):
    matrix, draws = [[1, correlation], [correlation, 1]], 1_000_000
    shares = 0.025 * np.array([weight, 1 - weight])
    z = np.random.default_rng(1).multivariate_normal(ndtri(shares) - ndtri(power), matrix, draws)
    one_look = pf.Schedule(1, 1, looks=[pf.Look("only", pfs_events=1, os_events=1)])
    table = pf.boundaries(one_look, pf.Procedure("EX/GS", pfs_weight=weight), correlation=matrix)
    exact, plain = (
        (ndtr(z) <= levels).any(axis=1) & (ndtr(z[:, 1]) <= 0.025)
        for levels in (table.loc["global", "level"].to_numpy(), shares)
    )
    gained = exact & ~plain
    error = gained.std() / np.sqrt(draws)
    assert abs(gain_over_recycling(correlation, weight, power) - gained.mean()) < 4 * error
