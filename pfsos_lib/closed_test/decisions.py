"""The closed test: from p-values and levels to what is rejected.

P-values end in the axes (look, hypothesis), and levels in (intersection, look, hypothesis).
"""

from typing import NamedTuple

import numpy as np

from ..common.labels import Flags, Floats


class Decisions(NamedTuple):
    """What has happened by each look, at it or before."""

    fallen: Flags  # by (intersection, look)
    rejected: Flags  # by (look, hypothesis)


def passes(p: Floats, level: Floats) -> Flags:
    """A level of 0 is no test, and a statistic with no information (NaN) cannot reject."""
    return (level > 0) & (p <= level)


def ever(happens: Flags, look_axis: int = -2) -> Flags:
    """Whether it has happened by each look."""
    so_far = happens.copy(order="K")
    by_look = np.moveaxis(so_far, look_axis, 0)
    for look in range(1, len(by_look)):  # far quicker than logical_or.accumulate
        by_look[look] |= by_look[look - 1]
    return so_far


def fallen_by(passed: Flags) -> Flags:
    """An intersection falls at the first look at which one of its tests passes its level."""
    return ever(np.any(passed, axis=-1), look_axis=-1)


def all_fallen(fallen: Flags, members: Flags) -> Flags:
    """By (look, hypothesis): whether every intersection that holds the hypothesis has fallen."""
    *trials, _, looks = fallen.shape
    found = np.empty_like(fallen, shape=(*trials, looks, members.shape[1]))
    for h, holds in enumerate(members.T):
        found[..., h] = np.all(fallen | ~holds[:, None], axis=-2)
    return found


def closure(fallen: Flags, members: Flags, may_reject: Flags) -> Flags:
    """A hypothesis is rejected once all of its intersections have fallen, if that is in time."""
    return ever(all_fallen(fallen, members) & may_reject)


def decisions_of(p: Floats, levels: Floats, members: Flags, may_reject: Flags) -> Decisions:
    fallen = fallen_by(passes(p[..., None, :, :], levels))
    return Decisions(fallen, closure(fallen, members, may_reject))


def bounds_in_force(h: int, p: Floats, levels: Floats, members: Flags, may_reject: Flags) -> Floats:
    """By look, in one trial: the largest of its levels at which the p-value of hypothesis `h` would
    make it significant, with all other p-values as they are. It is 0 if none would.

    Say OS has the level 0.02 in the global test, and 0.025 by itself. If PFS has rejected the
    global null, only the second matters, and the bound is 0.025. If not, it is the lower, 0.02.
    """
    levels = (levels * may_reject[:, h, None])[members[:, h]]  # its intersections, while in time
    bounds = np.zeros(len(p))
    for look in range(len(p)):
        by_others = passes(p, levels)
        by_others[:, look, h] = False
        still_standing, its_levels = ~by_others.any(axis=(1, 2)), levels[:, look, h]
        bounds[look] = (
            its_levels[still_standing].min() if still_standing.any() else its_levels.max()
        )
    return bounds


def is_consonant(levels: Floats, members: Flags) -> bool:
    """Whether a test that passes in one intersection passes in every smaller one that holds it.

    An intersection can then fall only together with one of its hypotheses.
    """
    for intersection, its_levels in zip(members, levels, strict=True):
        is_part = ~np.any(members & ~intersection, axis=1)
        is_lower = levels[is_part] * (1 + 1e-10) < its_levels
        if np.any(is_lower & members[is_part, None, :]):
            return False
    return True
