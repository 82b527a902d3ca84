"""Lesson 03: the log-rank test by hand."""

from typing import Any

import numpy as np
from scipy import stats

from ... import logrank
from ...common.labels import Counts, Flags, Floats
from ..exercises import CENSORING, SIGN, TWO_SIDED, Exercise
from ..predictions import Prediction
from .l02_cutoffs import twelve_patients
from .older_copies.logrank import drawn as drawn  # copies from 0.2 import it here

# With a tie, censoring at an event time, a patient who has not entered, and a last one at risk.
_CASES = [
    (np.array([2, 3, 3, 3, 5, 0, 7, 9.0]), np.array([1, 1, 1, 0, 0, 0, 1, 1], bool), np.array(arm))
    for arm in ([0, 0, 1, 1, 0, 1, 0, 1], [1, 0, 0, 1, 1, 0, 1, 0])
]


def _log_rank(time: Floats, event: Flags, arm: Counts) -> tuple[float, float]:
    test = logrank(time, event, arm)
    return test.score, test.variance


def _without_factor_for_ties(time: Floats, event: Flags, arm: Counts) -> tuple[float, float]:
    p = np.array([arm[time >= s].mean() for s in time[event]])
    return logrank(time, event, arm).score, float(np.sum(p * (1 - p)))


def _residuals(time: Floats, event: Flags, arm: Counts) -> Floats:
    return logrank(time, event, arm).residuals


def _events_alone(time: Floats, event: Flags, arm: Counts) -> Any:
    return event * (arm - np.array([arm[time >= s].mean() for s in time]))


def _event_in_every_column(time: Floats, event: Flags, arm: Counts) -> Any:
    columns = [(arm - arm[time >= s].mean()) * (time != s) for s in np.unique(time[event])]
    return _residuals(time, event, arm) + event * np.sum(columns, axis=0)


DRAGGABLES = {
    "risk sets": twelve_patients(
        "risk sets",
        "Beside them is a column of dots for each event time, with the patients at risk. Under "
        "it are the experimental arm's observed and expected events, which add up to U and V.",
    ),
    "residuals": twelve_patients(
        "residuals",
        "Beside them is a table of terms, with a row for each patient and a column for each "
        "event time. The rows add up to the residuals, which are drawn as bars.",
    ),
}

PREDICTIONS = {
    "order alone": Prediction(
        "Patient 5, a control patient, progresses in calendar month 10. Suppose that you drag "
        "that progression one month earlier. What happens to U?",
        ("It falls", "It stays the same", "It rises"),
        "It stays the same",
        "The column gets another heading, but it holds the same dots. The test uses only the "
        "order of the times. Go one month further, and the event joins another risk set.",
    ),
}

EXERCISES = {
    "log_rank": Exercise(
        _log_rank,
        (
            "Put the lines for one column into a loop over np.unique(time[event]), and add up. "
            "Take care not to divide by 0 when only one patient is at risk.",
            "In the loop, add arm[now].sum() − d·f to the score, and d·f·(1 − f) times the factor "
            "for ties to the variance. That factor is (Y − d)/(Y − 1) if Y > 1, and otherwise 1.",
        ),
        {
            SIGN: lambda time, event, arm: _log_rank(time, event, 1 - arm),
            CENSORING: lambda time, event, arm: _log_rank(time, time >= 0, arm),
            "U is right. V lacks the factor for tied events.": _without_factor_for_ties,
        },
        cases=_CASES,
        form="two numbers, U and V",
    ),
    "residuals": Exercise(
        _residuals,
        (
            "Use the loop of log_rank. Each round now adds a whole column to an array of totals.",
            "With the arrays now and at_risk, a column is (arm − f) * (now − at_risk * d / Y).",
        ),
        {
            SIGN: lambda time, event, arm: -_residuals(time, event, arm),
            "That counts the events alone. Everyone at risk also expects d/Y of them.": (
                _events_alone
            ),
            "That counts a patient's event in every column. Use now, and not event.": (
                _event_in_every_column
            ),
        },
        cases=_CASES,
        form="an array with one residual per patient",
    ),
    "p-value of a score": Exercise(
        lambda: stats.norm.cdf(-12 / 6),
        (
            "First standardise the score. Then remember which tail favours the treatment.",
            "z is U/√V, and the p-value is Φ(z).",
        ),
        {
            TWO_SIDED: lambda: 2 * stats.norm.cdf(-12 / 6),
            SIGN: lambda: stats.norm.cdf(12 / 6),
            "Divide by the square root of V.": lambda: stats.norm.cdf(-12 / 36),
        },
        tolerance=5e-4,
    ),
}
