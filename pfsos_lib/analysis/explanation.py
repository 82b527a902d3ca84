"""An analysis in plain words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..closed_test.decisions import passes
from ..closed_test.levels import fallback_note, falls_back
from ..closed_test.procedure import SETTINGS
from ..common.labels import ENDPOINTS
from ..common.readable import probability_text
from ..statistics.logrank import why_no_information
from ..trials.schedule import trigger

if TYPE_CHECKING:
    from .results import Analysis, Result, SnapshotAnalysis

SMALL_TRIAL = 500


def steps(analysis: "Analysis") -> pd.DataFrame:
    made = analysis._decisions
    settled = {"global": made.global_by_interim, "OS": made.os_by_interim}
    rows = []
    for (hypothesis, endpoint, look), level in analysis.levels.items():
        p = analysis.tests.loc[(endpoint, look), "p"]
        if level == 0:
            outcome = "no test"
        elif look == "final" and settled[hypothesis]:
            outcome = "not needed"
        elif np.isnan(p):
            outcome = "no information"
        else:
            outcome = "passes" if passes(p, level) else "does not pass"
        rows.append({"p": p, "level": level, "outcome": outcome})
    table = pd.DataFrame(rows, index=analysis.levels.index)
    table.insert(2, "inflation", analysis.inflation)
    return table


def reasons(analysis: "Analysis") -> dict[str, str]:
    table, made = steps(analysis), analysis._decisions

    def evidence(hypothesis: str, outcome: str) -> str:
        own = table[table.index.isin([hypothesis], level="hypothesis")]
        sign = "≤" if outcome == "passes" else ">"
        found = [
            f"{endpoint} at the {look} look has p = {probability_text(row.p)} {sign} "
            + probability_text(row.level)
            for (_, endpoint, look), row in own[own["outcome"] == outcome].iterrows()
        ]
        return ", and ".join(found) or "no test of it had both a level and information"

    def own_test(endpoint: str, when: str) -> str:
        """Why an endpoint that is not rejected is not."""
        if (
            table.loc[table.index.isin([endpoint], level="hypothesis"), "outcome"] == "passes"
        ).any():
            return f"its own test passes, but the global null had not fallen {when}"
        return evidence(endpoint, "does not pass")

    name = "The global null (no effect on either endpoint)"
    if made.global_by_final:
        look = "interim" if made.global_by_interim else "final"
        global_null = f"{name} falls at the {look} look: {evidence('global', 'passes')}."
    else:
        verb = "stands so far" if analysis.pending else "stands"
        global_null = f"{name} {verb}: {evidence('global', 'does not pass')}."

    said = {"global": global_null}
    for endpoint, when in ("PFS", "at the interim look"), ("OS", "by the last look"):
        if rejected_at := analysis.rejected[endpoint]:
            said[endpoint] = (
                f"{endpoint} is rejected at the {rejected_at} look: the global null has fallen, "
                f"and in its own test {evidence(endpoint, 'passes')}."
            )
        elif endpoint in analysis.pending:
            said[endpoint] = f"OS is pending until the final look. {_projection_text(analysis)}"
        else:
            said[endpoint] = f"{endpoint} is not rejected: {own_test(endpoint, when)}."
    if not made.pfs:
        said["PFS"] += " PFS is decided at the interim look, and never reopened."
    return said


def design_notes(analysis: "Analysis") -> Iterator[str]:
    yield from _data_notes(analysis)
    at_fault = falls_back(analysis._budget, analysis._matrix)
    for (name, look), impossible in zip(analysis._looks.items(), at_fault, strict=False):
        if impossible:
            yield fallback_note(name)
        endpoint, target, date = trigger(analysis.schedule, name)
        events = look.tests[ENDPOINTS.index(endpoint)].events
        counted = f"The {name} look has {events} {endpoint} events for a target of {target}"
        if date is None and events != target:
            yield f"{counted}, because of ties on the cutoff date."
        elif events != target:
            rule = "spends all that is left" if name == "final" else "spends PFS's whole share"
            yield f"{counted} ({'over' if events > target else 'under'}-running). It still {rule}."
        data = look.data
        if (data._start() + data.os_time).max() < look.cutoff - data._tolerance(look.cutoff):
            yield f"No patient is followed up to the {name} cutoff. Check that the data reach it."
    if SETTINGS[analysis.procedure.name].group_sequential and analysis.os_fraction == 1:
        yield "The interim look already has all the planned deaths."


def snapshot_notes(analysis: "SnapshotAnalysis") -> Iterator[str]:
    if analysis.trial.entry is None:
        yield "The trial has no entry times, so no event-driven cut exists."
    yield "These p-values are not adjusted for two endpoints or for earlier looks."
    yield from _data_notes(analysis)


def _data_notes(result: "Result") -> Iterator[str]:
    for name, look in result._looks.items():
        for endpoint, test in zip(ENDPOINTS, look.tests, strict=True):
            if test.variance == 0:
                why = why_no_information(look.data.endpoint(endpoint)[1], look.data.arm)
                yield f"{endpoint} has no information at the {name} look, and cannot reject: {why}."
    name, last = list(result._looks.items())[-1]
    if len(last.data) < SMALL_TRIAL:
        yield (
            f"With {len(last.data)} patients at the {name} look, under {SMALL_TRIAL}, the test is "
            "slightly anti-conservative: its true error can lie a little above α."
        )


def _projection_text(analysis: "Analysis") -> str:
    assert analysis.projection is not None
    deaths, level, z, ratio = analysis.projection
    effect = "" if np.isnan(ratio) else f", a hazard ratio near {ratio:.2f} or below"
    return (
        f"Projection: after {deaths} more deaths it will need about p ≤ {level:.3g} (z ≤ {z:.2f}"
        f"{effect}). The real level depends on correlations not yet seen."
    )
