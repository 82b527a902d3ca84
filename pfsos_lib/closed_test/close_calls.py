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
_MANY_INTERSECTIONS = 31


def rejections(p: Floats, correlation_of: Callable[[Counts], Correlation], budget: Budget) -> Flags:
    """What is rejected, by (case, look, hypothesis). `p` has those axes too.

    `correlation_of` is asked for the cases that are close calls.
    """
    budget = budget.for_cases(len(p))
    least, most = level_bounds(budget)
    # By (case, intersection, look): whether it has surely fallen, and whether it may have.
    surely, possibly = (fallen_by(passes(p[:, None], levels)) for levels in (least, most))

    def refine(chosen: Flags, precision: Precision, margin: float) -> None:
        """Solve for the levels marked by (case, intersection, look), and tighten both arrays."""
        case, _ = rows = np.nonzero(chosen.any(axis=2))
        # A level depends on the earlier looks, but not on the later ones.
        needed = ever(chosen[rows][:, ::-1], look_axis=1)[:, ::-1]
        allowed = budget.allowed[rows] * needed[..., None]
        cases, place = np.unique(case, return_inverse=True)
        part = budget._replace(correlated=budget.correlated[cases])
        levels, spent = levels_of_rows(allowed, place, part, correlation_of(cases), precision)
        error = margin * magnification(spent * budget.correlated[case], budget.fixed)
        surely[rows] |= fallen_by(passes(p[case], levels * (1 - error)))
        possibly[rows] &= fallen_by(passes(p[case], levels * (1 + error))) | ~needed
        possibly[rows] |= surely[rows]

    finest = finest_for(budget)
    is_exact = np.count_nonzero(most.any(axis=(0, 1))) <= EXACT_UP_TO
    steps = [] if is_exact else [step for step in STEPS if step[0].points < finest.points]
    if steps and len(budget.members) > _MANY_INTERSECTIONS:
        # One intersection that stands settles all of its members, and spares hundreds of others.
        # So start with each hypothesis's weakest, whose p-values are furthest from their levels.
        strength = np.fmax.reduce(least / np.maximum(p[:, None], 1e-300), axis=(2, 3), initial=0)
        if (weakest := _weakest(_deciding(surely, possibly, budget), strength, budget)).any():
            refine(weakest, *steps[0])
    for precision, margin in [*steps, (finest, 0.0)]:
        if not (in_doubt := _deciding(surely, possibly, budget)).any():
            break
        refine(in_doubt, precision, margin)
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


def magnification(spent: Floats, fixed: Floats) -> Floats:
    """How much a relative error in a look's chance of crossing grows in its levels.

    Only the levels that are not fixed can make up for it, however little of the α they spend.
    """
    in_all = spent.sum(axis=-1, keepdims=True)
    by_raised = np.sum(spent * np.isnan(fixed), axis=-1, keepdims=True)
    return np.divide(in_all, by_raised, out=np.ones_like(in_all), where=by_raised > 0)


def _deciding(surely: Flags, possibly: Flags, budget: Budget) -> Flags:
    """By (case, intersection, look): it is in doubt, and so is one of its hypotheses."""
    at_worst, at_best = (all_fallen(fallen, budget.members) for fallen in (surely, possibly))
    is_open = at_best & ~at_worst & budget.may_reject
    holds_open = np.zeros_like(surely)
    for h, holds in enumerate(budget.members.T):
        holds_open |= holds[:, None] & is_open[:, None, :, h]
    return possibly & ~surely & holds_open


def _weakest(in_doubt: Flags, strength: Floats, budget: Budget) -> Flags:
    """Of the intersections in doubt at a look, that of least strength for each hypothesis."""
    chosen = np.zeros_like(in_doubt)
    for holds in budget.members.T:
        candidates = np.where(in_doubt & holds[:, None], strength[..., None], np.inf)
        np.put_along_axis(chosen, candidates.argmin(axis=1, keepdims=True), True, axis=1)
    return chosen & in_doubt
