"""Many simulated trials, and what any procedure decides on them."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..closed_test.graph import Graph
from ..closed_test.outcomes import Outcomes, outcomes_of
from ..closed_test.procedure import KINDS, AnyProcedure, Procedures, by_label, with_correlation
from ..common import checks
from ..common.labels import Flags, Floats, index_of_tests
from ..common.readable import Readable
from ..design.compared import procedure_under, procedures_under
from ..design.design import Design
from ..design.layout import Given, Layout
from ..models.drawing import as_trial
from ..models.scenario import Scenario
from ..trials.arrays import counted
from ..trials.look import Look
from ..trials.schedule import Schedule
from ..trials.trial import Trial
from .batch import Summary, batch_size, draw_batch, irregular_kinds
from .deciding import estimates, futility_crossed, impossible_estimates, p_values, rejections_in
from .own_trials import drawn_again

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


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

    scenario: Any  # a Scenario, or the user's own function
    schedule: Schedule
    seed: int
    design: Design | None
    _summary: Summary
    _looks: Sequence[Look]  # with their times on the scale of the cutoffs
    _shows_progress: bool = False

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
        return _copy(p_values(self._summary), self._tests)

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
        parts = [matrices[:, first, second] for matrices in estimates(self._summary)]
        return pd.DataFrame(np.concatenate(parts), columns=pairs)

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
    def notes(self) -> tuple[str, ...]:
        """How often a look could wait no longer for its conditions."""
        return tuple(
            f"In {share:.1%} of the trials, the {look.name} look took place on its latest date "
            "(not_after), before its conditions were met."
            for look in self._looks
            if (share := (self.cutoffs[look.name] == look.not_after).mean())
        )

    @property
    def p_value(self) -> str:
        """The kind of p-values, "normal" or "permutation". For their values, see `p`."""
        return "permutation" if self._summary.permutation_p.size else "normal"

    def with_normal_p(self) -> "Simulation":
        """The same trials, decided by normal p-values."""
        summary = self._summary._replace(permutation_p=np.empty((self.trials, 0)))
        design = self.design and replace(self.design, p_value="normal")
        return replace(self, design=design, _summary=summary)

    def rates(
        self,
        procedures: Procedures = None,
        *,
        follow_futility: bool = True,
        given: Given | None = None,
    ) -> pd.DataFrame:
        """The share of trials that reject each hypothesis.

        Parameters
        ----------
        procedures : Procedure, Graph or str, or a list of them, optional
            Graphs and named procedures cannot share a table.
        follow_futility : bool, default True
            Whether a trial stops at a futility bound.
        given : mapping, optional
            The p-values to assume for a graph's given hypotheses, as in ``{"ORR": {"IA1": 0}}``.
            Without any, such a hypothesis is never rejected.

        Returns
        -------
        pandas.DataFrame
            One row for each procedure. A graph has a column for each hypothesis, and "any". A named
            procedure has "pfs", "os", "either", "both", and "early": both before the last look.
        """

        def shares(procedure: AnyProcedure) -> dict[str, float]:
            layout = self._layout(procedure)
            found = self._outcomes(layout, follow_futility, given).rates().mean(axis=0)
            return dict(zip(layout.rate_names, found, strict=False))

        return self._table(procedures, shares)

    def rates_by_look(
        self,
        procedure: AnyProcedure | str | None = None,
        *,
        follow_futility: bool = True,
        given: Given | None = None,
    ) -> pd.DataFrame:
        """The cumulative share of trials that reject each hypothesis, or cross a futility bound."""
        layout = self._layout(procedure)
        shares = self._outcomes(layout, follow_futility, given).by_look().mean(axis=0)
        looks = pd.Index(self.schedule.names, name="look")
        return pd.DataFrame(shares, looks, layout.names_by_look)

    def standard_errors(
        self,
        procedures: Procedures = None,
        *,
        follow_futility: bool = True,
        given: Given | None = None,
    ) -> pd.DataFrame:
        """The Monte Carlo standard error of each of the `rates`."""
        rates = self.rates(procedures, follow_futility=follow_futility, given=given)
        return (rates * (1 - rates) / self.trials) ** 0.5

    def differences(
        self,
        procedures: Procedures = None,
        baseline: AnyProcedure | str | None = None,
        *,
        follow_futility: bool = True,
        given: Given | None = None,
    ) -> pd.DataFrame:
        """Each rate less the baseline's, with its standard error, paired on the same trials.

        The `baseline` of a graph is the same graph without the correlation. Otherwise it is "BON".
        """
        outcomes_of = partial(self.outcomes, follow_futility=follow_futility, given=given)

        def paired(procedure: AnyProcedure) -> pd.Series:
            usual = with_correlation(procedure, False) if isinstance(procedure, Graph) else "BON"
            base = procedure_under(self.design, usual if baseline is None else baseline)
            by_label([procedure, base])  # which refuses a graph beside a named procedure
            outcomes = outcomes_of(procedure)
            base_outcomes = outcomes_of(base)[outcomes.columns]
            mean, differ = (
                outcomes.mean() - base_outcomes.mean(),
                (outcomes != base_outcomes).mean(),
            )
            error = np.sqrt(np.maximum(differ - mean**2, 0) / self.trials)
            return pd.concat({"difference": mean, "standard_error": error})

        return self._table(procedures, paired)

    def effort(
        self,
        procedures: Procedures = None,
        *,
        follow_futility: bool = True,
        given: Given | None = None,
    ) -> pd.DataFrame:
        """Expected duration and patients, if a trial stops once it has nothing more to win.

        That is the first look after which no p-values, however small, would reject anything more.
        """

        def expected(procedure: AnyProcedure) -> dict[str, float]:
            last = self._outcomes(self._layout(procedure), follow_futility, given).last_look()
            by_look = {"duration": self._summary.cutoffs, "patients": self._summary.patients}
            found: dict[str, float] = {}
            for name, values in by_look.items():
                used = values[np.arange(self.trials), last]
                found |= {name: used.mean(), f"{name}_se": used.std() / math.sqrt(self.trials)}
            return found

        return self._table(procedures, expected)

    def irregularities(self, procedures: Procedures = None) -> pd.DataFrame:
        """How many trials were irregular. All of them still count in the rates."""
        common = {
            **self.irregular.sum(),
            "no information": np.isnan(self._summary.z).any(axis=1).sum(),
        }

        def counts(procedure: AnyProcedure) -> dict[str, int]:
            impossible = impossible_estimates(self._summary, self._layout(procedure)).sum()
            what = "correlation repaired" if isinstance(procedure, Graph) else "no inflation"
            return common | {what: impossible}

        return self._table(procedures, counts)

    def outcomes(
        self,
        procedure: AnyProcedure | str | None = None,
        *,
        follow_futility: bool = True,
        given: Given | None = None,
    ) -> pd.DataFrame:
        """Trial by trial, the events whose shares `rates` gives."""
        layout = self._layout(procedure)
        events, names = self._outcomes(layout, follow_futility, given).rates(), layout.rate_names
        return pd.DataFrame(events[:, : len(names)], columns=names)

    def trial(self, row: int) -> Trial:
        """The patients behind one row of the tables, drawn again from the seed."""
        row = checks.whole("row", row, at_least=0, at_most=self.trials - 1)
        if not isinstance(self.scenario, Scenario):
            return drawn_again(self.scenario, self.schedule, self.seed, row, self._summary)
        batch, place = divmod(row, batch_size(self.scenario))
        return as_trial(draw_batch(self.scenario, self.seed, batch), place)

    def plot(self, procedures: Procedures = None) -> "Picture":
        """The rejection rates, with 95% Monte Carlo intervals."""
        from ..display.figures.design import rates_figure

        return rates_figure(self.rates(procedures), self.trials)

    @property
    def _tests(self) -> pd.MultiIndex:
        return index_of_tests(self.schedule.names, counted(self.schedule))

    def _layout(self, procedure: AnyProcedure | str | None) -> Layout:
        return Layout(self.schedule, procedure_under(self.design, procedure))

    def _outcomes(self, layout: Layout, follow_futility: bool, given: Given | None) -> Outcomes:
        follow_futility = checks.flag("follow_futility", follow_futility)
        at_best = partial(self._rejections, layout, layout.given_p(given))
        crossed = futility_crossed(self._summary, layout)
        return outcomes_of(at_best(np.array(False)), crossed, at_best, follow_futility)

    def _rejections(self, layout: Layout, given_p: Floats, as_zero: Flags) -> Flags:
        key = layout.settings, given_p.tobytes(), as_zero.tobytes()
        for known, rejected in self._decided:
            if known == key:
                return rejected
        rejected = rejections_in(self._summary, layout, given_p, as_zero, self._shows_progress)
        self._decided.append((key, rejected))
        return rejected

    @cached_property
    def _decided(self) -> deque[tuple[Any, Flags]]:
        """The latest decisions, since rates, errors and effort all ask for the same ones."""
        return deque(maxlen=len(KINDS))

    def _table(self, procedures: Procedures, row: Callable[[AnyProcedure], Any]) -> pd.DataFrame:
        chosen = procedures_under(self.design, procedures)
        rows = [row(procedure) for procedure in chosen.values()]
        return pd.DataFrame(rows, index=pd.Index(chosen, name="procedure"))


def _copy(values: np.ndarray, columns: Any) -> pd.DataFrame:
    return pd.DataFrame(values, columns=columns, copy=True)
