"""The decisions of many cases, solving for levels only as far as they matter.

This is the fast twin of `levels.py` with `decisions.py`, and a test holds them equal. Higher levels
never reject less. So a case is settled once it comes out alike at the least and at the most that
its levels can be. Those bounds tighten, step by step, for the close calls that remain.
"""

from collections.abc import Callable

import numpy as np

from ..common.labels import Counts, Flags, Floats
from .budget import Budget, spending_range
from .crossing import EXACT_UP_TO
from .decisions import all_fallen, closure, ever, fallen_by, passes
from .factor import Precision
from .levels import Correlation, finest_for, levels_of_rows

# Ever finer levels, each with a relative margin well beyond its error.
STEPS = (
    (Precision(2**5, 2**5, 1e-2), 8e-2),
    (Precision(2**8, 2**5, 1e-3), 1.5e-2),
    (Precision(2**11, 2**5, 1e-4), 3e-3),
    (Precision(2**14, 2**8, 1e-6), 6e-4),
)
_ROUND_OFF = 1 + 1e-12


def rejections(p: Floats, correlation_of: Callable[[Counts], Correlation], budget: Budget) -> Flags:
    """What is rejected, by (case, look, hypothesis). `p` has those axes too.

    `correlation_of` is asked for the cases that are close calls.
    """
    budget = budget.for_cases(len(p))
    least, most = level_bounds(budget)
    # By (case, intersection, look): whether it has surely fallen, and whether it may have.
    surely, possibly = (fallen_by(passes(p[:, None], levels)) for levels in (least, most))
    is_exact = np.count_nonzero(most.any(axis=(0, 1))) <= EXACT_UP_TO
    finest = finest_for(budget)
    rough = [] if is_exact else [step for step in STEPS if step[0].points < finest.points]
    for precision, margin in [*rough, (finest, 0.0)]:
        in_doubt = _deciding(surely, possibly, budget)
        case, _ = rows = np.nonzero(in_doubt.any(axis=2))
        if not len(case):
            break
        # A level depends on the earlier looks, but not on the later ones.
        needed = ever(in_doubt[rows][:, ::-1], look_axis=1)[:, ::-1]
        allowed = budget.allowed[rows] * needed[..., None]
        cases, place = np.unique(case, return_inverse=True)
        part = budget._replace(correlated=budget.correlated[cases])
        levels = levels_of_rows(allowed, place, part, correlation_of(cases), precision).nominal
        surely[rows] |= fallen_by(passes(p[case], levels * (1 - margin)))
        possibly[rows] &= fallen_by(passes(p[case], levels * (1 + margin))) | ~needed
        possibly[rows] |= surely[rows]
    return closure(surely, budget.members, budget.may_reject)


def level_bounds(budget: Budget) -> tuple[Floats, Floats]:
    """The least and the most that each level can be, as the budget's `allowed` is laid out.

    A level is at least the α that its test newly spends. It is at most all that its hypothesis has
    spent so far or, with the correlation, all that the correlated members have.
    """
    least, newly_spent = spending_range(budget)
    most = np.where(newly_spent > 0, np.fmin(budget.allowed, budget.fixed), 0)
    if budget.correlated.any():
        correlated = budget.correlated[:, None]
        is_raised = correlated & np.isnan(budget.fixed)
        spent_together = np.sum(newly_spent * correlated, axis=3, keepdims=True).cumsum(axis=2)
        # All levels of a look are raised by one factor, so the highest reaches that limit first.
        highest = np.max(least * is_raised, axis=3, keepdims=True)
        part = most / np.maximum(np.maximum(highest, most), 1e-300)
        most = np.where(is_raised, np.maximum(spent_together * part, most), most)
    return least, most * _ROUND_OFF


def _deciding(surely: Flags, possibly: Flags, budget: Budget) -> Flags:
    """By (case, intersection, look): it is in doubt, and so is one of its hypotheses."""
    at_worst, at_best = (all_fallen(fallen, budget.members) for fallen in (surely, possibly))
    is_open = at_best & ~at_worst & budget.may_reject
    holds_open = np.zeros_like(surely)
    for h, holds in enumerate(budget.members.T):
        holds_open |= holds[:, None] & is_open[:, None, :, h]
    return possibly & ~surely & holds_open
