"""An analysis with permutation p-values, and repeated confidence intervals."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import pfsos_lib as pf
from pfsos_lib import Look
from pfsos_lib.cli import main
from pfsos_lib.course import example, upload
from pfsos_lib.validation.levels import PROCEDURES, Cell

SCENARIO, SCHEDULE, _ = Cell(128, "3:1", 3, "effect").design()
PROCEDURE = PROCEDURES[3]


@pytest.fixture(scope="module")
def borderline():
    """The first simulated trial in which OS is significant with normal p-values only."""
    run = pf.simulate(SCENARIO, SCHEDULE, 200, seed=1, p_value="permutation")
    differs = run.with_normal_p().outcomes(PROCEDURE)["os"] & ~run.outcomes(PROCEDURE)["os"]
    return run.trial(int(differs.idxmax()))


def test_only_the_p_values_change_and_the_decision_follows_them(borderline):
    normal = pf.analyse(borderline, SCHEDULE, PROCEDURE)
    permuted = pf.analyse(borderline, SCHEDULE, PROCEDURE, p_value="permutation")
    assert normal.levels.equals(permuted.levels) and normal.correlation.equals(permuted.correlation)
    assert normal.rejected["OS"] and not permuted.rejected["OS"]
    assert normal.adjusted_p["OS"] <= 0.025 < permuted.adjusted_p["OS"]
    assert "With permutation p-values" in normal.notes[0] and "With normal" in permuted.notes[0]
    assert "OS would be not significant" in normal.notes[0]
    assert "anti-conservative" in repr(normal) and "anti-conservative" not in repr(permuted)
    assert "permutation p-values" in repr(permuted)

    figure = permuted.plot("bounds")
    (line,) = [x for x in figure.axes[1].lines if x.get_label() == "this trial"]
    np.testing.assert_allclose(ndtr(line.get_ydata()), permuted.tests.loc["OS", "p"])
    for kind in ("bounds", "region", "flow"):
        assert "permutation" in permuted.plot(kind).alt


def test_strata_ties_and_snapshots_reach_the_shuffle(borderline):
    whole = {x: np.ceil(getattr(borderline, x)) for x in ("entry", "pfs_time", "os_time")}
    trial = replace(borderline, stratum=np.arange(128) % 3, **whole)
    first = pf.analyse(trial, SCHEDULE).data("IA1")
    first = replace(
        first,
        pfs_time=np.ceil(first.pfs_time / 2),
        os_event=first.os_event & (first.pfs_time < first.os_time),
    )
    found = pf.analyse(trial, SCHEDULE, snapshots={"IA1": first}, p_value="permutation")
    assert found.data("IA1").os_event.sum() < pf.analyse(trial, SCHEDULE).data("IA1").os_event.sum()
    for (endpoint, look), p in found.tests["p"].items():
        data = found.data(look)
        test = pf.logrank(*data.endpoint(endpoint), data.arm, data.stratum, p_value="permutation")
        assert p == test.p != ndtr(test.z)


@pytest.mark.parametrize(
    ("patients", "arms", "noted"),
    [(128, "1:1", True), (600, "2:1", True), (400, "1:1", False), (128, "1:2", False)],
)
def test_the_note_follows_allocation_and_events(patients, arms, noted):
    scenario, schedule, _ = Cell(patients, arms, 2, "both nulls").design()
    trial = scenario.draw(1)
    results = pf.analyse(trial, schedule), pf.asymptotics(scenario, schedule)
    for result in (*results, pf.evaluate(scenario, schedule)):
        assert ("anti-conservative" in " ".join(result.notes)) == noted
    (note,) = pf.evaluate(scenario, schedule, p_value="permutation").notes
    assert "With permutation p-values" in note and "anti-conservative" not in note


@pytest.mark.slow
def test_the_choice_travels_from_a_plan_to_the_command(borderline, tmp_path, capsys):
    data, design, record = (tmp_path / x for x in ("trial.csv", "design.toml", "out.json"))
    borderline.to_frame().to_csv(data, index=False)
    pf.evaluate(SCENARIO, SCHEDULE, PROCEDURE, p_value="permutation").design.save(design)
    assert pf.read_design(design).p_value == "permutation"
    assert main(["analyse", str(data), "--design", str(design), "--json", str(record)]) == 0
    stored = json.loads(record.read_text("utf-8"))
    assert stored["settings"]["p_value"] == "permutation" and stored["rejected"]["OS"] is None
    assert len(stored["repeated_intervals"]) == 5
    assert main(["analyse", str(data), "--design", str(design), "--p-value", "normal"]) == 2

    capsys.readouterr()
    assert main(["analyse", str(example("small_unequal.csv")), "--p-value", "permutation"]) == 0
    assert "0.00705" in capsys.readouterr().out


@pytest.mark.slow
def test_the_form_offers_both_kinds():
    form = upload()
    form.design["p_value"].value = "permutation"
    form.button.click()
    assert form.result.p_value == "permutation"


def cox_interval(time, event, arm, level):
    """The Wald interval for one binary covariate and no ties."""
    order = np.argsort(-time)
    event, arm = event[order], arm[order]
    share = (arm.cumsum() / np.arange(1, len(arm) + 1))[event]

    def expected(b):
        return share * np.exp(b) / (share * np.exp(b) + 1 - share)

    b = brentq(lambda b: expected(b).sum() - arm[event].sum(), -20, 20)
    half = -ndtri(level) / np.sqrt(np.sum(expected(b) * (1 - expected(b))))
    return np.exp([b, b - half, b + half])


@pytest.mark.slow
def test_repeated_intervals_cover_at_all_looks_together():
    ratio, targets, trials = 0.7, {"IA1": 90, "IA2": 140, "final": 200}, 6000
    arms = (pf.IllnessDeath.from_medians(6 / x, 13 / x) for x in (1, ratio))
    scenario = pf.Scenario(*arms, 320, accrual=13, allocation=2 / 3)
    schedule = pf.Schedule(280, 200, looks=[Look(x, os_events=n) for x, n in targets.items()])
    procedure = pf.Procedure("REC/GS", spending=pf.pocock)

    def intervals(trial, levels):
        dates, found = trial.entry + trial.os_time, []
        cutoffs = np.sort(dates[trial.os_event])[[n - 1 for n in targets.values()]]
        for cutoff, level in zip(cutoffs, levels, strict=True):
            time = np.minimum(trial.os_time, cutoff - trial.entry)
            found.append(cox_interval(time, trial.os_event & (dates <= cutoff), trial.arm, level))
        return np.array(found)

    # The library's intervals are these. It takes too long over them to be simulated itself.
    analysis = pf.analyse(scenario.draw(0), schedule, procedure)
    table, levels = analysis.repeated_intervals().loc["OS"], analysis.levels["OS"]["OS"]
    np.testing.assert_allclose(table.iloc[:, :3], intervals(analysis.trial, levels), rtol=1e-5)
    np.testing.assert_allclose(table["confidence"], 1 - 2 * levels)

    found = np.array([intervals(scenario.draw(seed), levels) for seed in range(trials)])
    coverage = ((found[..., 1] < ratio) & (ratio < found[..., 2])).all(axis=1).mean()
    print(f"\ncoverage {coverage:.2%}")
    assert coverage == pytest.approx(0.95, abs=4 * np.sqrt(0.05 * 0.95 / trials))


def test_a_look_that_spends_nothing_excludes_nothing(gbcs):
    table = pf.analyse(gbcs, pf.Schedule(250, 160), "EX/LAST").repeated_intervals()
    assert table.loc["OS", "interim"].tolist()[1:] == [0, np.inf, 1]
    assert table.loc[("PFS", "interim"), "confidence"] == pytest.approx(0.95)  # its own test has α


@pytest.mark.slow
def test_the_report_says_where_interval_and_test_disagree(borderline, tmp_path):
    trial = borderline
    one_look = pf.Schedule(70, 76, looks=[Look("only", os_events=76)])
    first = pf.analyse(trial, one_look, "OS")
    _, _, upper = first.effects().loc["OS", "only", "hazard ratio"]
    estimate = first.repeated_intervals().loc[("OS", "only"), "estimate"]
    wald_p = ndtr(np.log(estimate) / np.log(upper / estimate) * ndtri(0.975))
    between = (wald_p + first.tests.loc[("OS", "only"), "p"]) / 2
    pf.analyse(trial, one_look, pf.Procedure("OS", alpha=between)).report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Repeated confidence intervals" in page and "The test decides." in page
