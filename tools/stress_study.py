"""What scans, switching and a copula do to the error and the power: `make stress-study`.

Lesson 19 describes the trial and the departures from our model. All rows of one truth have the
same seed, so that each can be paired with the plain model's.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import pfsos_lib as pf
from pfsos_lib.common import bundle
from pfsos_lib.course.lessons import l19_departures as lesson

SEEDS = {"no effect": 1, "PFS only": 2, "OS only": 3, "both": 4}
TRIALS = {"no effect": 40_000, "PFS only": 20_000, "OS only": 20_000, "both": 10_000}
# The date on which the plain model expects its 380th PFS event, if both effects are real.
DATED = replace(lesson.SCHEDULE, interim_date=20.6)
# This setting's error came out above 2.5%, so it has a second, longer run on fresh trials.
REPEATED, REPEAT = ("PFS only", "copula 0.8"), {"trials": 100_000, "seed": 5}


def plain(rng, truth):
    return lesson.SCENARIOS[truth].draw(rng)


def scans(control, experimental):
    return lambda rng, truth: lesson.at_scans(plain(rng, truth), control, experimental)


def switching(fraction, stretch):
    return lambda rng, truth: lesson.with_switching(plain(rng, truth), rng, fraction, stretch)


def copula(tau):
    return lambda rng, truth: lesson.from_copula(rng, tau, truth)


# How a trial is drawn, and under which truths. Of two values in a name, the first is control's.
DEPARTURES = {
    "plain": (plain, SEEDS),
    "scans 1.5": (scans(1.5, 1.5), ["both"]),
    "scans 3": (scans(3, 3), SEEDS),
    "scans 6": (scans(6, 6), ["OS only", "both"]),
    "scans 1.5, dated": (scans(1.5, 1.5), ["both"]),
    "scans 3, dated": (scans(3, 3), ["both"]),
    "scans 6, dated": (scans(6, 6), ["both"]),
    "plain, dated": (plain, ["both"]),
    "scans 1.5 and 2": (scans(1.5, 2), ["no effect"]),
    "scans 2 and 3": (scans(2, 3), ["no effect"]),
    "switching 30%": (switching(0.3, 20 / 15), ["both"]),
    "switching 60%": (switching(0.6, 20 / 15), ["both"]),
    "switching 100%": (switching(1, 20 / 15), ["both"]),
    "harmful switching 60%": (switching(0.6, 0.8), ["PFS only"]),
    "copula 0.5": (copula(0.5), ["no effect", "both"]),
    "copula 0.8": (copula(0.8), SEEDS),
    "copula 0 and 0.8": (copula([0, 0.8]), ["no effect"]),
}


def cells():
    """Each truth starts with its plain model."""
    return [(truth, name) for truth in SEEDS for name, x in DEPARTURES.items() if truth in x[1]]


def run(truth, departure, trials, seed, n_jobs=None):
    draw, _ = DEPARTURES[departure]
    schedule = DATED if departure.endswith("dated") else lesson.SCHEDULE
    return pf.simulate(lambda rng: draw(rng, truth), schedule, trials, seed, n_jobs, progress=False)


def summarise(simulation, baseline):
    """Means under EX/LAST, and after each its Monte Carlo standard error."""
    claims, usual = (x.outcomes("EX/LAST")[["pfs", "os", "either"]] for x in (simulation, baseline))
    by_trial = claims.astype(int).join((claims.astype(int) - usual).add_suffix("_change"))
    for other in "BON", "REC":
        by_trial[f"os_over_{other.lower()}"] = by_trial["os"] - simulation.outcomes(other)["os"]
    by_trial["estimated_correlation"] = simulation.correlation["PFS interim · OS final"]
    by_trial["interim_month"] = simulation.cutoffs["interim"]
    by_trial["interim_pfs_events"] = simulation.events["PFS", "interim"]
    row = {}
    for name, values in by_trial.items():
        row |= {name: values.mean(), f"{name}_se": values.sem()}
    actual = simulation.z["PFS", "interim"].corr(simulation.z["OS", "final"])
    error = (1 - actual**2) / np.sqrt(simulation.trials)
    return row | {"actual_correlation": actual, "actual_correlation_se": error}


def repeated(n_jobs):
    """It has no plain run to be paired with."""
    (truth, departure), simulation = REPEATED, run(*REPEATED, **REPEAT, n_jobs=n_jobs)
    found = {x: y for x, y in summarise(simulation, simulation).items() if "_change" not in x}
    return {"truth": truth, "departure": f"{departure}, repeated"} | REPEAT | found


if __name__ == "__main__":
    rows, n_jobs = [], int(sys.argv[1]) if sys.argv[1:] else -1
    for truth, departure in cells():
        settings = {"trials": TRIALS[truth], "seed": SEEDS[truth]}
        simulation = run(truth, departure, **settings, n_jobs=n_jobs)
        if departure == "plain":
            baseline = simulation
        found = summarise(simulation, baseline)
        rows.append({"truth": truth, "departure": departure} | settings | found)
        print(truth, departure, *(f"{found[x]:.4f}" for x in ("pfs", "os", "either")), flush=True)
    rows.append(repeated(n_jobs))
    pd.DataFrame(rows).round(6).to_csv(bundle.path(lesson.STORED), index=False, lineterminator="\n")
