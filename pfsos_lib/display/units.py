"""The unit in which a reader expects a trial's times."""

from ..common.labels import DAYS_IN
from ..trials.trial import Trial

_SHORT_TRIAL = 120  # days


def shown_unit(trial: Trial) -> tuple[str, float]:
    """Its name, and its length in the trial's own unit. Long trials in days get months."""
    if trial.time_unit == "days" and trial.os_time.max(initial=0) > _SHORT_TRIAL:
        return "months", DAYS_IN["months"]
    return trial.time_unit, 1.0
