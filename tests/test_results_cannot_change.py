"""Whatever is done to what a result hands out, or to what it was made from, it stays the same."""

import inspect
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scenarios import EARLY, RAMP, SMALL, STEPS, THREE, nested_design

import pfsos_lib as pf
from pfsos_lib import validation

SCHEDULE = pf.Schedule(250, 160)
DESIGN = pf.Design(THREE, pf.Procedure("REC/GS", spending={"PFS": pf.pocock}), SMALL)
FOUR = nested_design(4)
FOUR = replace(FOUR, procedure=replace(FOUR.procedure, use_correlation=False))  # which is quicker


def logrank():
    trial = SMALL.draw(1)
    return pf.logrank(trial.os_time, trial.os_event, trial.arm, p_value="permutation")


def with_a_snapshot():
    trial = SMALL.draw(1)
    snapshots = {"IA1": trial.cut(trial.cutoff("PFS", 190))}
    return pf.analyse(trial, DESIGN, through="IA2", snapshots=snapshots)


RESULTS = {
    "Trial": pf.load_gbcs,
    "LogRank": logrank,
    "Analysis": lambda: pf.analyse(pf.load_gbcs(), SCHEDULE, "EX/GS/LAST"),
    "Analysis so far": with_a_snapshot,
    "Analysis of a graph": lambda: pf.analyse(FOUR.scenario.draw(1), FOUR),
    "Decision": lambda: pf.decide(SCHEDULE, "REC", p={"PFS": [0.001], "OS": [0.2, 0.02]}),
    "Graph": lambda: replace(FOUR.procedure),
    "Plan of a graph": lambda: pf.evaluate(FOUR),
    "SnapshotAnalysis": lambda: pf.analyse_snapshot(pf.load_gbcs()),
    "Forecast": lambda: pf.forecast(
        pf.load_gbcs().cut("1989-12-31"), pf.Schedule(150, 160), draws=20, seed=1, blinded=False
    ),
    "HazardFit": lambda: pf.fit_hazards(pf.load_gbcs()),
    "Simulation": lambda: pf.simulate(DESIGN, trials=20, seed=1),
    "Simulation, permuted": lambda: pf.simulate(SMALL, EARLY, 20, 1, p_value="permutation"),
    "Limit": lambda: pf.asymptotics(SMALL, EARLY),
    "Limit of a design": lambda: pf.asymptotics(DESIGN),
    "Plan": lambda: pf.evaluate(SMALL, EARLY, "REC"),
    "Validation": lambda: validation.validate(sections=["exact"]),
    "Design": lambda: replace(DESIGN, data={"strata": ["site"], "where": {"ITTFL": "Y"}}),
    "Scenario": lambda: replace(SMALL, control=STEPS, accrual=RAMP),
}
# For the methods that hand out data, and need an argument.
ARGUMENTS = {
    "data": lambda result: result.looks[:1] if isinstance(result, pf.Analysis) else (),
    "endpoint": lambda _: ("OS",),
    "event_dates": lambda _: ("OS",),
    "cut": lambda _: (np.finfo(np.float32).max,),
    "trial": lambda _: (0,),
    "draw": lambda _: (1,),
    "rates_by_look": lambda result: () if result.design else ("REC",),
}
GIVES_NO_DATA = {"plot"}


def is_ours(kind):
    return kind.__module__.startswith("pfsos_lib")


def handed_out(result):
    """By name, the value of each public attribute, and of each method that can be called."""
    names = {name for kind in type(result).__mro__ if is_ours(kind) for name in vars(kind)}
    names |= {field.name for field in fields(result)} if is_dataclass(result) else set()
    for name in sorted(x for x in names - GIVES_NO_DATA if not x.startswith("_")):
        value = getattr(result, name)
        if inspect.ismethod(value):
            arguments = ARGUMENTS[name](result) if name in ARGUMENTS else ()
            try:
                inspect.signature(value).bind(*arguments)
            except TypeError:
                continue
            value = value(*arguments)
        yield name, value


def state(value):
    """Everything in a value, as plain text. Results inside it have their own entry in RESULTS."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.to_csv(), *(state(list(x.names)) for x in value.axes), str(value.attrs)]
    if isinstance(value, np.ndarray):
        return [str(value.shape), str(value.tolist())]
    if isinstance(value, Mapping):
        return {key: state(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [state(x) for x in value]
    if isinstance(value, pf.Trial):
        return state(value.to_frame())
    return repr(value)


def spoil(value, depth):
    """Edit a value in every way that it allows."""
    if isinstance(value, pd.DataFrame | pd.Series):
        spoil_table(value)
    elif isinstance(value, np.ndarray):
        if value.flags.writeable:
            if value.dtype.kind in "fi":
                value += 1
            else:
                value[...] = ~value if value.dtype == bool else np.roll(value, 1, axis=0)
    elif isinstance(value, Mapping | list | tuple | set):
        for item in list(value.values() if isinstance(value, Mapping) else value):
            spoil(item, depth)
        if hasattr(value, "clear"):
            value.clear()
    elif depth and is_ours(type(value)):
        for _, part in handed_out(value):
            spoil(part, depth - 1)


def spoil_table(table):
    """A table must take these edits without an error, as programs rely on that."""
    axes = table.axes
    columns = [table] if table.ndim == 1 else [column for _, column in table.items()]
    for part in table, *columns:
        spoil(np.asarray(part.values), 0)
    if table.ndim == 2:
        for name in table.select_dtypes(float):
            table[name] *= 2
        table["new"] = 1
    table.loc[:] = table.iloc[::-1].set_axis(table.index)
    table.attrs["spoilt"] = True
    for axis in axes:
        axis.names = [f"spoilt {number}" for number in range(axis.nlevels)]
        spoil(np.asarray(axis.values), 0)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_survives_edits_to_all_that_it_hands_out(name):
    # The expected values come from a twin, so that what is computed late is checked too.
    expected = {part: state(value) for part, value in handed_out(RESULTS[name]())}
    result = RESULTS[name]()
    for _, value in handed_out(result):
        spoil(value, depth=1)
    for each in result, RESULTS[name]():  # a new one would show a cache that is shared
        assert [part for part, value in handed_out(each) if state(value) != expected[part]] == []


def test_every_public_class_with_results_is_walked():
    inputs = {"DataError", "HwangShihDeCani", "Schedule", "Weibull"}
    inside_others = {"IllnessDeath", "Look", "Piecewise", "PiecewiseAccrual", "Procedure"}
    inside_others |= {"Subgroup"}
    classes = {name for name in pf.__all__ if inspect.isclass(getattr(pf, name))}
    assert classes - set(RESULTS) == inputs | inside_others | {"Boundaries"}  # a table itself


def columns():
    trial = SMALL.draw(1)
    names = "arm", "entry", "pfs_time", "pfs_event", "os_time", "os_event"
    return {name: np.array(getattr(trial, name)) for name in names}


def logrank_of(given):
    strata = given["pfs_event"]
    return pf.logrank(
        *map(given.get, ("os_time", "os_event", "arm")), strata, p_value="permutation"
    )


MADE_FROM = {
    "Trial": (columns, lambda given: pf.Trial(**given)),
    "read_trial": (lambda: SMALL.draw(1).to_frame(), pf.read_trial),
    "logrank": (columns, logrank_of),
    "snapshots": (
        lambda: {"interim": pf.load_gbcs()},
        lambda given: pf.analyse(pf.load_gbcs(), SCHEDULE, snapshots=given),
    ),
    "Look": (
        lambda: {"tests": ["OS"], "futility": {"OS": 1.1}, "spending_time": {"OS": 0.5}},
        lambda given: pf.Look("IA", os_events=9, **given),
    ),
    "Schedule": (lambda: list(THREE.looks), lambda given: replace(THREE, looks=given)),
    "Procedure": (lambda: {"PFS": pf.pocock}, lambda given: pf.Procedure("EX/GS", spending=given)),
    "Piecewise": (lambda: [np.array([1.0, 2]), [3]], lambda given: pf.Piecewise(*given)),
    "accrual": (lambda: [np.array([1.0, 2]), [3, 4]], lambda given: pf.PiecewiseAccrual(*given)),
    "Design": (
        lambda: {"strata": ["site"], "where": {"ITTFL": "Y"}},
        lambda given: replace(DESIGN, data=given),
    ),
}


@pytest.mark.parametrize("name", MADE_FROM)
def test_nothing_keeps_the_callers_own_arrays_and_lists(name):
    arguments, make = MADE_FROM[name]
    expected = state(dict(handed_out(make(arguments()))))
    made = make(given := arguments())
    spoil(given, depth=0)
    assert [part for part, value in handed_out(made) if state(value) != expected[part]] == []
