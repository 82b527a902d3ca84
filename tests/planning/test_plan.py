"""Plans for any schedule, against brute force and simulation."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from reach import limit_if_reached
from scenarios import BASE

import pfsos_lib as pf
from pfsos_lib import IllnessDeath, Look, Piecewise
from pfsos_lib.course import example
from pfsos_lib.planning.line_search import smallest

DESIGN = pf.read_design(example("three_looks.toml"))
GOAL = {"like": DESIGN.schedule, "pfs_power": 0.8, "os_power": 0.8}


@pytest.fixture(scope="module")
def found():
    return pf.plan(DESIGN.scenario, DESIGN.procedure, **GOAL)


def random_scenario(seed):
    """Constant, waning and delayed effects in turn."""
    draw = np.random.default_rng(seed).uniform
    control = draw(0.06, 0.15), draw(0.01, 0.03), draw(0.04, 0.1)
    progression, death, later = control * draw([0.5, 0.55, 0.65], [0.7, 0.8, 0.85])
    if seed % 3 == 1:
        later = Piecewise([later, control[2] * draw(1.1, 1.6)], [draw(10, 20)])
    elif seed % 3 == 2:
        progression = Piecewise([control[0], progression], [draw(1, 4)])
    arms = IllnessDeath(*control), IllnessDeath(progression, death, later)
    return pf.Scenario(*arms, int(draw(450, 700)), draw(12, 30), 0.004, (0.5, 2 / 3)[seed % 2])


def has_power(scenario, schedule, name, goals):
    limit = limit_if_reached(scenario, schedule)
    if limit is None:
        return False
    interim, final = limit.tests["cutoff"].iloc[[0, -1]]
    return interim < final and (limit.rates(name).iloc[0, :2] >= goals).all()


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.slow
def test_the_fewest_deaths_are_those_of_brute_force(seed):
    scenario, name = random_scenario(seed), ("BON", "EX/LAST")[seed % 2]
    pfs_events = scenario.patients // 2

    def enough(deaths):
        return has_power(scenario, pf.Schedule(pfs_events, deaths), name, [0, 0.7])

    first = next(filter(enough, range(4, scenario.patients, 4)), None)
    if first is None:
        with pytest.raises(ValueError, match="No event targets"):
            pf.plan(scenario, name, pfs_events=pfs_events, os_power=0.7)
    else:
        fewest = next(filter(enough, range(first - 3, first + 1)))
        assert pf.plan(scenario, name, pfs_events=pfs_events, os_power=0.7).os_events == fewest


@pytest.mark.parametrize("seed", range(10, 16))
@pytest.mark.slow
def test_no_pair_on_a_grid_beats_the_plan(seed):
    scenario, goals = random_scenario(seed), [0.8, 0.6]

    def any_has_power(deaths):
        pairs = product(range(90, scenario.patients, 30), deaths)
        return any(has_power(scenario, pf.Schedule(*pair), "REC", goals) for pair in pairs)

    if any_has_power(range(60, scenario.patients, 40)):
        found = pf.plan(scenario, "REC", pfs_power=goals[0], os_power=goals[1])
        assert found.pfs_power >= goals[0] and found.os_power >= goals[1]
        assert not any_has_power([found.os_events - 1, *range(60, found.os_events, 40)])
    else:
        with pytest.raises(ValueError, match="No event targets"):
            pf.plan(scenario, "REC", pfs_power=goals[0], os_power=goals[1])


def test_power_that_peaks_and_falls():
    waning = IllnessDeath(0.044, 0.008, Piecewise([0.043, 0.08], [15]))
    scenario = pf.Scenario(IllnessDeath(0.074, 0.013, 0.054), waning, 720, 24, 0.004)
    assert pf.evaluate(scenario, pf.Schedule(300, 600)).os_power < 0.8
    found = pf.plan(scenario)
    assert found.os_events <= 250 and min(found.pfs_power, found.os_power) >= 0.8


@pytest.mark.parametrize("accrual", [1e-9, 1e-14, pf.PiecewiseAccrual([1e-9, 5], [1e15, 1])])
@pytest.mark.slow
def test_near_instant_accrual(accrual):
    arms = IllnessDeath(0.08, 0.04, 0.04), IllnessDeath(0.05, 0.028, 0.028)
    scenario = pf.Scenario(*arms, 600, accrual)
    limit = pf.asymptotics(scenario, pf.Schedule(100, 300))
    np.testing.assert_allclose(limit.tests["cutoff"].unique(), [1.8492, 20.6110], rtol=1e-4)
    assert pf.plan(scenario).os_events == pf.plan(replace(scenario, accrual=1e-3)).os_events


@pytest.mark.parametrize("settings", [{}, {"duration": 30}])
def test_a_harmful_treatment_is_named(settings):
    harmful = replace(BASE, control=BASE.experimental, experimental=BASE.control)
    with pytest.raises(ValueError, match="direction of the effect") as refusal:
        pf.plan(harmful, **settings)
    assert "Add patients" not in str(refusal.value)


def test_like_scales_the_targets_and_keeps_the_rest(found):
    first, second, final = found.schedule.looks
    assert first == replace(DESIGN.schedule.looks[0], pfs_events=round(second.pfs_events * 34 / 44))
    assert (second.pfs_events, final.os_events) == (found.pfs_events, found.os_events)
    # The waiting times hold IA2 at month 21, which is later than PFS needs.
    assert found.limit.tests.loc[("PFS", "IA2"), "cutoff"] == pytest.approx(16 + 2 + 3, abs=0.05)
    assert found.pfs_power > 0.81 and "PFS has more power" in " ".join(found.notes)


def test_a_plan_has_no_event_to_spare():
    found = pf.plan(DESIGN.scenario, DESIGN.procedure, **GOAL | {"pfs_power": 0.86})
    # One event adds about 0.001.
    assert 0.86 <= found.pfs_power < 0.863 and 0.8 <= found.os_power < 0.803


@pytest.mark.slow
def test_its_powers_are_those_of_simulation(found):
    rates = pf.simulate(found.scenario, found.schedule, 40_000, seed=1).rates(found.procedure)
    np.testing.assert_allclose(rates.iloc[0, :2], [found.pfs_power, found.os_power], atol=0.01)


def test_a_final_look_that_cannot_come_earlier_is_noted():
    found = pf.plan(DESIGN.scenario, DESIGN.procedure, **GOAL | {"os_power": 0.6})
    notes = " ".join(found.notes)
    assert "more power than was asked" in notes and "by simulation" in notes


def test_the_comparison_plans_each_relative_afresh(found):
    table = found.comparison
    assert table.index.tolist() == ["EX/GS", "REC/GS", "BON/GS"]
    recycling = replace(DESIGN.procedure, name="REC/GS")
    again = pf.plan(DESIGN.scenario, recycling, **GOAL)
    assert table.loc["REC/GS", "os_events"] == again.os_events > found.os_events
    assert table.loc["REC/GS", "duration"] == again.duration
    assert table["os_power_here"].is_monotonic_decreasing
    assert all(name in str(found) for name in table.index)


@pytest.mark.slow
def test_a_duration_gives_the_fewest_patients():
    found = pf.plan(DESIGN.scenario, DESIGN.procedure, **GOAL, duration=27)
    fewer = pf.plan(replace(found.scenario, patients=found.patients - 1), found.procedure, **GOAL)
    assert found.duration <= 27 < fewer.duration and found.os_power >= 0.8
    with pytest.raises(ValueError, match="No number of patients ends the trial by 19"):
        pf.plan(DESIGN.scenario, DESIGN.procedure, **GOAL, duration=19)


def test_a_total_that_times_no_look_is_the_count_expected():
    looks = [Look("IA", os_events=200), Look("final", os_events=400, tests="OS")]
    like = pf.Schedule(1, 400, looks=looks)
    found = pf.plan(DESIGN.scenario, "EX/GS", like=like, pfs_power=0.5, os_power=0.7)
    assert found.pfs_events == int(found.limit.tests.loc[("PFS", "IA"), "events"])
    with pytest.raises(ValueError, match="pfs_events cannot be fixed"):
        pf.plan(DESIGN.scenario, like=like, pfs_events=300)


def test_a_plan_whose_looks_can_swap_says_so():
    assert "analyse would refuse" in " ".join(pf.plan(BASE).notes)
    assert pf.plan(BASE, minimise="pfs_events").notes == ()


def test_sensitivity_changes_one_assumption_a_row(found):
    table, arms = found.sensitivity(), (DESIGN.scenario.control, DESIGN.scenario.experimental)
    assert table.loc[("none", "as planned"), "os_power"] == found.os_power
    weaker = IllnessDeath(*(0.4 * np.array([0.09, 0.02, 0.09]) + [0.0384, 0.009, 0.0444]))
    changed = {
        ("effect", "60% of the planned"): pf.Scenario(arms[0], weaker, 600, 16, 0.003, 0.6667),
        ("accrual", "1.5 times as long"): pf.Scenario(*arms, 600, 24, 0.003, 0.6667),
    }
    for row, scenario in changed.items():
        other = pf.evaluate(scenario, found.schedule, found.procedure)
        expected = [other.os_power, other.duration]
        np.testing.assert_allclose(table.loc[row, ["os_power", "duration"]], expected, rtol=1e-3)
    assert table.loc["death share", "os_power"].is_monotonic_decreasing


@pytest.mark.slow
def test_the_report(found, tmp_path):
    found.report(tmp_path / "plan.html", trials=500)
    page = (tmp_path / "plan.html").read_text("utf-8")
    simulated = pf.simulate(found.scenario, found.schedule, 500, seed=1).rates(found.procedure)
    for text in (
        f"{found.boundaries()['z'].iloc[0]:.3f}",
        f"{simulated['os'].item():.1%} (",
        "PFS starts with 0.01 and OS with 0.015",
        "400 experimental and 200 control",
        "non-binding futility bound for OS",
    ):
        assert text in page
    assert page.count("<img") == 3
    with pytest.raises(ValueError, match="overwrite"):
        found.report(tmp_path / "plan.html")


@pytest.mark.parametrize("top", [30, 500, 640, 990])
def test_a_peak_between_the_points_of_the_first_scan_is_found(top):
    assert smallest(lambda count: 5 - abs(count - top), 1, 1000) == top - 5


def scaled(totals):
    first, second, final = DESIGN.schedule.looks
    looks = [
        replace(first, pfs_events=round(totals[0] * first.pfs_events / second.pfs_events)),
        replace(second, pfs_events=totals[0]),
        replace(final, os_events=totals[1]),
    ]
    return replace(DESIGN.schedule, pfs_events=totals[0], os_events=totals[1], looks=looks)


@pytest.mark.parametrize(
    ("name", "goals"), [("REC/GS", (0.9, 0.85)), ("REC/GS", (0.87, 0.62)), ("EX/GS", (0.92, 0.64))]
)
@pytest.mark.slow
def test_no_smaller_pair_will_do_when_the_last_two_looks_meet(name, goals):
    procedure = pf.Procedure.named(name, pfs_weight=0.4)
    powers = dict(zip(("pfs_power", "os_power"), goals, strict=True))
    found = pf.plan(DESIGN.scenario, procedure, like=DESIGN.schedule, **powers)
    assert found.pfs_power >= goals[0] and found.os_power >= goals[1]
    assert "final look is expected on almost the same date as IA2" in " ".join(found.notes)
    for fewer in list(product((0, 1, 2, 5, 10), (0, 1, 2, 5, 10, 20)))[1:]:
        totals = found.pfs_events - fewer[0], found.os_events - fewer[1]
        other = pf.evaluate(DESIGN.scenario, scaled(totals), procedure)
        in_order = other.limit.tests["cutoff"].nunique() == 3
        assert not (in_order and other.pfs_power >= goals[0] and other.os_power >= goals[1])


def test_looks_that_lie_apart_get_no_such_note():
    assert "same date" not in " ".join(pf.plan(DESIGN.scenario, **GOAL | {"os_power": 0.85}).notes)
