"""Many trials drawn from a scenario, and what any procedure decides on them."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import ndtr

from ..closed_test.decisions import RATES, Decisions, decide_many
from ..closed_test.levels import Budget, falls_back
from ..closed_test.procedure import (
    PROCEDURES,
    Procedure,
    Procedures,
    as_procedure,
    budget_of,
    by_label,
)
from ..common import checks
from ..common.labels import LOOKS, TESTS, Floats, index_of_tests
from ..common.readable import Readable
from ..models.scenario import Scenario, as_trial, check_scenario
from ..trials.schedule import Schedule, check_schedule, model_date
from ..trials.trial import Trial
from .batch import IRREGULAR, PAIRS, Summary, batch_size, draw_batch, run_batches

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture

Progress: TypeAlias = bool | Callable[[float], Any]

MAX_TRIALS = 5_000_000
MAX_PATIENTS_IN_ALL = 20_000_000_000
MAX_JOBS = 512
_BATCHES_PER_TASK = 40
_TRIALS_PER_DECISION = 50_000  # bounds the memory that deciding takes


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Readable):
    """What `simulate` keeps, as tables with one row a trial.

    `z`, `variance` and `events` have a column for each (endpoint, look), `correlation` one for
    each of the six pairs, `cutoffs` and `patients` one for each look. `irregular` marks missed
    targets and looks out of order. Every method takes any procedures, on the same trials.

    >>> import pfsos_lib as pf
    >>> simulation = pf.simulate(*pf.paper.power_study(model=1), trials=200, seed=1)
    >>> int(simulation.events["OS", "final"].max())
    630
    >>> simulation.rates([pf.Procedure.named("REC", pfs_weight=0.5)]).shape
    (1, 5)
    """

    scenario: Scenario
    schedule: Schedule
    seed: int
    z: pd.DataFrame
    variance: pd.DataFrame
    events: pd.DataFrame
    correlation: pd.DataFrame
    patients: pd.DataFrame
    cutoffs: pd.DataFrame
    irregular: pd.DataFrame

    @property
    def trials(self) -> int:
        return len(self.z)

    def rates(self, procedures: Procedures = None) -> pd.DataFrame:
        """The share of trials that reject PFS, OS, either, both, and both at the interim."""
        return self._table(procedures, lambda x: self._decide(x).outcomes().mean(axis=0), RATES)

    def standard_errors(self, procedures: Procedures = None) -> pd.DataFrame:
        """The Monte Carlo standard error of each of the `rates`."""
        rates = self.rates(procedures)
        return (rates * (1 - rates) / self.trials) ** 0.5

    def differences(
        self, procedures: Procedures = None, baseline: Procedure | str = "BON"
    ) -> pd.DataFrame:
        """Each rate less the baseline's, with its standard error, paired on the same trials."""
        base = self._decide(as_procedure(baseline)).outcomes()

        def paired(procedure: Procedure) -> Floats:
            outcomes = self._decide(procedure).outcomes()
            mean, differ = (
                outcomes.mean(axis=0) - base.mean(axis=0),
                (outcomes != base).mean(axis=0),
            )
            return np.append(mean, np.sqrt(np.maximum(differ - mean**2, 0) / self.trials))

        columns = pd.MultiIndex.from_product([["difference", "standard_error"], RATES])
        return self._table(procedures, paired, columns)

    def effort(self, procedures: Procedures = None) -> pd.DataFrame:
        """Expected duration and patients, if a trial stops once OS is rejected."""

        def expected(procedure: Procedure) -> list[float]:
            stops = self._decide(procedure).os_by_interim
            used = [
                np.where(stops, x["interim"], x["final"]) for x in (self.cutoffs, self.patients)
            ]
            return [y for x in used for y in (x.mean(), x.std() / math.sqrt(self.trials))]

        columns = ["duration", "duration_se", "patients", "patients_se"]
        return self._table(procedures, expected, columns)

    def irregularities(self, procedures: Procedures = None) -> pd.DataFrame:
        """How many trials were irregular. All of them still count in the rates."""
        common = [*self.irregular.sum(), self.z.isna().any(axis=1).sum()]

        def counts(procedure: Procedure) -> list[int]:
            parts = (falls_back(budget, matrix) for _, matrix, budget in self._parts(procedure))
            return [*common, sum(int((interim | final).sum()) for interim, final in parts)]

        return self._table(procedures, counts, [*IRREGULAR, "no information", "no inflation"])

    def outcomes(self, procedure: Procedure | str) -> pd.DataFrame:
        """Trial by trial, the five events whose shares `rates` gives."""
        return pd.DataFrame(self._decide(as_procedure(procedure)).outcomes(), columns=RATES)

    def trial(self, row: int) -> Trial:
        """The patients behind one row of the tables, drawn again from the seed."""
        row = checks.whole("row", row, at_least=0, at_most=self.trials - 1)
        batch, place = divmod(row, batch_size(self.scenario))
        return as_trial(draw_batch(self.scenario, self.seed, batch), place)

    def plot(self, procedures: Procedures = None) -> "Picture":
        """The rejection rates, with 95% Monte Carlo intervals."""
        from ..display.figures.design import rates_figure

        return rates_figure(self.rates(procedures), self.trials)

    def _parts(self, procedure: Procedure) -> Iterator[tuple[Floats, Floats, Budget]]:
        z, pairs = self.z.to_numpy(), self.correlation.to_numpy()
        fraction = self.events["OS", "interim"].to_numpy() / self.schedule.os_events
        for start in range(0, self.trials, _TRIALS_PER_DECISION):
            rows = slice(start, start + _TRIALS_PER_DECISION)
            matrix = np.ones((len(z[rows]), 4, 4))
            matrix[:, PAIRS[0], PAIRS[1]] = matrix[:, PAIRS[1], PAIRS[0]] = pairs[rows]
            yield ndtr(z[rows]), matrix, budget_of(procedure, fraction[rows])

    def _decide(self, procedure: Procedure) -> Decisions:
        for known, decisions in self._decided:
            if known == procedure:
                return decisions
        decisions = Decisions(*np.hstack([decide_many(*part) for part in self._parts(procedure)]))
        self._decided.append((procedure, decisions))
        return decisions

    @cached_property
    def _decided(self) -> deque[tuple[Procedure, Decisions]]:
        """The latest decisions, since rates, errors and effort all ask for the same ones."""
        return deque(maxlen=len(PROCEDURES))

    def _table(self, procedures: Procedures, row: Any, columns: Any) -> pd.DataFrame:
        chosen = by_label(procedures)
        rows = [row(procedure) for procedure in chosen.values()]
        return pd.DataFrame(rows, index=pd.Index(chosen, name="procedure"), columns=columns)


def simulate(
    scenario: Scenario,
    schedule: Schedule,
    trials: int = 10_000,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: Progress = True,
) -> Simulation:
    """Draw `trials` trials and keep their statistics.

    `n_jobs` follows joblib (−1 is every core) and never changes the result. A longer run starts
    with the trials of a shorter one. Without a `seed` one is drawn, and kept in the result.
    A run of more than two seconds shows a bar, unless `progress` is False or a function, which
    is then called with the share done.

    >>> import pfsos_lib as pf
    >>> rates = simulate(*pf.paper.power_study(model=1), trials=500, seed=1).rates()
    >>> bool(rates.loc["EX/LAST", "os"] >= rates.loc["BON", "os"] > 0.7)
    True
    """
    check_scenario(scenario)
    check_schedule(schedule)
    for look in LOOKS:
        model_date(schedule, look)
    trials = checks.whole("trials", trials, at_most=MAX_TRIALS)
    if trials * scenario.patients > MAX_PATIENTS_IN_ALL:
        raise ValueError(
            f"{trials:,} trials of {scenario.patients:,} patients is past the limit of "
            f"{MAX_PATIENTS_IN_ALL:,} patients in all. Take fewer trials, or use asymptotics."
        )
    check_jobs(n_jobs)
    if seed is None:
        seed = int(np.random.default_rng().integers(2**63))
    seed = checks.whole("seed", seed, at_least=0)

    summary = _run(scenario, schedule, trials, seed, n_jobs, progress)
    pairs = [f"{' '.join(TESTS[i])} · {' '.join(TESTS[j])}" for i, j in zip(*PAIRS, strict=True)]
    labels = [*[index_of_tests()] * 3, pairs, LOOKS, LOOKS, IRREGULAR]
    tables = [pd.DataFrame(x, columns=y, copy=False) for x, y in zip(summary, labels, strict=True)]
    simulation = Simulation(scenario, schedule, seed, *tables)
    if summary.irregular.any():
        found = ", ".join(f"{what}: {n:,}" for what, n in simulation.irregular.sum().items() if n)
        warnings.warn(
            f"Some of the {trials:,} trials were irregular ({found}). A missed target "
            "is cut at the "
            "end of follow-up; if the OS target comes first, both looks take place on the later "
            "date. All count in the rates.",
            stacklevel=2,
        )
    return simulation


def check_jobs(n_jobs: int | None) -> None:
    if (
        n_jobs is not None
        and checks.whole("n_jobs", n_jobs, at_least=-MAX_JOBS, at_most=MAX_JOBS) == 0
    ):
        raise ValueError("n_jobs cannot be 0. Give a number of cores, or -1 for all of them.")


def _run(
    scenario: Scenario,
    schedule: Schedule,
    trials: int,
    seed: int,
    n_jobs: int | None,
    progress: Progress,
) -> Summary:
    from tqdm.auto import tqdm  # in a notebook this loads ipywidgets, which the core must not

    batches = range(math.ceil(trials / batch_size(scenario)))
    tasks = (
        delayed(run_batches)(scenario, schedule, seed, batches[start : start + _BATCHES_PER_TASK])
        for start in batches[::_BATCHES_PER_TASK]
    )
    columns: list[Any] = []
    done, hidden = 0, callable(progress) or not progress
    with tqdm(total=trials, unit=" trials", delay=2, leave=False, disable=hidden) as bar:
        parts = Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)(tasks)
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
