"""The events so far, the fan of those to come, and the targets."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from ...common.hypotheses import endpoint_of, events_of
from ...forecasting.results import Forecast
from ...trials.arrays import counted
from ...trials.trial import patients_of
from ..forecast_text import when
from .canvas import ENDPOINT_COLOURS, GREY, INK, Picture, canvas, label, legend, own_style, shorten


@own_style()
def forecast_figure(result: Forecast) -> Picture:
    """One panel for each hypothesis whose events a look to come waits for."""
    to_come = result.schedule.looks[len(result.past) :]
    names = list(dict.fromkeys(name for look in to_come for name in look.targets))
    names = names or list(counted(result.schedule))
    dates = result.dates()
    medians = "; ".join(f"{look}, {when(result, x)}" for look, x in dates["median"].items())
    alt = (
        f"The events up to {when(result, result.today)}, and a fan of those to come that widens "
        f"towards the targets. The median forecasts are: {medians}."
    )
    columns = min(len(names), 2)
    rows = -(-len(names) // columns)
    figure, panels = canvas(alt, columns, rows, height=0.8 + 3.2 * rows)
    first = result.trial.calendar_entry().min()
    # A target that is barely in reach has a tail of decades, which would squeeze all else.
    ends = dates.to_numpy()[np.isfinite(dates)]
    last = min(ends.max(initial=result.today), first + 6 * (result.today - first))
    last = max(last, dates["median"].where(np.isfinite).fillna(0).max())
    if np.isinf(dates["median"]).any():
        last = max(last, 2 * result.today - first)
    for panel, name in zip(panels, names, strict=False):
        _draw(panel, result, name, first, last + 0.08 * (last - first))
    for panel in panels[len(names) :]:
        panel.remove()
    legend(figure, panels[0], columns=4)
    return figure


def _draw(panel: Axes, result: Forecast, name: str, first: float, last: float) -> None:
    trial, colour = result.trial, ENDPOINT_COLOURS[endpoint_of(name)]
    zero = 0 if trial.origin is None else date2num(trial.origin)
    patients = patients_of(trial, name)
    time, event = patients.endpoint(endpoint_of(name))
    seen = np.sort((patients.calendar_entry() - trial.added_day + time)[event])
    steps = zero + np.array([first, *seen, result.today])
    panel.step(steps, [*range(len(seen) + 1), len(seen)], where="post", color=INK, label="so far")

    def from_today(dates: np.ndarray) -> np.ndarray:
        return zero + np.minimum([result.today, *dates], last + 1e3 * (last - first))

    for confidence, opacity in (0.9, 0.25), (0.5, 0.5):
        fan = result.event_dates(name, confidence)
        counts = np.array([len(seen), *fan.index])
        sides = from_today(fan["lower"]), from_today(fan["upper"])
        band = f"{confidence:.0%} of the draws"
        panel.fill_betweenx(counts, *sides, color=colour, alpha=opacity, linewidth=0, label=band)
    panel.plot(from_today(fan["median"]), counts, color=colour)

    top = counts[from_today(fan["median"]) <= zero + last].max()
    dates = result.dates()
    labels: dict[int, str] = {}
    for look in result.schedule.looks[len(result.past) :]:
        if target := look.target(name):
            lower, median, upper = dates.loc[look.name]
            said = f"{shorten(look.name)}: {when(result, median)}"
            labels[target] = f"{labels[target]}; {said}" if target in labels else said
            ends = zero + np.minimum([lower, upper], 2 * last - first)
            panel.plot(ends, [target] * 2, color=INK, linewidth=2.5, solid_capstyle="butt")
            panel.plot(zero + median, target, "o-", color=INK, label="look, with its 90% interval")
    style: dict[str, Any] = {"textcoords": "offset points", "fontsize": 9, "parse_math": False}
    for target, said in labels.items():
        panel.axhline(target, color=GREY, linewidth=0.8, linestyle=":")
        text = f"{target:,} · {said}"
        panel.annotate(text, (0, target), (4, 4), ("axes fraction", "data"), **style)
    panel.axvline(zero + result.today, color=GREY, linewidth=0.8, ymax=0.05)
    today = zero + result.today, 0
    panel.annotate("today", today, (3, 4), ("data", "axes fraction"), color=GREY, **style)
    panel.set(xlim=(zero + first, zero + last), ylim=(0, 1.1 * max(top, *labels, 1)))
    if trial.origin is not None:
        panel.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=3, maxticks=7))
        panel.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
    label(panel, "date" if trial.origin else f"calendar time ({trial.time_unit})", events_of(name))
