"""A schedule's settings as arrays. A test is a (hypothesis, look).

Each function takes the `names` of hypotheses, and its arrays end in the axes (look, hypothesis).
"""

from collections.abc import Sequence

import numpy as np

from ..common.hypotheses import events_of, is_computed
from ..common.labels import Flags, Floats
from .schedule import Schedule


def counted(schedule: Schedule) -> tuple[str, ...]:
    """The hypotheses whose log-rank statistics are computed at every look.

    First come those that are tested, and then any that only time a look or have a futility bound.
    """
    watched = (name for look in schedule.looks for name in (*look.targets, *look.futility))
    return tuple(filter(is_computed, dict.fromkeys([*schedule.hypotheses, *watched])))


def check_countable(schedule: Schedule) -> None:
    """Patients, real or simulated, tell only of PFS and OS."""
    for look in schedule.looks:
        for name in look.targets:
            if not is_computed(name):
                raise ValueError(
                    f"The look {look.name!r} waits for {events_of(name)}, but only PFS events and "
                    'deaths can be counted. Name them as in "PFS" or "OS in high".'
                )
    if not counted(schedule):
        raise ValueError(
            "The schedule tests neither PFS nor OS, so there is nothing to compute from patients. "
            "For p-values alone, use decide."
        )


def tested_at(schedule: Schedule, names: Sequence[str]) -> Flags:
    return np.array([[name in look.tests for name in names] for look in schedule.looks])


def last_test(schedule: Schedule, name: str) -> int:
    """The number of the last look that tests this hypothesis, counted from 0."""
    return max(k for k, look in enumerate(schedule.looks) if name in look.tests)


def last_events(schedule: Schedule, events: Floats) -> dict[str, float]:
    """From the events of all that are `counted`, those at each hypothesis's last test."""
    return {
        name: float(events[last_test(schedule, name), place])
        for place, name in enumerate(counted(schedule))
        if name in schedule.hypotheses
    }


def setting_by_test(schedule: Schedule, setting: str, names: Sequence[str]) -> Floats:
    """One of the looks' settings, such as "futility". It is NaN where it is not given."""
    by_look = [getattr(look, setting) for look in schedule.looks]
    return np.array([[given.get(name, np.nan) for name in names] for given in by_look], float)


def spending_times(
    schedule: Schedule, names: Sequence[str], events: Floats, os_interim: float | None = None
) -> Floats:
    """τ at these `events`. It is 0 where there is no test, and NaN where nothing gives it.

    `os_interim` is a procedure's own spending time, for a schedule with one interim test of OS.
    """
    tested = tested_at(schedule, names)
    fixed = setting_by_test(schedule, "spending_time", names)
    cap = setting_by_test(schedule, "max_spending_time", names)
    if os_interim is not None:
        os = list(names).index("OS")
        interims = np.flatnonzero(tested[:, os])[:-1]
        if len(interims) != 1 or np.isfinite([fixed[interims, os], cap[interims, os]]).any():
            raise ValueError(
                "A procedure's spending_time needs exactly one interim test of OS, with no "
                'spending time of its own. Give each Look its own, as in {"OS": 0.6}.'
            )
        fixed[interims, os] = os_interim
    fixed[[last_test(schedule, name) for name in names], range(len(names))] = 1
    totals = np.array([schedule.totals.get(name, np.nan) for name in names])
    observed = np.minimum(events / totals, np.fmin(cap, 1))
    tau = np.where(tested, np.where(np.isnan(fixed), observed, fixed), 0)
    return np.where(tested, np.maximum.accumulate(tau, axis=-2), 0)
