"""Which public names have a row, why the others have none, and what no row can show.

A name is a function or class, `Class.attribute`, or either with `.option` for an argument that has
a default. A pattern ending in `.*` stands for all of a function's options, and one ending in
`.[!g]*` for all but `given`.
"""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from fnmatch import fnmatchcase
from importlib import import_module
from typing import Any

import pandas as pd

NOT_COVERED = [
    "A row checks a claim in the settings that it names. Simulation supports a theorem, and does "
    "not prove it.",
    "That normal p-values hold α is checked for two looks, equal arms and both nulls true. No row "
    "on the error has strata, unequal dropout or more than three looks.",
    "No row checks the type I error of a graph. The manual has a study of it.",
    "The random designs have at most five hypotheses, 150 patients and normal p-values, and no "
    "snapshots or calendar dates. Random plans have two or three looks and goals in reach.",
    "Least is checked of the search for a plan with a duration, of its sensitivity table, and of "
    "permutation p-values in thousands of patients. Expect one new fault in four or five to pass.",
    "The second implementation follows the same manual as the library, so neither can show a "
    "mistake in the manual. Only the published tables can.",
    "Simulation from your own function, and forecasts in a subgroup, are left to the tests. Scans, "
    "switching and the coverage of forecasts have studies in the manual.",
    "Values marked (stored) were computed beforehand, by the command that their row names.",
    "Figures, reports, messages, the course and the other file formats are left to the tests.",
    "Nothing here checks your data, or that your protocol fixed the procedure in advance.",
]

WITHOUT_ROW = {
    "It gives words, a figure or a file, and computes no number.": """
        *.plot *.plot.kind *.report *.report.overwrite *.to_dict *.notes Analysis.reasons
        Analysis.steps Design.save Design.save.overwrite DataError Trial.to_frame Trial.date_text
        Trial.arm_names Trial.reading Trial.checksum Look.settings simulate.progress __version__
    """,
    "It holds, or hands back, what was given or what another row checks.": """
        PROCEDURES
        Analysis Boundaries Design Design.scenario Design.p_value HazardFit Limit LogRank Plan
        Simulation SnapshotAnalysis *Analysis.trial *Analysis.looks *Analysis.p_value
        Analysis.schedule Analysis.procedure Analysis.snapshots Analysis.interim_only
        Analysis.interim_snapshot SnapshotAnalysis.data HazardFit.trial Limit.scenario
        Limit.schedule LogRank.p_value Plan.design Plan.limit Plan.p_value Plan.procedure
        Plan.scenario Plan.schedule Simulation.scenario Simulation.schedule Simulation.seed
        Simulation.trials Simulation.p_value Schedule.names Schedule.is_paper_schedule Look.target
        Procedure.spending_of Scenario.entry Trial.endpoint Trial.calendar_entry
        Design.name Design.data Trial.read_with Analysis.design Limit.design Simulation.design
        Analysis.given Plan.given Look.targets Schedule.totals
        Schedule.hypotheses Schedule.pfs_events Schedule.os_events Graph.name Graph.spending_of
        Graph.hypotheses Graph.total_alpha Procedure.hypotheses Procedure.total_alpha
        Decision Decision.design Decision.schedule Decision.procedure Decision.looks Decision.tests
        Boundaries.by_share Forecast Forecast.trial Forecast.schedule Forecast.design
        Forecast.scenario Forecast.patients Forecast.seed Forecast.draws Forecast.blinded
        Forecast.today Forecast.lost_after Trial.blinded
    """,
    "It is the same code as the attribute of `Analysis` with that name.": """
        Decision.consonant Decision.deciding_tests Decision.global_rejected Decision.inflation
        Decision.interim_only Decision.pending Decision.reasons Decision.spending_times
        Decision.steps
    """,
    "It is passed on as it is to `rates`, where it has a row.": """
        *.effort.given Simulation.differences.given Simulation.standard_errors.given
    """,
    "It is given on its own or by a design, and either way reaches what other rows check.": """
        read_trial.design asymptotics.schedule evaluate.schedule simulate.schedule
        boundaries.procedure
    """,
    "It guards against round-off, and has no true value.": """
        Trial.tolerance PiecewiseAccrual.stretched
    """,
    "It says which random trials are drawn, or how many. The tests pin what a seed gives.": """
        simulate.seed simulate.trials Scenario.draw.seed forecast.seed forecast.draws
    """,
    "It changes no result, which the tests hold.": """
        simulate.n_jobs plan.p_value evaluate.p_value
    """,
    "It is passed on to a method of `Simulation` or to `simulate`, which have rows.": """
        Plan.report.trials Plan.report.seed Simulation.plot.procedures
        Simulation.irregularities.procedures
    """,
    "It has no outside value. The tests hold it to `analyse`, or to cases counted beforehand.": """
        read_trial.blinded forecast.given forecast.snapshots Forecast.past Forecast.standing
        Forecast.dates.as_dates Forecast.power.follow_futility Forecast.rejected_so_far*
        forecast.alive_today Forecast.alive_today Forecast.progression_free_today
    """,
    "It is the validation itself, which the tests check by planting faults.": """
        validation.validate validation.validate.* validation.Validation validation.Validation.*
    """,
}


def coverage_table(rows_of: Mapping[str, list[int]]) -> pd.Series:
    """By public name: its rows, or the reason for having none, or "MISSING"."""
    found = {}
    for name in public_names():
        rows = sorted({x for key, rows in rows_of.items() if fnmatchcase(name, key) for x in rows})
        listed = f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))}"
        found[name] = listed if rows else reason_for(name) or "MISSING"
    return pd.Series(found, name="checked by")


def reason_for(name: str) -> str | None:
    for reason, patterns in WITHOUT_ROW.items():
        if any(fnmatchcase(name, pattern) for pattern in patterns.split()):
            return reason
    return None


def public_names() -> Iterator[str]:
    for prefix in "", "paper.", "validation.":
        module = import_module(f"pfsos_lib.{prefix}".rstrip("."))
        for name in module.__all__:
            if not inspect.ismodule(public := getattr(module, name)):
                yield from _with_parts(prefix + name, public)


def _with_parts(name: str, public: Any) -> Iterator[str]:
    yield name
    if inspect.isclass(public):
        yield from _attributes(name, public)
    elif inspect.isroutine(public) and callable(public):
        options = inspect.signature(public).parameters.values()
        yield from (f"{name}.{x.name}" for x in options if x.default is not x.empty)


def _attributes(name: str, kind: type) -> Iterator[str]:
    """Of a class that users build, a required argument goes with the class itself."""
    ours = [x for x in kind.__mro__ if x.__module__.startswith("pfsos_lib")]
    attributes = {attribute for each in ours for attribute in vars(each)}
    if is_dataclass(kind):
        is_input = hasattr(kind, "__post_init__")
        optional = (x for x in fields(kind) if x.default_factory is not MISSING)
        attributes |= {x.name for x in (optional if is_input else fields(kind))}
    for attribute in sorted(x for x in attributes if not x.startswith("_")):
        yield from _with_parts(f"{name}.{attribute}", getattr(kind, attribute, None))
