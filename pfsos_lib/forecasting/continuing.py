"""The rest of a trial, drawn many times over. Arrays are by (draw, patient)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.labels import Counts, Flags, Floats
from ..models.illness_death import event_times
from .fitting import Group, Posterior
from .standing import Standing

_MOST_TRIES = 200


class Model(NamedTuple):
    """All that the rest of a trial is drawn from."""

    standing: Standing
    group: Counts  # by patient: a place among the `groups`
    groups: Sequence[Group]
    dropout: Sequence[Posterior] | Sequence[float]  # from all follow-up, and from the scans alone
    entry: Posterior
    to_come: int  # patients


class Continued(NamedTuple):
    """The patients who are still followed, and then those to come, each followed to the end."""

    like: Counts  # the place in the trial of this patient, or of one with the same arm and strata
    start: Floats
    pfs_time: Floats
    pfs_event: Flags
    os_time: Floats
    os_event: Flags
    progressed: Flags  # by patient alone: that PFS event is in the data already

    def endpoint(self, endpoint: str) -> tuple[Floats, Flags]:
        if endpoint == "PFS":
            return self.pfs_time, self.pfs_event
        return self.os_time, self.os_event


class _Known(NamedTuple):
    """By patient, in the order of `Continued`. One who is still to come stands at the time 0."""

    pfs_time: Floats
    os_time: Floats
    progressed: Flags
    scanned: Flags
    settled: Floats


def continued(model: Model, random: np.random.Generator, draws: int) -> Continued:
    standing, trial = model.standing, model.standing.trial

    def with_newcomers(values: Any, theirs: Any) -> Any:
        return np.append(values[standing.followed], np.full(model.to_come, theirs))

    known = _Known(
        with_newcomers(trial.pfs_time, 0.0),
        with_newcomers(trial.os_time, 0.0),
        with_newcomers(standing.progressed, False),
        with_newcomers(standing.scanned, True),
        with_newcomers(standing.settled, 0.0),
    )
    like, start = _enrolled(model, random, draws)
    pfs, os = np.empty(like.shape), np.empty(like.shape)
    for place, group in enumerate(model.groups):
        members = model.group[like] == place
        pfs[members], os[members] = _lives(group, known, members, random)

    # A patient who has been silent for a while may already have left.
    with np.errstate(divide="ignore"):
        leaves, skips_scans = (
            known.settled + random.standard_exponential(like.shape) / _rates(x, random, draws)
            for x in model.dropout
        )
    os_ends = np.maximum(leaves, known.os_time)
    pfs_ends = np.maximum(np.minimum(leaves, skips_scans), known.pfs_time)
    pfs_ends = np.where(known.scanned, pfs_ends, known.pfs_time)
    pfs_event = known.progressed | (known.scanned & (pfs < pfs_ends))
    observed = np.minimum(pfs, pfs_ends), pfs_event, np.minimum(os, os_ends), os < os_ends
    return Continued(like, start, *observed, known.progressed)


def whole_trials(standing: Standing, rest: Continued) -> Continued:
    """With the dead and the lost too: the trial's patients in their order, and then the new."""
    trial, followed = standing.trial, standing.followed
    newcomers = rest.like.shape[1] - followed.sum()
    is_drawn = np.append(followed, np.ones(newcomers, dtype=bool))

    def filled(known: Any, drawn: Any) -> Any:
        whole = np.empty((*drawn.shape[:-1], len(is_drawn)), drawn.dtype)
        whole[..., : len(trial)] = known
        whole[..., is_drawn] = drawn
        return whole

    places, pfs, os = np.arange(len(trial)), trial.endpoint("PFS"), trial.endpoint("OS")
    return Continued(*map(filled, (places, standing.start, *pfs, *os, standing.progressed), rest))


def _enrolled(model: Model, random: np.random.Generator, draws: int) -> tuple[Counts, Floats]:
    """Newcomers enter as a Poisson process, each like one of the patients so far."""
    standing, enrolled = model.standing, len(model.standing.trial)
    like = np.tile(np.flatnonzero(standing.followed), (draws, 1))
    start = standing.start[like]
    if not model.to_come:
        return like, start
    # They are picked from a bootstrap sample, because the size of a subgroup is uncertain too.
    sample = random.integers(enrolled, size=(draws, enrolled))
    picked = np.take_along_axis(sample, random.integers(enrolled, size=(draws, model.to_come)), 1)
    waits = random.standard_exponential(picked.shape) / _rates(model.entry, random, draws)
    return np.hstack([like, picked]), np.hstack([start, standing.today + waits.cumsum(axis=1)])


def _rates(given: Posterior | float, random: np.random.Generator, draws: int) -> Floats | float:
    """A constant rate, as a column with one row a draw."""
    return given.draw(random, draws).T if isinstance(given, Posterior) else given


def _lives(
    group: Group, known: _Known, members: Flags, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The members' true PFS and OS times, as flat arrays.

    Between the last scan and the last contact, a patient's state is unknown. So they go on from
    that scan, and are drawn again until they are alive at that contact.
    """
    draw, patient = np.nonzero(members)
    hazards_in = group.drawn(random, len(members))
    borne = group.borne(known.pfs_time, known.os_time, known.progressed)
    pfs, os = np.empty(len(draw)), np.empty(len(draw))
    for progressed in True, False:
        left = np.flatnonzero(known.progressed[patient] == progressed)
        for _ in range(_MOST_TRIES):
            scan, contact = known.pfs_time[patient[left]], known.os_time[patient[left]]
            hazards = hazards_in(draw[left])
            exposure = random.standard_exponential((1 if progressed else 3, len(left)))
            if variance := group.frailty:  # its posterior, given the patient's history
                frailty = random.standard_gamma(1 / variance + progressed, len(left))
                exposure *= (1 / variance + borne[patient[left]]) / frailty
            if progressed:
                with np.errstate(divide="ignore"):
                    pfs[left], os[left] = scan, hazards[2]._wait(contact, exposure[0])
                break
            pfs[left], os[left] = event_times(hazards, exposure, scan)
            too_soon = os[left] < contact
            left, missed_by = left[too_soon], (contact - scan)[too_soon]
            if not len(left):
                break
        else:  # the hazards all but rule out this survivor, whose clock stood still since the scan
            pfs[left] += missed_by
            os[left] += missed_by
    return pfs, os
