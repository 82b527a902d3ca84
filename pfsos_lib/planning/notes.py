"""What the reader of a plan might not expect."""

from collections.abc import Iterator
from itertools import compress, filterfalse

import pandas as pd

from ..common.hypotheses import events_of, is_computed
from ..common.labels import ENDPOINTS, PFS
from ..common.words import as_given, joined
from ..design.design import Design
from ..design.layout import Given
from ..design.rule import rule_of
from ..trials.arrays import last_events
from ..trials.schedule import Schedule
from .calendar import calendar_of
from .limit import Limit
from .one_factor import OneFactorSearch
from .refusal import example_given
from .search import Search, shared_limit
from .targets import Totals, with_total
from .timing import swap_chance
from .two_totals import TwoTotalsSearch

_SAME_DATE = 0.98  # as a fraction of the trial's duration
_POWER_TO_SPARE = 0.01
_FAR_FROM_TOTAL = 0.05  # as a fraction of that total
_HELD_BACK = (
    "the rest of the design keeps its last look from coming earlier. Ask for more power, or leave "
    "out a look or a waiting time."
)


def permutation_note(design: Design, normal: pd.Series, left: pd.Series) -> str:
    """From the powers with each kind of p-value."""
    names = filter(is_computed, compress(normal.index, rule_of(design).can_win))
    powers = [f"{left[name]:.1%} for {name} in place of {normal[name]:.1%}" for name in names]
    return (
        "The plan's targets and powers are those of normal p-values. With permutation p-values, "
        f"which the design uses, the power is about {', and '.join(powers)}."
    )


def given_sentences(schedule: Schedule, given: Given | None = None) -> Iterator[str]:
    """What the powers assume of each given hypothesis."""
    for name in filterfalse(is_computed, schedule.hypotheses):
        if assumed := (given or {}).get(name):
            values = joined(f"{as_given(p)} at the {look} look" for look, p in assumed.items())
            yield f"{name} is a given hypothesis, which is taken to have the p-value {values}."
        else:
            yield f"{name} is a given hypothesis, which is taken as never rejected."


def given_notes(schedule: Schedule, given: Given | None = None) -> Iterator[str]:
    """The same as one note, with the way to assume something else."""
    said = list(given_sentences(schedule, given))
    names = filterfalse(is_computed, schedule.hypotheses)
    if unknown := [name for name in names if not (given or {}).get(name)]:
        said.append(f"To assume p-values, use {example_given(schedule, unknown[0])}.")
    if said:
        yield " ".join(said)


def swap_notes(limit: Limit) -> Iterator[str]:
    """The paper's two looks must come in order."""
    looks, moments, _ = limit._bare
    chance = swap_chance(calendar_of(limit.scenario), looks[-1], moments)
    if limit.schedule.is_paper_schedule and chance >= 0.001:
        yield (
            f"In about {chance:.1%} of trials the deaths would reach their target before the PFS "
            "events do, and analyse would refuse such a trial. To avoid that, move the looks apart "
            "with more deaths or fewer PFS events. Or list the schedule's looks one by one, which "
            "lets them share a date or keep a gap."
        )


def search_notes(search: Search, totals: Totals) -> Iterator[str]:
    """Why the totals that were found are what they are, where the goals alone do not say."""
    names, dates = search.goal.like.names, [x.time for x in search.targets.cutoffs(totals)]
    if len(names) > 2 and dates[-2] > _SAME_DATE * dates[-1]:
        yield (
            f"The {names[-1]} look is expected on almost the same date as {names[-2]}, so it adds "
            "almost no events. To keep them apart, give it a gap, or ask for more power for the "
            "endpoint that it waits for."
        )
    powers, _ = search.tried[totals]
    has_more = [
        h
        for h, wanted in enumerate(search.goal.powers)
        if wanted and not search.goal.fixed[h] and powers[h] > wanted + _POWER_TO_SPARE
    ]
    if isinstance(search, OneFactorSearch):
        yield from _one_factor_notes(search, totals, has_more)
    elif isinstance(search, TwoTotalsSearch):
        if search.follower is not None:
            yield (
                f"No power is planned for {ENDPOINTS[search.follower]}, so its targets only keep "
                "the looks in their place."
            )
        for e in has_more:
            yield from _why_more_power(search, totals, e)


def _one_factor_notes(
    search: OneFactorSearch, totals: Totals, has_more: list[int]
) -> Iterator[str]:
    names, fewer = search.procedure.hypotheses, (totals[0] - 1,)
    for h in has_more if search.targets.is_free else []:
        said = f"{names[h]} has more power than was asked for, because"
        if not search.targets.is_sensible(fewer):
            yield f"{said} {_HELD_BACK}"
        elif search.margin(fewer, h) >= 0:
            short = [name for k, name in enumerate(names) if search.margin(fewer, k) < 0]
            why = f", and {joined(short)} would fall short with fewer events" if short else ""
            yield f"{said} all targets are scaled by one factor{why}."
    schedule = search.targets.schedule(totals)
    expected = last_events(schedule, shared_limit(search.scenario, schedule).events)
    for name, total in schedule.totals.items():
        if abs(expected[name] - total) > max(_FAR_FROM_TOTAL * total, 1):
            yield (
                f"The planned total of {total:,} {events_of(name)} keeps its proportion to the "
                f"other counts, but {expected[name]:,.0f} are expected at the last test of {name}. "
                "The power rests on those, so bring the total into line in the schedule."
            )


def _why_more_power(search: TwoTotalsSearch, totals: Totals, e: int) -> Iterator[str]:
    goal, targets, name, other = search.goal, search.targets, ENDPOINTS[e], ENDPOINTS[1 - e]
    said = f"{name} has more power than was asked for, because"
    fewer = with_total(e, totals[e] - 1, totals[1 - e])
    if not targets.free[e]:
        yield f"{said} its own events do not set the date of its last look."
    elif not targets.is_sensible(fewer):
        yield f"{said} {_HELD_BACK}"
    elif search.margin(fewer, e) < 0 or not goal.powers[1 - e]:
        return  # in a small trial, one event is worth that much
    elif goal.fixed[1 - e] or targets.last[e] >= targets.last[1 - e]:
        yield f"{said} {other} would fall short of its own power with fewer events."
    else:
        said = f"{name} is tested later than its own power needs, because {other} then needs"
        if e == PFS and goal.minimise == "os_events":
            yield f'{said} fewer events. For an early test, use minimise="pfs_events".'
        else:
            yield f"{said} fewer events. An earlier test would make the trial longer."
