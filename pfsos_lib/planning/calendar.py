"""Expected events over calendar time, and so the dates on which the cutoffs settle."""

from functools import cache, lru_cache

import numpy as np
from scipy.optimize import brentq

from ..common.hypotheses import endpoint_of, events_of
from ..common.labels import Floats
from ..models.cohorts import cohorts_of
from ..models.effects import survival_of
from ..models.grid import horizon, study_times, typical_time
from ..models.scenario import Scenario

_CELLS = 600


class Calendar:
    """Events by date t: Σ over study times s of events at s × Pr(not dropped out, R ≤ t − s)."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._edges = study_times(scenario, horizon(scenario), _CELLS)
        self._widths = np.diff(self._edges)
        self._soon = 0.01 * typical_time(scenario)
        self._by_cell = cache(self._events_by_cell)
        # A search asks for the same dates again and again, and so do plans that are compared.
        self.date_of = lru_cache(maxsize=4096)(self._date_of)

    def _events_by_cell(self, hypothesis: str) -> Floats:
        """The events that will ever be seen, by cell of study time."""
        scenario, edges, endpoint = self.scenario, self._edges, endpoint_of(hypothesis)
        stays = np.exp(-scenario._dropout[endpoint] * (edges[:-1] + edges[1:]) / 2)
        events = np.zeros_like(stays)
        for cohort in cohorts_of(scenario, hypothesis):
            survival = survival_of(cohort.model, endpoint, scenario.frailty)
            events += cohort.size * -np.diff(survival(edges)) * stays
        return events

    def events(self, hypothesis: str, date: float) -> float:
        """The expected number of events by this date, of "PFS", "OS" or, say, "OS in high"."""
        # Only the part of a cell that lies before the date can count.
        reached = np.minimum(self._edges, date)
        part = (reached[1:] - reached[:-1]) / self._widths
        entered = self.scenario.entry.entered_by(date - (reached[:-1] + reached[1:]) / 2)
        return float(self._by_cell(hypothesis) @ (part * entered))

    def most(self, hypothesis: str) -> int:
        """The highest target that is expected to be reached on a finite date."""
        return int(np.ceil(self._by_cell(hypothesis).sum() * (1 - 1e-7))) - 1

    def _date_of(self, hypothesis: str, events: int) -> float:
        """When so many events are expected; infinite if they are out of reach."""
        if events > self.most(hypothesis):
            return np.inf
        high = max(self.scenario.entry.duration, self._soon)
        while self.events(hypothesis, high) < events:
            high *= 4
        return float(
            brentq(lambda t: self.events(hypothesis, t) - events, 0, high, xtol=high * 1e-13)
        )

    def check_reach(self, hypothesis: str, events: int) -> None:
        if events > self.most(hypothesis):
            raise ValueError(
                f"The target of {events} {events_of(hypothesis)} is out of reach: this scenario "
                f"can be expected to reach at most {max(self.most(hypothesis), 0)}. Lower the "
                "target or add patients."
            )


@lru_cache(maxsize=16)
def calendar_of(scenario: Scenario) -> Calendar:
    return Calendar(scenario)
