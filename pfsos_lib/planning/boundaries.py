"""`boundaries`: the table of bounds for a design, or for event counts that the user gives."""

import math
from typing import Any

import numpy as np

from ..closed_test.graph import Graph
from ..closed_test.levels import Correlation
from ..closed_test.procedure import AnyProcedure
from ..common import checks
from ..common.hypotheses import by_hypothesis, is_computed
from ..common.labels import Floats
from ..common.words import as_given, joined
from ..design.design import Design, as_design
from ..design.given_numbers import Lists, checked_correlation, checked_events, events_wanted
from ..design.layout import Layout
from ..design.rule import rule_of
from ..statistics.correlation import between_looks
from ..trials.schedule import Schedule
from .bounds import Boundaries, boundary_table
from .limit import asymptotics

_EXAMPLE = '{"PFS": [370, 468], "OS": [242, 332, 416]}'


def boundaries(
    schedule: Schedule | Design,
    procedure: AnyProcedure | str | None = None,
    *,
    events: Lists | None = None,
    correlation: Any = None,
    allocation: float | None = None,
) -> Boundaries:
    """The protocol's table of bounds.

    A design's scenario gives the allocation. Unless `events` or `correlation` is given, it gives
    those too, and the table is that of `asymptotics(design).boundaries()`.

    Parameters
    ----------
    schedule : Schedule or Design
        A whole design gives the procedure too.
    procedure : Procedure, Graph or str, optional
    events : mapping, optional
        Each hypothesis's counts at the looks that test it. One whose looks all have a target for it
        can be left out, and so can a given hypothesis.
    correlation : DataFrame or matrix, optional
        Of the log-rank tests, labelled by (endpoint, look) or listed look by look. An EX procedure
        needs it, and so does a graph that uses the correlation. Hierarchical testing needs none.
        Without one, two looks at a hypothesis correlate as √(events over later events).
    allocation : float, default 0.5
        The experimental arm's share of the patients.

    Returns
    -------
    Boundaries

    Examples
    --------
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
    layout = Layout(design.schedule, design.procedure)
    counts = _all_events(layout, events)
    if correlation is None and rule_of(design, counts).uses_correlation:
        raise ValueError(_needs_correlation(design))
    return boundary_table(design, counts, _correlation(layout, counts, correlation), allocation)


def _needs_correlation(design: Design) -> str:
    way_out = "let a scenario supply it: asymptotics(scenario, schedule).boundaries(procedure)"
    if design.scenario is not None:
        way_out = "leave out events, so that the design's scenario supplies both"
    called, names = design.procedure.name, joined(filter(is_computed, design.procedure.hypotheses))
    if isinstance(design.procedure, Graph):
        called = "The graph"
        way_out += ". For the usual bounds, which it raises, give the graph use_correlation=False"
    return f"{called} needs the correlation of {names}. Pass correlation=, or {way_out}."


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


def _all_events(layout: Layout, given: Lists | None) -> Floats:
    """By (look, hypothesis): the counts that are given, or else the looks' targets."""
    looks, lists = layout.schedule.looks, dict(by_hypothesis("events", given, _EXAMPLE))
    for name in filter(is_computed, layout.hypotheses):
        targets = [look.target(name) for look in looks if name in look.tests]
        if name not in lists and None in targets:
            raise ValueError(
                f"{events_wanted(layout, name)}, since not all of them have a target for it."
            )
        lists.setdefault(name, targets)
    events = checked_events(layout, lists)
    for h, name in enumerate(layout.hypotheses):
        if name in lists and np.isnan(events[layout.tested[:, h], h]).any():
            raise ValueError(f"{events_wanted(layout, name)}. Got {checks.show(lists[name])}.")
    return np.where(layout.tested, events, 0)


def _correlation(layout: Layout, events: Floats, given: Any) -> Correlation:
    """The matrix of all tests. What is not given comes from each hypothesis's information."""
    count, computed = len(layout.hypotheses), list(map(is_computed, layout.hypotheses))
    matrix: Floats = np.eye(events.size)
    if given is not None:
        matrix = checked_correlation(layout, given, layout.tested & computed)
    information = np.where(computed, events, layout.spending_times(events))
    for h in range(count):
        if given is None or not computed[h]:
            matrix[h::count, h::count] = between_looks(information[:, h])
    return Correlation(matrix[None])
