"""The family-wise error of a graph, run afresh and stored: `make graph-study`.

PFS and OS are tested in a subgroup and in all patients, at three looks.
"""

import sys
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import pfsos_lib as pf

STORED = Path(__file__).resolve().parents[1] / "data/results/graph_study.csv"
TRIALS = 100_000
ALLOCATIONS = {"1:1": 1 / 2, "2:1": 2 / 3}
# With `reopen` it rejects all that it would without, and so hides no excess.
GRAPH = pf.Graph(
    alpha={"PFS in high": 0.004, "OS in high": 0.012, "PFS": 0.002, "OS": 0.007},
    edges={
        "PFS in high": {"PFS": 0.5, "OS in high": 0.5},
        "PFS": {"OS": 1},
        "OS in high": {"OS": 1},
        "OS": {"PFS in high": 0.5, "OS in high": 0.5},
    },
    reopen=True,
)
# The experimental arm's medians of PFS and OS outside the subgroup and in it; then the true null
# hypotheses. The effects are large, so that the false ones mostly pass their α on.
OUTSIDE, INSIDE = (5, 12), (6, 15)
TRUTHS = {
    "no effect": (OUTSIDE, INSIDE, GRAPH.hypotheses),
    "effect in PFS only": ((10, 12), (12, 15), ("OS in high", "OS")),
    "effect outside only": ((15, 36), INSIDE, ("PFS in high", "OS in high")),
}


class Cell(NamedTuple):
    """One setting. `subgroup` is its share of the patients."""

    truth: str
    subgroup: float
    patients: int
    arms: str

    def design(self):
        arm, (outside, inside, _) = pf.IllnessDeath.from_medians, TRUTHS[self.truth]
        scenario = pf.Scenario(
            *(arm(*OUTSIDE), arm(*outside), self.patients, 18),
            allocation=ALLOCATIONS[self.arms],
            subgroups={"high": pf.Subgroup(self.subgroup, arm(*INSIDE), arm(*inside))},
        )
        high = self.subgroup * self.patients
        totals = 0.7 * high, 0.7 * high, 0.72 * self.patients, 0.72 * self.patients
        events = dict(zip(GRAPH.hypotheses, map(round, totals), strict=True))
        token = {"OS in high": 0.0001, "OS": 0.0001}
        looks = [
            pf.Look("IA1", events={"PFS in high": round(0.53 * high)}, level=token),
            pf.Look("IA2", events={"PFS in high": events["PFS in high"]}),
            pf.Look("final", events={"OS in high": events["OS in high"]}, tests=list(token)),
        ]
        return scenario, pf.Schedule(events=events, looks=looks)

    def run(self, trials, seed, n_jobs=None):
        """The share of trials that reject a true null hypothesis, each way on the same trials."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # looks on one date
            run = pf.simulate(*self.design(), trials, seed, n_jobs, False, p_value="permutation")
        normal, true_nulls = run.with_normal_p(), list(TRUTHS[self.truth][2])
        outcomes = {
            "normal": normal.outcomes(GRAPH),
            "permutation": run.outcomes(GRAPH),
            "normal_without_correlation": normal.outcomes(replace(GRAPH, use_correlation=False)),
        }
        return {name: x[true_nulls].any(axis=1).mean() for name, x in outcomes.items()}


def cells():
    """Partial nulls, which cost most, are run with the smallest and the largest subgroup."""
    for truth in TRUTHS:
        subgroups = (0.3, 0.5, 0.8, 0.9) if truth == "no effect" else (0.3, 0.9)
        for setting in product(subgroups, (300, 750), ALLOCATIONS):
            yield Cell(truth, *setting)


if __name__ == "__main__":
    rows, n_jobs = [], int(sys.argv[1]) if sys.argv[1:] else -1
    for seed, cell in enumerate(cells(), start=1):
        rows.append(
            cell._asdict() | {"trials": TRIALS, "seed": seed} | cell.run(TRIALS, seed, n_jobs)
        )
        print(*rows[-1].values(), sep=",", flush=True)
    pd.DataFrame(rows).to_csv(STORED, index=False, lineterminator="\n")
