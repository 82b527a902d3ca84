"""The unit in which a reader expects a trial's times."""

import numpy as np

from ..common.labels import DAYS_IN
from ..trials.trial import Trial

_SHORT_TRIAL = 120  # days


def shown_unit(trial: Trial) -> tuple[str, float]:
    """Its name, and its length in the trial's own unit. Long trials in days get months."""
    if trial.time_unit == "days" and trial.os_time.max(initial=0) > _SHORT_TRIAL:
        return "months", DAYS_IN["months"]
    return trial.time_unit, 1.0


def time_text(trial: Trial, time: float) -> str:
    """In the shown unit, with the same decimals for all of one trial's times."""
    if not np.isfinite(time):
        return "not reached" if np.isinf(time) else "not estimable"
    _, length = shown_unit(trial)
    typical = float(np.median(trial.pfs_time)) / length or 1
    decimals = max(int(np.ceil(1.3 - np.log10(typical))), 0)  # 1 from 2 to 20
    return f"{time / length:,.{decimals}f}"
