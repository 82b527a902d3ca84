"""Cells of time since entry, on which a scenario's expectations are summed."""

from typing import TYPE_CHECKING

import numpy as np

from ..common.labels import Floats
from .illness_death import breaks_of

if TYPE_CHECKING:
    from .scenario import Scenario


def typical_time(scenario: "Scenario") -> float:
    """Roughly when half of control's PFS events have happened."""
    times = np.geomspace(1e-12, 1e12, 97)
    happened = 1 - scenario._cohorts[0].model.pfs_survival(times)
    return float(times[np.argmax(happened >= happened[-1] / 2)])


def horizon(scenario: "Scenario") -> float:
    """A time that stands in for ever."""
    return 1e9 * _scale(scenario)


def _scale(scenario: "Scenario") -> float:
    """The accrual period, unless that is too short to say how long the trial runs."""
    return max(scenario.entry.duration, 0.01 * typical_time(scenario))


def study_times(
    scenario: "Scenario", end: float, cells: int, corners: Floats | None = None
) -> Floats:
    """Edges from 0 to `end`, dense where things happen, with one at every jump or corner."""
    duration = _scale(scenario)
    pilot = np.geomspace(min(duration, end) * 1e-9, end, 500)
    models = [cohort.model for cohort in scenario._cohorts]
    # Equal steps in the cube root of a survival curve roughly minimise the quadrature error.
    curves = [
        *(np.cbrt(model.pfs_survival(pilot, scenario.frailty)) for model in models),
        *(np.exp(-model._hazards[2].cumulative(pilot) / 3) for model in models),
        np.mean([np.exp(-hazard * pilot / 3) for hazard in scenario._dropout.values()], axis=0),
        2 / np.cbrt(1 + 3 * pilot / min(duration, end)),
    ]
    progress = -np.sum(curves, axis=0)
    steps = np.linspace(progress[0], progress[-1], cells)
    even = np.exp(np.interp(steps[1:-1], progress, np.log(pilot)))
    special = np.array([0, end, *(time for model in models for time in breaks_of(model))])
    edges = np.concatenate([even, special, [] if corners is None else corners])
    return np.unique(edges[(edges >= 0) & (edges <= end)])
