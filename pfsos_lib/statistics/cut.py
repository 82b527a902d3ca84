"""From a trial to the statistics at each of its cutoffs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.hypotheses import endpoint_of, population_of
from ..common.labels import ENDPOINTS, Floats
from ..trials.trial import ROUND_OFF, Trial, members_of, patients_of
from .logrank import LogRank, pooled_test


class Cut(NamedTuple):
    """The data at one cutoff, and the log-rank test of each hypothesis."""

    cutoff: float
    data: Trial
    tests: dict[str, LogRank]


def cut_at(
    trial: Trial,
    cutoff: float | None,
    p_value: str = "normal",
    hypotheses: Sequence[str] = ENDPOINTS,
) -> Cut:
    """The tests at this cutoff, or on the data as it stands."""
    data = trial if cutoff is None else trial.cut(cutoff)
    tolerance = ROUND_OFF * float(data.os_time.max(initial=0))
    if cutoff is not None:
        tolerance = max(tolerance, trial.tolerance(cutoff))
    tests = {}
    for name in hypotheses:
        patients = patients_of(data, name)
        time, event = patients.endpoint(endpoint_of(name))
        tests[name] = pooled_test(time, event, patients.arm, patients.stratum, tolerance, p_value)
    return Cut(np.nan if cutoff is None else cutoff, data, tests)


def residual_products(cuts: Sequence[Cut]) -> Floats:
    """For each pair of tests, the sum over the patients of the product of their two residuals.

    A patient who is absent from a look, or outside a population, has the residual 0 there.
    """
    # Snapshots can list their patients differently, so each id gets one column.
    columns, everyone = pd.factorize(np.concatenate([cut.data.id for cut in cuts]))
    ends = np.cumsum([len(cut.data) for cut in cuts])
    # By look, hypothesis and patient.
    residuals = np.zeros((len(cuts), len(cuts[0].tests), len(everyone)))
    for cut, present, rows in zip(cuts, np.split(columns, ends[:-1]), residuals, strict=True):
        for (name, test), row in zip(cut.tests.items(), rows, strict=True):
            population = population_of(name)
            members = present if population is None else present[members_of(cut.data, population)]
            row[members] = test.residuals
    matrix = residuals.reshape(-1, len(everyone))
    return matrix @ matrix.T
