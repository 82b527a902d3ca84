"""Whole analyses, against those that data/reference/r/analyses.R makes of the same files."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .. import (
    Analysis,
    Look,
    Schedule,
    SnapshotAnalysis,
    Trial,
    analyse,
    analyse_snapshot,
    load_gbcs,
    read_design,
    read_trial,
)
from ..common import bundle
from ..common.labels import ENDPOINTS
from . import second_implementation as second
from .at_random.cases import procedure_in, spelled_out
from .claims import COUNT, INDEPENDENT, Claim, Run, Topic, under

_TESTS = "cutoff", "patients", "events", "score", "variance", "z", "p"
_NEWTON = 1e-4, "lifelines' rule for ending its iterations"
_PROJECTED = 1e-4, "a level's error, on the scale of z"
_TOLERANCES = {
    "level": (1e-6, "both sides integrate numerically"),
    "inflation": (1e-3, "a level's error over a spend of 0.001"),
    "adjusted p": (1e-5, "ten times a level's error, as a level can be a tenth of α"),
    "decision": (0, COUNT),
    **dict.fromkeys(["hazard ratio", "snapshot hazard ratio", "interval"], _NEWTON),
    **dict.fromkeys(["projection", "last projection"], _PROJECTED),
}


def claims(_: Run) -> Iterator[Claim]:
    results = Results()
    yield from under(Topic.STATISTICS, _statistics(results))
    yield from under(Topic.DECISIONS, _decisions(results))
    yield from under(Topic.ESTIMATES, _estimates(results))
    yield from under(Topic.RANDOM, _second_implementation(results))


class Results:
    """R's values beside ours."""

    def __init__(self) -> None:
        self.cases = json.loads(bundle.path("data/reference/r/cases.json").read_bytes())
        self.theirs = pd.read_csv(bundle.path("data/reference/r_analyses.csv"))
        self._analyses = cache(lambda case: _analyses(self.cases[case]))

    def claim(
        self,
        text: str,
        source: str,
        quantities: Sequence[str],
        cases: Sequence[str] = (),
        covers: str = "",
    ) -> Claim:
        """With the tolerance of the first quantity. R numbers a case's procedures from 1."""
        rows = self.theirs[self.theirs["case"].isin(cases or list(self.cases))]
        rows = rows[rows["quantity"].isin(quantities)]
        expected, observed = [], []
        for (case, number, quantity), theirs in rows.groupby(["case", "procedure", "quantity"]):
            analysis = self._analyses(case)[max(number - 1, 0)]
            expected += theirs["value"].tolist()
            observed += np.ravel(np.asarray(_OURS[quantity](analysis), dtype=float)).tolist()
        tolerance = _TOLERANCES.get(quantities[0], (1e-8, "the stored digits"))
        source = f"R {source}, by `make reference`"
        return Claim(
            text, source, INDEPENDENT, expected, observed, *tolerance, stored=True, covers=covers
        )


def _statistics(results: Results) -> Iterator[Claim]:
    yield results.claim(
        "Cutoffs, counts and log-rank tests at two looks, in GBCS and two simulated trials.",
        "survdiff",
        _TESTS,
        ["GBCS", "gain", "early"],
        covers="analyse load_gbcs Schedule Analysis.tests Trial.cut Trial.cutoff",
    )
    yield results.claim(
        "The same at three and four looks, where each kind of condition settles a look.",
        "survdiff",
        _TESTS,
        ["three looks", "conditions"],
        covers="Schedule.looks Look Look.pfs_events Look.os_events Look.follow_up Look.gap "
        "Look.not_before Look.not_after Look.date",
    )
    yield results.claim(
        "The same from ADTTE files, with strata, actual dates and a snapshot for each look.",
        "survdiff",
        _TESTS,
        ["two snapshots", "three snapshots"],
        covers="read_trial.strata analyse.snapshots analyse.interim_snapshot Schedule.time_unit "
        "Schedule.interim_date Schedule.final_date Schedule.with_dates Trial.stratum Trial.origin "
        "Trial.added_day Trial.time_unit Trial.calendar_time read_design",
    )
    yield results.claim(
        "The estimated correlations in all of these.",
        "coxph score residuals",
        ["correlation"],
        covers="Analysis.correlation Trial.id",
    )
    yield results.claim(
        "Without a schedule, each look's data give that look's z's and correlation.",
        "survdiff and coxph",
        ["snapshot"],
        covers="analyse_snapshot SnapshotAnalysis.tests SnapshotAnalysis.correlation Analysis.data",
    )


def _decisions(results: Results) -> Iterator[Claim]:
    yield results.claim(
        "The levels of thirteen procedures, with several α's, weights and spending functions.",
        "mvtnorm",
        ["level"],
        covers="Procedure Procedure.alpha Procedure.pfs_weight Procedure.spending "
        "Procedure.named Procedure.named.* Look.tests Analysis.levels analyse.procedure",
    )
    yield results.claim(
        "Their inflation factors.",
        "mvtnorm",
        ["inflation"],
        covers="Analysis.inflation",
    )
    yield results.claim(
        "The look at which each null hypothesis is rejected, with and without `reopen`; "
        "consonance; and what is pending.",
        "on its own levels",
        ["decision", "consonant", "pending"],
        covers="Analysis.rejected Analysis.global_rejected Analysis.consonant Analysis.pending "
        "Procedure.reopen",
    )
    yield results.claim(
        "Adjusted p-values, which R finds by bisection on α.",
        "mvtnorm",
        ["adjusted p"],
        covers="Analysis.adjusted_p",
    )
    yield results.claim(
        "After the first look: the events, level, z and hazard ratio projected for later tests.",
        "mvtnorm",
        ["projection", "last projection"],
        covers="Analysis.projections Analysis.projection analyse.through analyse.interim_only",
    )


def _estimates(results: Results) -> Iterator[Claim]:
    yield results.claim(
        "Each arm's median at each look, with its 95% interval.",
        "survfit, log-log intervals",
        ["median"],
        covers="Analysis.effects",
    )
    yield results.claim(
        "Hazard ratios and their 95% intervals, with and without ties and strata.",
        "coxph, Efron's ties",
        ["hazard ratio", "snapshot hazard ratio"],
        covers="Analysis.effects SnapshotAnalysis.effects",
    )
    yield results.claim(
        "Repeated confidence intervals, and their confidence.",
        "coxph and mvtnorm",
        ["interval"],
        covers="Analysis.repeated_intervals",
    )


def _second_implementation(results: Results) -> Iterator[Claim]:
    expected, observed, allowed = [], [], []
    for name, case in results.cases.items():
        if "looks_so_far" in case or name == "two snapshots":  # it has one trial, and all looks
            continue
        theirs = results.theirs[results.theirs["case"] == name].groupby(["procedure", "quantity"])
        for key, values in _by_the_second_implementation(case):
            stored = theirs.get_group(key)["value"].to_numpy()
            expected += [stored[1:] if key[1] == "decision" else stored]  # less the global null
            observed += [np.array(values, float).reshape(expected[-1].shape)]
            allowed += [2.1e-4 * expected[-1] * (key[1] == "level") + 1e-8]
    yield Claim(
        "The second implementation gives R's statistics, correlations, levels and decisions.",
        "R survival and mvtnorm, by `make reference`",
        INDEPENDENT,
        np.concatenate(expected),
        np.concatenate(observed),
        np.concatenate(allowed),
        reason="the stored digits, and for a level the error of its integral",
        stored=True,
    )


def _by_the_second_implementation(case: dict[str, Any]) -> Iterator[tuple[tuple[int, str], Any]]:
    """By procedure and quantity, in R's order."""

    def counts(table: dict[str, Any]) -> dict[str, Any]:
        keys = {name: f"{name.lower()}_events" for name in ENDPOINTS}
        return {"events": {name: table[key] for name, key in keys.items() if key in table}}

    trial = _read(case["files"][-1], case.get("strata", ()))
    patients = trial.to_frame().to_dict("list") | {"entry": trial.calendar_entry()}
    patients |= {x: getattr(trial, x) - trial.added_day for x in ("pfs_time", "os_time")}
    schedule = counts(case["schedule"])
    if looks := case.get("looks_in_days", case["schedule"].get("looks")):
        schedule["looks"] = [
            {"name": str(k), "tests": ENDPOINTS} | x | counts(x) for k, x in enumerate(looks)
        ]
    for number, procedure in enumerate(case["procedures"], start=1):
        design = spelled_out({"schedule": schedule, "procedure": procedure})
        found, names = second.analyse(patients, design), [None, *second.look_names(design)]
        if number == 1:
            for name in "events", "score", "variance", "z":
                yield (0, name), [getattr(test, name) for test in found.tests.values()]
            matrix = second.as_matrix(found.correlation, list(found.tests))
            yield (0, "correlation"), matrix[np.tril_indices(len(matrix), -1)]
        tests = [key for key in found.tests if key in found.spending_times]
        own = [found.levels[(name,), name, look] for name, look in found.spending_times]
        yield (number, "level"), [found.levels[ENDPOINTS, *key] for key in tests] + own
        yield (number, "decision"), [names.index(look) for look in found.rejected_at.values()]


def _analyses(case: dict[str, Any]) -> list[Analysis]:
    *earlier, trial = (_read(name, case.get("strata", ())) for name in case["files"])
    earlier = [_in_reverse(snapshot) for snapshot in earlier]
    given = dict(case["schedule"])
    procedures: list[Any] = [procedure_in({"procedure": x}) for x in case["procedures"]]
    if "design" in case:
        design = read_design(bundle.path(f"data/{case['design']}"))
        schedule, procedures = design.schedule, [design.procedure]
    elif "looks" in given:
        given["looks"] = [Look(**look) for look in given["looks"]]
        schedule = Schedule(**given)
    else:
        dates = {"final": given.pop("final_date")} if "final_date" in given else {}
        schedule = Schedule(**given).with_dates(dates)
    options: dict[str, Any] = {
        "snapshots": dict(zip(schedule.names, earlier, strict=False)),
        "through": schedule.names[case.get("looks_so_far", 0) - 1],
    }
    if len(schedule.looks) == 2:
        options = {"interim_snapshot": [*earlier, None][0], "interim_only": "looks_so_far" in case}
    return [analyse(trial, schedule, procedure, **options) for procedure in procedures]


def _in_reverse(trial: Trial) -> Trial:
    """So that only its ids can match a snapshot's patients with the next one's."""
    columns: dict[str, Any] = {x: getattr(trial, x)[::-1] for x in trial.to_frame()}
    return replace(trial, **columns)


def _read(name: str, strata: str) -> Trial:
    if name == "GBCS":
        return load_gbcs()
    arm = "Drug A" if name.startswith("examples") else None
    return read_trial(bundle.path(f"data/{name}"), experimental=arm, strata=strata)


def _estimates_of(result: Analysis | SnapshotAnalysis, quantity: str) -> pd.DataFrame:
    effects = result.effects()
    return effects[effects.index.get_level_values("quantity").str.startswith(quantity)]


def _snapshots(analysis: Analysis) -> list[SnapshotAnalysis]:
    return [analyse_snapshot(analysis.data(look)) for look in analysis.looks]


def _test_column(name: str) -> Callable[[Analysis], Any]:
    return lambda x: x.tests[name]


# Our values of each quantity, in the order in which R writes them. A look is given by its number.
_OURS: dict[str, Callable[[Analysis], Any]] = {
    **{name: _test_column(name) for name in _TESTS},
    "correlation": lambda x: x.correlation.to_numpy()[np.tril_indices(len(x.tests), -1)],
    "median": lambda x: _estimates_of(x, "median"),
    "hazard ratio": lambda x: _estimates_of(x, "hazard ratio"),
    "snapshot": lambda x: [[*y.tests["z"], y.correlation.iloc[0, 1]] for y in _snapshots(x)],
    "snapshot hazard ratio": lambda x: _estimates_of(_snapshots(x)[0], "hazard ratio"),
    "spending time": lambda x: x.spending_times,
    "level": lambda x: x.levels,
    "inflation": lambda x: x.inflation.dropna(),
    "consonant": lambda x: x.consonant,
    "decision": lambda x: [
        [None, *x.looks].index(look) for look in (x.global_rejected, *x.rejected.values())
    ],
    "futility": lambda x: x.futility[["hazard_ratio", "crossed"]],
    "interval": lambda x: x.repeated_intervals(),
    "adjusted p": lambda x: x.adjusted_p,
    "pending": lambda x: [endpoint in x.pending for endpoint in ENDPOINTS],
    "projection": lambda x: x.projections,
    "last projection": lambda x: x.projection,
}
