"""Lesson 00: the whole method on GBCS."""

from functools import cache

from ... import PROCEDURES, Procedure, Schedule, analyse, load_gbcs
from ...display.figures.canvas import Picture
from ..exercises import TWO_SIDED, Exercise
from ..explorer import Control, Explorer, steps

gbcs = cache(load_gbcs)


def region(procedure: str, pfs_weight: float, pfs_events: int, os_events: int) -> Picture:
    chosen = Procedure(procedure, pfs_weight=pfs_weight)
    return analyse(gbcs(), Schedule(pfs_events, os_events), chosen).plot("region")


def _p_of_pfs(look: str) -> float:
    return float(analyse(gbcs(), Schedule(200, 150)).tests.loc[("PFS", look), "p"])


EXPLORERS = {
    "gbcs": Explorer(
        {
            "procedure": Control("procedure", PROCEDURES, "EX/LAST"),
            "pfs_weight": Control("PFS share of α", steps(0, 1, 0.05), 0.2),
            "pfs_events": Control("PFS events at the interim", range(100, 261, 10), 250),
            "os_events": Control("deaths at the final look", range(145, 171, 5), 160),
        },
        region,
    )
}

EXERCISES = {
    "0.1": Exercise(
        lambda: (1 - 0.2) * 0.025,
        "PFS takes a fifth of 0.025, and OS takes the rest.",
        {
            TWO_SIDED: lambda: (1 - 0.2) * 0.05,
            "That is the whole of α, but Bonferroni never gives PFS's share back.": lambda: 0.025,
            "That is PFS's level. OS has the rest.": lambda: 0.2 * 0.025,
        },
    ),
    "0.2": Exercise(
        lambda: _p_of_pfs("interim"),
        'Make a new Schedule, and look up ("PFS", "interim") in the tests table.',
        {
            TWO_SIDED: lambda: 2 * _p_of_pfs("interim"),
            "That is the final look. PFS is decided at the interim.": lambda: _p_of_pfs("final"),
        },
        tolerance=1e-4,
    ),
}
