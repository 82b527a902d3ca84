"""`simulate` with the user's own function, held equal to `analyse` and to a scenario's path."""

import datetime
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scenarios import EARLY, FIVE, IN_HIGH, SMALL, THREE, WITH_SUBGROUPS, nested_design

import pfsos_lib as pf

TABLES = ("z", "p", "variance", "events", "correlation", "cutoffs", "patients", "irregular")
GRAPH = pf.Graph(dict.fromkeys(IN_HIGH.hypotheses, 0.025 / 4), edges={"PFS": {"OS": 1}})
SUBGROUP, _ = WITH_SUBGROUPS["effect outside only"]
MERGING = pf.Schedule(
    250, 200, looks=[pf.Look("IA", pfs_events=250), pf.Look("end", os_events=200)]
)
DATED = pf.Schedule(
    250,
    330,
    time_unit="months",
    looks=[
        pf.Look("IA", pfs_events=250, not_after="2020-09-09"),
        pf.Look("final", os_events=200, gap=3, tests=["OS"]),
    ],
)


def with_ties_and_strata(scenario, per_month=1, **settings):
    def draw(rng):
        trial = scenario.draw(rng)
        times = {
            x: np.ceil(per_month * getattr(trial, x)) for x in ("entry", "pfs_time", "os_time")
        }
        return replace(trial, **times, stratum=rng.choice(list("abc"), len(trial)), **settings)

    return draw


IN_DAYS = with_ties_and_strata(SMALL, 30, origin=datetime.date(2020, 1, 1), added_day=True)


def changed(**changes):
    return lambda rng: replace(SMALL.draw(rng), **changes)


def quietly(*given, **settings):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return pf.simulate(*given, progress=False, **settings)


@pytest.mark.parametrize(
    ("draw", "design"),
    [
        (with_ties_and_strata(SMALL), pf.Design(EARLY, "EX/LAST")),
        (with_ties_and_strata(SMALL), pf.Design(THREE, "EX/GS", p_value="permutation")),
        (with_ties_and_strata(SMALL), pf.Design(FIVE, "EX/GS")),
        (with_ties_and_strata(SUBGROUP), pf.Design(IN_HIGH, GRAPH)),
        (IN_DAYS, pf.Design(DATED, "EX/LAST")),
        (changed(entry=np.linspace(-40, -30, 500)), pf.Design(EARLY, "REC")),
    ],
    ids=["two looks", "permutation", "five looks", "graph", "dates", "negative calendar"],
)
def test_each_row_is_what_analyse_finds(draw, design):
    run = quietly(draw, design, trials=110, seed=1)  # more than one batch
    outcomes, hypotheses = run.outcomes(follow_futility=False), len(design.schedule.hypotheses)
    for row in 0, 1, 50, 109:
        analysis = pf.analyse(run.trial(row), design)
        for table in "z", "variance", "events":
            np.testing.assert_allclose(getattr(run, table).iloc[row], analysis.tests[table], 1e-12)
        tested = run.p.iloc[row].dropna()
        np.testing.assert_allclose(tested, analysis.tests["p"][tested.index], 1e-12)
        by_look = analysis.tests.xs("OS")
        assert run.cutoffs.iloc[row].tolist() == by_look["cutoff"].tolist()
        assert run.patients.iloc[row].tolist() == by_look["patients"].tolist()
        pairs = np.triu_indices(len(analysis.tests), 1)
        np.testing.assert_allclose(
            run.correlation.iloc[row], analysis.correlation.to_numpy()[pairs]
        )
        rejected = [look is not None for look in analysis.rejected.values()]
        assert outcomes.iloc[row, :hypotheses].tolist() == rejected


def test_ties_overshoot_a_target():
    events = pf.simulate(with_ties_and_strata(SMALL), EARLY, 20, 1).events["PFS", "interim"]
    assert events.min() >= 250 and events.mean() > 255


def replaying(run):
    """A function that gives the trials of this run, row for row."""
    return lambda rng: run.trial(rng.bit_generator.seed_seq.spawn_key[0])


@pytest.mark.parametrize(
    ("design", "irregular"),
    [
        (pf.Design(THREE, "EX/GS", SMALL), False),
        (pf.Design(FIVE, "EX/GS", SMALL), False),
        (pf.Design(MERGING, "EX/GS", SMALL), True),
        (pf.Design(pf.Schedule(250, 150), "EX/LAST", SMALL), True),
        (pf.Design(EARLY, "EX/LAST", replace(SMALL, dropout=0.2)), True),
        (pf.Design(replace(EARLY, interim_date=1e-6), "EX/LAST", SMALL), False),
        (nested_design(4, patients=200), False),
    ],
    ids=["futility", "five", "merged", "OS first", "missed", "no patient yet", "graph"],
)
def test_a_scenarios_trials_give_the_same_result_through_a_function(design, irregular):
    usual = quietly(design, trials=25, seed=1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        own = pf.simulate(replaying(usual), design, trials=25, seed=1, progress=False)
    assert usual.irregular.any(axis=None) == irregular == bool(caught)
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(own, table), getattr(usual, table), check_dtype=False)
    methods = "rates rates_by_look standard_errors differences effort irregularities outcomes"
    for method in methods.split():
        pd.testing.assert_frame_equal(getattr(own, method)(), getattr(usual, method)())
    size = f"of {design.scenario.patients} patients"
    assert repr(own).split() == repr(usual).replace(size, "from your own function").split()
    assert own.plot().png(dpi=30) == usual.plot().png(dpi=30)


def test_a_function_takes_the_place_of_a_designs_scenario_and_of_nothing_else():
    design = pf.Design(EARLY, "REC", SMALL, p_value="permutation")
    run = pf.simulate(scenario=SMALL.draw, schedule=design, trials=3)
    assert run.scenario == SMALL.draw and run.design == replace(design, scenario=None)
    assert run.with_normal_p().p.equals(pf.simulate(SMALL.draw, EARLY, 3, run.seed).p)
    with pytest.raises(ValueError, match="design fixes p_value"):
        pf.simulate(SMALL.draw, design, p_value="normal")


def test_a_latest_date_is_noted_on_the_trials_own_calendar():
    run = pf.simulate(IN_DAYS, DATED, trials=40, seed=1)
    share = (run.cutoffs["IA"] == run.trial(0).calendar_time("2020-09-09")).mean()
    assert 0 < share < 1 and f"In {share:.1%} of the trials, the IA look" in repr(run)


@pytest.mark.slow
def test_cores_and_length_do_not_change_the_trials():
    # As in a notebook, no worker can import this function.
    names = {"__name__": "__main__", "scenario": SMALL}
    exec("def draw(rng): return scenario.draw(rng)", names)
    done = []
    one = pf.simulate(names["draw"], EARLY, 250, seed=1, progress=done.append)
    assert len(done) > 1 and done == sorted(done) and done[-1] == 1
    for trials, n_jobs in (250, 2), (7, None):
        other = pf.simulate(names["draw"], EARLY, trials, 1, n_jobs, progress=False)
        for table in TABLES:
            assert getattr(other, table).equals(getattr(one, table).iloc[:trials])
    assert one.z.drop_duplicates().shape == (250, 4)
    assert not pf.simulate(names["draw"], EARLY, 7, seed=2).z.equals(other.z)


def test_one_seed_pairs_two_functions():
    def later_progression(rng):
        trial = SMALL.draw(rng)
        return replace(trial, pfs_time=np.minimum(trial.pfs_time + rng.random(500), trial.os_time))

    one, other = (pf.simulate(x, EARLY, 10, seed=1).z for x in (SMALL.draw, later_progression))
    assert one["OS", "final"].equals(other["OS", "final"]) and not one.equals(other)


def uses_rng_in_vain(rng):
    rng.random()
    return SMALL.draw(seed=1)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda rng: None, "returned None. End it with"),
        (lambda rng: SMALL.draw(rng).to_frame(), "a DataFrame, not a Trial"),
        (lambda rng: SMALL, "a Scenario, not a Trial"),
        (changed(blinded=True), "a blinded trial"),
        (changed(entry=None), "without entry times"),
        (changed(arm=np.ones(500)), "an empty arm"),
        (lambda rng: SMALL.draw(rng).cut(-1), "an empty arm"),
        (changed(pfs_time=np.full(500, 1e6)), "(?s)raised DataError.*is after death"),
        (lambda rng: 1 / 0, "trial 0 of seed 5, your function raised ZeroDivisionError"),
        (lambda: SMALL.draw(), "must take one argument"),
        (lambda rng, size: SMALL.draw(rng), "must take one argument"),
        (lambda rng: SMALL.draw(seed=1), "same trial every time"),
        (uses_rng_in_vain, "same trial every time"),
        (lambda rng: SMALL.draw(), "no seed could repeat"),
        (lambda rng: changed(time_unit=rng.choice(["days", "months"]))(rng), "time_unit or origin"),
        (SMALL.draw(seed=1), "without calling it"),
    ],
)
def test_a_faulty_function_is_refused(draw, message):
    with pytest.raises(ValueError, match=message):
        pf.simulate(draw, EARLY, trials=30, seed=5)


def test_a_schedule_or_design_that_does_not_fit_is_refused():
    reads_strata = pf.Design(EARLY, "REC", data={"strata": "REGION"})
    for draw, schedule, message in [
        (SMALL.draw, None, "schedule must be"),
        (SMALL.draw, IN_HIGH, "without the population that 'PFS in high' needs"),
        (SMALL.draw, DATED, "entry times are plain numbers"),
        (lambda rng: pf.read_trial(SMALL.draw(rng).to_frame()), reads_strata, "with no strata"),
    ]:
        with pytest.raises(ValueError, match=message):
            pf.simulate(draw, schedule, trials=3)


def test_a_rare_fault_names_its_trial_and_keeps_its_cause():
    def draw(rng):
        return {}["arm"] if rng.bit_generator.seed_seq.spawn_key == (101,) else SMALL.draw(rng)

    with pytest.raises(ValueError, match="trial 101 of seed 1") as caught:
        pf.simulate(draw, EARLY, trials=102, seed=1, progress=False)
    assert isinstance(caught.value.__cause__, KeyError)


def test_a_function_may_choose_among_a_few_trials():
    for seed in range(4):
        run = pf.simulate(lambda rng: SMALL.draw(int(rng.integers(2))), EARLY, 20, seed)
        assert len(run.z.drop_duplicates()) == 2


def test_a_function_that_has_changed_gives_no_other_trial_for_a_row():
    scenario = SMALL
    run = pf.simulate(lambda rng: scenario.draw(rng), EARLY, trials=3, seed=1)
    assert len(run.trial(2)) == 500
    scenario = replace(SMALL, frailty=0.5)
    with pytest.raises(ValueError, match="no longer draws the trial of row 2"):
        run.trial(2)
    assert "from your own function" in repr(run)
