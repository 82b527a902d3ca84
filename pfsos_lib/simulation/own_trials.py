"""Trials that the user's own function draws. Each is cut and tested as a real trial would be."""

import inspect
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ..common.hypotheses import population_of
from ..statistics.cut import cut_at, residual_products
from ..trials.arrays import check_countable, counted, tested_at
from ..trials.cutoffs import Timeline, on_scale_of
from ..trials.look import Look
from ..trials.schedule import Schedule
from ..trials.trial import Trial
from .batch import Summary, summary_of, timing

Draw: TypeAlias = Callable[[np.random.Generator], Trial]

_ALIKE_BY_CHANCE = 20  # a function that chooses among a few trials can repeat one
_USE_RNG = "Take every random number from rng, as in rng.exponential(...) or scenario.draw(rng)."


def own_trial(draw: Draw, schedule: Schedule, seed: int, row: int) -> Trial:
    """Each trial has a random stream of its own, so it does not matter which worker draws it."""
    which = f"For trial {row} of seed {seed}, your function"
    try:
        trial = draw(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(row,))))
    except Exception as error:
        raise ValueError(f"{which} raised {type(error).__name__}: {error}") from error
    if fault := _fault_of(trial, schedule):
        raise ValueError(f"{which} returned {fault}.")
    return trial


def _fault_of(trial: object, schedule: Schedule) -> str | None:
    if trial is None:
        return "None. End it with a line that returns a Trial"
    if not isinstance(trial, Trial):
        return f"a {type(trial).__name__}, not a Trial. Build one with Trial(...) or read_trial"
    if trial.blinded:
        return "a blinded trial, which has no arms to compare. Leave out blinded=True"
    if trial.entry is None:
        return "a trial without entry times, so no look can be timed. Give the Trial an entry="
    if not 0 < trial.arm.sum() < len(trial):
        return "a trial with an empty arm. Give some patients arm=0, and the others arm=1"
    for name in counted(schedule):
        if (population := population_of(name)) and population not in trial.populations:
            return (
                f"a trial without the population that {name!r} needs. Give the Trial "
                f"populations={{{population!r}: its 1s and 0s}}"
            )
    return None


def first_trial(draw: Draw, schedule: Schedule, seed: int) -> Trial:
    """The trial of row 0, once the function has shown that its trials follow from `rng`."""
    try:
        inspect.signature(draw).bind("rng")
    except (TypeError, ValueError):
        raise ValueError(
            "Your function must take one argument, a random generator, as in `def draw(rng):`. "
            "Give any other argument a default."
        ) from None
    first = own_trial(draw, schedule, seed, 0)

    def is_like_first(row: int) -> bool:
        return own_trial(draw, schedule, seed, row).to_frame().equals(first.to_frame())

    if not is_like_first(0):
        raise ValueError(
            "Your function drew two different trials from the same rng, so no seed could repeat "
            f"its results. {_USE_RNG}"
        )
    if all(map(is_like_first, range(1, _ALIKE_BY_CHANCE))):
        raise ValueError(f"Your function returns the same trial every time. {_USE_RNG}")
    return first


def looks_in_trial(trial: Trial, schedule: Schedule) -> tuple[Look, ...]:
    check_countable(schedule)
    return tuple(on_scale_of(trial, look, schedule.time_unit) for look in schedule.looks)


def run_own(
    draw: Draw, schedule: Schedule, seed: int, rows: range, permute: bool, first: Trial
) -> Summary:
    trials = [own_trial(draw, schedule, seed, row) for row in rows]
    for row, trial in zip(rows, trials, strict=True):
        if (trial.time_unit, trial.origin) != (first.time_unit, first.origin):
            raise ValueError(
                f"Trials 0 and {row} of seed {seed} differ in their time_unit or origin, so their "
                "cutoffs cannot be compared. Give every Trial the same."
            )
    return _summarised(trials, schedule, permute)


def drawn_again(draw: Draw, schedule: Schedule, seed: int, row: int, kept: Summary) -> Trial:
    """A function can change after the run, as when a notebook sets a variable that it reads."""
    trial = own_trial(draw, schedule, seed, row)
    again = _summarised([trial], schedule, permute=False)
    if not np.allclose(again.z[0], kept.z[row], rtol=1e-9, atol=1e-12, equal_nan=True):
        raise ValueError(
            f"Your function no longer draws the trial of row {row}. Has a variable that it reads "
            f"changed? Then set it back, or simulate again. {_USE_RNG}"
        )
    return trial


def _summarised(trials: Sequence[Trial], schedule: Schedule, permute: bool) -> Summary:
    """The trials share one calendar."""
    hypotheses, p_value = counted(schedule), "permutation" if permute else "normal"
    timeline = Timeline(
        date_of=lambda name, events: np.array([x._date_of(name, events) for x in trials]),
        last_entry=np.array([x.calendar_entry().max() for x in trials]),
    )
    looks = looks_in_trial(trials[0], schedule)
    cutoffs, missed, too_soon = timing(
        schedule, looks, timeline, end=lambda: np.array([x.last_date() for x in trials])
    )
    tests, products, patients = [], [], []
    for trial, dates in zip(trials, cutoffs, strict=True):
        cuts = [cut_at(trial, date, p_value, hypotheses) for date in dates]
        tests.append([test for cut in cuts for test in cut.tests.values()])
        products.append(residual_products(cuts))
        patients.append([len(cut.data) for cut in cuts])
    permuted = tested_at(schedule, hypotheses).ravel() if permute else None
    return summary_of(tests, np.array(products), cutoffs, permuted)._replace(
        patients=np.array(patients), irregular=np.column_stack([missed, too_soon])
    )
