"""Lesson 05: event-driven convergence."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from ... import Look, Schedule, asymptotics, simulate
from ...common.labels import Floats
from ...display.figures.canvas import ENDPOINT_COLOURS, GREY, INK, Picture, canvas, label, legend
from ..dragging import Draggable
from ..exercises import Exercise
from ..explorer import Control, Explorer
from ..predictions import Prediction
from .l04_covariance import ACCRUAL, HAZARDS, null_scenario

_TRIALS, _TARGET = 2000, 0.6


def shrinking(delays: Mapping[int, Floats], gaps: Mapping[int, Floats]) -> Picture:
    """Both are by number of patients, with one value for each simulated trial."""
    figure, (dates, readings) = canvas(
        "One dot for each trial, at four trial sizes. With four times the patients, the error of "
        "the date halves, and the gap between the two readings shrinks by about 30%.",
        columns=2,
        height=3.7,
    )
    for panel, by_size, endpoint in (dates, delays, "PFS"), (readings, gaps, "OS"):
        top = 1.05 * max(np.abs(values).max() for values in by_size.values())
        for place, values in enumerate(by_size.values()):
            across = place + np.linspace(-0.3, 0.3, len(values))
            panel.plot(across, values, ".", color=ENDPOINT_COLOURS[endpoint], ms=2.5)
            panel.text(place, top, f"SD {np.std(values):.2f}", ha="center", weight="bold")
        panel.axhline(0, color=INK, linewidth=0.8)
        panel.set_xticks(range(len(by_size)), [f"{size:,}" for size in by_size])
        panel.set_ylim(-top, 1.2 * top)
    label(dates, "patients", "cutoff minus fixed date (months)", "The date's error halves")
    label(
        readings,
        "patients",
        "gap between the two z values of OS",
        "The gap shrinks more slowly",
    )
    return figure


def at_the_cutoffs(progress: Callable[[float], Any], patients: int, months: int) -> Picture:
    figure, (cloud, estimates) = canvas(
        "Trials read at their own cutoffs fill the ellipse that the theory for fixed dates draws, "
        "and their estimated correlations gather around that theory's value.",
        columns=2,
        height=3.9,
    )
    scenario = null_scenario(patients, np.log(2) / months)
    schedule = Schedule(round(_TARGET * patients), round(0.7 * patients))
    r = asymptotics(scenario, schedule).correlation.iloc[0, 3]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of merged looks
        run = simulate(scenario, schedule, _TRIALS, seed=1, progress=progress)

    z = run.z[[("PFS", "interim"), ("OS", "final")]].to_numpy().T
    angle, radius = np.linspace(0, 2 * np.pi, 100), np.sqrt(stats.chi2.ppf(0.95, 2))
    stretch = np.linalg.cholesky([[1, r], [r, 1]])
    inside = np.mean(np.hypot(*np.linalg.solve(stretch, z)) <= radius)
    cloud.plot(*z, ".", color=GREY, ms=2.5, label=f"{_TRIALS:,} trials at their own cutoffs")
    ellipse = stretch @ (radius * np.array([np.cos(angle), np.sin(angle)]))
    cloud.plot(*ellipse, "--", color=INK, label="the theory for fixed dates")
    cloud.set(xlim=(-4.5, 4.5), ylim=(-4.5, 4.5))
    title = f"The 95% ellipse holds {inside:.1%} of the trials"
    label(cloud, "z of PFS at the interim look", "z of OS at the final look", title)

    values = run.correlation["PFS interim · OS final"]
    estimates.hist(values, bins=80, range=(0, 1), color=GREY)
    estimates.axvline(r, color=INK, linestyle="--")
    estimates.set_xlim(0, 1)
    title = f"Theory {r:.2f}; estimates {values.mean():.2f}, with SD {values.std():.3f}"
    label(estimates, "each trial's own estimate of the correlation", "trials", title)
    legend(figure, cloud)
    return figure


def unsettled_dates() -> Picture:
    figure, (plateau, peeking) = canvas(
        "Two dates that never settle. On the left, curves of events level off at the target, and "
        "meet it at very different dates or not at all. On the right, the date on which OS looks "
        "best is as uncertain with 1,600 patients as with 100.",
        columns=2,
        height=3.7,
    )
    random, months, size = np.random.default_rng(1), np.linspace(20, 90, 281), 1600
    for _ in range(12):
        dates = random.uniform(0, ACCRUAL, size) + random.exponential(1 / sum(HAZARDS[:2]), size)
        dates = np.sort(dates[random.random(size) < 0.7])
        seen = 100 * np.searchsorted(dates, months) / size
        plateau.plot(months, seen, color=ENDPOINT_COLOURS["PFS"], linewidth=0.8)
        plateau.plot(months[seen >= 70][:1], seen[seen >= 70][:1], "o", color=INK, ms=4)
    plateau.axhline(70, color=GREY)
    plateau.text(21, 70.3, "target")
    plateau.text(88, 63, "Twelve trials of 1,600 patients.\nA dot marks a cutoff.", ha="right")
    plateau.set_ylim(60, 74)
    label(
        plateau, "calendar time (months)", "PFS events (% of patients)", "A target on a flat curve"
    )

    watched = np.arange(12, 28, 3)
    looks = [Look(str(month), date=float(month)) for month in watched]
    for shift, patients, face in (-0.5, 100, "white"), (0.5, 1600, GREY):
        schedule = Schedule(patients, patients, looks=looks)
        z = simulate(null_scenario(patients), schedule, 1000, seed=1, progress=False).z["OS"]
        best = 100 * np.bincount(z.to_numpy().argmin(axis=1), minlength=len(looks)) / len(z)
        peeking.bar(watched + shift, best, 1, color=face, ec=INK, label=f"{patients:,} patients")
    peeking.set_xticks(watched)
    peeking.legend(frameon=False, loc="upper center")
    label(peeking, "month in which OS looks best", "% of trials", "A date chosen by the result")
    return figure


DRAGGABLES = {
    "random cutoff": Draggable(
        "random_cutoff",
        {
            "model": {"hazards": HAZARDS, "accrual": ACCRUAL},
            "target": _TARGET,
            "doublings": 8,
            "seed": 1,
        },
        "A small and a large trial. Above, the PFS events reach their target near a fixed date. "
        "Below, the path of the OS score is read on both dates. In the large trial the two dates "
        "and the two readings all but agree.",
    )
}

EXPLORERS = {
    "at the cutoffs": Explorer(
        {
            "patients": Control("patients", [32, 128, 512, 2048], 512),
            "months": Control("months after progression", [3, 8, 16], 8),
        },
        run=at_the_cutoffs,
    )
}

PREDICTIONS = {
    "flat curve": Prediction(
        "Raise the target from 60% of the patients to 90%, where the curve of events is much "
        "flatter. Over several trials, how far is the cutoff then from its fixed date?",
        ("Nearer, as there are more events", "About as far", "Further"),
        "Further",
        "When events are rare, being a few of them short costs a long wait. On a curve that had "
        "stopped rising, the cutoff would not settle at all.",
    ),
    "closer dots": Prediction(
        (
            "With 16 times as many patients, a trial's cutoff is four times closer to the fixed "
            "date. By how much does the gap between the two readings shrink?"
        ),
        ("By a factor of 2", "By a factor of 4", "By a factor of 16"),
        "By a factor of 2",
        (
            "The paths stay rough, however large the trial. In a quarter of the time, "
            "such a path still moves half as far."
        ),
    ),
}


PICTURES = {"shrinking": shrinking, "unsettled dates": unsettled_dates}

EXERCISES = {
    "fixed date": Exercise(
        lambda: 12 + np.log((1 - np.exp(-0.12 * 12)) / (0.12 * 12) / 0.2) / 0.12,
        (
            "The fixed date is where the expected fraction of patients with an event is 0.8.",
            "Set the target in the figure to 80% and read the date, or solve F(t) = 0.8.",
        ),
        {
            "That is the date for 60%.": lambda: (
                12 + np.log((1 - np.exp(-0.12 * 12)) / (0.12 * 12) / 0.4) / 0.12
            ),
            "That is a time since entry. Patients enter over 12 months.": lambda: np.log(5) / 0.12,
        },
        tolerance=0.15,
    ),
    "halve the gap": Exercise(
        lambda: 2**4,
        (
            "The gap goes with the square root of the date's error. How does that error shrink?",
            "The gap shrinks like n to the power −1/4. Which factor makes that 1/2?",
        ),
        {
            "That halves the cutoff's error, but the gap goes with its square root.": lambda: 4,
            "That would do if the gap shrank like 1/n.": lambda: 2,
        },
    ),
}
