from dataclasses import replace

import numpy as np
import pytest
from scenarios import BETTER, IN_HIGH, SMALL, USUAL, WITH_SUBGROUPS

import pfsos_lib as pf
from pfsos_lib.simulation import batch
from pfsos_lib.statistics.correlation import estimate_correlation
from pfsos_lib.statistics.cut import cut_at, residual_products
from pfsos_lib.trials.arrays import counted
from pfsos_lib.trials.cutoffs import cutoff_in_trial

RARE = pf.Scenario(USUAL, USUAL, 100, 12, subgroups={"rare": pf.Subgroup(0.06, USUAL, BETTER)})


def assert_equals_plain_statistics(run, row):
    """It returns the plain cuts."""
    trial, names = run.trial(row), counted(run.schedule)
    cuts = [cut_at(trial, cutoff, run.p_value, names) for cutoff in run.cutoffs.iloc[row]]
    tests = [test for cut in cuts for test in cut.tests.values()]
    assert list(run.z) == [(name, look) for look in run.schedule.names for name in names]
    for table in "z", "variance", "events":
        plain = [getattr(test, table) for test in tests]
        np.testing.assert_allclose(getattr(run, table).iloc[row], plain, atol=1e-9)
    assert run.patients.iloc[row].tolist() == [len(cut.data) for cut in cuts]
    products = residual_products(cuts)
    np.testing.assert_allclose(batch.product_matrices(run._summary, [row])[0], products, atol=1e-9)
    matrix = estimate_correlation(
        np.reshape([x.variance for x in tests], (len(cuts), -1)), products
    )
    pairs = np.triu_indices(len(tests), 1)
    np.testing.assert_allclose(run.correlation.iloc[row], matrix[pairs], atol=1e-9)
    return cuts


@pytest.mark.parametrize("name", WITH_SUBGROUPS)
def test_fast_path_equals_the_plain_one(name):
    scenario, schedule = WITH_SUBGROUPS[name]
    run = pf.simulate(scenario, schedule, trials=200, seed=2, p_value="permutation")
    for row in 0, 100, 199:
        cuts, previous = assert_equals_plain_statistics(run, row), 0
        for number, (look, cut) in enumerate(zip(schedule.looks, cuts, strict=True)):
            previous = cutoff_in_trial(run.trial(row), schedule, number, previous).time
            assert cut.cutoff == previous
            # Newton's method stops early in the fast path, within a hundredth of the p-value.
            plain = [test.p if x in look.tests else np.nan for x, test in cut.tests.items()]
            np.testing.assert_allclose(run.p.xs(look.name, axis=1, level=1).iloc[row], plain, 0.01)


@pytest.mark.parametrize("p_value", ["normal", "permutation"])
def test_a_population_with_nobody_or_no_events_yet(p_value):
    looks = [pf.Look("nobody", date=1e-4), pf.Look("few", date=3), pf.Look("final", os_events=60)]
    schedule = pf.Schedule(events={"PFS in rare": 5, "OS in rare": 4, "OS": 60}, looks=looks)
    run = pf.simulate(RARE, schedule, trials=30, seed=1, p_value=p_value)
    seen = set()
    for row in range(30):
        _, few, _ = assert_equals_plain_statistics(run, row)
        seen.add((few.data.populations["rare"].any(), few.tests["PFS in rare"].events > 0))
    assert seen == {(False, False), (True, False), (True, True)}
    assert run.p.isna().equals(run.z.isna())


def test_drawing_only_those_who_enter_in_time_changes_nothing():
    scenario, _ = WITH_SUBGROUPS["nested, 2:1"]
    looks = [pf.Look("only", events={"PFS in top": 20})]
    schedule = pf.Schedule(events={"PFS in top": 20, "OS": 50}, looks=looks)
    together = batch.run_batches(scenario, schedule, 1, range(6), False)
    assert 1.08 * together.cutoffs.max() < scenario.entry.duration
    # The first batch of a run is drawn in full.
    apart = [batch.run_batches(scenario, schedule, 1, range(k, k + 1), False) for k in range(6)]
    for found, *parts in zip(together, *apart, strict=True):
        np.testing.assert_array_equal(found, np.concatenate(parts))


def test_a_missed_target_is_marked_under_its_hypothesis():
    looks = [pf.Look("final", os_events=50, events={"OS in rare": 6})]
    schedule = pf.Schedule(events={"OS": 50, "OS in rare": 6}, looks=looks)
    with pytest.warns(UserWarning, match="missed OS in rare target"):
        run = pf.simulate(replace(RARE, dropout=0.005), schedule, trials=100, seed=1)
    assert list(run.irregular) == ["missed OS target", "missed OS in rare target", "shared date"]
    missed = run.irregular["missed OS in rare target"]
    assert missed.tolist() == (run.events["OS in rare", "final"] < 6).tolist()
    assert 0 < missed.sum() == run.irregular.to_numpy().sum() < 100


@pytest.mark.parametrize("function", [pf.simulate, pf.asymptotics])
def test_a_population_must_be_one_of_the_subgroups(function):
    with pytest.raises(ValueError, match="needs the subgroup 'high', but the scenario has 'rare'"):
        function(RARE, IN_HIGH)
    with pytest.raises(ValueError, match="the scenario has none"):
        function(SMALL, IN_HIGH)


def test_a_run_that_would_not_fit_into_memory_is_refused():
    with pytest.raises(ValueError, match="15 statistics in 5,000,000 trials"):
        pf.simulate(*WITH_SUBGROUPS["nested, 2:1"], trials=5_000_000)
