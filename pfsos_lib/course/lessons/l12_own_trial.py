"""Lesson 12: your own trial. The first five exercises serve older copies of it."""

import html
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ... import (
    Analysis,
    IllnessDeath,
    Procedure,
    Scenario,
    Schedule,
    Trial,
    analyse,
    plan,
    read_trial,
)
from ...common import bundle
from ...display.figures.canvas import ENDPOINT_COLOURS, GREY, Picture, canvas, label, legend
from ..exercises import SIGN, TWO_SIDED, Exercise
from ..explorer import Control, Explorer
from ..predictions import Prediction

_PREDICTED = pd.Timestamp("2023-04-30")
_WEEKS = range(-12, 13, 2)
_CAPSTONE = Scenario(IllnessDeath(0.12, 0.03, 0.12), IllnessDeath(0.08, 0.02, 0.1), 700, 24, 0.005)


@cache
def _example(experimental: str = "Drug A") -> Trial:
    return read_trial(bundle.path("data/examples/adtte_final.csv"), experimental=experimental)


@cache
def _by_week() -> pd.DataFrame:
    rows = {}
    for weeks in _WEEKS:
        schedule = Schedule(350, 380, _PREDICTED + timedelta(weeks=weeks), "2024-09-30")
        analysis = analyse(_example(), schedule, "EX/GS")
        events, levels = analysis.tests["events"], analysis.levels
        rows[weeks] = {
            "PFS": events["PFS", "interim"],
            "OS": events["OS", "interim"],
            **{look: levels["global", "OS", look] for look in ("interim", "final")},
        }
    return pd.DataFrame(rows).T


def moving_cutoff(weeks: int) -> Picture:
    figure, (counts, levels) = canvas(
        "Events at the interim, and the OS levels that follow, as the interim cutoff moves.", 2
    )
    table = _by_week()
    now, forecast = table.loc[weeks], table.loc[0]
    for endpoint, name in ("PFS", "PFS events"), ("OS", "deaths"):
        colour = ENDPOINT_COLOURS[endpoint]
        counts.plot(table[endpoint], color=colour, label=name)
        counts.plot(weeks, now[endpoint], "o", color=colour)
    counts.axhline(350, color=GREY, linewidth=0.8, label="PFS target")
    counts.set(xlim=(-13, 13), ylim=(120, 430))
    title = f"{now['PFS']:.0f} PFS events, and {now['OS']:.0f} of 380 deaths"
    label(counts, "weeks by which the cutoff moves", "events at the interim look", title)

    looks, colour = ["interim", "final"], ENDPOINT_COLOURS["OS"]
    dates = ("on the forecast date", forecast, "white", -0.2), ("moved", now, colour, 0.2)
    for name, row, fill, shift in dates:
        places = np.arange(len(looks)) + shift
        bars = levels.bar(places, row[looks], 0.38, color=fill, edgecolor=colour, label=name)
        levels.bar_label(bars, fmt="%.4f")
    levels.set_xticks(range(len(looks)), looks)
    levels.set_ylim(0, 0.024)
    label(levels, "look", "level of OS in the global test", "The levels follow the deaths observed")
    legend(figure, counts, levels)
    return figure


def _final_os_z(experimental: str) -> float:
    return float(
        analyse(_example(experimental), Schedule(350, 380)).tests.loc[("OS", "final"), "z"]
    )


def _z_at_300(experimental: str = "Drug A", strata: Any = "REGION", endpoint: str = "PFS") -> float:
    path = bundle.path("data/examples/adtte_final.csv")
    trial = read_trial(path, experimental=experimental, strata=strata)
    return float(analyse(trial, Schedule(300, 380)).tests.loc[(endpoint, "interim"), "z"])


def _deaths_by(date: str) -> int:
    return int(_example().cut(date).os_event.sum())


@cache
def _schedule(
    name: str = "EX/LAST", alpha: float = 0.025, minimise: str = "pfs_events"
) -> Schedule:
    return plan(_CAPSTONE, Procedure(name, alpha), minimise=minimise).schedule


def _locked_data() -> Trial:
    trial = _CAPSTONE.draw(seed=11)
    return trial.cut(trial.cutoff("OS", _schedule().totals["OS"]))


def _analysis(name: str = "EX/LAST") -> Analysis:
    return analyse(_locked_data(), _schedule(), name)


def _reports_the_analysis(report: Any) -> bool:
    """Whether the page at this path, or this analysis, gives the capstone's reasons."""
    page = report._repr_html_() if isinstance(report, Analysis) else Path(report).read_text("utf-8")
    return all(
        html.escape(x) in html.escape(html.unescape(page)) for x in _analysis().reasons.values()
    )


EXPLORERS = {
    "moving cutoff": Explorer({"weeks": Control("weeks late", _WEEKS, -12)}, moving_cutoff)
}

PREDICTIONS = {
    "late look": Prediction(
        "The interim look is twelve weeks late. What happens to the two OS levels?",
        (
            "Both rise",
            "The interim level rises, and the final one falls",
            "The interim level falls, and the final one rises",
        ),
        "The interim level rises, and the final one falls",
        (
            "A later look has more deaths, so the spending function releases more α "
            "there. A little less is then left for the final look."
        ),
    ),
}

EXERCISES = {
    "final z": Exercise(
        lambda: _final_os_z("Drug A"),
        (
            "Read the file as above, and leave the dates out of the schedule.",
            (
                'Read the file with experimental="Drug A", and look up ("OS", "final") in '
                "the tests table."
            ),
        ),
        {
            SIGN: lambda: _final_os_z("Drug B"),
            "That is the p-value.": lambda: ndtr(_final_os_z("Drug A")),
        },
        tolerance=0.006,
    ),
    "planned schedule": Exercise(
        _schedule,
        (
            "Lesson 10 has the function that finds event targets.",
            'Use pf.plan with minimise="pfs_events", and hand in its schedule.',
        ),
        {
            "That is Bonferroni's plan.": lambda: _schedule("BON"),
            TWO_SIDED: lambda: _schedule(alpha=0.0125),
            'That has the fewest deaths. For an early interim, use minimise="pfs_events".': (
                lambda: _schedule(minimise="os_events")
            ),
        },
        view=lambda schedule: (schedule.totals["PFS"], schedule.totals["OS"]),
        form="a Schedule",
    ),
    "locked data": Exercise(
        _locked_data,
        (
            "A scenario can draw a trial, and a trial can be cut.",
            (
                "Draw with seed=11, find the date of the last planned death with cutoff, "
                "and cut there."
            ),
        ),
        {
            "Censoring is forgotten: cut the trial at the final look.": (
                lambda: _CAPSTONE.draw(seed=11)
            )
        },
        view=lambda trial: (len(trial), trial.os_event.sum(), trial.os_time.sum()),
        form="a Trial",
        tolerance=1e-6,
    ),
    "planned analysis": Exercise(
        _analysis,
        (
            "The plan names both the schedule and the procedure.",
            "Call pf.analyse with your data, your schedule and the planned procedure.",
        ),
        {"That is Bonferroni's analysis, but the plan says EX/LAST.": lambda: _analysis("BON")},
        view=lambda analysis: np.append(analysis.tests["z"], analysis.levels),
        form="an Analysis",
        tolerance=1e-6,
    ),
    "written report": Exercise(
        _analysis,
        (
            "An analysis can write its own report.",
            "Hand in the path that you gave to analysis.report.",
        ),
        view=_reports_the_analysis,
        form="the name of a file",
    ),
    "z at 300 events": Exercise(
        _z_at_300,
        (
            "Read the file as above, and give the schedule new targets and no dates.",
            'Pass experimental= and strata=, and look up ("PFS", "interim") in the tests table.',
        ),
        {
            SIGN: lambda: _z_at_300("Drug B"),
            "That test is not stratified.": lambda: _z_at_300(strata=()),
            "That is the z of OS.": lambda: _z_at_300(endpoint="OS"),
        },
        tolerance=0.005,
    ),
    "information fraction": Exercise(
        lambda: _deaths_by("2023-12-31") / 380,
        (
            "The information fraction compares the deaths so far with the number planned.",
            "Cut the trial at that date, sum its os_event, and divide by 380.",
        ),
        {
            "Those are the deaths. Divide them by the number planned.": (
                lambda: _deaths_by("2023-12-31")
            ),
            "Divide by the planned deaths, not by the patients.": (
                lambda: _deaths_by("2023-12-31") / len(_example())
            ),
        },
        tolerance=0.005,
    ),
}
