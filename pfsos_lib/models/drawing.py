"""The drawing of patients from a scenario, for one trial or for many at once."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..common.labels import Flags, Floats
from ..trials.trial import Trial
from .cohorts import Cohort
from .illness_death import event_times

if TYPE_CHECKING:
    from .scenario import Scenario

_COLUMNS = ("entry", "pfs_time", "pfs_event", "os_time", "os_event")


class Drawn(NamedTuple):
    """One cohort of many trials, as trials × patients in order of entry. Times can be infinite."""

    cohort: Cohort
    entry: Floats
    pfs_time: Floats
    pfs_event: Flags
    os_time: Floats
    os_event: Flags

    def endpoint(self, endpoint: str) -> tuple[Floats, Flags]:
        if endpoint == "PFS":
            return self.pfs_time, self.pfs_event
        return self.os_time, self.os_event


def draw_cohorts(
    scenario: "Scenario", random: np.random.Generator, trials: int, until: float = np.inf
) -> list[Drawn]:
    """Each cohort of `trials` trials.

    Patients who enter after `until` may be left out. Those who are drawn do not depend on it,
    nor on the frailty, because each kind of draw has a stream of its own, used in entry order.
    """
    return [_draw(scenario, cohort, random, trials, until) for cohort in scenario._cohorts]


def _draw(
    scenario: "Scenario", cohort: Cohort, random: np.random.Generator, trials: int, until: float
) -> Drawn:
    # Scaled running sums of exponentials are uniform entry times, already sorted.
    sums = random.standard_exponential((trials, cohort.size + 1)).cumsum(axis=1)
    entry = scenario.entry._date_of(sums[:, :-1] / sums[:, -1:])
    size = max(int(np.searchsorted(entry.min(axis=0), until, side="right")), 1)

    for_hazards, for_frailty = random.spawn(2)
    # Axes: the three transitions and dropout, trial, patient.
    exposure = for_hazards.standard_exponential((size, 4, trials)).transpose(1, 2, 0).copy()
    dropout = scenario._dropout
    with np.errstate(divide="ignore", over="ignore"):
        if variance := scenario.frailty:
            exposure[:3] /= for_frailty.gamma(1 / variance, variance, (size, trials)).T
        pfs_ends = os_ends = exposure[3] / dropout["OS"]
        if excess := dropout["PFS"] - dropout["OS"]:
            (for_excess,) = for_hazards.spawn(1)
            scans_end = for_excess.standard_exponential((size, trials)).T / excess
            pfs_ends = np.minimum(os_ends, scans_end)
    pfs, os = event_times(cohort.model._hazards, exposure)
    observed = np.minimum(pfs, pfs_ends), pfs < pfs_ends, np.minimum(os, os_ends), os < os_ends
    return Drawn(cohort, entry[:, :size], *observed)


def end_of_follow_up(drawn: list[Drawn]) -> Floats:
    """For each trial, the last date on which anything happens."""
    dates = np.hstack([x.entry + time for x in drawn for time in (0, x.pfs_time, x.os_time)])
    return dates.max(axis=1, where=np.isfinite(dates), initial=0)


def as_trial(drawn: list[Drawn], which: int) -> Trial:
    """One of the drawn trials, in order of entry."""
    columns: dict[str, Any] = {
        name: np.hstack([getattr(x, name)[which] for x in drawn]) for name in _COLUMNS
    }
    cohorts, sizes = [x.cohort for x in drawn], [x.entry.shape[1] for x in drawn]
    columns["arm"] = np.repeat([cohort.arm for cohort in cohorts], sizes)
    longest = end_of_follow_up(drawn)[which] - columns["entry"]
    for name in ("pfs_time", "os_time"):
        columns[name] = np.where(np.isinf(columns[name]), longest, columns[name])
    columns["os_time"] = np.maximum(columns["os_time"], columns["pfs_time"])
    order = np.argsort(columns["entry"])
    populations = {
        name: np.repeat([cohort.is_in(name) for cohort in cohorts], sizes)[order]
        for name in cohorts[-1].subgroups  # the innermost cohort is in all of them
    }
    return Trial(**{name: x[order] for name, x in columns.items()}, populations=populations)
