"""Every intersection of the hypotheses, and each member's share of α in it."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.labels import Flags, Floats
from .settings import Settings

GLOBAL = 0  # the row of the intersection of all hypotheses


class Intersections(NamedTuple):
    """The arrays are by (intersection, hypothesis). Larger intersections come first, so the last
    rows are the elementary hypotheses, each by itself."""

    names: tuple[str, ...]  # "global", and otherwise such as "OS in high & OS"
    members: Flags
    shares: Floats


def without(removed: int, shares: Floats, transitions: Floats) -> tuple[Floats, Floats]:
    """The graph once this hypothesis is taken out (Bretz and others, 2011).

    Its share follows its edges, and whatever was passed to it now goes where it would pass it on.
    The last column of `transitions` is the part that is passed to no one, so each row sums to 1.
    """
    shares = shares + shares[removed] * transitions[removed, :-1]
    shares[removed] = 0
    transitions = transitions + np.outer(transitions[:, removed], transitions[removed])
    transitions[:, removed] = 0
    # What would come back to a hypothesis is divided among its other edges. Dividing by the sum,
    # and not by 1 less the loop, keeps an edge of 0.000001 beside one of 0.999999 accurate.
    np.fill_diagonal(transitions, 0)
    transitions[~transitions.any(axis=1), -1] = 1
    return shares, transitions / transitions.sum(axis=1, keepdims=True)


def with_lost_part(transitions: ArrayLike) -> Floats:
    """The edges, with that last column."""
    edges = np.asarray(transitions)
    return np.column_stack([edges, np.round(1 - edges.sum(axis=1), 9)])  # three thirds lose nothing


def intersections_of(settings: Settings) -> Intersections:
    return _intersections(settings.hypotheses, settings.shares, settings.transitions)


@lru_cache(maxsize=64)
def _intersections(
    hypotheses: tuple[str, ...],
    shares: tuple[float, ...],
    transitions: tuple[tuple[float, ...], ...],
) -> Intersections:
    everyone = tuple(range(len(hypotheses)))
    graphs = {everyone: (np.array(shares), with_lost_part(transitions))}
    smaller = [x for size in range(len(everyone) - 1, 0, -1) for x in combinations(everyone, size)]
    for members in smaller:
        removed = min(set(everyone) - set(members))
        graphs[members] = without(removed, *graphs[tuple(sorted([*members, removed]))])
    rows = [everyone, *(smaller or [everyone])]  # a lone hypothesis is global and elementary
    names = "global", *(" & ".join(hypotheses[h] for h in members) for members in rows[1:])
    # Without their round-off, equal shares are seen to be equal, and a p-value of 0.025 passes.
    rounded = [[float(f"{share:.14g}") for share in graphs[members][0]] for members in rows]
    is_member = [[h in members for h in everyone] for members in rows]
    return Intersections(names, np.array(is_member), np.array(rounded))


def elementary(by_intersection: np.ndarray) -> np.ndarray:
    """From (intersection, look, hypothesis) to each hypothesis's values in its test by itself."""
    hypotheses = by_intersection.shape[-1]
    return np.diagonal(by_intersection[-hypotheses:], axis1=0, axis2=2)


def by_intersection(
    settings: Settings, values: np.ndarray, looks: Sequence[str], tested: Flags
) -> pd.Series:
    """From (intersection, look, hypothesis) to a row for each test at the `looks` that are named.

    In the index, "hypothesis" is the intersection, and "endpoint" is the member that is tested.
    """
    names, members, _ = intersections_of(settings)
    places = np.nonzero(members[:, None, :] & tested[: len(looks)])
    intersection, look, member = places
    labels = (
        np.take(names, intersection),
        np.take(settings.hypotheses, member),
        np.take(looks, look),
    )
    index = pd.MultiIndex.from_arrays(
        [x.tolist() for x in labels], names=["hypothesis", "endpoint", "look"]
    )
    return pd.Series(values[places], index)
