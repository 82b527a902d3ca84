"""Permutation p-values, against counting and shuffling that share no code with them."""

from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, hypergeom

import pfsos_lib as pf
from pfsos_lib.course import example
from pfsos_lib.statistics import permutation, shuffles
from pfsos_lib.statistics.excess import rough_error
from pfsos_lib.validation.shuffling import every_assignment, share_at_or_below, shuffled


def p_of(time, event, arm, strata=None):
    return pf.logrank(time, event, arm, strata, p_value="permutation").p


def drawn(seed, patients, events, share=2 / 3, strata=1, ties=False, z=-1.8):
    random = np.random.default_rng(seed)
    arm = (np.arange(patients) < round(share * patients)).astype(int)
    ratio = np.exp(arm * z / np.sqrt(events * share * (1 - share)))
    time, censoring = random.exponential(1 / ratio), random.uniform(0.3, 1, patients)
    censoring *= np.sort(time / censoring)[events - 1] * (1 + 1e-9)
    seen = np.minimum(time, censoring)
    seen = np.ceil(8 * seen / seen.max()) if ties else seen
    return seen, time <= censoring, arm, random.permutation(patients) % strata


@pytest.mark.parametrize(
    ("endpoint", "stratified", "saddlepoint"),
    [
        ("pfs", False, 0.00705),
        ("pfs", True, 0.00152),
        ("os", False, 0.02384),
        ("os", True, 0.01594),
    ],
)
def test_the_reference_values(endpoint, stratified, saddlepoint):
    data = pd.read_csv(example("small_unequal.csv"))
    columns = data[f"{endpoint}_time"], data[f"{endpoint}_event"], data["arm"]
    found = p_of(*columns, data["stratum"] if stratified else None)
    assert found == pytest.approx(saddlepoint, abs=5e-6)  # as rounded


@pytest.mark.parametrize("seed", range(40))
def test_tiny_trials_are_counted_exactly(seed):
    settings = {"strata": 1 + seed % 3, "ties": seed % 2, "z": (-1.5, 0, 1)[seed % 5 % 3]}
    data = drawn(seed, 13, 4 + seed % 10, **settings)
    exact = share_at_or_below(*data, every_assignment(*data[2:]))
    assert p_of(*data) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("z", [-4, -2, 0, 2])
@pytest.mark.parametrize("seed", range(3))
def test_weighted_draws_agree_with_counting(seed, z, monkeypatch):
    data = drawn(seed, 20, 14, strata=1 + seed % 2, ties=seed == 2, z=z)
    exact = p_of(*data)
    monkeypatch.setattr(permutation, "can_be_counted", lambda _: False)
    found = p_of(*data)
    # Four standard errors, if the weights have at most eight times the variance of a fair draw.
    allowed = 4 * np.sqrt(8 / permutation.DRAWS) * min(exact, 1 - exact)
    assert found == pytest.approx(exact, abs=allowed + 1e-12)


@pytest.mark.parametrize(
    "settings",
    [
        {"patients": 64, "events": 40},
        {"patients": 64, "events": 18, "share": 0.75},
        {"patients": 150, "events": 90, "share": 1 / 3, "strata": 4, "ties": True},
        {"patients": 150, "events": 90, "z": 2},
        {"patients": 400, "events": 6},
        {"patients": 400, "events": 20},
        {"patients": 120, "events": 80, "strata": 40},
        {"patients": 120, "events": 80, "strata": 60, "share": 0.5, "ties": True},
    ],
    ids=str,
)
def test_larger_trials_agree_with_shuffling(settings):
    data, count = drawn(1, **settings), 100_000
    share = share_at_or_below(*data, shuffled(*data[2:], count))
    tail = min(share, 1 - share)
    # The noise of the shuffles, and the accuracy that docs/method.md states.
    assert p_of(*data) == pytest.approx(share, abs=4 * np.sqrt(tail / count) + 0.05 * tail)


def test_many_strata_of_three_are_not_left_to_the_formula():
    """Which is 7% too low here. The test's own shuffles have a relative error of 1%."""
    data, count = drawn(1, 600, 450, strata=200, z=-3), 100_000
    share = share_at_or_below(*data, shuffled(*data[2:], count))
    assert p_of(*data) == pytest.approx(
        share, abs=3.5 * np.sqrt(share / count + 2 * share**2 / permutation.DRAWS)
    )


def test_p_is_smooth_through_zero():
    time = np.repeat(np.arange(1.0, 61), 2)
    arm, event = np.tile([0, 1], 60), np.ones(120)
    found = []
    for nudge in (0.5, 0, -0.5):
        moved = time.copy()
        moved[1] += nudge
        found.append(pf.logrank(moved, event, arm, p_value="permutation"))
    assert found[1].z == 0 and found[1].p == pytest.approx(0.5, abs=1e-3)
    assert found[0].p < found[1].p < found[2].p < found[0].p + 0.002


@pytest.mark.parametrize(("control", "experimental"), [(3, 4), (20, 20), (15, 45), (150, 300)])
def test_complete_separation(control, experimental):
    count = control + experimental
    arm = np.repeat([0, 1], [control, experimental])
    time, event = np.arange(count), np.ones(count)
    assert p_of(time, event, arm) == pytest.approx(1 / comb(count, control), rel=0.05, abs=0)
    assert p_of(time, event, 1 - arm) == pytest.approx(1)


@pytest.mark.parametrize("wins", [40, 62, 90])
def test_matched_pairs_give_the_sign_test(wins):
    arm, pair = np.tile([0, 1], 100), np.repeat(np.arange(100), 2)
    time = 1 + (arm == (pair < wins))
    assert p_of(time, np.ones(200), arm, pair) == pytest.approx(
        binom.sf(wins - 1, 100, 0.5), rel=0.05, abs=0
    )


@pytest.mark.parametrize("treated_events", [12, 30, 55])
def test_one_event_time_gives_fishers_exact_test(treated_events):
    arm = np.repeat([1, 0], [200, 100])
    event = np.r_[np.arange(200) < treated_events, np.arange(100) < 90 - treated_events]
    exact = hypergeom.cdf(treated_events, 300, 200, 90)
    assert p_of(np.ones(300), event, arm) == pytest.approx(exact, rel=0.05, abs=0)


def test_far_in_the_tail_the_formula_agrees_with_weighted_draws(monkeypatch):
    data = drawn(2, 600, 400, z=-7)
    monkeypatch.setattr(shuffles, "_steps", None)  # so that this one is from the formula
    by_formula = p_of(*data)
    monkeypatch.undo()
    monkeypatch.setattr(permutation, "saddlepoint", lambda *_: None)
    assert by_formula < 1e-9 and by_formula == pytest.approx(p_of(*data), rel=0.08, abs=0)


@pytest.mark.parametrize("settings", [{"events": 8}, {"events": 70}, {"events": 70, "strata": 30}])
def test_neither_the_order_of_rows_nor_idle_strata_matter(settings):
    data = drawn(3, 120, **settings)
    order = np.random.default_rng(0).permutation(120)
    idle = [[1, 2, 3, 4], [1, 1, 0, 0], [1, 1, 0, 1], [-1, -1, -2, -2]]
    changed = [np.append(x[order], more) for x, more in zip(data, idle, strict=True)]
    assert p_of(*changed) == pytest.approx(p_of(*data), rel=1e-5)


def test_an_unknown_kind_is_refused():
    with pytest.raises(ValueError, match=r"p_value.*permutation"):
        pf.logrank([1, 2], [1, 1], [0, 1], p_value="exact")


@pytest.mark.parametrize("share", [1 / 3, 1 / 2, 3 / 4])
@pytest.mark.slow
def test_the_rough_error_is_near_the_simulated_one(share):
    scenario, schedule = pf.paper.error_study(4, 96)
    trials = 60_000
    scenario = pf.Scenario(scenario.control, scenario.control, 96, 32, allocation=share)
    z = pf.simulate(scenario, schedule, trials, seed=1, progress=False).z["OS", "final"]
    allowed = 4 * np.sqrt(0.03 / trials) + 0.0015  # and the rule's stated accuracy
    assert rough_error(schedule.os_events, share) == pytest.approx((z < -1.96).mean(), abs=allowed)
