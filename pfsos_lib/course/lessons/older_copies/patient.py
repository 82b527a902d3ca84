"""Single patients: their surprises, and the forecast of those to come."""

from functools import cache

import numpy as np

from .... import IllnessDeath, Scenario, paper
from ....common.labels import Floats
from ....display.figures.canvas import (
    BLUE,
    ENDPOINT_COLOURS,
    GREY,
    INK,
    SKY,
    Picture,
    canvas,
    label,
    legend,
)

MODEL = IllnessDeath(0.15, 0.03, 0.2)
FOLLOW_UP = 12
_MONTHS = np.linspace(0, FOLLOW_UP, 241)


@cache
def outlook() -> tuple[Floats, Floats]:
    """m₀ and m₁: the OS surprise that is still expected, without and with a progression so far."""
    wait = np.maximum(_MONTHS - _MONTHS[:, None], 0)
    expected = np.diff(-np.log(MODEL.os_survival(_MONTHS)))
    later_death = float(MODEL.death_after_progression)  # type: ignore[arg-type]
    m = []
    for alive in MODEL.os_survival(wait), np.exp(-later_death * wait):
        at_risk = np.triu((alive[:, 1:] + alive[:, :-1]) / 2)
        m.append(1 - alive[:, -1] - at_risk @ expected)
    return m[0], m[1]


def one_patient(progression: str, death: int | str) -> Picture:
    figure, (counts, surprises) = canvas(
        "One patient's event count N and at-risk flag Y, the running surprise M for PFS and for "
        "OS, and the forecast of the final OS surprise.",
        columns=2,
        height=3.8,
    )
    dies = np.inf if isinstance(death, str) else float(death)
    progresses = np.inf if progression == "never" else float(progression)
    ends, curves = (min(progresses, dies), dies), (MODEL.pfs_survival, MODEL.os_survival)
    for row, (endpoint, end, curve) in enumerate(zip(ENDPOINT_COLOURS, ends, curves, strict=True)):
        colour, counted = ENDPOINT_COLOURS[endpoint], end <= _MONTHS
        for place, flag in enumerate((counted, ~counted)):
            base = 4.5 - 3 * row - 1.5 * place
            counts.fill_between(_MONTHS, base, base + flag, step="post", color=colour)
        surprise = counted + np.log(curve(np.minimum(_MONTHS, end)))
        surprises.plot(_MONTHS, surprise, color=colour, lw=3 - row, label=f"M for {endpoint}")
    to_come = np.where(dies <= _MONTHS, 0, np.where(progresses <= _MONTHS, *outlook()[::-1]))
    surprises.plot(
        _MONTHS, surprise + to_come, "--", color=INK, lw=1, label="forecast of the final M for OS"
    )
    names = ["N for PFS", "Y for PFS", "N for OS", "Y for OS"]
    counts.set(xlim=(0, FOLLOW_UP), ylim=(-0.3, 5.8))
    counts.set_yticks([5, 3.5, 2, 0.5], names)
    surprises.set(xlim=(0, FOLLOW_UP), ylim=(-2.3, 1.1), yticks=[-2, -1, 0, 1])
    label(counts, "months since entry", "", "Filled where the value is 1")
    label(surprises, "months since entry", "events seen less events expected", "Running surprise")
    legend(figure, surprises)
    return figure


def share_at_risk() -> Picture:
    figure, (panel,) = canvas(
        "The experimental share of those at risk, in a small and in a large trial. In the large "
        "one it stays close to one half until few patients are left.",
        height=2.9,
    )
    model = paper.error_study(4)[0].control
    for patients, colour in (100, SKY), (1600, BLUE):
        trial = Scenario(model, model, patients, 32).draw(seed=1).cut(27)
        order = np.argsort(-trial.os_time)
        share = trial.arm[order].cumsum() / np.arange(1, len(trial) + 1)
        panel.step(trial.os_time[order], share, color=colour, label=f"{patients:,} patients")
    panel.axhline(0.5, color=INK, linestyle="--", linewidth=1, label="π")
    panel.set(xlim=(0, 20), ylim=(0, 1))
    label(panel, "months since entry", "experimental share\nof those at risk")
    legend(figure, panel)
    return figure


def surprises_to_come(groups: dict[str, Floats]) -> Picture:
    figure, (panel,) = canvas(
        "The mean OS surprise between the two looks, for groups of patients who are alive at the "
        "first. It is 0 for all of them together, but not once their PFS is known.",
        height=2.4,
    )
    means = [np.mean(values) for values in groups.values()]
    bars = panel.barh(list(groups), means, color=[GREY, *[ENDPOINT_COLOURS["PFS"]] * 2])
    panel.bar_label(bars, [f"{round(x, 2) + 0:+.2f}" for x in means], padding=4)
    panel.axvline(0, color=INK, linewidth=0.8)
    panel.invert_yaxis()
    panel.margins(x=0.15)
    label(panel, "mean OS surprise between the looks (deaths less those expected)", "")
    return figure


def forecasts() -> Picture:
    figure, (panel,) = canvas(
        "The OS surprise that is still to come. It is positive after a progression and negative "
        "before one, and both fall to 0 as follow-up ends.",
        height=3.1,
    )
    m0, m1 = outlook()
    panel.plot(_MONTHS, m1, color=INK, label="m₁: has progressed")
    panel.plot(_MONTHS, m0, "--", color=INK, label="m₀: is free of progression")
    at = np.searchsorted(_MONTHS, 4)
    arrow = {"arrowstyle": "->", "color": ENDPOINT_COLOURS["PFS"], "linewidth": 2}
    panel.annotate("", (4, m1[at]), (4, m0[at]), arrowprops=arrow)
    panel.text(4.15, 0.04, "the jump at a progression in month 4")
    panel.axhline(0, color=GREY, linewidth=0.8)
    label(panel, "months since entry", "OS surprise still expected")
    legend(figure, panel)
    return figure
