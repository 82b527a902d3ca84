"""Against lifelines and scipy, on GBCS and on freshly drawn trials."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from lifelines.statistics import logrank_test
from scipy import integrate, stats

from .. import IllnessDeath, Procedure, Scenario, Schedule, analyse, load_gbcs, logrank
from ..common.labels import ENDPOINTS, PAPER_LOOKS, Counts, Flags, Floats
from .claims import INDEPENDENT, ROUND_OFF, Claim, Run, Topic, under

_UNEQUAL = Scenario(
    IllnessDeath(0.2, 0.05, 0.25), IllnessDeath(0.1, 0.05, 0.2), 240, 18, 0.02, 2 / 3
)


def claims(run: Run) -> Iterator[Claim]:
    yield from under(Topic.STATISTICS, _log_rank(run.seed))
    yield from under(Topic.DECISIONS, _alpha_spent())


def _log_rank(seed: int) -> Iterator[Claim]:
    gbcs = analyse(load_gbcs(), Schedule(250, 160), "EX/GS/LAST")
    data = [(*gbcs.data(x).endpoint(e), gbcs.data(x).arm) for x in PAPER_LOOKS for e in ENDPOINTS]
    drawn = [_UNEQUAL.draw(seed + k).cut(24) for k in range(5)]
    tied = [(np.ceil(trial.os_time), trial.os_event, trial.arm) for trial in drawn]
    for name, sets in ("GBCS at both cutoffs", data), ("2:1 trials with heavy ties", tied):
        ours = np.array([logrank(*each).z for each in sets])
        yield Claim(
            f"The log-rank z, with its sign, on {name}.",
            "scipy.stats.logrank",
            INDEPENDENT,
            [scipy_z(*each) for each in sets],
            ours,
            1e-10,
            ROUND_OFF,
            covers="logrank LogRank.z",
        )
        yield Claim(
            f"The log-rank z² on {name}.",
            "lifelines logrank_test",
            INDEPENDENT,
            [lifelines_squared_z(*each) for each in sets],
            ours**2,
            1e-10,
            ROUND_OFF,
        )

    # Ranks have no near-ties, which we would merge and lifelines would not.
    time, event, arm = stats.rankdata(drawn[0].os_time, "ordinal"), drawn[0].os_event, drawn[0].arm
    for name, strata in ("", None), (", in three strata", np.arange(len(arm)) % 3):
        yield Claim(
            f"The residuals are Cox score residuals at β = 0{name}.",
            "lifelines CoxPHFitter",
            INDEPENDENT,
            cox_residuals(time, event, arm, strata),
            logrank(time, event, arm, strata).residuals,
            1e-10,
            ROUND_OFF,
            covers="LogRank.residuals logrank.strata",
        )


def _alpha_spent() -> Iterator[Claim]:
    gbcs = analyse(load_gbcs(), Schedule(250, 160), "EX/GS/LAST")
    tested = [0, 1, 3]
    matrix = gbcs.correlation.to_numpy()
    spent = [
        error_spent(
            Procedure(name).levels(matrix, gbcs.os_fraction).to_numpy()[:3],
            matrix[np.ix_(tested, tested)],
        )
        for name in ("EX/LAST", "EX/GS/LAST")
    ]
    yield Claim(
        "The exhaustive procedures' global test spends exactly α.",
        "paper, Section 3; scipy quadrature",
        INDEPENDENT,
        0.025,
        spent,
        1e-8,
        "the quadrature's accuracy",
        covers="Procedure.levels",
    )


def scipy_z(time: Floats, event: Flags, arm: Counts) -> float:
    groups = (stats.CensoredData.right_censored(time[arm == x], ~event[arm == x]) for x in (1, 0))
    return float(stats.logrank(*groups).statistic)


def lifelines_squared_z(time: Floats, event: Flags, arm: Counts) -> float:
    new, old = arm == 1, arm == 0
    return float(logrank_test(time[new], time[old], event[new], event[old]).test_statistic)


def cox_residuals(time: Floats, event: Flags, arm: Counts, strata: Counts | None) -> Floats:
    """For data without ties, which lifelines treats by Efron's rule."""
    frame = pd.DataFrame({"time": time, "event": event, "arm": arm})
    if strata is not None:
        frame["stratum"] = strata
    cox = CoxPHFitter().fit(frame, "time", "event", strata=None if strata is None else "stratum")
    cox.params_[:] = 0
    return np.asarray(cox.compute_residuals(frame, "score").sort_index()["arm"])


def error_spent(levels: Floats, correlation: Floats) -> float:
    """Pr(any of three tests passes), by plain nested integration over the first two z's."""
    bounds = np.maximum(stats.norm.ppf(levels), -9)
    root = np.linalg.cholesky(correlation)

    def none_passes(first: float) -> float:
        def given_second(second: Floats) -> Floats:
            third = (bounds[2] - root[2, 0] * first - root[2, 1] * second) / root[2, 2]
            return np.asarray(stats.norm.pdf(second) * stats.norm.sf(third))

        low = np.clip((bounds[1] - root[1, 0] * first) / root[1, 1], -9, 9)
        return float(stats.norm.pdf(first) * integrate.fixed_quad(given_second, low, 9, n=300)[0])

    return float(1 - integrate.quad(none_passes, bounds[0], 9, epsabs=1e-11, epsrel=1e-11)[0])
