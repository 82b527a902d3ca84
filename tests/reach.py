"""Whether a scenario reaches a schedule's targets, decided without the planner's calendar."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad

import pfsos_lib as pf


@cache
def events_ever(scenario, endpoint):
    """The expected events with endless follow-up: one for each patient who does not drop out."""
    rate, events = scenario.dropout, scenario.patients

    def drops_out_at(time, model):
        survival = model.pfs_survival if endpoint == "PFS" else model.os_survival
        return rate * np.exp(-rate * time) * float(survival(time))

    for size, model in zip(
        scenario.arm_sizes, (scenario.control, scenario.experimental), strict=True
    ):
        events -= size * quad(drops_out_at, 0, np.inf, args=(model,))[0]
    return events


def limit_if_reached(scenario, schedule):
    """The limit, or None if a look waits for ever. The library must refuse then, and only then."""
    waits_for_ever = any(
        target >= events_ever(scenario, endpoint)
        for look in schedule.looks
        for endpoint, target in look.targets.items()
        if look.date is None and look.not_after is None
    )
    if not waits_for_ever:
        return pf.asymptotics(scenario, schedule)
    with pytest.raises(ValueError, match="out of reach"):
        pf.asymptotics(scenario, schedule)
    return None
