"""Adjusted p-values: the smallest α at which a procedure rejects an endpoint."""

import numpy as np

from ..common.labels import OS_FINAL, OS_INTERIM, PFS_INTERIM, Flags, Floats
from .decisions import decide_many
from .procedure import Procedure, budget_of

_HIGHEST = 1 - 1e-9


def adjusted_p_value(
    endpoint: str, p: Floats, correlation: Floats, os_fraction: float, procedure: Procedure
) -> float:
    """Found on ever finer grids of α, to about eight digits; 1 if no α rejects."""

    def rejects(alphas: Floats) -> Flags:
        cases = np.tile(p, (len(alphas), 1)), np.tile(correlation, (len(alphas), 1, 1))
        decisions = decide_many(*cases, budget_of(procedure, os_fraction, alphas))
        return decisions.pfs if endpoint == "PFS" else decisions.os_by_final

    own = p[[PFS_INTERIM] if endpoint == "PFS" else [OS_INTERIM, OS_FINAL]]
    # No level exceeds α, so no α below the endpoint's own p-values can reject it.
    lowest = np.clip(np.nanmin([*own, 1.0]), 1e-280, _HIGHEST)
    alphas = np.union1d(np.geomspace(lowest, _HIGHEST, 200), [procedure.alpha])
    while True:
        rejected = rejects(alphas)
        if not rejected.any():
            return 1.0
        first = int(rejected.argmax())
        if first == 0 or alphas[first] < alphas[first - 1] * (1 + 1e-8):
            return float(alphas[first])
        alphas = np.linspace(alphas[first - 1], alphas[first], 64)
