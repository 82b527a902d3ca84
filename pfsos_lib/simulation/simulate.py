"""Drawing many trials from a scenario or the user's own function, on one core or on many."""

import math
import warnings
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from ..common import checks
from ..common.labels import P_VALUES
from ..design.data import check_read_as
from ..design.design import Design, as_design, scenario_and_schedule
from ..models.cohorts import check_populations
from ..models.scenario import Scenario
from ..trials.arrays import counted
from ..trials.cutoffs import looks_in_scenario
from ..trials.schedule import Schedule, check_schedule
from ..trials.trial import Trial
from .batch import Summary, batch_size, run_batches, trials_in_batch
from .own_trials import Draw, first_trial, looks_in_trial, run_own
from .results import Simulation

Progress: TypeAlias = bool | Callable[[float], Any]

MAX_PATIENTS_IN_ALL = 20_000_000_000
MAX_PRODUCTS_IN_ALL = 400_000_000  # 3.2 GB
_BATCHES_PER_TASK = 40


def simulate(
    scenario: Scenario | Design | Draw,
    schedule: Schedule | Design | None = None,
    trials: int = 10_000,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: Progress = True,
    *,
    p_value: str | None = None,
) -> Simulation:
    """Draw `trials` trials and keep their statistics.

    Every hypothesis about PFS or OS that the schedule names gets its log-rank test at every look.

    Parameters
    ----------
    scenario : Scenario, Design or callable
        A design takes the place of the scenario and the schedule. It also fixes the `p_value`, and
        the procedure that the result's methods use. A setting that contradicts it is refused.

        For what a scenario cannot express, give your own function, ``draw(rng)``. It takes every
        random number from that NumPy generator, and returns a `Trial` with entry times, followed
        to its end. The trial may have ties and strata. Let its calendar start at 0, since the
        expected duration is counted from there. With the same seed, two functions get the same
        generator for each row, so their results can be paired.
    schedule : Schedule or Design, optional
        A design that has no scenario goes here. So does any design after a function, which then
        takes the place of its scenario. Each population that the schedule names must be one of
        the scenario's subgroups, or of the drawn trials' `populations`.
    trials : int, default 10,000
        A longer run starts with the trials of a shorter one.
    seed : int, optional
        Without one, a seed is drawn and kept in the result.
    n_jobs : int, optional
        As in joblib, where −1 is every core. It never changes the result.
    progress : bool or callable, default True
        Whether a run of more than two seconds shows a bar. A function is called with the share
        done instead.
    p_value : {"normal", "permutation"}, optional
        As in `logrank`. The default is the design's, or else "normal". The trials are the same
        for both.

    Returns
    -------
    Simulation
        The statistics, on which any procedure can then decide.

    Warns
    -----
    UserWarning
        If some trials missed a target, or had two looks on one date.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> rates = simulate(*pf.paper.power_study(model=1), trials=500, seed=1).rates()
    >>> bool(rates.loc["EX/LAST", "os"] >= rates.loc["BON", "os"] > 0.7)
    True
    >>> scenario, schedule = pf.paper.power_study(model=1)
    >>> simulate(pf.Design(schedule, "REC/GS", scenario), trials=50).rates().index.tolist()
    ['REC/GS']

    Here every time is rounded up to a whole number, which makes many ties.

    >>> from dataclasses import replace
    >>> def draw(rng):
    ...     trial = scenario.draw(rng)
    ...     return replace(trial, pfs_time=np.ceil(trial.pfs_time), os_time=np.ceil(trial.os_time))
    >>> float(simulate(draw, schedule, trials=20).trial(0).os_time[0] % 1)
    0.0
    """
    if isinstance(scenario, Design) and isinstance(schedule, int | float):
        raise ValueError(f"After a design, name the number of trials: trials={schedule}.")
    source, schedule, design = _source_and_schedule(scenario, schedule)
    if design is not None:
        p_value = as_design(design, p_value=p_value).p_value
    if p_value is not None:
        checks.one_of("p_value", p_value, P_VALUES)
    trials = checks.whole("trials", trials, at_most=checks.MAX_TRIALS)
    checks.jobs(n_jobs)
    permute = p_value == "permutation"
    seed = checks.seed(seed)

    if isinstance(source, Scenario):
        looks = looks_in_scenario(schedule)
        tasks = _scenario_tasks(source, schedule, trials, seed, permute)
    else:
        first = first_trial(source, schedule, seed)
        check_read_as(design.data if design else {}, first, "Your function's trial")
        looks = looks_in_trial(first, schedule)
        tasks = _own_tasks(source, schedule, first, trials, seed, permute)
    summary = _run(tasks, trials, n_jobs, progress)
    simulation = Simulation(source, schedule, seed, design, summary, looks, progress is True)
    if summary.irregular.any():
        found = ", ".join(f"{what}: {n:,}" for what, n in simulation.irregular.sum().items() if n)
        warnings.warn(
            f"Some of the {trials:,} trials were irregular ({found}). A missed target is cut at "
            "the end of follow-up, and a look that is due before the previous one shares its "
            "date. All count in the rates.",
            stacklevel=2,
        )
    return simulation


def _source_and_schedule(
    first: Any, second: Any
) -> tuple[Scenario | Draw, Schedule, Design | None]:
    if isinstance(first, Trial):
        raise ValueError(
            "simulate needs a scenario, or a function that draws trials, but was given one trial. "
            "Pass the function without calling it, as in simulate(draw, schedule)."
        )
    if not callable(first):
        return scenario_and_schedule(first, second)
    if isinstance(second, Design):
        return first, second.schedule, replace(second, scenario=None)
    check_schedule(second)
    return first, second, None


def _scenario_tasks(
    scenario: Scenario, schedule: Schedule, trials: int, seed: int, permute: bool
) -> Iterator[Any]:
    check_populations(scenario, counted(schedule))
    _check_size(scenario.patients, schedule, trials)
    batches = range(math.ceil(trials / batch_size(scenario)))
    return (
        delayed(run_batches)(scenario, schedule, seed, some, permute)
        for some in _in_parts(batches, _BATCHES_PER_TASK)
    )


def _own_tasks(
    draw: Draw, schedule: Schedule, first: Trial, trials: int, seed: int, permute: bool
) -> Iterator[Any]:
    _check_size(len(first), schedule, trials)
    return (
        delayed(run_own)(draw, schedule, seed, rows, permute, first)
        for rows in _in_parts(range(trials), trials_in_batch(len(first)))
    )


def _in_parts(whole: range, size: int) -> Iterator[range]:
    return (whole[start : start + size] for start in whole[::size])


def _check_size(patients: int, schedule: Schedule, trials: int) -> None:
    if trials * patients > MAX_PATIENTS_IN_ALL:
        raise ValueError(
            f"{trials:,} trials of {patients:,} patients is past the limit of "
            f"{MAX_PATIENTS_IN_ALL:,} patients in all. Take fewer trials, or use asymptotics."
        )
    tests = len(schedule.looks) * len(counted(schedule))
    if trials > (most := MAX_PRODUCTS_IN_ALL // math.comb(tests + 1, 2)):
        raise ValueError(
            f"The correlations of {tests} statistics in {trials:,} trials would take too much "
            f"memory. Take at most trials={most}, and pool runs with different seeds."
        )


def _run(tasks: Iterator[Any], trials: int, n_jobs: int | None, progress: Progress) -> Summary:
    from tqdm.auto import tqdm  # in a notebook this loads ipywidgets, which the core must not

    columns: list[Any] = []
    done, hidden = 0, callable(progress) or not progress
    with tqdm(total=trials, unit=" trials", delay=2, leave=False, disable=hidden) as bar:
        parts = _in_order(tasks, n_jobs)
        try:
            for part in parts:
                columns = columns or [np.empty((trials, x.shape[1]), x.dtype) for x in part]
                count = min(len(part.z), trials - done)
                for column, values in zip(columns, part, strict=True):
                    column[done : done + count] = values[:count]
                done += count
                bar.update(count)
                if callable(progress):
                    progress(done / trials)
        finally:
            # After an interrupt this stops the workers; joblib would warn of the cancelled tasks.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                parts.close()
    return Summary(*columns)


def _in_order(tasks: Iterator[Any], n_jobs: int | None) -> Generator[Summary, None, None]:
    """The tasks' results as they come, so that progress shows and few are held at once."""
    try:
        streaming = Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # a backend that can only return lists, such as "multiprocessing"
        with Parallel(n_jobs=n_jobs, batch_size=1) as in_rounds:
            while some := list(islice(tasks, 4 * effective_n_jobs(n_jobs))):
                yield from in_rounds(some)
    else:
        yield from streaming(tasks)
