import multiprocessing
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster
from scenarios import BASE, EARLY, SMALL, TARGETS, VARIED

import pfsos_lib as pf

TABLES = ("z", "variance", "events", "correlation", "cutoffs", "patients", "irregular")


@pytest.fixture(scope="module")
def simulation():
    return pf.simulate(BASE, TARGETS, trials=3000, seed=1, progress=False)


def assert_same_trials(one, other):
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(one, name), getattr(other, name).iloc[: one.trials], check_exact=True
        )


@pytest.mark.parametrize("name", VARIED)
def test_fast_path_equals_analyse(name):
    scenario, schedule = VARIED[name]
    simulation = pf.simulate(scenario, schedule, trials=300, seed=2)
    for row in (0, 150, 299):
        trial = simulation.trial(row)
        analysis = pf.analyse(trial, schedule)
        for table in ("z", "variance", "events"):
            np.testing.assert_allclose(
                getattr(simulation, table).iloc[row], analysis.tests[table], rtol=1e-9
            )
        for table, column in ("cutoffs", "cutoff"), ("patients", "patients"):
            np.testing.assert_array_equal(
                getattr(simulation, table).iloc[row], analysis.tests[column].iloc[::2]
            )
        np.testing.assert_allclose(
            simulation.correlation.iloc[row],
            analysis.correlation.to_numpy()[np.triu_indices(len(analysis.tests), 1)],
            rtol=1e-9,
        )


@pytest.mark.parametrize("name", ["EX/FIRST", "EX/GS/LAST"])
def test_close_calls_are_decided_as_analyse_decides(simulation, name):
    outcomes = simulation.outcomes(name)
    close = np.flatnonzero(
        (outcomes != simulation.outcomes("BON/GS")).any(axis=1) & ~outcomes["early"]
    )
    assert len(close) >= 15
    for row in close[:15]:
        rejected = pf.analyse(simulation.trial(row), TARGETS, name).rejected
        assert [bool(look) for look in rejected.values()] == outcomes.loc[
            row, ["pfs", "os"]
        ].tolist()


@pytest.mark.slow
def test_cores_and_length_do_not_change_the_trials(simulation):
    assert_same_trials(
        pf.simulate(BASE, TARGETS, trials=3000, seed=1, n_jobs=2, progress=False), simulation
    )
    assert_same_trials(pf.simulate(BASE, TARGETS, trials=77, seed=1), simulation)
    assert not pf.simulate(BASE, TARGETS, trials=77, seed=2).z.equals(simulation.z.iloc[:77])


@pytest.mark.slow
def test_the_same_call_runs_on_dask(simulation):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            on_dask = pf.simulate(BASE, TARGETS, trials=3000, seed=1, n_jobs=-1, progress=False)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) > 0
    assert_same_trials(on_dask, simulation)


def test_an_unseeded_run_can_be_repeated():
    first = pf.simulate(SMALL, EARLY, trials=10)
    assert_same_trials(first, pf.simulate(SMALL, EARLY, trials=10, seed=first.seed))


def test_rates_and_their_errors(simulation):
    rates = simulation.rates()
    assert rates.index.tolist() == pf.paper.table_3().index.tolist()
    assert rates.columns.tolist() == ["pfs", "os", "either", "both", "early"]
    won = simulation.outcomes("EX/LAST")["os"].astype(int)
    assert simulation.standard_errors().loc["EX/LAST", "os"] == pytest.approx(won.sem(ddof=0))
    gain = won - simulation.outcomes("REC")["os"]
    paired = simulation.differences(baseline="REC").loc["EX/LAST"]
    assert paired[:, "os"].tolist() == pytest.approx([gain.mean(), gain.sem(ddof=0)])


def test_procedures_of_one_name_keep_their_own_rows(simulation):
    rates = simulation.rates([pf.Procedure("BON", pfs_weight=x) for x in (0.1, 0.5)])
    assert rates.index.is_unique and rates["pfs"].is_monotonic_increasing and len(rates) == 2


def test_early_stopping_shortens_the_trial(simulation):
    effort, stops = simulation.effort(), simulation.outcomes("EX/FIRST")["early"]
    assert effort.loc["BON", "duration"] == pytest.approx(simulation.cutoffs["final"].mean())
    used = simulation.patients["interim"].where(stops, simulation.patients["final"])
    assert effort.loc["EX/FIRST", "patients"] == pytest.approx(used.mean())


def test_missed_targets_are_cut_at_the_end_and_counted():
    scenario = replace(SMALL, patients=100, dropout=0.05)
    with pytest.warns(UserWarning, match="missed OS target"):
        simulation = pf.simulate(scenario, pf.Schedule(40, 88), trials=600, seed=1)
    missed = simulation.irregular["missed OS target"]
    assert 0 < missed.sum() == simulation.irregularities().loc["BON", "missed OS target"] < 600
    assert missed.equals(simulation.events["OS", "final"] < 88)
    trial = simulation.trial(row := missed[::-1].idxmax())
    assert simulation.z.loc[row, ("OS", "final")] == pytest.approx(
        pf.logrank(trial.os_time, trial.os_event, trial.arm).z
    )
    assert "missed OS target" in repr(simulation)


def test_os_target_first_puts_both_looks_on_the_later_date():
    with pytest.warns(UserWarning, match="OS target first: 20"):
        simulation = pf.simulate(SMALL, pf.Schedule(300, 100), trials=20, seed=1)
    assert simulation.cutoffs["interim"].equals(simulation.cutoffs["final"].rename("interim"))
    assert (simulation.events["PFS", "final"] == 300).all()


def test_trials_without_information_or_inflation_are_counted():
    scenario = replace(pf.paper.power_study(4)[0], patients=24)
    simulation = pf.simulate(scenario, pf.Schedule(3, 10), trials=2000, seed=1)
    counts = simulation.irregularities()
    assert counts.loc["BON", "no information"] > 0 and counts.loc["BON", "no inflation"] == 0
    assert counts.loc["EX/GS/LAST", "no inflation"] > 0
    assert simulation.rates().notna().all(axis=None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trials": 10**12}, "5,000,000"),
        ({"trials": 0}, "trials"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"seed": -1}, "seed"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        pf.simulate(BASE, TARGETS, **settings)


def test_too_much_work_is_refused():
    with pytest.raises(ValueError, match="patients in all"):
        pf.simulate(replace(BASE, patients=10**6), TARGETS, trials=10**6)


@pytest.mark.slow
def test_an_interrupt_stops_the_workers_and_the_next_run_works(simulation):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pf.simulate(BASE, TARGETS, trials=1_000_000, seed=1, n_jobs=2, progress=interrupt)
    assert not multiprocessing.active_children()
    assert_same_trials(pf.simulate(BASE, TARGETS, trials=50, seed=1, n_jobs=2), simulation)


@pytest.mark.parametrize("name", ["three looks", "five looks"])
def test_several_looks_are_decided_as_analyse_decides(name):
    scenario, schedule = VARIED[name]
    simulation, procedure = pf.simulate(scenario, schedule, 1500, seed=3), pf.Procedure("EX/GS")
    going_on, plain = (simulation.outcomes(x, follow_futility=False) for x in (procedure, "REC/GS"))
    stopping = simulation.outcomes(procedure)
    close, stopped = (np.flatnonzero((going_on != x).any(axis=1))[:8] for x in (plain, stopping))
    assert len(close) == 8 and len(stopped) >= 2
    for row in [*close, *stopped]:
        analysis = pf.analyse(simulation.trial(row), schedule, procedure)
        looks = list(analysis.rejected.values())
        assert [bool(look) for look in looks] == going_on.iloc[row, :2].tolist()
        stop = next(
            (look for _, look in analysis.futility.query("crossed").index), schedule.names[-1]
        )
        reached = schedule.names[: schedule.names.index(stop) + 1]
        assert [look in reached for look in looks] == stopping.iloc[row, :2].tolist()


def test_rates_by_look_end_in_the_rates_and_give_the_duration():
    looks = [pf.Look(name, date=date) for name, date in zip("abc", (8, 11, 15), strict=True)]
    simulation = pf.simulate(SMALL, pf.Schedule(400, 380, looks=looks), 2000, seed=1)
    alone = pf.Procedure("BON/GS", pfs_weight=0)
    by_look = simulation.rates_by_look(alone)
    assert by_look.loc["c"].tolist() == [0, simulation.rates(alone)["os"].item(), 0]
    going_on = 1 - by_look["os"]
    duration = 8 + 3 * going_on["a"] + 4 * going_on["b"]
    assert 9 < simulation.effort(alone)["duration"].item() == pytest.approx(duration)


def test_a_missed_target_and_a_shared_date_among_several_looks():
    looks = [pf.Look("a", pfs_events=300), pf.Look("b", os_events=100), pf.Look("c", os_events=501)]
    with pytest.warns(UserWarning, match="missed OS target: 5, shared date: 5"):
        simulation = pf.simulate(SMALL, pf.Schedule(300, 400, looks=looks), 5, seed=1)
    assert (simulation.cutoffs["a"] == simulation.cutoffs["b"]).all()
    assert simulation.events.loc[0, ("OS", "c")] == simulation.trial(0).os_event.sum()


def test_a_scenario_has_no_calendar_dates():
    schedule = pf.Schedule(9, 9, looks=[pf.Look("a", os_events=9, not_after="2030-01-01")])
    for job in pf.simulate, pf.asymptotics:
        with pytest.raises(ValueError, match="In a scenario, not_after of the look 'a'"):
            job(SMALL, schedule)
