"""What the reader of a plan might not expect."""

from collections.abc import Iterator, Sequence

import pandas as pd

from ..common.labels import ENDPOINTS, PFS
from ..design.design import Design
from ..design.rule import rule_of
from .calendar import calendar_of
from .limit import Limit
from .search import Search
from .targets import Totals, with_total
from .timing import swap_chance

_SAME_DATE = 0.98  # as a fraction of the trial's duration
_POWER_TO_SPARE = 0.01


def permutation_note(design: Design, normal: Sequence[float], left: pd.Series) -> str:
    """From the powers with each kind of p-value."""
    can_win = rule_of(design).can_win
    powers = [
        f"{left[name]:.1%} for {name} in place of {normal[e]:.1%}"
        for e, name in enumerate(ENDPOINTS)
        if can_win[e]
    ]
    return (
        "The plan's targets and powers are those of normal p-values. With permutation p-values, "
        f"which the design uses, the power is about {', and '.join(powers)}."
    )


def swap_notes(limit: Limit) -> Iterator[str]:
    """The paper's two looks must come in order."""
    looks, law, _ = limit._bare
    chance = swap_chance(calendar_of(limit.scenario), looks[-1], law)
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
    if search.follower is not None:
        yield (
            f"No power is planned for {ENDPOINTS[search.follower]}, so its targets only keep the "
            "looks in their place."
        )
    powers, _ = search.tried[totals]
    for e, wanted in enumerate(search.goal.powers):
        if wanted and not search.goal.fixed[e] and powers[e] > wanted + _POWER_TO_SPARE:
            yield from _why_more_power(search, totals, e)


def _why_more_power(search: Search, totals: Totals, e: int) -> Iterator[str]:
    goal, targets, name, other = search.goal, search.targets, ENDPOINTS[e], ENDPOINTS[1 - e]
    said = f"{name} has more power than was asked for, because"
    fewer = with_total(e, totals[e] - 1, totals[1 - e])
    if not targets.free[e]:
        yield f"{said} its own events do not set the date of its last look."
    elif not targets.is_sensible(fewer):
        yield (
            f"{said} the rest of the design keeps its last look from coming earlier. Ask for more "
            "power, or leave out a look or a waiting time."
        )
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
