import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import FIVE, SMALL, THREE
from scipy.stats import norm

import pfsos_lib as pf
from pfsos_lib import Look
from pfsos_lib.common import bundle
from pfsos_lib.course import example

KNOWN = json.loads(bundle.path("data/reference/three_looks.json").read_bytes())
LOOKS = [
    Look("IA1", pfs_events=300, follow_up=183),
    Look("IA2", pfs_events=440),
    Look("final", os_events=410, tests=["OS"]),
]
SCHEDULE = pf.Schedule(440, 410, looks=LOOKS)
EX_GS = pf.Procedure("EX/GS", pfs_weight=0.38)
WEAK = replace(SMALL, experimental=pf.paper.power_study(1, w=0.6)[0].experimental)
seeds, schedules = st.integers(0, 10**6), st.sampled_from([THREE, FIVE])
procedures = st.builds(
    pf.Procedure, st.sampled_from([*pf.PROCEDURES, *["EX/GS"] * 6]), reopen=st.booleans()
)


@pytest.fixture(scope="module")
def trial():
    return pf.read_trial(example("three_looks.csv"))


def test_statistics_agree_with_r(trial):
    analysis = pf.analyse(trial, SCHEDULE)
    assert [" ".join(test) for test in analysis.tests.index] == KNOWN["tests"]
    assert analysis.tests["cutoff"].tolist()[::2] == KNOWN["cutoffs"]
    assert analysis.tests["events"].tolist() == KNOWN["events"]
    np.testing.assert_allclose(analysis.tests["z"], KNOWN["z"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(analysis.correlation, KNOWN["correlation"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", KNOWN["procedures"])
@pytest.mark.parametrize("reopen", [False, True])
def test_levels_and_decisions_agree_with_the_reference(trial, name, reopen):
    known = KNOWN["procedures"][name]
    analysis = pf.analyse(trial, SCHEDULE, pf.Procedure(name, pfs_weight=0.38, reopen=reopen))
    expected = [
        known["global" if hypothesis == "global" else "own"][f"{endpoint} {look}"]
        for hypothesis, endpoint, look in analysis.levels.index
    ]
    assert len(expected) == 10
    np.testing.assert_allclose(analysis.levels, expected, rtol=0, atol=1e-6)
    assert analysis.rejected == known["rejected_if_reopened" if reopen else "rejected"]


def test_the_papers_looks_written_out_give_the_same_result(gain):
    short = pf.Schedule(180, 240)
    one, other = (
        pf.analyse(gain, x, "EX/GS") for x in (short, replace(short, looks=[*short.looks]))
    )
    pd.testing.assert_frame_equal(one.steps, other.steps, check_exact=True)


def test_each_endpoint_has_its_own_spending_function(trial):
    levels = pf.analyse(trial, SCHEDULE, pf.Procedure("REC/GS", spending={"PFS": pf.pocock})).levels
    assert levels["global", "PFS", "IA1"] == pytest.approx(pf.pocock(366 / 440, 0.005))
    assert levels["OS", "OS", "IA1"] == pytest.approx(pf.obrien_fleming(254 / 410, 0.025))


@given(seeds, schedules, procedures)
def test_a_decision_ignores_later_data(seed, schedule, procedure):
    trial, procedure = WEAK.draw(seed), replace(procedure, alpha=0.1)
    whole = pf.analyse(trial, schedule, procedure)
    for count, look in enumerate(schedule.names[:-1], start=1):
        early = pf.analyse(whole.data(look), schedule, procedure, through=look)
        np.testing.assert_allclose(early.levels, whole.levels[early.levels.index], rtol=1e-9)
        for endpoint, when in whole.rejected.items():
            so_far = when in schedule.names[:count]
            assert early.rejected[endpoint] == (when if so_far else None)
            assert so_far or not when or endpoint in early.pending


@settings(max_examples=settings().max_examples * 5 // 8)
@given(seeds, schedules, procedures)
def test_an_adjusted_p_value_agrees_with_the_decision_at_that_alpha(seed, schedule, procedure):
    trial, through = WEAK.draw(seed), schedule.names[-1 - seed % 2]
    for endpoint, p in pf.analyse(trial, schedule, procedure, through=through).adjusted_p.items():
        for alpha in (p * (1 - 1e-5), p * (1 + 1e-5), 0.025, 0.2):
            if 1e-12 < alpha < 0.5:
                again = pf.analyse(
                    trial, schedule, replace(procedure, alpha=alpha), through=through
                )
                assert bool(again.rejected[endpoint]) == (p <= alpha)


@pytest.mark.parametrize("name", ["REC/GS", "EX/GS", "EX/GS/FIRST", "EX/LAST"])
def test_looks_on_one_date(trial, name):
    looks = [*LOOKS[:2], Look("again", pfs_events=400), replace(LOOKS[2], os_events=300)]
    one, other = (pf.analyse(trial, pf.Schedule(460, 410, looks=looks), name) for _ in range(2))
    assert one.tests["cutoff"].tolist()[2:] == [789] * 6
    assert one.levels.between(0, 0.025 * (1 + 1e-9)).all() and one.levels.equals(other.levels)
    assert " ".join(one.notes).count("shares its date") == 2
    # OS's last look adds no data, so it is as if the look before had been the last.
    merged = pf.analyse(trial, pf.Schedule(460, 410, looks=LOOKS[:2]), name)
    assert one.levels["OS", "OS", "final"] == pytest.approx(
        merged.levels["OS", "OS", "IA2"], rel=1e-5
    )


def test_reopening_is_pending_and_then_flagged(trial):
    reopen = replace(EX_GS, reopen=True)
    assert pf.analyse(trial, SCHEDULE, EX_GS, through="IA2").pending == ("OS",)
    waiting = pf.analyse(trial, SCHEDULE, reopen, through="IA2")
    assert waiting.pending == ("PFS", "OS") and "waits only for" in waiting.reasons["PFS"]
    assert "rests on its p-value from the IA2 look" in pf.analyse(trial, SCHEDULE, reopen).notes[0]
    closed = pf.analyse(trial, SCHEDULE, EX_GS)
    assert "does not reopen" in closed.reasons["PFS"] and "rests on" not in " ".join(closed.notes)


def test_projections_come_near_the_real_levels(trial):
    first, whole = (pf.analyse(trial, SCHEDULE, EX_GS, through=x) for x in ("IA1", "final"))
    table = first.projections
    assert table.index.tolist() == [("PFS", "IA2"), ("OS", "IA2"), ("OS", "final")]
    assert table["events"].tolist() == [440, 332, 410]
    assert table["events_to_go"].tolist() == [440 - 366, 332 - 254, 410 - 254]
    assert first.projection == tuple(table.iloc[-1, 1:])
    for test in ("PFS", "IA2"), ("OS", "final"):
        # The tests' own levels are a third or more higher, and those of REC/GS a fifth lower.
        assert table.loc[test, "level"] == pytest.approx(whole.levels["global", *test], rel=0.1)
        ratio = np.exp(table.loc[test, "z"] / np.sqrt(whole.tests.loc[test, "variance"]))
        assert table.loc[test, "hazard_ratio"] == pytest.approx(ratio, abs=0.005)
    assert whole.projections.empty and whole.projection is None


def test_futility_advises_and_changes_no_level(trial):
    looks = [replace(LOOKS[0], futility={"OS": 0.85, "PFS": 0.9}), *LOOKS[1:]]
    analysis = pf.analyse(trial, replace(SCHEDULE, looks=looks), EX_GS)
    test = analysis.tests.loc["OS", "IA1"]
    assert analysis.futility["crossed"].to_dict() == {("PFS", "IA1"): False, ("OS", "IA1"): True}
    assert analysis.futility["hazard_ratio"].iloc[1] == pytest.approx(
        np.exp(test.score / test.variance)
    )
    assert "not binding" in analysis.reasons["futility"] and analysis.rejected["OS"] == "final"
    assert analysis.levels.equals(pf.analyse(trial, SCHEDULE, EX_GS).levels)


def test_each_look_stands_as_its_snapshot_had_it(trial):
    def without(ids, date):
        return replace(cut := trial.cut(date), os_event=cut.os_event & ~np.isin(cut.id, ids))

    first, second = without([1, 2], 620), without([2], 800)
    then = pf.analyse(second, SCHEDULE, EX_GS, through="IA2", snapshots={"IA1": first})
    now = pf.analyse(trial, SCHEDULE, EX_GS, snapshots={"IA2": second, "IA1": first})
    assert now.tests["events"]["OS"].tolist() == [254 - 2, 347 - 1, 410]
    np.testing.assert_allclose(now.levels[then.levels.index], then.levels, rtol=1e-9)
    assert "IA1 analysis stands as it was. That concerns 1 of them: 1." in " ".join(now.notes)
    assert "IA2 analysis stands as it was. That concerns 1 of them: 2." in " ".join(now.notes)
    only_second = pf.analyse(trial, SCHEDULE, EX_GS, snapshots={"IA2": second})
    assert only_second.tests["events"]["OS"].tolist() == [254 - 1, 347 - 1, 410]


def test_a_variance_that_falls_counts_as_level(trial):
    fewer = pf.read_trial(trial.to_frame().iloc[::2])
    schedule = SCHEDULE.with_dates({"IA1": 609, "IA2": 789, "final": 2000})
    analysis = pf.analyse(trial, schedule, EX_GS, snapshots={"IA1": trial, "IA2": fewer})
    first, second, last = analysis.tests["variance"]["OS"]
    within = analysis.correlation.to_numpy()[1::2, 1::2]
    assert second < first and within[0, 1] == 1
    assert within[1, 2] == within[0, 2] == pytest.approx(np.sqrt(first / last))
    assert "falls back" in " ".join(analysis.notes)
    plain = pf.analyse(trial, schedule, replace(EX_GS, name="REC/GS"), snapshots=analysis.snapshots)
    assert analysis.levels["global", "OS", "final"] == plain.levels["global", "OS", "final"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"through": "IA3"}, "through must be one of"),
        ({"snapshots": {"IA3": None}}, "not 'IA3'"),
        ({"snapshots": {"IA1": "a.csv"}}, "use read_trial"),
        ({"snapshots": ["a"]}, "snapshots must be"),
        ({"interim_only": True}, "two looks"),
    ],
)
def test_bad_arguments(trial, arguments, message):
    with pytest.raises(ValueError, match=message):
        pf.analyse(trial, SCHEDULE, **arguments)


ODD = {
    "one look": [Look("only", os_events=300)],
    "futility first": [Look("$\\x$ <b>", os_events=50, tests=[], futility={"OS": 1}), LOOKS[1]],
    "OS ends first": [replace(LOOKS[0], tests=["OS"]), replace(LOOKS[1], tests=["PFS"])],
    "six": [Look(f"look {k}", os_events=60 * k) for k in range(1, 7)],
}


@pytest.mark.parametrize("name", ODD)
@pytest.mark.parametrize("place", [0, -1])
@pytest.mark.slow
def test_any_schedule_prints_draws_and_reports(trial, name, place, tmp_path):
    schedule = pf.Schedule(440, 410, looks=ODD[name])
    analysis = pf.analyse(trial, schedule, EX_GS, through=schedule.names[place])
    record = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    assert [row["level"] for row in record["levels"]] == analysis.levels.tolist()
    analysis.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count("<img") == 5 and "<b>" not in page


def test_the_bounds_figure_draws_the_analysis(trial):
    analysis = pf.analyse(trial, SCHEDULE, EX_GS)
    lines = {x.get_label(): x.get_ydata() for x in analysis.plot("bounds").axes[1].lines}
    known = KNOWN["procedures"]["EX/GS"]
    for name, kind in (
        ("bound of the global test", "global"),
        ("bound of the endpoint's own test", "own"),
    ):
        levels = [known[kind][f"OS {look}"] for look in SCHEDULE.names]
        np.testing.assert_allclose(norm.cdf(lines[name]), levels, atol=1e-6)
    np.testing.assert_allclose(lines["this trial"], KNOWN["z"][1::2])
