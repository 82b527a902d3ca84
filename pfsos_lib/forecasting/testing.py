"""The log-rank tests of each continued trial, with the looks so far as they were."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..common.hypotheses import endpoint_of, population_of
from ..common.labels import Floats
from ..simulation.batch import Summary, summary_of
from ..statistics.cut import Cut, residual_products
from ..statistics.logrank import pooled_test
from ..trials.arrays import counted, tested_at
from ..trials.schedule import Schedule
from ..trials.trial import members_of
from .continuing import Continued, whole_trials
from .standing import Standing


def tested(
    standing: Standing,
    rest: Continued,
    cutoffs: Floats,
    past: Sequence[Cut],
    schedule: Schedule,
    p_value: str,
) -> Summary:
    """As a simulation keeps them. A look that misses its target is cut when follow-up ends."""
    trial, names, whole = standing.trial, counted(schedule), whole_trials(standing, rest)
    tolerance = trial.tolerance(standing.today)
    strata = None if trial.stratum is None else pd.factorize(trial.stratum)[0]
    # By draw, test and patient.
    residuals = np.zeros((len(cutoffs), len(schedule.looks) * len(names), whole.like.shape[1]))
    tests = [[test for cut in past for test in cut.tests.values()] for _ in cutoffs]
    for place, (cut, name) in enumerate((cut, name) for cut in past for name in names):
        ids = cut.data.id[members_of(cut.data, population_of(name))]
        by_id = pd.Series(cut.tests[name].residuals, ids.astype(str))
        residuals[:, place, : len(trial)] = by_id.reindex(trial.id.astype(str), fill_value=0)

    arms = trial.arm[whole.like]
    for cutoff in cutoffs.T[:, :, None]:
        follow_up = cutoff - whole.start
        for name in names:
            time, event = whole.endpoint(endpoint_of(name))
            time, event = np.minimum(time, follow_up), event & (time <= follow_up + tolerance)
            time[np.isinf(time)] = np.finfo(float).max
            counts = (follow_up >= 0) & members_of(trial, population_of(name))[whole.like]
            for draw, who in enumerate(counts):
                stratum = None if strata is None else strata[whole.like[draw][who]]
                data = time[draw][who], event[draw][who], arms[draw][who], stratum
                test = pooled_test(*data, tolerance, p_value)
                residuals[draw, len(tests[draw]), who] = test.residuals
                tests[draw].append(test)

    products = residuals @ residuals.mT
    if past:  # a snapshot can hold patients whom the trial no longer has
        so_far = residual_products(past)
        products[:, : len(so_far), : len(so_far)] = so_far
    permuted = tested_at(schedule, names).ravel() if p_value == "permutation" else None
    by_look = np.hstack([np.tile([cut.cutoff for cut in past], (len(cutoffs), 1)), cutoffs])
    return summary_of(tests, products, by_look, permuted)
