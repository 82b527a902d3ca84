"""Scenarios that differ from a plan's in one assumption."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..common.labels import ENDPOINTS
from ..models.accrual import PiecewiseAccrual
from ..models.effects import median_of, survival_of
from ..models.grid import horizon, study_times
from ..models.hazards import Hazard, Piecewise
from ..models.illness_death import IllnessDeath
from ..models.scenario import Arms, Scenario, with_arms

_EFFECTS, _ACCRUALS = (0.6, 0.8, 1.2), (0.75, 1.5, 2)
_DEATH_SHARES = (0.05, 0.15, 0.3, 0.45)


def variations(scenario: Scenario) -> Iterator[tuple[str, str, Scenario]]:
    """The assumption that changes, its new value in words, and the scenario."""
    yield "none", "as planned", scenario
    for share in _EFFECTS:
        yield "effect", f"{share:.0%} of the planned", _with_effect(scenario, share)
    for factor in _ACCRUALS:
        durations = tuple(factor * duration for duration in scenario.entry.durations)
        slower = replace(scenario, accrual=PiecewiseAccrual(durations, scenario.entry.rates))
        yield "accrual", f"{factor:g} times as long", slower
    for share in _DEATH_SHARES:
        with suppress(ValueError):  # these medians may not allow so many early deaths
            yield "death share", f"{share:.0%} of PFS events", _with_death_share(scenario, share)


def _with_death_share(scenario: Scenario, share: float) -> Scenario:
    """Constant hazards with each model's own two medians."""

    def changed(model: IllnessDeath) -> IllnessDeath:
        pfs, os = (median_of(survival_of(model, endpoint)) for endpoint in ENDPOINTS)
        return IllnessDeath.from_medians(pfs, os, share)

    return with_arms(scenario, lambda control, other: (changed(control), changed(other)))


def _with_effect(scenario: Scenario, share: float) -> Scenario:
    """Each experimental hazard, at this share of its distance from control's."""
    edges = study_times(scenario, horizon(scenario), 60)

    def between(control: Hazard, experimental: Hazard) -> Piecewise:
        cells = edges
        if isinstance(control, Piecewise) and isinstance(experimental, Piecewise):
            cells = np.unique([0, *control.breaks, *experimental.breaks])
            cells = np.append(cells, cells[-1] + 1)
        of_control, of_experimental = control.cumulative(cells), experimental.cumulative(cells)
        rates = np.diff((1 - share) * of_control + share * of_experimental) / np.diff(cells)
        return Piecewise(tuple(np.maximum(rates, 0)), tuple(cells[1:-1]))

    def changed(control: IllnessDeath, experimental: IllnessDeath) -> Arms:
        return control, IllnessDeath(*map(between, control._hazards, experimental._hazards))

    return with_arms(scenario, changed)
