"""A graph's rates in the limit, against the plain decisions and against simulated trials."""

from dataclasses import replace

import numpy as np
import pytest
from random_graphs import random_design_with_fixed_levels, random_given, random_graph_design
from scenarios import BETTER, IN_HIGH, USUAL, VARIED, WITH_SUBGROUPS
from scipy.special import ndtr

import pfsos_lib as pf
from pfsos_lib.closed_test.decisions import decisions_of
from pfsos_lib.closed_test.outcomes import crosses_futility, outcomes_of
from pfsos_lib.planning import pieces
from pfsos_lib.trials.arrays import setting_by_test

FOUR = pf.Graph(
    {"PFS in high": 0.006, "OS in high": 0.01, "PFS": 0.002, "OS": 0.007},
    {
        "PFS in high": {"PFS": 0.5, "OS in high": 0.5},
        "PFS": {"OS": 1},
        "OS in high": {"OS": 1},
        "OS": {"PFS in high": 0.5, "OS in high": 0.5},
    },
)
SLIGHT = pf.IllnessDeath.from_medians(6.5, 15.5, 0.2)


def by_drawing_z(limit, given, draws=20_000):
    """The outcomes of normal draws, by the decisions that an analysis uses."""
    ((layout, levels, may_reject),) = limit._with_levels([limit.design.procedure])
    shape = draws, len(may_reject), -1
    z = np.random.default_rng(0).multivariate_normal(limit.tests["z"], limit.covariance, draws)
    z, variance = z.reshape(shape), limit.tests["variance"].to_numpy().reshape(shape[1:])
    p = layout.placed(ndtr(z), layout.given_p(given))

    def at_best(as_zero):
        lowered = np.where(as_zero & ~np.isnan(p), 0, p)
        return decisions_of(lowered, levels, layout.intersections.members, may_reject).rejected

    futility = setting_by_test(limit.schedule, "futility", layout.counted)
    crossed = layout.placed(crosses_futility(z, variance, futility), False)
    return outcomes_of(at_best(np.array(False)), crossed, at_best, True)


@pytest.mark.parametrize("seed", range(8, 22))
def test_the_pieces_decide_as_an_analysis_does(seed):
    design = random_graph_design(seed) if seed < 20 else random_design_with_fixed_levels(seed)
    given = random_given(design, seed) if seed % 3 else None
    limit = pf.asymptotics(design)
    drawn, allowed = by_drawing_z(limit, given), 4.5 * 0.5 / np.sqrt(20_000)
    rates = limit.rates(given=given).iloc[0]
    np.testing.assert_allclose(rates, drawn.rates().mean(axis=0)[: len(rates)], atol=allowed)
    by_look = limit.rates_by_look(given=given)
    np.testing.assert_allclose(by_look, drawn.by_look().mean(axis=0), atol=allowed)
    dates = limit.tests["cutoff"].groupby("look", sort=False).first().to_numpy()
    assert limit.effort(given=given)["duration"].item() == pytest.approx(
        dates[drawn.last_look()].mean(), abs=allowed * np.ptp(dates) + 1e-9
    )


@pytest.mark.parametrize("seed", range(12))
def test_lines_agree_with_exact_boxes_for_any_bounds(seed, monkeypatch):
    """Many of these matrices have a main axis along which some z falls."""
    random = np.random.default_rng(seed)
    root = random.normal(size=(3, 6)) + seed % 2
    covariance = np.corrcoef(np.hstack([root, -root]))
    members = np.array([[1, 1, 1], [1, 1, 0], [0, 1, 1], [1, 0, 0], [0, 0, 1]], dtype=bool)
    efficacy = np.where(members, random.normal(size=members.shape), -np.inf)[:, None]
    bounds = pieces.Bounds(efficacy, np.array([[0.5, np.nan, 1]]), members, np.ones((1, 3), bool))

    def rates():
        chance, crossed, rejected_with = pieces.pieces_of(np.zeros(3), covariance, bounds)
        return chance @ np.hstack([rejected_with(efficacy)[:, 0], crossed[:, 0]])

    exact = rates()
    monkeypatch.setattr(pieces, "EXACT_UP_TO", 0)
    np.testing.assert_allclose(rates(), exact, rtol=0, atol=8 / pieces.LINES)


def test_effort_is_cut_where_only_an_intersection_falls(monkeypatch):
    """PFS can miss its last look, and yet reject the intersection that keeps OS from its α."""
    names = ["PFS", "OS in high", "OS"]
    looks = [pf.Look(x, os_events=100 * k, tests=x) for k, x in enumerate(names, start=1)]
    schedule = pf.Schedule(events=dict.fromkeys(names, 300), looks=looks)
    edges = {"OS in high": {"PFS": 1}, "PFS": {"OS": 1}}
    graph = pf.Graph({"PFS": 0.0001, "OS in high": 0.0249, "OS": 0}, edges)
    limit = pf.asymptotics(WITH_SUBGROUPS["frailty"][0], schedule)
    exact = limit.effort(graph)["duration"].item()
    monkeypatch.setattr(pieces, "EXACT_UP_TO", 0)
    allowed = 2 / pieces.LINES * np.ptp(limit.tests["cutoff"])
    assert limit.effort(graph)["duration"].item() == pytest.approx(exact, abs=allowed)


@pytest.mark.parametrize(("name", "use_correlation"), [("REC/GS", False), ("EX/GS", True)])
def test_a_graph_of_two_has_the_rates_of_the_named_procedure(name, use_correlation):
    edges = {"PFS": {"OS": 1}, "OS": {"PFS": 1}}
    graph = pf.Graph({"PFS": 0.005, "OS": 0.02}, edges, use_correlation=use_correlation)
    swapped = replace(graph, alpha={"OS": 0.02, "PFS": 0.005}, name="swapped")
    limit = pf.asymptotics(*VARIED["three looks"])
    rates, named = limit.rates([graph, swapped]), limit.rates(name).iloc[0, :3]
    assert list(rates) == ["PFS", "OS", "any"]
    np.testing.assert_allclose(rates.loc["graph"], named, atol=1e-12)
    np.testing.assert_allclose(rates.loc["swapped"], named, atol=2 / pieces.LINES)


def with_orr_and_futility():
    first, last = IN_HIGH.looks
    first = replace(first, tests=[*first.tests, "ORR"], futility={"OS": 0.9}, level={"OS": 1e-4})
    edges = {**FOUR.edges, "ORR": {"OS in high": 1}}
    graph = pf.Graph({**FOUR.alpha, "OS in high": 0.001, "ORR": 0.009}, edges)
    return replace(IN_HIGH, looks=[first, last]), graph


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outside", "inside", "share", "allocation"),
    [(USUAL, BETTER, 0.4, 0.5), (BETTER, USUAL, 0.4, 0.5), (USUAL, SLIGHT, 0.9, 2 / 3)],
    ids=["inside", "outside", "90% at 2:1"],
)
def test_the_rates_are_those_of_simulated_trials(outside, inside, share, allocation):
    subgroups = {"high": pf.Subgroup(share, USUAL, inside)}
    scenario = pf.Scenario(USUAL, outside, round(240 / share), 14, 0, allocation, 0, subgroups)
    (schedule, graph), given, trials = with_orr_and_futility(), {"ORR": {"IA": 0.008}}, 3000
    limit = pf.asymptotics(scenario, schedule)
    run = pf.simulate(scenario, schedule, trials, seed=1, progress=False)
    # The limit's stated accuracy, and three standard errors.
    allowed = 0.01 + 3 * 0.5 / np.sqrt(trials)
    for table in "rates", "rates_by_look":
        ours, simulated = (getattr(x, table)(graph, given=given) for x in (limit, run))
        assert list(ours) == list(simulated) and ours.index.equals(simulated.index)
        np.testing.assert_allclose(ours, simulated, rtol=0, atol=allowed)


def test_with_no_effect_the_correlation_spends_nearly_all_of_alpha():
    scenario = pf.Scenario(
        USUAL, USUAL, 600, 14, subgroups={"high": pf.Subgroup(0.5, *[USUAL] * 2)}
    )
    usual = replace(FOUR, use_correlation=False, name="usual")
    error = pf.asymptotics(scenario, IN_HIGH).rates([FOUR, usual])["any"]
    assert error["usual"] < 0.022 < 0.0235 < error["graph"] < 0.025 + 2 / pieces.LINES


def test_a_named_procedure_can_be_timed_by_a_subgroup():
    scenario, _ = WITH_SUBGROUPS["frailty"]
    looks = [replace(look, tests=["PFS", "OS"]) for look in IN_HIGH.looks]
    schedule = pf.Schedule(events={"PFS": 330, "OS": 330}, looks=looks)
    limit = pf.asymptotics(pf.Design(schedule, "EX/GS", scenario))
    drawn = by_drawing_z(limit, None).rates().mean(axis=0)
    np.testing.assert_allclose(limit.rates().iloc[0], drawn, atol=4.5 * 0.5 / np.sqrt(20_000))
    assert limit.boundaries().loc[("OS", "OS", "IA"), "events"] == limit.tests.events["OS", "IA"]
