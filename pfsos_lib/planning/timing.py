"""When the looks take place in the limit, and how far a real trial may stray from that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..common.hypotheses import events_of, is_computed
from ..models.cohorts import check_populations, cohorts_of
from ..trials.arrays import counted
from ..trials.cutoffs import Timeline, awaited, conditions, looks_in_scenario, settle
from ..trials.schedule import Schedule
from .calendar import Calendar
from .moments import Moments

_OFTEN_IRREGULAR, _OFTEN_OVERTAKEN = 0.01, 0.05  # fractions of trials that are worth a note


class Candidate(NamedTuple):
    """A date that could settle a look. It varies with the event count of its `driver` test."""

    time: float
    driver: int | None


class LimitingLook(NamedTuple):
    cause: str
    candidates: dict[str, Candidate]

    @property
    def time(self) -> float:
        return self.candidates[self.cause].time

    @property
    def driver(self) -> int | None:
        return self.candidates[self.cause].driver


def limiting_looks(calendar: Calendar, schedule: Schedule) -> list[LimitingLook]:
    hypotheses = counted(schedule)
    check_populations(calendar.scenario, hypotheses)
    timeline = Timeline(calendar.date_of, calendar.scenario.entry.last_entry)
    found: list[LimitingLook] = []
    previous = Candidate(0.0, None)
    for number, look in enumerate(looks_in_scenario(schedule)):
        met = conditions(look, timeline, previous.time)
        time, cause = settle(look, met, previous.time)
        if np.isinf(time):
            calendar.check_reach(cause, look.targets[cause])
        if time == 0:
            raise ValueError(f"The look {look.name!r} is due at time 0, before anyone has entered.")
        tests = {name: test for test, name in enumerate(hypotheses, number * len(hypotheses))}
        drivers = tests | {"gap": previous.driver}
        candidates = {name: Candidate(date, drivers.get(name)) for name, date in met.items()}
        if look.not_after is not None and look.date is None:
            candidates["not_after"] = Candidate(float(look.not_after), None)  # type: ignore[arg-type]
        if found:
            candidates["previous"] = previous
        found.append(LimitingLook(cause, candidates))
        previous = candidates[cause]
    return found


def timing_notes(
    calendar: Calendar, schedule: Schedule, looks: list[LimitingLook], moments: Moments
) -> Iterator[str]:
    """The limit lets one condition settle each look. Say where another often would."""
    for number, (name, look) in enumerate(zip(schedule.names, looks, strict=True)):
        before = schedule.names[number - 1]
        if number and look.time == looks[number - 1].time:
            yield (
                f"The {name} look is due no later than the {before} one, so both take place on the "
                "later date, as in a simulation."
            )
        if look.cause == "not_after":
            yield f"The {name} look is expected on its latest date, before its conditions are met."
        for other in look.candidates:
            chance = _chance_of_overtaking(calendar, look, other, moments)
            if "previous" in (other, look.cause) and chance >= _OFTEN_IRREGULAR:
                side = "before" if other == "previous" else "after"
                yield (
                    f"The looks are close: in about {chance:.0%} of trials the {name} one would be "
                    f"due {side} the {before} one."
                )
            elif chance >= _OFTEN_OVERTAKEN:
                yield (
                    f"Two conditions of the {name} look nearly tie: in about {chance:.0%} of "
                    f"trials it would be timed by {awaited(other)}, and not by "
                    f"{awaited(look.cause)}. The limit leaves that out, so confirm its rates by "
                    "simulation."
                )
    yield from _missed_target_notes(calendar, schedule)


def swap_chance(calendar: Calendar, look: LimitingLook, moments: Moments) -> float:
    """The chance that a look with one condition is due before the previous look."""
    if look.cause == "previous":
        return 1 - _chance_of_overtaking(calendar, look, next(iter(look.candidates)), moments)
    return (
        _chance_of_overtaking(calendar, look, "previous", moments)
        if "previous" in look.candidates
        else 0.0
    )


def _chance_of_overtaking(
    calendar: Calendar, look: LimitingLook, other: str, moments: Moments
) -> float:
    """The chance that this candidate and the look's cause come in the other order."""
    rival, difference = look.candidates[other], np.zeros(len(moments.z))
    if other == look.cause or np.isinf(rival.time):
        return 0.0
    for sign, name in (1, look.cause), (-1, other):
        if (driver := look.candidates[name].driver) is None:
            continue
        growth = moments.count_growth[driver]
        if is_computed(name) and name == other and rival.time != look.time:
            # The events that lie between the two dates, since their rate may change on the way.
            counts = [calendar.events(name, x.time) for x in (look, rival)]
            growth = (counts[0] - counts[1]) / (look.time - rival.time)
        difference[driver] += sign / growth if growth > 0 else 0
    spread = max(float(difference @ moments.count_covariance @ difference), 0) ** 0.5
    return float(ndtr(-abs(look.time - rival.time) / spread)) if spread else 0.0


def _missed_target_notes(calendar: Calendar, schedule: Schedule) -> Iterator[str]:
    waiting = [look for look in schedule.looks if look.date is None and look.not_after is None]
    for name in counted(schedule):
        target = max([0, *(look.target(name) or 0 for look in waiting)])
        most = calendar.most(name)
        patients = sum(cohort.size for cohort in cohorts_of(calendar.scenario, name))
        # Whether a patient's event is ever seen is close to a coin toss with one chance for all.
        spread = (max(most, 1) * max(1 - (most + 1) / patients, 1e-12)) ** 0.5
        if target and (chance := ndtr((target - most - 1) / spread)) >= _OFTEN_IRREGULAR:
            yield (
                f"In about {chance:.0%} of trials, the target of {target} {events_of(name)} "
                "would never be reached. The limit leaves that out, so confirm it by simulation."
            )
