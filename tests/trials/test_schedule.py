import pickle
from dataclasses import replace

import numpy as np
import pytest

import pfsos_lib as pf
from pfsos_lib import Look

# Ten patients enter on days 0 to 9. PFS events fall on days 10 to 19, and deaths on 20 to 29.
TEN = pf.Trial(
    arm=[0, 1] * 5,
    entry=range(10),
    pfs_time=[10] * 10,
    pfs_event=[1] * 10,
    os_time=[20] * 10,
    os_event=[1] * 10,
)


def analysed(*looks, trial=TEN, **settings):
    return pf.analyse(trial, pf.Schedule(10, 10, looks=looks, **settings), "REC/GS")


@pytest.mark.parametrize(
    ("conditions", "cutoff", "note"),
    [
        ({"pfs_events": 6}, 15, ""),
        ({"pfs_events": 6, "os_events": 2}, 21, "wait for its deaths"),
        ({"pfs_events": 6, "follow_up": 8}, 17, "wait for the minimum follow-up"),
        ({"pfs_events": 6, "gap": 4}, 16, "wait for the gap"),
        ({"pfs_events": 6, "not_before": 18}, 18, "wait for its earliest date"),
        ({"pfs_events": 6, "not_after": 13}, 13, "under-running), because its latest date"),
        (
            {"os_events": 99, "not_after": 25},
            25,
            "is the last for OS. It spends all the α that is left",
        ),
        ({"pfs_events": 6, "gap": 9, "not_after": 13, "date": 17}, 17, "over-running"),
        ({"pfs_events": 1}, 12, "shares its date with the a look"),
        ({"pfs_events": 6, "not_after": 11}, 12, "under-running), because its latest date"),
        ({"not_before": 40}, 40, "the data end on 29"),
    ],
)
def test_when_a_look_takes_place(conditions, cutoff, note):
    analysis = analysed(Look("a", pfs_events=3), Look("b", **conditions))
    assert analysis.tests["cutoff"].tolist() == [12, 12, cutoff, cutoff]
    assert note in " ".join(analysis.notes)


def test_a_schedule_in_months_is_converted_for_a_trial_in_days(gbcs):
    looks = Look("a", not_before=48), Look("b", gap=6), Look("c", follow_up=12)
    analysis = analysed(*looks, trial=gbcs, time_unit="months")
    assert analysis.tests["cutoff"].unique().tolist() == [1461, 1461 + 183, 2050 + 365]
    assert "taken to be in months" in " ".join(
        analysed(Look("a", date=25), time_unit="months").notes
    )


def test_durations_without_a_unit_are_pointed_out(gbcs):
    analysis = analysed(Look("a", pfs_events=100), Look("b", gap=6), trial=gbcs)
    assert "gap will be read in days" in " ".join(analysis.notes)


def test_spending_times_are_observed_fixed_or_capped_and_never_fall():
    analysis = analysed(
        Look("a", date=13, spending_time={"OS": 0.3}, max_spending_time={"PFS": 0.9}),
        Look("b", date=21, max_spending_time={"PFS": 0.9}),
        Look("c", date=23),
        Look("d", date=24, tests=["OS"]),
    )
    assert analysis.spending_times["PFS"].tolist() == [0.4, 0.9, 1]
    assert analysis.spending_times["OS"].tolist() == [0.3, 0.3, 0.4, 1]
    assert analysis.levels["global", "OS", "a"] == pf.obrien_fleming(0.3, 0.02)
    assert analysis.levels["global", "OS", "b"] == 0


def test_schedules_are_values():
    schedule = pf.Schedule(9, 9, looks=[Look("a", date=5, futility={"OS": 1}), Look("b", gap=1)])
    assert (
        len({schedule, pickle.loads(pickle.dumps(schedule)), eval(repr(schedule), vars(pf))}) == 1
    )
    paper = replace(pf.Schedule(5, 6), os_events=7)
    assert paper.looks[1].os_events == 7 and paper != replace(paper, looks=list(paper.looks))
    assert paper.with_dates({"final": 3}) == pf.Schedule(5, 7, final_date=3)


A, B = Look("a", pfs_events=3), Look("b", os_events=5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: analysed(A, A), "Two looks are named 'a'"),
        (lambda: Look("a"), "'a': no condition"),
        (lambda: Look("a", not_after=3), "no condition"),
        (lambda: Look(370), "needs a name"),
        (lambda: analysed(replace(A, tests=["PFS"])), "OS is never tested"),
        (lambda: analysed(*(Look(f"{k}", date=20 + k) for k in range(7))), "1 to 6 looks, but 7"),
        (lambda: analysed(), "1 to 6 looks, but 0"),
        (lambda: analysed("a"), "of type Look"),
        (
            lambda: analysed(
                replace(A, spending_time={"OS": 0.6}),
                replace(B, max_spending_time={"OS": 0.5}),
                Look("c", gap=1),
            ),
            "falls from 0.6 at 'a' to 0.5 at 'b'",
        ),
        (lambda: analysed(A, replace(B, spending_time={"OS": 0.9})), "last look that tests OS"),
        (lambda: replace(A, tests=["PFS"], spending_time={"OS": 0.5}), "not tested"),
        (lambda: replace(A, spending_time={"OS": 0.5}, max_spending_time={"OS": 1}), "Keep one"),
        (lambda: replace(A, spending_time=0.5), "must name its hypotheses"),
        (lambda: replace(A, spending_time={"OS": 58}), "spending_time of OS.*58"),
        (lambda: replace(A, futility={"os": 1}), "futility holds 'os'"),
        (lambda: replace(A, futility={"OS": 0}), "futility of OS"),
        (lambda: replace(A, tests=["os in high"]), "'os in high', which is not exactly"),
        (lambda: replace(A, tests=[]), "tests is empty"),
        (lambda: replace(A, follow_up=-1), "follow_up"),
        (lambda: replace(A, not_before=5, not_after=4), "lies before not_before"),
        (lambda: analysed(replace(A, gap=1)), "no previous look"),
        (lambda: analysed(replace(A, date=9), replace(B, date=8)), "List the looks in order"),
        (lambda: analysed(A, replace(B, date=8)), r"b look \(8\) would come before"),
        (lambda: analysed(replace(A, not_before=-40)), "before the first patient's entry"),
        (lambda: analysed(A, replace(B, os_events=11)), "11 deaths.*has 10.*through='a'"),
        (lambda: analysed(A, time_unit="month"), "time_unit"),
        (lambda: pf.Schedule(5, 5, 3, looks=[A]), "interim_date cannot go with looks"),
        (lambda: pf.Schedule(5, 5).with_dates({"IA1": 3}), "'interim', 'final', not 'IA1'"),
    ],
)
def test_a_schedule_that_makes_no_sense(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_procedures_spending_time_needs_one_interim():
    procedure = pf.Procedure("REC/GS", spending_time=0.4)
    two = pf.analyse(TEN, pf.Schedule(9, 9, looks=[A, B]), procedure)
    np.testing.assert_allclose(two.spending_times, [3 / 9, 0.4, 1, 1])
    with pytest.raises(ValueError, match="exactly one interim test of OS"):
        pf.analyse(TEN, pf.Schedule(9, 9, looks=[A, B, Look("c", gap=1)]), procedure)
