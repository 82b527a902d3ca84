"""`boundaries`: the table of bounds for a design, or for event counts that the user gives."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..closed_test.procedure import Procedure
from ..common import checks
from ..common.labels import ENDPOINTS, EVENT_NAMES, Floats, index_of_tests
from ..common.words import as_given
from ..design.design import Design, as_design
from ..design.rule import rule_of
from ..trials.arrays import tested_at
from ..trials.schedule import Schedule
from .bounds import Boundaries, boundary_table
from .limit import asymptotics


def boundaries(
    schedule: Schedule | Design,
    procedure: Procedure | str | None = None,
    *,
    events: Mapping[str, Sequence[float]] | None = None,
    correlation: Any = None,
    allocation: float | None = None,
) -> Boundaries:
    """The protocol's table, for a schedule and a procedure, or for a whole design.

    `events` lists each endpoint's counts at the looks that test it; an endpoint whose looks all
    have a target for it can be left out. `allocation` is the experimental share, 0.5 by default.
    An EX procedure needs the `correlation` of the tests, as a DataFrame labelled by (endpoint,
    look) or a matrix in that order. Hierarchical testing, with a `pfs_weight` of 1 or 0, needs
    none. Without one, two looks at an endpoint correlate as √(events over later events).

    A design's scenario gives the allocation. Unless `events` or `correlation` is given, it gives
    those too, and the table is that of `asymptotics(design).boundaries()`.

    >>> import pfsos_lib as pf
    >>> table = boundaries(pf.Schedule(300, 400), "BON/GS", events={"OS": [200, 400]})
    >>> print(table.loc["OS", ["events", "z", "hazard_ratio"]].round(3))
                      events      z  hazard_ratio
    endpoint look
    OS       interim   200.0 -3.090         0.646
             final     400.0 -2.061         0.814
    """
    design = as_design(schedule, procedure)
    if procedure is None and design is not schedule:
        raise ValueError('A schedule needs a procedure, such as "REC/GS". Give both, or a design.')
    allocation = _checked_allocation(design, allocation)
    if design.scenario is not None and events is None and correlation is None:
        return asymptotics(design).boundaries()
    counts = _checked_events(design.schedule, events)
    if correlation is not None:
        matrix = _checked_correlation(design.schedule, correlation)
    elif rule_of(design, counts).uses_correlation:
        way_out = "let a scenario supply it: asymptotics(scenario, schedule).boundaries(procedure)"
        if design.scenario is not None:
            way_out = "leave out events, so that the design's scenario supplies both"
        raise ValueError(
            f"{design.procedure.name} needs the correlation of PFS and OS. Pass correlation=, or "
            f"{way_out}."
        )
    else:
        flat = np.maximum(counts.ravel(), 1e-300)
        same_endpoint = np.kron(np.ones((len(counts), len(counts))), np.eye(2))
        matrix = (
            np.sqrt(np.minimum.outer(flat, flat) / np.maximum.outer(flat, flat)) * same_endpoint
        )
    return boundary_table(design, counts, matrix, allocation)


def _checked_allocation(design: Design, given: float | None) -> float:
    fixed = 0.5 if design.scenario is None else design.scenario.allocation
    if given is None:
        return fixed
    given = checks.number("allocation", given, above=0, below=1)
    if design.scenario is not None and not math.isclose(given, fixed):
        raise ValueError(
            f"The design fixes allocation as {as_given(fixed)}, but {as_given(given)} was given "
            "as well. Leave it out, or change the design."
        )
    return given


def _checked_events(schedule: Schedule, given: Mapping[str, Sequence[float]] | None) -> Floats:
    given = checks.by_endpoint("events", given, '{"PFS": [370, 468], "OS": [242, 332, 416]}')
    events, tested = np.zeros((len(schedule.looks), len(ENDPOINTS))), tested_at(schedule, ENDPOINTS)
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
    tested = tested_at(schedule, ENDPOINTS).ravel()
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
