"""The schedule's own conditions, applied to the events so far and to those that are drawn."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..common.hypotheses import endpoint_of, population_of
from ..common.labels import Floats
from ..trials.cutoffs import Timeline, conditions, due
from ..trials.look import Look
from ..trials.trial import event_count, members_of
from .continuing import Continued
from .standing import Standing


def looks_so_far(standing: Standing, looks: Sequence[Look], to_come: int) -> dict[str, float]:
    """The cutoffs of the looks whose conditions the data have already met."""
    trial, past, previous = standing.trial, {}, -np.inf
    timeline = Timeline(trial._date_of, np.inf if to_come else trial.calendar_entry().max())
    for look in looks:
        previous = max(float(due(look, conditions(look, timeline, previous))), previous)
        if previous > standing.today + trial.tolerance(standing.today):
            break
        past[look.name] = previous
    return past


def dates_to_come(standing: Standing, rest: Continued, hypothesis: str) -> Floats:
    """By draw, the dates of the next event, the one after it, and so on. Infinite is never.

    An event between a last contact and today cannot be known before today, so it has that date.
    """
    trial, endpoint = standing.trial, endpoint_of(hypothesis)
    time, event = rest.endpoint(endpoint)
    is_new = event & ~(rest.progressed & (endpoint == "PFS"))
    if population := population_of(hypothesis):
        is_new &= members_of(trial, population)[rest.like]
    dates = np.sort(np.where(is_new, rest.start + time, np.inf), axis=1)
    return np.maximum(dates, standing.today)


def cutoffs_to_come(
    standing: Standing,
    rest: Continued,
    dates: Mapping[str, Floats],
    looks: Sequence[Look],
    previous: float,
) -> Floats:
    """By (draw, look). `dates` has those to come of each hypothesis that a look waits for."""
    trial, draws = standing.trial, len(rest.like)

    def date_of(name: str, events: int) -> Floats:
        more = events - event_count(trial, name)
        if 0 < more <= dates[name].shape[1]:
            return dates[name][:, more - 1]
        return np.full(draws, trial._date_of(name, events))

    last_entry = rest.start.max(axis=1, initial=trial.calendar_entry().max())
    cutoffs = [np.full(draws, previous)]
    for look in looks:
        time = due(look, conditions(look, Timeline(date_of, last_entry), cutoffs[-1]))
        cutoffs.append(np.maximum(time, cutoffs[-1]))
    return np.column_stack(cutoffs[1:])
