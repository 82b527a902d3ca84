"""What an interim analysis can say of the final look."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..closed_test.decisions import Decisions
from ..closed_test.levels import Levels
from ..common.labels import Floats
from ..statistics.logrank import LogRank


class Projection(NamedTuple):
    """What OS will need at the final look, if information grows in line with the deaths."""

    deaths_to_go: int
    level: float
    z: float
    hazard_ratio: float


def projected_correlation(at_interim: float, os_fraction: float) -> Floats:
    """The 4×4 from the interim's PFS-OS correlation, if what is to come is independent of it."""
    kept = np.sqrt(min(os_fraction, 1.0))
    return np.kron([[1, kept], [kept, 1]], [[1, at_interim], [at_interim, 1]])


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
