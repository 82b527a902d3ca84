"""Small cases whose answers are known without any simulation."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.special import ndtr, ndtri

from .. import (
    HwangShihDeCani,
    IllnessDeath,
    Procedure,
    Scenario,
    Schedule,
    Trial,
    analyse,
    asymptotics,
    logrank,
    obrien_fleming,
    pocock,
)
from .claims import CLOSED_FORM, COUNT, PUBLISHED, ROUND_OFF, Claim, Run, Topic, under


def claims(_: Run) -> Iterator[Claim]:
    yield from under(Topic.STATISTICS, _log_rank())
    yield from under(Topic.DECISIONS, chain(_spending(), _levels()))
    yield from under(Topic.SIMULATION, _limit())


def _limit() -> Iterator[Claim]:
    harmless = IllnessDeath(0.3, 0.1, 0.1)
    for_ever = Schedule(1, 1, interim_date=300, final_date=300)
    yield Claim(
        "If λ02 = λ12 and nobody is censored, the PFS-OS correlation is λ02/(λ01 + λ02).",
        "docs/method.md",
        CLOSED_FORM,
        0.25,
        asymptotics(Scenario(harmless, harmless, 100, 1), for_ever).correlation.iloc[0, 1],
        1e-3,
        "the quadrature's grid",
        covers="Limit.correlation",
    )


def _log_rank() -> Iterator[Claim]:
    test = logrank([0, 2, 1, 3], [1, 1, 1, 1], [0, 0, 1, 1])
    yield Claim(
        "Events at 0 and 2 on control, and at 1 and 3, give U = −2/3, V = 13/18 and p = Φ(U/√V).",
        "by hand",
        CLOSED_FORM,
        [4, -2 / 3, 13 / 18, ndtr(-np.sqrt(8 / 13))],
        [test.events, test.score, test.variance, test.p],
        1e-12,
        ROUND_OFF,
        covers="LogRank.events LogRank.score LogRank.variance LogRank.p",
    )
    times, ones = np.array([2.0, 3, 4, 9]), np.ones(4, dtype=bool)
    trial = Trial(
        arm=np.array([0, 1, 0, 1]),
        entry=np.arange(4.0),
        pfs_time=times - 1,
        pfs_event=ones,
        os_time=times,
        os_event=ones,
        time_unit="months",
    )
    in_years = Schedule(3, 4, interim_date=0.5, time_unit="years")
    yield Claim(
        "Of deaths in months 2, 4, 6 and 12, the last ends the data. Two have happened by a PFS "
        "event in month 5, and three after half a year.",
        "by hand",
        CLOSED_FORM,
        [12, 0.5, 0.75],
        [trial.last_date(), *(analyse(trial, x).os_fraction for x in (Schedule(3, 4), in_years))],
        0,
        COUNT,
        covers="Trial.last_date Analysis.os_fraction",
    )


def _spending() -> Iterator[Claim]:
    t, alpha = np.array([0.2, 0.5, 0.9, 1]), 0.025
    yield Claim(
        "What the three families of spending functions have spent, at four fractions.",
        "Lan and DeMets (1983); Hwang, Shih and De Cani (1990)",
        CLOSED_FORM,
        [
            2 - 2 * ndtr(ndtri(1 - alpha / 2) / np.sqrt(t)),
            alpha * np.log(1 + np.expm1(1) * t),
            *(alpha * (1 - np.exp(-gamma * t)) / (1 - np.exp(-gamma)) for gamma in (-4, 1)),
        ],
        [f(t, alpha) for f in (obrien_fleming, pocock, HwangShihDeCani(-4), HwangShihDeCani(1))],
        1e-12,
        ROUND_OFF,
        covers="obrien_fleming pocock HwangShihDeCani",
    )


def _levels() -> Iterator[Claim]:
    final = [Procedure("EX/LAST").levels(x, 0.5).iloc[2] for x in (np.eye(4), np.ones((4, 4)))]
    yield Claim(
        "EX/LAST's final level is 0.02/0.995 for independent tests, and α for identical ones.",
        "paper, Section 3.1",
        CLOSED_FORM,
        [0.02 / 0.995, 0.025],
        final,
        1e-12,
        ROUND_OFF,
    )
    bonferroni = Procedure("BON").levels(0.5 + np.eye(4) / 2, 0.6)
    yield Claim(
        "BON tests PFS at 0.005 at the interim, and OS at 0.02 at the final look only.",
        "paper, Table 2 and Section 3.1",
        PUBLISHED,
        [0.005, 0, 0.02],
        bonferroni.iloc[:3],
        1e-15,
        ROUND_OFF,
        misprint="OS tested at the interim in Table 2, and OS starting with 0.005 in Section 3.1",
    )
