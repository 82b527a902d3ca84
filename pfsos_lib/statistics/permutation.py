"""The permutation p-value: the chance of this z or less, if the arms are shuffled within strata."""

from scipy.special import ndtr

from .risk_sets import RiskSets
from .saddlepoint import lumpiness, saddlepoint
from .shuffles import can_be_counted, shuffled_p_value

DRAWS = 20_000
_FEWEST_PER_STRATUM = 10  # events, on average, for the saddlepoint
_MOST_SHUFFLED = 5000  # events; with more, Φ(z) is about as accurate as the draws, and far quicker


def permutation_p_value(data: RiskSets, z: float, variance: float) -> float:
    """By counting where that is possible, by formula where that is accurate, or else by draws."""
    if can_be_counted(data):
        return shuffled_p_value(data, z, draws=None)
    events = data.event.sum()
    if events >= _FEWEST_PER_STRATUM * len(data.sizes):
        tilted = saddlepoint(data, z, variance)
        lumps = lumpiness(data.hazard, data.sizes, data.experimental / data.sizes, data.by_stratum)
        if tilted and tilted.is_accurate(lumps.prod()):
            return float(tilted.p_value(z))
    return shuffled_p_value(data, z, DRAWS) if events <= _MOST_SHUFFLED else float(ndtr(z))
