"""The smallest trial that meets a goal: its targets and, given a duration, its patients."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..closed_test.procedure import AnyProcedure
from ..models.scenario import MAX_PATIENTS, Scenario
from .calendar import calendar_of
from .line_search import smallest
from .one_factor import OneFactorSearch
from .search import Goal, Search
from .targets import Totals
from .two_totals import TwoTotalsSearch


def find(scenario: Scenario, procedure: AnyProcedure, goal: Goal) -> Search:
    """The search that has succeeded, or else the last that was made."""
    if goal.duration is None:
        return _kind_of(goal)(scenario, procedure, goal).run()
    return _fewest_patients(scenario, procedure, goal, goal.duration)


def _kind_of(goal: Goal) -> type[OneFactorSearch | TwoTotalsSearch]:
    return OneFactorSearch if goal.minimise is None else TwoTotalsSearch


def _fewest_patients(
    scenario: Scenario, procedure: AnyProcedure, goal: Goal, duration: float
) -> Search:
    """More patients in the same accrual period bring the events sooner."""
    guess: Totals | None = None

    @cache
    def search_with(patients: int) -> Search:
        nonlocal guess
        resized = replace(scenario, patients=patients)
        search = _kind_of(goal)(resized, procedure, goal, calendar_of(scenario)).run(guess)
        guess = search.totals or guess
        return search

    def time_to_spare(patients: int) -> float:
        search = search_with(patients)
        if search.totals is None:
            return -np.inf
        return float(np.log(duration / search.targets.duration(search.totals)))

    enough = scenario.patients
    while not (search := search_with(enough)).succeeded or search.totals is None:
        if enough == MAX_PATIENTS or search.hopeless():
            return search
        enough = min(enough * (2 if enough < 8 * scenario.patients else 16), MAX_PATIENTS)
    # The events needed hardly depend on the size, so they suggest it.
    slowest = search.targets.slowest
    needed = search.targets.schedule(search.totals).totals[slowest]
    near = round(enough * needed / max(search.targets.calendar.events(slowest, duration), 1e-9))
    # Each arm needs a patient, in the smallest subgroup too.
    share = min((subgroup.share for subgroup in scenario.subgroups.values()), default=1)
    fewest = int(1 / (share * min(scenario.allocation, 1 - scenario.allocation))) + 1
    patients = smallest(time_to_spare, fewest, enough, min(max(near, fewest), enough))
    return search_with(patients or enough)
