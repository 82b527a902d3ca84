"""The search for a graph, whose targets and totals all grow by one factor.

A protocol with many hypotheses has many counts, but a few of them time its looks and the others
follow. So their proportions are kept, and one number is left to find.
"""

from functools import cached_property

import numpy as np

from ..closed_test.procedure import AnyProcedure
from ..models.scenario import Scenario
from ..trials.arrays import last_test
from ..trials.schedule import Schedule
from .calendar import Calendar, calendar_of
from .line_search import first_true, smallest
from .search import Goal, Search
from .targets import Targets, Totals, rescaled

_SCAN = 33  # sizes that are tried for one that is sensible


class OneFactor(Targets):
    """`like` at any size. Its one total is its largest count, so a step skips no other count.

    `deciding` is the latest look that waits for events and is the last for a `wanted` hypothesis.
    Without one, the targets hardly matter to the power. They then stay in proportion to the
    patients, of whom `like` was `drawn_for` another number.
    """

    def __init__(
        self,
        calendar: Calendar,
        like: Schedule,
        wanted: list[str],
        drawn_for: Calendar | None = None,
    ) -> None:
        super().__init__(calendar, like, drawn_for)
        counts = [like.totals, *(look.targets for look in like.looks if look.date is None)]
        self.highest = {name: max(x.get(name, 0) for x in counts) for x in counts for name in x}
        self._unit = max(self.highest.values())
        # The hypothesis whose events run out first, as the factor grows.
        self.scarcest = min(self.highest, key=lambda x: calendar.most(x) / self.highest[x])
        self.most = calendar.most(self.scarcest) * self._unit // self.highest[self.scarcest]
        last_tests = (last_test(like, name) for name in wanted)
        self.deciding = max(filter(self._waits_for_events, last_tests), default=None)

    @property
    def as_given(self) -> Totals:
        patients = self.calendar.scenario.patients / self._drawn_for.scenario.patients
        return (max(min(round(self._unit * patients), self.most), 1),)

    @property
    def slowest(self) -> str:
        return max(self.like.totals, key=lambda name: last_test(self.like, name))

    @property
    def is_free(self) -> bool:
        return self.deciding is not None

    def is_sensible(self, totals: Totals) -> bool:
        """Whether all counts are within reach, the looks in order, and events time `deciding`."""
        if not 1 <= totals[0] <= self.most or self.overtaken(totals):
            return False
        if _distinct_targets(self.schedule(totals)) < _distinct_targets(self.like):
            return False  # so small that two looks' targets round to the same
        if self.deciding is None:
            return True
        causes = [cutoff.cause for cutoff in self.cutoffs(totals)[: self.deciding + 1]]
        return [cause for cause in causes if cause != "gap"][-1] in self.highest

    @cached_property
    def sensible_range(self) -> tuple[int, int]:
        """Small targets are overtaken by dates and waits, and large ones run out of events."""
        if not self.is_free:
            sizes = list(self.as_given)
        else:
            scan = np.linspace(1, self.most, _SCAN).round().astype(int).tolist()
            sizes = sorted({*scan, *self.as_given})
        if not (found := [size for size in sizes if self.is_sensible((size,))]):
            return 1, 0
        if not self.is_free:
            return found[0], found[0]
        first = first_true(lambda size: self.is_sensible((size,)), 1, found[0])
        beyond = first_true(lambda size: not self.is_sensible((size,)), found[-1], self.most)
        return first, beyond - 1

    def _waits_for_events(self, number: int) -> bool:
        look = self.like.looks[number]
        follows = look.gap is not None and self._waits_for_events(number - 1)
        return look.date is None and (bool(look.targets) or follows)

    def _schedule(self, totals: Totals) -> Schedule:
        return rescaled(self.like, lambda _, count: max(round(count * totals[0] / self._unit), 1))


def _distinct_targets(schedule: Schedule) -> int:
    return len({target for look in schedule.looks for target in look.targets.items()})


class OneFactorSearch(Search):
    targets: OneFactor

    def __init__(
        self,
        scenario: Scenario,
        procedure: AnyProcedure,
        goal: Goal,
        drawn_for: Calendar | None = None,
    ) -> None:
        super().__init__(scenario, procedure, goal)
        wanted = [name for name, x in zip(procedure.hypotheses, goal.powers, strict=True) if x]
        self.targets = OneFactor(calendar_of(scenario), goal.like, wanted, drawn_for)

    def _find(self, near: Totals | None) -> Totals | None:
        def margin(size: int) -> float:
            return self.margin((size,)) if self.targets.is_sensible((size,)) else -np.inf

        size = smallest(margin, *self.targets.sensible_range, near[0] if near else None)
        return (size,) if size else None
