"""The running score, and the score as a sum over patients."""

import numpy as np

from .... import logrank
from ....common.labels import Counts, Flags, Floats
from ....display.figures.canvas import (
    ARM_COLOURS,
    ARM_NAMES,
    GREY,
    INK,
    Picture,
    canvas,
    label,
    legend,
)
from ....validation.software import scipy_z
from ...exercises import CENSORING, SIGN, Exercise
from ...explorer import Control, Explorer, steps
from ...predictions import Prediction

_PATIENTS = 150


def drawn(hazard_ratio: float, share: float, grid: float) -> tuple[Floats, Flags, Counts]:
    arm = (np.arange(_PATIENTS) < share * _PATIENTS).astype(int)
    life, follow_up = np.random.default_rng(3).exponential(10, (2, _PATIENTS))
    life /= hazard_ratio**arm
    event = life < np.minimum(4 * follow_up, 24)
    time = np.minimum(life, np.minimum(4 * follow_up, 24))
    time = np.ceil(time / grid) * grid if grid else time
    return time, event, arm


def running_score(hazard_ratio: float, share: float, grid: float) -> Picture:
    figure, (running, residuals) = canvas(
        "The log-rank score as events add up over time, and each patient's residual.", 2
    )
    time, event, arm = drawn(hazard_ratio, share, grid)
    moments = np.append(0, np.unique(time[event]))
    share_at_risk = [arm[time >= s].mean() for s in time]
    scores = [np.sum((arm - share_at_risk)[event & (time <= s)]) for s in moments]
    test = logrank(time, event, arm)
    running.step(moments, scores, where="post", color=INK)
    title = f"z = {test.z:.4f}; scipy has {scipy_z(time, event, arm):.4f}"
    label(running, "months since entry", "observed less expected so far", title)
    for code, (name, colour) in enumerate(zip(ARM_NAMES, ARM_COLOURS, strict=True)):
        for kind, who, face in ("event", event, colour), ("censored", ~event, "white"):
            who = who & (arm == code)
            residuals.plot(
                time[who],
                test.residuals[who],
                "o",
                color=colour,
                mfc=face,
                ms=4,
                label=f"{name}, {kind}",
            )
    for panel in (running, residuals):
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set_xlim(0, 25)
    label(residuals, "months since entry", "residual W", f"The residuals sum to {test.score:.2f}")
    legend(figure, residuals)
    return figure


def _score(time: Floats, event: Flags, arm: Counts) -> float:
    return logrank(time, event, arm).score


EXPLORERS = {
    "log-rank": Explorer(
        {
            "hazard_ratio": Control("true hazard ratio", steps(0.3, 1.5, 0.1), 0.6),
            "share": Control("experimental share", steps(0.2, 0.8, 0.1), 0.5),
            "grid": Control("months between visits", [0, 0.5, 1, 2, 3, 6], 0),
        },
        running_score,
    ),
}


PREDICTIONS = {
    "rare visits": Prediction(
        (
            "Lengthen the time between visits to six months, so that all events fall on"
            " just four dates. What happens to z?"
        ),
        ("It changes a little", "It can no longer be computed", "It loses about half of its size"),
        "It changes a little",
        (
            "The test compares the arms at each date on which events occur, however "
            "many there are. Only the order of events within each six months is lost."
        ),
    ),
}


EXERCISES = {
    "score by patient": Exercise(
        _score,
        (
            "Only patients who have an event add to U. What did their arm expect at that time?",
            "Each patient with an event adds Z less the mean of Z over those still at risk.",
        ),
        {
            SIGN: lambda time, event, arm: -_score(time, event, arm),
            CENSORING: lambda time, event, arm: _score(time, np.ones_like(event), arm),
            "Censored patients are at risk until they are censored, so keep them in the mean.": (
                lambda time, event, arm: _score(time[event], event[event], arm[event])
            ),
        },
        cases=[
            (
                np.array([2, 3, 3, 5, 7, 8, 9.0]),
                np.array([1, 1, 1, 0, 1, 0, 1], bool),
                np.array(arm),
            )
            for arm in ([0, 0, 1, 1, 0, 1, 1], [1, 0, 0, 0, 1, 1, 0])
        ],
    ),
}
