"""A program written against release 0.1.0, with every name and flag of its API page.

`answers_0_1.json` is what it printed under that release. Never edit either to make a test pass.
Sentences are left out of the answers, since their wording may improve.
"""

import contextlib
import dataclasses
import io
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pfsos_lib as pf
from pfsos_lib.cli import main
from pfsos_lib.course import check, example, explore, picture, upload
from pfsos_lib.validation import Validation, validate

CORRELATION = np.kron([[1, 0.8], [0.8, 1]], [[1, 0.6], [0.6, 1]])


def plain(value):
    """Tables with their labels in order, and everything else as JSON would hold it."""
    if isinstance(value, pd.Series):
        return {"index": plain(value.index.tolist()), "values": plain(value.tolist())}
    if isinstance(value, pd.DataFrame):
        labels = value.index.tolist(), value.index.names, value.columns.tolist()
        return {"labels": plain(labels), "values": plain(value.to_numpy(object).tolist())}
    if isinstance(value, dict):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return float(f"{value:.12g}") if np.isfinite(value) else str(value)
    return value if value is None or isinstance(value, int | str) else str(value)


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def draws(figure):
    return figure.png(dpi=30).startswith(b"\x89PNG") and len(figure.axes) > 0


def refuses(call):
    try:
        call()
    except ValueError:
        return True
    return False


def trials(folder):
    gbcs = pf.load_gbcs()
    tiny = pf.Trial(
        arm=[0, 1, 1],
        entry=[0, 1, 6],
        pfs_time=[2, 5, 1],
        pfs_event=[1, 1, 0],
        os_time=[3, 7, 1],
        os_event=[1, 0, 0],
    )
    frame = gbcs.to_frame()
    frame.loc[3, "pfs_time"] = -5
    try:
        pf.read_trial(frame)
    except pf.DataError as error:
        problems = error.problems[["row", "column", "value"]]
    read = pf.read_trial(
        example("adtte_final.csv"),
        experimental="Drug A",
        control="Drug B",
        columns={"arm": "TRT01P"},
        strata=["REGION"],
        pfs_code="PFS",
        os_code="OS",
        flag_means="censored",
        time_unit="days",
        day_first=False,
        decimal=".",
        encoding="utf-8",
    )
    return {
        "cutoff": gbcs.cutoff("PFS", 250),
        "calendar": [gbcs.calendar_time("1990-06-21"), gbcs.date_text(2000)],
        "cut": tiny.cut(3).to_frame(),
        "endpoint": tiny.endpoint("OS"),
        "problems": problems,
        "read": [len(read), read.arm_names, read.os_time.sum(), len(read.reading) > 0],
        "sheet": len(pf.read_trial(example("plain.xlsx"), sheet="patients")),
    }


def designs(folder):
    schedule = pf.Schedule(250, 160, None, "1991-06-30")
    chosen = {"alpha": 0.05, "pfs_weight": 0.4, "spending_time": 0.5, "spending": pf.pocock}
    own = pf.Procedure.named("REC/GS", 0.025, 0.2, None, lambda t, level: level * t**3)
    return {
        "schedule": attributes(schedule, "pfs_events os_events interim_date final_date"),
        "replaced": dataclasses.replace(schedule, os_events=150, final_date=None)
        == pf.Schedule(pfs_events=250, os_events=150),
        "hashable": len({schedule, pf.Schedule(250, 160, final_date="1991-06-30")}),
        "names": pf.PROCEDURES,
        "settings": attributes(pf.Procedure("ex/last"), "name alpha pfs_weight spending_time"),
        "by position": pf.Procedure("BON/GS", 0.05, 0.3, pf.pocock, 0.5).levels(CORRELATION, 0.6),
        "levels": {x: pf.Procedure.named(x).levels(CORRELATION, 0.64) for x in pf.PROCEDURES},
        "chosen": pf.Procedure.named("EX/GS/FIRST", **chosen).levels(CORRELATION, os_fraction=0.7),
        "own": own.levels(CORRELATION, 0.6),
        "spends": [f(0.4, 0.02) for f in (pf.obrien_fleming, pf.pocock, pf.HwangShihDeCani(-4))],
    }


def analysis_answers(analysis):
    names = "tests correlation os_fraction levels inflation consonant rejected adjusted_p pending"
    return attributes(analysis, names) | {
        "projection": analysis.projection and analysis.projection._asdict(),
        "steps": analysis.steps,
        "reasons": list(analysis.reasons),
        "notes": isinstance(analysis.notes, tuple),
        "interim": len(analysis.data("interim")),
    }


def analyses(folder):
    gbcs, schedule = pf.load_gbcs(), pf.Schedule(250, 160)
    test = pf.logrank(gbcs.os_time, gbcs.os_event, gbcs.arm, strata=np.arange(len(gbcs)) % 3)
    whole, snapshot, fit = (
        pf.analyse(gbcs, schedule),
        pf.analyse_snapshot(gbcs),
        pf.fit_hazards(gbcs),
    )
    whole.report(folder / "analysis.html")
    files = ("adtte_final.csv", "adtte_interim.csv")
    final, interim = (pf.read_trial(example(x), experimental="Drug A") for x in files)
    dated = pf.Schedule(350, 380, interim_date="2023-04-30", final_date="2024-09-30")
    found = {
        "logrank": [attributes(test, "z p score variance events"), test.residuals[:5]],
        "gbcs": analysis_answers(whole),
        "effects": whole.effects(),
        "plots": [draws(whole.plot(kind)) for kind in ("curves", "region", "graph", "flow")],
        "record": without_sentences(whole.to_dict()),
        "report": (folder / "analysis.html").stat().st_size > 0,
        "snapshots": analysis_answers(
            pf.analyse(final, dated, "EX/GS/LAST", interim_snapshot=interim)
        ),
        "as it stands": [snapshot.tests, snapshot.correlation, draws(snapshot.plot())],
        "fit": [dataclasses.astuple(fit.control), dataclasses.astuple(fit.experimental)],
        "fitted": [attributes(fit.scenario(patients=900), "patients accrual"), draws(fit.plot())],
        "out of order": refuses(lambda: pf.analyse(gbcs, pf.Schedule(250, 50))),
        "types": [
            isinstance(*pair)
            for pair in [
                (test, pf.LogRank),
                (whole, pf.Analysis),
                (snapshot, pf.SnapshotAnalysis),
                (fit, pf.HazardFit),
            ]
        ],
    }
    for name in ("gain", "early"):
        trial = pf.read_trial(example(f"{name}.csv"))
        for procedure in pf.PROCEDURES:
            for only in (False, True):
                analysis = pf.analyse(trial, pf.Schedule(180, 240), procedure, interim_only=only)
                answers = analysis_answers(analysis)
                del answers["tests"], answers["correlation"], answers["levels"]
                found[f"{name} {procedure} {only}"] = answers
    return found


def without_sentences(record):
    for each in record["inputs"].values():
        del each["reading"]
    return record | {name: None for name in ("versions", "notes", "reasons") if name in record}


def varied_scenario():
    control = pf.IllnessDeath(pf.Weibull(rate=0.1, shape=1.2), 0.03, 0.12)
    treated = pf.IllnessDeath(pf.Piecewise(rates=[0.12, 0.08], breaks=[2]), 0.02, 0.1)
    accrual = pf.PiecewiseAccrual(durations=[4, 12], rates=[1, 3])
    return pf.Scenario(control, treated, 300, accrual, dropout=0.005, allocation=2 / 3, frailty=0.1)


def models(folder):
    scenario = varied_scenario()
    return {
        "curves": [scenario.control.pfs_survival(6), scenario.control.os_survival([6, 12])],
        "drawn": scenario.draw(seed=5).to_frame().head(4),
    }


def simulations(folder):
    cases = {
        "paper": pf.paper.power_study(model=1, w=0.8),
        "varied": (varied_scenario(), pf.Schedule(150, 180)),
        "dates": (varied_scenario(), pf.Schedule(150, 180, interim_date=14, final_date=26)),
        "irregular": (pf.paper.error_study(4, 64, 0.1)[0], pf.Schedule(59, 53)),
    }
    found = {}
    for name, case in cases.items():
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            run = pf.simulate(*case, trials=1000, seed=7, n_jobs=1, progress=False)
        tables = attributes(run, "z variance events correlation cutoffs patients irregular")
        found[name] = {
            "tables": {table: values.iloc[[0, -1]] for table, values in tables.items()},
            "rates": [run.rates(), run.rates(pf.PROCEDURES), run.standard_errors("EX/LAST")],
            "differences": run.differences(["EX/LAST", "OS"], baseline="REC"),
            "irregularities": run.irregularities(pf.PROCEDURES),
            "effort": run.effort(pf.PROCEDURES),
            "outcomes": run.outcomes("EX/GS/FIRST").sum(),
            "trial": run.trial(999).os_time.sum(),
        }
    return found | {"others": [isinstance(run, pf.Simulation), draws(run.plot())]}


def limits(folder):
    found = {}
    schedules = pf.Schedule(150, 180), pf.Schedule(150, 180, 14, 26), pf.Schedule(220, 60)
    for number, schedule in enumerate(schedules):
        limit = pf.asymptotics(varied_scenario(), schedule)
        names = "tests covariance correlation estimated_correlation os_fraction"
        found[number] = [attributes(limit, names), limit.rates(), limit.rates(pf.PROCEDURES)]
    return found | {"others": [isinstance(limit, pf.Limit), draws(limit.plot())]}


def plans(folder):
    scenario, _ = pf.paper.power_study(1)
    found = [
        pf.plan(scenario),
        pf.plan(scenario, "BON", pfs_events=433, os_power=0.85),
        pf.plan(scenario, "EX/GS/LAST", os_events=630, pfs_power=0.9),
        pf.plan(scenario, "EX/GS/FIRST", pfs_power=0.8, os_power=0.8, minimise="pfs_events"),
    ]
    return {
        "plans": [attributes(x, "pfs_events os_events pfs_power os_power") for x in found],
        "schedules": [x.schedule == pf.Schedule(x.pfs_events, x.os_events) for x in found],
        "limit": found[0].limit.tests,
        "others": [isinstance(found[0], pf.Plan), draws(found[0].plot())],
    }


def around(folder):
    validation = validate(seed=2, sections=["reference"])
    validation.report(folder / "validation.html")
    studies = ("power", "error", "table_3")
    return {
        "table 3": pf.paper.table_3(),
        "stored": [pf.paper.stored_results(study).iloc[[0, -1]] for study in studies],
        "course": [
            repr(explore("hazards")).startswith("Figure"),
            draws(picture("three states")),
            check("0.1", 0.02).correct,
            check("0.1", 0.025).correct,
            repr(upload()).startswith("Figure"),
        ],
        "validation": [isinstance(validation, Validation), validation.passed],
        "columns": validation.table.columns.tolist(),
        "version": isinstance(pf.__version__, str),
    }


def commands(folder):
    def status(*arguments):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            try:
                return main([str(each) for each in arguments])
            except SystemExit as stop:
                return stop.code

    def record(name, flags, *more):
        path = folder / "record.json"
        assert (
            status("analyse", example(name), *flags.split(), *more, "--json", path, "--overwrite")
            == 0
        )
        return without_sentences(json.loads(path.read_text("utf-8")))

    targets = "--pfs-events 350 --os-events 380"
    everything = (
        f"{targets} --interim-date 2023-04-30 --final-date 2024-09-30 --procedure EX/GS/FIRST "
        "--alpha 0.05 --pfs-weight 0.3 --spending hsd:-4 --spending-time 0.5 --strata REGION "
        "--column arm=TRT01P --pfs-code PFS --os-code OS --flag-means censored --time-unit days "
        "--no-day-first --decimal . --encoding utf-8"
    )
    arms = "--experimental", "Drug A", "--control", "Drug B"
    more = "--interim-snapshot", example("adtte_interim.csv"), "--html", folder / "report.html"
    checked = "--seed", 3, "--only", "exact", "--html", folder / "report.html", "--overwrite"
    return {
        "everything": record("adtte_final.csv", everything, *arms, *more),
        "interim": record("plain.csv", f"{targets} --interim-only --spending pocock --day-first"),
        "snapshot": record("plain.xlsx", "--snapshot --sheet patients --spending obrien-fleming"),
        "statuses": [
            status("--version"),
            status("analyse", example("plain.csv")),
            status("lab", folder / "course", "--copy-only", "--port", 8899, "--ip", "127.0.0.1"),
            status("validate", *checked),
            status("reproduce", folder / "study", "--trials", 0, "--seed", 1, "--jobs", 1),
        ],
    }


PARTS = [trials, designs, analyses, models, simulations, limits, plans, around, commands]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        answers = {part.__name__: plain(part(Path(scratch))) for part in PARTS}
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in answers.items())
    print("{" + ",\n".join(lines) + "}")
