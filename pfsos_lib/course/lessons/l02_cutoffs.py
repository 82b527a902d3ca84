"""Lesson 02: calendar time and event-driven cutoffs."""

from typing import Any

import numpy as np

from ... import Trial
from ...common.labels import Flags, Floats
from ..dragging import Draggable
from ..exercises import CENSORING, Exercise
from ..predictions import Prediction
from .l00_start import gbcs

CUTOFF = 18
# Arm, and the months of entry, of progression if there is one, and of death.
PATIENTS = [
    (0, 0, 3, 8),
    (1, 1, 9, 16),
    (0, 2, None, 4),
    (1, 3, 20, 23),
    (0, 4, 10, 14),
    (1, 5, 9, 11),
    (0, 6, 7, 22),
    (1, 7, 21, 24),
    (0, 8, 12, 15),
    (1, 9, 16, 22),
    (0, 10, 19, 23),
    (1, 11, None, 21),
]


def twelve_patients(panels: str, alt: str) -> Draggable:
    """Lessons 02 to 04 show the same patients, with other panels beside them."""
    patients = [
        dict(zip(("arm", "entry", "progression", "death"), row, strict=True)) for row in PATIENTS
    ]
    state = {"patients": patients, "cutoff": CUTOFF, "endpoint": "PFS", "panels": panels}
    return Draggable("patients", state, f"Twelve patients on a calendar, with a cutoff. {alt}")


def _trial(entry: Floats, time: Floats, event: Flags) -> Trial:
    arm = np.arange(len(time)) % 2
    return Trial(arm=arm, entry=entry, pfs_time=time, pfs_event=event, os_time=time, os_event=event)


def _cutoff_date(entry: Floats, time: Floats, event: Flags, target: int) -> float:
    return _trial(entry, time, event).cutoff("PFS", target)


def _cut(entry: Floats, time: Floats, event: Flags, cutoff: float) -> tuple[Floats, Flags]:
    known = _trial(entry, time, event).cut(cutoff)
    times, events = np.zeros(len(time)), np.zeros(len(time), bool)
    times[entry <= cutoff], events[entry <= cutoff] = known.endpoint("PFS")
    return times, events


def _time_and_event(answer: Any) -> Floats:
    time, event = answer
    return np.append(time, event)


_ENTRY, _TIME = np.array([0.0, 1, 2, 4, 5, 12]), np.array([13.0, 3, 5, 6, 4, 2])
_EVENT = np.array([True, True, False, True, True, True])


def _deaths_at(endpoint: str, events: int) -> int:
    return int(gbcs().cut(gbcs().cutoff(endpoint, events)).os_event.sum())


DRAGGABLES = {
    "patients": twelve_patients(
        "follow-up", "Beside them is what the test sees: the same lines, cut and moved to time 0."
    )
}

PREDICTIONS = {
    "same target": Prediction(
        (
            "One look waits for the fifth PFS event, and another for the fifth death. When "
            "does the second take place, compared with the first?"
        ),
        ("Earlier", "Later", "It could be either"),
        "Later",
        (
            "Every death also ends a PFS, so the deaths can never reach a target before"
            " the PFS events do. The later date also brings more patients and more "
            "follow-up."
        ),
    ),
}


EXERCISES = {
    "cutoff_date": Exercise(
        _cutoff_date,
        (
            "Which calendar date does each event have? Censored patients have none.",
            "Sort (entry + time)[event]. The first event has the index 0.",
        ),
        {
            "Python counts from 0, so that is one event too late.": (
                lambda entry, time, event, target: _cutoff_date(entry, time, event, target + 1)
            ),
            CENSORING: lambda entry, time, event, k: _cutoff_date(entry, time, time > 0, k),
            "That is a time since entry. A cutoff is a calendar date.": (
                lambda entry, time, event, k: _cutoff_date(0 * entry, time, event, k)
            ),
        },
        cases=[(_ENTRY, _TIME, _EVENT, target) for target in (1, 2, 4)],
    ),
    "cut": Exercise(
        _cut,
        (
            "For how long can each patient have been followed on the cutoff date?",
            "Follow-up is np.maximum(cutoff − entry, 0), and no time can be longer than that. An "
            "event is seen if it is an event & its date is at or before the cutoff.",
        ),
        {
            CENSORING: lambda entry, time, event, cutoff: _cut(entry, time, time > 0, cutoff),
            "An event after the cutoff is not yet known, so that patient is censored.": (
                lambda entry, time, event, cutoff: (_cut(entry, time, event, cutoff)[0], event)
            ),
            "An event on the cutoff date itself counts.": lambda entry, time, event, cutoff: (
                _cut(entry, time, event, cutoff)[0],
                event & (entry + time < cutoff),
            ),
            "A patient who has not entered has a time of 0, and not a negative one.": (
                lambda entry, time, event, cutoff: (
                    np.minimum(time, cutoff - entry),
                    _cut(entry, time, event, cutoff)[1],
                )
            ),
            "Keep the patients who have not entered, with a time of 0.": (
                lambda entry, *rest: [x[entry <= rest[-1]] for x in _cut(entry, *rest)]
            ),
        },
        cases=[(_ENTRY, _TIME, _EVENT, cutoff) for cutoff in (10, 13.5)],
        view=_time_and_event,
        form="two arrays, the times and the event flags",
    ),
    "deaths at the interim": Exercise(
        lambda: _deaths_at("PFS", 200),
        (
            "First find the date, and then ask what is known on it.",
            "Find the date with gbcs.cutoff, cut the trial there, and sum its os_event.",
        ),
        {
            "Those are all the deaths ever seen. Cut the trial first.": lambda: _deaths_at(
                "OS", 171
            ),
            "Those are the PFS events. Count the deaths.": lambda: (
                gbcs().cut(gbcs().cutoff("PFS", 200)).pfs_event.sum()
            ),
        },
    ),
}
