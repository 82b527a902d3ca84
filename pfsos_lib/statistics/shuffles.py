"""The permutation p-value by shuffling the arms, patient by patient in order of time.

Of Y patients who are left, Y1 are experimental, so the next one is with a chance of Y1/Y. Where
there are few shuffles, all are followed. Otherwise some are drawn from a fixed seed, by importance
sampling: they are tilted towards the observed hazard ratio and weighted back, which keeps the
relative error small far out in a tail.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from ..common.labels import Counts, Floats
from .risk_sets import RiskSets

MOST_COUNTED = 200_000
_SEED = 0
_SAME_Z = 1e-9


class _Step(NamedTuple):
    """One patient with an event, or a run of censored patients."""

    left: int
    patients: int
    is_event: bool
    tied_events: int  # at this time, if this is the first of them; else 0


def can_be_counted(data: RiskSets) -> bool:
    if _log_choose(data.sizes, data.experimental).sum() <= np.log(MOST_COUNTED):
        return True
    if data.event.sum() > np.log2(MOST_COUNTED):
        return False
    branches = [step.patients + 1 for steps in _steps(data) for step in steps]
    return bool(np.log(branches).sum() <= np.log(MOST_COUNTED))


def shuffled_p_value(data: RiskSets, z: float, draws: int | None) -> float:
    """From so many `draws`, or from every shuffle. One with no information counts as z = 0."""
    random, tilt = np.random.default_rng(_SEED), _hazard_ratio(data)
    weight = np.full(draws or 1, 1 / (draws or 1))
    taken: Any
    score, information, share = np.zeros((3, len(weight)))
    for steps, experimental in zip(_steps(data), data.experimental, strict=True):
        treated = np.full(len(weight), experimental)  # among those who are left
        for left, patients, is_event, tied in steps:
            if tied:
                share = treated / left
                information += tied * share * (1 - share) * (left - tied) / (left - 1)
                score -= tied * share
            if draws is None:
                shuffle, taken, chance = _every_way(treated, left, patients)
                treated, score, information = treated[shuffle], score[shuffle], information[shuffle]
                weight = weight[shuffle] * chance
            elif is_event:
                tilted = tilt * treated + (left - treated)
                taken = random.random(draws) * tilted < tilt * treated
                weight *= tilted / np.where(taken, tilt * left, left)
            elif patients == 1:  # as below, and several times faster
                taken = random.random(draws) * left < treated
            else:
                taken = random.hypergeometric(treated, left - treated, patients)
            treated -= taken
            if is_event:
                score += taken

    shuffled = score / np.sqrt(np.where(information > 1e-12, information, np.inf))
    # The smaller tail is the one that the draws have explored.
    is_below = shuffled <= z + _SAME_Z
    p = weight[is_below].sum() if z <= 0 else 1 - weight[~is_below].sum()
    one_shuffle = np.exp(-_log_choose(data.sizes, data.experimental).sum())
    return float(np.clip(p, one_shuffle, 1))


def _hazard_ratio(data: RiskSets) -> float:
    """Cox's estimate, kept finite: shuffles that are tilted by it look like the observed one."""
    # As in Efron's method, tied events leave the risk set one by one, in an average order.
    places = np.flatnonzero(data.event)
    first = data.tie_start[places]
    at_risk, gone = data.sizes.cumsum()[data.stratum[places]] - first, places - first
    of_tied = np.bincount(first, data.arm[places])[first] / np.bincount(first)[first]
    treated = (data.mean_at_risk(data.arm)[places] * at_risk).round() - gone * of_tied
    share = np.clip(treated / (at_risk - gone), 0, 1)
    fewest, most = np.sum(share == 1), np.sum(share > 0)
    observed = np.clip(data.arm[data.event].sum(), fewest + 0.4, most - 0.4)

    def excess(log_ratio: float) -> float:
        tilted = share * np.exp(log_ratio)
        return float(np.sum(tilted / (tilted + (1 - share))) - observed)

    return float(np.exp(brentq(excess, -60, 60, xtol=1e-6)))


def _steps(data: RiskSets) -> Iterator[list[_Step]]:
    """For each stratum, up to its last event that tells the arms apart."""
    tied = np.bincount(data.tie_start, data.event, len(data.event)).astype(int)
    for end, size in zip(np.cumsum(data.sizes), data.sizes, strict=True):
        steps, done = [], end - size
        for place in done + np.flatnonzero(data.event[done:end]):
            if tied[place] == end - place:  # all who are left have their event now
                break
            if place > done:
                steps.append(_Step(end - done, place - done, False, 0))
            steps.append(_Step(end - place, 1, True, tied[place]))
            done = place + 1
        yield steps


def _every_way(treated: Counts, left: int, patients: int) -> tuple[Counts, Counts, Floats]:
    """Each way to go on: the shuffle so far, the experimental patients next, and their chance."""
    counts = np.arange(patients + 1)
    possible = (counts <= treated[:, None]) & (patients - counts <= left - treated[:, None])
    shuffle, taken = np.nonzero(possible)
    ways = _log_choose(treated[shuffle], taken) + _log_choose(
        left - treated[shuffle], patients - taken
    )
    return shuffle, taken, np.exp(ways - _log_choose(left, patients))


def _log_choose(n: Counts | int, k: Counts | int) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
