"""The protocol's table, against simulation. tests/validation runs more published ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scenarios import VARIED

import pfsos_lib as pf
from pfsos_lib import Look

pytestmark = pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")

KEYNOTE = pf.Schedule(
    468,
    416,
    looks=[
        Look("IA1", pfs_events=370, follow_up=0),
        Look("IA2", pfs_events=468),
        Look("final", os_events=416, tests=["OS"]),
    ],
)
PROTOCOL = pf.Procedure("REC/GS", pfs_weight=0.38, reopen=True)
EVENTS = {"PFS": [370, 468], "OS": [242, 332, 416]}
# NCT02578680, protocol Tables 15 and 16: z at each endpoint's share, and then at 0.025.
PRINTED_Z = [2.6946, 2.3895, 2.9715, 2.4926, 2.2155, 2.2676, 2.0222, 2.7215, 2.2831, 2.0300]


def test_keynote_189_from_its_events():
    table = pf.boundaries(KEYNOTE, PROTOCOL, events=EVENTS, allocation=2 / 3)
    np.testing.assert_allclose(-table["z"], PRINTED_Z, rtol=0, atol=0.0055)
    np.testing.assert_allclose(table["spent"].iloc[[1, 4, 6, 9]], [0.0095, 0.0155, 0.025, 0.025])
    assert table.loc["global", "events"].tolist() == [370, 468, 242, 332, 416]


def test_design_complex_survival():
    """github.com/gosukehommaEX/DesignComplexSurvival, the article on two endpoints."""
    arms = pf.IllnessDeath.from_medians(4, 12), pf.IllnessDeath.from_medians(6, 16)
    limit = pf.asymptotics(pf.Scenario(*arms, 450, accrual=18), pf.Schedule(300, 220))
    np.testing.assert_allclose(limit.tests["cutoff"].unique(), [18.62269, 23.05363], atol=1e-4)
    rates = limit.rates(pf.Procedure("REC/GS", pfs_weight=0.8)).iloc[0]
    printed = {"pfs": 0.92670, "os": 0.54794, "both": 0.54172, "either": 0.93291}
    assert rates[list(printed)].to_dict() == pytest.approx(printed, abs=0.0005)


@pytest.mark.slow
def test_a_limits_table_agrees_with_simulation():
    scenario, schedule = VARIED["three looks"]
    table, trials = pf.asymptotics(scenario, schedule).boundaries("EX/GS"), 20_000
    run = pf.simulate(scenario, schedule, trials, seed=1)
    for (hypothesis, endpoint), rows in table.groupby(level=[0, 1]):
        rows = rows.droplevel([0, 1])
        crossed = (run.z[endpoint][rows.index] <= rows["z"]).cummax(axis=1).mean()
        # The limit's stated accuracy, and three standard errors.
        allowed = 0.01 + 3 * 0.5 / np.sqrt(trials)
        np.testing.assert_allclose(rows["crossed_alternative"], crossed, rtol=0, atol=allowed)
        np.testing.assert_allclose(rows["date"], run.cutoffs[rows.index].mean(), rtol=0.01)
        if hypothesis != "global":
            np.testing.assert_allclose(rows["crossed_null"], rows["spent"], rtol=0, atol=1e-6)
    last = table.loc[[("global", "PFS", "IA2"), ("global", "OS", "final")]]
    assert last["crossed_null"].sum() > last["spent"].sum() == pytest.approx(0.025)
    assert table.plot().png()


def test_a_limit_and_its_events_give_one_table():
    scenario, schedule = VARIED["three looks"]
    limit = pf.asymptotics(replace(scenario, patients=600), schedule)
    whole = limit.boundaries("EX/GS")
    events = {x: whole.loc[(x, x), "events"] for x in ("PFS", "OS")}
    given = {"events": events, "correlation": limit.estimated_correlation, "allocation": 2 / 3}
    table = pf.boundaries(schedule, "EX/GS", **given)
    np.testing.assert_allclose(table, whole[table.columns])


@pytest.mark.parametrize(
    ("procedure", "settings", "message"),
    [
        ("EX/GS", {"events": EVENTS}, "needs the correlation"),
        ("REC/GS", {}, "deaths at the 3 looks"),
        ("REC/GS", {"events": {"OS": [242, 416]}}, "at the 3 looks"),
        ("REC/GS", {"events": {"OS": [242, 200, 416]}}, "must not fall"),
        ("REC/GS", {"events": EVENTS, "allocation": 2}, "allocation"),
        ("EX/GS", {"events": EVENTS, "correlation": np.eye(4)}, "shape"),
        ("EX/GS", {"events": EVENTS, "correlation": np.full((5, 5), np.nan)}, "complete"),
        ("EX/GS", {"events": EVENTS, "correlation": pd.DataFrame(1, ["a"], ["a"])}, "labels"),
    ],
)
def test_refusals(procedure, settings, message):
    with pytest.raises(ValueError, match=message):
        pf.boundaries(KEYNOTE, procedure, **settings)
