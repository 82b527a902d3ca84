from dataclasses import replace

import numpy as np
import pytest
from scenarios import BETTER, IN_HIGH, USUAL, WITH_SUBGROUPS

import pfsos_lib as pf
from pfsos_lib.planning.calendar import calendar_of
from pfsos_lib.planning.timing import timing_notes
from pfsos_lib.simulation.batch import product_matrices
from pfsos_lib.statistics.correlation import residual_correlation

TRIALS = 6000


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_SUBGROUPS)
def test_the_limit_matches_simulation(name):
    """Each tolerance is 4.5 standard errors, plus the order of what the limit leaves out."""
    scenario, schedule = WITH_SUBGROUPS[name]
    run = pf.simulate(scenario, schedule, TRIALS, seed=1, progress=False)
    limit = pf.asymptotics(scenario, schedule)
    tests, fewest = limit.tests, limit.tests["events"].min()
    assert tests.index.equals(run.z.columns)

    def assert_mean(values, expected, bias):
        values = np.asarray(values)
        error = values.std(axis=0) / np.sqrt(TRIALS)
        np.testing.assert_array_less(abs(values.mean(axis=0) - expected), 4.5 * error + bias)

    assert_mean(run.z, tests["z"], 0.5 / np.sqrt(tests["events"]))
    # A mean date is off by up to one of the events that time it, and so by more in all patients.
    one_event = tests["patients"] / tests["patients"].groupby("look").transform("min")
    assert_mean(run.events, tests["events"], one_event)
    assert_mean(run.variance, tests["variance"], 1)
    centred = (run.z - run.z.mean()).to_numpy()
    assert_mean(centred[:, :, None] * centred[:, None], limit.covariance.to_numpy(), 1 / fewest)
    pairs = np.triu_indices(len(tests), 1)
    assert_mean(run.correlation, limit.estimated_correlation.to_numpy()[pairs], 1 / fewest)
    plain = residual_correlation(product_matrices(run._summary, slice(None)))
    assert_mean(plain, limit._bare.moments.residual_correlation, 1 / fewest)


def test_expected_events_are_those_of_gmcplite():
    """From its article "Graphical testing for group sequential design"."""
    control = pf.IllnessDeath.from_medians(5, 12)
    high = pf.Subgroup(0.5, control, pf.IllnessDeath.from_medians(5 / 0.65, 12 / 0.65))
    ramp = pf.PiecewiseAccrual([2, 2, 2, 12], [2.5, 5, 7.5, 10])
    dropout = {"PFS": 0.02, "OS": 0.001}
    scenario = pf.Scenario(USUAL, USUAL, 756, ramp, dropout, subgroups={"high": high})
    limit = pf.asymptotics(scenario, IN_HIGH)
    published = {"PFS in high": {24: 258, 32: 296}, "OS in high": {24: 173, 32: 233, 42: 284}}
    for name, by_month in published.items():
        found = [limit.expected_events(name, month) for month in by_month]
        assert found == pytest.approx(list(by_month.values()), rel=0.01)
    with pytest.raises(ValueError, match="'OS in high', not 'OS in low'"):
        limit.expected_events("OS in low", 24)


def test_a_subgroup_has_the_limit_of_a_trial_of_its_own():
    scenario, schedule = WITH_SUBGROUPS["frailty"]
    alone = replace(scenario, control=USUAL, experimental=BETTER, patients=300, subgroups={})
    whole, by_itself = (
        pf.asymptotics(scenario, schedule),
        pf.asymptotics(alone, pf.Schedule(120, 130)),
    )
    rows = [(f"{e} in high", look) for look in schedule.names for e in ("PFS", "OS")]
    # The two have different grids.
    np.testing.assert_allclose(whole.tests.loc[rows], by_itself.tests, atol=2e-3, rtol=1e-4)
    np.testing.assert_allclose(whole.covariance.loc[rows, rows], by_itself.covariance, atol=1e-3)
    np.testing.assert_allclose(whole.effects().loc[rows], by_itself.effects(), rtol=1e-4)


def test_with_one_model_for_all_the_correlation_is_the_root_of_the_share():
    scenario = pf.Scenario(
        USUAL, USUAL, 600, 14, subgroups={"high": pf.Subgroup(0.36, USUAL, USUAL)}
    )
    limit = pf.asymptotics(scenario, IN_HIGH)
    for matrix in limit.correlation, limit.estimated_correlation:
        assert matrix.loc[("OS", "final"), ("OS in high", "final")] == pytest.approx(0.6, abs=1e-3)


def test_notes_on_timing_count_the_subgroups_events():
    scenario, _ = WITH_SUBGROUPS["effect outside only"]

    def notes(**events):
        events = {name.replace("_", " "): count for name, count in events.items()}
        schedule = pf.Schedule(events=events, looks=[pf.Look("final", events=events)])
        looks, moments, _ = pf.asymptotics(scenario, schedule)._bare
        return " ".join(timing_notes(calendar_of(scenario), schedule, looks, moments))

    calendar = calendar_of(scenario)
    by_then = round(calendar.events("OS in high", calendar.date_of("OS", 300)))
    assert "its deaths in high" in notes(OS=300, OS_in_high=by_then - 3)
    assert not notes(OS=300, OS_in_high=by_then - 40)
    most = calendar.most("OS in high")
    assert f"{most} deaths in high would never be reached" in notes(OS_in_high=most)
    assert not notes(OS_in_high=most - 9)
    with pytest.raises(ValueError, match="241 deaths in high is out of reach"):
        notes(OS_in_high=241)
