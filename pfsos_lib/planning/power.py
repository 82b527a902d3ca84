"""Rejection rates when the statistics are exactly normal."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.special import ndtri

from ..closed_test.decisions import decide
from ..closed_test.levels import Budget, Levels, nominal_levels
from ..closed_test.normal import trivariate
from ..closed_test.procedure import Procedure, budget_of
from ..common.labels import OS_FINAL, OS_INTERIM, PFS_INTERIM, Floats
from .moments import Moments

_TESTED = [PFS_INTERIM, OS_INTERIM, OS_FINAL]
_BOXES = np.array(list(product(range(3), repeat=3)))


def rejection_rates(law: Moments, os_fraction: float, procedures: Sequence[Procedure]) -> Floats:
    """Procedures × the five rates.

    Each tested p-value meets two levels, which cut its range in three. Within each of the 27
    boxes the closed test decides alike, so a rate is a sum of box probabilities.
    """
    budgets = (budget_of(procedure, os_fraction) for procedure in procedures)
    budget = Budget(*(np.array(column) for column in zip(*budgets, strict=True)))
    levels = nominal_levels(budget, law.estimated_correlation)
    cuts = np.sort(np.array([levels[:3], levels[3:]]), axis=0)
    # Axes: procedure, box, statistic.
    corners = np.concatenate([cuts, np.ones_like(cuts[:1])])[_BOXES, range(3)].transpose(2, 0, 1)

    deviation = np.sqrt(np.diag(law.covariance))
    correlation = np.clip(law.covariance / np.outer(deviation, deviation), -1, 1)
    between = correlation[np.ix_(_TESTED, _TESTED)][np.triu_indices(3, 1)]
    mean = np.nan_to_num(law.z, nan=1e6)  # with no information, a test never passes
    h = np.moveaxis((ndtri(corners) - mean[_TESTED]) / deviation[_TESTED], 2, 0)
    mass = trivariate(*h, *between).reshape(-1, 3, 3, 3)
    for axis in (1, 2, 3):
        mass = np.diff(mass, axis=axis, prepend=0)

    p = np.full((*corners.shape[:2], 4), np.nan)
    p[..., _TESTED] = corners  # a box includes its upper corner
    outcomes = decide(p, Levels(*(level[:, None] for level in levels))).outcomes()
    return np.clip(np.einsum("pb,pbr->pr", mass.reshape(len(procedures), -1), outcomes), 0, 1)
