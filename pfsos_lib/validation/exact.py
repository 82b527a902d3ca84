"""Small cases whose answers are known without any simulation."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from .. import (
    IllnessDeath,
    Procedure,
    Scenario,
    Schedule,
    analyse,
    asymptotics,
    load_gbcs,
    logrank,
    obrien_fleming,
    pocock,
    read_trial,
)
from ..common import bundle
from ..common.labels import Floats
from .claims import CLOSED_FORM, COUNT, INDEPENDENT, ROUND_OFF, Claim
from .software import error_spent

_SIX_DECIMALS = 1e-6, "six decimals are given"


def claims(_: int) -> Iterator[Claim]:
    yield from _log_rank()
    yield from _levels()
    yield from _closure()
    harmless = IllnessDeath(0.3, 0.1, 0.1)
    for_ever = Schedule(1, 1, interim_date=300, final_date=300)
    yield Claim(
        "If λ02 = λ12 and nobody is censored, the PFS-OS correlation is λ02/(λ01 + λ02).",
        "lesson 04",
        CLOSED_FORM,
        0.25,
        asymptotics(Scenario(harmless, harmless, 100, 1), for_ever).correlation.iloc[0, 1],
        1e-3,
        "the quadrature's grid",
    )


def _log_rank() -> Iterator[Claim]:
    cases: dict[str, tuple[list[float], list[float], float]] = {
        "The last patient at risk adds nothing": ([1], [2], -1),
        "An event at time 0 counts": ([0, 2], [1, 3], -np.sqrt(8 / 13)),
        "Times that differ by round-off are tied": ([0.3, 1], [0.1 + 0.2, 2], -np.sqrt(3 / 7)),
    }
    for text, (control, experimental, z) in cases.items():
        arm = [0] * len(control) + [1] * len(experimental)
        yield Claim(
            f"{text}: z for control {control}, experimental {np.round(experimental, 9).tolist()}.",
            "by hand",
            CLOSED_FORM,
            z,
            logrank(control + experimental, [1] * len(arm), arm).z,
            1e-12,
            ROUND_OFF,
        )


def _levels() -> Iterator[Claim]:
    def os_bounds(fraction: float, of_final: float) -> Floats:
        procedure = Procedure("BON/GS", pfs_weight=0)
        return np.asarray(ndtri(procedure.levels(_correlation(0, of_final), fraction)["OS"]))

    source = "reference values for Lan and DeMets (1983)"
    yield Claim(
        "O'Brien-Fleming bounds with the interim at 100 of 200 deaths, and the final "
        "at 220 or 180.",
        source,
        INDEPENDENT,
        [-2.962588, -1.970175, -2.962588, -1.966731],
        [*os_bounds(0.5, 100 / 220), *os_bounds(0.5, 100 / 180)],
        *_SIX_DECIMALS,
    )
    yield Claim(
        "The same bounds at the extreme fraction 0.05.",
        source,
        INDEPENDENT,
        [-9.955146, -1.959964],
        os_bounds(0.05, 0.05),
        *_SIX_DECIMALS,
    )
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
    pairs = [np.array([[1, 0, r], [0, 1, 0], [r, 0, 1]]) for r in np.linspace(0, 0.9, 10)]
    spent = [error_spent(np.array([0.005, 0, 0.02]), matrix) for matrix in pairs]
    yield Claim(
        "Bonferroni spends less than α, and ever less as the correlation grows: each "
        "step's change.",
        "paper, Section 3.1",
        CLOSED_FORM,
        0,
        np.diff(spent, prepend=0.025),
        0,
        "an inequality",
        relation="≤",
    )
    bonferroni = Procedure("BON").levels(_correlation(0.7, 0.6), 0.6)
    yield Claim(
        "BON tests PFS at 0.005 at the interim, and OS at 0.02 at the final look only.",
        "paper, Table 2 and Section 3.1",
        CLOSED_FORM,
        [0.005, 0, 0.02],
        bonferroni.iloc[:3],
        1e-15,
        ROUND_OFF,
        misprint="OS tested at the interim in Table 2, and OS starting with 0.005 in Section 3.1",
    )
    hierarchy = Procedure("REC/GS", pfs_weight=1).levels(_correlation(0.7, 0.5), 0.5)
    yield Claim(
        "With all weight on PFS, REC/GS is hierarchical: PFS at α, then group-sequential OS.",
        "paper, Section 5.1",
        CLOSED_FORM,
        [0.025, 0, 0, float(obrien_fleming(0.5, 0.025))],
        hierarchy.iloc[[0, 1, 2, 4]],
        1e-15,
        ROUND_OFF,
    )


def _correlation(across: float, share: float) -> Floats:
    """The 4×4 matrix if the interim look has this share of the final one's information."""
    return np.kron([[1, share**0.5], [share**0.5, 1]], [[1, across], [across, 1]])


def _closure() -> Iterator[Claim]:
    trial, schedule = read_trial(bundle.path("data/reference/gain.csv")), Schedule(180, 240)
    gbcs = load_gbcs(), Schedule(250, 160)
    # All that is spent on OS at the interim falls just short of its p-value.
    p = analyse(*gbcs).tests.loc[("OS", "interim"), "p"]
    alpha, weight = 0.3, 0.01
    time = (ndtri(alpha * (1 - weight) / 2) / ndtri(0.9999 * p / 2)) ** 2
    uneven = Procedure("EX/GS/LAST", alpha, weight, spending_time=time)
    made = analyse(*gbcs, uneven, through="interim")
    yield Claim(
        "EX/GS/LAST is not consonant: with an interim OS p-value between g and ξg, the global null "
        "falls (1) and OS is not rejected (0).",
        "paper, Sections 3.2 and 5.3",
        CLOSED_FORM,
        [1, 0],
        [bool(made.global_rejected), bool(made.rejected["OS"])],
        0,
        COUNT,
    )
    made = analyse(trial, schedule, "REC")
    yield Claim(
        "While the global null stands, neither endpoint is rejected, though both p-values "
        "are under α.",
        "paper, Section 3",
        CLOSED_FORM,
        0,
        [bool(look) for look in made.rejected.values()],
        0,
        COUNT,
    )
    consonant = [Procedure("EX/LAST"), Procedure("EX/FIRST"), Procedure("REC/GS", spending=pocock)]
    yield Claim(
        "EX/LAST and EX/FIRST meet the conditions for consonance in a typical trial, and so does "
        "REC/GS with spending in proportion to the level: how many do.",
        "paper, Section 5.3",
        CLOSED_FORM,
        3,
        sum(analyse(trial, schedule, x).consonant for x in consonant),
        0,
        COUNT,
    )
