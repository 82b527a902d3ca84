"""Plans at the edges: latest dates, hierarchical testing, and an endpoint with no α."""

from dataclasses import replace

import numpy as np
import pytest

import pfsos_lib as pf
from pfsos_lib import Look, Procedure, Schedule

medians = pf.IllnessDeath.from_medians
A = pf.Scenario(medians(8, 22), medians(12, 29), 900, 24, dropout=0.004)
K = pf.Scenario(medians(6.5, 13), medians(6.5 / 0.7, 13 / 0.7), 616, 13, 0.002, allocation=2 / 3)


def key(**final):
    looks = [Look("IA1", pfs_events=370), Look("IA2", pfs_events=468)]
    return Schedule(468, 416, looks=[*looks, Look("final", os_events=416, tests="OS", **final)])


def two_looks(interim=None, final=None):
    first = Look("IA", **{"pfs_events": 300} | (interim or {}))
    last = Look("final", **{"os_events": 400, "tests": "OS"} | (final or {}))
    return Schedule(300, 400, looks=[first, last])


def death_fractions(limit):
    deaths = limit.tests.loc["OS", "events"].to_numpy()
    return deaths / deaths[-1]


@pytest.mark.slow
def test_a_total_is_reached_by_the_latest_date():
    found = pf.plan(K, Procedure("EX/GS", pfs_weight=0.4), like=key(not_after=27), os_power=0.88)
    assert found.os_events <= found.limit.expected_events("OS", 27) < 347
    assert found.os_power >= 0.88


def test_a_total_above_its_last_target_comes_down_to_it():
    found = pf.plan(A, "REC/GS", like=replace(two_looks(), os_events=450))
    assert found.os_events == found.schedule.looks[-1].os_events


def test_a_latest_date_that_always_binds_gives_the_count_expected_by_then():
    found = pf.plan(A, "REC", like=two_looks(final={"follow_up": 30, "not_after": 45}))
    assert found.os_events == int(found.limit.expected_events("OS", 45))


@pytest.mark.parametrize("weight", [1, 0.99])
def test_a_trial_is_not_lengthened_by_years_to_save_a_few_events(weight):
    found = pf.plan(A, Procedure("REC/GS", pfs_weight=weight), minimise="pfs_events")
    assert min(found.pfs_power, found.os_power) >= 0.8
    assert found.duration < 39.5 and found.pfs_events < 1.05 * 330
    (note,) = found.notes
    assert "PFS is tested later than its own power needs" in note and "minimise" not in note


@pytest.mark.parametrize("name", ["REC/GS", "BON", "OS"])
def test_looks_for_an_endpoint_with_no_weight_keep_their_place(name):
    found = pf.plan(K, Procedure(name, pfs_weight=0), like=key())
    before = death_fractions(pf.asymptotics(K, key()))
    np.testing.assert_allclose(death_fractions(found.limit)[1], before[1], atol=0.01)
    assert found.pfs_events > 300 and 0.8 <= found.os_power < 0.803


def test_without_a_given_place_the_interim_has_three_quarters_of_the_deaths():
    assert death_fractions(pf.plan(A, "OS").limit)[0] == pytest.approx(0.75, abs=0.01)


def test_a_look_that_waits_for_all_pfs_events_does_not_move_up_to_the_final_one():
    like = two_looks(final={"tests": ["PFS", "OS"]})
    found, before = pf.plan(A, "REC/GS", like=like), pf.asymptotics(A, like)
    np.testing.assert_allclose(death_fractions(found.limit), death_fractions(before), atol=0.01)


def test_fixed_deaths_stay_fixed_when_the_pfs_total_follows_from_them():
    like = two_looks({"pfs_events": 200}, {"tests": ["PFS", "OS"]})
    assert pf.plan(A, "REC/GS", like=like, os_events=500).os_events == 500


def test_a_plan_for_pfs_alone():
    procedure = Procedure("BON", pfs_weight=1)
    found = pf.plan(A, procedure, pfs_power=0.9)
    assert 0.9 <= found.pfs_power < 0.902 and found.os_power == 0
    assert "OS cannot be significant" in found.notes[0]
    assert found.duration < 24  # it does not wait for deaths that it cannot use
    with pytest.raises(ValueError, match=r"OS cannot be significant.*Leave out os_power"):
        pf.plan(A, procedure, os_power=0.8)
    with pytest.raises(ValueError, match="no power to plan for"):
        pf.plan(A, procedure, pfs_events=300)


@pytest.mark.parametrize("weight", [0, 1])
def test_hierarchical_bounds_need_no_correlation(weight):
    events = {"OS": [242, 332, 416]}
    tables = (
        pf.boundaries(key(), Procedure(name, pfs_weight=weight), events=events)
        for name in ("EX/GS", "REC/GS")
    )
    np.testing.assert_allclose(*tables)


BACKWARDS = [Look("a", pfs_events=300), Look("b", pfs_events=200), two_looks().looks[-1]]


@pytest.mark.parametrize(
    ("like", "goal", "cause"),
    [
        (two_looks(final={"not_after": 30}), {}, r"without the latest date.*not_after=30"),
        (two_looks(final={"not_after": 30}), {"os_events": 400}, "not_after=30.*os_events=400"),
        (Schedule(300, 400, final_date=30), {}, r"without the fixed date of the final look \(30\)"),
        (two_looks(), {"os_events": 300, "os_power": 0.8}, "without the fixed total os_events=300"),
        (two_looks({"follow_up": 3.25}), {"pfs_events": 300}, "pfs_events=300.*follow_up=3.25"),
        (two_looks({"futility": {"OS": 0.6}}), {}, "without stopping for futility at IA"),
        (Schedule(300, 400, looks=BACKWARDS), {}, "The b look is due before the a look"),
    ],
)
def test_a_refusal_names_its_cause(like, goal, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        pf.plan(A, "REC", like=like, **goal)
    assert "Add patients" not in str(refusal.value)


def test_a_fixed_total_is_named_even_if_its_endpoint_has_no_alpha():
    like = two_looks(final={"os_events": None, "gap": 6})
    with pytest.raises(ValueError, match="without the fixed total pfs_events=300"):
        pf.plan(A, "OS", like=like, pfs_events=300)


def test_only_the_obstacles_that_matter_are_named():
    like = two_looks({"futility": {"OS": 0.6}, "follow_up": 0}, {"not_after": 32})
    with pytest.raises(ValueError, match=r"not_after=32.* and stopping for futility") as refusal:
        pf.plan(A, "REC", like=like)
    assert "follow_up" not in str(refusal.value)


def test_a_latest_date_is_not_blamed_for_too_few_patients():
    with pytest.raises(ValueError, match=r"too few even without the latest date.*Add patients"):
        pf.plan(replace(A, patients=300), "REC", like=two_looks(final={"not_after": 30}))
