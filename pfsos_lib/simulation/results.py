"""Many simulated trials, and what any procedure decides on them."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..closed_test.budget import Budget, still_to_test
from ..closed_test.decisions import rejections
from ..closed_test.levels import falls_back
from ..closed_test.outcomes import BY_LOOK, Outcomes, outcomes_of, unpromising
from ..closed_test.procedure import (
    SETTINGS,
    Procedure,
    Procedures,
    as_procedure,
    budget_of,
    by_label,
)
from ..common import checks
from ..common.labels import ENDPOINTS, RATES, Flags, Floats
from ..common.readable import Readable
from ..models.scenario import Scenario, as_trial
from ..trials.schedule import Schedule, setting_by_test, spending_times, tested_at
from ..trials.trial import Trial
from .batch import batch_size, draw_batch

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture

_TRIALS_PER_DECISION = 25_000  # bounds the memory that deciding takes


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Readable):
    """What `simulate` keeps, as tables with one row a trial.

    `z`, `variance` and `events` have a column for each (endpoint, look), `correlation` one for
    each pair of those, `cutoffs` and `patients` one for each look. `irregular` marks missed
    targets and looks on one date. Every method takes any procedures, on the same trials.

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
    z: pd.DataFrame
    variance: pd.DataFrame
    events: pd.DataFrame
    correlation: pd.DataFrame
    patients: pd.DataFrame
    cutoffs: pd.DataFrame
    irregular: pd.DataFrame
    _permutation_p: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def p_value(self) -> str:
        """Which kind of p-values the procedures use."""
        return "normal" if self._permutation_p.empty else "permutation"

    @property
    def p(self) -> pd.DataFrame:
        """The p-values. Permutation ones are NaN where the schedule has no test."""
        return self._p_of(slice(None))

    def with_normal_p(self) -> "Simulation":
        """The same trials, decided by normal p-values."""
        return replace(self, _permutation_p=pd.DataFrame())

    @property
    def trials(self) -> int:
        return len(self.z)

    def rates(self, procedures: Procedures = None, *, follow_futility: bool = True) -> pd.DataFrame:
        """The share of trials that reject PFS, OS, either, both, and both before the last look."""

        def shares(procedure: Procedure) -> Floats:
            return self._outcomes(procedure, follow_futility).rates().mean(axis=0)

        return self._table(procedures, shares, RATES)

    def rates_by_look(
        self, procedure: Procedure | str, *, follow_futility: bool = True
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
        """Expected duration and patients, if a trial stops once OS is rejected and PFS settled."""

        def expected(procedure: Procedure) -> list[float]:
            last = self._outcomes(procedure, follow_futility).last_look()
            used = [
                x.to_numpy()[np.arange(self.trials), last] for x in (self.cutoffs, self.patients)
            ]
            return [y for x in used for y in (x.mean(), x.std() / math.sqrt(self.trials))]

        columns = ["duration", "duration_se", "patients", "patients_se"]
        return self._table(procedures, expected, columns)

    def irregularities(self, procedures: Procedures = None) -> pd.DataFrame:
        """How many trials were irregular. All of them still count in the rates."""
        common = [*self.irregular.sum(), self.z.isna().any(axis=1).sum()]

        def counts(procedure: Procedure) -> list[int]:
            parts = (falls_back(budget, matrix) for _, matrix, budget in self._parts(procedure))
            return [*common, sum(int(part.any(axis=1).sum()) for part in parts)]

        return self._table(procedures, counts, [*self.irregular, "no information", "no inflation"])

    def outcomes(self, procedure: Procedure | str, *, follow_futility: bool = True) -> pd.DataFrame:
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

    def _p_of(self, rows: slice) -> pd.DataFrame:
        if self.p_value == "normal":
            return ndtr(self.z.iloc[rows])
        return self._permutation_p.iloc[rows]

    def _by_test(self, table: pd.DataFrame) -> Floats:
        return table.to_numpy().reshape(len(table), -1, len(ENDPOINTS))

    def _parts(self, procedure: Procedure) -> Iterator[tuple[Floats, Floats, Budget]]:
        """The p-values, correlation matrices and budgets of some of the trials at a time."""
        events, count = self._by_test(self.events), self.z.shape[1]
        pairs, (first, second) = self.correlation.to_numpy(), np.triu_indices(count, 1)
        for start in range(0, self.trials, _TRIALS_PER_DECISION):
            rows = slice(start, start + _TRIALS_PER_DECISION)
            p = self._by_test(self._p_of(rows))
            matrix = np.ones((len(p), count, count))
            matrix[:, first, second] = matrix[:, second, first] = pairs[rows]
            tau = spending_times(self.schedule, events[rows], procedure.spending_time)
            budget = budget_of(procedure, tested_at(self.schedule), tau)
            yield p, matrix, budget.for_cases(len(matrix))

    def _outcomes(self, procedure: Procedure | str, follow_futility: bool) -> Outcomes:
        rejected, alpha_left = self._decide(as_procedure(procedure))
        follow_futility = checks.flag("follow_futility", follow_futility)
        return outcomes_of(rejected, self._unpromising, alpha_left, follow_futility)

    def _decide(self, procedure: Procedure) -> Flags:
        """By trial, look and endpoint: what is rejected, and what has α left for a later look."""
        for known, decisions in self._decided:
            if known == procedure:
                return decisions
        parts = (
            (rejections(p, matrix, budget), still_to_test(budget.own > 0))
            for p, matrix, budget in self._parts(procedure)
        )
        decisions = np.concatenate(list(parts), axis=1)
        self._decided.append((procedure, decisions))
        return decisions

    @cached_property
    def _decided(self) -> deque[tuple[Procedure, Flags]]:
        """The latest decisions, since rates, errors and effort all ask for the same ones."""
        return deque(maxlen=len(SETTINGS))

    @cached_property
    def _unpromising(self) -> Flags:
        bounds = setting_by_test(self.schedule, "futility")
        return unpromising(self._by_test(self.z), self._by_test(self.variance), bounds)

    def _table(self, procedures: Procedures, row: Any, columns: Any) -> pd.DataFrame:
        chosen = by_label(procedures)
        rows = [row(procedure) for procedure in chosen.values()]
        return pd.DataFrame(rows, index=pd.Index(chosen, name="procedure"), columns=columns)
