"""Against values computed in R, and a second quadrature of the limit."""

import json
from collections.abc import Iterator

import pandas as pd

from .. import PROCEDURES, Schedule, analyse, asymptotics, load_gbcs, paper, read_trial
from ..common import bundle
from .claims import COUNT, INDEPENDENT, Claim

_DIGITS = "the reference has ten digits"
_FIRST = [name for name in PROCEDURES if name.endswith("FIRST")]
DECISIONS = {
    "gain": {
        name: {"PFS": None, "OS": "final" if name in ("EX/LAST", "EX/FIRST", "OS") else None}
        for name in PROCEDURES
    },
    "early": {
        name: {
            "PFS": None if name == "OS" else "interim",
            "OS": "interim" if name in _FIRST else "final",
        }
        for name in PROCEDURES
    },
}


def claims(_: int) -> Iterator[Claim]:
    known = json.loads(bundle.path("data/reference/expected.json").read_bytes())
    expected: dict[str, list[float]] = {
        x: [] for x in ("cutoffs", "events", "z", "variance", "correlation", "levels")
    }
    observed: dict[str, list[float]] = {name: [] for name in expected}
    agree = []
    for name, values in known.items():
        trial = (
            load_gbcs() if name == "gbcs" else read_trial(bundle.path(f"data/reference/{name}.csv"))
        )
        schedule = Schedule(values["pfs_events"], values["os_events"])
        analyses = {procedure: analyse(trial, schedule, procedure) for procedure in PROCEDURES}
        first = analyses["BON"]
        for quantity in ("events", "z", "variance"):
            expected[quantity] += values[quantity]
            observed[quantity] += first.tests[quantity].tolist()
        expected["cutoffs"] += values["cutoffs"]
        observed["cutoffs"] += first.tests["cutoff"].tolist()[::2]
        expected["correlation"] += [x for row in values["correlation"] for x in row if x != 1]
        observed["correlation"] += [x for x in first.correlation.to_numpy().ravel() if x != 1]
        for procedure, hypotheses in values["levels"].items():
            for hypothesis, levels in hypotheses.items():
                for test, level in levels.items():
                    endpoint, look = test.split("_")
                    expected["levels"].append(level)
                    observed["levels"].append(
                        analyses[procedure].levels[hypothesis, endpoint.upper(), look]
                    )
        agree += [analyses[x].rejected == made for x, made in DECISIONS.get(name, {}).items()]

    rows = {
        "cutoffs": ("The cutoff dates", "R 4.2", 1e-8, _DIGITS),
        "events": ("The events at each cutoff", "R 4.2", 0, COUNT),
        "z": ("The four z's", "R survival::survdiff", 1e-8, _DIGITS),
        "variance": ("The four variances", "R survival::survdiff", 1e-8, _DIGITS),
        "correlation": ("The estimated correlations", "R survival::coxph residuals", 1e-8, _DIGITS),
        "levels": ("The levels of eleven procedures", "R mvtnorm", 1e-7, "R's root finder"),
    }
    for quantity, (what, source, tolerance, reason) in rows.items():
        yield Claim(
            f"{what}, in GBCS and two simulated trials.",
            source,
            INDEPENDENT,
            expected[quantity],
            observed[quantity],
            tolerance,
            reason,
        )
    yield Claim(
        "The twelve procedures' decisions in the two simulated trials: how many agree.",
        "R 4.2",
        INDEPENDENT,
        2 * len(PROCEDURES),
        sum(agree),
        0,
        COUNT,
    )

    table = pd.read_csv(bundle.path("data/reference/null_limit.csv"), index_col="model")
    limits = [asymptotics(*paper.error_study(model)) for model in table.index]
    pairs = [0, 0, 2, 2, 0, 1], [1, 3, 1, 3, 2, 3]
    yield Claim(
        "The limiting cutoffs and correlations of the four models, with no effect.",
        "two other quadratures",
        INDEPENDENT,
        table,
        [[*x.tests["cutoff"].iloc[::2], *x.correlation.to_numpy()[pairs]] for x in limits],
        1e-3,
        "the two agree with each other to 3e-4",
    )
