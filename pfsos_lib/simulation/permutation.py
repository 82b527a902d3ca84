"""Permutation p-values of many simulated trials at once.

This is the fast twin of `statistics/permutation.py`, and a test holds the two together. Where the
saddlepoint is not accurate it draws fewer shuffles, and only for p-values that could matter.
"""

import numpy as np
from scipy.special import logit, ndtr

from ..common.labels import Counts, Flags, Floats
from ..statistics.risk_sets import RiskSets
from ..statistics.saddlepoint import Tilted, away_from_zero, lumpiness
from ..statistics.shuffles import shuffled_p_value

DRAWS = 1000
DECISIVE = 1e-12, 0.1
_MOST_STEPS, _CLOSE = 12, 1e-4


def permutation_p_values(
    event: Floats, arm: Flags, patients: Counts, z: Floats, variance: Floats
) -> Floats:
    """One trial a row, in order of time. Each row ends with the `patients` who have entered."""
    width = event.shape[1]
    per_risk = 1 / np.arange(width, 0, -1)
    hazard = np.cumsum(event * per_risk, axis=1)
    entered = np.arange(width) >= width - patients[:, None]
    with np.errstate(all="ignore"):  # a row with no saddlepoint ends as NaN
        share = np.count_nonzero(arm & entered, axis=1) / patients
        tilted = _saddlepoints(event - hazard, event, entered, share, away_from_zero(z), variance)
        p = tilted.p_value(z)
        lumps = lumpiness(hazard, patients, share, lambda x: x.sum(axis=1, where=entered))
        is_accurate = tilted.is_accurate(lumps) & np.isfinite(p)
    p = np.where(np.isfinite(p), p, ndtr(z))
    for row in np.flatnonzero(~is_accurate & (p > DECISIVE[0]) & (p < DECISIVE[1])):
        who, count = entered[row], patients[row]
        columns = event[row, who] > 0, arm[row, who].astype(int), np.arange(count), hazard[row, who]
        data = RiskSets(np.zeros(count, dtype=int), *columns, np.array([count]))
        p[row] = shuffled_p_value(data, z[row], DRAWS)
    return p


def _saddlepoints(
    a: Floats, event: Floats, entered: Flags, share: Floats, z: Floats, variance: Floats
) -> Tilted:
    """Newton's method for the shift and the tilt together, on the rows that still need it."""
    n, squared = entered.sum(axis=1), a * a
    spread, events = squared.sum(axis=1), event.sum(axis=1)
    per_risk = 1 / np.arange(a.shape[1], 0, -1)
    tilt = z / np.sqrt(variance) + (2 * share - 1) * z**2 / variance / 4
    tilt = np.where(tilt * z > 0, tilt, z / np.sqrt(variance) / 2)
    shift = logit(share) + (2 * share - 1) * tilt**2 * spread / n / 2
    found = np.full((len(Tilted._fields), len(z)), np.nan)
    rows = np.arange(len(z))
    for _ in range(_MOST_STEPS):
        s, t, size, fair = shift[rows], tilt[rows], n[rows], share[rows]
        odds_against = np.exp(-s[:, None] - t[:, None] * a)
        q = entered / (1 + odds_against)
        v = q - q * q
        p = np.cumsum(q[:, ::-1], axis=1)[:, ::-1] * per_risk
        deviation = np.sqrt(
            size / (size - 1) * (spread / events)[rows] * np.vecdot(event, p - p * p)
        )
        u, total, missing = np.vecdot(q, a), v.sum(axis=1), size * fair - q.sum(axis=1)
        mean_score = np.vecdot(v, a) / total
        information = np.vecdot(v, squared) - total * mean_score**2
        typical = (u + mean_score * missing) / deviation  # once the arms have their sizes

        done = (abs(typical - z[rows]) < _CLOSE**0.5 * abs(z[rows])) & (
            abs(missing) < _CLOSE * total
        )
        if done.any():
            # Σ KL(q, share) = Σ q·logit(q) + log(1 − q), less the same for the share.
            untreated = np.log((odds_against * q)[done], out=v[done], where=entered[done])
            divergence = (s - logit(fair)) * size * fair + t * (u + mean_score * missing)
            divergence += missing**2 / total / 2 - size * np.log1p(-fair)
            divergence[done] += untreated.sum(axis=1)
            narrowing = np.log(total / (size * fair * (1 - fair)))
            found[:, rows[done]] = np.array([t, typical, 2 * divergence, information, narrowing])[
                :, done
            ]
        # z grows about as fast as its ratio to the tilt says, since V changes along with U.
        step = t * (np.clip(z[rows] / typical, 0.5, 1.5) - 1)
        shift[rows] += np.clip(missing / total, -1, 1) - mean_score * step
        tilt[rows] += step
        if not (going := ~done & np.isfinite(step)).any():
            break
        if not going.all():
            rows, a, squared, event, entered = (
                x[going] for x in (rows, a, squared, event, entered)
            )
    return Tilted(*found)
