"""Which patients share their hazards, and where those hazards come from."""

from dataclasses import replace

import numpy as np

from ..common.hypotheses import endpoint_of, population_of
from ..common.labels import DAYS_IN, Counts, Flags
from ..models.cohorts import ARMS, check_populations
from ..models.hazards import Piecewise
from ..models.illness_death import IllnessDeath
from ..models.scenario import Scenario
from ..trials.arrays import counted
from ..trials.schedule import Schedule
from ..trials.trial import members_of
from .fitting import BLINDED_FRAILTY, Group, fitted
from .standing import Standing

FEWEST_PFS_EVENTS, FEWEST_DEATHS = 10, 5  # to fit anything
FEWEST_OF_ITS_OWN = 20  # deaths, for a population to have hazards of its own
_FAR_OFF = 5  # times the PFS events seen: such a scenario is in another unit


def fitted_groups(standing: Standing, schedule: Schedule) -> tuple[Counts, list[Group]]:
    """Each patient's group, and the groups: by arm, and by the populations that are counted."""
    trial = standing.trial
    populations = [x for x in dict.fromkeys(map(population_of, counted(schedule))) if x]
    kinds = np.array([trial.arm, *(members_of(trial, name) for name in populations)])
    distinct, group = np.unique(kinds, axis=1, return_inverse=True)
    needs_deaths = "OS" in map(endpoint_of, counted(schedule))
    for arm in [0] if trial.blinded else [0, 1]:
        called = "The data have" if trial.blinded else f"The arm {trial.arm_names[arm]!r} has"
        _check_events(standing, trial.arm == arm, called, needs_deaths)
    groups = []
    for place, arm in enumerate(distinct[0]):
        who = group.ravel() == place
        if trial.os_event[who].sum() < FEWEST_OF_ITS_OWN or not _after_progression(standing, who):
            who = trial.arm == arm
        groups.append(fitted(standing, who, BLINDED_FRAILTY if trial.blinded else 0))
    return group.ravel(), groups


def assumed_groups(
    standing: Standing, schedule: Schedule, scenario: Scenario
) -> tuple[Counts, list[Group]]:
    """The same from a scenario: by arm, and by the smallest subgroup that holds the patient."""
    trial = standing.trial
    check_populations(scenario, counted(schedule))
    depth = np.zeros(len(trial), dtype=int)
    for place, name in enumerate(scenario.subgroups, start=1):
        depth[members_of(trial, name)] = place
    factor = per_unit_of_trial(standing, schedule)
    groups = [
        Group(_in_other_unit(getattr(layer, arm), factor), scenario.frailty)
        for layer in (scenario, *scenario.subgroups.values())
        for arm in ARMS
    ]
    group = len(ARMS) * depth + trial.arm
    _check_unit(standing, group, groups)
    return group, groups


def per_unit_of_trial(standing: Standing, schedule: Schedule) -> float:
    """What turns a scenario's rates, which are in the schedule's unit, into the trial's."""
    own, planned = standing.trial.time_unit, schedule.time_unit
    return DAYS_IN[own] / DAYS_IN[planned] if own in DAYS_IN and planned else 1.0


def _in_other_unit(model: IllnessDeath, factor: float) -> IllnessDeath:
    return IllnessDeath(
        *(
            Piecewise(tuple(np.multiply(x.rates, factor)), tuple(np.divide(x.breaks, factor)))
            if isinstance(x, Piecewise)
            else replace(x, rate=x.rate * factor**x.shape)
            for x in model._hazards
        )
    )


def _after_progression(standing: Standing, who: Flags) -> float:
    trial = standing.trial
    return float(np.sum(trial.os_time - trial.pfs_time, where=who & standing.progressed))


def _check_events(standing: Standing, who: Flags, called: str, needs_deaths: bool) -> None:
    events, deaths = standing.trial.pfs_event[who].sum(), standing.trial.os_event[who].sum()
    if events < FEWEST_PFS_EVENTS or (needs_deaths and deaths < FEWEST_DEATHS):
        raise ValueError(
            f"{called} too few events to fit the hazards: {events} of PFS and {deaths} of OS, "
            f"where a forecast needs at least {FEWEST_PFS_EVENTS} and {FEWEST_DEATHS}. Until "
            "there are more, go by the dates of the trial's plan."
        )
    if not _after_progression(standing, who) > 0:
        raise ValueError(
            f"{called} no follow-up after a progression, so the hazard of death after progression "
            "cannot be fitted. Check that PFS and OS are different columns, or use later data."
        )


def _check_unit(standing: Standing, group: Counts, groups: list[Group]) -> None:
    """A scenario in months would otherwise be applied to days without a word."""
    trial, expected = standing.trial, 0.0
    for place, each in enumerate(groups):
        time, event = trial.pfs_time[group == place], trial.pfs_event[group == place]
        borne = each.borne(time, time, np.zeros_like(event))
        expected += np.sum(borne * (1 + each.frailty * event) / (1 + each.frailty * borne))
    seen = trial.pfs_event.sum()
    if not 1 / _FAR_OFF < (expected + 2) / (seen + 2) < _FAR_OFF:
        raise ValueError(
            f"In the time that these patients were at risk, the scenario expects {expected:,.0f} "
            f"PFS events, but the data have {seen:,}. Is it in another unit of time than the data? "
            "It is converted only if the data and the schedule both state their unit."
        )
