import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pfsos_lib as pf
from pfsos_lib.course import example

SCHEDULE = pf.Schedule(180, 240)
SMALL = replace(pf.paper.power_study(2)[0], patients=200)
seeds, names = st.integers(0, 10**6), st.sampled_from(pf.PROCEDURES)


def test_swapping_the_arms_flips_z_and_keeps_the_correlation(gain):
    one, other = pf.analyse(gain, SCHEDULE), pf.analyse(replace(gain, arm=1 - gain.arm), SCHEDULE)
    np.testing.assert_allclose(other.tests["z"], -one.tests["z"])
    np.testing.assert_allclose(other.correlation, one.correlation)


@pytest.mark.parametrize("unit", [1 / 365.25, 0.1, 86_400])
def test_row_order_and_time_unit_do_not_matter(gbcs, unit):
    frame = replace(gbcs, origin=None).to_frame().sample(frac=1, random_state=1)
    frame[["entry", "pfs_time", "os_time"]] *= unit
    one, other = (
        pf.analyse(x, pf.Schedule(250, 160), "EX/GS/LAST") for x in (gbcs, pf.Trial(**frame))
    )
    np.testing.assert_allclose(other.tests[["events", "z"]], one.tests[["events", "z"]], rtol=1e-12)
    np.testing.assert_allclose(other.levels, one.levels, rtol=1e-10)


@given(seeds, names)
def test_interim_decisions_ignore_later_data(seed, name):
    trial, schedule = SMALL.draw(seed), pf.Schedule(90, 140)
    procedure = pf.Procedure(name, alpha=0.2)
    whole = pf.analyse(trial, schedule, procedure)
    early = pf.analyse(whole.data("interim"), schedule, procedure, interim_only=True)
    np.testing.assert_allclose(early.levels, whole.levels[early.levels.index], rtol=1e-10)
    assert early.rejected == {
        x: look if look == "interim" else None for x, look in whole.rejected.items()
    }


@given(seeds, names)
def test_adjusted_p_agrees_with_the_decision(seed, name):
    trial, schedule = SMALL.draw(seed), pf.Schedule(90, 140)
    analysis = pf.analyse(trial, schedule, name)
    for endpoint, p in analysis.adjusted_p.items():
        assert (p <= 0.025) == bool(analysis.rejected[endpoint])
        for alpha in (p * (1 - 1e-6), p * (1 + 1e-6), 0.01, 0.1, 0.3):
            if 1e-12 < alpha < 0.5:
                rejected = pf.analyse(trial, schedule, pf.Procedure(name, alpha)).rejected[endpoint]
                assert bool(rejected) == (p <= alpha)


def test_within_endpoint_correlation_is_capped(gbcs):
    analysis = pf.analyse(gbcs, pf.Schedule(108, 43))
    assert analysis.correlation.to_numpy().max() == 1
    assert analysis.levels.between(0, 0.025).all()


def test_os_target_first_gives_both_dates(gbcs):
    with pytest.raises(ValueError, match=r"final look \(19\d\d-\d\d-\d\d\).*\(1990-06-21\)"):
        pf.analyse(gbcs, pf.Schedule(250, 50))


@pytest.mark.parametrize("name", pf.PROCEDURES)
def test_pfs_equal_to_os_on_one_day(gain, name):
    trial = replace(gain, pfs_time=gain.os_time, pfs_event=gain.os_event)
    assert pf.analyse(trial, pf.Schedule(200, 200), name).levels.between(0, 0.025).all()


def test_no_deaths_by_the_interim_disables_only_that_test():
    early = pf.read_trial(example("early.csv"))
    trial = replace(early, os_time=early.os_time + 100)
    analysis = pf.analyse(trial, SCHEDULE, "EX/GS/FIRST")
    assert analysis.rejected == {"PFS": "interim", "OS": "final"}
    assert "OS has no information at the interim look" in " ".join(analysis.notes)
    assert analysis.steps.loc[("OS", "OS", "interim"), "outcome"] == "no information"
    for kind in ("curves", "bounds", "region", "graph", "flow"):
        assert analysis.plot(kind).png().startswith(b"\x89PNG")
    assert np.isnan(analysis.effects().loc[("OS", "interim", "hazard ratio"), "estimate"])


def test_one_arm_cannot_reject(gain):
    analysis = pf.analyse(replace(gain, arm=0 * gain.arm), SCHEDULE)
    assert analysis.rejected == {"PFS": None, "OS": None}
    assert "all patients are in one arm" in " ".join(analysis.notes)
    assert analysis.adjusted_p.tolist() == [1, 1]


def test_small_trials_get_a_note(gain, gbcs):
    assert "anti-conservative" in repr(pf.analyse(gain, pf.Schedule(60, 90)))
    assert "anti-conservative" not in repr(pf.analyse(gbcs, pf.Schedule(250, 160)))


def test_pending_and_its_projection(gain):
    interim = pf.analyse(gain.cut(12), SCHEDULE, interim_only=True)
    assert interim.pending == ("OS",) and "Projection" in interim.reasons["OS"]
    assert interim.projection.deaths_to_go == 240 - 149
    assert 0.02 < interim.projection.level < 0.025
    assert "final" not in interim.levels.index.get_level_values("look")
    hierarchy = pf.Procedure("REC/GS", pfs_weight=1, alpha=0.01)
    assert pf.analyse(gain, SCHEDULE, hierarchy, interim_only=True).pending == ()


@pytest.mark.parametrize(("date", "word"), [(17, "under-running"), (19, "over-running")])
def test_actual_dates_change_only_the_correlation(gain, date, word):
    procedure = pf.Procedure("BON/GS", pfs_weight=0)
    planned = pf.analyse(gain, SCHEDULE, procedure)
    actual = pf.analyse(gain, replace(SCHEDULE, final_date=date), procedure)
    assert actual.levels["OS", "OS", "interim"] == planned.levels["OS", "OS", "interim"]
    assert actual.levels.equals(procedure.levels(actual.correlation, 149 / 240))
    assert word in " ".join(actual.notes)


def test_a_cutoff_past_the_data_is_pointed_out(gain):
    analysis = pf.analyse(gain.cut(15), replace(SCHEDULE, final_date=20))
    assert "No patient is followed up to the final cutoff" in " ".join(analysis.notes)


def test_two_consistent_snapshots_give_the_one_file_result(gbcs):
    schedule = pf.Schedule(150, 160)
    earlier = pf.read_trial(gbcs.cut("1989-06-01").to_frame().iloc[::-1])
    one, two = pf.analyse(gbcs, schedule), pf.analyse(gbcs, schedule, interim_snapshot=earlier)
    np.testing.assert_allclose(two.correlation, one.correlation)
    assert two.notes == one.notes


def test_cleaning_leaves_the_interim_as_it_was(gbcs):
    schedule, earlier = pf.Schedule(250, 160), gbcs.cut("1990-07-01")
    frame = gbcs.to_frame()
    lost = frame.loc[frame["entry"].idxmin(), "id"]  # this also moves the file's first date
    frame.loc[:9, "pfs_event"] = 0
    final = pf.read_trial(frame[frame["id"] != lost])
    then = pf.analyse(earlier, schedule, "EX/GS/LAST", interim_only=True)
    now = pf.analyse(final, schedule, "EX/GS/LAST", interim_snapshot=earlier)

    pd.testing.assert_frame_equal(now.tests.iloc[:2], then.tests)
    np.testing.assert_allclose(now.levels[then.levels.index], then.levels, rtol=1e-12)
    notes = " ".join(now.notes)
    assert f"count only where they are present. That concerns 1 of them: {lost}." in notes
    assert "has since changed" in notes

    pfs, os = now.data("interim"), now.data("final")
    tests = (
        pf.logrank(pfs.pfs_time, pfs.pfs_event, pfs.arm),
        pf.logrank(os.os_time, os.os_event, os.arm),
    )
    products = (pd.Series(tests[0].residuals, pfs.id) * pd.Series(tests[1].residuals, os.id)).sum()
    assert now.correlation.iloc[0, 3] == pytest.approx(
        products / np.sqrt(tests[0].variance * tests[1].variance)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: replace(x, arm=1 - x.arm), "different arms"),
        (lambda x: replace(x, id=x.id + 1000), "share no patient"),
        (lambda x: replace(x, stratum=x.id % 2), "strata"),
    ],
)
def test_snapshots_that_do_not_belong_together(gain, change, message):
    with pytest.raises(ValueError, match=message):
        pf.analyse(gain, SCHEDULE, interim_snapshot=change(gain))


def test_without_entry_times_there_is_one_snapshot(gain):
    trial = pf.read_trial(gain.cut(gain.cutoff("PFS", 180)).to_frame().drop(columns="entry"))
    with pytest.raises(ValueError, match="analyse_snapshot"):
        pf.analyse(trial, SCHEDULE)
    snapshot = pf.analyse_snapshot(trial)
    np.testing.assert_allclose(
        snapshot.correlation, pf.analyse(gain, SCHEDULE).correlation.iloc[:2, :2]
    )
    assert "no event-driven cut" in repr(snapshot)


def test_hazard_ratio_is_near_the_log_rank_estimate(gbcs):
    analysis = pf.analyse(gbcs, pf.Schedule(250, 160))
    ratio = analysis.effects().loc["PFS", "interim", "hazard ratio"]
    test = analysis.tests.loc["PFS", "interim"]
    # U/V is the first Newton step towards Cox's estimate, so they differ by about its square.
    step = test.score / test.variance
    assert np.log(ratio["estimate"]) == pytest.approx(step, abs=step**2)
    assert ratio["lower"] < ratio["estimate"] < ratio["upper"] < 1


@pytest.mark.slow
def test_the_core_loads_no_drawing_or_cross_check_library():
    code = """
import sys, pfsos_lib as pf
scenario, schedule = pf.paper.power_study()
repr(pf.analyse(scenario.draw(1), schedule))
pf.simulate(scenario, schedule, 5), pf.asymptotics(scenario, schedule)
print({"matplotlib", "ipywidgets", "lifelines"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
