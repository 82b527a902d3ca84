"""The closed test's inner steps for one case, with the arguments that tests have at hand."""

import numpy as np

from pfsos_lib.closed_test import budget, close_calls, decisions, levels
from pfsos_lib.closed_test.procedure import settings_of


def budget_of(procedure, tested, tau, fixed=None):
    return budget.budget_of(settings_of(procedure), tested, tau, fixed)


def levels_of_one(budget, correlation):
    """By (intersection, look, hypothesis)."""
    return levels.levels_of_one(budget, levels.Correlation(correlation[None])).nominal


def plainly(p, levels, budget):
    return decisions.decisions_of(p, levels, budget.members, budget.may_reject).rejected


def quickly(p, correlation, budget):
    def correlation_of(cases):
        return levels.Correlation(np.tile(correlation, (len(cases), 1, 1)))

    return close_calls.rejections(p, correlation_of, budget)
