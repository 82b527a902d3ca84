"""Plans that scale all counts by one factor, their refusals, and what they print."""

import html
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from random_graphs import random_given, random_graph_design
from scenarios import USUAL

import pfsos_lib as pf
from pfsos_lib import Look

BETTER = pf.IllnessDeath.from_medians(8, 19, 0.2)
SCENARIO = pf.Scenario(USUAL, USUAL, 700, 14, subgroups={"high": pf.Subgroup(0.5, USUAL, BETTER)})
LIKE = pf.Schedule(
    events={"OS in high": 200, "OS": 430},
    looks=[
        Look("IA", events={"OS in high": 140}, tests=["OS in high", "OS", "ORR"]),
        Look("final", events={"OS in high": 200}),
    ],
)
GRAPH = pf.Graph(
    {"OS in high": 0.01, "OS": 0.005, "ORR": 0.01},
    {"ORR": {"OS in high": 1}, "OS in high": {"OS": 1}},
)
GOAL, WINS = {"OS in high": 0.8}, {"ORR": {"IA": 0.001}}


def planned(scenario=SCENARIO, graph=GRAPH, **settings):
    return pf.plan(scenario, graph, **{"like": LIKE, "power": GOAL} | settings)


usual_plan = cache(planned)


def counts_of(schedule):
    targets = (count for look in schedule.looks for count in look.targets.values())
    return np.array([*schedule.totals.values(), *targets])


def scaled(schedule, factor):
    def new(counts):
        return {name: max(round(factor * count), 1) for name, count in counts.items()}

    looks = [replace(look, events=new(look.events)) for look in schedule.looks]
    return replace(schedule, events=new(schedule.events), looks=looks)


def with_final(**settings):
    return replace(LIKE, looks=[LIKE.looks[0], replace(LIKE.looks[1], **settings)])


def assert_is_sensible(found, like, goal, given=None):
    assert all(found.power[name] >= power for name, power in goal.items())
    again = pf.asymptotics(found.design).rates(given=given).iloc[0]
    np.testing.assert_allclose(found.power, again[: len(found.power)], rtol=0, atol=1e-12)
    before, after = counts_of(like), counts_of(found.schedule)
    np.testing.assert_allclose(after, before * after.max() / before.max(), rtol=0, atol=0.5001)
    dates = found.limit.tests["cutoff"].groupby("look", sort=False).first()
    assert (np.diff(dates) > 0).all()
    for name, total in found.schedule.totals.items():
        assert found.limit.expected_events(name, 1e6) > total
    fewer = pf.evaluate(replace(found.design, schedule=scaled(found.schedule, 0.95)), given=given)
    assert any(fewer.power[name] < power for name, power in goal.items())


@pytest.mark.parametrize("seed", range(6))
def test_a_random_plan_is_sensible(seed):
    design = random_graph_design(seed)
    given = random_given(design, seed)
    has = pf.evaluate(design, given=given).power[list(design.schedule.totals)]
    goal = (0.9 * has[has > 0.2]).to_dict()
    if goal:
        assert_is_sensible(pf.plan(design, power=goal, given=given), design.schedule, goal, given)
    else:
        with pytest.raises(ValueError, match="No power is asked for"):
            pf.plan(design, power=goal)


def test_a_hypothesis_that_is_left_out_is_not_constrained():
    found = usual_plan()
    assert_is_sensible(found, LIKE, GOAL)
    one_fewer = scaled(LIKE, (found.os_events - 1) / LIKE.totals["OS"])
    assert pf.evaluate(SCENARIO, one_fewer, GRAPH).power["OS in high"] < 0.8
    assert found.os_power == found.power["OS"] < 0.7
    assert found.os_events == found.schedule.totals["OS"]
    assert not hasattr(found, "pfs_power") and not hasattr(found, "pfs_events")
    assert planned(power=None, os_power=0.6).schedule == planned(power={"OS": 0.6}).schedule


def test_given_p_values_pass_on_alpha():
    found = planned(given=WINS)
    assert_is_sensible(found, LIKE, GOAL, WINS)
    assert found.os_events < 0.9 * usual_plan().os_events and found.power["ORR"] == pytest.approx(1)
    assert "p-value 0.001 at the IA look" in " ".join(found.notes)
    assert found.sensitivity()["OS in high power"].iloc[0] == found.power["OS in high"]
    assert 0 < found.power["OS in high"] - found.permutation_power["OS in high"] < 0.02
    assert found.comparison["OS in high power here"].iloc[0] == found.power["OS in high"]


def test_the_comparison_is_with_the_same_graph_without_the_correlation():
    graph = replace(GRAPH, edges={**GRAPH.edges, "OS": {"OS in high": 1}})
    found, usual = planned(graph=graph), planned(graph=replace(graph, use_correlation=False))
    table = found.comparison
    assert list(table.index) == ["graph", "graph without the correlation"]
    assert table["OS events"].tolist() == [found.os_events, usual.os_events]
    assert table["OS in high power here"].iloc[1] < 0.8 < table["OS in high power here"].iloc[0]


@pytest.mark.slow
def test_a_duration_finds_the_fewest_patients():
    found = planned(duration=20)
    assert found.duration <= 20 < planned(replace(SCENARIO, patients=found.patients - 8)).duration
    assert found.power["OS in high"] >= 0.8


def test_a_last_look_on_a_date_needs_a_duration():
    like = with_final(events={}, not_before=24)
    with pytest.raises(ValueError, match="No last test of OS in high waits for events"):
        planned(like=like)
    assert 0.8 <= planned(like=like, duration=24).power["OS in high"] < 0.805


def test_a_wait_that_gives_more_power_is_noted():
    found = planned(like=with_final(not_before=30))
    assert found.duration == pytest.approx(30, abs=0.2)
    assert "keeps its last look from coming earlier" in " ".join(found.notes)


def test_a_total_out_of_proportion_is_noted():
    like = replace(LIKE, events={"OS in high": 200, "OS": 300})
    assert "are expected at the last test of OS." in " ".join(planned(like=like).notes)
    assert "keeps its proportion" not in " ".join(usual_plan().notes)


IN_TURN = pf.Graph({"ORR": 0.025, "OS in high": 0, "OS": 0}, GRAPH.edges)
NO_EFFECT_IN_HIGH = pf.Scenario(
    USUAL, BETTER, 700, 14, subgroups={"high": pf.Subgroup(0.5, USUAL, USUAL)}
)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"power": None}, "No power is asked for"),
        ({"like": None}, "Give a schedule as like="),
        ({"power": 0.8}, "power must name its hypotheses"),
        ({"power": {"OS": 80}}, "the power of OS"),
        ({"power": {"ORR": 0.8}}, "ORR is a given hypothesis"),
        ({"pfs_power": 0.8}, "'PFS', which the design does not test"),
        ({"power": {"OS": 0.8}, "os_power": 0.8}, "Keep one"),
        ({"os_events": 400}, "one factor, so os_events has no use"),
        ({"minimise": "os_events"}, "minimise has no use"),
        ({"given": {"ORR": {"final": 0}}}, "a look that tests ORR"),
        ({"scenario": replace(SCENARIO, subgroups={})}, "needs the subgroup 'high'"),
        ({"graph": replace(IN_TURN, edges={})}, "OS in high cannot be significant"),
        ({"graph": IN_TURN}, "only through ORR"),
        ({"graph": IN_TURN, "given": {"ORR": {"IA": 0.03}}}, "without the p-values .* for ORR"),
        ({"scenario": replace(SCENARIO, patients=200)}, "reaches at most 199 deaths\\. Add pat"),
        ({"like": with_final(not_after=12)}, "without the latest date of the final look"),
        ({"like": with_final(events={"OS in high": 100})}, "final look is due before the IA"),
        ({"scenario": NO_EFFECT_IN_HIGH}, r"ratio 1.00 for OS in high\), so no size"),
        (
            {"scenario": NO_EFFECT_IN_HIGH, "graph": IN_TURN, "given": WINS, "power": {"OS": 0.8}},
            r"1.00 for OS in high\), and no α reaches OS without",
        ),
    ],
)
def test_a_refusal_names_its_cause(settings, message):
    with pytest.raises(ValueError, match=message):
        planned(**settings)


def test_named_procedures_take_power_and_events_by_name():
    scenario, _ = pf.paper.power_study(model=1)
    short = pf.plan(scenario, "REC", like=pf.Schedule(400, 600), pfs_power=0.85, os_power=0.8)
    looks = [Look("IA", events={"PFS": 400}), Look("final", events={"OS": 600}, tests="OS")]
    like = pf.Schedule(events={"PFS": 400, "OS": 600}, looks=looks)
    found = pf.plan(scenario, "REC", like=like, power={"PFS": 0.85, "OS": 0.8})
    assert found.schedule.events == short.schedule.totals
    assert found.schedule.looks[0].events == {"PFS": short.pfs_events}
    assert found.power.to_dict() == pytest.approx({"PFS": short.pfs_power, "OS": short.os_power})
    assert pf.plan(scenario, "REC", power={"PFS": 0.6}).os_power < 0.75


def test_a_named_procedure_timed_by_a_subgroup_has_one_factor():
    looks = [replace(look, tests=["PFS", "OS"]) for look in LIKE.looks]
    like = pf.Schedule(events={"PFS": 560, "OS": 430}, looks=looks)
    found = pf.plan(SCENARIO, "EX/GS", like=like, power={"OS": 0.55})
    assert_is_sensible(found, like, {"OS": 0.55})
    assert "deaths in high" in repr(found)


def test_bounds_by_share_are_the_ordinary_ones_and_bracket_the_raised_ones():
    table = usual_plan().boundaries()
    assert table.by_share.loc["OS"].index.unique("share").tolist() == [0.005, 0.015, 0.025]
    usual = usual_plan().limit.boundaries(replace(GRAPH, use_correlation=False))
    row = table.by_share.loc["OS in high", 0.02, "final"]
    assert row["level"] == usual["level"]["OS in high & OS", "OS in high", "final"]
    assert row["level"] < row["highest_level"]
    assert row["highest_level"] == table["level"]["OS in high & OS", "OS in high", "final"]
    events = usual_plan().schedule.totals["OS in high"]
    assert row["hazard_ratio"] == pytest.approx(np.exp(row["z"] / np.sqrt(events / 4)))
    assert f"{row['highest_level']:.5f}" in repr(table) and "raise" not in repr(usual)
    assert np.isnan(table.loc[("global", "ORR", "IA"), "hazard_ratio"])


def test_bounds_from_event_counts():
    limit = usual_plan().limit
    whole, events = limit.boundaries(), {"OS": limit.tests["events"]["OS"]}
    with pytest.raises(ValueError, match="needs the correlation of OS in high and OS"):
        pf.boundaries(limit.schedule, GRAPH, events=events)
    matrix = limit.estimated_correlation
    table = pf.boundaries(limit.schedule, GRAPH, events=events, correlation=matrix)
    np.testing.assert_allclose(table, whole[table.columns], rtol=1e-9)
    first = replace(LIKE.looks[0], level={"OS": 0.0001})
    like, usual = replace(LIKE, looks=[first, LIKE.looks[1]]), replace(GRAPH, use_correlation=False)
    levels = pf.boundaries(like, usual, events={"OS": [300, 430]}).by_share["level"]
    assert (levels["OS", :, "IA"] == 0.0001).all()
    assert 0.0249 < levels["OS", 0.025, "final"] < 0.025


def test_without_a_graph_a_result_prints_its_statistics():
    run = pf.simulate(SCENARIO, LIKE, 20, seed=1, progress=False)
    for result in run, pf.asymptotics(SCENARIO, LIKE):
        assert ".rates(graph)" in repr(result) and "BON" not in repr(result)
    design = pf.Design(LIKE, GRAPH, SCENARIO)
    for result in pf.simulate(design, trials=20, seed=1, progress=False), pf.asymptotics(design):
        text = " ".join(repr(result).split())
        assert "taken as never rejected" in text and "graph without the correlation" in text
    assert run.plot(GRAPH).png()


@pytest.mark.slow
def test_the_report_states_the_graph(tmp_path):
    found = planned(given=WINS)
    page = html.unescape(found.report(tmp_path / "plan.html", trials=200).read_text("utf-8"))
    assert "Design of a trial with OS<" in page and page.count("<figure>") == 4
    assert "7. Power and type I error" in page and "A graph. One-sided α" in page
    assert f"{found.schedule.totals['OS in high']} deaths in high have occurred" in page
    assert f"<td>{found.power['OS in high']:.1%}</td>" in page
    assert "with no rejection of ORR" in page and "progression-free" not in page


def timed_by_deaths(name, **totals):
    """A scenario, and one look that tests one hypothesis."""
    look = pf.Look("final", os_events=300, tests=[name])
    return pf.paper.power_study()[0], pf.Schedule(looks=[look], **totals)


def test_a_graph_of_given_hypotheses_alone_is_refused():
    (scenario, schedule), graph = timed_by_deaths("ORR"), pf.Graph({"ORR": 0.025})
    with pytest.raises(ValueError, match="only given hypotheses"):
        pf.evaluate(scenario, schedule, graph)
    with pytest.raises(ValueError, match="only given hypotheses"):
        pf.plan(scenario, graph, like=schedule)


def test_the_summary_of_one_hypothesis_is_a_sentence():
    found = pf.evaluate(*timed_by_deaths("OS", os_events=300), pf.Graph({"OS": 0.025}))
    assert "patients and 300 deaths, the power" in " ".join(str(found).split())


def test_a_total_that_sets_no_spending_time_is_not_said_to():
    scenario, schedule = timed_by_deaths("PFS", pfs_events=100)
    found = pf.plan(scenario, pf.Graph({"PFS": 0.025}), like=schedule, pfs_power=0.8)
    note = next(x for x in found.notes if "keeps its proportion" in x)
    assert "spending time" not in note
