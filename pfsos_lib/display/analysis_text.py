"""An analysis as paragraphs and tables."""

from collections.abc import Iterator

import numpy as np

from ..analysis.intervals import disagreements
from ..analysis.results import Analysis, Result
from ..common.words import probability_text
from .blocks import Block, Heading
from .units import shown_unit


def analysis_blocks(result: Result) -> Iterator[Block]:
    yield from statistical_blocks(result)
    if notes := list(result.notes):
        yield Heading("Notes")
        yield notes
    yield from reading_blocks(result)


def statistical_blocks(analysis: Result) -> Iterator[Block]:
    if not isinstance(analysis, Analysis):
        yield "Log-rank tests of PFS and OS on one snapshot. No closed test is run."
        yield from _statistics_blocks(analysis)
        return
    kind = "Interim analysis" if analysis.interim_only else "Closed test"
    place = f"look {len(analysis.looks)} of {len(analysis.schedule.looks)} ({analysis.looks[-1]})"
    yield f"{kind} of PFS and OS by {analysis.procedure!r}, at {place}."
    yield list(analysis.reasons.values())
    yield from _statistics_blocks(analysis)

    if len(analysis.levels):
        yield from _levels_blocks(analysis)
    if len(analysis.futility):
        yield Heading("Futility, not binding")
        yield analysis.futility.round(3)
        yield "This hazard ratio is the log-rank estimate exp(U/V), which can differ from Cox's."


def reading_blocks(result: Result) -> Iterator[Block]:
    snapshots = result.snapshots if isinstance(result, Analysis) else {}
    trials = {"data": result.trial} | {f"{look} snapshot": x for look, x in snapshots.items()}
    for name, trial in trials.items():
        if trial.reading:
            yield Heading(f"How the {name} was read")
            yield list(trial.reading)


def _levels_blocks(analysis: Analysis) -> Iterator[Block]:
    yield Heading("Levels")
    table = analysis.steps
    table[["p", "level"]] = table[["p", "level"]].map(probability_text)
    if "/GS" in analysis.procedure.name:
        table.insert(1, "spending time", [analysis.spending_times[row[1:]] for row in table.index])
    yield table.round(3)
    adjusted = (f"{name} {probability_text(p)}" for name, p in analysis.adjusted_p.items())
    so_far = " (on the looks so far)" if analysis.interim_only else ""
    yield [
        "A test passes, and so rejects its null hypothesis, if its p-value is at or below its "
        "level. The inflation is the level divided by the α that the test newly spends. It "
        "exceeds 1 wherever a test overlaps with others, at earlier looks or of the other "
        "endpoint.",
        _consonance_text(analysis),
        f"Adjusted {analysis.p_value} p-values, to compare with α: {', '.join(adjusted)}{so_far}.",
    ]


def _statistics_blocks(result: Result) -> Iterator[Block]:
    control, experimental = result.trial.arm_names
    strata = result.trial.stratum
    yield Heading("Log-rank tests" + ("" if strata is None else f", in {len(set(strata))} strata"))
    table = result.tests.drop(columns=["score", "variance"])
    if "date" in table or table["cutoff"].isna().all():
        table = table.drop(columns="cutoff")
    yield table.assign(p=table["p"].map(probability_text)).round({"cutoff": 3, "z": 3})
    yield (
        f"A negative z favours {experimental} over {control}. The p-values are one-sided "
        f"{result.p_value} p-values."
    )
    yield Heading("Estimated correlation")
    yield result.correlation.round(3)


def effect_blocks(result: Result) -> Iterator[Block]:
    yield Heading("Effect estimates, not adjusted for the design")
    table, (unit, length) = result.effects(), shown_unit(result.trial)
    table.loc[table.index.get_level_values("quantity") != "hazard ratio"] /= length
    yield table.rename_axis(columns=None).map(_estimate_text)
    yield (
        f"Medians are in {unit}. Where a curve rests at one half, its median is the middle of that "
        "stretch. Hazard ratios are experimental over control, from Cox's model with Efron's "
        f"method for ties{', within strata' * (result.trial.stratum is not None)}. Intervals are "
        "95%. An estimate from a look at which a trial stops for success tends to flatter it."
    )
    if not isinstance(result, Analysis):
        return
    if len(table := result.repeated_intervals().query("confidence < 1")):
        yield Heading("Repeated confidence intervals for the hazard ratio")
        confidence = (1 - table["confidence"]).map(_confidence_text)
        yield table.map(_estimate_text).assign(confidence=confidence)
        yield (
            "These intervals allow for the looks. All of one endpoint's intervals together cover "
            f"its hazard ratio with a chance of about {1 - 2 * result.procedure.alpha:.1%}, "
            "whenever the trial stops. They do not allow for the second endpoint, so one can "
            "exclude 1 while the result is not significant. They are Wald intervals from Cox's "
            "model, whichever kind of p-value the tests use. A look that spends no α has none."
        )
        yield list(disagreements(result))


def _estimate_text(value: float) -> str:
    if np.isnan(value):
        return "not estimable"
    return "not reached" if np.isinf(value) else f"{value:.4g}"


def _confidence_text(missing: float) -> str:
    return f"{1 - missing:.3%}" if missing > 1e-5 else "over 99.999%"


def _consonance_text(analysis: Analysis) -> str:
    if analysis.consonant:
        return (
            "The levels are consonant: whenever the global null is rejected, so is an endpoint's."
        )
    levels = analysis.levels.to_dict()
    gaps = [
        f"{endpoint}'s p-value at the {look} look lies between {probability_text(own)} and "
        + probability_text(level)
        for (hypothesis, endpoint, look), level in levels.items()
        if hypothesis == "global"
        and level > (own := levels[endpoint, endpoint, look]) * (1 + 1e-10)
    ]
    return (
        f"The levels are not consonant: if {' or '.join(gaps)}, the global null is rejected "
        "but that test does not reject the endpoint."
    )
