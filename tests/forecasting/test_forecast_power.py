"""Predictive and conditional power, and the command."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib.cli import main
from pfsos_lib.course import example
from pfsos_lib.simulation.batch import product_matrices

ARM = pf.IllnessDeath.from_medians
SCENARIO = pf.Scenario(ARM(6, 16, 0.15), ARM(7.5, 20, 0.15), 400, 14, {"PFS": 0.01, "OS": 0.003})
LOOKS = [
    pf.Look("IA1", pfs_events=180, futility={"OS": 1.0}),
    pf.Look("IA2", pfs_events=290),
    pf.Look("final", os_events=270, tests=["OS"]),
]
DESIGN = pf.Design(pf.Schedule(290, 270, looks=LOOKS), pf.Procedure("EX/GS"), SCENARIO)
DESIGN_FILE = str(example("three_looks.toml"))


def unblinded(trial, design=DESIGN, **settings):
    return pf.forecast(trial, design, blinded=False, **{"draws": 100, "seed": 1} | settings)


@pytest.mark.slow
@pytest.mark.parametrize("month", [9, 17], ids=["enrolling", "after a look"])
def test_conditional_power_averages_to_the_power_of_the_design(month):
    settings = {"scenario": SCENARIO, "patients": 400, "draws": 20, "lost_after": 0}
    found = pd.DataFrame(
        unblinded(SCENARIO.draw(seed).cut(month), seed=seed, **settings).power(
            follow_futility=False
        )
        for seed in range(int(os.environ.get("PFSOS_TRIALS", "100")))
    )
    run = pf.simulate(DESIGN, trials=20_000, seed=1, progress=False)
    planned = run.rates(follow_futility=False).iloc[0][["pfs", "os"]].set_axis(["PFS", "OS"])
    error = np.hypot(found.sem(), np.sqrt(planned * (1 - planned) / 20_000))
    print(found.mean(), planned, error)
    assert (abs(found.mean() - planned) < 3.5 * error).all()


@pytest.mark.parametrize("p_value", ["normal", "permutation"])
def test_on_the_eve_of_the_last_look_each_draw_is_the_analysis(p_value):
    """With ties, strata and a snapshot. Hardly any draw has an event in the time that is left."""
    settings = {"experimental": "Drug A", "strata": "REGION"}
    trial, first = (
        pf.read_trial(example(f"three_looks_{x}.csv"), **settings) for x in ("final", "ia1")
    )
    design = replace(pf.read_design(DESIGN_FILE), p_value=p_value)
    today = trial.cutoff("OS", 390)
    trial = trial.cut(today)

    def ending(date):
        return replace(design, schedule=design.schedule.with_dates({"final": date}))

    analysis = pf.analyse(trial, ending(trial.date_text(today)), snapshots={"IA1": first})
    known = replace(design.scenario, dropout=0)
    result = unblinded(
        trial, ending(trial.date_text(today + 1)), snapshots={"IA1": first}, scenario=known
    )
    kept = result._summary
    quiet = kept.events.sum(axis=1).argmin()
    order = [(x, look) for look in analysis.looks for x in ("PFS", "OS")]
    assert list(kept.events[quiet]) == list(analysis.tests.loc[order, "events"])
    z = analysis.tests.loc[order, "z"]
    assert np.allclose(kept.z[quiet, :4], z[:4], rtol=1e-12)
    assert np.allclose(kept.z[quiet], z, atol=0.01)  # the risk sets move by a day
    spread = np.sqrt(kept.variance[quiet])
    found = product_matrices(kept, [quiet])[0] / np.outer(spread, spread)
    expected = analysis.correlation.loc[order, order].to_numpy()
    assert np.allclose(found[::2, 1::2], expected[::2, 1::2], atol=0.005)  # of PFS with OS
    assert result.rejected_so_far() == {x: y for x, y in analysis.rejected.items() if y == "IA2"}
    assert "OS is already significant, since the IA2 look." in str(result)
    assert result.power().to_dict() == {x: bool(y) for x, y in analysis.rejected.items()}


def test_the_power_is_that_of_the_whole_closed_test():
    so_far = SCENARIO.draw(2).cut(9)
    result = unblinded(so_far, patients=400, draws=400, scenario=SCENARIO)
    bonferroni, recycling, last = (result.power(x)["OS"] for x in ("BON", "REC", "EX/LAST"))
    assert bonferroni <= recycling <= last and bonferroni < last
    exact = result.power("EX/GS")
    assert result.power().equals(exact)
    assert result.power(follow_futility=False)["OS"] > exact["OS"]
    assert exact.name == "conditional power" and "Neither may be used to change" in str(result)
    no_effect = replace(SCENARIO, experimental=SCENARIO.control)
    assert (unblinded(so_far, patients=400, scenario=no_effect).power() < exact).all()
    assert unblinded(so_far, patients=400).power().name == "predictive power"


def test_predictive_power_follows_the_arms():
    strong = replace(SCENARIO, experimental=ARM(12, 32, 0.15)).draw(1).cut(15)
    assert (unblinded(strong).power() > 0.9).all()
    assert (unblinded(replace(strong, arm=1 - strong.arm)).power() < 0.05).all()


def test_a_given_hypothesis_passes_only_with_a_p_value_that_is_assumed():
    graph = pf.Graph({"ORR": 0.025, "OS": 0}, {"ORR": {"OS": 1}})
    looks = [pf.Look("IA", os_events=200, tests=["ORR"]), pf.Look("final", os_events=270)]
    design = pf.Design(pf.Schedule(events={"OS": 270}, looks=looks), graph)
    so_far = replace(SCENARIO, experimental=ARM(12, 32, 0.15)).draw(1).cut(15)
    assert not unblinded(so_far, design).power().any()
    assumed = unblinded(so_far, design, given={"ORR": {"IA": 0.01}})
    assert assumed.power()["ORR"] == 1 and assumed.power()["OS"] > 0.9
    with pytest.raises(ValueError, match="needs a p-value"):
        unblinded(SCENARIO.draw(1).cut(26), design)


def test_a_blinded_forecast_has_no_power():
    with pytest.raises(ValueError, match="blinded=False"):
        pf.forecast(SCENARIO.draw(1).cut(15), DESIGN, draws=5).power()


def test_the_command_prints_the_forecast_of_a_file_without_arms_and_writes_its_page(
    tmp_path, capsys
):
    frame = pd.read_csv(example("three_looks_ia1.csv")).drop(columns="TRT01P")
    frame.to_csv(data := tmp_path / "blinded.csv", index=False)
    design = tmp_path / "design.toml"
    design.write_text(
        example("three_looks.toml").read_text("utf-8").replace("IA2", "<b>$"), "utf-8"
    )
    command = ["forecast", str(data), "--design", str(design), "--draws", "100"]
    page = tmp_path / "a.html"
    assert main([*command, "--html", str(page)]) == 0
    printed, written = capsys.readouterr().out, page.read_text("utf-8")
    result = pf.forecast(
        pf.read_trial(data, blinded=True), pf.read_design(design), draws=100, seed=1
    )
    for date in result.dates(as_dates=True).astype(str).to_numpy().ravel():
        assert date in printed and date in written
    assert "<b>" not in written and "&lt;b&gt;$" in written and "data:image" in written
    assert "power" not in printed
    for more, message in (
        (["--html", str(page)], "--overwrite"),
        (["--patients", "10"], "--patients 10"),
        (["--conditional"], "--unblinded"),
        (["--unblinded"], "arm"),
    ):
        assert main([*command, *more]) != 0 and message in capsys.readouterr().err
    assert page.read_text("utf-8") == written


@pytest.mark.parametrize(
    ("flags", "kind"), [([], "Predictive"), (["--conditional"], "Conditional")]
)
def test_the_command_gives_the_power_of_a_graph(flags, kind, tmp_path, capsys):
    design = pf.read_design(example("subgroups.toml"))
    trial = pf.read_trial(example("subgroups.csv"), design=design)
    trial.cut(trial.cutoff("OS", 120)).to_frame().to_csv(data := tmp_path / "a.csv", index=False)
    arms = ARM(180, 420), ARM(240, 540)
    scenario = pf.Scenario(*arms, 700, 540, subgroups={"high": pf.Subgroup(0.5, *arms)})
    design = replace(design, scenario=scenario, data={"populations": {"high": {"high": 1}}})
    design.save(tmp_path / "a.toml")
    command = ["forecast", str(data), "--design", str(tmp_path / "a.toml"), "--draws", "50"]
    assert main([*command, "--unblinded", *flags]) == 0
    printed = capsys.readouterr().out
    assert all(name in printed.split(f"{kind} power")[1] for name in design.procedure.hypotheses)
