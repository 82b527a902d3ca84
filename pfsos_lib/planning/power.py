"""What the closed test decides when the statistics are exactly normal.

The bounds cut the space of the z's into boxes, within each of which the test decides alike. So a
rate is a sum of chances, and one point from each box goes through the usual decisions.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..closed_test.budget import side_by_side
from ..closed_test.crossing import EXACT_UP_TO, sobol
from ..closed_test.decisions import closure, fallen_by
from ..closed_test.factor import FOR_PLANNING
from ..closed_test.levels import levels_of
from ..closed_test.normal import trivariate
from ..closed_test.outcomes import Outcomes, crosses_futility, outcomes_of
from ..closed_test.procedure import AnyProcedure
from ..common.labels import Flags, Floats
from ..design.layout import Layout
from ..trials.arrays import setting_by_test
from ..trials.schedule import Schedule
from .moments import Moments

LINES = 2**12
_FAR = 1e3  # a z that nothing reaches


class Chances(NamedTuple):
    """The ways in which a trial can run, and the chance of each."""

    chance: Floats
    outcomes: Outcomes


def chances_of(
    law: Moments,
    schedule: Schedule,
    events: Floats,
    procedures: Sequence[AnyProcedure],
    follow_futility: bool,
    bounds_of: Callable[[Floats], Floats] = ndtri,
) -> list[Chances]:
    """`bounds_of` turns levels, which end in the axes (look, hypothesis), into bounds on z."""
    layouts = [Layout(schedule, procedure) for procedure in procedures]
    budget = side_by_side([layout.budget(events) for layout in layouts])
    correlation = layouts[0].correlation(law.estimated_correlation, law.residual_correlation)
    correlation = correlation.take(np.zeros(len(layouts), dtype=int))
    all_bounds = bounds_of(levels_of(budget, correlation, FOR_PLANNING).nominal)
    futility = setting_by_test(schedule, "futility", layouts[0].hypotheses)
    variance = law.variance.reshape(events.shape)

    found = []
    for may_reject, bounds in zip(budget.may_reject, all_bounds, strict=True):
        cuts = np.array([*bounds, np.log(futility) * np.sqrt(variance)]).reshape(-1, events.size).T
        chance, z = _boxes(law, [np.unique(x[np.isfinite(x)]) for x in cuts])
        z = z.reshape(-1, *events.shape)
        rejections = partial(_rejections, z, bounds, budget.members, may_reject)
        crossed = crosses_futility(z, variance, futility)
        found.append(
            Chances(chance, outcomes_of(rejections(), crossed, rejections, follow_futility))
        )
    return found


def _rejections(
    z: Floats, bounds: Floats, members: Flags, may_reject: Flags, as_zero: Flags | None = None
) -> Flags:
    """By point, look and hypothesis, with the p-values of the marked tests taken as 0."""
    if as_zero is not None:
        z = np.where(as_zero, -_FAR, z)
    return closure(fallen_by(np.less_equal(z[:, None], bounds, order="F")), members, may_reject)


def _boxes(law: Moments, cuts: list[Floats]) -> tuple[Floats, Floats]:
    """Chances that sum to 1, each with a point. A z that decides nothing is left NaN."""
    used = [test for test, own in enumerate(cuts) if len(own) and law.variance[test] > 0]
    integrate = _exactly if len(used) <= EXACT_UP_TO else _along_lines
    covariance = law.covariance[np.ix_(used, used)]
    chance, points = integrate(law.z[used], covariance, [cuts[test] for test in used])
    z = np.full((len(cuts), len(chance)), np.nan).T  # each test contiguous, which is much quicker
    z[:, used] = points
    return chance, z


def _exactly(mean: Floats, covariance: Floats, cuts: list[Floats]) -> tuple[Floats, Floats]:
    """Every box of up to three statistics, from the normal distribution function at its corners."""
    count, deviation = len(mean), np.sqrt(np.diag(covariance))
    correlation = np.eye(3)
    correlation[:count, :count] = np.clip(covariance / np.outer(deviation, deviation), -1, 1)
    edges = [np.array([-_FAR, *own, _FAR]) for own in cuts + [np.empty(0)] * (3 - count)]
    upper = [x[1:] for x in edges]
    upper[:count] = ((x - m) / s for x, m, s in zip(upper, mean, deviation, strict=False))
    r12, r13, r23 = (np.array(correlation[pair]) for pair in combinations(range(3), 2))
    h1, h2, h3 = np.meshgrid(*upper, indexing="ij")
    chance = trivariate(h1, h2, h3, r12, r13, r23)
    for axis in range(3):
        chance = np.diff(chance, axis=axis, prepend=0)
    middles = np.meshgrid(*((x[:-1] + x[1:]) / 2 for x in edges), indexing="ij")
    return chance.ravel(), np.reshape(middles, (3, -1)).T[:, :count]


def _along_lines(mean: Floats, covariance: Floats, cuts: list[Floats]) -> tuple[Floats, Floats]:
    """More statistics: exactly along their main direction, and on a fixed set of lines across it.

    On each line z = start + t·direction, t is standard normal, and the bounds cut it into pieces.
    """
    variances, axes = np.linalg.eigh(covariance)
    axes = (axes * np.sqrt(np.maximum(variances, 0)) * np.where(axes[0] < 0, -1, 1)).T[::-1]
    starts = mean + ndtri(sobol(LINES, len(mean) - 1)).T @ axes[1:]
    direction = np.where(axes[0] == 0, 1e-12, axes[0])
    meets = [(own - starts[:, [i]]) / direction[i] for i, own in enumerate(cuts)]
    ends = np.full((LINES, 1), _FAR)
    t = np.sort(np.hstack([-ends, *meets, ends]), axis=1)
    points = starts.T[:, :, None] + (t[:, :-1] + t[:, 1:]) / 2 * direction[:, None, None]
    return np.diff(ndtr(t)).ravel() / LINES, points.reshape(len(mean), -1).T
