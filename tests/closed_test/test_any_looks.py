"""Properties of the closed test on random schedules, correlations and procedures."""

from dataclasses import replace

import numpy as np
import pytest
from engine import budget_of, levels_of_one, plainly, quickly
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri
from scipy.stats import multivariate_normal

import pfsos_lib as pf
from pfsos_lib.closed_test.crossing import first_crossing
from pfsos_lib.closed_test.decisions import ever
from pfsos_lib.closed_test.outcomes import outcomes_of

NAMES = [*pf.PROCEDURES, "EX/GS"]
TWINS = {
    "REC": "EX/LAST",
    "REC/FIRST": "EX/FIRST",
    "REC/GS": "EX/GS",
    "REC/GS/LAST": "EX/GS/LAST",
    "REC/GS/FIRST": "EX/GS/FIRST",
}
SPENDING = [pf.obrien_fleming, pf.pocock, pf.HwangShihDeCani(-3)]
seeds = st.integers(0, 10**6)


def random_case(seed, name):
    """A procedure, which looks test what, the spending times, and a correlation matrix."""
    random = np.random.default_rng(seed)
    looks = random.integers(1, 7)
    tested = random.random((looks, 2)) < 0.8
    tested[random.integers(looks, size=2), [0, 1]] = True
    # Each look adds information to both endpoints, with a correlation of its own between them.
    added = random.uniform(0.02, 1, (looks, 2))
    across = random.uniform(-0.2, 0.95, looks)
    steps = [
        np.array([[1, r], [r, 1]]) * np.sqrt(np.outer(x, x))
        for r, x in zip(across, added, strict=True)
    ]
    so_far = np.cumsum(steps, axis=0)
    covariance = np.block([[so_far[min(j, k)] for j in range(looks)] for k in range(looks)])
    deviation = np.sqrt(np.diag(covariance))
    tau = np.minimum(added.cumsum(axis=0) / added.sum(axis=0) * random.uniform(0.8, 1.2), 1)
    procedure = pf.Procedure(
        name,
        alpha=random.choice([0.005, 0.025, 0.1]),
        pfs_weight=random.choice([0, 0.05, 0.2, 0.38, 0.6, 1]),
        spending={e: SPENDING[random.integers(3)] for e in ("PFS", "OS")},
        reopen=bool(random.integers(2)),
    )
    return procedure, tested, tau, covariance / np.outer(deviation, deviation)


def error_spent(levels, correlation):
    """By scipy, as a sum of first crossings, so that its relative error is small."""
    used = np.flatnonzero(levels.ravel() > 0)
    bounds, total = ndtri(levels.ravel()[used]), 0.0
    for count in range(1, len(used) + 1):
        sign = np.append(-np.ones(count - 1), 1)
        part = correlation[np.ix_(used[:count], used[:count])] * np.outer(sign, sign)
        law = multivariate_normal(cov=part, allow_singular=True, seed=1)
        law.maxpts, law.abseps = 20_000, 1e-8
        total += law.cdf(sign * bounds[:count])
    return total


@given(seeds, st.sampled_from([*NAMES, *["EX/GS"] * 6]))
def test_levels_spend_exactly_alpha_and_never_more(seed, name):
    procedure, tested, tau, correlation = random_case(seed, name)
    levels = levels_of_one(budget_of(procedure, tested, tau), correlation)
    assert not np.any(np.array(levels) * ~tested)
    in_global = error_spent(levels[0], correlation) / procedure.alpha
    own = [error_spent(alone, correlation) / procedure.alpha for alone in levels[1:]]
    accuracy = 1e-3  # of scipy's integration with that many points, in up to twelve dimensions
    assert in_global <= 1 + accuracy
    if name.startswith("EX"):
        assert in_global == pytest.approx(1, abs=accuracy)
    recycles = name.startswith(("EX", "REC"))
    shares = [1, 1] if recycles else [procedure.pfs_weight, 1 - procedure.pfs_weight]
    assert own == pytest.approx(shares, abs=accuracy)


def p_values(procedure, tested, count):
    return np.random.default_rng(0).uniform(0, 1.5 * procedure.alpha, (count, *tested.shape))


@given(seeds, st.sampled_from([*TWINS, *["REC/GS"] * 4]))
def test_what_rec_rejects_its_ex_twin_rejects(seed, name):
    procedure, tested, tau, correlation = random_case(seed, name)
    p, found = p_values(procedure, tested, 2000), []
    for each in procedure, replace(procedure, name=TWINS[name]):
        budget = budget_of(each, tested, tau)
        found.append(plainly(p, levels_of_one(budget, correlation), budget))
    assert found[0].any() and (found[1] >= found[0]).all()


@given(seeds, st.sampled_from(NAMES))
def test_skipping_the_solver_changes_no_decision(seed, name):
    procedure, tested, tau, correlation = random_case(seed, name)
    budget = budget_of(procedure, tested, tau)
    levels, p = levels_of_one(budget, correlation), p_values(procedure, tested, 60)
    of_each_kind = levels[0], levels[1:].sum(axis=0)
    # Some cases lie a hair from a level, and get through every refinement.
    for row, off in enumerate([-1e-2, 1e-2, -1e-3, 1e-3, -1e-5, 1e-5]):
        p[row] = np.where(
            p[row] < p[row].mean(),
            of_each_kind[row % 4 // 2] * (1 + off),
            0.9,
        )
    quick = quickly(p, correlation, budget)
    np.testing.assert_array_equal(quick, plainly(p, levels, budget))


@pytest.mark.parametrize("count", [2, 3, 4, 8, 12])
def test_first_crossings_in_closed_form(count):
    # With all correlations 1/2, z is (X − X0)/√2, and X0 is as likely as any to be the smallest.
    correlation = (np.eye(count) + 1)[None] / 2
    assert first_crossing(np.full((1, count), 0.5), correlation) == pytest.approx(
        1 / count - 1 / (count + 1), rel=2e-3
    )
    levels = np.append(np.full(count - 1, 1e-31), 1e-30)[None]
    assert first_crossing(levels, np.eye(count)[None]) == pytest.approx(1e-30, rel=1e-9, abs=0)


def test_a_repeated_look_changes_nothing():
    shares, tested = np.array([0.5, 0.8, 1, 1]), np.ones((4, 2), bool)
    within = np.sqrt(np.minimum.outer(shares, shares) / np.maximum.outer(shares, shares))
    correlation, procedure = np.kron(within, [[1, 0.7], [0.7, 1]]), pf.Procedure("EX/GS")
    tau = np.outer([0.5, 0.8, 0.9, 1], [1, 1])
    twice = levels_of_one(budget_of(procedure, tested, tau), correlation)
    once = levels_of_one(budget_of(procedure, tested[:3], tau[:3]), correlation[:6, :6])
    np.testing.assert_allclose(twice[1:, 3], once[1:, 2], rtol=1e-5)
    assert error_spent(twice[0][[0, 1, 3]], correlation[:6, :6]) == pytest.approx(0.025, rel=1e-3)


def flags(*rows):
    return np.array([rows], dtype=bool)


@pytest.mark.parametrize(
    ("rejected", "discouraging", "follow", "rates", "last"),
    [
        # Futility stops the trial before OS wins, unless it is overruled.
        (flags((0, 0), (0, 0), (0, 1)), flags((0, 1), (0, 0), (0, 0)), True, [0, 0, 0, 0, 0], 0),
        (flags((0, 0), (0, 0), (0, 1)), flags((0, 1), (0, 0), (0, 0)), False, [0, 1, 1, 0, 0], 2),
        # A win at the look that stops the trial counts.
        (flags((1, 0), (1, 1), (1, 1)), flags((0, 1), (0, 0), (0, 0)), True, [1, 0, 1, 0, 0], 0),
        # An endpoint that is rejected cannot be futile.
        (flags((1, 0), (1, 1), (1, 1)), flags((1, 0), (0, 0), (0, 0)), True, [1, 1, 1, 1, 1], 1),
        # After a win on OS, the trial waits for PFS's last test and no longer.
        (flags((0, 1), (0, 1), (0, 1)), flags((0, 0), (0, 0), (0, 0)), True, [0, 1, 1, 0, 0], 1),
    ],
)
def test_how_a_trial_ends(rejected, discouraging, follow, rates, last):
    def at_best(as_zero):
        return ever(rejected & ~as_zero | as_zero & flags((1, 1), (1, 1), (0, 1)))

    outcomes = outcomes_of(rejected, discouraging, at_best, follow)
    assert outcomes.rates().tolist() == [rates] and outcomes.last_look() == last
