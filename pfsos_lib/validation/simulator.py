"""`simulate` and `asymptotics`, against the simulation of data/reference/r/simulation.R."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .. import IllnessDeath, Procedure, Scenario, Schedule, asymptotics, read_design
from ..common import bundle
from .claims import CLOSED_FORM, INDEPENDENT, Claim, Run, Topic, rate_error, under
from .theory import WHY_FINITE, simulated

_R_TRIALS = 10_000
_SOURCE = "R survival and mvtnorm, by `make reference`"
_LIMIT = 0.005, "the limit's accuracy, as docs/method.md states it"


def claims(run: Run) -> Iterator[Claim]:
    for part in _simulation(run.seed), _limit(), _missed_target(run.seed):
        yield from under(Topic.SIMULATION, part)


def _varied() -> tuple[Scenario, Schedule, Procedure]:
    design = read_design(bundle.path("data/reference/varied.toml"))
    assert design.scenario is not None and isinstance(design.procedure, Procedure)
    return design.scenario, design.schedule, design.procedure


def _stored() -> pd.DataFrame:
    return pd.read_csv(bundle.path("data/reference/r_simulation.csv"), index_col="quantity")


def _against_r(
    text: str,
    ours: dict[str, Any],
    allowed: tuple[Any, str] = (1e-3, "R's stored digits"),
    trials: float = np.inf,
    covers: str = "",
) -> Claim:
    """If `ours` are means of so many `trials`, they vary as R's do."""
    theirs = _stored().loc[list(ours)]
    return Claim(
        text,
        _SOURCE,
        INDEPENDENT,
        theirs["value"],
        np.concatenate([np.ravel(x) for x in ours.values()]),
        *allowed,
        theirs["error"] * np.sqrt(1 + _R_TRIALS / trials),
        stored=True,
        covers=covers,
    )


def _rates(result: Any, procedure: Procedure) -> dict[str, Any]:
    going_on = result.rates_by_look(procedure, follow_futility=False)
    return {
        "rates": result.rates(procedure),
        "rates_going_on": result.rates(procedure, follow_futility=False),
        "by_look": result.rates_by_look(procedure),
        "by_look_going_on": going_on[["pfs", "os"]],
    }


def _effort(result: Any, procedure: Procedure) -> dict[str, Any]:
    return {
        name: result.effort(procedure, follow_futility=follow)[["duration", "patients"]]
        for name, follow in (("effort", True), ("effort_going_on", False))
    }


def _simulation(seed: int) -> Iterator[Claim]:
    scenario, schedule, procedure = _varied()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # a rare shared date
        run = simulated(scenario, schedule, 2 * _R_TRIALS, seed + 50)
    means = {"cutoff": run.cutoffs.mean().repeat(2), "patients": run.patients.mean().repeat(2)}
    means |= {name: getattr(run, name).mean() for name in ("events", "variance", "z")}
    yield _against_r(
        "Three looks at 2:1, with Weibull and piecewise hazards, frailty, dropout and rising "
        "accrual: mean cutoffs, counts and statistics, and the covariance of the z's.",
        means | {"covariance": run.z.cov().to_numpy()[np.tril_indices(6)]},
        trials=run.trials,
        covers="simulate Simulation.cutoffs Simulation.patients "
        "Simulation.events Simulation.variance Simulation.z",
    )
    baseline = Procedure("BON", pfs_weight=procedure.pfs_weight)
    gains = {
        name: run.differences(procedure, baseline, follow_futility=follow)["difference"]
        for name, follow in (("gain", True), ("gain_going_on", False))
    }
    yield _against_r(
        "Its rates under REC/GS, in all and by look, their gain over BON, and the expected "
        "effort, with and without stopping for futility.",
        _rates(run, procedure) | gains | _effort(run, procedure),
        trials=run.trials,
        covers="Simulation.rates Simulation.rates.[!g]* Simulation.rates_by_look "
        "Simulation.rates_by_look.[!g]* Simulation.differences Simulation.differences.[!g]* "
        "Simulation.effort Simulation.effort.[!g]*",
    )
    follow = {"rates": True, "rates_going_on": False}
    errors = [run.standard_errors(procedure, follow_futility=x) for x in follow.values()]
    errors.append(run.differences(procedure, baseline)["standard_error"])
    yield Claim(
        "The standard errors of those rates and gains are R's, scaled to twice as many trials.",
        _SOURCE,
        INDEPENDENT,
        _stored().loc[[*follow, "gain"], "error"] / np.sqrt(2),
        np.ravel(errors),
        error=0.5 / _R_TRIALS,  # at most, for the standard error of a rate
        stored=True,
        covers="Simulation.standard_errors Simulation.standard_errors.[!g]*",
    )


def _limit() -> Iterator[Claim]:
    scenario, schedule, procedure = _varied()
    limit = asymptotics(scenario, schedule)
    events = [limit.expected_events(e, date) for (e, _), date in limit.tests["cutoff"].items()]
    events[1] = limit.os_fraction * schedule.totals["OS"]
    yield _against_r(
        "Its limit: dates, counts and estimated correlations, against trials of 30,000 patients.",
        {
            "large_cutoff": limit.tests["cutoff"],
            "large_patients": limit.tests["patients"],
            "large_events": events,
            "large_correlation": limit.estimated_correlation.to_numpy()[np.tril_indices(6, -1)],
        },
        covers="asymptotics Limit.tests Limit.expected_events Limit.estimated_correlation "
        "Limit.os_fraction",
    )
    yield _against_r(
        "The medians and average hazard ratios that it implies, against the same trials.",
        {
            "large_hazard_ratio": limit.effects()["hazard_ratio"],
            "large_effects": scenario.effects(),
        },
        covers="Limit.effects Scenario.effects",
    )
    yield _against_r(
        "The limit's means and covariance of the z's.",
        {"z": limit.tests["z"], "covariance": limit.covariance.to_numpy()[np.tril_indices(6)]},
        (np.log(scenario.patients) / scenario.patients, WHY_FINITE),
        covers="Limit.covariance",
    )
    yield _against_r(
        "The limit's rates, in all and by look.",
        _rates(limit, procedure),
        _LIMIT,
        covers="Limit.rates Limit.rates.[!g]* Limit.rates_by_look Limit.rates_by_look.[!g]*",
    )
    yield _against_r(
        "The limit's expected duration and patients.",
        _effort(limit, procedure),
        ([0.1, 0.5, 0.1, 0.5], "0.005 in a rate, times the most that stopping saves"),
        covers="Limit.effort Limit.effort.[!g]*",
    )


def _missed_target(seed: int) -> Iterator[Claim]:
    arm = IllnessDeath(0.2, 0.1, 0.1)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        run = simulated(Scenario(arm, arm, 40, 1, dropout=0.1), Schedule(5, 18), 20_000, seed + 52)
    chance = stats.binom.cdf(17, 40, 0.5)
    counts = run.irregular.sum(), run.irregularities("BON").iloc[0]
    yield Claim(
        "If half drop out before death, a target of 18 deaths in 40 is missed as a binomial says.",
        "by hand",
        CLOSED_FORM,
        chance,
        [x["missed OS target"] / run.trials for x in counts],
        error=rate_error(chance, run.trials),
        covers="Simulation.irregular Simulation.irregularities",
    )
