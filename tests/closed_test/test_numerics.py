"""The edges of the closed test's integrals and root finder."""

import numpy as np
import pytest
from engine import budget_of, levels_of_one
from scipy import integrate
from scipy.stats import norm

import pfsos_lib as pf
from pfsos_lib.closed_test.crossing import first_crossing
from pfsos_lib.closed_test.decisions import passes
from pfsos_lib.closed_test.levels import impossible_looks
from pfsos_lib.closed_test.normal import bivariate
from pfsos_lib.closed_test.roots import solve

SHARES = np.array([0.5, 0.8, 1])
WITHIN = np.sqrt(np.minimum.outer(SHARES, SHARES) / np.maximum.outer(SHARES, SHARES))
MATRIX = np.kron(WITHIN, [[1, 0.7], [0.7, 1]])
BUDGET = budget_of(pf.Procedure("EX/GS"), np.ones((3, 2), bool), np.outer(SHARES, [1, 1]))


@pytest.mark.parametrize(("h", "k"), [(-1, 0.5), (1.5, -0.3), (0.4, 1.2)])
def test_two_normals_with_bounds_of_either_sign(h, k):
    exact = integrate.quad(lambda x: norm.pdf(x) * norm.cdf((k - 0.6 * x) / 0.8), -9, h)[0]
    h, k = np.array(h), np.array(k)
    assert bivariate(h, k, np.array(0.6)) == pytest.approx(exact, abs=1e-9)
    between = max(norm.cdf(h) - norm.cdf(-k), 0)
    assert bivariate(h, k, np.array(-1.0)) == pytest.approx(between, abs=1e-12)


def test_a_level_of_0_is_no_test_in_a_row_of_cases():
    levels = np.array([[0.01, 0.02, 0.03], [0, 0.02, 0.03]])
    found = first_crossing(levels, np.tile(np.eye(3), (2, 1, 1)))
    np.testing.assert_allclose(found, [0.99 * 0.98 * 0.03, 0.98 * 0.03])


def test_a_p_value_at_its_level_passes():
    assert passes(np.array([0.02, 0]), np.array([0.02, 0])).tolist() == [True, False]


def test_the_levels_spend_alpha_by_the_finest_integral():
    levels = levels_of_one(BUDGET, MATRIX)[0].ravel()
    first = (first_crossing(levels[None, :k], MATRIX[None, :k, :k]) for k in range(1, 7))
    # The quick integral alone is off by 1e-4 of α; once corrected, by about the square of that.
    assert sum(first).item() == pytest.approx(0.025, rel=1e-6)


def test_an_impossible_correlation_at_a_later_look_changes_no_earlier_one():
    matrix = MATRIX.copy()
    matrix[0, 5] = matrix[5, 0] = -0.9
    assert impossible_looks(BUDGET, matrix[None]).tolist() == [[False, False, True]]


def test_a_root_outside_its_bounds_gives_the_nearer_bound():
    roots = np.array([0.9, 1, 1.3, 2, 2.1])
    found = solve(lambda x, rows: (x / roots[rows]) ** 3 - 1, np.ones(5), np.full(5, 2.0), 1e-12)
    np.testing.assert_allclose(found, [1, 1, 1.3, 2, 2], rtol=1e-11)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"alpha": 0.5}, "alpha"), ({"pfs_weight": 1.1}, "pfs_weight"), ({"name": 3}, "name must be")],
)
def test_settings_just_out_of_range(settings, message):
    with pytest.raises(ValueError, match=message):
        pf.Procedure(**{"name": "BON"} | settings)
