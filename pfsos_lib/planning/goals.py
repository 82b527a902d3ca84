"""From the arguments of `plan` to its goal, or to an error that says why there can be none."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from ..closed_test.graph import Graph
from ..common import checks
from ..common.frozen import Frozen
from ..common.hypotheses import by_hypothesis, is_computed
from ..common.labels import ENDPOINTS, OS, PFS
from ..common.words import joined
from ..design.design import Design, scenario_of
from ..design.layout import Given, Layout
from ..design.notes import why_it_cannot_win
from ..design.rule import rule_of
from ..models.cohorts import check_populations
from ..trials.arrays import check_countable, counted
from .calendar import calendar_of
from .one_factor import OneFactor
from .refusal import example_given
from .search import Goal, can_win_without
from .targets import COUNTS, TwoTotals

_USUAL_POWER, _MOST_POWER = 0.8, 0.9999
_NOTHING_TO_SCALE = (
    "so there are no targets to scale. Give those looks targets, give a duration to find the "
    "patients, or use evaluate."
)


def checked_goal(
    design: Design,
    *,
    power: Mapping[str, float] | None,
    powers: Mapping[str, float | None],
    totals: Mapping[str, int | None],
    minimise: str | None,
    by_default: str,
    duration: float | None,
    given: Given | None,
) -> Goal:
    """`powers` and `totals` are the short arguments, by endpoint.

    `by_default` stands in for a `minimise` that is left out.
    """
    check_countable(design.schedule)
    check_populations(scenario_of(design), counted(design.schedule))
    names, given = design.procedure.hypotheses, checked_given(design, given)
    if duration is not None:
        duration = checks.number("duration", duration, above=0)
    if _has_two_totals(design):
        minimise = by_default if minimise is None else minimise
        checks.one_of("minimise", minimise, ("os_events", "pfs_events"))
        fixed = _checked_totals(design, totals, duration)
    else:
        _refuse_two_totals(design, *totals.values(), minimise)
        fixed = {}
    goals = _checked_powers(design, power, powers, given)
    if power is None and not isinstance(design.procedure, Graph):
        goals = _usual_powers(design, fixed) | goals
    if not goals:
        raise ValueError(_no_goal(design, fixed, power))
    if minimise is None and duration is None:
        targets = OneFactor(calendar_of(scenario_of(design)), design.schedule, list(goals))
        if not targets.is_free:
            raise ValueError(
                f"No last test of {joined(goals)} waits for events, {_NOTHING_TO_SCALE}"
            )
    by_name = tuple(map(goals.get, names)), tuple(map(fixed.get, names))
    return Goal(design.schedule, *by_name, minimise, duration, given)


def goal_that_is_met(design: Design, powers: Sequence[float], given: Given) -> Goal:
    """The powers that a design has, where they are worth planning for."""
    goals = [
        min(power, _MOST_POWER) if power > design.procedure.total_alpha and is_computed(x) else None
        for x, power in zip(design.procedure.hypotheses, powers, strict=True)
    ]
    minimise = "pfs_events" if _has_two_totals(design) else None
    return Goal(design.schedule, tuple(goals), (None,) * len(goals), minimise, None, given)


def checked_given(design: Design, given: Given | None) -> Given:
    """A copy, so that a plan does not change with the user's dictionary."""
    Layout(design.schedule, design.procedure).given_p(given)
    return Frozen({name: Frozen(by_look) for name, by_look in (given or {}).items()})


def _has_two_totals(design: Design) -> bool:
    return not isinstance(design.procedure, Graph) and counted(design.schedule) == ENDPOINTS


def _refuse_two_totals(design: Design, *values: object) -> None:
    is_graph = isinstance(design.procedure, Graph)
    where = "With a graph" if is_graph else "Where a subgroup's events time a look"
    for name, value in zip((*COUNTS, "minimise"), values, strict=True):
        if value is not None:
            raise ValueError(
                f"{where}, a plan scales all targets and totals by one factor, so {name} has no "
                "use. Leave it out. For the power of given totals, put them into the design and "
                "evaluate that."
            )


def _checked_totals(
    design: Design, totals: Mapping[str, int | None], duration: float | None
) -> dict[str, int]:
    if None not in totals.values():
        raise ValueError(
            "pfs_events and os_events are both fixed, which leaves nothing to plan. Leave one "
            "out. For the power of two given totals, put them into the design and evaluate that."
        )
    calendar, fixed = calendar_of(scenario_of(design)), {}
    free = TwoTotals(calendar, design.schedule).free
    if duration is None and not any(free):
        raise ValueError(f"No endpoint's last look waits for its events, {_NOTHING_TO_SCALE}")
    for endpoint, name, is_free in zip(ENDPOINTS, COUNTS, free, strict=True):
        if totals[endpoint] is None:
            continue
        fixed[endpoint] = checks.whole(name, totals[endpoint])
        if not is_free:
            raise ValueError(
                f"{name} cannot be fixed, because the last look that tests {endpoint} is not "
                "timed by it. Leave it out."
            )
        if duration is None:
            calendar.check_reach(endpoint, fixed[endpoint])
    return fixed


def _checked_powers(
    design: Design,
    power: Mapping[str, float] | None,
    powers: Mapping[str, float | None],
    given: Given,
) -> dict[str, float]:
    power = by_hypothesis("power", power, _example_power(design))
    asked = {name: (f"the power of {name}", value) for name, value in power.items()}
    for name, value in powers.items():
        if value is None:
            continue
        if name in asked:
            raise ValueError(f"power holds {name!r}, and {name.lower()}_power does too. Keep one.")
        asked[name] = f"{name.lower()}_power", value
    goals, alpha = {}, design.procedure.total_alpha
    for name, (called, value) in asked.items():
        _check_can_win(design, name, called, given)
        goals[name] = checks.number(called, value, above=alpha, at_most=_MOST_POWER)
    return goals


def _check_can_win(design: Design, name: str, called: str, given: Given) -> None:
    layout, rule = Layout(design.schedule, design.procedure), rule_of(design)
    if name not in layout.hypotheses:
        raise ValueError(
            f"A power is asked for {name!r}, which the design does not test. Its hypotheses are "
            f"{checks.listing(layout.hypotheses)}. Correct the name, or leave out {called}."
        )
    if not is_computed(name):
        raise ValueError(
            f"{name} is a given hypothesis, whose p-values are assumed, so no number of events "
            f"gives it power. Leave out {called}."
        )
    h = layout.hypotheses.index(name)
    if not rule.can_win[h]:
        raise ValueError(
            f"{why_it_cannot_win(design, rule, h)} Leave out {called}, or change the procedure."
        )
    unknown = [x for x in layout.given_hypotheses if not given.get(x)]
    if not can_win_without(design, np.isin(layout.hypotheses, unknown))[h]:
        needed = [x for x in unknown if _helps(design, x, unknown, h)] or unknown
        raise ValueError(
            f"α reaches {name} only through {joined(needed)}, and a given hypothesis is taken as "
            f"never rejected. Assume p-values, as in {example_given(design.schedule, needed[0])}."
        )


def _helps(design: Design, name: str, unknown: list[str], h: int) -> bool:
    """Whether hypothesis `h` can be significant once this one of the `unknown` is rejected."""
    others = [x for x in unknown if x != name]
    return bool(can_win_without(design, np.isin(design.procedure.hypotheses, others))[h])


def _usual_powers(design: Design, fixed: Mapping[str, int]) -> dict[str, float]:
    rule = rule_of(design)
    # OS is worth planning for even on recycled α alone, as in hierarchical testing.
    usual = compress(ENDPOINTS, [rule.can_win_alone[PFS], rule.can_win[OS]])
    return {endpoint: _USUAL_POWER for endpoint in usual if endpoint not in fixed}


def _no_goal(design: Design, fixed: Mapping[str, int], power: Mapping[str, float] | None) -> str:
    if power is not None or not fixed:
        return (
            "No power is asked for. Say which hypotheses the trial is planned for, as in "
            f"power={_example_power(design)}. For the design as it stands, use evaluate."
        )
    (endpoint,), (other,) = fixed, set(ENDPOINTS) - set(fixed)
    return (
        f"{endpoint.lower()}_events is fixed, and {design.procedure.name} gives {other} no weight, "
        f"which leaves no power to plan for. Give {endpoint.lower()}_power in its place."
    )


def _example_power(design: Design) -> str:
    return f'{{"{list(design.schedule.totals)[-1]}": 0.9}}'
