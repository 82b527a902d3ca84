"""What each result says when it is printed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple

import numpy as np
import pandas as pd

from ..analysis.decide import Decision
from ..analysis.results import Result
from ..closed_test.graph import Graph
from ..closed_test.procedure import AnyProcedure, Procedure, relatives
from ..common.blocks import Block, Heading
from ..common.hypotheses import is_computed
from ..common.labels import ENDPOINTS, PAPER_LOOKS, PAPER_PROCEDURES
from ..common.readable import blocks_of
from ..common.words import as_given, given_or_rounded, joined, probability_text
from ..forecasting.results import Forecast
from ..models.fitting import HazardFit
from ..models.scenario import Scenario
from ..planning.bounds import Boundaries
from ..planning.limit import Limit
from ..planning.notes import given_notes
from ..planning.plan import Plan
from ..simulation.results import Simulation
from ..statistics.logrank import LogRank
from ..trials.arrays import counted
from ..trials.trial import Trial
from .analysis_text import analysis_blocks
from .bounds_text import boundaries_blocks
from .decision_text import decision_blocks
from .forecast_text import forecast_blocks
from .plan_text import effects_table, plan_blocks, scenario_blocks
from .rule_text import graph_settings

blocks_of.register(Decision, decision_blocks)
blocks_of.register(Boundaries, boundaries_blocks)
blocks_of.register(Forecast, forecast_blocks)
blocks_of.register(Plan, plan_blocks)
blocks_of.register(Scenario, scenario_blocks)
blocks_of.register(Result, analysis_blocks)


@blocks_of.register
def _trial(trial: Trial) -> Iterator[Block]:
    entry = "no entry times"
    if trial.entry is not None and len(trial):
        first, last = (trial.date_text(float(x)) for x in (trial.entry.min(), trial.entry.max()))
        entry = f"entry from {first} to {last}"
    yield f"A trial of {len(trial):,} patients, with {entry} and times in {trial.time_unit}."
    parts = {"": trial} | {f" in {name}": trial.population(name) for name in trial.populations}
    yield pd.concat(_counts_by_arm(part, suffix) for suffix, part in parts.items())
    yield list(trial.reading)


def _counts_by_arm(trial: Trial, suffix: str) -> pd.DataFrame:
    counts = {"patients": None, "PFS events": trial.pfs_event, "deaths": trial.os_event}
    arms = ["all, blinded"] if trial.blinded else trial.arm_names
    return pd.DataFrame(
        {name: np.bincount(trial.arm, x, len(arms)).astype(int) for name, x in counts.items()},
        index=pd.Index([f"{arm}{suffix}" for arm in arms], name="arm"),
    )


@blocks_of.register
def _graph(graph: Graph) -> Iterator[Block]:
    yield graph_settings(graph)
    most, rows = graph.shares().max(), {}
    for name, alpha in graph.alpha.items():
        edges = [f"{as_given(x)} to {to}" for to, x in graph.edges.get(name, {}).items() if x]
        rows[name] = {
            "p-values": "log-rank" if is_computed(name) else "given",
            "initial α": as_given(alpha),
            "at most": given_or_rounded(most[name]),
            "passes on": ", ".join(edges) or "nothing",
        }
    yield pd.DataFrame(rows).T.rename_axis("hypothesis")
    if unreached := most.index[most == 0].tolist():
        yield (
            f"No α can reach {joined(unreached)}, which can therefore never be significant. Give "
            "some initial α, or add an edge from a hypothesis that has α."
        )


@blocks_of.register
def _logrank(test: LogRank) -> Iterator[Block]:
    kind = "" if test.p_value == "normal" else f"{test.p_value} "
    yield (
        f"Log-rank test of {test.events} events: z = {test.z:.3f}, one-sided {kind}p = "
        f"{probability_text(test.p)} (score {test.score:.3f}, variance {test.variance:.3f}). "
        "The p-value is the attribute .p; .p_value only names its kind."
    )


@blocks_of.register
def _fit(fit: HazardFit) -> Iterator[Block]:
    yield f"Constant hazards by maximum likelihood, with time in {fit.trial.time_unit}."
    yield pd.DataFrame(
        [astuple(fit.control), astuple(fit.experimental)],
        index=pd.Index(fit.trial.arm_names, name="arm"),
        columns=["progression", "death without progression", "death after progression"],
    ).map("{:.3g}".format)
    yield (
        "The fit takes each progression to happen on the day it was seen. With scans at intervals, "
        "some patients die before a scan shows their progression, so the hazard of death without "
        "progression is overstated."
    )


@blocks_of.register
def _simulation(run: Simulation) -> Iterator[Block]:
    source = "from your own function"
    if isinstance(run.scenario, Scenario):
        source = f"of {run.scenario.patients:,} patients"
    said = (
        f"{run.trials:,} simulated trials {source} (seed {run.seed}), with {run.p_value} p-values, "
        "which are in .p."
    )
    if not (shown := _shown(run)):
        yield f"{said} The mean events, and the mean and standard deviation of z:"
        columns = {"events": run.events.mean(), "z": run.z.mean(), "sd": run.z.std(ddof=0)}
        yield pd.DataFrame(columns).round(2) + 0.0
        irregular = [f"{n:,} trials have “{x}”." for x, n in run.irregular.sum().items() if n]
        yield [_needs_graph(run), *run.notes, *irregular]
        return
    yield f"{said} Rejection rates ± Monte Carlo standard errors, then expected effort:"
    table = run.rates(shown).map(lambda r: f"{r:.4f} ± {math.sqrt(r * (1 - r) / run.trials):.4f}")
    effort = run.effort(shown)[["duration", "patients"]].round(1)
    yield _upright(run, pd.concat([table, effort], axis=1))
    yield [*_settings_notes(run), *run.notes]
    counts = run.irregularities(shown)
    if counts.any(axis=None):
        yield Heading("Irregular trials, all counted in the rates")
        yield _upright(run, counts)
    else:
        last = "needed its correlation repaired" if _has_graph(run) else "fell back to no inflation"
        yield f"No trial ran out of events, lacked information or {last}."


@blocks_of.register
def _limit(limit: Limit) -> Iterator[Block]:
    yield f"The large-sample limit for {limit.scenario.patients:,} patients."
    yield limit.tests.drop(columns="p").round(2) + 0.0
    yield Heading("Medians and hazard ratios that the scenario implies")
    yield effects_table(limit.effects())
    if len(counted(limit.schedule)) <= len(ENDPOINTS):
        yield Heading("Correlation")
        yield limit.correlation.round(3)
    else:  # the whole matrix would be wider than a screen
        last = limit.schedule.names[-1]
        yield Heading(f"Correlation at the {last} look")
        yield limit.correlation.xs(last, level="look").xs(last, axis=1, level="look").round(3)
    if not (shown := _shown(limit)):
        yield [_needs_graph(limit), *limit.notes]
        return
    yield Heading("The chance of a significant result")
    yield _upright(limit, limit.rates(shown).round(3))
    yield [*_settings_notes(limit), *limit.notes]


def _shown(result: Simulation | Limit) -> Sequence[AnyProcedure | str]:
    """A design's procedure and its relatives. Else the named ones, if they fit the schedule."""
    if result.design:
        return [x if isinstance(x, Graph) else x.name for x in relatives(result.design.procedure)]
    if result.schedule.hypotheses != ENDPOINTS:
        return []
    return [*PAPER_PROCEDURES, *([] if result.schedule.names == PAPER_LOOKS else ["EX/GS"])]


def _has_graph(result: Simulation | Limit) -> bool:
    return result.design is not None and isinstance(result.design.procedure, Graph)


def _upright(result: Simulation | Limit, table: pd.DataFrame) -> pd.DataFrame:
    """A graph has few rows and many hypotheses, so its table is turned."""
    return table.T.rename_axis(None, axis=1) if _has_graph(result) else table


def _needs_graph(result: Simulation | Limit) -> str:
    return (
        f"For the chance of rejecting {joined(result.schedule.hypotheses)}, call .rates(graph) "
        "with a Graph of the hypotheses."
    )


def _settings_notes(result: Simulation | Limit) -> Iterator[str]:
    if result.design and isinstance(result.design.procedure, Graph):
        yield graph_settings(result.design.procedure)
        yield from given_notes(result.schedule)
    elif result.design:
        yield f"The design has {result.design.procedure!r}. The other rows share its settings."
    else:
        yield (
            f"These procedures have the default settings: α = {Procedure.alpha}, PFS weight "
            f"{Procedure.pfs_weight}. For your own, use .rates(procedure)."
        )
    if any(look.futility for look in result.schedule.looks):
        yield "Trials stop at a futility bound. For the type I error, use follow_futility=False."
