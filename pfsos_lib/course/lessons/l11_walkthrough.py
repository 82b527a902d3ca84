"""Lesson 11: a trial from interim to final."""

from functools import cache

from ... import PROCEDURES, Procedure, Schedule, Trial, analyse, read_trial
from ...common import bundle
from ...display.figures.canvas import Picture
from ..exercises import Exercise
from ..explorer import Control, Explorer
from ..predictions import Prediction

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

PREDICTIONS = {
    "interim test": Prediction(
        (
            "EX/GS/LAST also uses the correlation, and it tests OS at the interim look "
            "as well. Will it find OS significant in the trial gain?"
        ),
        ("Yes, at the interim look", "Yes, at the final look", "No"),
        "No",
        (
            "The interim test of OS costs some α, and this trial did not need it. The "
            "final level is then just below the p-value."
        ),
    ),
}

EXERCISES = {
    "early win": Exercise(
        lambda: analyse(reference_trial("early"), SCHEDULE, "EX/FIRST").rejected["OS"],
        (
            "Once PFS has won, how much α does FIRST let OS use at the interim look?",
            "FIRST spends the recycled 0.005 at once. Compare the p-value with that.",
        ),
        {
            "That is what LAST would do. FIRST spends PFS's share at once.": lambda: "final",
            "PFS has won, so OS holds all of α.": lambda: "never",
        },
        form='"interim", "final" or "never"',
    ),
    "adjusted p-value of gain": Exercise(
        lambda: _adjusted_p("BON"),
        (
            "At which α would the p-value just reach its level?",
            "BON tests OS at 0.8·α. For which α is that equal to the final OS p-value?",
        ),
        {
            "That is the p-value itself, but OS gets only 0.8 of α.": lambda: _adjusted_p("OS"),
            "That is EX/LAST's. The question is about BON.": lambda: _adjusted_p("EX/LAST"),
        },
        tolerance=5e-4,
    ),
    "adjusted p-value": Exercise(
        lambda: 0.012 / 0.6,
        (
            "At which α would the p-value just reach its level?",
            "OS is tested at 0.6·α. Set that equal to the p-value, and solve for α.",
        ),
        {
            "That is the p-value itself, but OS gets only a part of α.": lambda: 0.012,
            "That uses the share of PFS. OS has the rest.": lambda: 0.012 / 0.4,
            "Divide by the share. An adjusted p-value is never the smaller.": lambda: 0.012 * 0.6,
        },
        tolerance=5e-4,
    ),
}
