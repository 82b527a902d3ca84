"""What every plan must be, over seeded random designs. PFSOS_DESIGNS=182 tries more of them."""

import os
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from random_designs import random_design
from reach import events_ever, limit_if_reached

import pfsos_lib as pf

ENDPOINTS = "PFS", "OS"
# The first 14 hold every procedure, and every weight twice.
SEEDS = range(int(os.environ.get("PFSOS_DESIGNS", "14")))
pytestmark = pytest.mark.slow


def goals_of(design, seed):
    """Powers for the endpoints that can win, as judged by a huge effect and not by the planner."""
    rng = np.random.default_rng([seed, 20])
    cure = replace(design.scenario, experimental=pf.IllnessDeath(0.005, 0.001, 0.001))
    looks = [
        replace(look, date=10 + 2 * k, futility={}) for k, look in enumerate(design.schedule.looks)
    ]
    rates = pf.asymptotics(cure, replace(design.schedule, looks=looks)).rates(design.procedure)
    can_win = rates.iloc[0, :2].to_numpy() > 0.01
    can_win[0] &= design.procedure.pfs_weight > 0
    return np.where(can_win, rng.choice([0.7, 0.8, 0.9], 2), 0)


def plan_for(design, goals):
    return pf.plan(design, pfs_power=goals[0] or None, os_power=goals[1] or None)


def last_look(schedule, endpoint):
    return [look for look in schedule.looks if endpoint in look.tests][-1]


def totals_of(schedule):
    return np.array([schedule.pfs_events, schedule.os_events])


def scaled(schedule, factors):
    def sizes(owner):
        given = {"pfs_events": owner.pfs_events, "os_events": owner.os_events}
        pairs = zip(given.items(), factors, strict=True)
        return {name: max(int(size * factor), 1) for (name, size), factor in pairs if size}

    if schedule.is_paper_schedule:
        return replace(schedule, **sizes(schedule))
    looks = [replace(look, **sizes(look)) for look in schedule.looks]
    return replace(schedule, looks=looks, **sizes(schedule))


def dates_of(limit):
    return limit.tests.loc["OS", "cutoff"].to_numpy()


def expected_totals(limit):
    tests = [(endpoint, last_look(limit.schedule, endpoint).name) for endpoint in ENDPOINTS]
    return limit.tests.loc[tests, "events"].to_numpy()


def is_honest(limit):
    """Whether the looks come in order, and each total is the count that its last look expects."""
    spare = expected_totals(limit) - totals_of(limit.schedule)
    return (np.diff(dates_of(limit)) > 0).all() and (spare > -1e-6).all() and (spare < 1).all()


def meets(limit, procedure, goals):
    return (limit.rates(procedure).iloc[0, :2].to_numpy() >= goals).all()


def limits_of(scenario, schedule, all_factors):
    for factors in all_factors:
        if (limit := limit_if_reached(scenario, scaled(schedule, factors))) is not None:
            yield factors, limit


def honest_limits(design):
    """A grid of designs up to the most events, with each total moved to the count expected."""
    scenario, schedule = design.scenario, design.schedule
    most = np.ceil([events_ever(scenario, endpoint) for endpoint in ENDPOINTS]) - 1
    for shares in product(np.linspace(1, 0.2, 9), repeat=2):
        totals = np.floor(most * shares)
        for _ in range(10):
            limit = limit_if_reached(
                scenario, scaled(schedule, (totals + 1e-6) / totals_of(schedule))
            )
            if limit is None:
                break
            if is_honest(limit):
                yield limit
            totals, before = np.floor(expected_totals(limit) + 1e-6), totals
            if (totals == before).all():
                break


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_is_sensible_or_its_refusal_is_true(seed):
    design = random_design(seed)
    goals = goals_of(design, seed)
    if not any(meets(limit, design.procedure, goals) for limit in honest_limits(design)):
        with pytest.raises(ValueError, match="No event targets") as refusal:
            plan_for(design, goals)
        check_remedy(design, goals, str(refusal.value))
        return
    found = plan_for(design, goals)
    assert meets(found.limit, design.procedure, goals)
    assert is_honest(found.limit)
    check_places(design, found, goals)
    check_no_smaller_design(found, goals)


def check_places(design, found, goals):
    for given, look in zip(design.schedule.looks, found.schedule.looks, strict=True):
        assert replace(look, pfs_events=given.pfs_events, os_events=given.os_events) == given
        for e, endpoint in enumerate(ENDPOINTS):
            if target := given.target(endpoint):
                factor = totals_of(found.schedule)[e] / totals_of(design.schedule)[e]
                assert look.target(endpoint) == pytest.approx(target * factor, abs=0.5 + 1e-9)
    # A power decides where an endpoint's looks go. Without one, they stay where they were.
    last = [last_look(design.schedule, endpoint) for endpoint in ENDPOINTS]
    if all(goals) or last[0] == last[1]:
        return
    before = pf.asymptotics(design)
    scale = "events" if goals[1] else "cutoff"
    given, place = (
        x.tests.loc[("OS", last[0].name), scale] / x.tests.loc[("OS", last[1].name), scale]
        for x in (before, found.limit)
    )
    waits = {"follow_up", "gap", "not_before", "not_after"}
    if any(waits & set(look.settings()) for look in design.schedule.looks):
        assert place > given / 2  # these can move a look, but not to the start
    else:
        # Looks that had merged have no place of their own. One event is under 2% of any total.
        assert place == pytest.approx(0.75 if given == 1 else given, abs=0.02)


def check_no_smaller_design(found, goals):
    """An endpoint with no goal keeps its place, and so shrinks only along with the other."""
    fewer = [(0.95, 0.95)]
    if all(goals):
        fewer += [(0.95, 1), (1, 0.95), (0.95, 0.98), (0.98, 0.95)]
    for factors, limit in limits_of(found.scenario, found.schedule, fewer):
        # Where a waiting time sets the date, a lower target brings no fewer events.
        saved = 1 - expected_totals(limit) / expected_totals(found.limit)
        if saved.max() > 0.04 and (np.diff(dates_of(limit)) > 0).all():
            is_as_early = dates_of(limit)[-1] <= found.duration
            assert not (is_as_early and meets(limit, found.procedure, goals)), factors


def check_remedy(design, goals, message):
    """The remedy that a refusal names gives a plan."""
    scenario, schedule = design.scenario, design.schedule

    def without(**settings):
        looks = [replace(look, **settings) for look in schedule.looks]
        return replace(design, schedule=replace(schedule, looks=looks))

    changes = {
        "allow a later date": {"not_after": None},
        "shorten the waits": dict.fromkeys(["follow_up", "gap", "not_before"]),
        "loosen the futility bounds": {"futility": {}},
    }
    named = [change for remedy, change in changes.items() if remedy in message]
    if "Add patients" in message:
        remedied = [replace(design, scenario=replace(scenario, patients=6 * scenario.patients))]
    elif "together" in message:
        remedied = [without(**change) for change in named]
    else:
        assert named, message
        remedied = [without(**{name: x for change in named for name, x in change.items()})]
    for other in remedied:
        assert meets(plan_for(other, goals).limit, design.procedure, goals)
