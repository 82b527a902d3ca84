"""Both event totals of a two-look plan in a few tries, by Schoenfeld's formula.

The mean of z grows with the root of the events. So a try that gives the mean z, where the power
needs another, says to multiply the events by (needed / z)².
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ..closed_test.procedure import AnyProcedure, Procedure, settings_of
from ..common.labels import OS, PFS, Floats
from ..models.illness_death import has_constant_hazards
from ..trials.schedule import Schedule
from .calendar import Calendar
from .targets import Totals, TwoTotals

# By how much each endpoint's power exceeds its goal, on the normal scale.
Margins = Callable[[Totals], Floats]
_MOST_TRIES = 8


def has_shortcut(targets: TwoTotals, procedure: AnyProcedure) -> bool:
    """It serves the commonest plan: the paper's two looks, α for both, and constant hazards.

    An effect that changes over time can give the power an early peak, which only the search finds.
    """
    scenario = targets.calendar.scenario
    if scenario.subgroups:  # the hazards of a mixture change over time
        return False
    constant = all(map(has_constant_hazards, (scenario.control, scenario.experimental)))
    pfs_events, deaths = targets.as_given
    has_two_looks = targets.like.looks == Schedule(pfs_events, deaths).looks
    has_both = isinstance(procedure, Procedure) and 0 < procedure.pfs_weight < 1
    return has_two_looks and constant and has_both


def by_schoenfeld(
    calendar: Calendar,
    procedure: AnyProcedure,
    powers: Floats,
    margin: Callable[[Totals, int], float],
    z_at: Callable[[Totals], Floats],
) -> Totals | None:
    """What the search would find, from a quarter of its tries; None where that is not sure."""
    # Start from half of the deaths, with the interim look well before them.
    if (deaths := calendar.most("OS") // 2) < 1:
        return None
    start = int(calendar.events("PFS", 0.7 * calendar.date_of("OS", deaths))), deaths
    if not _in_order(calendar, start):
        return None
    levels = np.array(settings_of(procedure).shares)

    def margins(totals: Totals) -> Floats:
        return np.array([margin(totals, only) for only in (PFS, OS)])

    z = z_at(start).diagonal()  # of PFS at the interim look, and of OS at the final one
    return _follow(calendar, margins, start, z, ndtri(levels) - ndtri(powers))


def _follow(
    calendar: Calendar, margins: Margins, totals: Totals, z: Floats, needed: Floats
) -> Totals | None:
    """From first `totals` and their mean `z`, the fewest for both powers; None if in doubt.

    `needed` is the mean z that Bonferroni's procedure needs. The margins correct for the others.
    """
    for _ in range(_MOST_TRIES):
        if z.max() >= 0:
            return None
        pfs_events, deaths = np.ceil(np.array(totals) * (needed / z) ** 2)
        before, totals = totals, (int(pfs_events), int(deaths))
        if not _in_order(calendar, totals):
            return None
        if totals == before:
            break
        z = needed - margins(totals)
    for endpoint in PFS, OS:  # the formula is not exact, and can leave one event to spare
        fewer = _one_fewer(totals, endpoint)
        if _in_order(calendar, fewer) and margins(fewer)[endpoint] >= 0:
            totals = fewer
    return totals if _is_the_only_answer(margins, totals) else None


def _in_order(calendar: Calendar, totals: Totals) -> bool:
    """Whether both looks take place, in order, even with one event fewer of either kind."""
    if min(totals) < 2 or totals[OS] > calendar.most("OS"):
        return False
    return calendar.date_of("PFS", totals[PFS]) < calendar.date_of("OS", totals[OS] - 1)


def _is_the_only_answer(margins: Margins, totals: Totals) -> bool:
    """Whether each total is the fewest for its own power, with no other such pair next to it."""
    here = margins(totals)
    fewer_pfs, fewer_os = (margins(_one_fewer(totals, endpoint)) for endpoint in (PFS, OS))
    # How far each margin may move before its total has to change.
    room = np.minimum(here, [-fewer_pfs[PFS], -fewer_os[OS]])
    # There could be a second pair only if one event of each kind could tip the other's total.
    moved_by_the_other = abs(here - [fewer_os[PFS], fewer_pfs[OS]])
    return bool((room > 0).all() and (room > 2 * moved_by_the_other).any())


def _one_fewer(totals: Totals, endpoint: int) -> Totals:
    pfs_events, deaths = totals
    return (pfs_events - 1, deaths) if endpoint == PFS else (pfs_events, deaths - 1)
