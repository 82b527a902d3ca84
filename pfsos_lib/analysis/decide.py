"""The closed test on p-values and event counts alone, as a paper reports them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..closed_test.budget import Budget
from ..closed_test.levels import Correlation
from ..closed_test.procedure import AnyProcedure, as_procedure
from ..common import checks
from ..common.hypotheses import events_of, is_computed
from ..common.labels import Flags, Floats, index_of_tests
from ..common.readable import Readable
from ..common.words import at_looks, joined
from ..design.design import Design, as_design
from ..design.given_numbers import (
    Lists,
    by_test,
    checked_correlation,
    checked_events,
    events_wanted,
    label_text,
    labelled_in,
)
from ..design.layout import Layout
from ..design.rule import Rule, rule_of
from ..statistics.correlation import between_looks
from ..trials.arrays import counted, last_test
from ..trials.schedule import Schedule, check_schedule
from .reasons import old_evidence_notes
from .verdicts import Verdicts

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


@dataclass(frozen=True, eq=False, repr=False)
class Decision(Readable, Verdicts):
    """What `decide` finds. Printed, it explains each decision.

    Its `rejected`, `pending`, `adjusted_p`, `levels` and `steps` are those of an `Analysis`.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> decision = pf.decide(
    ...     pf.Schedule(pfs_events=300, os_events=400), "REC/GS",
    ...     p={"PFS": [0.001], "OS": [0.04]}, events={"OS": [212]},
    ... )
    >>> decision.looks, decision.rejected, decision.pending
    (('interim',), {'PFS': 'interim', 'OS': None}, ('OS',))
    """

    schedule: Schedule
    procedure: AnyProcedure
    _design: Design
    # By (look, hypothesis), over the whole schedule:
    _given_p: Floats  # NaN where none is given
    _given_events: Floats  # the same
    _in_matrix: Flags  # the tests whose correlation is given
    _matrix: Floats  # by (test, test)

    @property
    def design(self) -> Design:
        """The design that was given, or one made of the arguments of `decide`."""
        return self._design

    @property
    def looks(self) -> tuple[str, ...]:
        """The names of the looks that have taken place: up to the latest with a p-value."""
        return self.schedule.names[: np.nonzero(~np.isnan(self._given_p))[0].max() + 1]

    @property
    def tests(self) -> pd.DataFrame:
        """By (endpoint, look): the `events` and `p` of the tests so far, or NaN if not known."""
        events = np.where(self._needs_count, self._events, self._given_events)[self._so_far]
        index = index_of_tests(self.looks, self._layout.hypotheses)
        table = pd.DataFrame({"events": events.ravel(), "p": self._p.ravel()}, index)
        return table[self._layout.tested[self._so_far].ravel()]

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything irregular about this decision, and what had to be assumed."""
        return (
            *self._missing_p_notes(),
            *old_evidence_notes(self),
            *self._assumed_count_notes(),
            *self._correlation_notes(),
            *self._spending_notes(),
        )

    def plot(self) -> "Picture":
        """Draw the graph, and how α moved through it at each look."""
        from ..display.figures.graph import graph_figure

        return graph_figure(self)

    @property
    def _p(self) -> Floats:
        return self._given_p[self._so_far]

    @cached_property
    def _events(self) -> Floats:
        """Those given, or else planned. Any others only matter to what is still to come."""
        known = np.fmax(self._given_events, _planned_events(self._layout, self._given_events))
        known[:, self._times_serve] = np.nan
        events = np.where(self._layout.tested, known, 0)
        tau = self._layout.spending_times(np.nan_to_num(events))
        for h, is_tested in enumerate(self._layout.tested.T):
            events[is_tested, h] = _filled_in(known[is_tested, h], tau[is_tested, h])
        return events

    @cached_property
    def _correlation(self) -> Correlation:
        """The matrix that is given, and for other tests of one hypothesis, that of their events."""
        tau = self._layout.spending_times(self._events)
        information = np.where(np.isnan(self._events), tau, self._events)
        matrix, count = self._matrix.copy(), len(self._layout.hypotheses)
        for h, is_given in enumerate(self._in_matrix.T):
            its_part, by_events = matrix[h::count, h::count], between_looks(information[:, h])
            for look in np.flatnonzero(~is_given):
                # A new statistic depends on the earlier ones only through the latest of them.
                if len(earlier := np.flatnonzero(information[:look, h])):
                    with_earlier = its_part[earlier[-1], :look] * by_events[earlier[-1], look]
                    its_part[look, :look] = its_part[:look, look] = with_earlier
        return Correlation(matrix[None])

    def _budget_at(self, alphas: Floats | None) -> Budget:
        budget = super()._budget_at(alphas)
        correlated = self._in_matrix & self._layout.settings.uses_correlation
        return budget._replace(correlated=np.broadcast_to(correlated, budget.correlated.shape))

    @cached_property
    def _rule(self) -> Rule:
        uses_correlation = self._has_use_for(np.any(self._in_matrix, axis=0))
        return rule_of(self.design, self._events)._replace(uses_correlation=uses_correlation)

    def _has_use_for(self, correlated: Flags | bool) -> bool:
        """Whether the correlation of these hypotheses can change a level."""
        with_alpha = (self._layout.intersections.shares > 0) & correlated
        return self._layout.settings.uses_correlation and bool(np.any(with_alpha.sum(axis=1) > 1))

    @cached_property
    def _needs_count(self) -> Flags:
        """By (look, hypothesis): whether a level that a p-value meets depends on the events."""
        layout, has_p = self._layout, ~np.isnan(self._given_p)
        matters = _up_to_latest(has_p)
        matters[self._so_far] |= self._in_matrix[self._so_far]  # which moves the others' levels
        matters &= rule_of(self.design).has_alpha
        for_spending = _follows_events(layout) & np.isnan(layout.fixed)
        for_correlation = (matters.sum(axis=0) > 1) & ~self._in_matrix & ~self._times_serve
        return np.asarray(matters & (for_spending | for_correlation))

    @cached_property
    def _times_serve(self) -> Flags:
        """The given hypotheses that have no counts, and spending times as their information."""
        is_given = np.isin(self._layout.hypotheses, self._layout.given_hypotheses)
        has_no_counts = np.isnan(self._given_events) & ~_follows_events(self._layout)
        return np.asarray(is_given & has_no_counts.all(axis=0))

    def _missing_p_notes(self) -> Iterator[str]:
        missing = (self._rule.tests & np.isnan(self._given_p))[self._so_far]
        missing &= ~self._decisions.rejected
        for name, by_look in zip(self._layout.hypotheses, missing.T, strict=True):
            if by_look.any():
                yield (
                    f"{name} has no p-value {at_looks(np.array(self.looks)[by_look])}, so it "
                    "rejects nothing there. If it was tested there, add its result to p=."
                )

    def _assumed_count_notes(self) -> Iterator[str]:
        assumed = self._needs_count & np.isnan(self._given_events)
        counts = [
            f"{self._events[look, h]:.0f} {events_of(name)} at the {self.looks[look]} look"
            for h, name in enumerate(self._layout.hypotheses)
            for look in np.flatnonzero(assumed[:, h])
        ]
        if counts:
            yield (
                f"The levels assume what the schedule plans: {joined(counts)}. If the trial had "
                "other counts, give them as events=."
            )

    def _correlation_notes(self) -> Iterator[str]:
        is_given, names = self._in_matrix.any(axis=0), np.array(self._layout.hypotheses)
        if not self._layout.settings.uses_correlation:
            if is_given.sum() > 1:
                yield (
                    "The design does not use the correlation between hypotheses, so correlation= "
                    "serves only between the looks at each one."
                )
        elif not is_given.any():
            if self._has_use_for(True):
                yield (
                    "The design asks for the correlation between hypotheses, but none is given, so "
                    "these are the levels without it. To use it, give correlation=."
                )
        elif left_out := [name for name in names[~is_given] if is_computed(name)]:
            yield (
                f"The correlation leaves out {joined(left_out)}, whose levels are therefore those "
                "without it."
            )


def decide(
    schedule: Schedule | Design,
    procedure: AnyProcedure | str | None = None,
    *,
    p: Lists,
    events: Lists | None = None,
    correlation: pd.DataFrame | None = None,
) -> Decision:
    """Run the closed test on p-values and event counts, with no patients.

    Each list follows the looks that test its hypothesis. It may stop early, and may hold None for
    a value that is not known. The looks so far end with the latest that has any p-value.

    Parameters
    ----------
    schedule : Schedule or Design
        The looks, or a whole design.
    procedure : Graph, Procedure or str
        The closed test, unless a design fixes it.
    p : mapping
        By hypothesis, its one-sided nominal p-values. A test without one rejects nothing.
    events : mapping, optional
        By hypothesis, its events, or for a given hypothesis any count of its information. They set
        the correlation of its looks, and its spending times unless the looks fix those. A count
        that is left out is taken to be the look's target, or at the last look the planned total,
        and a note says so. A hypothesis that is tested once needs none. If the schedule has no
        total for a given hypothesis, its count at its last look serves.
    correlation : DataFrame, optional
        Of the tests, labelled by (hypothesis, look) as `Analysis.correlation` is. Every hypothesis
        in it takes part, whatever its name. All others keep the levels without the correlation,
        and so does a look at which the matrix is not a possible one.

    Returns
    -------
    Decision

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> graph = pf.Graph({"OS": 0.025, "ORR": 0}, {"OS": {"ORR": 1}}, reopen=True)
    >>> looks = [pf.Look("IA", os_events=300, tests=["OS", "ORR"]), pf.Look("final", os_events=400)]
    >>> decision = decide(
    ...     pf.Schedule(os_events=400, looks=looks), graph,
    ...     p={"OS": [0.03, 0.011], "ORR": [0.002]}, events={"OS": [305, 402]},
    ... )
    >>> decision.rejected
    {'OS': 'final', 'ORR': 'final'}
    >>> print(decision.levels["global"]["OS"].round(4).to_dict())
    {'IA': 0.0103, 'final': 0.0219}
    """
    if isinstance(schedule, Design):
        design = as_design(schedule, procedure)
    else:
        check_schedule(schedule)
        if procedure is None:
            raise ValueError("A schedule needs a graph or a procedure. Give both, or a design.")
        procedure = as_procedure(procedure)
        design = Design(_with_totals(Layout(schedule, procedure), events), procedure)
    layout = Layout(design.schedule, design.procedure)
    p_values = by_test(layout, "p", p, '{"OS": [0.03, 0.011]}', at_least=0, at_most=1)
    if np.isnan(p_values).all():
        raise ValueError('p holds no p-value. Give at least one, as in p={"OS": [0.03]}.')
    counts = checked_events(layout, events)
    in_matrix, matrix = _given_correlation(layout, correlation, p_values)
    decision = Decision(
        design.schedule, design.procedure, design, p_values, counts, in_matrix, matrix
    )
    unknown = np.isnan(counts) & np.isnan(_planned_events(layout, counts))
    for look, h in np.argwhere(decision._needs_count & unknown):
        raise ValueError(
            f"{events_wanted(layout, layout.hypotheses[h])}, as far as it has p-values. Its levels "
            f"depend on the count at the {design.schedule.names[look]} look, which the schedule "
            "does not tell."
        )
    return decision


def _with_totals(layout: Layout, events: Lists | None) -> Schedule:
    """The schedule, with a planned total for each given hypothesis whose spending needs one."""
    schedule, counts, totals = layout.schedule, checked_events(layout, events), {}
    for h, name in enumerate(layout.hypotheses):
        interims = [look for look in schedule.looks if name in look.tests][:-1]
        if name in schedule.totals or all(name in look.spending_time for look in interims):
            continue
        totals[name] = counts[last_test(schedule, name), h]
        if np.isnan(totals[name]):
            raise ValueError(
                f"{events_wanted(layout, name)}, since the last count serves as its planned total. "
                "While that look is still to come, give the count that is planned for it."
            )
    if not totals:
        return schedule
    # A look that names no tests would otherwise begin to test these hypotheses too.
    looks = [replace(look, tests=list(look.tests)) for look in schedule.looks]
    return replace(schedule, events={**schedule.events, **totals}, looks=looks)


def _follows_events(layout: Layout) -> Flags:
    """The tests whose spending time depends on the events."""
    with_none, with_all = (layout.spending_times(np.full(1, n)) for n in (0, np.inf))
    return np.asarray(with_none != with_all)


def _planned_events(layout: Layout, given: Floats) -> Floats:
    """For tests without a `given` count: the look's target, or at a last look the planned total.

    It is NaN where there is neither, or where the other counts show that it cannot have held.
    """
    schedule, planned = layout.schedule, np.full(given.shape, np.nan)
    for h, name in enumerate(layout.hypotheses):
        for look in np.flatnonzero(layout.tested[:, h] & np.isnan(given[:, h])).tolist():
            total = schedule.totals.get(name) if look == last_test(schedule, name) else None
            count = schedule.looks[look].target(name) or total or np.nan
            before, after = np.fmax(given, planned)[:look, h], given[look:, h]
            if not (np.any(before > count) or np.any(after < count)):
                planned[look, h] = count
    return planned


def _filled_in(counts: Floats, tau: Floats) -> Floats:
    """One hypothesis's counts. Those that are not known lie evenly between their neighbours."""
    if np.isnan(counts).all():
        return counts
    counts = np.append(0, counts)
    if np.isnan(counts[-1]):
        latest = np.nanargmax(counts)
        counts[-1] = counts[latest] / (tau[latest - 1] or 1)
    known = np.flatnonzero(~np.isnan(counts))
    return np.interp(np.arange(1, len(counts)), known, counts[known])


def _given_correlation(layout: Layout, given: Any, p: Floats) -> tuple[Flags, Floats]:
    """Which tests the table holds, and the matrix of all tests."""
    if given is None:
        return np.zeros_like(layout.tested), np.eye(p.size)
    way_out = "label its rows and columns by (hypothesis, look), such as ('OS', 'IA1')"
    checks.instance("correlation", given, pd.DataFrame, way_out)
    schedule = layout.schedule
    known = index_of_tests(schedule.names, [*layout.hypotheses, *counted(schedule)])
    for label in given.index:
        if label_text(label) not in map(label_text, known):
            raise ValueError(
                f"correlation has the label {checks.show(label)}, which is not a hypothesis and a "
                f"look of the design: {way_out}."
            )
    labelled = labelled_in(layout, given)
    # A hypothesis takes part with all of its tests, up to the latest that has a row or a p-value.
    needed = _up_to_latest(labelled | ~np.isnan(p)) & layout.tested & labelled.any(axis=0)
    return needed, checked_correlation(layout, given, needed)


def _up_to_latest(happens: Flags) -> Flags:
    """By look: whether it happens then or later."""
    return np.logical_or.accumulate(happens[::-1])[::-1]
