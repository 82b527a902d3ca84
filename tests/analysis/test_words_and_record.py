"""What an analysis says and stores must be what it found."""

import hashlib
import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib import Look
from pfsos_lib.analysis.intervals import disagreements
from pfsos_lib.course import example
from pfsos_lib.statistics.excess import excess_notes, rough_error

SCHEDULE = pf.Schedule(180, 240)


@pytest.fixture(scope="module")
def early():
    return pf.read_trial(example("early.csv"))


def evidence(analysis, hypothesis, endpoint, look, sign):
    step = analysis.steps.loc[hypothesis, endpoint, look]
    return f"{endpoint} at the {look} look has p = {step.p:.5f} {sign} {step.level:.5f}"


def test_a_reason_cites_the_tests_that_passed_or_else_all_that_did_not(gain):
    won, lost = (pf.analyse(gain, SCHEDULE, name) for name in ("EX/LAST", "REC/GS"))
    passed = evidence(won, "global", "OS", "final", "≤")
    assert won.reasons["global"].endswith(f"is rejected at the final look: {passed}.")
    tests = ("PFS", "interim"), ("OS", "interim"), ("OS", "final")
    failed = "{}, {}, and {}".format(*(evidence(lost, "global", *x, ">") for x in tests))
    assert lost.reasons["global"].endswith(f"is not rejected: {failed}.")
    assert lost.reasons["OS"].endswith("but the global null hypothesis is not rejected.")
    assert "does not reopen it" in lost.reasons["PFS"]
    assert "PFS cannot be significant" in pf.analyse(gain, SCHEDULE, "OS").reasons["PFS"]
    outcomes = ["does not pass", "no test", "passes", "passes", "no test", "passes"]
    assert won.steps["outcome"].tolist() == outcomes
    assert won.steps.columns.tolist() == ["p", "level", "inflation", "outcome"]


def test_an_interim_analysis_says_what_is_to_come(gain):
    interim = pf.analyse(gain, SCHEDULE, interim_only=True)
    needs = interim.projection
    assert interim.interim_only and not pf.analyse(gain, SCHEDULE).interim_only
    assert "is not rejected so far" in interim.reasons["global"]
    assert (
        f"after about 91 more deaths it will need about p ≤ {needs.level:.3g} (z ≤ {needs.z:.2f}, "
        f"a hazard ratio near {needs.hazard_ratio:.2f} or below)"
    ) in interim.reasons["OS"]


def test_a_projection_with_no_deaths_so_far_gives_no_hazard_ratio(early):
    interim = pf.analyse(replace(early, os_time=early.os_time + 100), SCHEDULE, interim_only=True)
    assert np.isnan(interim.projection.hazard_ratio) and "nan" not in interim.reasons["OS"]


def test_a_projection_asks_only_for_the_tests_that_are_still_needed(early, gain):
    # PFS has rejected the global null, so OS needs its own test alone, with all of α.
    assert pf.analyse(early, SCHEDULE, "REC", interim_only=True).projection.level == 0.025
    # Here PFS has passed its own test, and waits for the global one.
    looks = [Look("first", pfs_events=180), Look("last", os_events=240)]
    first = pf.Procedure("REC/FIRST", pfs_weight=0.02)
    passed = pf.analyse(gain, pf.Schedule(300, 240, looks=looks), first, through="first")
    assert passed.steps.loc[("PFS", "PFS", "first"), "outcome"] == "passes"
    assert passed.projections.loc[("PFS", "last"), "level"] == pytest.approx(0.0005)


def test_a_look_that_spends_everything_early_is_pointed_out(gain):
    def notes(deaths, name):
        schedule = pf.Schedule(180, deaths, final_date=18)
        return [x for x in pf.analyse(gain, schedule, name).notes if "None is left" in x]

    assert notes(240, "REC/GS") == notes(140, "REC") == []
    (note,) = notes(140, "REC/GS")
    assert note.startswith("The interim look spends all of the α for OS")
    assert pf.analyse(gain, pf.Schedule(180, 140, final_date=18)).os_fraction == 1


@pytest.mark.parametrize(
    ("upper", "p", "shown", "said"),
    [
        (0.99, 0.01, "final", None),
        (1.01, 0.03, None, None),
        (1.0, 0.01, "final", "includes 1, although its log-rank test passes"),
        (0.99, 0.03, None, "lies below 1, although its log-rank test does not pass"),
        (0.99, 0.01, None, "The closed test shows no improvement"),
    ],
)
def test_where_interval_and_test_part(upper, p, shown, said):
    def table(row, **columns):
        return pd.DataFrame(columns, pd.MultiIndex.from_tuples([row]))

    analysis = SimpleNamespace(
        repeated_intervals=lambda: table(("OS", "final"), upper=upper),
        steps=table(("OS", "OS", "final"), p=p, level=0.02),
        rejected={"OS": shown},
    )
    found = list(disagreements(analysis))
    assert [said in text for text in found] == ([True] if said else [])


def test_the_record_of_an_interim_analysis(gain):
    trial = replace(gain, checksum=None, arm_names=("old", "new"))
    procedure = pf.Procedure("EX/GS", spending={"PFS": pf.pocock})
    looks = [Look(name, os_events=n) for name, n in zip("abcd", (9, 30, 60, 240), strict=True)]
    analysis = pf.analyse(trial, pf.Schedule(300, 240, looks=looks), procedure, through="c")
    record = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    assert record["projection"] == analysis.projection._asdict()
    assert (record["settings"]["through"], record["os_fraction"]) == ("c", 9 / 240)
    assert record["settings"]["spending"] == "Pocock type for PFS and O'Brien-Fleming type for OS"
    given = record["inputs"]["trial"]
    assert (given["control"], given["experimental"], given["stratified"]) == ("old", "new", False)
    text = trial.to_frame().to_csv(index=False, lineterminator="\n")
    assert given["sha256"] == hashlib.sha256(text.encode()).hexdigest()
    assert record["tests"][1]["endpoint"] == "OS" and record["tests"][1]["events"] == 9
    median = record["effects_not_adjusted_for_design"][3]
    assert (median["quantity"], median["upper"]) == ("median, control", None)


def test_effects_that_cannot_be_estimated_are_nan(gain):
    one_arm = pf.analyse_snapshot(replace(gain, arm=0 * gain.arm)).effects()["estimate"]
    assert one_arm.isna().tolist() == [False, True, True] * 2
    times = {"pfs_time": np.arange(1, 9), "os_time": np.arange(1, 9)}
    separated = pf.Trial(arm=[0] * 4 + [1] * 4, pfs_event=[1] * 8, os_event=[1] * 8, **times)
    assert pf.analyse_snapshot(separated).effects().iloc[2].isna().all()


def test_effects_do_not_depend_on_the_unit_of_time(gain):
    tiny = replace(gain, pfs_time=gain.pfs_time * 1e-9, os_time=gain.os_time * 1e-9)
    one, other = (pf.analyse_snapshot(x).effects() for x in (gain, tiny))
    np.testing.assert_allclose(other.iloc[2], one.iloc[2])


def test_the_short_forms_go_with_two_looks_and_nothing_else(gain):
    for more in {"through": "final"}, {"snapshots": {"interim": gain}}:
        with pytest.raises(ValueError, match="short forms"):
            pf.analyse(gain, SCHEDULE, interim_only=True, **more)
    assert pf.analyse(gain, SCHEDULE, interim_snapshot=gain).interim_snapshot is gain


def test_the_note_on_the_excess_gives_a_rate_only_where_the_rule_was_tried():
    def note(events, share):
        return " ".join(excess_notes({"PFS": 500, "OS": events}, share))

    assert rough_error(100, 0.8) == pytest.approx(0.025 * (1 + 1.9 * 0.6 / 4 + 1.2 / 16))
    assert "With 100 deaths" in note(100, 0.8) and "about 3.4%" in note(100, 0.8)
    assert "cannot be trusted" in note(19, 0.5) and "about 3.1%" in note(20, 0.5)
    assert "well over" in note(25, 0.8) and note(100, 1) == note(200, 0.5) == ""


def test_notes_say_why_a_count_differs_from_its_target(gain):
    looks = [
        Look("a", pfs_events=100, os_events=20),
        Look("b", pfs_events=180, date=10),
        Look("c", os_events=50),
        Look("d", os_events=240, not_after=15, tests=["OS"]),
    ]
    notes = pf.analyse(gain, pf.Schedule(180, 240, looks=looks)).notes
    said = [re.sub(r"has \d+", "has N", note) for note in notes if note.startswith("The ")]
    assert said == [
        "The a look has N deaths for a target of 20, because it also had to wait for its PFS "
        "events.",
        "The b look has N PFS events for a target of 180 (under-running).",
        "The c look shares its date with the b look, because it was due no later.",
        "The c look has N deaths for a target of 50, because it also had to wait for the previous "
        "look.",
        "The d look has N deaths for a target of 240 (under-running), because its latest date had "
        "come.",
        "The c look is the last for PFS. It spends all the α that is left, although it has fewer "
        "than the planned 180 PFS events.",
        "The d look is the last for OS. It spends all the α that is left, although it has fewer "
        "than the planned 240 deaths.",
    ]
    assert not any("No patient is followed" in note for note in notes)


@pytest.mark.parametrize(
    ("of_schedule", "of_trial", "gap", "said"),
    [
        ("months", "time units", 0.5, "taken to be in months too"),
        (None, "weeks", 0.5, "its gap will be read in weeks"),
        (None, "weeks", 0, None),
        (None, "time units", 0.5, None),
        ("weeks", "weeks", 0.5, None),
    ],
)
def test_a_unit_that_only_one_side_states_is_pointed_out(gain, of_schedule, of_trial, gap, said):
    looks = [Look("a", pfs_events=180), Look("b", os_events=240, gap=gap)]
    schedule = pf.Schedule(180, 240, looks=looks, time_unit=of_schedule)
    notes = pf.analyse(replace(gain, time_unit=of_trial), schedule).notes
    assert [said in note for note in notes if "The schedule" in note] == [True] * bool(said)


def test_a_look_with_no_target_for_an_endpoint_is_projected_from_its_spending_time(gain):
    looks = [
        Look("a", pfs_events=100),
        Look("b", pfs_events=180, spending_time={"OS": 0.5}),
        Look("c", os_events=240, tests=["OS"]),
    ]
    analysis = pf.analyse(gain, pf.Schedule(180, 240, looks=looks), "REC/GS", through="a")
    events = {("PFS", "b"): 180, ("OS", "b"): 120, ("OS", "c"): 240}
    assert analysis.projections["events"].to_dict() == events


@pytest.mark.parametrize("first", [120, 420], ids=["while enrolling", "after enrolment"])
@pytest.mark.parametrize("timing", [{"gap": 4}, {"os_events": 590, "not_after": 0}])
def test_a_look_that_a_date_will_settle_is_projected_from_the_pace_so_far(first, timing):
    arm = pf.IllnessDeath.from_medians(6, 12)
    scenario = pf.Scenario(arm, arm, 600, 18)
    ratios = []
    for seed in range(10):
        trial = scenario.draw(seed)
        if "not_after" in timing:
            timing = timing | {"not_after": trial.cutoff("PFS", first) + 4}
        looks = [Look("a", pfs_events=first), Look("b", **timing)]
        schedule = pf.Schedule(590, 590, looks=looks)
        to_go = pf.analyse(trial, schedule, "BON", through="a").projections.loc[("OS", "b")]
        deaths = pf.analyse(trial, schedule, "BON").tests.xs("OS")["events"]
        ratios.append(to_go["events_to_go"] / (deaths["b"] - deaths["a"]))
    # Patients still to enter are unknown, so while they come the pace is too slow by up to a third.
    assert (2 / 3 if first == 120 else 0.85) < np.mean(ratios) < 1.15


def test_a_cutoff_date_that_was_set_for_a_target_is_projected_at_that_target(gain):
    dated = pf.analyse(gain, replace(SCHEDULE, final_date=30), interim_only=True)
    assert dated.projection == pf.analyse(gain, SCHEDULE, interim_only=True).projection
