"""What a design allows, read off its budget. Every sentence about a design starts from here."""

from typing import NamedTuple

import numpy as np

from ..closed_test.budget import spending_range, still_to_test
from ..closed_test.decisions import closure, ever, fallen_by
from ..closed_test.intersections import GLOBAL, elementary
from ..closed_test.levels import Correlation, levels_of_one
from ..common.labels import Flags, Floats
from ..statistics.correlation import estimate_correlation
from .design import Design
from .layout import Layout


class Rule(NamedTuple):
    """Flags are by (look, hypothesis), and amounts of α by hypothesis, in the procedure's order."""

    scheduled: Flags  # the look lists the hypothesis among its tests
    alpha_in: Flags  # for each intersection: the hypothesis has α there at that look
    members: Flags  # by (intersection, hypothesis)
    may_reject: Flags
    fixed: Floats  # by (look, hypothesis): a fixed level, or NaN
    initial_alpha: Floats
    full_alpha: Floats  # with all that the others can pass on
    recycling: str  # as in `Settings`
    uses_correlation: bool  # of two hypotheses, which needs α for both in one intersection

    @property
    def in_global_test(self) -> Flags:
        """Where it has α from the start."""
        return self.alpha_in[GLOBAL]

    @property
    def in_elementary_test(self) -> Flags:
        """Where it has α once all others are rejected."""
        return elementary(self.alpha_in)

    @property
    def has_alpha(self) -> Flags:
        return np.any(self.alpha_in, axis=0)

    @property
    def can_win(self) -> Flags:
        """By hypothesis: whether it is significant if every p-value is tiny."""
        return closure(fallen_by(self.alpha_in), self.members, self.may_reject)[-1]

    @property
    def can_win_alone(self) -> Flags:
        """By hypothesis: whether it can be significant without any other."""
        return np.any(self.in_global_test, axis=0)

    @property
    def tests(self) -> Flags:
        """Where a p-value can count towards a decision."""
        return self.has_alpha & self.can_win

    @property
    def has_two_bounds(self) -> Flags:
        """By hypothesis: whether it has more α by itself than it has in the global test."""
        return self.can_win & (self.full_alpha > self.initial_alpha * (1 + 1e-9))

    @property
    def gains(self) -> Flags:
        """By hypothesis: whether another can reject the global null in time for its α to count."""
        others = self.in_global_test.sum(axis=1, keepdims=True) > self.in_global_test
        in_time = ever(others) & ever(self.in_elementary_test) & self.may_reject
        return self.has_two_bounds & np.any(in_time, axis=0)

    @property
    def follows_spending_function(self) -> Flags:
        """By hypothesis: whether a spending function divides its α between looks."""
        tests = self.has_alpha if self.recycling == "spread" else self.in_global_test
        return self.can_win & np.any(tests & np.isnan(self.fixed) & still_to_test(tests), axis=0)


def rule_of(design: Design, events: Floats | None = None) -> Rule:
    """The rule at these events, by look and the procedure's hypotheses. Without any, a test has α
    if it has some in any trial."""
    layout = Layout(design.schedule, design.procedure)
    if events is None:
        # A look has the most to spend in the trial whose events all come just before it.
        looks = np.arange(len(design.schedule.looks))
        from_then_on = looks[None, :] >= looks[:, None]  # by trial and look
        totals = [design.schedule.totals.get(name, 0) for name in layout.hypotheses]
        budget = layout.budget(from_then_on[..., None] * np.array(totals, float))
        by_trial = spending_range(budget)[1] > 0
        alpha_in = by_trial[looks, :, looks].swapaxes(0, 1)
    else:
        budget = layout.budget(events)
        least, most = (x[0] > 0 for x in spending_range(budget))
        # Where they differ, it depends on what a fixed level spends.
        alpha_in = most if np.array_equal(least, most) else plain_levels(layout, events) > 0
    shares = layout.intersections.shares
    correlated = (shares > 0) & budget.correlated[0, 0]
    return Rule(
        layout.tested,
        alpha_in,
        budget.members,
        budget.may_reject[0],
        layout.fixed,
        shares[GLOBAL],
        np.diagonal(shares[-len(layout.hypotheses) :]),
        layout.settings.recycling,
        bool(np.any(correlated.sum(axis=1) > 1)),
    )


def plain_levels(layout: Layout, events: Floats) -> Floats:
    """By (intersection, look, hypothesis), from the events alone: hypotheses are uncorrelated."""
    budget = layout.budget(events)
    information = np.where(np.isnan(events), layout.spending_times(events), events)
    within = estimate_correlation(information, np.zeros((information.size, information.size)))
    apart = budget._replace(correlated=np.zeros_like(budget.correlated))
    return levels_of_one(apart, Correlation(within[None])).nominal
