"""Many simulated trials, and what any procedure decides on them."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..closed_test.budget import Budget
from ..closed_test.decisions import rejections
from ..closed_test.levels import falls_back
from ..closed_test.outcomes import BY_LOOK, Outcomes, outcomes_of, unpromising
from ..closed_test.procedure import SETTINGS, Procedure, Procedures, budget_of
from ..common import checks
from ..common.labels import ENDPOINTS, RATES, Flags, Floats, index_of_tests
from ..common.readable import Readable
from ..design.compared import procedure_under, procedures_under
from ..design.design import Design
from ..models.drawing import as_trial
from ..models.scenario import Scenario
from ..statistics.correlation import estimate_correlation
from ..trials.arrays import counted, setting_by_test, spending_times, tested_at
from ..trials.schedule import Schedule
from ..trials.trial import Trial
from .batch import Summary, batch_size, draw_batch, irregular_kinds, product_matrices

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture

# These bound the memory that deciding takes: in trials, and in entries of their matrices.
_TRIALS_PER_DECISION, _ENTRIES_PER_DECISION = 25_000, 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Readable):
    """What `simulate` keeps, as tables with one row a trial.

    Each table is a fresh copy, so editing it changes nothing here. In a loop, take it once.

    Every method takes any procedures, on the same trials. If the trials came from a `design`, its
    procedure is the default, and a name such as "BON" takes the design's α, weight and spending.
    A `Procedure` with other settings is then labelled with all of them.

    A trial stops at a futility bound, as it should for power. The bound is not binding, so judge
    the type I error with `follow_futility=False`.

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
    design: Design | None
    _summary: Summary

    @property
    def trials(self) -> int:
        return len(self._summary.z)

    @property
    def z(self) -> pd.DataFrame:
        """The log-rank statistics, with a column for each (hypothesis, look)."""
        return _copy(self._summary.z, self._tests)

    @property
    def p(self) -> pd.DataFrame:
        """Their p-values. Permutation ones are NaN where the schedule has no test."""
        return _copy(self._p_of(slice(None)), self._tests)

    @property
    def variance(self) -> pd.DataFrame:
        """The log-rank variances, with a column for each (hypothesis, look)."""
        return _copy(self._summary.variance, self._tests)

    @property
    def events(self) -> pd.DataFrame:
        """The numbers of events, with a column for each (hypothesis, look)."""
        return _copy(self._summary.events, self._tests)

    @property
    def correlation(self) -> pd.DataFrame:
        """The estimated correlations, with a column for each pair of statistics."""
        pairs = [" · ".join(map(" ".join, pair)) for pair in combinations(self._tests, 2)]
        first, second = np.triu_indices(len(self._tests), 1)
        values = np.empty((self.trials, len(pairs)))
        for rows in self._chunks():
            values[rows] = self._estimate(rows)[:, first, second]
        return pd.DataFrame(values, columns=pairs, copy=False)

    @property
    def patients(self) -> pd.DataFrame:
        """How many have entered, with a column for each look."""
        return _copy(self._summary.patients, self.schedule.names)

    @property
    def cutoffs(self) -> pd.DataFrame:
        """The calendar times, with a column for each look."""
        return _copy(self._summary.cutoffs, self.schedule.names)

    @property
    def irregular(self) -> pd.DataFrame:
        """Marks the missed targets, and looks on one date."""
        return _copy(self._summary.irregular, irregular_kinds(self.schedule))

    @property
    def p_value(self) -> str:
        """The kind of p-values, "normal" or "permutation". For their values, see `p`."""
        return "permutation" if self._summary.permutation_p.size else "normal"

    def with_normal_p(self) -> "Simulation":
        """The same trials, decided by normal p-values."""
        summary = self._summary._replace(permutation_p=np.empty((self.trials, 0)))
        design = self.design and replace(self.design, p_value="normal")
        return replace(self, design=design, _summary=summary)

    def rates(self, procedures: Procedures = None, *, follow_futility: bool = True) -> pd.DataFrame:
        """The share of trials that reject PFS, OS, either, both, and both before the last look."""

        def shares(procedure: Procedure) -> Floats:
            return self._outcomes(procedure, follow_futility).rates().mean(axis=0)

        return self._table(procedures, shares, RATES)

    def rates_by_look(
        self, procedure: Procedure | str | None = None, *, follow_futility: bool = True
    ) -> pd.DataFrame:
        """The cumulative share of trials that reject PFS, reject OS, or cross a futility bound."""
        shares = self._outcomes(procedure, follow_futility).by_look().mean(axis=0)
        return pd.DataFrame(shares, pd.Index(self.schedule.names, name="look"), BY_LOOK)

    def standard_errors(
        self, procedures: Procedures = None, *, follow_futility: bool = True
    ) -> pd.DataFrame:
        """The Monte Carlo standard error of each of the `rates`."""
        rates = self.rates(procedures, follow_futility=follow_futility)
        return (rates * (1 - rates) / self.trials) ** 0.5

    def differences(
        self,
        procedures: Procedures = None,
        baseline: Procedure | str = "BON",
        *,
        follow_futility: bool = True,
    ) -> pd.DataFrame:
        """Each rate less the baseline's, with its standard error, paired on the same trials."""
        base = self._outcomes(baseline, follow_futility).rates()

        def paired(procedure: Procedure) -> Floats:
            outcomes = self._outcomes(procedure, follow_futility).rates()
            mean = outcomes.mean(axis=0) - base.mean(axis=0)
            differ = (outcomes != base).mean(axis=0)
            return np.append(mean, np.sqrt(np.maximum(differ - mean**2, 0) / self.trials))

        columns = pd.MultiIndex.from_product([["difference", "standard_error"], RATES])
        return self._table(procedures, paired, columns)

    def effort(
        self, procedures: Procedures = None, *, follow_futility: bool = True
    ) -> pd.DataFrame:
        """Expected duration and patients, if a trial stops once it has nothing more to win.

        That is the first look after which no p-values, however small, would reject anything more.
        """

        def expected(procedure: Procedure) -> list[float]:
            last = self._outcomes(procedure, follow_futility).last_look()
            by_look = self._summary.cutoffs, self._summary.patients
            used = [x[np.arange(self.trials), last] for x in by_look]
            return [y for x in used for y in (x.mean(), x.std() / math.sqrt(self.trials))]

        columns = ["duration", "duration_se", "patients", "patients_se"]
        return self._table(procedures, expected, columns)

    def irregularities(self, procedures: Procedures = None) -> pd.DataFrame:
        """How many trials were irregular. All of them still count in the rates."""
        irregular = self.irregular.sum()
        common = [*irregular, np.isnan(self._summary.z).any(axis=1).sum()]

        def counts(procedure: Procedure) -> list[int]:
            parts = (falls_back(budget, matrix) for _, matrix, budget in self._parts(procedure))
            return [*common, sum(int(part.any(axis=1).sum()) for part in parts)]

        return self._table(procedures, counts, [*irregular.index, "no information", "no inflation"])

    def outcomes(
        self, procedure: Procedure | str | None = None, *, follow_futility: bool = True
    ) -> pd.DataFrame:
        """Trial by trial, the five events whose shares `rates` gives."""
        return pd.DataFrame(self._outcomes(procedure, follow_futility).rates(), columns=RATES)

    def trial(self, row: int) -> Trial:
        """The patients behind one row of the tables, drawn again from the seed."""
        row = checks.whole("row", row, at_least=0, at_most=self.trials - 1)
        batch, place = divmod(row, batch_size(self.scenario))
        return as_trial(draw_batch(self.scenario, self.seed, batch), place)

    def plot(self, procedures: Procedures = None) -> "Picture":
        """The rejection rates, with 95% Monte Carlo intervals."""
        from ..display.figures.design import rates_figure

        return rates_figure(self.rates(procedures), self.trials)

    @property
    def _tests(self) -> pd.MultiIndex:
        return index_of_tests(self.schedule.names, counted(self.schedule))

    def _chunks(self) -> Iterator[slice]:
        size = min(_TRIALS_PER_DECISION, _ENTRIES_PER_DECISION // self._summary.z.shape[1] ** 2)
        for start in range(0, self.trials, size):
            yield slice(start, start + size)

    def _by_test(self, values: np.ndarray) -> np.ndarray:
        """From one row a trial to the axes (trial, look, hypothesis)."""
        return values.reshape(len(values), len(self.schedule.looks), -1)

    def _estimate(self, rows: slice) -> Floats:
        variance = self._by_test(self._summary.variance[rows])
        return estimate_correlation(variance, product_matrices(self._summary, rows))

    def _p_of(self, rows: slice) -> Floats:
        if self.p_value == "normal":
            return ndtr(self._summary.z[rows])
        return self._summary.permutation_p[rows]

    def _parts(self, procedure: Procedure) -> Iterator[tuple[Floats, Floats, Budget]]:
        """The p-values, correlation matrices and budgets of some of the trials at a time."""
        events = self._by_test(self._summary.events)
        for rows in self._chunks():
            p = self._by_test(self._p_of(rows))
            matrix = self._estimate(rows)
            tau = spending_times(self.schedule, ENDPOINTS, events[rows], procedure.spending_time)
            budget = budget_of(procedure, tested_at(self.schedule, ENDPOINTS), tau)
            yield p, matrix, budget.for_cases(len(matrix))

    def _outcomes(self, given: Procedure | str | None, follow_futility: bool) -> Outcomes:
        procedure = procedure_under(self.design, given)
        follow_futility = checks.flag("follow_futility", follow_futility)
        at_best = partial(self._rejections, procedure)
        return outcomes_of(self._decide(procedure), self._unpromising, at_best, follow_futility)

    def _rejections(self, procedure: Procedure, as_zero: Flags | bool = False) -> Flags:
        """By trial, look and endpoint, with the p-values of the marked tests taken as 0."""
        parts = [
            rejections(np.where(as_zero, 0, p), matrix, budget)
            for p, matrix, budget in self._parts(procedure)
        ]
        return np.concatenate(parts)

    def _decide(self, procedure: Procedure) -> Flags:
        for known, rejected in self._decided:
            if known == procedure:
                return rejected
        rejected = self._rejections(procedure)
        self._decided.append((procedure, rejected))
        return rejected

    @cached_property
    def _decided(self) -> deque[tuple[Procedure, Flags]]:
        """The latest decisions, since rates, errors and effort all ask for the same ones."""
        return deque(maxlen=len(SETTINGS))

    @cached_property
    def _unpromising(self) -> Flags:
        bounds = setting_by_test(self.schedule, "futility", ENDPOINTS)
        return unpromising(
            self._by_test(self._summary.z), self._by_test(self._summary.variance), bounds
        )

    def _table(self, procedures: Procedures, row: Any, columns: Any) -> pd.DataFrame:
        chosen = procedures_under(self.design, procedures)
        rows = [row(procedure) for procedure in chosen.values()]
        return pd.DataFrame(rows, index=pd.Index(chosen, name="procedure"), columns=columns)


def _copy(values: np.ndarray, columns: Any) -> pd.DataFrame:
    return pd.DataFrame(values, columns=columns, copy=True)
