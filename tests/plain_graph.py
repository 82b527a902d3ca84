"""A slow and plain twin of the closed test of a graph. It shares no code with the library.

A test is a pair (hypothesis, number of the look). Statistics are standard normal, and a test
crosses when its p-value is at most its level.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal

NODES, WEIGHTS = np.polynomial.legendre.leggauss(160)


def obrien_fleming(time, share):
    return 2 * ndtr(ndtri(share / 2) / np.sqrt(time))


@dataclass
class PlainDesign:
    alpha: dict  # by hypothesis
    edges: dict  # by hypothesis, and then by the one that it passes to
    information: dict  # by test, in the order of the looks
    spending_time: dict  # by test
    fixed: dict = field(default_factory=dict)  # by test
    spending: Callable = obrien_fleming
    computed: tuple = ()  # the hypotheses whose correlation is used
    correlation: dict = field(default_factory=dict)  # by pair of computed tests
    of_residuals: dict | None = None  # the same, for where that is not a possible matrix

    solved: dict = field(default_factory=dict, init=False)  # by hypothesis and share

    def tests_of(self, hypothesis):
        return [test for test in self.information if test[0] == hypothesis]

    @property
    def looks(self):
        return range(max(look for _, look in self.information) + 1)

    @property
    def intersections(self):
        sizes = range(len(self.alpha), 0, -1)
        return [members for size in sizes for members in combinations(self.alpha, size)]


def take_out(gone, alpha, edges):
    """The graph without one hypothesis (Bretz and others, 2011)."""

    def edge(start, end):
        return edges.get(start, {}).get(end, 0)

    left = [name for name in alpha if name != gone]
    new_edges = {name: {} for name in left}
    for start in left:
        comes_back = edge(start, gone) * edge(gone, start)
        for end in left:
            if end != start and comes_back < 1 - 1e-12:
                through = edge(start, gone) * edge(gone, end)
                new_edges[start][end] = (edge(start, end) + through) / (1 - comes_back)
    return {name: alpha[name] + alpha[gone] * edge(gone, name) for name in left}, new_edges


def shares_in(members, design):
    alpha, edges = design.alpha, design.edges
    for name in design.alpha:
        if name not in members:
            alpha, edges = take_out(name, alpha, edges)
    return alpha


def chance_of_any_crossing(levels, information):
    """Of one hypothesis's tests, by Armitage, McPherson and Rowe's recursion."""
    largest = {}  # tests with the same information have the same statistic
    for level, amount in zip(levels, information, strict=True):
        if level > 0:
            largest[amount] = max(level, largest.get(amount, 0))
    score, mass, before, chance = np.zeros(1), np.ones(1), 0, 0
    for amount, level in largest.items():
        bound, top, step = ndtri(level) * amount**0.5, 7 * amount**0.5, (amount - before) ** 0.5
        chance += mass @ ndtr((bound - score) / step)
        grid = bound + (top - bound) * (NODES + 1) / 2
        density = np.exp(-(((grid[:, None] - score) / step) ** 2) / 2) / step / (2 * np.pi) ** 0.5
        score, mass, before = grid, density @ mass * WEIGHTS * (top - bound) / 2, amount
    return chance


def sequential_levels(hypothesis, share, design):
    """By test, the nominal level and the α that it newly spends."""
    if (hypothesis, share) in design.solved:
        return design.solved[hypothesis, share]
    tests = design.tests_of(hypothesis)
    levels, newly, spent = {}, {}, 0

    def chance(level):
        so_far = [*levels.values(), level]
        return chance_of_any_crossing(so_far, [design.information[x] for x in tests[: len(so_far)]])

    def level_that_spends(total):
        if total <= spent * (1 + 1e-9):
            return 0
        return brentq(lambda x: chance(x) - total, 0, total * 1.001, xtol=1e-300, rtol=1e-10)

    for test in tests:
        time = design.spending_time[test]
        if test == tests[-1]:
            level = level_that_spends(share)
        elif test in design.fixed:
            level = min(design.fixed[test], level_that_spends(share))
        else:
            level = level_that_spends(design.spending(time, share) if time * share > 0 else 0)
        newly[test] = chance(level) - spent if level > 0 else 0
        levels[test], spent = level, spent + newly[test]
    design.solved[hypothesis, share] = levels, newly
    return levels, newly


def chance_of_first_crossing(levels, earlier, matrix, error):
    """That one of the tests crosses, but none of the first `earlier` of them."""
    bounds, chance = ndtri(np.array(levels)), 0
    for last in range(earlier, len(levels)):
        # This test crosses, and those before it do not: turn their signs round.
        signs = np.array([-1] * last + [1])
        seeded = type(multivariate_normal)(seed=0)  # SciPy 1.15's cdf takes no rng
        chance += seeded.cdf(
            signs * bounds[: last + 1],
            cov=matrix[: last + 1, : last + 1] * np.outer(signs, signs),
            allow_singular=True,
            abseps=min(error, levels[last] * 3e-4),
            maxpts=300_000,
        )
    return chance


def factor_at(look, levels, newly, design):
    """What the correlation multiplies this look's levels by."""
    tests = [x for x in levels if x[0] in design.computed and x[1] <= look and levels[x] > 0]
    tests.sort(key=lambda test: test[1])
    now = [test for test in tests if test[1] == look]
    free = [test for test in now if test not in design.fixed]
    if not free or len({name for name, _ in tests}) == 1:
        return 1
    matrix = np.array([[design.correlation[a, b] for b in tests] for a in tests])
    if np.linalg.eigvalsh(matrix)[0] < -1e-12:
        if design.of_residuals is None:
            return 1
        matrix = np.array([[design.of_residuals[a, b] for b in tests] for a in tests])

    def excess(factor):
        tried = [levels[test] * (factor if test in free else 1) for test in tests]
        error = 3e-4 * factor * max(levels[test] for test in free)  # small beside a fixed level
        chance = chance_of_first_crossing(tried, len(tests) - len(now), matrix, error)
        return chance / sum(newly[test] for test in now) - 1

    if excess(1) >= 0:
        return 1
    high = 2
    while excess(high) < 0:
        high *= 2
    return brentq(excess, high / 2, high, rtol=1e-5)


def levels_in(members, design):
    """By test, the levels of one intersection."""
    levels, newly = {}, {}
    for hypothesis, share in shares_in(members, design).items():
        its_levels, its_newly = sequential_levels(hypothesis, share, design)
        levels, newly = levels | its_levels, newly | its_newly
    for look in design.looks:
        factor = factor_at(look, levels, newly, design)
        for test in levels:
            if test[1] == look and test[0] in design.computed and test not in design.fixed:
                levels[test] *= factor
    return levels


def all_levels(design):
    return {members: levels_in(members, design) for members in design.intersections}


def crossed_by(look, levels, p):
    return any(x[1] <= look and x in p and 0 < level >= p[x] for x, level in levels.items())


def decisions(design, levels, p, reopen):
    """By hypothesis, the look at which the closed test rejects it, or None."""
    rejected = dict.fromkeys(design.alpha)
    for name in design.alpha:
        last = design.looks[-1] if reopen else design.tests_of(name)[-1][1]
        for look in range(last + 1):
            if all(crossed_by(look, levels[members], p) for members in levels if name in members):
                rejected[name] = look
                break
    return rejected


def shortcut(design, p):
    """The same from Maurer and Bretz's (2013) walk through the graph, with look-back."""
    alpha, edges, rejected = design.alpha, design.edges, dict.fromkeys(design.alpha)
    for look in design.looks:
        while passing := [
            name
            for name, share in alpha.items()
            if crossed_by(look, sequential_levels(name, share, design)[0], p)
        ]:
            rejected[passing[0]] = look
            alpha, edges = take_out(passing[0], alpha, edges)
    return rejected
