"""A forecast in words: the dates, the power, the patients and the assumptions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..closed_test.graph import Graph
from ..common.blocks import Block, Heading
from ..common.hypotheses import events_of, given_tests
from ..common.labels import DAYS_IN, DEFAULT_PROCEDURE, ENDPOINTS
from ..common.words import given_or_rounded, joined
from ..forecasting.fitting import BLINDED_FRAILTY
from ..forecasting.results import Forecast
from ..trials.cutoffs import on_scale_of
from ..trials.trial import event_count


def forecast_blocks(result: Forecast) -> Iterator[Block]:
    yield from date_blocks(result)
    yield from other_blocks(result)


def date_blocks(result: Forecast) -> Iterator[Block]:
    trial = result.trial
    unit = "" if trial.origin else " Times are on the scale of the entry times."
    yield (
        f"{'A blinded' if result.blinded else 'An unblinded'} forecast from the data up to "
        f"{when(result, result.today)}, with {result.draws:,} draws (seed {result.seed}).{unit}"
    )
    rows = {
        look: {
            "events so far": _progress(result, look),
            "median": when(result, row["median"]),
            "90% interval": _interval(result, row["lower"], row["upper"]),
        }
        for look, row in result.dates().iterrows()
    }
    yield pd.DataFrame(rows).T.rename_axis("look")
    yield [*_look_notes(result), *result.notes]


def other_blocks(result: Forecast) -> Iterator[Block]:
    if not result.blinded:
        yield from _power_blocks(result)
    yield Heading("The patients today")
    yield result.standing.rename_axis("state").to_frame()
    yield Heading("Assumptions")
    yield list(_assumptions(result))


def when(result: Forecast, time: float) -> str:
    if np.isinf(time):
        return "never"
    span = result.today - result.trial.calendar_entry().min()
    if result.trial.origin is None:
        return f"{time:,.{max(int(np.ceil(2 - np.log10(span))), 0) if span else 1}f}"
    return "in over a century" if time - result.today > 36_525 else result.trial.date_text(time)


def chance(share: float, draws: int) -> str:
    """Draws cannot show that something is certain, or impossible."""
    if share in (0, 1):
        return f"{'all' if share else 'none'} of the {draws:,} draws"
    text = "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
    return f"{text} of the draws"


def _interval(result: Forecast, lower: float, upper: float) -> str:
    if lower == upper:
        return when(result, lower)
    if np.isinf(upper):
        return f"from {when(result, lower)}, and perhaps never"
    return f"{when(result, lower)} to {when(result, upper)}"


def _progress(result: Forecast, name: str) -> str:
    look = result.schedule.looks[result.schedule.names.index(name)]
    counts = (
        f"{event_count(result.trial, x):,} of {target:,} {events_of(x)}"
        for x, target in look.targets.items()
    )
    return ", ".join(counts) or "no target"


def _look_notes(result: Forecast) -> Iterator[str]:
    for look in result.schedule.looks:
        if look.name in result.past:
            due = "was cut on" if look.date is not None else "was due on"
            yield (
                f"The {look.name} look is already past, so it has no forecast. It "
                f"{due if result.trial.origin else due.replace(' on', ' at')} "
                f"{when(result, result.past[look.name])}."
            )
            continue
        if never := result.never_reached[look.name]:
            yield (
                f"In {chance(never, result.draws)}, the {look.name} look never takes place, "
                "because too few patients are followed to reach its target or an earlier one."
            )
        latest = on_scale_of(result.trial, look, result.schedule.time_unit).not_after
        if look.date is not None:
            yield f"The {look.name} look has a fixed date, which overrides its conditions."
        elif share := (result.cutoffs[look.name] == latest).mean():
            yield (
                f"The {look.name} look takes place on its latest date (not_after) in "
                f"{chance(share, result.draws)}, whether or not its conditions are met."
            )
    standing = result.standing
    followed = standing.filter(like="followed").sum()
    if standing["lost"] > followed / 4:
        yield (
            f"Check: {standing['lost']:,} of the {standing['lost'] + followed:,} living "
            "patients count as lost, and that delays the forecast. If the last date in the data "
            "is right, and they are only between visits, raise lost_after=."
        )


def _power_blocks(result: Forecast) -> Iterator[Block]:
    kind = "Predictive" if result.scenario is None else "Conditional"
    yield Heading(f"{kind} power")
    if result.design is None and result.schedule.hypotheses != ENDPOINTS:
        yield "For the power, call .power(graph) with a Graph of the hypotheses."
        return
    procedure = result.design.procedure if result.design else None
    test = f"{DEFAULT_PROCEDURE} with its default settings" if procedure is None else procedure.name
    hazards = "fitted to each arm" if result.scenario is None else "of the scenario"
    yield (
        "This is the chance that each hypothesis is significant in the end, under the whole closed "
        f"test ({'the graph' if isinstance(procedure, Graph) else test}), given the data so far "
        f"and the hazards {hazards}."
    )
    power = result.power()
    error = np.sqrt(power * (1 - power) / result.draws)
    yield pd.DataFrame({"power": power, "Monte Carlo error": error}).map("{:.3f}".format)
    won = result.rejected_so_far() if result.past and power.max() == 1 else {}
    notes = [
        *(f"{name} is already significant, since the {look} look." for name, look in won.items()),
        "Predictive and conditional power are for a monitoring committee. Neither may be used to "
        "change the event targets: the proof that the error is controlled takes them as fixed.",
    ]
    to_come = result.schedule.looks[len(result.past) :]
    if any(look.futility for look in to_come):
        notes.append("The trial is taken to stop if it crosses a futility bound at a later look.")
    if names := dict.fromkeys(name for name, _ in given_tests(to_come)):
        notes.append(
            f"The p-values of {joined(names)} are not forecast. At a look to come, such a test "
            "passes only with a p-value that is assumed in given=."
        )
    yield notes


def _assumptions(result: Forecast) -> Iterator[str]:
    trial = result.trial
    unit = trial.time_unit if trial.time_unit in DAYS_IN else result.schedule.time_unit
    yield (
        "Events are reported without delay: the data hold every event up to each patient's last "
        "contact. If recent events are still missing, the forecast is too late."
    )
    yield (
        f"A living patient counts as lost after {given_or_rounded(result.lost_after)} "
        f"{unit or trial.time_unit} without contact."
    )
    if result.progression_free_today:
        yield "PFS events are heard of at once, so a patient without one is progression-free today."
    else:
        yield "A patient may have progressed since their last scan, so that is drawn too."
    if result.alive_today:
        yield (
            "Deaths are heard of at once, so the patients who are followed are alive today. If a "
            "death comes to light only at a visit, the forecast is too late: say alive_today=False."
        )
    else:
        yield (
            "The patients who are followed go on from their last contact, and may have died since. "
            "If you would have heard of that, the forecast is too early: say alive_today=True."
        )
    fitted = (
        "The hazards of progression, and of death before and after it, are fitted {}. Each can "
        "change once, after two thirds of its events in time since entry, and then keeps its later "
        "rate. A change that the data do not yet show, such as a plateau, is not foreseen."
    )
    if result.scenario is not None:
        yield "The hazards and the dropout are the scenario's, and are taken as certain."
    elif result.blinded:
        yield fitted.format("to the pooled arms, which were not read")
        yield (
            "The arms may differ, so patients' hazards are taken to vary by about "
            f"{BLINDED_FRAILTY**0.5:.0%}. That is assumed, and tells nothing of the effect."
        )
    else:
        yield fitted.format("to each arm")
    if result.scenario is None:
        yield "Patients go on dropping out at the rate so far, whatever their prognosis."
    if to_come := result.patients - len(trial):
        yield (
            f"Enrolment goes on to {result.patients:,} patients. The other {to_come:,} are like "
            "those so far, and enter at the rate of the later half of them."
        )
    else:
        yield f"Enrolment is over, with {len(trial):,} patients."
