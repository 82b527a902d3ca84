"""Twenty patients' timelines, and the cut of one patient."""

from functools import cache

from matplotlib.axes import Axes

from .... import Scenario, Trial
from ....common.labels import ENDPOINTS, Flags, Floats
from ....display.figures.canvas import (
    ARM_COLOURS,
    ARM_NAMES,
    INK,
    PALE,
    Picture,
    canvas,
    label,
    legend,
)
from ...exercises import CENSORING, Exercise
from ...explorer import Control, Explorer
from ..l01_model import CONTROL


@cache
def _small_trial() -> Trial:
    return Scenario(CONTROL, CONTROL, patients=20, accrual=18).draw(seed=2)


def timelines(endpoint: str, target: int) -> Picture:
    figure, (calendar, study) = canvas(
        "Twenty patients' timelines, cut at the date of the target event, in calendar time and in "
        "time since entry.",
        columns=2,
        height=4,
        sharey=True,
        width_ratios=[3, 2],
    )
    trial = _small_trial()
    cutoff = trial.cutoff(endpoint, target)
    known = trial.cut(cutoff)
    assert trial.entry is not None and known.entry is not None
    whole_time = trial.endpoint(endpoint)[0]
    calendar.hlines(trial.id, trial.entry, trial.entry + whole_time, PALE, label="not yet seen")
    _draw_patients(calendar, known, known.entry, *known.endpoint(endpoint))
    _draw_patients(study, known, 0 * known.entry, *known.endpoint(endpoint))
    calendar.axvline(cutoff, color=INK, linestyle=":", label="cutoff")
    calendar.set(xlim=(0, 1.03 * (trial.entry + trial.os_time).max()), yticks=[1, 5, 10, 15, 20])
    study.set(xlim=(0, 1.03 * trial.os_time.max()), ylim=(21, 0))
    title = f"{endpoint} event {target} falls in month {cutoff:.1f}"
    label(calendar, "calendar time (months)", "patient", title)
    label(study, "months since entry", "", f"What the test sees: {len(known)} patients")
    legend(figure, calendar, columns=6)
    return figure


def _draw_patients(panel: Axes, trial: Trial, start: Floats, time: Floats, event: Flags) -> None:
    end = start + time
    for arm, (name, colour) in enumerate(zip(ARM_NAMES, ARM_COLOURS, strict=True)):
        who = trial.arm == arm
        panel.hlines(trial.id[who], start[who], end[who], colour, linewidth=2.5, label=name)
    panel.plot(end[event], trial.id[event], "o", color=INK, markersize=4.5, label="event")
    panel.plot(end[~event], trial.id[~event], "o", color=INK, mfc="w", ms=4.5, label="censored")


EXPLORERS = {
    "timelines": Explorer(
        {
            "endpoint": Control("endpoint", ENDPOINTS, "PFS"),
            "target": Control("event target", range(1, 21), 8),
        },
        timelines,
    ),
}


EXERCISES = {
    "cut one patient": Exercise(
        lambda entry, time, event, cutoff: (
            min(time, cutoff - entry),
            event and entry + time <= cutoff,
        ),
        (
            "How long has this patient been followed on the cutoff date?",
            "Follow-up ends after cutoff − entry. An event counts if it is dated by the cutoff.",
        ),
        {
            CENSORING: lambda entry, time, _, cutoff: (
                min(time, cutoff - entry),
                entry + time <= cutoff,
            ),
            "An event after the cutoff is not yet known, so that patient is censored.": (
                lambda entry, time, event, cutoff: (min(time, cutoff - entry), event)
            ),
            "An event on the cutoff date itself counts.": lambda entry, time, event, cutoff: (
                min(time, cutoff - entry),
                event and entry + time < cutoff,
            ),
            "The cutoff is a calendar time, but time counts from entry.": (
                lambda _, time, event, cutoff: (min(time, cutoff), event and time <= cutoff)
            ),
        },
        cases=[(2, 3, True, 10), (2, 9, True, 10), (2, 3, False, 10), (2, 8, True, 10)],
        form="a time and an event flag",
    ),
}
