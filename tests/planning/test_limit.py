from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scenarios import BASE, SMALL, TARGETS, VARIED

import pfsos_lib as pf
from pfsos_lib.course import example
from pfsos_lib.planning.moments import moments_of

RATES = ["pfs", "os", "either", "both", "early"]


@pytest.mark.parametrize("name", VARIED)
@pytest.mark.slow
def test_limit_matches_simulation(name):
    scenario, schedule = VARIED[name]
    limit = pf.asymptotics(scenario, schedule)
    simulation = pf.simulate(scenario, schedule, trials=20_000, seed=1, progress=False)
    noise, finite = 4.5 / np.sqrt(simulation.trials), np.log(500) / 500
    np.testing.assert_allclose(simulation.z.mean(), limit.tests["z"], atol=noise + finite)
    np.testing.assert_allclose(
        simulation.z.std(), limit.tests["sd"], atol=noise / np.sqrt(2) + finite / 2
    )
    np.testing.assert_allclose(simulation.z.corr(), limit.correlation, atol=noise + finite)
    estimated = limit.estimated_correlation.to_numpy()[np.triu_indices(len(limit.tests), 1)]
    np.testing.assert_allclose(simulation.correlation.mean(), estimated, atol=noise / 10 + finite)
    np.testing.assert_allclose(
        simulation.events.mean(), limit.tests["events"], atol=1 + noise * np.sqrt(500) / 2
    )
    names = [*pf.PROCEDURES, "EX/GS", pf.Procedure("EX/GS", pfs_weight=0.4, reopen=True)]
    for follow in ({"follow_futility": True}, {"follow_futility": False}):
        for method, chosen in ("rates", names), ("rates_by_look", names[-1]):
            simulated, expected = (
                getattr(x, method)(chosen, **follow) for x in (simulation, limit)
            )
            pd.testing.assert_frame_equal(simulated, expected, atol=noise / 2 + 0.005, rtol=0)
    # A share of trials that stop at the wrong look moves the mean by that share of the range.
    simulated, expected = simulation.effort(names), limit.effort(names)
    # A look with all of the planned deaths ends the trial, and the limit is sure whether one has.
    deaths, dates = (limit.tests.loc["OS", x].iloc[:-1] for x in ("events", "cutoff"))
    has_all = simulation.events["OS"][deaths.index] >= schedule.os_events
    differs = (has_all != (deaths >= schedule.os_events)).mean()
    unforeseen = differs @ (limit.tests["cutoff"].max() - dates)
    for column, span in ("duration", np.ptp(limit.tests["cutoff"])), ("patients", 500):
        allowed = 4.5 * simulated[f"{column}_se"] + 0.01 * span
        if column == "duration":
            allowed += unforeseen
        assert (abs(simulated[column] - expected[column]) <= allowed).all()


@pytest.mark.slow
def test_unequal_arms_change_the_spread_of_z():
    scenario, schedule = VARIED["2:1"]
    strong = replace(scenario, experimental=pf.IllnessDeath(0.03, 0.15, 0.2))
    z = pf.simulate(strong, schedule, trials=20_000, seed=1, progress=False).z["PFS", "interim"]
    sd, error = pf.asymptotics(strong, schedule).tests["sd"].iloc[0], 4.5 / np.sqrt(2 * len(z))
    assert sd > 1 + 2 * error and z.std() == pytest.approx(sd, abs=error + np.log(500) / 1000)


def test_limit_matches_all_stored_power_cells():
    for (model, w), rows in pf.paper.stored_results("power").groupby(["model", "w"]):
        rates = pf.asymptotics(*pf.paper.power_study(model, w)).rates(rows["procedure"])
        np.testing.assert_allclose(rates, rows[RATES], atol=0.01)


@pytest.mark.parametrize("name", VARIED)
def test_a_finer_grid_changes_little(name):
    scenario, schedule = VARIED[name]
    cutoffs = pf.asymptotics(scenario, schedule).tests["cutoff"].to_numpy()[::2]
    drivers = [0, 3, 4, 7, 9][: len(cutoffs)]
    usual, fine = (moments_of(scenario, ("PFS", "OS"), cutoffs, drivers, n) for n in (120, 480))
    np.testing.assert_allclose(usual.z, fine.z, atol=2e-3)
    np.testing.assert_allclose(usual.covariance, fine.covariance, atol=1e-3)


def test_time_unit_does_not_matter():
    in_days = pf.Scenario(
        pf.IllnessDeath(1e-4, 4e-4, 3e-4),
        pf.IllnessDeath(6e-5, 3e-4, 3e-4),
        1600,
        32_000,
        BASE.dropout / 1000,
    )
    np.testing.assert_allclose(
        pf.asymptotics(in_days, TARGETS).rates(), pf.asymptotics(BASE, TARGETS).rates(), atol=1e-6
    )


def test_unreachable_target_gives_the_most():
    model = pf.IllnessDeath(0.1, 0.2, 0.2)
    scenario = pf.Scenario(model, model, 1000, 10, dropout=0.1)
    with pytest.raises(ValueError, match=r"700 deaths.*at most 666"):
        pf.asymptotics(scenario, pf.Schedule(100, 700))
    assert pf.asymptotics(scenario, pf.Schedule(100, 666)).tests["events"].iloc[3] == pytest.approx(
        666
    )


def test_os_target_first_is_noted():
    limit = pf.asymptotics(SMALL, pf.Schedule(300, 100))
    assert limit.tests["cutoff"].nunique() == 1 and "later date" in limit.notes[0]
    assert limit.rates().notna().all(axis=None)


def test_no_deaths_by_the_interim_cannot_stop_early():
    late = pf.Piecewise([0, 0.3], [20])
    scenario = pf.Scenario(pf.IllnessDeath(0.3, 0, late), pf.IllnessDeath(0.2, 0, late), 400, 10)
    rates = pf.asymptotics(scenario, pf.Schedule(200, 300)).rates()
    assert (rates["early"] == 0).all() and rates.loc["BON", "pfs"] > 0.5


def powers(scenario, procedure, *targets):
    return pf.asymptotics(scenario, pf.Schedule(*targets)).rates(procedure).iloc[0][["pfs", "os"]]


@pytest.mark.parametrize(
    ("model", "exhaustive", "bonferroni"),
    [(1, 581, 616), (2, 732, 769), (3, 682, 722), (4, 891, 940)],
)
def test_plan_for_the_papers_models(model, exhaustive, bonferroni):
    scenario, schedule = pf.paper.power_study(model)
    for name, deaths in ("EX/LAST", exhaustive), ("BON", bonferroni):
        found = pf.plan(scenario, name, pfs_events=schedule.pfs_events, os_power=0.8)
        assert found.os_events == pytest.approx(deaths, rel=0.01)
        assert (
            powers(scenario, name, found.pfs_events, found.os_events - 1)["os"]
            < 0.8
            <= found.os_power
        )


@pytest.mark.parametrize("minimise", ["os_events", "pfs_events"])
@pytest.mark.parametrize("name", ["BON", "EX/LAST", "EX/GS/FIRST"])
@pytest.mark.slow
def test_no_event_can_be_spared(name, minimise):
    found = pf.plan(BASE, name, pfs_power=0.8, os_power=0.85, minimise=minimise)
    for fewer, enough in ((0, 0), True), ((1, 0), False), ((0, 1), False):
        targets = found.pfs_events - fewer[0], found.os_events - fewer[1]
        assert (powers(BASE, name, *targets) >= [0.8, 0.85]).all() == enough
    if minimise == "os_events":
        for pfs_events in range(450, 660, 30):
            assert powers(BASE, name, pfs_events, found.os_events - 1)["os"] < 0.85


def test_plan_with_the_deaths_fixed():
    found = pf.plan(BASE, "EX/GS/LAST", os_events=630, pfs_power=0.9)
    assert powers(BASE, "EX/GS/LAST", found.pfs_events - 1, 630)["pfs"] < 0.9 <= found.pfs_power


def test_plan_for_os_alone():
    assert pf.plan(BASE, "OS").os_power == pytest.approx(0.8, abs=0.001)


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        (replace(BASE, patients=200), {}, "Add patients"),
        (replace(BASE, experimental=BASE.control), {"minimise": "pfs_events"}, "most found"),
        (BASE, {"pfs_events": 100, "pfs_power": 0.8}, "most found"),
        (BASE, {"pfs_events": 400, "os_events": 600}, "nothing to plan"),
        (BASE, {"os_power": 80}, "os_power"),
    ],
)
def test_plans_that_cannot_be_made(scenario, settings, message):
    with pytest.raises(ValueError, match=message):
        pf.plan(scenario, "EX/LAST", **settings)


@pytest.mark.parametrize("model", [1, 2, 3, 4])
def test_the_null_limit_agrees_with_two_other_quadratures(model):
    known = pd.read_csv(example("null_limit.csv"), index_col="model").loc[model]
    limit = pf.asymptotics(*pf.paper.error_study(model))
    pairs = limit.correlation.to_numpy()[[0, 0, 2, 2, 0, 1], [1, 3, 1, 3, 2, 3]]
    # Those two agree with each other to 3e-4.
    np.testing.assert_allclose([*limit.tests["cutoff"].iloc[::2], *pairs], known, rtol=0, atol=1e-3)
