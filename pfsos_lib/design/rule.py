"""What a design allows, read off its budget. Every sentence about a design starts from here."""

from typing import NamedTuple

import numpy as np

from ..closed_test.budget import Budget
from ..closed_test.decisions import closure, ever
from ..closed_test.procedure import SETTINGS, budget_of
from ..common.labels import ENDPOINTS, Flags, Floats
from ..trials.arrays import spending_times, tested_at
from .design import Design


class Rule(NamedTuple):
    """The flags are by (look, endpoint), and the amounts of α by endpoint."""

    scheduled: Flags  # the look lists the endpoint among its tests
    in_global: Flags  # it has α there in the test of the global null
    own: Flags  # it has α there in its own test
    may_reject: Flags
    initial_alpha: Floats
    full_alpha: Floats  # with what the other endpoint can pass on
    recycling: str | None  # as in `Settings`
    uses_correlation: bool  # of PFS and OS, which needs α for both in the global test

    @property
    def has_alpha(self) -> Flags:
        return self.in_global | self.own

    @property
    def can_win(self) -> Flags:
        """By endpoint: whether it is significant if every p-value is tiny."""
        return closure(self.in_global, self.own, self.may_reject).rejected[-1]

    @property
    def can_win_alone(self) -> Flags:
        """By endpoint: whether it can be significant without the other."""
        return np.any(self.in_global, axis=0)

    @property
    def tests(self) -> Flags:
        """Where a p-value can count towards a decision."""
        return self.has_alpha & self.can_win

    @property
    def has_two_bounds(self) -> Flags:
        """By endpoint: whether its own test has more α than it has in the global test."""
        return self.can_win & (self.full_alpha > self.initial_alpha * (1 + 1e-9))

    @property
    def gains(self) -> Flags:
        """By endpoint: whether the other can reject the global null in time for that α to count."""
        in_time = ever(self.in_global[:, ::-1]) & ever(self.own) & self.may_reject
        return self.has_two_bounds & np.any(in_time, axis=0)

    @property
    def follows_spending_function(self) -> Flags:
        """By endpoint: whether a spending function divides its α between looks."""
        own_is_spread = (self.own.sum(axis=0) > 1) & (self.recycling == "spread")
        return self.can_win & ((self.in_global.sum(axis=0) > 1) | own_is_spread)


def budget_at(design: Design, events: Floats) -> Budget:
    """What the design spends at these events, which end in the axes (look, endpoint)."""
    tau = spending_times(design.schedule, ENDPOINTS, events, design.procedure.spending_time)
    return budget_of(design.procedure, tested_at(design.schedule, ENDPOINTS), tau)


def rule_of(design: Design, events: Floats | None = None) -> Rule:
    """The rule at these events. Without any, a test has α if it has some in any trial."""
    schedule = design.schedule
    looks = np.arange(len(schedule.looks))
    # A look has the most to spend in the trial whose events all come just before it.
    from_then_on = looks[None, :] >= looks[:, None]  # by trial and look
    totals = np.array([schedule.pfs_events, schedule.os_events])
    budget = budget_at(design, from_then_on[..., None] * totals)
    in_global, own = budget.in_global[looks, looks], budget.own[looks, looks]
    if events is not None:
        in_global, own = budget_at(design, events)[:2]
    initial, full = budget.in_global[0].sum(axis=0), budget.own[0].sum(axis=0)
    uses_correlation = bool(budget.uses_correlation and initial.all())
    return Rule(
        tested_at(schedule, ENDPOINTS),
        in_global > 0,
        own > 0,
        budget.may_reject,
        initial,
        full,
        SETTINGS[design.procedure.name].recycling,
        uses_correlation,
    )
