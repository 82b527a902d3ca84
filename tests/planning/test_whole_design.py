"""Planning takes a whole design, points out what is odd in it, and keeps its results to itself."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf

medians = pf.IllnessDeath.from_medians
SCENARIO = pf.Scenario(medians(8, 22), medians(12, 29), 900, 24, 0.004, allocation=2 / 3)
SCHEDULE, PROCEDURE = pf.Schedule(287, 420), pf.Procedure("EX/GS", alpha=0.02, pfs_weight=0.4)
DESIGN = pf.Design(
    SCHEDULE, PROCEDURE, SCENARIO, "permutation", name="ONE", data={"experimental": "Drug"}
)


def test_a_design_gives_what_its_parts_give():
    found, by_parts = pf.plan(DESIGN), pf.plan(SCENARIO, PROCEDURE, like=SCHEDULE)
    assert found.design == found.limit.design == replace(DESIGN, schedule=by_parts.schedule)
    assert pf.evaluate(DESIGN).design == DESIGN

    limit, plain = pf.asymptotics(DESIGN), pf.asymptotics(SCENARIO, SCHEDULE)
    assert limit.design == DESIGN and plain.design is None and by_parts.limit.design is None
    for method in "rates", "rates_by_look", "effort", "boundaries":
        pd.testing.assert_frame_equal(getattr(limit, method)(), getattr(plain, method)(PROCEDURE))
    pd.testing.assert_frame_equal(limit.rates("BON"), plain.rates(replace(PROCEDURE, name="BON")))
    pd.testing.assert_frame_equal(pf.boundaries(DESIGN), plain.boundaries(PROCEDURE))


def test_bounds_at_given_events_take_the_designs_allocation():
    design, events = replace(DESIGN, procedure="REC/GS"), {"OS": [200, 420]}
    by_parts = pf.boundaries(SCHEDULE, "REC/GS", events=events, allocation=2 / 3)
    pd.testing.assert_frame_equal(pf.boundaries(design, events=events), by_parts)


@pytest.mark.parametrize(
    ("function", "settings", "message"),
    [
        (pf.plan, {"procedure": "BON"}, "fixes procedure"),
        (pf.plan, {"like": pf.Schedule(1, 2)}, "fixes schedule"),
        (pf.plan, {"p_value": "normal"}, "fixes p_value"),
        (pf.evaluate, {"schedule": pf.Schedule(1, 2)}, "fixes schedule"),
        (pf.evaluate, {"procedure": pf.Procedure("EX/GS")}, "fixes procedure"),
        (pf.asymptotics, {"schedule": pf.Schedule(1, 2)}, "fixes schedule"),
        (pf.boundaries, {"procedure": "BON"}, "fixes procedure"),
        (pf.boundaries, {"allocation": 0.5}, "fixes allocation as 2/3"),
    ],
)
def test_a_setting_that_contradicts_the_design_is_refused(function, settings, message):
    with pytest.raises(ValueError, match=message):
        function(DESIGN, **settings)


@pytest.mark.parametrize("function", [pf.plan, pf.evaluate, pf.asymptotics])
def test_a_design_without_a_scenario_is_refused(function):
    with pytest.raises(ValueError, match="no scenario"):
        function(replace(DESIGN, scenario=None))


def test_a_test_with_no_alpha_is_pointed_out_everywhere():
    design = pf.Design(SCHEDULE, pf.Procedure("EX/FIRST", pfs_weight=1), SCENARIO)
    table = pf.boundaries(SCHEDULE, design.procedure, events={"OS": [150, 420]})
    assert table.loc[("OS", "OS", "final"), "level"] == 0
    stored = pickle.loads(pickle.dumps(table))
    for result in table, stored, pf.boundaries(design), pf.asymptotics(design), pf.evaluate(design):
        assert "OS has no test at the final look" in " ".join(result.notes)
    assert "no test at the final" in repr(table) and "no test at the final" in table._repr_html_()
    assert pf.boundaries(DESIGN).notes == ()


def test_results_cannot_be_changed_through_their_tables():
    found = pf.evaluate(SCENARIO, SCHEDULE, "REC")
    limit = found.limit
    readers = [limit.effects, limit.rates, found.boundaries]
    readers += [lambda x=x: getattr(found, x) for x in ("comparison", "permutation_power")]
    tables = "tests", "covariance", "correlation", "estimated_correlation"
    readers += [lambda x=x: getattr(limit, x) for x in tables]
    before = [read().copy() for read in readers]
    for read in readers:
        table = read()
        table.iloc[:] = 7
    for read, table in zip(readers, before, strict=True):
        assert read().equals(table)


@pytest.mark.parametrize("allocation", [1 / 3, 3 / 4])
@pytest.mark.slow
def test_the_power_left_by_permutation_p_values_is_that_of_simulation(allocation):
    scenario = pf.Scenario(medians(6, 13), medians(9, 19.5), 300, 12, allocation=allocation)
    design, trials = pf.Design(pf.Schedule(195, 225), "REC", scenario, "permutation"), 10_000
    found = pf.evaluate(design)
    left = found.permutation_power.to_numpy()
    assert f"about {left[0]:.1%} for PFS in place of {found.pfs_power:.1%}" in " ".join(found.notes)

    run = pf.simulate(design, trials=trials, seed=1, progress=False)
    change = (run.rates() - run.with_normal_p().rates()).iloc[0, :2].to_numpy()
    # The same trials serve both, so only those that change their decision add noise.
    allowed = 0.002 + 3 * np.sqrt(abs(change) / trials)
    assert (abs(left - [found.pfs_power, found.os_power] - change) < allowed).all()
    assert (abs(change) > allowed).all()
