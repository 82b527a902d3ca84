"""What the closed test decides when the statistics are exactly normal.

The bounds cut the space of the z's into pieces, within each of which the test decides alike. So a
rate is a sum of chances. `pieces.py` does the cutting, and each piece then counts as one trial.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..closed_test.budget import side_by_side
from ..closed_test.decisions import passes
from ..closed_test.factor import FOR_PLANNING, FOR_PLANNING_MANY
from ..closed_test.levels import levels_of
from ..closed_test.outcomes import Outcomes, outcomes_of
from ..common.labels import Flags, Floats
from ..design.layout import Given, Layout
from ..trials.arrays import setting_by_test
from .moments import Moments
from .pieces import Bounds, pieces_of


class Levelled(NamedTuple):
    """A procedure with the levels that it has in the limit."""

    layout: Layout
    levels: Floats  # by (intersection, look, hypothesis)
    may_reject: Flags  # by (look, hypothesis)


class Chances(NamedTuple):
    """The ways in which a trial can run, and the chance of each."""

    chance: Floats
    outcomes: Outcomes

    def rates(self) -> Floats:
        """The chance of each column of `Outcomes.rates`, which starts with the hypotheses."""
        return np.clip(self.chance @ self.outcomes.rates(), 0, 1)


def with_levels(layouts: Sequence[Layout], moments: Moments, events: Floats) -> Iterator[Levelled]:
    """`events` is by look and counted hypothesis. Like procedures are solved together."""
    for hypotheses, group in groupby(layouts, lambda layout: layout.hypotheses):
        alike = list(group)
        budget = side_by_side([layout.budget(layout.placed(events)) for layout in alike])
        one = alike[0].correlation(moments.estimated_correlation, moments.residual_correlation)
        precision = FOR_PLANNING if len(hypotheses) <= 2 else FOR_PLANNING_MANY
        levels = levels_of(budget, one.take(np.zeros(len(alike), dtype=int)), precision).nominal
        yield from map(Levelled, alike, levels, budget.may_reject)


def chances_of(
    procedure: Levelled,
    moments: Moments,
    given: Given | None = None,
    *,
    follow_futility: bool = True,
    for_effort: bool = False,
    bounds_of: Callable[[Floats], Floats] = ndtri,
) -> Chances:
    """`Outcomes.last_look` needs more pieces than the rates do, and `for_effort` asks for them.

    `bounds_of` turns the levels into bounds on z.
    """
    layout, levels, may_reject = procedure
    looks, given_p = np.arange(len(may_reject)), layout.given_p(given)
    # By (look, hypothesis): the test's place in the moments. A given hypothesis has none.
    place = layout.placed(np.arange(len(moments.z)).reshape(len(looks), -1), -1)
    is_random = (place >= 0) & (moments.variance[place] > 0)

    # A test that is not random passes always or never, as a bound of ∞ or −∞ says.
    is_certain = np.where(passes(given_p, levels), np.inf, -np.inf)
    efficacy = np.where(is_random, bounds_of(levels), is_certain)
    ratios = setting_by_test(layout.schedule, "futility", layout.hypotheses)
    futility = np.where(is_random, np.log(ratios) * np.sqrt(moments.variance[place]), np.nan)

    def at_best(as_zero: Flags) -> Floats:
        """The bounds if these p-values were 0. A given hypothesis without one never passes."""
        can_pass = (levels > 0) & ((place >= 0) | np.isfinite(given_p))
        return np.where(as_zero & can_pass, np.inf, efficacy)

    other_bounds = [at_best((looks > look)[:, None]) for look in looks[:-1]] if for_effort else []
    chance, crossed, rejected_with = pieces_of(
        moments.z[place].ravel(),
        moments.covariance[np.ix_(place.ravel(), place.ravel())],
        Bounds(efficacy, futility, layout.intersections.members, may_reject),
        other_bounds,
    )
    outcomes = outcomes_of(
        rejected_with(efficacy), crossed, lambda x: rejected_with(at_best(x)), follow_futility
    )
    return Chances(chance, outcomes)
