"""Simulated trials in batches: draw the patients, find the cutoffs, and keep the statistics.

Every array has one row for each trial. Tests are listed look by look, and within a look in the
order of `counted(schedule)`.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..common.hypotheses import endpoint_of
from ..common.labels import ENDPOINTS, Counts, Flags, Floats
from ..models.drawing import Drawn, draw_cohorts, end_of_follow_up
from ..models.scenario import Scenario
from ..statistics.logrank import LogRank, standardise
from ..trials.arrays import counted, tested_at
from ..trials.cutoffs import Timeline, conditions, due
from ..trials.look import Look
from ..trials.schedule import Schedule
from .logrank import EventDates, members, statistics_at

_PATIENTS_IN_CACHE = 48_000


class Summary(NamedTuple):
    """Each has a column for each test, unless it says otherwise."""

    z: Floats
    variance: Floats
    events: Counts
    products: Floats  # Σ w·w′ for each pair of tests: the upper triangle, with the diagonal
    patients: Counts  # by look
    cutoffs: Floats  # by look
    irregular: Flags  # by `irregular_kinds`
    permutation_p: Floats  # no columns unless asked for


class Timing(NamedTuple):
    cutoffs: Floats  # by trial and look
    missed: Flags  # by trial and hypothesis: a target of its events was never reached
    too_soon: Flags  # by trial: a look was due no later than the previous one


def product_matrices(summary: Summary, rows: Counts | slice) -> Floats:
    """These trials' `products`, as whole matrices."""
    triangles, tests = summary.products[rows], summary.z.shape[1]
    first, second = np.triu_indices(tests)
    matrices = np.empty((len(triangles), tests, tests))
    matrices[:, first, second] = matrices[:, second, first] = triangles
    return matrices


def irregular_kinds(schedule: Schedule) -> list[str]:
    label, _ = _too_soon(schedule)
    return [*(f"missed {name} target" for name in counted(schedule)), label]


def batch_size(scenario: Scenario) -> int:
    return trials_in_batch(scenario.patients)


def trials_in_batch(patients: int) -> int:
    return int(np.clip(_PATIENTS_IN_CACHE // patients, 1, 250))


def draw_batch(scenario: Scenario, seed: int, batch: int, until: float = np.inf) -> list[Drawn]:
    """Each batch has a random stream of its own, so it does not matter which worker runs it."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(batch,)))
    return draw_cohorts(scenario, random, batch_size(scenario), until)


def run_batches(
    scenario: Scenario, schedule: Schedule, seed: int, batches: range, permute: bool
) -> Summary:
    keep_freed_memory()
    hypotheses = counted(schedule)
    permuted = tested_at(schedule, hypotheses) & permute
    waits_for_all = any(look.follow_up is not None for look in schedule.looks)
    parts, latest = [], np.inf
    for batch in batches:
        # Drawing stops a little past the last batch's final looks. If that proves too soon,
        # the batch is drawn again in full, so the result never depends on the guess.
        for until in (1.08 * latest, np.inf):
            drawn = draw_batch(scenario, seed, batch, until)
            dates = _event_dates(drawn)
            timeline, end = _timeline(drawn, dates), partial(end_of_follow_up, drawn)
            cutoffs, missed, too_soon = timing(schedule, schedule.looks, timeline, end)
            latest = np.inf if waits_for_all or missed.any() else float(cutoffs.max())
            if latest <= until:
                break
        found = statistics_at(drawn, dates, cutoffs, hypotheses, permuted)
        if not permute:
            found = found._replace(permutation_p=np.empty((len(cutoffs), 0)))
        irregular = np.column_stack([missed, too_soon])
        parts.append(Summary(**found._asdict(), cutoffs=cutoffs, irregular=irregular))
    return joined_summaries(parts)


def joined_summaries(parts: Sequence[Summary]) -> Summary:
    return Summary(*map(np.concatenate, zip(*parts, strict=True)))


def summary_of(
    tests: Sequence[Sequence[LogRank]], products: Floats, cutoffs: Floats, permuted: Flags | None
) -> Summary:
    """From trials that were tested one by one. Those tests that are `permuted` keep their p."""
    score, variance, events = (
        np.array([[getattr(test, name) for test in row] for row in tests])
        for name in ("score", "variance", "events")
    )
    p = np.full((len(tests), 0 if permuted is None else len(permuted)), np.nan)
    if permuted is not None:
        p[:, permuted] = [[test.p for test in compress(row, permuted)] for row in tests]
    first, second = np.triu_indices(score.shape[1])
    unknown = np.empty((len(tests), 0), dtype=int)
    z, triangles = standardise(score, variance), products[:, first, second]
    return Summary(z, variance, events, triangles, unknown, cutoffs, unknown.astype(bool), p)


def keep_freed_memory() -> None:
    """Spare each batch the time of asking the system for its memory again.

    On Linux, malloc keeps free memory up to twice the size of the largest block that it has freed.
    This block is never written to, so it costs nothing.
    """
    np.empty(2**24, dtype=np.uint8)


def _event_dates(drawn: list[Drawn]) -> EventDates:
    dates: EventDates = {endpoint: [] for endpoint in ENDPOINTS}
    for endpoint in ENDPOINTS:
        for patients in drawn:
            time, event = patients.endpoint(endpoint)
            dates[endpoint].append(np.where(event, patients.entry + time, np.inf))
    return dates


def _timeline(drawn: list[Drawn], dates: EventDates) -> Timeline:
    @cache
    def dates_of(name: str) -> Floats:
        return np.hstack([dates[endpoint_of(name)][cohort] for cohort in members(drawn, name)])

    def date_of(name: str, events: int) -> Floats:
        trials, patients = dates_of(name).shape
        if events > patients:
            return np.full(trials, np.inf)
        # Dates are not negative, so they order like the integers with their bits, which is quicker.
        dates_of(name).view(np.int64).partition(events - 1, axis=1)
        return dates_of(name)[:, events - 1].copy()

    return Timeline(date_of, last_entry=np.max([x.entry[:, -1] for x in drawn], axis=0))


def timing(
    schedule: Schedule, looks: Sequence[Look], timeline: Timeline, end: Callable[[], Floats]
) -> Timing:
    """A look that misses a target takes place at the `end` of follow-up.

    `looks` are the schedule's, with their times on the scale of the timeline.
    """
    hypotheses, trials = counted(schedule), len(timeline.last_entry)
    _, is_too_soon = _too_soon(schedule)
    missed, too_soon = np.zeros((trials, len(hypotheses)), bool), np.zeros(trials, bool)
    cutoffs, previous = [], np.full(trials, -np.inf)
    for look in looks:
        met = conditions(look, timeline, previous)
        time = due(look, met)
        too_soon |= is_too_soon(time, previous) & ~missed.any(axis=1)
        if (never := np.isinf(time)).any():
            for name in look.targets:
                missed[:, hypotheses.index(name)] |= never & np.isinf(met[name])
            last = end()
            time = due(look, {name: np.where(np.isinf(x), last, x) for name, x in met.items()})
        previous = np.maximum(time, previous)
        cutoffs.append(previous)
    return Timing(np.column_stack(cutoffs), missed, too_soon)


def _too_soon(schedule: Schedule) -> tuple[str, np.ufunc]:
    """What a look is called that is due too soon, and how its date compares with the last one."""
    if schedule.is_paper_schedule:  # the one death that completes both targets is in order
        return "OS target first", np.less
    return "shared date", np.less_equal
