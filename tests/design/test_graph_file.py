"""Graphs, populations and fixed levels in the design file."""

import io
import json
import re
from dataclasses import replace

import pytest

import pfsos_lib as pf
from pfsos_lib.common import bundle
from pfsos_lib.course import example

TEXT = example("subgroups.toml").read_text("utf-8")
ALPHA, EDGE = '"PFS in high" = 0.004', '"OS in high" = { OS = 1 }'
TARGET, TESTS = 'events = { "PFS in high" = 225 }', 'tests = ["OS in high", "OS"]'
IN_HIGH = "0.55\ncontrol = { pfs_median = 180, os_median = 420 }"
ARM = pf.IllnessDeath.from_medians(6, 12)
SCENARIO = pf.Scenario(ARM, ARM, 300, 12)
FINAL = pf.Look("final", os_events=200)


def read(old="format", new="format"):
    assert TEXT.count(old) == 1
    return pf.read_design(io.BytesIO(TEXT.replace(old, new).encode()))


def refusal(old, new):
    with pytest.raises(ValueError, match=r"^In the design file") as caught:
        read(old, new)
    return str(caught.value)


def test_the_example_is_the_reference_design():
    reference = json.loads(bundle.path("data/reference/subgroups.json").read_text())
    wanted, design = reference["design"], read()
    looks = [pf.Look(**look) for look in wanted["looks"]]
    assert design.schedule == pf.Schedule(events=wanted["events"], looks=looks, time_unit="days")
    assert design.procedure == pf.Graph(wanted["alpha"], wanted["edges"])
    trial = pf.read_trial(example("subgroups.csv"), design=design)
    analysis = pf.analyse(trial, design, given=wanted["given"])
    assert analysis.rejected == reference["with_correlation"]["rejected"]


def test_a_saved_graph_reads_back_in_its_order(tmp_path):
    names = ("Response", "OS", "OS in CPS ≥ 1.5", "PFS")
    graph = pf.Graph(
        dict(zip(names, [0, 0.01, 0.04 / 3, 0.001], strict=True)),
        {"OS": {"Response": 1 / 3, "PFS": 2 / 3}, "Response": {}},
        spending={"Response": "pocock", "OS": "hsd:-2"},
        use_correlation=False,
        reopen=True,
        name="Protocol 3",
    )
    looks = [
        pf.Look("IA", events={"OS in CPS ≥ 1.5": 50}, tests=names, level={"OS": 1e-5}),
        FINAL,
    ]
    schedule = pf.Schedule(220, events={"OS in CPS ≥ 1.5": 90, "OS": 200}, looks=looks)
    bent = pf.IllnessDeath(pf.Weibull(0.1, 1.2), pf.Piecewise([0.1, 0.2], [3]), 0.3)
    subgroups = {"CPS ≥ 1.5": pf.Subgroup(0.4, ARM, bent), "wide": pf.Subgroup(0.7, bent, ARM)}
    scenario = replace(SCENARIO, dropout={"PFS": 0.02}, subgroups=subgroups)
    data = {"populations": {"CPS ≥ 1.5": {"CPS": [2, 3], "ITTFL": "Y"}}}
    for design in pf.Design(schedule, graph, scenario, "permutation", data=data), read():
        again = pf.read_design(design.save(tmp_path / "saved.toml", overwrite=True))
        assert again == design
        assert again.procedure.hypotheses == design.procedure.hypotheses
        assert again.schedule.hypotheses == design.schedule.hypotheses


def first_look(**settings):
    return {"schedule": pf.Schedule(220, 200, looks=[pf.Look("IA", **settings), FINAL])}


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("[graph]", {"procedure": pf.Graph({"PFS": 0.005, "OS": 0.02})}),
        ("events", {"schedule": pf.Schedule(events={"PFS": 220, "OS": 200})}),
        ("events", first_look(events={"PFS": 150})),
        ("level", first_look(pfs_events=150, level={"OS": 0.0001})),
        ("dropout by endpoint", {"scenario": replace(SCENARIO, dropout={"PFS": 0.01})}),
        ("subgroups", {"scenario": replace(SCENARIO, subgroups={"a": pf.Subgroup(0.5, ARM, ARM)})}),
    ],
)
def test_each_new_key_needs_format_2(key, change, tmp_path):
    older = pf.Design(pf.Schedule(220, 200), "EX/GS", SCENARIO)
    text = older.save(tmp_path / "older.toml").read_text("utf-8")
    assert text.startswith("format = 1\n") and not re.search(r"\bevents|level|subgroups", text)

    design = replace(older, **change)
    path = design.save(tmp_path / "newer.toml")
    assert path.read_bytes().startswith(b"format = 2") and pf.read_design(path) == design
    with pytest.raises(ValueError, match=rf"lacks {re.escape(key)}\. .* to format = 2"):
        pf.read_design(io.BytesIO(path.read_bytes().replace(b"format = 2", b"format = 1")))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (ALPHA, '"PFS in high" = "0.4%"'),
        (ALPHA, '"PFS\xa0in high " = "0,004"'),
        (EDGE, '"OS in high" = { os = "100%" }'),
        ("ORR = 0.5", 'ORR = "1/2"'),
        ("OS = 0.0001", 'Os = "0.01%"'),
        (TESTS, 'tests = ["OS in high", "os"]'),
        ("OS = 480", 'os = "480"'),
        ("use_correlation = true", 'Use-Correlation = "True"\np_value = "Normal"'),
        ("share = 0.55", 'Share = "55%"'),
        ("PFS = 0.0002", "pfs = 0.0002"),
    ],
)
def test_other_spellings_give_the_same_design(old, new):
    assert read(old, new) == read()


def test_a_subgroups_hazard_ratios_are_to_its_own_control_arm():
    high = read(IN_HIGH, IN_HIGH.replace("180", "130")).scenario.subgroups["high"]
    assert high.experimental == pf.IllnessDeath.from_medians(130 / 0.62, 420 / 0.65)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (ALPHA, "PFS in high = 0.004"),
        (ALPHA, '"PFS in high": 0.004'),
        (EDGE, "OS in high = { OS = 100% }"),
        (TARGET, "events = { PFS in high = 225 }"),
        (TARGET, 'events = { "PFS in high": 225 }'),
        (TESTS, "tests = [OS in high, OS]"),
        ("use_correlation = true", "use_correlation = yes"),
    ],
)
def test_a_line_that_is_not_toml_is_shown_as_it_should_be(old, new):
    assert read(old, refusal(old, new).split("\n")[1]) == read()


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        (ALPHA, '"pfs in high" = 0.004', 'not exactly "PFS"'),
        (TESTS, 'tests = ["os in high", "OS"]', 'not exactly "OS"'),
        ("ORR = 0.5", "orr = 0.5", "'orr', which is not a hypothesis"),
        (EDGE, '"OS in high" = "OS"', 'as in edges = { "OS in high" = { OS = 1 } }'),
        (EDGE, '"OS in high" = { OS = 50 }', 'write "50%"'),
        (EDGE, '"OS in high" = { OS = 1, os = 0 }', "names a hypothesis twice"),
        (EDGE, '"OS in high" = {\nOS = 1 }', "Put them on one line"),
        ("[graph]", '[procedure]\nname = "BON"\n[graph]', "both [procedure] and [graph]"),
        (TEXT[TEXT.index("[graph]") :], "", "[procedure] or [graph] must be given"),
        (TEXT[TEXT.index("[graph]") :], "[procedure]\nalpha.OS = 0.02", "write a [graph]"),
        ("[graph]", "[graph]\npfs_weight = 0.2", "It belongs under [procedure]"),
        ("[data.populations]", "[data.population]", "where, which keeps one analysis set, or pop"),
        ("high = { high = 1 }", "high = 1", 'populations = { high = { PDL1FL = "Y" } }'),
        ("high = { high = 1 }", "High = { high = 1 }", "populations of the data: 'High'"),
        ("high = { high = 1 }", "", "populations of the data: there are none"),
        ("subgroups.high]", "subgroups.low]", "not among the scenario's subgroups: 'low'"),
        (TARGET, 'events = { "PFS in hi" = 225 }', "about the population 'hi'"),
        ("subgroups.high]", "subgroups]", "such as [scenario.subgroups.high]"),
        (IN_HIGH, "0.55", "in subgroups, in 'high': control must be given"),
    ],
    ids=lambda text: text[:40],
)
def test_advice_is_in_toml(old, new, advice):
    message = refusal(old, new)
    assert advice in message and not re.search(r"\w=|\{['\"]|True", message)


def test_a_design_may_leave_its_populations_open():
    design = read()
    bare = replace(design, data={}, scenario=replace(design.scenario, subgroups={}))
    assert bare.procedure == design.procedure
