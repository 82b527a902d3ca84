"""Cutting the joint normal distribution of the z's into pieces that a closed test treats alike.

A few statistics with a few bounds are cut into boxes, whose chances are exact. More are followed
along lines, on which each decision changes at one point, however many intersections there are.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri

from ..closed_test.crossing import EXACT_UP_TO, sobol
from ..closed_test.decisions import closure, fallen_by
from ..closed_test.normal import trivariate
from ..common.labels import Flags, Floats

LINES = 2**12
_MOST_BOXES = 1000  # each goes through every intersection, so this bounds the memory
_FAR = 1e3  # a z that nothing reaches


class Bounds(NamedTuple):
    """A closed test on the scale of z."""

    efficacy: Floats  # by (intersection, look, hypothesis): a z at or below it passes
    futility: Floats  # by (look, hypothesis): a z at or above it crosses; NaN is no bound
    members: Flags
    may_reject: Flags


class Pieces(NamedTuple):
    """The flags are by (piece, look, hypothesis)."""

    chance: Floats  # they sum to 1
    crosses_futility: Flags
    rejected_with: Callable[[Floats], Flags]  # from efficacy bounds


def pieces_of(
    mean: Floats, covariance: Floats, bounds: Bounds, other_bounds: Sequence[Floats] = ()
) -> Pieces:
    """The tests are listed look by look. Those without a finite bound are never read.

    `other_bounds` are the efficacy bounds with some made infinite. What they have rejected by the
    last look is the same throughout each piece, too.
    """
    by_test = np.vstack([bounds.efficacy, bounds.futility[None]]).reshape(-1, len(mean)).T
    used: Flags = np.any(np.isfinite(by_test), axis=1)
    mean, covariance = mean[used], covariance[np.ix_(used, used)]
    if len(mean) <= EXACT_UP_TO:
        cuts = [np.unique(x[np.isfinite(x)]) for x in by_test[used]]
        if math.prod(len(x) + 1 for x in cuts) <= _MOST_BOXES:
            return _in_boxes(*_boxes(mean, covariance, cuts), used, bounds)
    return _on_lines(*_lines(mean, covariance), used, bounds, other_bounds)


def _boxes(mean: Floats, covariance: Floats, cuts: list[Floats]) -> tuple[Floats, Floats]:
    """Each box's chance, from the normal distribution function at its corners, and its middle."""
    count, deviation = len(mean), np.sqrt(np.diag(covariance))
    correlation = np.eye(3)
    correlation[:count, :count] = np.clip(covariance / np.outer(deviation, deviation), -1, 1)
    edges = [np.array([-_FAR, *x, _FAR]) for x in cuts + [np.empty(0)] * (3 - count)]
    upper = [x[1:] for x in edges]
    upper[:count] = ((x - m) / s for x, m, s in zip(upper, mean, deviation, strict=False))
    r12, r13, r23 = (np.array(correlation[pair]) for pair in combinations(range(3), 2))
    h1, h2, h3 = np.meshgrid(*upper, indexing="ij")
    chance = trivariate(h1, h2, h3, r12, r13, r23)
    for axis in range(3):
        chance = np.diff(chance, axis=axis, prepend=0)
    middles = np.meshgrid(*((x[:-1] + x[1:]) / 2 for x in edges), indexing="ij")
    return chance.ravel(), np.reshape(middles, (3, -1)).T[:, :count]


def _in_boxes(chance: Floats, middles: Floats, used: Flags, bounds: Bounds) -> Pieces:
    """The middle of each box goes through the usual decisions."""
    z = np.zeros((len(chance), len(used)))
    z[:, used] = middles
    z = z.reshape(-1, *bounds.futility.shape)

    def rejected_with(efficacy: Floats) -> Flags:
        return closure(fallen_by(z[:, None] <= efficacy), bounds.members, bounds.may_reject)

    return Pieces(chance, z >= bounds.futility, rejected_with)


def _lines(mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Parallel lines z = start + t·direction, along which t is standard normal and every z rises.

    The starts, by (test, line), are a fixed and evenly spread set, with the rest of the covariance.
    """
    direction, *across = axes = _principal_axes(covariance)
    if direction.min() <= 0:
        # Some statistics correlate negatively. But each correlates positively with the weighted
        # mean of them all that has the least variance, so the lines can follow that.
        weights, _ = nnls(np.vstack([axes, np.ones(len(mean))]), np.append(0 * mean, 1))
        direction = covariance @ weights / np.sqrt(weights @ covariance @ weights)
        *across, _ = _principal_axes(covariance - np.outer(direction, direction))
    return mean[:, None] + np.transpose(across) @ ndtri(sobol(LINES, len(across))), direction


def _principal_axes(covariance: Floats) -> Floats:
    """One in each row, as long as its standard deviation, and the longest first."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(variances.clip(0)) * np.where(axes[0] < 0, -1, 1)).T[::-1]


def _on_lines(
    starts: Floats, direction: Floats, used: Flags, bounds: Bounds, other_bounds: Sequence[Floats]
) -> Pieces:
    """Each line is cut where a hypothesis ceases to be rejected, and at the futility bounds."""
    shape = bounds.futility.shape
    start, slope = np.zeros((*shape, LINES)), np.ones((*shape, 1))  # look, hypothesis, line
    start[used.reshape(shape)], slope[used.reshape(shape), 0] = starts, direction

    rejected_up_to = _rejected_up_to(start, slope, bounds)
    futile_from = (bounds.futility[..., None] - start) / slope
    cuts = [*rejected_up_to[bounds.may_reject], *futile_from[np.isfinite(bounds.futility)]]
    for efficacy in other_bounds:
        cuts.extend(_rejected_up_to(start, slope, bounds._replace(efficacy=efficacy))[-1])
    ends = np.full(LINES, _FAR)
    cuts = [-ends, *(x for x in cuts if np.isfinite(x).any()), ends]
    edges = np.sort(np.clip(cuts, -_FAR, _FAR), axis=0)
    t = (edges[:-1] + edges[1:]) / 2  # piece, line

    def by_piece(flags: Flags) -> Flags:
        return np.moveaxis(flags.reshape(*shape, -1), -1, 0)

    def rejected_with(efficacy: Floats) -> Flags:
        up_to = rejected_up_to
        if efficacy is not bounds.efficacy:
            up_to = _rejected_up_to(start, slope, bounds._replace(efficacy=efficacy))
        return by_piece(t <= up_to[:, :, None])

    chance = np.diff(ndtr(edges), axis=0).ravel() / LINES
    return Pieces(chance, by_piece(t >= futile_from[:, :, None]), rejected_with)


def _rejected_up_to(start: Floats, slope: Floats, bounds: Bounds) -> Floats:
    """By (look, hypothesis, line): the highest t at which the hypothesis is rejected by that look.

    A test passes up to the t at which the line meets its bound. So this is `decisions.py`, with the
    highest t in place of "any" and the lowest in place of "all".
    """
    all_fallen = np.full(start.shape, np.inf)
    for its_bounds, members in zip(bounds.efficacy, bounds.members, strict=True):
        fallen = np.full(LINES, -np.inf)
        for look, at_look in enumerate(its_bounds):
            for h in np.flatnonzero(at_look > -np.inf):
                fallen = np.maximum(fallen, (at_look[h] - start[look, h]) / slope[look, h])
            for h in np.flatnonzero(members):
                np.minimum(all_fallen[look, h], fallen, out=all_fallen[look, h])
    for look, h in np.argwhere(~bounds.may_reject):  # too late to change anything
        all_fallen[look, h] = all_fallen[look - 1, h]
    return all_fallen
