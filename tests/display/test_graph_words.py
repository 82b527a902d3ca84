"""Over random graphs, what the words say must be what the library does. Then, known cases."""

import json
import re
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from random_graphs import random_given, random_graph_design

import pfsos_lib as pf
from pfsos_lib.analysis.evidence import alpha_by_look
from pfsos_lib.design.notes import design_notes
from pfsos_lib.display import rule_text
from pfsos_lib.display.analysis_text import verdict_blocks
from pfsos_lib.display.findings import findings, key_blocks, study
from pfsos_lib.statistics.excess import excess_notes

for_random_graphs = pytest.mark.parametrize("seed", range(36))
NAME = r"(?:PFS|OS)(?: in (?:high|top))?|ORR|QoL"


@cache
def analysed(seed):
    """Every third trial has its last look still to come."""
    design = random_graph_design(seed)
    through = design.schedule.names[-2:][0] if seed % 3 == 0 else None
    trial, given = design.scenario.draw(seed), random_given(design, seed)
    return pf.analyse(trial, design, given=given, through=through)


def rule_in_words(design):
    looks, hypotheses = range(len(design.schedule.looks)), range(len(design.procedure.hypotheses))
    return " ".join(
        [
            *rule_text.success(design),
            *(x for look in looks for x in rule_text.purpose(design, look)),
            rule_text.initial_alpha(design),
            *(x for h in hypotheses for x in rule_text.spending(design, h)),
            *rule_text.spending_functions(design),
            *rule_text.spending_times(design),
            *rule_text.correlation(design),
            *rule_text.decision_rule(design),
        ]
    )


def number(text):
    return float(Fraction(text) if "/" in text else Decimal(text.replace(",", "")))


def intersection(analysis, words):
    """The label in `levels` of the intersection that these words name."""
    everyone, named = analysis.procedure.hypotheses, re.findall(NAME, words)
    members = [x for x in everyone if (x in named) != ("global" in words or " but " in words)]
    return "global" if len(members) == len(everyone) else " & ".join(members)


@for_random_graphs
def test_a_reader_of_the_bounds_reaches_the_decision(seed):
    analysis = analysed(seed)
    table = next(x for x in verdict_blocks(analysis) if isinstance(x, pd.DataFrame))
    wins = {x for (x, _), row in table.iterrows() if 0 < float(row.bound) >= float(row.p)}
    assert wins == {name for name, look in analysis.rejected.items() if look}
    for name, test in analysis.deciding_tests.iterrows():
        assert (0 < test.bound >= test.p) == (name in wins)


@for_random_graphs
def test_a_reason_names_an_intersection_that_held_out_longest(seed):
    analysis = analysed(seed)
    steps, shares = analysis.steps.reset_index(), analysis.procedure.shares()
    passed = steps[(steps.level > 0) & (steps.p <= steps.level)]
    fell = passed.look.map(analysis.looks.index).groupby(passed.hypothesis).min()
    for name, won in analysis.rejected.items():
        said = analysis.reasons[name]
        assert said.count(". ") <= 3
        assert ("is statistically significant" in said) == bool(won)
        assert ("is pending" in said) == (name in analysis.pending)
        for p, sign, bound in re.findall(r"p = (\S+) ([≤>]) ([\d.e-]*\d)", said):
            assert (float(p) <= float(bound)) == (sign == "≤") == bool(won)
        named = re.search(r"(?:\(|once |because )(the [^.(]*?) (?:held out|is rejected)", said)
        label = intersection(analysis, named[1] if named else name)
        if not won:
            if named:  # no α has reached it, and that intersection is why
                assert shares.loc[label, name] == 0
                assert label not in fell or name not in analysis.schedule.looks[fell[label]].tests
            continue
        assert analysis.looks[fell[label]] == won
        other = re.search(rf"where ({NAME}) has", said)
        level = analysis.levels[label, other[1] if other else name, won]
        assert float(re.findall(r"≤ ([\d.e-]*\d)", said)[-1]) == pytest.approx(level, rel=5e-3)
        if share := re.search(r"α of ([\d.]*\d)", said):
            assert float(share[1]) == pytest.approx(shares.loc[label, name], rel=5e-3)


@for_random_graphs
def test_alpha_stands_where_the_graph_puts_it(seed):
    analysis = analysed(seed)
    graph, latest = analysis.procedure, alpha_by_look(analysis).iloc[:, -1].dropna()
    still_open = {name for name, look in analysis.rejected.items() if not look}
    assert set(latest.index) == still_open if graph.reopen else set(latest.index) <= still_open
    if len(latest):
        expected = graph.shares().loc[intersection(analysis, ", ".join(latest.index))]
        assert latest.to_dict() == expected.dropna().to_dict()


@for_random_graphs
def test_a_test_has_no_alpha_exactly_where_that_is_said(seed):
    analysis = analysed(seed)
    design, said = analysis.design, " ".join(analysis.notes)
    without = set(re.findall(rf"({NAME}) has no α at the (\w+) look", said))
    for name, looks in re.findall(rf"so ({NAME}) has no test at the (.*?) look", said):
        without |= {(name, look) for look in re.split(", | and ", looks) if look in analysis.looks}
    cannot_win = set(re.findall(rf"({NAME}) cannot be significant under this design", said))
    largest = analysis.levels.groupby(level=["endpoint", "look"]).max()
    assert {x for x, level in largest.items() if level == 0 and x[0] not in cannot_win} == without

    # With p-values of 0, all else is rejected.
    tests = {
        x: [0.0 for look in design.schedule.looks if x in look.tests] for x in analysis.rejected
    }
    events = {
        x: [n * (k + 1) // len(tests[x]) for k in range(len(tests[x]))]
        for x, n in design.schedule.totals.items()
    }
    plain = replace(design.procedure, use_correlation=False)
    at_best = pf.decide(design.schedule, plain, p=tests, events=events).rejected
    assert cannot_win == {name for name, look in at_best.items() if not look}
    in_plan = re.findall(rf"({NAME}) cannot be significant under this", rule_in_words(design))
    assert set(in_plan) == cannot_win


@for_random_graphs
def test_a_fixed_level_is_lowered_exactly_where_that_is_said(seed):
    analysis = analysed(seed)
    note = rf"While ({NAME}) has [^,]*, its fixed level of \S+ at the (\w+) look would spend more"
    said = {x for x in re.findall(note, " ".join(analysis.notes)) if x[1] in analysis.looks}
    fixed = {(x, look.name): y for look in analysis.schedule.looks for x, y in look.level.items()}
    lowered = {x[1:] for x, level in analysis.levels.items() if 0 < level < fixed.get(x[1:], 0)}
    can_win = {x for x in lowered if "cannot be significant" not in analysis.reasons[x[0]]}
    assert said == can_win


@for_random_graphs
def test_every_constant_is_printed_as_it_was_given(seed):
    design = random_graph_design(seed)
    graph, said = design.procedure, rule_in_words(design)
    constants = {*graph.alpha.values(), *(x for to in graph.edges.values() for x in to.values())}
    for text in said, str(graph):
        assert constants - {0, 1} <= set(map(number, re.findall(r"\d+(?:[./]\d+)?", text)))
    for k, look in enumerate(design.schedule.looks):
        idle = " ".join(rule_text.purpose(design, k))
        for name, level in look.level.items():
            stated = f"At the {look.name} look, {name} has the fixed level {level:.10g}." in said
            assert stated != (f"It has no α for {name}." in idle)


@for_random_graphs
def test_the_correlation_is_said_to_be_used_only_if_it_can_raise_a_level(seed):
    design = random_graph_design(seed)
    shares = design.procedure.shares().drop(columns=["ORR", "QoL"], errors="ignore")
    is_used = design.procedure.use_correlation and (shares > 0).sum(axis=1).max() > 1
    assert ("between hypotheses is not used" in rule_in_words(design)) != is_used


def decided(graph, p, **first_look):
    """Three looks at given hypotheses. A list of p-values says which of them test it."""
    looks = [
        pf.Look(
            name,
            date=k + 1,
            tests=[x for x in p if len(p[x]) > k],
            spending_time={x: (k + 1) / 3 for x in p if len(p[x]) > k + 1},
            **(first_look if k == 0 else {}),
        )
        for k, name in enumerate(["IA1", "IA2", "final"])
    ]
    return pf.decide(pf.Schedule(looks=looks), graph, p=p)


def test_a_last_look_that_is_over_is_given_as_the_reason():
    chain = pf.Graph({"A": 0.025, "B": 0, "C": 0}, {"A": {"B": 1}, "B": {"C": 1}})
    p = {"A": [0.5, 0.5, 0.001], "B": [0.001], "C": [0.5, 0.5, 0.01]}
    said = decided(chain, p).reasons
    assert "No α has reached it in time" in said["B"]
    assert "comes too late: IA1 is its last look" in said["B"]
    assert "from A and B, which counts even without a significant result for B" in said["C"]
    assert "too late" not in decided(chain, p | {"B": [0.2]}).reasons["B"]
    reopened = decided(replace(chain, reopen=True), p).reasons["B"]
    assert "At the IA1 look it has p = 0.00100 ≤ 0.02500, which counts once" in reopened
    assert "at the final look, where A has p = 0.00100" in reopened


def test_old_evidence_is_judged_at_the_alpha_that_the_hypothesis_has():
    """At the final look, B would pass only with the α of C, which it never gets."""
    graph = pf.Graph({"A": 0.005, "B": 0, "C": 0.02}, {"A": {"B": 1}, "C": {"B": 1}})
    result = decided(graph, {"A": [0.5, 0.5, 0.001], "B": [0.5, 1e-5, 0.015], "C": [0.5] * 3})
    assert result.rejected["B"] == "final"
    assert result.deciding_tests.loc["B", "look"] == "IA2"


def test_a_rejection_without_consonance_is_not_called_a_result():
    names, look = ["PFS", "OS"], pf.Look("final", date=1)
    schedule = pf.Schedule(events=dict.fromkeys(names, 100), looks=[look])
    index = pd.MultiIndex.from_product([names, ["final"]])
    result = pf.decide(
        schedule,
        pf.Graph({"PFS": 0.0125, "OS": 0.0125}),
        p={"PFS": [0.013], "OS": [0.4]},
        events={"PFS": [100], "OS": [100]},
        correlation=pd.DataFrame([[1, 0.8], [0.8, 1]], index, index),
    )
    assert "does not show which of them is false" in result.reasons["global"]
    assert "0.01300 > 0.01250" in result.reasons["PFS"]
    assert "not consonant, and PFS by itself still holds out" in result.reasons["PFS"]


def test_a_fixed_level_that_is_too_much_gets_a_note_and_is_never_rounded():
    graph = pf.Graph({"A": 0.0025, "B": 0.0225}, {"B": {"A": 1}})
    p = {"A": [0.0012, 0.5, 0.5], "B": [0.5] * 3}

    def notes(level):
        design = decided(graph, p, level={"A": level}).design
        return " ".join(design_notes(design, np.full((3, 2), np.nan)))

    assert not notes(0.0001)
    assert notes(0.001) == (
        "While A has an α of 0.0025, its fixed level of 0.001 at the IA1 look is expected to leave "
        "it nothing to spend at the IA2 look."
    )
    assert "of 0.0025, its fixed level of 0.003 at the IA1 look would spend more" in notes(0.003)
    assert "≤ 0.00123456, the fixed" in decided(graph, p, level={"A": 0.00123456}).reasons["A"]


def test_a_graph_prints_itself_and_points_out_what_no_alpha_reaches():
    graph = pf.Graph({"OS": 0.025, "<b>": 0, "ORR": 0}, {"OS": {"ORR": 1 / 3}, "<b>": {"OS": 1}})
    assert "No α can reach <b>," in str(graph)
    assert "1/3 to ORR" in str(graph)
    assert "<b>" not in graph._repr_html_()
    assert "No α" not in str(replace(graph, edges={"OS": {"ORR": 1}, "ORR": {"<b>": 1}}))


@cache
def patients():
    model = pf.IllnessDeath.from_medians
    return pf.Scenario(model(5, 12), model(8, 17), 600, 18).draw(1)


def with_population(members):
    columns = ("arm", "entry", "pfs_time", "pfs_event", "os_time", "os_event")
    return pf.Trial(**{x: getattr(patients(), x) for x in columns}, populations={"high": members})


def in_population(members, **settings):
    looks = [
        pf.Look("IA", os_events=60, tests=["OS in high", "OS", "ORR"], futility={"OS in high": 2}),
        pf.Look("final", os_events=400),
    ]
    schedule = pf.Schedule(events={"OS in high": 200, "OS": 400}, looks=looks)
    graph = pf.Graph({"OS in high": 0.015, "OS": 0.009, "ORR": 0.001}, {"OS": {"OS in high": 1}})
    given = {"ORR": {"IA": np.float32(0.25)}}
    return pf.analyse(with_population(members), schedule, graph, given=given, **settings)


def test_a_population_of_no_one_or_of_everyone_gets_a_note(tmp_path):
    late = in_population(patients().entry > 14)
    assert "The population 'high' has no patients at the IA look" in " ".join(late.notes)
    assert "<h2>Statistically significant" in late.report(tmp_path / "late.html").read_text("utf-8")
    assert "'high' holds every patient" in " ".join(in_population(np.ones(600, bool)).notes)
    assert "'high'" not in " ".join(in_population(np.arange(600) % 2 == 0).notes)


def test_the_note_on_small_trials_judges_a_population_by_its_own_allocation():
    members = np.arange(600) % np.where(patients().arm, 3, 9) == 0
    analysis = in_population(members)
    deaths, share = (
        analysis.tests.loc[("OS in high", "final"), "events"],
        patients().arm[members].mean(),
    )
    expected = f"With {deaths} deaths in high by the end, and {share:.0%} of that population"
    assert expected in " ".join(analysis.notes)
    assert not list(excess_notes({"OS": 400, "OS in high": 150}, {"OS": 0.5, "OS in high": 0.45}))


def test_estimates_and_the_first_page_are_those_of_each_population():
    analysis = in_population(np.arange(600) % 2 == 0)
    data = analysis.data("final").population("high")
    frame = pd.DataFrame({"time": data.os_time, "event": data.os_event, "arm": data.arm})
    ratio = CoxPHFitter().fit(frame, "time", "event").hazard_ratios_["arm"]
    interval = analysis.repeated_intervals().loc["OS in high", "final"]
    assert interval["estimate"] == pytest.approx(ratio, rel=1e-4)
    assert interval["confidence"] == 1 - 2 * analysis.levels["OS in high", "OS in high", "final"]
    assert analysis.tests.loc[("OS in high", "final"), "patients"] == len(data)

    table, treated = next(key_blocks(analysis)), data.os_event[data.arm == 1]
    assert table.loc["OS in high"].iloc[2] == f"{treated.sum()}/{len(treated)}"
    assert table.loc["OS in high", "Hazard ratio (95% CI)"].startswith(f"{ratio:.2f} (")
    assert table.loc["ORR"].tolist() == ["no", "IA", "–", "–", "–", "0.25000", "0.00100"]
    assert findings(analysis)[-1].verdict.endswith("ORR.")
    assert f"“high” has {len(data)} of them" in study(analysis)


def test_a_graph_takes_snapshots_and_permutation_p_values():
    members = np.arange(600) % 2 == 0
    plain = in_population(members, p_value="permutation")
    again = in_population(members, p_value="permutation", snapshots={"IA": plain.data("IA")})
    pd.testing.assert_frame_equal(again.tests, plain.tests)
    assert again.to_dict()["inputs"]["IA_snapshot"]["populations"]["high"] < 300
    assert "One-sided permutation p-value" in next(key_blocks(again))


def test_a_snapshot_is_tested_in_each_population():
    assert "'high' has no patients" in str(pf.analyse_snapshot(with_population([False] * 600)))
    trial = with_population(np.arange(600) % 2 == 0)
    within = pf.analyse_snapshot(trial).tests.loc["OS in high", "z"]
    assert (
        within.item() == pf.analyse_snapshot(trial.population("high")).tests.loc["OS", "z"].item()
    )


def test_the_record_of_a_graph_is_real_json():
    analysis = in_population(np.arange(600) % 2 == 0, through="IA")
    data = {"where": {"ITTFL": "Y"}, "populations": {"high": {"PDL1": ["A", "B"]}}}
    analysis = replace(analysis, _design=replace(analysis.design, data=data))
    record = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    assert record["format"] == 1
    assert record["settings"]["data"] == data
    assert record["settings"]["graph"]["edges"] == {"OS": {"OS in high": 1}}
    assert record["settings"]["given"] == {"ORR": {"IA": 0.25}}
    assert "Projection for the final look" in record["reasons"]["OS in high"]


@pytest.mark.parametrize(
    ("graph", "is_used"),
    [
        (pf.Graph({"OS": 0.025}), False),
        (pf.Graph({"OS": 0.02, "ORR": 0.005}), False),
        (pf.Graph({"PFS": 0.025, "OS": 0}, {"PFS": {"OS": 1}}), False),
        (pf.Graph({"ORR": 0.025, "PFS": 0, "OS": 0}, {"ORR": {"PFS": 0.5, "OS": 0.5}}), True),
    ],
)
def test_a_graph_says_that_it_uses_the_correlation_only_if_it_can(graph, is_used):
    look = pf.Look("final", os_events=300, tests=graph.hypotheses)
    totals = {name: 300 for name in graph.hypotheses if name != "ORR"}
    design = pf.Design(pf.Schedule(events=totals, looks=[look]), graph)
    assert ("uses the estimated correlation" in rule_text.graph_settings(graph)) == is_used
    assert ("is not used" not in " ".join(rule_text.correlation(design))) == is_used


def test_one_death_is_singular():
    assert next(excess_notes({"OS in high": 1}, 0.5)).startswith("With 1 death in high by")
