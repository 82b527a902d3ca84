"""A program written against release 0.2.0, with every name and flag that it added to 0.1.0.

`answers_0_2.json` is what it printed under that release. `design_0_2.toml` is `protocol()` as that
release saved it, and `record_0_2.json` is what its `pfsos analyse` made of that file. Never edit
any of them to make a test pass. Sentences are left out, since their wording may improve.
"""

import contextlib
import dataclasses
import datetime
import io
import json
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from program_0_1 import analysis_answers, attributes, draws, plain, refuses, without_sentences

import pfsos_lib as pf
from pfsos_lib.cli import main
from pfsos_lib.course import check, example, hint, predict
from pfsos_lib.validation import level_study, validate

# Names, with commas between them.
EXPLORERS = (
    "overlap, gbcs, hazards, timelines, log-rank, one patient, twins, cutoffs, paths, normality, "
    "estimates, region, path, error, power, medians planner, planner, moving cutoff, tolerance, "
    "move a look, skew, both p-values, other protocol"
)
PICTURES = (
    "against Bonferroni, three states, pfs against os, residuals, share at risk, "
    "surprises to come, forecasts, rate, spending, claims, OS levels, error study, power study, "
    "same medians, sensitivity, gain map, shuffled z, level study"
)
PREDICTIONS = (
    "more correlation, smaller share, only survival, same target, rare visits, progression first, "
    "twin models, narrower, closer dots, departure, precision, rising level, interim test, "
    "telling apart, half for pfs, same medians, late look, false alarms, earlier look, unequal arms"
)
EXERCISES = [
    f"{lesson}.{number + 1}"
    for lesson, count in enumerate([3, 2, 2, 2, 3, 2, 3, 3, 3, 3, 3, 7, 3, 3, 2, 7])
    for number in range(count)
]
EACH_ITS_OWN = {"PFS": pf.pocock, "OS": pf.HwangShihDeCani(-4)}
FEW_KEYS = """format = 1
[schedule]
pfs_events = 300
os_events = 280
[procedure]
name = "REC/GS"
spending = "hsd:-2"
spending_time = 0.5
[scenario]
patients = 600
accrual = 16
"""


def status(*arguments):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return main([str(each) for each in arguments])


def record(folder, *arguments):
    assert status("analyse", *arguments, "--json", folder / "record.json", "--overwrite") == 0
    return without_sentences(json.loads((folder / "record.json").read_text("utf-8")))


def protocol():
    """A design with every key, for the trial in the example files `three_looks_*.csv`."""
    looks = [
        pf.Look("futility", date=datetime.date(2022, 3, 31), tests=[], futility={"PFS": 1.3}),
        pf.Look(
            "IA1", pfs_events=340, follow_up=2, spending_time={"OS": 0.45}, futility={"OS": 1.1}
        ),
        pf.Look("IA2", pfs_events=440, gap=3, not_before=20, max_spending_time={"OS": 0.7}),
        pf.Look("final", os_events=400, not_after=48, tests=["OS"]),
    ]
    control = pf.IllnessDeath(pf.Weibull(0.1, 1.2), 0.02, 0.09)
    treated = pf.IllnessDeath(pf.Piecewise([0.1, 0.06], [3]), 0.015, 0.074)
    return pf.Design(
        pf.Schedule(440, 400, looks=looks, time_unit="months"),
        pf.Procedure.named("EX/GS", 0.02, 0.4, None, EACH_ITS_OWN, True),
        pf.Scenario(control, treated, 600, pf.PiecewiseAccrual([6, 10], [1, 3]), 0.003, 0.6, 0.1),
        p_value="permutation",
    )


def three_looks():
    design = pf.read_design(example("three_looks.toml"))
    return design.scenario, design.schedule, design.procedure


def small_trial():
    arms = pf.IllnessDeath.from_medians(5, 10), pf.IllnessDeath.from_medians(10, 20)
    return pf.Scenario(*arms, 200, 12), pf.Schedule(80, 90)


def designs(folder):
    design = protocol()
    dated = design.schedule.with_dates({"IA1": "2022-10-31"})
    matrix = np.kron([[1, 0.8], [0.8, 1]], [[1, 0.6], [0.6, 1]])
    chosen = pf.Procedure.named("EX/GS", spending=EACH_ITS_OWN, reopen=True)
    forms = {
        "medians": "{ pfs_median = 9, os_median = 17, death_share = 0.2 }",
        "ratios": "{ pfs_hazard_ratio = 0.7, os_hazard_ratio = 0.75 }",
    }
    found = {}
    for name, form in forms.items():
        arms = f"control = {{ pfs_median = 6.5, os_median = 13 }}\nexperimental = {form}"
        (folder / "arms.toml").write_text(FEW_KEYS + arms)
        read = pf.read_design(folder / "arms.toml")
        found[name] = [read.scenario.effects(), read.procedure.levels(matrix, 0.6), read.p_value]
    path = design.save(folder / "design.toml")
    return found | {
        "names": [design.schedule.names, pf.Schedule(250, 160).names],
        "dates": [look.date for look in dated.looks],
        "levels": chosen.levels(matrix, 0.6),
        "read back": pf.read_design(path) == design,
        "overwrite": [refuses(lambda: design.save(path)), design.save(path, True) == path],
    }


def awkward_files(folder):
    """By name: a file, the arguments that it needs, and the same as flags."""
    whole = pd.read_csv(example("plain.csv"))
    days = (pd.to_datetime(whole.entry) - pd.Timestamp("2021-03-01")).dt.days
    progressed = (whole.pfs_event == 1) & (whole.pfs_time < whole.os_time)
    adtte = pd.read_csv(example("adtte_final.csv"))
    patients = adtte[["USUBJID", "TRT01P"]].drop_duplicates()
    tables = {
        "seconds": whole.assign(entry=days * 86400),
        "no deaths": whole.assign(pfs_event=progressed.astype(int)),
        "last scan": whole.drop(columns=["entry", "pfs_time", "pfs_event"]).assign(
            scan=whole.pfs_time, progressed=progressed.astype(int)
        ),
        "progression": whole.drop(columns=["pfs_time", "pfs_event"]).assign(
            progression_time=whole.pfs_time.where(progressed)
        ),
        "no arm": adtte.drop(columns="TRT01P"),
        "adsl": patients.assign(ITTFL=np.where(np.arange(len(patients)) % 10, "Y", "N")),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    whole.to_excel(folder / "hidden.xlsx", index=False)
    book = openpyxl.load_workbook(folder / "hidden.xlsx")
    book.active.row_dimensions[5].hidden = True
    book.save(folder / "hidden.xlsx")
    adsl = folder / "adsl.csv"
    return [
        (
            "seconds.csv",
            {"entry_unit": "seconds", "time_unit": "days"},
            ["--entry-unit", "seconds", "--time-unit", "days"],
        ),
        ("no deaths.csv", {"add_deaths": "same-day"}, ["--add-deaths", "same-day"]),
        ("no deaths.csv", {"add_deaths": "all"}, ["--add-deaths", "all"]),
        ("progression.csv", {}, []),
        (
            "last scan.csv",
            {"columns": {"progression_time": "scan", "progression_event": "progressed"}},
            ["--column", "progression_time=scan", "--column", "progression_event=progressed"],
        ),
        (
            "no arm.csv",
            {"adsl": adsl, "where": {"ITTFL": "Y"}, "experimental": "Drug A"},
            ["--adsl", adsl, "--where", "ITTFL=Y", "--experimental", "Drug A"],
        ),
        ("hidden.xlsx", {"hidden_rows": "skip"}, ["--hidden-rows", "skip"]),
        ("hidden.xlsx", {"hidden_rows": "read"}, ["--hidden-rows", "read"]),
    ]


def reading(folder):
    found = []
    for name, arguments, flags in awkward_files(folder):
        trial = pf.read_trial(folder / name, **arguments)
        sums = [x.sum() for x in (trial.arm, trial.pfs_time, trial.pfs_event)]
        tests = record(folder, folder / name, "--snapshot", *flags)["tests"]
        found.append([len(trial), sums, trial.to_frame().iloc[-1], tests])
    return found


def answers_of_any_looks(analysis):
    names = (
        "looks tests correlation spending_times levels inflation consonant rejected "
        "global_rejected futility adjusted_p pending projections p_value"
    )
    return attributes(analysis, names) | {"intervals": analysis.repeated_intervals()}


def analyses(folder):
    gbcs, (_, schedule, procedure) = pf.load_gbcs(), three_looks()
    first, second, final = (
        pf.read_trial(example(f"three_looks_{x}.csv"), experimental="Drug A")
        for x in ("ia1", "ia2", "final")
    )
    test = pf.logrank(gbcs.os_time[:60], gbcs.os_event[:60], gbcs.arm[:60], p_value="permutation")
    snapshot = pf.analyse_snapshot(gbcs, p_value="permutation")
    whole = pf.analyse(final, schedule, procedure)
    so_far = pf.analyse(second, schedule, procedure, through="IA2", snapshots={"IA1": first})
    return {
        "logrank": attributes(test, "z p p_value"),
        "snapshot": attributes(snapshot, "tests p_value"),
        "whole": answers_of_any_looks(whole),
        "so far": answers_of_any_looks(so_far),
        "first": answers_of_any_looks(pf.analyse(first, schedule, procedure, through="IA1")),
        "permutation": analysis_answers(
            pf.analyse(gbcs, pf.Schedule(250, 160), "EX/GS", p_value="permutation")
        ),
        "bounds": draws(whole.plot("bounds")),
    }


def models(folder):
    arms = pf.IllnessDeath.from_medians(6, 14), pf.IllnessDeath.from_medians(8, 18, death_share=0.2)
    return {
        "hazards": [dataclasses.astuple(arm) for arm in arms],
        "effects": pf.Scenario(*arms, 400, 12).effects(),
    }


def simulations(folder):
    scenario, schedule, procedure = three_looks()
    run = pf.simulate(scenario, schedule, 300, 7, 1, False, p_value="permutation")
    found = {
        "p": [run.p.iloc[[0, -1]], run.with_normal_p().p.iloc[[0, -1]]],
        "p_value": [run.p_value, run.with_normal_p().p_value],
    }
    for follow in (True, False):
        found[f"futility {follow}"] = [
            run.rates([procedure, "BON/GS"], follow_futility=follow),
            run.rates_by_look(procedure, follow_futility=follow),
            run.standard_errors(procedure, follow_futility=follow),
            run.differences(procedure, baseline="BON/GS", follow_futility=follow),
            run.effort(procedure, follow_futility=follow),
            run.outcomes(procedure, follow_futility=follow).sum(),
        ]
    return found


def limits(folder):
    scenario, schedule, procedure = three_looks()
    limit = pf.asymptotics(scenario, schedule)
    table = limit.boundaries(procedure)
    events = {"OS": [200, 400]}
    matrix = [[1, 0.5, 0.4], [0.5, 1, 0.7], [0.4, 0.7, 1]]
    found = {
        "expected": [limit.expected_events("OS", 20), limit.expected_events("PFS", date=12)],
        "effects": limit.effects(),
        "boundaries": table,
        "from counts": [
            pf.boundaries(pf.Schedule(300, 400), "BON/GS", events=events, allocation=2 / 3),
            pf.boundaries(pf.Schedule(300, 400), "EX/GS", events=events, correlation=matrix),
        ],
        "others": [isinstance(table, pf.Boundaries), draws(table.plot()), len(limit.notes)],
    }
    for follow in (True, False):
        found[f"futility {follow}"] = [
            limit.rates(procedure, follow_futility=follow),
            limit.rates_by_look(procedure, follow_futility=follow),
            limit.effort(procedure, follow_futility=follow),
        ]
    return found


def plans(folder):
    scenario, schedule, procedure = three_looks()
    small, two_looks = small_trial()
    simple = pf.evaluate(small, two_looks, "REC")
    found = [
        simple,
        pf.evaluate(scenario, schedule, procedure),
        pf.plan(scenario, "REC/GS", like=schedule, pfs_power=0.8, os_power=0.6),
        pf.evaluate(small, two_looks, "BON", p_value="permutation"),
        pf.plan(small, "BON", like=two_looks, p_value="permutation"),
        pf.plan(small, "BON", like=two_looks, duration=30),
    ]
    names = "pfs_events os_events patients duration pfs_power os_power p_value"
    return {
        "plans": [attributes(x, names) | {"size": x.scenario.patients} for x in found],
        "designs": [x.design.schedule == x.schedule for x in found],
        "boundaries": simple.boundaries(),
        "comparison": simple.comparison,
        "sensitivity": simple.sensitivity(),
        "notes": isinstance(simple.notes, tuple),
        "report": simple.report(folder / "plan.html", trials=100, seed=2).stat().st_size > 0,
    }


def around(folder):
    validation = validate(seed=2, sections=["files"], thorough=False)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        for exercise in EXERCISES:
            hint(exercise)
    return {
        "hints": printed.getvalue().count("Hint "),
        "unanswered": any(check(exercise, None).correct for exercise in EXERCISES),
        "predictions": all(repr(predict(name)) for name in PREDICTIONS.split(", ")),
        "summary": [validation.passed, validation.summary.columns.tolist()],
        "coverage": isinstance(validation.coverage, pd.Series),
        "level study": level_study().iloc[[0, -1]],
    }


def commands(folder):
    def planned(*flags):
        saved = "--save", folder / "saved.toml", "--overwrite"
        assert status("plan", folder / "design.toml", *flags, *saved) == 0
        return tomllib.loads((folder / "saved.toml").read_text("utf-8"))

    scenario, schedule = small_trial()
    pf.Design(schedule, "BON", scenario).save(folder / "design.toml", overwrite=True)
    looks = "--design", example("three_looks.toml"), "--experimental", "Drug A", "--through", "IA2"
    earlier = f"IA1={example('three_looks_ia1.csv')}"
    flags = "--pfs-events 350 --os-events 380 --procedure EX/GS --reopen --p-value permutation"
    second = example("three_looks_ia2.csv")
    return {
        "snapshot": record(folder, second, *looks, "--look-snapshot", earlier),
        "date": record(folder, second, *looks, "--look-date", "IA1=2022-10-31"),
        "flags": record(folder, example("plain.csv"), *flags.split()),
        "plans": [
            planned("--html", folder / "page.html", "--trials", 100, "--seed", 3),
            planned("--pfs-power", 0.85, "--os-power", 0.7, "--minimise", "os_events"),
            planned("--pfs-events", 80),
            planned("--os-events", 100),
            planned("--duration", 30, "--minimise", "pfs_events"),
        ],
        "thorough": status("validate", "--thorough", "--only", "files"),
    }


PARTS = [designs, reading, analyses, models, simulations, limits, plans, around, commands]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        answers = {part.__name__: plain(part(Path(scratch))) for part in PARTS}
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in answers.items())
    print("{" + ",\n".join(lines) + "}")
