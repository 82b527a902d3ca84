"""Lesson 19's departures do what it says, and the stored study is this library's."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kendalltau, kstest
from stress_study import REPEAT, SEEDS, TRIALS, cells, run, summarise

from pfsos_lib.course import check
from pfsos_lib.course.lessons.l19_departures import (
    CONTROL,
    EXPERIMENTAL,
    SCENARIOS,
    at_scans,
    from_copula,
    stress_study,
    with_switching,
)
from pfsos_lib.course.lessons.l19_stress import curve_at_scans

STUDY = stress_study()


def pooled(draw, trials=20):
    rng = np.random.default_rng(1)
    return pd.concat([draw(rng).to_frame() for _ in range(trials)])


def test_scans_delay_progressions_and_no_death():
    trial = SCENARIOS["both"].draw(seed=1)
    seen = at_scans(trial, 2, 3)
    interval, delay = 2 + trial.arm, seen.pfs_time - trial.pfs_time
    assert (seen.os_time == trial.os_time).all() and ((delay >= 0) & (delay < interval)).all()
    assert ((seen.pfs_time % interval == 0) != (seen.pfs_time == seen.os_time)).all()


def test_the_explorers_curve_is_that_of_the_drawn_patients():
    seen = pooled(lambda rng: at_scans(SCENARIOS["no effect"].draw(rng), 3, 3))["pfs_time"]
    months = np.array([1, 2.9, 3.1, 5.9, 10])
    found = [(seen > x).mean() for x in months]
    assert found == pytest.approx(curve_at_scans(months, 3), abs=4 * 0.5 / np.sqrt(len(seen)))


def test_only_control_patients_switch_and_only_after_progression():
    trial = SCENARIOS["both"].draw(seed=1)
    switched = with_switching(trial, np.random.default_rng(1), fraction=0.6, stretch=2)
    moved = ~np.isclose(switched.os_time, trial.os_time)
    could = (trial.arm == 0) & (trial.pfs_time < trial.os_time)
    assert not moved[~could].any() and abs(moved[could].mean() - 0.6) < 2 / np.sqrt(could.sum())
    assert np.allclose(switched.os_time[moved], (2 * trial.os_time - trial.pfs_time)[moved])


@pytest.mark.parametrize("tau", [0, 0.5, 0.8, (0, 0.8)])
def test_the_copula_keeps_all_four_curves(tau):
    patients = pooled(lambda rng: from_copula(rng, tau))
    for arm, medians in enumerate([CONTROL, EXPERIMENTAL["both"]]):
        for time, median in zip(["pfs_time", "os_time"], medians, strict=True):
            times = patients.loc[patients["arm"] == arm, time]
            assert kstest(times, "expon", (0, median / np.log(2))).pvalue > 1e-4


def test_the_copula_starts_from_the_plain_model():
    def dependence(draw):
        control = pooled(draw).query("arm == 0")
        return kendalltau(control["pfs_time"], control["os_time"]).statistic

    none, some, much = (dependence(lambda rng, x=x: from_copula(rng, x)) for x in (0, 0.5, 0.8))
    error = np.sqrt(2 * 2 / 6000)  # the variance of Kendall's τ is at most 2/n
    assert abs(none - dependence(SCENARIOS["both"].draw)) < 3 * error
    assert none + 3 * error < some < much - 3 * error


def test_every_setting_is_stored_at_full_size():
    assert list(STUDY.index[:-1]) == cells() and STUDY.iloc[-1][list(REPEAT)].to_dict() == REPEAT
    for (truth, _), row in STUDY.iloc[:-1].iterrows():
        assert (row["trials"], row["seed"]) == (TRIALS[truth], SEEDS[truth])


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell",
    [("both", "scans 6, dated"), ("both", "switching 100%"), ("no effect", "copula 0 and 0.8")],
)
def test_fresh_trials_agree_with_the_stored_ones(cell):
    (truth, departure), stored, trials = cell, STUDY.loc[cell], 400
    fresh = summarise(*(run(truth, x, trials, seed=100) for x in (departure, "plain")))
    for name in "pfs_change", "os_change", "estimated_correlation", "interim_pfs_events":
        error = stored[f"{name}_se"] * np.sqrt(1 + stored["trials"] / trials)
        assert fresh[name] == pytest.approx(stored[name], abs=4 * error), name


def test_an_array_in_place_of_a_trial_is_told_its_form():
    assert "Give a function that returns a Trial" in repr(check("leave early", lambda x: x.arm))
