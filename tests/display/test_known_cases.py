"""Designs that are not the usual one, each with the words that are true of it."""

import html
import math
import re
from dataclasses import replace

import pytest
from scipy.special import ndtr, ndtri

import pfsos_lib as pf
from pfsos_lib import Look, Procedure, Schedule
from pfsos_lib.common.blocks import as_text
from pfsos_lib.course import example
from pfsos_lib.display.analysis_plan import numbered, sections
from pfsos_lib.display.analysis_text import effect_blocks
from pfsos_lib.display.findings import findings, key_blocks, study
from pfsos_lib.display.plan_text import summary

M = pf.IllnessDeath.from_medians
A = pf.Scenario(M(8, 22), M(12, 29), 900, 24, dropout=0.004)
B = pf.Scenario(M(6, 9), M(7.5, 11.2), 600, 18)
K = pf.Scenario(M(6.5, 13), M(6.5 / 0.7, 13 / 0.7), 616, 13, dropout=0.002, allocation=2 / 3)
THREE_LOOKS = [
    Look("IA1", pfs_events=300),
    Look("IA2", pfs_events=440),
    Look("final", os_events=420, tests=["OS"]),
]


def words(blocks):
    return " ".join(as_text(blocks).split())


def plan_text(schedule, procedure):
    return words(numbered(sections(pf.Design(schedule, procedure, A))))


def page_of(result, folder, **options):
    return result.report(folder / "page.html", overwrite=True, **options).read_text("utf-8")


def test_a_test_with_no_alpha_is_pointed_out_in_the_plan_and_in_the_analysis():
    design = pf.Design(Schedule(287, 420), Procedure("EX/FIRST", pfs_weight=1), A)
    analysis = pf.analyse(A.draw(1), design)
    assert analysis.tests.loc[("OS", "final"), "p"] == pytest.approx(0.00014, abs=5e-6)
    for result in analysis, pf.evaluate(design), pf.asymptotics(design):
        assert "OS has no test at the final look, whatever its p-value" in " ".join(result.notes)
    assert "The final look has no test of efficacy" in words(numbered(sections(design)))


def test_so_is_a_second_interim_look_after_all_was_spent_at_the_first():
    design = pf.Design(Schedule(440, 420, looks=THREE_LOOKS), "EX/FIRST", B)
    for result in pf.analyse(B.draw(721), design), pf.evaluate(design):
        assert "OS has no α at the IA2 look" in " ".join(result.notes)


def test_a_projection_waits_for_the_gap_and_no_alpha_is_said_to_be_gone():
    looks = [Look("interim", pfs_events=500), Look("final", os_events=280, gap=6, tests=["OS"])]
    design = pf.Design(Schedule(500, 280, looks=looks), "EX/GS/LAST")
    interim, final = (pf.analyse(A.draw(58), design, through=x) for x in ("interim", "final"))
    assert "None is left" not in " ".join(interim.notes + final.notes)
    assert interim.pending == ("OS",) and final.rejected["OS"] == "final"
    level = final.deciding_tests.loc["OS", "bound"]
    assert level == pytest.approx(0.0131, abs=5e-5)
    # Some 100 deaths are to come. Their Poisson error of 10 moves the level by under 5%.
    assert interim.projection.level == pytest.approx(level, rel=0.1)


def test_the_p_value_on_top_is_the_one_that_decided():
    analysis = pf.analyse(B.draw(721), Schedule(440, 420, looks=THREE_LOOKS), "EX/FIRST")
    (e,) = (e for e in ("PFS", "OS") if abs(analysis.deciding_tests.p[e] - 0.00364) < 5e-6)
    facts = next(key_blocks(analysis))[e]
    assert analysis.rejected[e] and facts["Data of"].startswith("the IA1 look")
    assert facts["One-sided p-value"] == "0.00364"
    assert facts["Its bound"] == f"{analysis.levels[e, e, 'IA1']:.5f}"


def test_a_p_value_between_the_two_bounds_is_compared_with_the_lower():
    procedure = Procedure("EX/GS/LAST", pfs_weight=0.5)
    analysis = pf.analyse(B.draw(697), Schedule(400, 420), procedure, through="interim")
    assert analysis.global_rejected == "interim" and not analysis.rejected["OS"]
    facts = next(key_blocks(analysis))["OS"]
    p, bound = float(facts["One-sided p-value"]), float(facts["Its bound"])
    assert bound == round(analysis.levels["OS", "OS", "interim"], 5) < p == 0.00365


def test_a_reason_cites_the_bound_in_force(gain):
    reason = pf.analyse(gain, Schedule(180, 240), "REC").reasons["PFS"]
    assert re.search(r"is shown: PFS at the interim look has p = \S+ > 0.00500\.", reason)


def test_constants_in_years_are_not_rounded():
    looks = [Look("a", pfs_events=9, follow_up=0.25), Look("b", os_events=9, not_after=3.25)]
    said = plan_text(Schedule(9, 9, looks=looks, time_unit="years"), "REC")
    assert "followed for 0.25 years" in said and "3.25 years after the start" in said
    assert "α = 0.01234567, PFS weight 1/3" in repr(Procedure("REC", 0.01234567, 1 / 3))


@pytest.mark.parametrize(
    ("procedure", "true", "false"),
    [
        ("EX/LAST", "The interim look tests PFS. It is due", "tests PFS and OS"),
        ("EX/LAST", "OS cannot be significant in time for PFS to gain", "spending function"),
        ("BON", "No α passes from one endpoint to the other", "recycled"),
        ("OS", "positive only if the improvement in OS", "look tests PFS"),
        (Procedure("BON", pfs_weight=1), "OS cannot be significant", "either endpoint is"),
        (Procedure("EX/GS", pfs_weight=1), "OS can be significant only once PFS is", "residual"),
        (Procedure("REC", pfs_weight=0), "PFS cannot be significant", "own bound"),
        (Procedure("REC", pfs_weight=0, reopen=True), "on its old p-values", "cannot be"),
        (Procedure("REC", alpha=0.05), "matches a two-sided 0.1.", "0.025"),
    ],
)
def test_sentences_fit_the_procedure(procedure, true, false):
    said = plan_text(Schedule(287, 420), procedure)
    assert true in said and false not in said


def test_a_usual_two_sided_alpha_gets_a_note(gain):
    def notes(alpha):
        return " ".join(pf.analyse(gain, Schedule(180, 240), Procedure("REC", alpha)).notes)

    assert "α = 0.05 is one-sided" in notes(0.05) and "one-sided" not in notes(0.025)


@pytest.mark.parametrize(
    ("name", "coverage"),
    [("BON", "99% for PFS and 96% for OS."), ("OS", "95% for OS."), ("REC", "95% for PFS and 95%")],
)
def test_repeated_intervals_state_their_own_coverage(gain, name, coverage):
    said = words(effect_blocks(pf.analyse(gain, Schedule(180, 240), name)))
    assert f"at least {coverage}" in said


@pytest.mark.slow
def test_the_plan_of_an_unequal_trial_makes_one_honest_statement_on_its_error(tmp_path):
    design = pf.Design(Schedule(468, 416), "EX/GS", K, name="KEY <1>")
    page = page_of(pf.evaluate(design), tmp_path, trials=1000)
    assert "controlled" not in page and page.count("family-wise type I error") == 1
    assert "can exceed 2.5%. The remedy is to specify permutation p-values" in page
    assert "<h1>KEY &lt;1&gt;: Design" in page
    assert re.findall(r"<h2>(\d)\. (.*?)</h2>", page) == [
        (str(k), title) for k, title in enumerate([*sections(design), "Power and type I error"], 1)
    ]
    # A word processor gets plain tables: one header row, and no merged cells.
    assert "span=" not in page
    assert {x.count("<tr") for x in re.findall("<thead>.*?</thead>", page, re.DOTALL)} == {1}


def test_the_plan_states_the_population_and_the_strata():
    data = {"experimental": "A", "strata": ["REGION", "ECOG"], "where": {"FL": ["Y", 1]}}
    said = words(numbered(sections(pf.Design(Schedule(9, 9), "REC", data=data))))
    assert "in which FL is “Y” or “1”" in said and "stratified by REGION and ECOG" in said


def test_patient_ids_are_only_in_the_appendix(tmp_path):
    schedule = Schedule(350, 380, interim_date="2023-04-30", final_date="2024-09-30")
    design = pf.Design(schedule, "EX/GS", name="Study 7", data={"experimental": "Drug A"})
    final, interim = (
        pf.read_trial(example(f"adtte_{x}.csv"), design=design) for x in ("final", "interim")
    )
    page = html.unescape(page_of(pf.analyse(final, design, interim_snapshot=interim), tmp_path))
    first, *middle, appendix = page.split('<h1 class="part">')
    assert "Study 7" in first and "That concerns 3 of them." in first
    assert "EX01-" not in first + "".join(middle) and "'EX01-0241'" in appendix


def test_the_first_page_counts_what_can_be_counted_by_hand():
    # Ten patients an arm, who enter together. Five on Old and two on New die, the rest are alive.
    os_time = [1, 2, 3, 4, 13, 20, 20, 20, 20, 20, 5, 15, 16, 16, 16, 16, 16, 16, 16, 16]
    died = [1] * 5 + [0] * 5 + [1] * 2 + [0] * 8
    trial = pf.Trial(
        arm=[0] * 10 + [1] * 10, pfs_time=os_time, pfs_event=died, os_time=os_time, os_event=died
    )
    result = pf.analyse_snapshot(replace(trial, time_unit="months", arm_names=("Old", "New")))
    facts = next(key_blocks(result))["OS"]
    assert (facts["Events, New"], facts["Events, Old"]) == ("2 in 10 patients", "5 in 10 patients")
    assert facts.filter(like="Event-free").to_dict() == {
        "Event-free at 12 months, New": "90%",
        "Event-free at 12 months, Old": "60%",
    }
    assert "median follow-up is 16.0 months" in study(result)


def test_a_projection_also_gives_the_level_after_recycling():
    design = pf.Design(Schedule(440, 420, looks=THREE_LOOKS), Procedure("REC/GS", pfs_weight=0.8))
    interim, final = (pf.analyse(B.draw(697), design, through=x) for x in ("IA1", "final"))
    assert interim.pending == ("PFS", "OS")
    (level,) = re.findall(r"If PFS rejects .* final look, about p ≤ (\S+)", interim.reasons["OS"])
    assert float(level) == pytest.approx(final.levels["OS", "OS", "final"], rel=0.1)
    assert float(level) > 3 * interim.projection.level


def test_a_crossed_futility_bound_is_in_the_verdict():
    looks = [Look("a", pfs_events=250, futility={"OS": 1.125}), Look("b", os_events=350)]
    harmful = pf.Scenario(M(8, 24), M(12, 17), 600, 18).draw(2)
    analysis = pf.analyse(harmful, Schedule(400, 350, looks=looks), "EX/GS", through="a")
    assert "stopping is advised" in findings(analysis)[1].verdict
    row = next(key_blocks(analysis)).loc["Futility bound"]
    assert row.tolist() == ["none", "1.125 at the a look: crossed"]


def test_the_summary_gives_the_events_that_the_power_rests_on():
    looks = [Look("a", pfs_events=300), Look("b", os_events=420, not_after=24.25, tests=["OS"])]
    plan = pf.evaluate(B, Schedule(300, 420, looks=looks), "BON")
    deaths = plan.limit.tests.loc[("OS", "b"), "events"]
    assert deaths < 400 and f"rests on the 300 PFS events and {deaths:.0f} deaths" in summary(plan)
    assert "expected 24.25 time units" in summary(plan)


@pytest.mark.parametrize("function", [pf.obrien_fleming, pf.pocock, pf.HwangShihDeCani(-2.5)])
def test_the_printed_formula_is_the_spending_function(function):
    said = plan_text(Schedule(287, 420), Procedure("REC/GS", spending=function))
    (formula,) = re.findall(r"\) spends (.*?) of an amount a", said)
    for printed, code in ("Φ⁻¹", "ndtri"), ("2Φ", "2*ndtr"), ("√t", "t**0.5"), ("γt", "γ*t"):
        formula = formula.replace(printed, code)
    formula = formula.translate(str.maketrans("·−", "*-")).replace(")t", ")*t")
    names = {"ndtr": ndtr, "ndtri": ndtri, "ln": math.log, "exp": math.exp, "e": math.e}
    value = eval(formula, names | {"a": 0.02, "t": 0.6, "γ": -2.5})
    assert value == pytest.approx(function(0.6, 0.02))
