"""The statistics of many simulated trials at once.

This is the fast twin of `statistics/`, and a test holds the two equal. It can be
fast because drawn times have no ties.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..common.labels import ENDPOINTS, Counts, Flags, Floats
from ..models.scenario import Arm, Scenario, draw_arms, end_of_follow_up
from ..statistics.logrank import standardise
from ..trials.arrays import tested_at
from ..trials.cutoffs import Timeline, conditions, due
from ..trials.schedule import Schedule
from .permutation import permutation_p_values

_PATIENTS_IN_CACHE = 48_000


class Summary(NamedTuple):
    """One row a trial."""

    z: Floats
    variance: Floats
    events: Counts
    products: Floats  # Σ w·w′ for each pair of tests: the upper triangle, with the diagonal
    patients: Counts
    cutoffs: Floats
    irregular: Flags  # a missed PFS target, a missed OS target, and looks on one date
    permutation_p: Floats  # no columns unless asked for


def product_matrices(summary: Summary, rows: Counts | slice) -> Floats:
    """These trials' `products`, as whole matrices."""
    triangles, tests = summary.products[rows], summary.z.shape[1]
    first, second = np.triu_indices(tests)
    matrices = np.empty((len(triangles), tests, tests))
    matrices[:, first, second] = matrices[:, second, first] = triangles
    return matrices


def batch_size(scenario: Scenario) -> int:
    return int(np.clip(_PATIENTS_IN_CACHE // scenario.patients, 1, 250))


def draw_batch(scenario: Scenario, seed: int, batch: int, until: float = np.inf) -> list[Arm]:
    """Each batch has a random stream of its own, so it does not matter which worker runs it."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(batch,)))
    return draw_arms(scenario, random, batch_size(scenario), until)


def run_batches(
    scenario: Scenario, schedule: Schedule, seed: int, batches: range, permute: bool
) -> Summary:
    parts, latest, permuted = [], np.inf, tested_at(schedule, ENDPOINTS) & permute
    waits_for_all = any(look.follow_up is not None for look in schedule.looks)
    for batch in batches:
        # Drawing stops a little past the last batch's final looks. If that proves too soon,
        # the batch is drawn again in full, so the result never depends on the guess.
        for until in (1.08 * latest, np.inf):
            arms = draw_batch(scenario, seed, batch, until)
            dates = _event_dates(arms)
            cutoffs, irregular = _cutoffs(arms, dates, schedule)
            latest = np.inf if waits_for_all or irregular[:, :2].any() else float(cutoffs.max())
            if latest <= until:
                break
        *statistics, p = _statistics(arms, dates, cutoffs, permuted)
        parts.append((*statistics, cutoffs, irregular, p if permute else p[:, :0]))
    score, variance, events, products, *rest = (np.concatenate(x) for x in zip(*parts, strict=True))
    return Summary(standardise(score, variance), variance, events, products, *rest)


def _event_dates(arms: list[Arm]) -> list[list[Floats]]:
    """By endpoint and arm; infinite for a patient who has no event."""
    return [
        [np.where(arm.pfs_event, arm.entry + arm.pfs_time, np.inf) for arm in arms],
        [np.where(arm.os_event, arm.entry + arm.os_time, np.inf) for arm in arms],
    ]


def _statistics(
    arms: list[Arm], dates: list[list[Floats]], cutoffs: Floats, permuted: Flags
) -> list[np.ndarray]:
    times = [[arm.pfs_time for arm in arms], [arm.os_time for arm in arms]]
    tests, patients = [], []
    for cutoff, by_endpoint in zip(cutoffs.T[:, :, None], permuted, strict=True):
        entered = [np.count_nonzero(arm.entry <= cutoff, axis=1) for arm in arms]
        patients.append(entered[0] + entered[1])
        # Patients are in order of entry, so those who enter late can be sliced off.
        kept = [max(count.max(), 1) for count in entered]
        follow_up = _side_by_side([arm.entry for arm in arms], kept)
        np.subtract(cutoff, follow_up, out=follow_up)
        np.maximum(follow_up, 0, out=follow_up)
        for time, date, permute in zip(times, dates, by_endpoint, strict=True):
            cut_time = _side_by_side(time, kept)
            np.minimum(cut_time, follow_up, out=cut_time)
            event = _side_by_side(date, kept) <= cutoff
            tests.append(_logrank(cut_time, event, kept[0], patients[-1] if permute else None))

    score, variance, events, residuals, p = zip(*tests, strict=True)
    products = [_product(*pair) for pair in combinations_with_replacement(residuals, 2)]
    by_test = (np.stack(column, axis=1) for column in (score, variance, events))
    return [
        *by_test,
        np.stack(products, axis=1),
        np.stack(patients, axis=1),
        np.stack(p, axis=1),
    ]


def _cutoffs(
    arms: list[Arm], dates: list[list[Floats]], schedule: Schedule
) -> tuple[Floats, Flags]:
    pooled = dict(zip(ENDPOINTS, map(np.hstack, dates), strict=True))
    trials, patients = pooled["OS"].shape

    def date_of(endpoint: str, events: int) -> Floats:
        if events > patients:
            return np.full(trials, np.inf)
        # Dates are not negative, so they order like their bit patterns, which is quicker.
        pooled[endpoint].view(np.int64).partition(events - 1, axis=1)
        return pooled[endpoint][:, events - 1].copy()

    timeline = Timeline(date_of, np.maximum(*(arm.entry[:, -1] for arm in arms)))
    cutoffs, irregular = [np.zeros(trials)], np.zeros((trials, 3), dtype=bool)
    for look in schedule.looks:
        met = conditions(look, timeline, cutoffs[-1])
        time, missed_before = due(look, met), irregular[:, :2].any(axis=1)
        # On the paper's schedule, the one death that completes both targets is in order.
        too_soon = time < cutoffs[-1] if schedule.is_paper_schedule else time <= cutoffs[-1]
        irregular[:, 2] |= too_soon & ~missed_before
        if (missed := np.isinf(time)).any():
            for e, name in enumerate(ENDPOINTS):
                irregular[:, e] |= missed & np.isinf(met.get(name, 0))
            end = end_of_follow_up(arms)
            time = due(look, {name: np.where(np.isinf(x), end, x) for name, x in met.items()})
        cutoffs.append(np.maximum(time, cutoffs[-1]))
    return np.column_stack(cutoffs[1:]), irregular


def _logrank(
    time: Floats, event: Flags, controls: int, entered: Counts | None
) -> tuple[Floats, Floats, Counts, list[Floats], Floats]:
    """Score, variance, events, and each arm's residuals, row by row. Overwrites `time`.

    Last come the permutation p-values if it is told how many have `entered`, and otherwise NaN.
    """
    trials, patients = time.shape
    # Sorting values is several times faster than argsort, so each patient's position and event
    # ride in the last bits of the time. Non-negative floats sort like their bit patterns.
    spare = (1 << (patients.bit_length() + 1)) - 1
    key = time.view(np.int64)
    key &= ~spare
    key |= np.arange(0, 2 * patients, 2)
    key |= event
    key.sort(axis=1)
    happened = (key & 1).astype(float)
    key &= spare
    key >>= 1

    arm = key >= controls
    per_risk = 1 / np.arange(patients, 0, -1)
    share = np.cumsum(arm[:, ::-1], axis=1, dtype=np.int32)[:, ::-1] * per_risk
    experimental = arm.astype(float)
    excess = experimental - share
    expected = happened * share
    excess *= happened
    score = excess.sum(axis=1)
    variance = np.vecdot(expected, np.subtract(1, share, out=share))

    # Both running sums of the compensator in one pass, as one complex number.
    running = np.empty(time.shape, dtype=complex)
    np.multiply(happened, per_risk, out=running.real)
    np.multiply(expected, per_risk, out=running.imag)
    np.cumsum(running, axis=1, out=running)
    experimental *= running.real
    excess -= experimental
    excess += running.imag

    key += np.arange(0, trials * patients, patients)[:, None]
    residuals = share  # its memory is free again
    residuals.ravel()[key] = excess
    events = happened.sum(axis=1).astype(np.int32)
    p = np.full(trials, np.nan)
    if entered is not None:
        p = permutation_p_values(happened, arm, entered, standardise(score, variance), variance)
    return score, variance, events, [residuals[:, :controls], residuals[:, controls:]], p


def _side_by_side(by_arm: list[Floats], kept: list[int]) -> Floats:
    return np.concatenate([x[:, :count] for x, count in zip(by_arm, kept, strict=True)], axis=1)


def _product(first: list[Floats], second: list[Floats]) -> Floats:
    """Σ over the patients whom both looks hold; the others have residual 0 at one of them."""
    control, experimental = (
        np.vecdot(x[:, : y.shape[1]], y[:, : x.shape[1]])
        for x, y in zip(first, second, strict=True)
    )
    return control + experimental
