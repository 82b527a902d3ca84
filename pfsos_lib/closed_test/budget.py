"""How much of α each test may spend, before any correlation is used."""

from typing import NamedTuple

import numpy as np

from ..common.labels import Flags, Floats


class Budget(NamedTuple):
    """One procedure on one schedule. Leading axes hold many trials, procedures or α's.

    All but the last field end in the axes (look, endpoint).
    """

    in_global: Floats  # the α newly spent in the test of the global null
    own: Floats  # the α newly spent in the endpoint's own test
    may_reject: Flags  # False once an endpoint's last look is over, unless it can be reopened
    uses_correlation: Flags

    def for_cases(self, count: int) -> "Budget":
        """With exactly one leading axis, of this length."""
        shape = (count, *self.own.shape[-2:])
        return Budget(
            np.broadcast_to(self.in_global, shape),
            np.broadcast_to(self.own, shape),
            np.broadcast_to(self.may_reject, shape),
            np.broadcast_to(self.uses_correlation, count),
        )

    def take(self, rows: Flags) -> "Budget":
        return Budget._make(x[rows] for x in self)

    def first(self, looks: int) -> "Budget":
        """The part that belongs to the first so many looks."""
        return Budget._make([*(x[..., :looks, :] for x in self[:3]), self.uses_correlation])


def newly_spent(cumulative: Floats) -> Floats:
    """What each look adds. Nothing is ever taken back, and round-off is not worth a test."""
    cumulative = np.maximum.accumulate(cumulative, axis=-2)
    added = np.diff(cumulative, axis=-2, prepend=0)
    return np.where(added > 1e-14 * cumulative, added, 0)


def still_to_test(tested: Flags) -> Flags:
    """By (look, endpoint): whether the endpoint has a test at a later look."""
    to_come = np.sum(tested, axis=-2, keepdims=True) - np.cumsum(tested, axis=-2)
    return to_come > 0
