"""A design as a statistical analysis plan would state it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..closed_test.procedure import SETTINGS, Procedure, spending_text
from ..common.labels import ENDPOINTS, EVENT_NAMES
from ..planning.plan import Plan
from ..trials.look import Look
from ..trials.schedule import last_test

_P_VALUES = {
    "normal": "taken from the normal distribution",
    "permutation": "taken from the permutation distribution of the standardised statistic",
}
_RECYCLING = {
    "spread": "and its boundaries are recomputed at the full level",
    "first": "to be spent from its first analysis",
    "last": "to be spent at its last analysis",
}


def paragraph(plan: Plan) -> str:
    alpha, weight = 100 * plan.procedure.alpha, plan.procedure.pfs_weight
    sentences = [
        "The trial has two primary endpoints, progression-free survival (PFS) and overall survival "
        "(OS), and is positive if the experimental arm is superior on either. Each endpoint is "
        f"compared by a one-sided log-rank test, whose p-value is {_P_VALUES[plan.p_value]}.",
        f"The family-wise type I error is controlled at {alpha:g}% (one-sided), of which "
        f"{weight * alpha:g}% is initially allocated to PFS and {(1 - weight) * alpha:g}% to OS.",
        *(_look_sentence(look, plan.schedule.time_unit) for look in plan.schedule.looks),
        *_spending(plan),
        *_multiplicity(plan.procedure),
        _sample_size(plan),
    ]
    return " ".join(sentences)


def _spending(plan: Plan) -> Iterator[str]:
    procedure = plan.procedure
    if not SETTINGS[procedure.name].group_sequential:
        yield "Each endpoint's initial α is spent at its last analysis."
        return
    yield (
        f"Efficacy boundaries follow an α-spending function ({spending_text(procedure)}). Unless "
        "stated otherwise, the spending time is the observed fraction of the planned "
        f"{plan.pfs_events:,} PFS events or {plan.os_events:,} deaths, and each endpoint's last "
        "analysis spends all of its remaining α."
    )
    if procedure.spending_time is not None:
        yield f"The interim spending time of OS is fixed at {procedure.spending_time:g}."


def _multiplicity(procedure: Procedure) -> Iterator[str]:
    _, recycling, uses_correlation = SETTINGS[procedure.name]
    if recycling:
        yield (
            "If one null hypothesis is rejected, its α is reallocated to the other, "
            f"{_RECYCLING[recycling]}."
        )
        if procedure.reopen:
            yield (
                "An endpoint may be re-evaluated after its last analysis, using the p-values "
                "observed up to then."
            )
        else:
            yield "An endpoint is not re-evaluated after its last analysis."
    if uses_correlation:
        yield (
            "The procedure is a closed test, in which the boundaries for the intersection "
            "hypothesis are relaxed so as to exhaust α, using the correlation of the log-rank "
            "statistics as estimated from the trial's data (Danzer et al., 2025; for several "
            "analyses, as in Anderson et al., 2022)."
        )


def _sample_size(plan: Plan) -> str:
    unit, effects, assumed = plan.schedule.time_unit, plan.limit.effects(), []
    for endpoint in ENDPOINTS:
        last = plan.schedule.names[last_test(plan.schedule, endpoint)]
        *medians, ratio = effects.loc[endpoint, last]
        both = " against ".join(f"{x:.3g}" if np.isfinite(x) else "not reached" for x in medians)
        assumed.append(
            f"a median {endpoint} of {both}{f' {unit}' if unit else ''} "
            f"(average hazard ratio {ratio:.2f})"
        )
    control, experimental = plan.scenario.arm_sizes
    return (
        f"With {plan.patients:,} patients randomised {experimental / control:.2g}:1 (experimental "
        f"to control) over {_span(plan.scenario.entry.duration, unit)}, and assuming for control "
        f"against the experimental arm {' and '.join(assumed)}, the power is {plan.pfs_power:.0%} "
        f"for PFS and {plan.os_power:.0%} for OS. The last analysis is expected "
        f"{when(plan.duration, unit)}."
    )


def _look_sentence(look: Look, unit: str | None) -> str:
    met = [f"{n:,} {EVENT_NAMES[e]} have occurred" for e in ENDPOINTS if (n := look.target(e))]
    if look.follow_up is not None:
        after = f" and the last patient has been followed for {_span(look.follow_up, unit)}"
        met.append("enrolment is complete" + after * (look.follow_up > 0))
    if look.gap is not None:
        met.append(f"{_span(look.gap, unit)} have passed since the previous analysis")
    if look.not_before is not None:
        met.append(f"the trial has run for {_span(look.not_before, unit)}")
    timing = f"once {' and '.join(met)}"
    if look.not_after is not None:
        timing += f", or {when(look.not_after, unit)} if that is sooner"
    if look.date is not None:
        timing = when(look.date, unit)
    purpose = f"tests {' and '.join(look.tests)}" if look.tests else "assesses futility only"
    said = [f"The {look.name} analysis {purpose}, and takes place {timing}."]
    said += [f"Its spending time for {e} is fixed at {x:g}." for e, x in look.spending_time.items()]
    said += [
        f"Its spending time for {e} is at most {x:g}." for e, x in look.max_spending_time.items()
    ]
    said += [
        f"It has a non-binding futility boundary at a hazard ratio of {x:g} for {e}, estimated "
        "from the log-rank statistic."
        for e, x in look.futility.items()
    ]
    return " ".join(said)


def _span(time: Any, unit: str | None) -> str:
    return f"{round(float(time), 1):g} {unit or 'time units'}"


def when(time: Any, unit: str | None) -> str:
    return f"{_span(time, unit)} after the start of enrolment"
