import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import pfsos_lib as pf
from pfsos_lib.closed_test.normal import bivariate, trivariate
from pfsos_lib.validation.software import error_spent

TESTED = np.ix_([0, 1, 3], [0, 1, 3])


def two_looks(across, share):
    return np.kron([[1, share**0.5], [share**0.5, 1]], [[1, across], [across, 1]])


@st.composite
def designs(draw):
    loadings = np.random.default_rng(draw(st.integers(0, 10**6))).normal(
        draw(st.floats(0, 2)), size=(4, 6)
    )
    covariance = loadings @ loadings.T
    correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    settings = {
        "alpha": draw(st.sampled_from([0.005, 0.025, 0.1])),
        "pfs_weight": draw(st.sampled_from([0, 0.05, 0.2, 0.6, 1])),
        "spending": draw(st.sampled_from([pf.obrien_fleming, pf.pocock, pf.HwangShihDeCani(-3)])),
    }
    return correlation, draw(st.floats(0, 1.1)), settings


def levels_of(name, correlation, fraction, **settings):
    return pf.Procedure.named(name, **settings).levels(correlation, fraction).to_numpy()


@given(designs(), st.sampled_from(pf.PROCEDURES))
def test_levels_spend_alpha_when_exhaustive_and_never_more(design, name):
    correlation, fraction, settings = design
    levels, alpha = levels_of(name, correlation, fraction, **settings), settings["alpha"]
    in_global = error_spent(levels[:3], correlation[TESTED])
    os_alone = error_spent([0, *levels[4:]], correlation[TESTED])
    assert max(in_global, os_alone, levels[3]) <= alpha + 1e-8  # the quadrature's accuracy
    if name.startswith("EX"):
        assert in_global == pytest.approx(alpha, abs=1e-8)
    if not name.startswith("BON"):
        assert os_alone == pytest.approx(alpha, abs=1e-8)


@pytest.mark.parametrize(
    ("fraction", "of_final", "bounds"),
    [
        (0.5, 100 / 220, [-2.962588, -1.970175]),
        (0.5, 100 / 180, [-2.962588, -1.966731]),
        (0.05, 0.05, [-9.955146, -1.959964]),
    ],
)
def test_group_sequential_bounds(fraction, of_final, bounds):
    levels = levels_of("BON/GS", two_looks(0.5, of_final), fraction, pfs_weight=0)
    assert norm.ppf(levels[1:3]) == pytest.approx(bounds, abs=1e-6)


def test_extreme_spend():
    assert pf.obrien_fleming(0.05, 0.025) == pytest.approx(1.197e-23, rel=1e-3, abs=0)
    assert pf.obrien_fleming(0, 0.025) == 0


@pytest.mark.parametrize("name", pf.PROCEDURES)
@pytest.mark.parametrize("matrix", [np.ones((4, 4)), two_looks(1, 0.5), two_looks(0.6, 1)])
def test_singular_correlation(name, matrix):
    levels = levels_of(name, matrix, 0.5)
    assert ((levels >= 0) & (levels <= 0.025)).all()
    np.testing.assert_array_equal(levels, levels_of(name, matrix, 0.5))


def test_singular_levels_are_right():
    # With PFS equal to OS, the global test is a group-sequential test of OS alone.
    levels = levels_of("EX/GS/LAST", two_looks(1, 0.5), 0.5)
    interim = 0.005 + pf.obrien_fleming(0.5, 0.02)
    alone = pf.Procedure(
        "BON/GS",
        pfs_weight=0,
        spending=lambda t, level: level * t ** math.log(interim / 0.025, 0.5),
    )
    assert levels[[0, 2]] == pytest.approx(
        alone.levels(two_looks(0, 0.5), 0.5).iloc[1:3].tolist(), abs=1e-9
    )


def test_nothing_left_means_no_test():
    levels = levels_of("EX/GS/FIRST", two_looks(0.6, 0.9), 1.0)
    assert levels[2] == levels[5] == 0


def test_impossible_matrix_falls_back_only_where_it_matters():
    matrix = two_looks(0.9, 0.81)
    matrix[0, 3] = matrix[3, 0] = 0.1
    with pytest.warns(UserWarning, match="final look"):
        levels = levels_of("EX/GS/LAST", matrix, 0.8)
    assert levels[0] > 0.005
    assert levels[2] == levels_of("REC/GS/LAST", matrix, 0.8)[2]
    assert levels_of("EX/LAST", matrix, 0.8)[2] > 0.02  # it does not test OS at the interim


def test_orthant_probabilities_have_closed_forms():
    zero = np.array(0.0)
    for r in [
        (0.3, -0.2, 0.5),
        (0.99, 0.98, 0.995),
        (0.6, 0.6, 1.0),
        (1.0, 0.2, 0.2),
        (0.6, 0.8, 0.0),
    ]:
        exact = 1 / 8 + np.arcsin(r).sum() / (4 * np.pi)
        assert trivariate(zero, zero, zero, *np.array(r)) == pytest.approx(exact, abs=1e-8)
    for r in np.linspace(-1, 1, 9):
        assert bivariate(zero, zero, r) == pytest.approx(
            1 / 4 + np.arcsin(r) / (2 * np.pi), abs=1e-14
        )


def test_own_spending_function_takes_single_numbers():
    def by_hand(fraction, level):
        return math.erfc(-float(norm.ppf(level / 2)) / math.sqrt(2 * fraction))

    matrix = two_looks(0.7, 0.6)
    assert levels_of("REC/GS", matrix, 0.6, spending=by_hand) == pytest.approx(
        levels_of("REC/GS", matrix, 0.6)
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"spending": lambda t, level: level * t / 2}, "run from 0 to the level"),
        ({"spending": lambda t, level: level}, "run from 0 to the level"),
        ({"spending": lambda t, level: t}, "between 0 and the level"),
        (
            {"spending": lambda t, level: level * abs(math.sin(1.5 * math.pi * t))},
            "rise with the fraction",
        ),
        ({"spending": lambda t, level: level * t ** (1000 * level)}, "rise with the level"),
        ({"spending": lambda t: t}, "raised TypeError"),
        ({"spending": "pocock"}, "must be a function"),
        ({"spending": {"PFS": lambda t, level: level}}, "run from 0 to the level"),
        ({"spending": {"DFS": pf.pocock}}, "key of spending.*'DFS'"),
        ({"reopen": "no"}, "reopen must be True or False"),
        ({"alpha": 2.5}, "alpha.*2.5"),
        ({"pfs_weight": -0.1}, "pfs_weight"),
        ({"spending_time": 1.2}, "spending_time"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        pf.Procedure.named("EX/GS/LAST", **settings)


def test_bad_name_and_matrix():
    with pytest.raises(ValueError, match=r"EX/LAST.*not 'HOLM'"):
        pf.Procedure.named("Holm")
    for matrix in (np.eye(3), np.triu(np.ones((4, 4))), np.full((4, 4), np.nan), "x"):
        with pytest.raises(ValueError, match="4×4"):
            pf.Procedure("BON").levels(matrix, 0.5)
