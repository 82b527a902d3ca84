"""Drawing many trials from a scenario, on one core or on many."""

import math
import warnings
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from ..common import checks
from ..common.labels import P_VALUES
from ..design.design import Design, as_design, scenario_and_schedule
from ..models.cohorts import check_populations
from ..models.scenario import Scenario
from ..trials.arrays import counted
from ..trials.cutoffs import looks_in_scenario
from ..trials.schedule import Schedule
from .batch import Summary, batch_size, run_batches
from .results import Simulation

Progress: TypeAlias = bool | Callable[[float], Any]

MAX_PATIENTS_IN_ALL = 20_000_000_000
MAX_PRODUCTS_IN_ALL = 400_000_000  # 3.2 GB
_BATCHES_PER_TASK = 40


def simulate(
    scenario: Scenario | Design,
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
    scenario : Scenario or Design
        A design takes the place of the scenario and the schedule. It also fixes the `p_value`, and
        the procedure that the result's methods use. A setting that contradicts it is refused.
    schedule : Schedule or Design, optional
        A design that has no scenario goes here. Each population that the schedule names must be
        one of the scenario's subgroups.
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
    """
    if isinstance(scenario, Design) and isinstance(schedule, int | float):
        raise ValueError(f"After a design, name the number of trials: trials={schedule}.")
    scenario, schedule, design = scenario_and_schedule(scenario, schedule)
    if design is not None:
        p_value = as_design(design, p_value=p_value).p_value
    if p_value is not None:
        checks.one_of("p_value", p_value, P_VALUES)
    looks_in_scenario(schedule)
    check_populations(scenario, counted(schedule))
    trials = checks.whole("trials", trials, at_most=checks.MAX_TRIALS)
    _check_size(scenario, schedule, trials)
    checks.jobs(n_jobs)
    permute = p_value == "permutation"
    seed = checks.seed(seed)

    summary = _run(scenario, schedule, trials, seed, n_jobs, progress, permute)
    simulation = Simulation(scenario, schedule, seed, design, summary, progress is True)
    if summary.irregular.any():
        found = ", ".join(f"{what}: {n:,}" for what, n in simulation.irregular.sum().items() if n)
        warnings.warn(
            f"Some of the {trials:,} trials were irregular ({found}). A missed target is cut at "
            "the end of follow-up, and a look that is due before the previous one shares its "
            "date. All count in the rates.",
            stacklevel=2,
        )
    return simulation


def _check_size(scenario: Scenario, schedule: Schedule, trials: int) -> None:
    if trials * scenario.patients > MAX_PATIENTS_IN_ALL:
        raise ValueError(
            f"{trials:,} trials of {scenario.patients:,} patients is past the limit of "
            f"{MAX_PATIENTS_IN_ALL:,} patients in all. Take fewer trials, or use asymptotics."
        )
    tests = len(schedule.looks) * len(counted(schedule))
    if trials > (most := MAX_PRODUCTS_IN_ALL // math.comb(tests + 1, 2)):
        raise ValueError(
            f"The correlations of {tests} statistics in {trials:,} trials would take too much "
            f"memory. Take at most trials={most}, and pool runs with different seeds."
        )


def _run(
    scenario: Scenario,
    schedule: Schedule,
    trials: int,
    seed: int,
    n_jobs: int | None,
    progress: Progress,
    permute: bool,
) -> Summary:
    from tqdm.auto import tqdm  # in a notebook this loads ipywidgets, which the core must not

    batches = range(math.ceil(trials / batch_size(scenario)))
    tasks = (
        delayed(run_batches)(
            scenario, schedule, seed, batches[start : start + _BATCHES_PER_TASK], permute
        )
        for start in batches[::_BATCHES_PER_TASK]
    )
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
