"""Expected events over calendar time, and so the dates on which the cutoffs settle."""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from ..common.labels import ENDPOINTS, EVENT_NAMES
from ..models.grid import horizon, study_times, typical_time
from ..models.scenario import Scenario

_CELLS = 600


class Calendar:
    """Events by date t: Σ over study times s of events at s × Pr(not dropped out, R ≤ t − s)."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        edges = study_times(scenario, horizon(scenario), _CELLS)
        stays = np.exp(-scenario.dropout * (edges[:-1] + edges[1:]) / 2)
        self._events = dict.fromkeys(ENDPOINTS, np.zeros_like(stays))
        models = (scenario.control, scenario.experimental)
        for model, size in zip(models, scenario.arm_sizes, strict=True):
            for endpoint, survival in ("PFS", model.pfs_survival), ("OS", model.os_survival):
                happen = -np.diff(survival(edges, scenario.frailty))
                self._events[endpoint] = self._events[endpoint] + size * happen * stays
        self._edges, self._widths = edges, np.diff(edges)
        self._soon = 0.01 * typical_time(scenario)
        # A search asks for the same dates again and again, and so do plans that are compared.
        self.date_of = lru_cache(maxsize=4096)(self._date_of)

    def events(self, endpoint: str, date: float) -> float:
        """The expected number of events by this date."""
        # Only the part of a cell that lies before the date can count.
        reached = np.minimum(self._edges, date)
        part = (reached[1:] - reached[:-1]) / self._widths
        entered = self.scenario.entry.entered_by(date - (reached[:-1] + reached[1:]) / 2)
        return float(self._events[endpoint] @ (part * entered))

    def most(self, endpoint: str) -> int:
        """The highest target that is expected to be reached on a finite date."""
        return int(np.ceil(self._events[endpoint].sum() * (1 - 1e-7))) - 1

    def _date_of(self, endpoint: str, events: int) -> float:
        """When so many events are expected; infinite if they are out of reach."""
        if events > self.most(endpoint):
            return np.inf
        high = max(self.scenario.entry.duration, self._soon)
        while self.events(endpoint, high) < events:
            high *= 4
        return float(
            brentq(lambda t: self.events(endpoint, t) - events, 0, high, xtol=high * 1e-13)
        )

    def check_reach(self, endpoint: str, events: int) -> None:
        if events > self.most(endpoint):
            raise ValueError(
                f"The target of {events} {EVENT_NAMES[endpoint]} is out of reach: this scenario "
                f"can be expected to reach at most {max(self.most(endpoint), 0)}. Lower the target "
                "or add patients."
            )


@lru_cache(maxsize=16)
def calendar_of(scenario: Scenario) -> Calendar:
    return Calendar(scenario)
