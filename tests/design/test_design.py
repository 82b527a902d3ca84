import datetime
import pickle
from dataclasses import replace
from functools import partial

import pytest
from scenarios import VARIED

import pfsos_lib as pf
from pfsos_lib.course import example

TEXT = example("three_looks.toml").read_text("utf-8")


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "design.toml").write_bytes(text.encode(encoding))
        return pf.read_design(tmp_path / "design.toml")

    return from_text


def test_every_kind_of_setting_is_read(read):
    design = read("""
        format = 1
        [schedule]
        pfs_events = 30
        os_events = 40
        looks = [
            { name = "a", date = 2024-05-01, spending_time = { OS = 0.5 } },
            { name = "b", os_events = 40, not_after = "2026-01-31", tests = ["OS"] },
        ]
        [procedure]
        name = "EX/GS"
        spending = { PFS = "pocock", OS = "hsd:-4" }
        reopen = true
        [scenario]
        patients = 90
        accrual = { durations = [2, 4], rates = [1, 3] }
        control.progression = { rate = 0.1, shape = 1.2 }
        control.death_without_progression = { rates = [0.1, 0.2], breaks = [3] }
        control.death_after_progression = 0.3
        experimental.progression = 0.1
        experimental.death_without_progression = 0.2
        experimental.death_after_progression = 0.25
    """)
    looks = [
        pf.Look("a", date=datetime.date(2024, 5, 1), spending_time={"OS": 0.5}),
        pf.Look("b", os_events=40, not_after="2026-01-31", tests=["OS"]),
    ]
    control = pf.IllnessDeath(pf.Weibull(0.1, 1.2), pf.Piecewise([0.1, 0.2], [3]), 0.3)
    assert design == pf.Design(
        pf.Schedule(30, 40, looks=looks),
        pf.Procedure(
            "EX/GS", spending={"PFS": pf.pocock, "OS": pf.HwangShihDeCani(-4)}, reopen=True
        ),
        pf.Scenario(
            control, pf.IllnessDeath(0.1, 0.2, 0.25), 90, pf.PiecewiseAccrual([2, 4], [1, 3])
        ),
    )


def test_without_looks_it_is_the_papers_schedule(read):
    text = 'format = 1\nschedule = { pfs_events = 5, os_events = 6 }\nprocedure.name = "BON"'
    assert read(text) == pf.Design(pf.Schedule(5, 6), "BON")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(read, encoding):
    assert read(TEXT.replace("\n", "\r\n"), encoding) == read(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format = 1.*not given"),
        ("format = 1", "format = 3", "newer pfsos"),
        ("format = 1", "format = 1\nalpha = 0.05", "'alpha' is unknown"),
        ("gap = 3", "gaps = 3", r"\[schedule\], in look 2.*'gaps' is unknown. Did you mean gap"),
        ("reopen = false", "reopen = 'no'", r"\[procedure\]: reopen must be true or false"),
        ("reopen = false", "reopen = False", "not valid TOML.*line"),
        ('"obrien-fleming"', '"Haybittle"', "obrien-fleming, pocock"),
        ("progression = 0.064", "progresion = 0.064", "experimental.*Did you mean progression"),
        ("progression = 0.064", "progression = -1", "experimental: progression must"),
        ("patients = 600", "", "patients must be given"),
        ('name = "IA2"', 'name = "IA1"', "Two looks are named"),
        ("OS = 1.1", "DFS = 1.1", "look 'IA1'.*'DFS'"),
        ("reopen = false", "spending_time = 0.5", "exactly one interim"),
    ],
)
def test_a_fault_is_named_with_its_place(read, old, new, message):
    assert TEXT.count(old) == 1
    with pytest.raises(ValueError, match=f"In the design file .*design.toml.*{message}"):
        read(TEXT.replace(old, new))


def test_arms_by_medians_and_ratios(read):
    start = TEXT[: TEXT.index("[scenario.control]")]
    control = "control = { pfs_median = 6, os_median = 12 }\n"
    ratios = "experimental = { pfs_hazard_ratio = 0.5, os_hazard_ratio = 0.75 }"
    medians = "experimental = { pfs_median = 12, os_median = 16, death_share = 0.2 }"
    arm = pf.IllnessDeath.from_medians
    assert read(start + control + ratios).scenario.experimental == arm(12, 16)
    assert read(start + control + medians).scenario.experimental == arm(12, 16, 0.2)
    with pytest.raises(ValueError, match="Give this arm's medians"):
        read(start + control.replace(" }", ", death_share = 0.2 }") + ratios)


@pytest.mark.parametrize("name", VARIED)
def test_a_saved_design_reads_back(name, tmp_path):
    scenario, schedule = VARIED[name]
    spending = {"PFS": pf.pocock, "OS": pf.HwangShihDeCani(-1 / 3)}
    design = pf.Design(schedule, pf.Procedure("EX/GS", spending=spending, reopen=True), scenario)
    design.save(tmp_path / "saved.toml")
    assert pf.read_design(tmp_path / "saved.toml") == design
    with pytest.raises(ValueError, match="overwrite"):
        design.save(tmp_path / "saved.toml")


def test_a_design_without_a_scenario_can_follow_one_everywhere():
    scenario, schedule = pf.paper.power_study()
    bare = pf.Design(schedule, "REC/GS", name="EX-01")
    whole = replace(bare, scenario=scenario)
    for function in pf.asymptotics, pf.evaluate, partial(pf.simulate, trials=5):
        assert function(scenario, bare).design == whole
        with pytest.raises(ValueError, match="The design fixes scenario"):
            function(replace(scenario, patients=999), whole)
    assert pf.plan(scenario, like=bare).design == pf.plan(whole).design
    with pytest.raises(ValueError, match="as like="):
        pf.plan(scenario, bare)


def test_an_analysis_with_another_procedure_put_in_is_that_procedures(gain):
    first, second = (pf.analyse(gain, pf.Schedule(180, 240), x) for x in ("EX/LAST", "BON"))
    assert replace(first, procedure=second.procedure).reasons == second.reasons


@pytest.mark.parametrize("no_limit", [999, 9999, 50_000, 99_999, 1e9])
def test_a_latest_date_that_means_no_limit_is_no_date(gain, no_limit, tmp_path):
    looks = [pf.Look("only", os_events=240, not_after=no_limit)]
    schedule = pf.Schedule(180, 240, looks=looks, time_unit="months")
    design = pf.Design(schedule, "BON", pf.paper.power_study()[0])
    assert pf.read_design(design.save(tmp_path / "design.toml")) == design
    assert pf.analyse(gain, design).tests.loc[("OS", "only"), "events"] == 240


def test_a_trial_stays_read_only_in_another_process(gain):
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(gain)).arm[:] = 0
