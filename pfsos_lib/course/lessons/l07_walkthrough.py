"""Lesson 07: a trial from interim to final."""

from functools import cache

from ... import PROCEDURES, Procedure, Schedule, Trial, analyse, read_trial
from ...common import bundle
from ...display.figures.canvas import Picture
from ..exercises import Exercise
from ..explorer import Control, Explorer

SCHEDULE = Schedule(180, 240)


@cache
def reference_trial(name: str) -> Trial:
    return read_trial(bundle.path(f"data/reference/{name}.csv"))


def path_taken(procedure: str, trial: str) -> Picture:
    return analyse(reference_trial(trial), SCHEDULE, procedure).plot("flow")


def _adjusted_p(name: str) -> float:
    return float(analyse(reference_trial("gain"), SCHEDULE, Procedure(name)).adjusted_p["OS"])


EXPLORERS = {
    "path": Explorer(
        {
            "procedure": Control("procedure", PROCEDURES, "EX/LAST"),
            "trial": Control("trial", ["gain", "early"], "gain"),
        },
        path_taken,
    )
}

EXERCISES = {
    "7.1": Exercise(
        lambda: analyse(reference_trial("early"), SCHEDULE, "EX/FIRST").rejected["OS"],
        'Answer "interim", "final" or "never". What does FIRST do with PFS\'s share?',
        {"That is what LAST would do. FIRST spends PFS's share at once.": lambda: "final"},
    ),
    "7.2": Exercise(
        lambda: _adjusted_p("BON"),
        "BON tests OS at 0.8·α. For which α is that equal to the final OS p-value?",
        {
            "That is the p-value itself, but OS gets only 0.8 of α.": lambda: _adjusted_p("OS"),
            "That is EX/LAST's. The question is about BON.": lambda: _adjusted_p("EX/LAST"),
        },
        tolerance=1e-4,
    ),
}
