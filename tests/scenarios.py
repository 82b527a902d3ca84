"""Scenarios that between them use every feature of the model."""

from dataclasses import replace

import pfsos_lib as pf

BASE, TARGETS = pf.paper.power_study(model=1)
WEIBULL = pf.IllnessDeath(pf.Weibull(0.2, 0.6), pf.Weibull(0.03, 1.5), pf.Weibull(0.1, 1.3))
STEPS = pf.IllnessDeath(pf.Piecewise([0.3, 0, 0.1], [2, 3]), 0.05, pf.Piecewise([0.1, 0.4], [4]))
RAMP = pf.PiecewiseAccrual([4, 2, 10], [1, 0, 3])
SMALL = replace(BASE, patients=500, accrual=12)
EARLY = pf.Schedule(250, 330)

VARIED = {
    "2:1": (replace(SMALL, allocation=2 / 3), EARLY),
    "frailty": (replace(SMALL, frailty=0.5), EARLY),
    "weibull": (
        replace(
            SMALL,
            control=WEIBULL,
            experimental=replace(WEIBULL, progression=pf.Weibull(0.12, 0.6)),
            frailty=0.2,
        ),
        EARLY,
    ),
    "piecewise": (
        replace(
            SMALL,
            control=STEPS,
            experimental=replace(STEPS, death_without_progression=0.02),
            accrual=RAMP,
        ),
        EARLY,
    ),
    "equal exits": (
        replace(
            SMALL,
            control=pf.IllnessDeath(0.2, 0.1, 0.3),
            experimental=pf.IllnessDeath(0.15, 0.05, 0.2),
            dropout=0,
        ),
        EARLY,
    ),
    "fixed dates": (SMALL, replace(EARLY, interim_date=8, final_date=13)),
}
