"""The quick ways to a plan, against the plain ones."""

from itertools import product

import numpy as np
import pytest

import pfsos_lib as pf
from pfsos_lib.planning import moments, search, size, two_totals
from pfsos_lib.planning.shortcut import _is_the_only_answer, by_schoenfeld, has_shortcut

ARMS = pf.IllnessDeath.from_medians(8, 22), pf.IllnessDeath.from_medians(12, 29)
TRIAL = pf.Scenario(*ARMS, 900, 24, 0.004)


def goal_of(pfs_power=0.8, os_power=0.8):
    powers = pfs_power, os_power
    return search.Goal(pf.Schedule(1, 1), powers, (None, None), "pfs_events", None)


def shortcut(scenario, procedure, goal):
    asked = two_totals.TwoTotalsSearch(scenario, procedure, goal)
    calendar, powers = asked.targets.calendar, np.array(goal.powers)
    return by_schoenfeld(calendar, procedure, powers, asked.margin, asked._z)


@pytest.mark.parametrize("name", [*(x for x in pf.PROCEDURES if x != "OS"), "EX/GS"])
@pytest.mark.slow
def test_the_shortcut_finds_what_the_search_finds(name, monkeypatch):
    monkeypatch.setattr(two_totals, "has_shortcut", lambda *_: False)
    draw = np.random.default_rng(list(name.encode())).uniform
    procedure, taken = pf.Procedure(name, pfs_weight=draw(0.1, 0.7)), 0
    for _ in range(3):
        medians, fraction = draw([5, 18], [10, 28]), draw(0.05, 0.3)
        longer = medians / draw([0.55, 0.7], [0.7, 0.78])
        arms = (pf.IllnessDeath.from_medians(*x, fraction) for x in (medians, longer))
        scenario = pf.Scenario(*arms, int(draw(900, 1500)), draw(12, 30), 0.004)
        goal = goal_of(*draw(0.75, 0.9, 2))
        if totals := shortcut(scenario, procedure, goal):
            assert totals == size.find(scenario, procedure, goal).totals
            taken += 1
    assert taken


def test_a_usual_plan_takes_few_limits():
    search.shared_limit.cache_clear()
    assert pf.plan(TRIAL, "EX/LAST", minimise="pfs_events").os_events == 420
    assert search.shared_limit.cache_info().misses <= 7  # the search alone takes about twenty


def test_an_effect_that_changes_over_time_is_left_to_the_search():
    waning = pf.IllnessDeath(0.044, 0.008, pf.Piecewise([0.043, 0.08], [15]))
    scenario = pf.Scenario(pf.IllnessDeath(0.074, 0.013, 0.054), waning, 720, 24)
    asked = two_totals.TwoTotalsSearch(scenario, pf.Procedure("REC"), goal_of())
    assert not has_shortcut(asked.targets, asked.procedure)


@pytest.mark.parametrize(("pull", "is_alone"), [(0.01, True), (0.4, False)])
def test_totals_that_could_tip_each_other_are_left_to_the_search(pull, is_alone):
    def margins(totals):
        return 0.3 + np.array([[1, pull], [pull, 1]]) @ np.subtract(totals, (100, 200))

    assert _is_the_only_answer(margins, (100, 200)) == is_alone
    assert not _is_the_only_answer(margins, (101, 200))


def test_the_products_of_a_patients_terms_are_those_of_their_definition():
    random, cells, looks = np.random.default_rng(0), 4, 3
    joint = np.triu(random.random((cells + 1, cells + 1)))
    weights = random.normal(size=(2, 6, 2, cells))  # endpoint, term, (a, b), cell
    stays, entered = random.random(cells), random.random((looks, cells))
    followed = np.array([np.sort(random.random(cells))[::-1], np.ones(cells)])
    both_followed = np.minimum.outer(followed, followed)

    expected = np.zeros((looks, 2, 6, looks, 2, 6))
    for event_cells, chance in np.ndenumerate(joint):
        dn = np.equal.outer(event_cells, range(cells))
        y = np.greater.outer(event_cells, range(cells)) + dn / 2
        terms = weights[:, :, 0] * dn[:, None] + weights[:, :, 1] * y[:, None]
        for j, k in product(range(looks), repeat=2):
            seen = np.minimum.outer(stays, stays) * np.minimum.outer(entered[j], entered[k])
            expected[j, :, :, k] += chance * np.einsum(
                "eqs,esft,frt->eqfr", terms, both_followed * seen[:, None], terms
            )
    found = moments._products(
        [joint], moments._features(joint)[None], weights[None], stays, followed, entered
    )
    np.testing.assert_allclose(found.ravel(), expected.ravel(), atol=1e-12)
