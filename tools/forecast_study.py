"""How often a blinded forecast's interval covers, run afresh and stored: `make forecast-study`.

600 patients enter in 18 months, and the date of the 400th death is forecast twice in each trial.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import pfsos_lib as pf

STORED = Path(__file__).resolve().parents[1] / "data/results/forecast_study.csv"
TRIALS, DRAWS, PATIENTS, ACCRUAL, DEATHS = 1000, 1000, 600, 18, 400
MONTHS = 12, 22  # during enrolment, and after it
SCHEDULE = pf.Schedule(
    events={"OS": DEATHS}, looks=[pf.Look("final", os_events=DEATHS)], time_unit="months"
)


def arm(ratio=1.0):
    return pf.IllnessDeath.from_medians(6 / ratio, 16 / ratio, death_share=0.15)


def rates(model):
    return np.array(
        [model.progression, model.death_without_progression, model.death_after_progression]
    )


def delayed(ratio, months):
    """As the control arm at first, and then as the better one."""
    both = zip(rates(arm()), rates(arm(ratio)), strict=True)
    return pf.IllnessDeath(*(pf.Piecewise(pair, [months]) for pair in both))


def weibull(ratio, shape):
    """Each cumulative hazard meets the constant one at the control median of its endpoint."""
    scaled = rates(arm(ratio)) * np.array([6, 6, 16]) ** (1 - shape)
    return pf.IllnessDeath(*(pf.Weibull(rate, shape) for rate in scaled))


TRUTHS = {
    "hazard ratios 1": (arm(), arm()),
    "hazard ratios 0.7": (arm(), arm(0.7)),
    "hazard ratios 0.5": (arm(), arm(0.5)),
    "0.5 after 4 months": (arm(), delayed(0.5, 4)),
    "0.7 with Weibull shape 1.3": (weibull(1, 1.3), weibull(0.7, 1.3)),
    "0.7 with Weibull shape 0.8": (weibull(1, 0.8), weibull(0.7, 0.8)),
    "0.7 with visits and deaths heard at once": (arm(), arm(0.7)),
    "0.7 with visits and deaths heard at visits": (arm(), arm(0.7)),
}


def as_of_visits(trial, month, deaths_at_once):
    """What is on record if each patient is seen every three months."""
    visit = (month - trial.entry) // 3 * 3 + 0.001
    died = trial.os_event & (deaths_at_once | (trial.os_time <= visit))
    os_time = np.where(died, trial.os_time, np.minimum(trial.os_time, visit))
    progressed = trial.pfs_event & (trial.pfs_time <= np.minimum(visit, os_time))
    pfs_time = np.where(progressed, trial.pfs_time, os_time)
    seen = {"pfs_time": pfs_time, "pfs_event": progressed | died}
    return replace(trial, **seen, os_time=os_time, os_event=died)


def misses(truth, month, seed):
    """The three dates of one trial's forecast, less the date that then came."""
    trial = pf.Scenario(*TRUTHS[truth], PATIENTS, ACCRUAL).draw(seed)
    so_far = trial.cut(month)
    if "visits" in truth:
        so_far = as_of_visits(so_far, month, deaths_at_once="at once" in truth)
    result = pf.forecast(so_far, SCHEDULE, patients=PATIENTS, draws=DRAWS, seed=seed)
    return result.dates().loc["final"] - trial.cutoff("OS", DEATHS)


def setting(truth, month, first_seed, trials=TRIALS):
    found = pd.DataFrame([misses(truth, month, first_seed + x) for x in range(trials)])
    return {
        "coverage": ((found["lower"] <= 0) & (found["upper"] >= 0)).mean(),
        "median_error": found["median"].median().round(2),
        "median_width": (found["upper"] - found["lower"]).median().round(2),
    }


if __name__ == "__main__":
    rows = []
    for truth in TRUTHS:
        for month in MONTHS:
            first_seed = TRIALS * len(rows) + 1
            row = {"truth": truth, "month": month, "trials": TRIALS, "first_seed": first_seed}
            rows.append(row | setting(truth, month, first_seed))
            print(*rows[-1].values(), sep=",", flush=True)
    pd.DataFrame(rows).to_csv(STORED, index=False, lineterminator="\n")
