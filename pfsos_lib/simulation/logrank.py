"""The log-rank tests of many simulated trials at once, and the products of their residuals.

This is the fast twin of `statistics/cut.py`, and a test holds the two equal. It can be fast
because drawn times have no ties. Every array has one row for each trial.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..common.hypotheses import endpoint_of, population_of
from ..common.labels import Counts, Flags, Floats
from ..models.drawing import Drawn
from ..statistics.logrank import standardise
from .permutation import permutation_p_values

# By endpoint, one array for each cohort. A patient who has no event has an infinite date.
EventDates = dict[str, list[Floats]]


class Statistics(NamedTuple):
    """Each has a column for each test, look by look, unless it says otherwise."""

    z: Floats
    variance: Floats
    events: Counts
    products: Floats  # Σ w·w′ for each pair of tests: the upper triangle, with the diagonal
    patients: Counts  # by look
    permutation_p: Floats  # NaN where it was not asked for


class _Ordered(NamedTuple):
    """One test's patients in order of time, as trials × patients."""

    number: Counts  # the same for a patient in every test
    event: Floats  # 1 or 0


def statistics_at(
    drawn: list[Drawn],
    dates: EventDates,
    cutoffs: Floats,
    hypotheses: Sequence[str],
    permuted: Flags,
) -> Statistics:
    """`cutoffs` is by trial and look. `permuted` marks, by look and hypothesis, the p to find."""
    trials, looks = cutoffs.shape
    # Axes: look, cohort, trial.
    entered = np.array(
        [[np.count_nonzero(x.entry <= at, axis=1) for x in drawn] for at in cutoffs.T[:, :, None]]
    )
    # Patients are in order of entry, so those who are late in every trial can be sliced off.
    kept = np.maximum(entered.max(axis=2), 1)
    # Patients are numbered cohort by cohort, and so those of the control arm come first.
    first_numbers, everyone = np.cumsum(kept[-1]) - kept[-1], kept[-1].sum()
    controls = kept[-1][[x.cohort.arm == 0 for x in drawn]].sum()

    by_test = trials, looks, len(hypotheses)
    score, variance, p = np.empty(by_test), np.empty(by_test), np.full(by_test, np.nan)
    events = np.empty(by_test, dtype=np.int32)
    # A patient who is absent from a look, or outside a population, has the residual 0 there.
    residuals = np.zeros((looks, len(hypotheses), trials, everyone))
    row_starts = everyone * np.arange(trials)[:, None]
    for look in range(looks):
        numbers = list(map(np.arange, first_numbers, first_numbers + kept[look]))
        for name, patients in _cut(drawn, dates, numbers, cutoffs[:, [look]], hypotheses):
            place = hypotheses.index(name)
            test, arm = np.s_[:, look, place], patients.number >= controls
            score[test], variance[test], in_time_order = _logrank(patients.event, arm)
            events[test] = patients.event.sum(axis=1)
            residuals[look, place].ravel()[patients.number + row_starts] = in_time_order
            if permuted[look, place]:
                size = entered[look, members(drawn, name)].sum(axis=0)
                z = standardise(score[test], variance[test])
                p[test] = permutation_p_values(patients.event, arm, size, z, variance[test])

    by_trial = residuals.reshape(-1, trials, everyone).swapaxes(0, 1)  # trial, test, patient
    first, second = np.triu_indices(by_trial.shape[1])
    return Statistics(
        z=standardise(score, variance).reshape(trials, -1),
        variance=variance.reshape(trials, -1),
        events=events.reshape(trials, -1),
        products=(by_trial @ by_trial.mT)[:, first, second],
        patients=entered.sum(axis=1).T,
        permutation_p=p.reshape(trials, -1),
    )


def members(drawn: list[Drawn], hypothesis: str) -> list[int]:
    """The places of the cohorts that a hypothesis is about."""
    population = population_of(hypothesis)
    return [place for place, x in enumerate(drawn) if x.cohort.is_in(population)]


def _cut(
    drawn: list[Drawn],
    dates: EventDates,
    numbers: Sequence[Counts],
    cutoff: Floats,
    hypotheses: Sequence[str],
) -> Iterator[tuple[str, _Ordered]]:
    """Each hypothesis's data at one look. Patients yet to enter are censored at the time 0."""

    def joined(by_cohort: list[Floats], cohorts: list[int]) -> Floats:
        return np.concatenate([by_cohort[c][:, : len(numbers[c])] for c in cohorts], axis=1)

    for population in dict.fromkeys(map(population_of, hypotheses)):
        names = [name for name in hypotheses if population_of(name) == population]
        cohorts = members(drawn, names[0])
        number = np.concatenate([numbers[c] for c in cohorts])
        follow_up = joined([x.entry for x in drawn], cohorts)
        np.subtract(cutoff, follow_up, out=follow_up)
        np.maximum(follow_up, 0, out=follow_up)
        for name in names:
            endpoint = endpoint_of(name)
            time = joined([x.endpoint(endpoint)[0] for x in drawn], cohorts)
            np.minimum(time, follow_up, out=time)
            yield name, _in_order_of(time, number, joined(dates[endpoint], cohorts) <= cutoff)


def _in_order_of(time: Floats, number: Counts, event: Flags) -> _Ordered:
    """`number` and `event`, in the order of `np.argsort(time, axis=1)`. It overwrites `time`.

    Sorting values is several times faster than argsort. Floats that are not negative sort like the
    integers with the same bits, so the last digits of each time make room for a label that is
    sorted along with it: twice the patient's number, plus 1 for an event.
    """
    label_bits = (1 << int(2 * number.max() + 1).bit_length()) - 1
    labelled = time.view(np.int64)
    labelled &= ~label_bits
    labelled |= 2 * number
    labelled |= event
    labelled.sort(axis=1)
    happened = (labelled & 1).astype(float)
    labelled &= label_bits
    labelled >>= 1
    return _Ordered(labelled, happened)


def _logrank(event: Floats, arm: Flags) -> tuple[Floats, Floats, Floats]:
    """The score, the variance and the residuals, from patients in order of time.

    With Y at risk, a share p of them experimental, a patient of arm Z has the residual
    event·(Z − p) − Z·Σ event/Y + Σ event·p/Y, where the sums run up to that patient.
    Arrays are reused, because fresh ones would not fit into the processor's cache.
    """
    per_risk = 1 / np.arange(event.shape[1], 0, -1)
    share = np.cumsum(arm[:, ::-1], axis=1, dtype=np.int32)[:, ::-1] * per_risk
    experimental = arm.astype(float)
    residuals = experimental - share
    residuals *= event
    score = residuals.sum(axis=1)
    expected = event * share
    variance = np.vecdot(expected, np.subtract(1, share, out=share))

    # Both running sums in one pass, as the two parts of a complex number.
    sums = np.empty(event.shape, dtype=complex)
    np.multiply(event, per_risk, out=sums.real)
    np.multiply(expected, per_risk, out=sums.imag)
    np.cumsum(sums, axis=1, out=sums)
    experimental *= sums.real
    residuals -= experimental
    residuals += sums.imag
    return score, variance, residuals
