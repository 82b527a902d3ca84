"""The type I error with three and five looks. PFSOS_TRIALS sets the size; -s shows the rates."""

import os
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

import pfsos_lib as pf

TRIALS = int(os.environ.get("PFSOS_TRIALS", 30_000))
CONTROL = pf.IllnessDeath(0.09, 0.03, 0.09)
# The two arms, and the rate that is an error.
NULLS = {
    "both": (CONTROL, CONTROL, "either"),
    "OS alone": (pf.IllnessDeath(0.09, 0.05, 0.05), pf.IllnessDeath(0.03, 0.05, 0.05), "os"),
    "PFS alone": (CONTROL, pf.IllnessDeath(0.11, 0.01, 0.05), "pfs"),
}
PFS_TARGETS = {3: [330, 440], 5: [200, 280, 360, 440]}
PROCEDURES = [
    pf.Procedure(name, pfs_weight=0.4, reopen=reopen)
    for name in ("REC/GS", "EX/GS", "EX/GS/FIRST", "EX/GS/LAST")
    for reopen in (False, True)
]


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("count", PFS_TARGETS)
@pytest.mark.slow
def test_the_error_is_held(count, null):
    control, experimental, wrong = NULLS[null]
    looks = [pf.Look(f"IA{k}", pfs_events=n) for k, n in enumerate(PFS_TARGETS[count], start=1)]
    looks[0] = replace(looks[0], futility={"OS": 1.2})
    schedule = pf.Schedule(440, 440, looks=[*looks, pf.Look("final", os_events=440, tests="OS")])
    scenario = pf.Scenario(control, experimental, 600, accrual=16, dropout=0.003)
    simulation = pf.simulate(scenario, schedule, TRIALS, seed=count, progress=False)
    errors = simulation.rates(PROCEDURES, follow_futility=False)[wrong].to_numpy()
    print(f"\n{count} looks, null of {null}: {np.round(100 * errors, 2)}")

    # Sound code fails one of all these comparisons in about 1 run of 1,000.
    comparisons = len(NULLS) * len(PFS_TARGETS) * len(PROCEDURES)
    allowed = -ndtri(0.001 / comparisons) * np.sqrt(0.025 * 0.975 / TRIALS)
    assert errors.max() <= 0.025 + allowed
    assert errors[3] >= 0.025 - allowed  # EX/GS with reopen wastes nothing
