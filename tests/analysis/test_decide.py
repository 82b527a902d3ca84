"""The closed test on a paper's numbers."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from graph_references import chance_of_any_crossing, stored
from scenarios import SMALL, THREE

import pfsos_lib as pf
from pfsos_lib import Look
from pfsos_lib.validation.graphs import six_hypotheses

GRAPH = pf.Graph(
    {"PFS": 0.005, "OS": 0.02, "ORR": 0},
    {"PFS": {"OS": 0.5, "ORR": 0.5}, "OS": {"PFS": 1}, "ORR": {"OS": 1}},
)
LOOKS = [
    Look("IA1", pfs_events=200, tests=["PFS", "OS", "ORR"]),
    Look("IA2", pfs_events=300),
    Look("final", os_events=400, tests=["OS"]),
]
SCHEDULE = pf.Schedule(300, 400, looks=LOOKS)
P = {"PFS": [0.02, 0.01], "OS": [0.1, 0.05, 0.015], "ORR": [0.001]}
EVENTS = {"PFS": [204, 301], "OS": [150, 270, 403]}


def decide(schedule=SCHEDULE, graph=GRAPH, p=P, events=EVENTS, **others):
    return pf.decide(schedule, graph, p=p, events=events, **others)


def notes(decision, words):
    return [note for note in decision.notes if words in note]


def correlation(between=0.5, events=EVENTS):
    tests = [(name, k) for name in events for k in range(len(events[name]))]
    matrix = np.array(
        [
            [
                (1 if a == b else between)
                * np.sqrt(events[a][min(j, k)] * events[b][min(j, k)] / events[a][j] / events[b][k])
                for b, k in tests
            ]
            for a, j in tests
        ]
    )
    labels = pd.MultiIndex.from_tuples([(name, SCHEDULE.names[k]) for name, k in tests])
    return pd.DataFrame(matrix, labels, labels)


def numbers_of(analysis):
    """What a paper would report."""
    tests = analysis.tests.loc[
        [x for x in analysis.spending_times.index if x in analysis.tests.index]
    ]
    found = {x: tests[x].groupby(level="endpoint").agg(list).to_dict() for x in ("p", "events")}
    found["p"] |= {name: list(by_look.values()) for name, by_look in analysis.given.items()}
    return found | {"correlation": analysis.correlation}


@pytest.mark.parametrize("kind", ["graph", "graph so far", "EX/GS/FIRST", "REC"])
def test_the_numbers_of_an_analysis_give_its_verdicts(kind):
    if kind.startswith("graph"):
        trial, schedule, graph, _ = stored("subgroups")
        through = "IA1" if kind == "graph so far" else None
        analysis = pf.analyse(trial, schedule, graph, given={"ORR": {"IA1": 4e-4}}, through=through)
    else:
        analysis = pf.analyse(SMALL.draw(1), THREE, kind)
    decision = pf.decide(analysis.design, **numbers_of(analysis))
    pd.testing.assert_series_equal(decision.levels, analysis.levels, rtol=1e-9, atol=0)
    for name in "looks", "rejected", "pending", "design":
        assert getattr(decision, name) == getattr(analysis, name)


def test_spending_times_set_the_spend_and_events_the_correlation():
    levels = six_hypotheses().levels["global"]["OS"]
    spent = [chance_of_any_crossing(levels[:k], [529, 700, 800][:k]) for k in (1, 2, 3)]
    times = np.array([185, 245, 295]) / 295
    assert spent == pytest.approx(pf.obrien_fleming(times, 0.01), rel=1e-6)


def test_the_looks_so_far_end_with_the_latest_p_value():
    whole, early = (
        decide(),
        decide(p={"PFS": [0.02], "OS": 0.1, "ORR": 0.001}, events={"OS": [150], "PFS": [204]}),
    )
    assert (early.looks, early.pending) == (("IA1",), ("PFS", "OS"))
    assert (whole.looks, whole.pending) == (SCHEDULE.names, ())
    pd.testing.assert_series_equal(early.levels, whole.levels[early.levels.index])
    assert not notes(early, "no p-value") and not notes(early, "assume")


def test_a_missing_p_value_gets_a_note_unless_its_hypothesis_is_rejected():
    decision = decide(p={"PFS": [0.0001], "OS": [0.1, None, 0.015]}, events=EVENTS | {"PFS": [204]})
    assert decision.rejected == {"PFS": "IA1", "OS": "final", "ORR": None}
    assert [note.split(",")[0] for note in notes(decision, "no p-value")] == [
        "OS has no p-value at the IA2 look",
        "ORR has no p-value at the IA1 look",
    ]
    assert decision.adjusted_p["ORR"] == 1 and not notes(decision, "assume")


def test_planned_counts_are_used_and_said_to_be():
    assumed = decide(events={"OS": [150, 270]})
    given = decide(events={"PFS": [200, 300], "OS": [150, 270, 400]})
    pd.testing.assert_series_equal(assumed.levels, given.levels)
    pd.testing.assert_frame_equal(assumed.tests, given.tests)
    (note,) = notes(assumed, "assume")
    assert "200 PFS events at the IA1 look" in note and "400 deaths at the final look" in note
    assert not notes(given, "assume")


def test_counts_that_no_level_needs_can_be_left_out():
    decision = pf.decide(pf.Schedule(300, 400), "REC", p={"PFS": 0.004, "OS": [None, 0.024]})
    assert decision.rejected == {"PFS": "interim", "OS": "final"} and decision.notes == ()
    token = replace(SCHEDULE, looks=[replace(LOOKS[0], level={"OS": 0.001}), *LOOKS[1:]])
    assert decide(token, p={"OS": [0.001]}, events=None).rejected["OS"] == "IA1"


def response_twice(total=None, **first_look):
    looks = [Look("a", not_before=1, tests="ORR", **first_look), Look("b", gap=1, tests="ORR")]
    return pf.Schedule(events={"ORR": total} if total else {}, looks=looks), pf.Graph(
        {"ORR": 0.025}
    )


@pytest.mark.parametrize(
    ("settings", "events", "time", "information"),
    [
        ({}, [60, 100], 0.6, 0.6),
        ({"total": 120}, [60, 100], 0.5, 0.6),
        ({"spending_time": {"ORR": 0.7}}, [60, 100], 0.7, 0.6),
        ({"spending_time": {"ORR": 0.7}}, [], 0.7, 0.7),
        ({"spending_time": {"ORR": 0.7}, "total": 120}, [], 0.7, 0.7),
        ({"max_spending_time": {"ORR": 0.5}}, [60, 100], 0.5, 0.6),
    ],
)
def test_the_information_of_a_given_hypothesis(settings, events, time, information):
    decision = decide(*response_twice(**settings), p={"ORR": [0.5, 0.5]}, events={"ORR": events})
    levels = decision.levels["global"]["ORR"]
    assert levels["a"] == pytest.approx(pf.obrien_fleming(time, 0.025))
    assert chance_of_any_crossing(levels, [information, 1]) == pytest.approx(0.025, rel=1e-6)


def test_a_given_hypothesis_at_its_first_look():
    for settings in {"total": 120}, {"spending_time": {"ORR": 0.5}}:
        decision = decide(*response_twice(**settings), p={"ORR": [0.5]}, events={"ORR": [60]})
        assert decision.pending == ("ORR",) and decision.spending_times.tolist() == [0.5]
    with pytest.raises(ValueError, match="last count serves as its planned total"):
        decide(*response_twice(), p={"ORR": [0.5]}, events={"ORR": [60]})


def test_a_total_that_is_filled_in_adds_no_test():
    looks = [LOOKS[0], replace(LOOKS[1], tests=["PFS", "OS", "ORR"]), Look("final", os_events=400)]
    decision = decide(replace(SCHEDULE, looks=looks), events=EVENTS | {"ORR": [80, 100]})
    assert decision.tests.loc["ORR"].index.tolist() == ["IA1", "IA2"]


def test_only_the_hypotheses_in_the_correlation_gain():
    graph = replace(GRAPH, alpha={"PFS": 0.005, "OS": 0.015, "ORR": 0.005})
    apart = decide(graph=graph)
    assert notes(apart, "none is given")
    for pair, other in (["PFS", "OS"], "ORR"), (["OS", "ORR"], "PFS"):
        events = {name: (EVENTS | {"ORR": [100]})[name] for name in pair}
        together = decide(graph=graph, correlation=correlation(events=events))
        ratio = (together.levels / apart.levels)["global"].xs("IA1", level="look")
        assert (ratio[pair] > 1.001).all() and ratio[other] == 1
        assert not notes(together, "none is given")
        assert bool(notes(together, "leaves out PFS")) == (other == "PFS")


def test_a_design_without_the_correlation_does_not_use_it():
    graph = replace(GRAPH, use_correlation=False)
    given, without = decide(graph=graph, correlation=correlation()), decide(graph=graph)
    pd.testing.assert_series_equal(given.levels, without.levels)
    assert notes(given, "does not use the correlation") and not notes(without, "correlation")


def test_a_list_that_stops_early_takes_part_as_far_as_it_goes():
    early = correlation(events=EVENTS | {"PFS": [204]})
    decision = decide(p=P | {"PFS": [0.02]}, correlation=early)
    ratio = (decision.levels / decide().levels)["global"]
    assert ratio["PFS", "IA1"] > 1.001 and ratio["PFS", "IA2"] == pytest.approx(1)


def test_events_carry_a_correlation_on_to_the_tests_that_it_lacks():
    looks = [Look("IA1", pfs_events=200), LOOKS[1], replace(LOOKS[2], tests=["OS", "ORR"])]
    early = correlation(events={"OS": [200, 270]})
    decision = decide(replace(SCHEDULE, looks=looks), p=P | {"OS": [0.1, 0.05]}, correlation=early)
    spent = chance_of_any_crossing(decision.levels["OS"]["OS"], [200, 270, 403])
    assert spent == pytest.approx(0.025, rel=1e-6)


def test_an_impossible_correlation_changes_no_level():
    decision = decide(correlation=correlation(1.1))
    pd.testing.assert_series_equal(decision.levels, decide().levels)
    assert len(notes(decision, "falls back to the levels without")) == 3


def test_it_explains_and_draws_itself():
    looks = [replace(LOOKS[0], name="<b>$1"), *LOOKS[1:]]
    decision = decide(replace(SCHEDULE, looks=looks))
    text = " ".join(str(decision).split())
    assert list(decision.reasons) == ["global", *GRAPH.hypotheses]
    assert all(said in text for said in (*decision.reasons.values(), *decision.notes))
    assert "<b>" not in decision._repr_html_() and decision.plot().png()
    assert pickle.loads(pickle.dumps(decision)).rejected == decision.rejected


def test_a_hypothesis_that_no_alpha_reaches_gets_a_note():
    decision = decide(graph=replace(GRAPH, edges={"PFS": {"OS": 1}}), p=P | {"ORR": [0]})
    assert decision.rejected["ORR"] is None and notes(decision, "ORR cannot be significant")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graph": None}, "needs a graph or a procedure"),
        ({"graph": "REC/GS"}, "tests 'ORR', which is not a hypothesis of the named"),
        ({"schedule": pf.Design(SCHEDULE, GRAPH), "graph": "BON"}, "design fixes procedure"),
        ({"schedule": pf.Schedule(300, 400)}, "'ORR' is a hypothesis .* no look tests it"),
        ({"p": {}}, "holds no p-value"),
        ({"p": [0.1]}, "must name its hypotheses"),
        ({"p": {"DOR": [0.1]}}, "key of p must be one of .* not 'DOR'"),
        ({"p": {"os in high": [0.1]}}, 'not exactly "OS"'),
        ({"p": {"OS": [0.1, 1.2]}}, "OS at 'IA2' must be .* at most 1, not 1.2"),
        ({"p": {"OS": ["<0.001"]}}, "not '<0.001'"),
        ({"p": {"OS": {"IA1": 0.1}}}, "must list the values of OS at the 3 looks"),
        ({"p": {"PFS": [0.1] * 3}}, r"the 2 looks that test PFS \(IA1, IA2\), but it has 3"),
        ({"events": None}, "deaths at the 3 looks .* the IA1 look"),
        ({"events": {"OS": [150, 410]}}, "count at the final look"),
        ({"events": {"OS": [150, 140, 400]}}, "must not fall"),
        ({"events": {"OS": [0, 140, 400]}}, "above 0"),
        ({"correlation": np.eye(5)}, "label its rows and columns"),
        ({"correlation": pd.DataFrame(np.eye(5))}, "has the label 0"),
        ({"correlation": correlation().rename({"OS": "os"})}, r"has the label \('os', 'IA1'\)"),
        ({"correlation": correlation().iloc[:4, :4]}, "lacks the labels of OS final"),
        ({"correlation": correlation().iloc[:, 1:]}, "lacks the labels of PFS IA1"),
        ({"correlation": 2 * correlation()}, "1 on the diagonal"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        decide(**arguments)


@pytest.mark.parametrize(
    ("alpha", "edges", "message"),
    [
        ({f"H{h}": 0.002 for h in range(11)}, {}, "from 1 to 10 hypotheses, but alpha names 11"),
        (GRAPH.alpha, {"PFS": {"OS": 0.6, "ORR": 0.5}}, "from PFS sum to 1.1"),
        (GRAPH.alpha, {"PFS": {"DOR": 1}}, "'DOR', which is not a hypothesis"),
        ({"os in high": 0.025}, {}, 'not exactly "OS"'),
    ],
)
def test_graphs_that_are_refused(alpha, edges, message):
    with pytest.raises(ValueError, match=message):
        pf.Graph(alpha, edges)


def test_patients_need_a_population_and_the_given_p_values():
    trial, schedule, graph, _ = stored("subgroups")
    with pytest.raises(ValueError, match=r"'ORR' .* needs a p-value from you at the IA1 look"):
        pf.analyse(trial, schedule, graph)
    empty = replace(trial, populations={"high": np.zeros(len(trial), bool)})
    once = pf.Schedule(events={"OS in high": 200}, looks=[Look("final", os_events=400)])
    with pytest.raises(ValueError, match="population 'high'"):
        pf.analyse(empty, once, pf.Graph({"OS in high": 0.025}))
