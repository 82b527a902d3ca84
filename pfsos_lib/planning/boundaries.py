"""The table of bounds that an analysis plan prints."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..closed_test.crossing import first_crossing
from ..closed_test.levels import Levels, fallback_note, falls_back, levels_of_one
from ..closed_test.procedure import SETTINGS, Procedure, as_procedure, budget_of
from ..common import checks
from ..common.labels import ENDPOINTS, EVENT_NAMES, Floats, index_of_tests
from ..trials.schedule import Schedule, check_schedule, spending_times, tested_at

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


class Boundaries(pd.DataFrame):
    """A DataFrame by (hypothesis, endpoint, look), which draws itself.

    The "global" rows are the bounds while neither endpoint has won. An endpoint's own rows hold
    once the other has. `spent` is the α spent so far, `level` the largest one-sided p-value that
    passes, and `z` and `hazard_ratio` say the same on their scales. Where the level is 0 there is
    no test, and they are NaN.

    >>> import pfsos_lib as pf
    >>> table = pf.asymptotics(*pf.paper.power_study()).boundaries("BON")
    >>> print(table.loc[("global", "OS", "final"), ["level", "z"]].round(3).tolist())
    [0.02, -2.054]
    """

    def plot(self) -> "Picture":  # type: ignore[override]
        """Each endpoint's bounds against its events, as z and as hazard ratios."""
        from ..display.figures.design import boundaries_figure

        return boundaries_figure(self)


def boundaries(
    schedule: Schedule,
    procedure: Procedure | str,
    *,
    events: Mapping[str, Sequence[float]] | None = None,
    correlation: Any = None,
    allocation: float = 0.5,
) -> Boundaries:
    """The protocol's table, from event counts alone.

    `events` lists each endpoint's counts at the looks that test it; an endpoint whose looks all
    have a target for it can be left out. `allocation` is the experimental share. An EX procedure
    needs the `correlation` of the tests, as a DataFrame labelled by (endpoint, look) or a matrix in
    that order. Without one, two looks at an endpoint correlate as √(events over later events).

    >>> import pfsos_lib as pf
    >>> table = boundaries(pf.Schedule(300, 400), "BON/GS", events={"OS": [200, 400]})
    >>> print(table.loc["OS", ["events", "z", "hazard_ratio"]].round(3))
                      events      z  hazard_ratio
    endpoint look
    OS       interim   200.0 -3.090         0.646
             final     400.0 -2.061         0.814
    """
    check_schedule(schedule)
    procedure = as_procedure(procedure)
    allocation = checks.number("allocation", allocation, above=0, below=1)
    counts = _checked_events(schedule, events)
    if correlation is not None:
        matrix = _checked_correlation(schedule, correlation)
    elif SETTINGS[procedure.name].uses_correlation:
        raise ValueError(
            f"{procedure.name} needs the correlation of PFS and OS. Pass correlation=, or let a "
            "scenario supply it: asymptotics(scenario, schedule).boundaries(procedure)."
        )
    else:
        flat = np.maximum(counts.ravel(), 1e-300)
        same_endpoint = np.kron(np.ones((len(counts), len(counts))), np.eye(2))
        matrix = (
            np.sqrt(np.minimum.outer(flat, flat) / np.maximum.outer(flat, flat)) * same_endpoint
        )
    return boundary_table(schedule, procedure, counts, matrix, allocation)


def boundary_table(
    schedule: Schedule, procedure: Procedure, events: Floats, correlation: Floats, allocation: float
) -> Boundaries:
    tested, tau = tested_at(schedule), spending_times(schedule, events, procedure.spending_time)
    budget = budget_of(procedure, tested, tau)
    for look in np.flatnonzero(falls_back(budget.for_cases(1), correlation[None])):
        warnings.warn(fallback_note(schedule.names[look]), stacklevel=3)
    columns = {
        "events": Levels(events, events),
        "spending_time": Levels(tau, tau),
        "spent": Levels(budget.in_global.cumsum(axis=0), budget.own.cumsum(axis=0)),
        "level": levels_of_one(budget, correlation),
    }
    table = pd.DataFrame({name: x.to_series(schedule.names, tested) for name, x in columns.items()})
    table["z"] = ndtri(table["level"].where(table["level"] > 0))
    information = table["events"] * allocation * (1 - allocation)
    table["hazard_ratio"] = np.exp(table["z"] / np.sqrt(information))
    # Each hypothesis and endpoint in one run of rows, as protocols print them.
    order = sorted(table.index, key=lambda row: (row[0] != "global", ENDPOINTS.index(row[1])))
    # With its levels in the rows' order, pandas takes the index as sorted, and does not warn.
    levels = ["global", *ENDPOINTS], ENDPOINTS, schedule.names
    codes = [[level.index(row[k]) for row in order] for k, level in enumerate(levels)]
    index = pd.MultiIndex(levels, codes, names=table.index.names)
    return Boundaries(table.loc[order].set_axis(index))


def chance_of_crossing(table: pd.DataFrame, mean: pd.Series, covariance: pd.DataFrame) -> Floats:
    """For each row: that its endpoint has crossed one of that hypothesis's bounds by its look."""
    chances = []
    for _, rows in table.groupby(level=["hypothesis", "endpoint"], sort=False):
        tests = rows.index.droplevel("hypothesis")
        part = covariance.loc[tests, tests].to_numpy()
        deviation = np.sqrt(np.diag(part))
        correlation = np.clip(part / np.outer(deviation, deviation), -1, 1)[None]
        distance = (rows["z"].to_numpy() - mean[tests].to_numpy()) / deviation
        each = np.nan_to_num(ndtr(distance))[None]
        first = [
            first_crossing(each[:, :k], correlation[:, :k, :k]) for k in range(1, len(rows) + 1)
        ]
        chances.append(np.cumsum(first))
    return np.clip(np.concatenate(chances), 0, 1)


def _checked_events(schedule: Schedule, given: Mapping[str, Sequence[float]] | None) -> Floats:
    given = checks.by_endpoint("events", given, '{"PFS": [370, 468], "OS": [242, 332, 416]}')
    events, tested = np.zeros((len(schedule.looks), len(ENDPOINTS))), tested_at(schedule)
    for e, endpoint in enumerate(ENDPOINTS):
        looks = [look for look in schedule.looks if endpoint in look.tests]
        wanted = (
            f"events must list the {EVENT_NAMES[endpoint]} at the {len(looks)} looks that test "
            f"{endpoint} ({', '.join(look.name for look in looks)})"
        )
        counts = given.get(endpoint, [look.target(endpoint) for look in looks])
        if endpoint not in given and None in counts:
            raise ValueError(f"{wanted}, since not all of them have a target for it.")
        counts = checks.several(f"the events of {endpoint}", counts, above=0)
        if len(counts) != len(looks) or (np.diff(counts) < 0).any():
            raise ValueError(f"{wanted}, and they must not fall. Got {checks.listing(counts)}.")
        events[tested[:, e], e] = counts
    return events


def _checked_correlation(schedule: Schedule, given: Any) -> Floats:
    """The matrix of all statistics. Those that are not tested may be left out."""
    tested = tested_at(schedule).ravel()
    tests = index_of_tests(schedule.names)[tested]
    wanted = f"correlation must be a matrix for {', '.join(map(' '.join, tests))}"
    if isinstance(given, pd.DataFrame) and not isinstance(given.index, pd.RangeIndex):
        # Labels may be pairs, or text such as "PFS IA1".
        given = given.copy()
        given.index, given.columns = (
            [" ".join(x) if isinstance(x, tuple) else x for x in axis] for axis in given.axes
        )
        names = list(map(" ".join, tests))
        if missing := [x for x in names if x not in given.index or x not in given.columns]:
            raise ValueError(f"{wanted}, but it lacks the labels of {', '.join(missing)}.")
        given = given.loc[names, names]
    try:
        part = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, not {checks.show(given)}.") from None
    if part.shape == (len(tested), len(tested)):
        part = part[np.ix_(tested, tested)]
    if part.shape != (len(tests), len(tests)):
        raise ValueError(f"{wanted}, but its shape is {part.shape}.")
    if not (np.allclose(part, part.T) and np.allclose(np.diag(part), 1) and abs(part).max() < 1.5):
        raise ValueError(f"{wanted}: symmetric, complete, and 1 on the diagonal. Got\n{part}")
    matrix = np.eye(len(tested))
    matrix[np.ix_(tested, tested)] = part
    for e, endpoint in enumerate(ENDPOINTS):
        if np.linalg.eigvalsh(matrix[e::2, e::2])[0] < -1e-9:
            raise ValueError(
                f"{wanted}, but no statistics can have those given among {endpoint}'s looks."
            )
    return matrix
