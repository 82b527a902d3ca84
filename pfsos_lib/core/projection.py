"""What an interim analysis can say of the final look."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .decisions import Decisions
from .labels import Floats
from .levels import Levels
from .logrank import LogRank


class Projection(NamedTuple):
    """What OS will need at the final look, if information grows in line with the deaths."""

    deaths_to_go: int
    level: float
    z: float
    hazard_ratio: float


def projected_correlation(at_interim: Floats, os_fraction: float) -> Floats:
    """A 4×4 matrix in which the information still to come is independent of the interim's."""
    kept = np.sqrt(min(os_fraction, 1.0))
    return np.kron([[1, kept], [kept, 1]], at_interim)


def project(
    os_test: LogRank, os_events: int, levels: Levels, so_far: Decisions, own_test_passed: bool
) -> Projection | None:
    """None if the final look can no longer change anything."""
    still_needed = [
        *([] if so_far.global_by_interim else [levels.global_os_final]),
        *([] if own_test_passed else [levels.os_final]),
    ]
    level = float(min(still_needed, default=0))
    if level == 0:
        return None
    deaths = max(os_events, os_test.events)
    variance = os_test.variance * deaths / os_test.events if os_test.variance else np.nan
    z = float(ndtri(level))
    # The log hazard ratio is close to U/V, which is z/√V.
    return Projection(deaths - os_test.events, level, z, float(np.exp(z / np.sqrt(variance))))
