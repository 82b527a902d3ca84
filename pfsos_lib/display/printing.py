"""What each result says when it is printed."""

import math
from collections.abc import Iterator
from dataclasses import astuple

import numpy as np
import pandas as pd

from ..analysis.results import Result
from ..closed_test.procedure import Procedure, relatives
from ..common.blocks import Block, Heading
from ..common.labels import PAPER_PROCEDURES
from ..common.readable import blocks_of
from ..common.words import probability_text
from ..models.fitting import HazardFit
from ..models.scenario import Scenario
from ..planning.limit import Limit
from ..planning.plan import Plan
from ..simulation.results import Simulation
from ..statistics.logrank import LogRank
from ..trials.trial import Trial
from .analysis_text import analysis_blocks
from .plan_text import effects_table, plan_blocks, scenario_blocks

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
    return pd.DataFrame(
        {name: np.bincount(trial.arm, flags, 2).astype(int) for name, flags in counts.items()},
        index=pd.Index([f"{arm}{suffix}" for arm in trial.arm_names], name="arm"),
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
    shown = _shown(run)
    yield (
        f"{run.trials:,} simulated trials of {run.scenario.patients:,} patients (seed "
        f"{run.seed}), with {run.p_value} p-values, which are in .p. Rejection rates ± Monte Carlo "
        "standard errors, then expected effort:"
    )
    table = run.rates(shown).map(lambda r: f"{r:.4f} ± {math.sqrt(r * (1 - r) / run.trials):.4f}")
    yield table.join(run.effort(shown)[["duration", "patients"]].round(1))
    yield [*_settings_notes(run), *_latest_date_notes(run)]
    irregular = run.irregularities(shown)
    if irregular.any(axis=None):
        yield Heading("Irregular trials, all counted in the rates")
        yield irregular
    else:
        yield "No trial ran out of events, lacked information or fell back to no inflation."


@blocks_of.register
def _limit(limit: Limit) -> Iterator[Block]:
    yield f"The large-sample limit for {limit.scenario.patients:,} patients."
    yield limit.tests.drop(columns="p").round(2) + 0.0
    yield Heading("Medians and hazard ratios that the scenario implies")
    yield effects_table(limit.effects())
    yield Heading("Correlation")
    yield limit.correlation.round(3)
    yield Heading("The chance of a significant result")
    yield limit.rates(_shown(limit)).round(3)
    yield [*_settings_notes(limit), *limit.notes]


def _shown(result: Simulation | Limit) -> list[str]:
    """A design's procedure and its relatives. Else the paper's, and ours on other schedules."""
    if result.design:
        return [procedure.name for procedure in relatives(result.design.procedure)]
    return [*PAPER_PROCEDURES, *([] if result.schedule.is_paper_schedule else ["EX/GS"])]


def _settings_notes(result: Simulation | Limit) -> Iterator[str]:
    if result.design:
        yield f"The design has {result.design.procedure!r}. The other rows share its settings."
    else:
        yield (
            f"These procedures have the default settings: α = {Procedure.alpha}, PFS weight "
            f"{Procedure.pfs_weight}. For your own, use .rates(procedure)."
        )
    if any(look.futility for look in result.schedule.looks):
        yield "Trials stop at a futility bound. For the type I error, use follow_futility=False."


def _latest_date_notes(run: Simulation) -> Iterator[str]:
    for look in run.schedule.looks:
        if share := (run.cutoffs[look.name] == look.not_after).mean():
            yield (
                f"In {share:.1%} of the trials, the {look.name} look took place on its latest date "
                "(not_after), before its conditions were met."
            )
