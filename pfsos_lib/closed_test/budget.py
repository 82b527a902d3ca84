"""How much of α each test may spend, before any correlation is used."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.hypotheses import is_computed
from ..common.labels import Flags, Floats
from .intersections import GLOBAL, intersections_of
from .settings import Recycling, Settings
from .spending import Spending, spend


class Budget(NamedTuple):
    """A closed test on a schedule, for a row of *cases*: many trials, procedures or values of α."""

    # By (case, intersection, look, hypothesis): the α that the hypothesis may have spent in that
    # intersection once that look is over. It is 0 where there is no test.
    allowed: Floats
    # By (case, look, hypothesis):
    may_reject: Flags  # False once a hypothesis's last look is over, unless it can be reopened
    correlated: Flags  # whether the test's correlation with other hypotheses is used
    # The same in every case:
    fixed: Floats  # by (look, hypothesis): a fixed level, or NaN
    members: Flags  # by (intersection, hypothesis)

    def for_cases(self, count: int) -> "Budget":
        """A single case, so many times."""

        def repeated(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, (count, *values.shape[1:]))

        return self._replace(
            allowed=repeated(self.allowed),
            may_reject=repeated(self.may_reject),
            correlated=repeated(self.correlated),
        )

    def first(self, looks: int) -> "Budget":
        """The part that belongs to the first so many looks."""
        return self._replace(
            allowed=self.allowed[:, :, :looks],
            may_reject=self.may_reject[:, :looks],
            correlated=self.correlated[:, :looks],
            fixed=self.fixed[:looks],
        )


def budget_of(
    settings: Settings,
    tested: Flags,
    tau: Floats,
    fixed: Floats | None = None,
    alphas: Floats | None = None,
) -> Budget:
    """What each intersection may spend.

    `tested` says which look tests which hypothesis, and `tau` holds the spending times. On the
    paper's schedule they are [[True, True], [False, True]] and, say, [[1, 0.6], [0, 1]]. `fixed`
    holds any level that the protocol sets outright, in place of the spending function.

    There is one case, unless there is a row of spending times `tau`, or of other `alphas`.
    """
    fixed = np.full(tested.shape, np.nan) if fixed is None else fixed
    tau = np.reshape(tau, (-1, 1, *tested.shape))  # case, share, look, hypothesis
    scale = np.reshape(1 if alphas is None else alphas / settings.alpha, (-1, 1, 1))
    _, members, shares = intersections_of(settings)
    before_last = still_to_test(tested)

    # Cases lie side by side in memory, since NumPy is slow along an axis of two or three looks.
    cases = max(len(tau), len(scale))
    allowed = np.empty((cases, len(shares), *tested.shape), order="F")
    for h, function in enumerate(settings.spending):
        # A hypothesis has the same share in many intersections, so each is worked out once.
        distinct, of_intersection = np.unique(shares[:, h], return_inverse=True)
        share = scale * distinct[:, None]
        initial = np.minimum(scale * shares[GLOBAL, h], share)
        by_then = _before_last_look(function, tau[..., h], share, initial, settings.recycling)
        # The last look spends all that is left, and a fixed level may spend no more than that.
        follows_function = before_last[:, h] & np.isnan(fixed[:, h])
        by_then = np.where(follows_function, by_then, share) * tested[:, h]
        allowed[..., h] = by_then[:, of_intersection]

    may_reject = before_last | tested | settings.reopen
    correlated = [settings.uses_correlation and is_computed(name) for name in settings.hypotheses]
    by_case = (np.broadcast_to(x, (cases, *tested.shape)) for x in (may_reject, correlated))
    return Budget._make([allowed, *by_case, fixed, members])


def _before_last_look(
    function: Spending | None, tau: Floats, share: Floats, initial: Floats, recycling: Recycling
) -> Floats:
    """What may be spent by then of a `share`. All but its `initial` part was passed on to it."""

    def spent_of(amount: Floats) -> Floats:
        return spend(function, tau, amount) if function else np.zeros_like(tau)

    if recycling == "spread":
        return spent_of(share)
    if recycling == "first":
        return spent_of(initial) + (share - initial)
    return spent_of(initial)


def side_by_side(budgets: Sequence[Budget]) -> Budget:
    """The cases of several budgets with the same hypotheses and schedule, as one."""
    allowed, may_reject, correlated, fixed, members = zip(*budgets, strict=True)
    by_case = map(np.concatenate, (allowed, may_reject, correlated))
    return Budget._make([*by_case, fixed[0], members[0]])


def left_to_spend(allowed: Floats, spent: Floats) -> Floats:
    """Nothing is ever taken back, and round-off is not worth a test."""
    left = allowed - spent
    return np.where(left > 1e-14 * allowed, left, 0)


def spending_range(budget: Budget) -> tuple[Floats, Floats]:
    """The least and the most α that each test can have to spend, as `allowed` is laid out.

    This tells which tests have α without solving for any level. The two differ only after a fixed
    level, since what that spends depends on the correlation.
    """
    least, most = np.empty_like(budget.allowed), np.empty_like(budget.allowed)
    surely_spent = possibly_spent = np.zeros_like(budget.allowed[..., 0, :])
    has_fixed = not np.isnan(budget.fixed).all()
    for look, fixed in enumerate(budget.fixed):
        allowed, is_fixed = budget.allowed[..., look, :], ~np.isnan(fixed)
        if not has_fixed:  # the same as below, but quicker, which a simulation needs
            least[..., look, :] = most[..., look, :] = left_to_spend(allowed, surely_spent)
            surely_spent = np.maximum(surely_spent, allowed)
            continue
        least[..., look, :] = np.fmin(left_to_spend(allowed, possibly_spent), fixed)
        most[..., look, :] = np.fmin(left_to_spend(allowed, surely_spent), fixed)
        # A fixed level is itself the chance of crossing it, so at least that is spent by then.
        surely_spent = np.maximum(surely_spent, np.fmin(allowed, fixed))
        with_fixed = np.minimum(possibly_spent + most[..., look, :], allowed)
        possibly_spent = np.maximum(possibly_spent, np.where(is_fixed, with_fixed, allowed))
    return least, most


def still_to_test(tested: Flags) -> Flags:
    """By (look, hypothesis): whether the hypothesis has a test at a later look."""
    return tested.sum(axis=0) > tested.cumsum(axis=0)
