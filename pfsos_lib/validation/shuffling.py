"""Permutation p-values, against counting and shuffling that share no code with them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import numpy as np

from .. import (
    Trial,
    analyse,
    analyse_snapshot,
    logrank,
    paper,
    read_trial,
    simulate,
)
from ..common import bundle
from ..common.labels import ENDPOINTS, Counts, Flags, Floats
from ..statistics.permutation import DRAWS
from .claims import INTERNAL, ROUND_OFF, SHUFFLING, Claim, Run, Topic, rate_error, under

SHUFFLES, _FEWER = 200_000, 50_000
_ACCURACY = 0.05  # relative; docs/method.md states it
_SOURCE = "validation/shuffling.py"


def claims(run: Run) -> Iterator[Claim]:
    yield from under(Topic.PERMUTATION, _claims(run.seed))


def _claims(seed: int) -> Iterator[Claim]:
    file = bundle.path("data/reference/small_unequal.csv")
    plain, stratified = read_trial(file), read_trial(file, strata="stratum")
    random = np.random.default_rng(seed + 29)
    tiny = [_drawn(random, random.integers(4, 17), random.integers(1, 4)) for _ in range(40)]
    yield Claim(
        "In 40 random trials of 4 to 16 patients, with ties and strata, p is the share of all "
        "assignments.",
        _SOURCE,
        SHUFFLING,
        [share_at_or_below(t, e, a, s, every_assignment(a, s)) for t, e, a, s in tiny],
        [logrank(*x, p_value="permutation").p for x in tiny],
        1e-12,
        ROUND_OFF,
        covers="logrank.p_value",
    )
    sparse = [_drawn(random, 60, 7) for _ in range(6)]
    shares = [share_at_or_below(t, e, a, s, shuffled(a, s, _FEWER, seed)) for t, e, a, s in sparse]
    yield Claim(
        "In six of 60 patients, with too few events in a stratum for a formula, it is the share "
        "of shuffles.",
        _SOURCE,
        SHUFFLING,
        shares,
        [logrank(*x, p_value="permutation").p for x in sparse],
        5 / DRAWS,
        "a few draws, where so few pass that their number is not normal",
        rate_error(shares, _FEWER, DRAWS),
    )
    shares = [_share_of_shuffles(x, e, seed + 30) for x in (plain, stratified) for e in ENDPOINTS]
    yield Claim(
        "In 90 patients at 2:1, with ties, with and without strata, p is the share of shuffles.",
        _SOURCE,
        SHUFFLING,
        shares,
        np.ravel(
            [analyse_snapshot(x, p_value="permutation").tests["p"] for x in (plain, stratified)]
        ),
        _ACCURACY * np.array(shares),
        "the stated accuracy of 5%",
        rate_error(shares, SHUFFLES),
        covers="analyse_snapshot.p_value",
    )

    scenario, schedule = paper.error_study(4, 128)
    scenario = replace(scenario, allocation=2 / 3)
    trials = simulate(scenario, schedule, 500, seed + 31, progress=False, p_value="permutation")
    # The kinds of p-value differ most in a tail.
    rows = (trials.z["OS", "final"] + 2).abs().nsmallest(4).index
    analyses = [analyse(trials.trial(row), schedule, p_value="permutation") for row in rows]
    share = np.mean(
        [_share_of_shuffles(x.data("final"), "OS", seed + 32 + k) for k, x in enumerate(analyses)]
    )
    yield Claim(
        "So is its mean from `analyse`, and from `simulate`, in four drawn trials of 128 patients "
        "at 2:1 with z near −2.",
        _SOURCE,
        SHUFFLING,
        share,
        [np.mean([x.tests["p"].iloc[-1] for x in analyses]), trials.p["OS", "final"][rows].mean()],
        _ACCURACY * share,
        "the stated accuracy of 5%",
        rate_error(share, len(rows) * SHUFFLES),
        covers="analyse.p_value Simulation.p",
    )
    scenario, schedule = paper.error_study(4, 256)
    scenario = replace(scenario, allocation=float(random.choice([0.35, 0.67])))
    trials = simulate(scenario, schedule, 20, seed + 36, progress=False, p_value="permutation")
    own = [analyse(trials.trial(x), schedule, p_value="permutation").tests["p"] for x in range(20)]
    yield Claim(
        "In 20 trials of 256 patients, `simulate` has the p-values of `analyse`: their ratio.",
        "pfsos_lib/statistics/permutation.py",
        INTERNAL,
        1,
        (trials.p / np.array(own)).dropna(axis=1, how="all"),
        0.01,
        "where the simulator ends its iterations",
    )


def _drawn(random: np.random.Generator, patients: Any, strata: Any) -> Any:
    while True:
        arm = (random.random(patients) < random.choice([0.3, 0.5, 0.7])).astype(int)
        time = random.exponential(1 + arm * random.choice([-0.5, 0, 2])).round(random.integers(3))
        event = random.random(patients) < random.choice([0.4, 0.9])
        stratum = random.integers(strata, size=patients).astype(float)
        if abs(plain_z(time, event, arm[None], stratum)) > 1e-9:  # it has some information
            return time, event, arm, stratum


def _share_of_shuffles(trial: Trial, endpoint: str, seed: int) -> float:
    strata = np.zeros(len(trial)) if trial.stratum is None else trial.stratum
    arms = shuffled(trial.arm, strata, SHUFFLES, seed)
    return share_at_or_below(*trial.endpoint(endpoint), trial.arm, strata, arms)


def plain_z(time: Floats, event: Flags, arms: Counts, strata: Floats) -> Floats:
    """The textbook log-rank z for each row of `arms`; 0 if it has no information."""
    score, variance = np.zeros((2, len(arms)))
    by_patient = np.ascontiguousarray(arms.T)
    for stratum, when in sorted(set(zip(strata[event], time[event], strict=True))):
        at_risk = (strata == stratum) & (time >= when)
        failing = at_risk & event & (time == when)
        y, d = at_risk.sum(), failing.sum()
        share = by_patient[at_risk].sum(axis=0, dtype=np.int32) / y
        score += by_patient[failing].sum(axis=0) - d * share
        variance += d * share * (1 - share) * (y - d) / max(y - 1, 1)
    return score / np.sqrt(np.where(variance > 0, variance, np.inf))


def share_at_or_below(
    time: Floats, event: Flags, arm: Counts, strata: Floats, arms: Counts
) -> float:
    observed = plain_z(time, event, arm[None], strata)
    return float(np.mean(plain_z(time, event, arms, strata) <= observed + 1e-9))


def every_assignment(arm: Counts, strata: Floats) -> Counts:
    groups = [np.flatnonzero(strata == x) for x in np.unique(strata)]
    picks = list(product(*(combinations(who, arm[who].sum()) for who in groups)))
    arms = np.zeros((len(picks), len(arm)), dtype=int)
    for row, pick in zip(arms, picks, strict=True):
        row[[who for part in pick for who in part]] = 1
    return arms


def shuffled(arm: Counts, strata: Floats, count: int, seed: int = 0) -> Counts:
    arms, random = np.tile(arm.astype(np.int8), (count, 1)), np.random.default_rng(seed)
    for who in (strata == x for x in np.unique(strata)):
        arms[:, who] = random.permuted(arms[:, who], axis=1)
    return arms
