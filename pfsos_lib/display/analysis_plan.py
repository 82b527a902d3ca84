"""A design as a statistical analysis plan would state it, in numbered sections."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from ..closed_test.graph import Graph
from ..common.blocks import Block, Heading
from ..common.hypotheses import endpoint_of, events_of, is_computed, population_of
from ..common.labels import ENDPOINTS
from ..common.words import amount_of, as_given, joined
from ..design.design import Design
from ..trials.arrays import counted
from ..trials.look import Look
from . import rule_text

_Part = TypeVar("_Part")
_IN_FULL = {"PFS": "progression-free survival (PFS)", "OS": "overall survival (OS)"}
_P_VALUES = {
    "normal": "the normal distribution",
    "permutation": "the permutation distribution of the standardised statistic",
}


def sections(design: Design) -> dict[str, list[Block]]:
    """What the design itself says, by title. A page adds its tables, and then numbers them."""
    return {
        "Hypotheses": list(_hypotheses(design)),
        "Populations and strata": list(_populations(design)),
        "Looks": list(_looks(design)),
        "Spending of α": list(_spending(design)),
        "How the correlation is estimated": list(rule_text.correlation(design)),
        "Decision rule": list(_decision_rule(design)),
    }


def numbered(by_title: Mapping[str, list[_Part]]) -> Iterator[_Part | Heading]:
    for number, (title, blocks) in enumerate(by_title.items(), start=1):
        yield Heading(f"{number}. {title}")
        yield from blocks


def population(data: Mapping[str, Any]) -> str:
    """From a design's `data`, or from the settings that a trial was read with."""
    conditions = [
        f"{column} is {' or '.join(map(_label, values if isinstance(values, tuple) else [values]))}"
        for column, values in data.get("where", {}).items()
    ]
    return (
        f"the records in which {joined(conditions)}" if conditions else "all patients in the data"
    )


def endpoints_of(design: Design) -> list[str]:
    """Those of PFS and OS that are tested, in any population."""
    tested = set(map(endpoint_of, filter(is_computed, design.procedure.hypotheses)))
    return [endpoint for endpoint in ENDPOINTS if endpoint in tested]


def _hypotheses(design: Design) -> Iterator[Block]:
    endpoints = joined(_IN_FULL[x] for x in endpoints_of(design) or ENDPOINTS)
    compared = (
        "compared by one-sided log-rank tests, whose p-values come from "
        f"{_P_VALUES[design.p_value]}."
    )
    if isinstance(design.procedure, Graph):
        yield "Each of these null hypotheses says that the experimental arm is no better:"
        yield [_hypothesis(name) for name in design.procedure.hypotheses]
        if endpoints_of(design):
            yield f"For {endpoints}, the arms are {compared}"
    else:
        yield (
            f"The endpoints are {endpoints}. For each, the null hypothesis is that the "
            "experimental arm does not improve it. The global null hypothesis is that it improves "
            f"neither. The arms are {compared}"
        )
    yield " ".join(rule_text.success(design))


def _hypothesis(name: str) -> str:
    if not is_computed(name):
        return f"{name}: a given hypothesis, whose one-sided p-values come from a test of its own."
    group = population_of(name)
    whom = "all patients" if group is None else f"the population {_label(group)}"
    return f"{name}: {_IN_FULL[endpoint_of(name)]} in {whom}."


def _populations(design: Design) -> Iterator[Block]:
    data = design.data
    said = [
        f"The {role} arm is {_label(data[role])}."
        for role in ("experimental", "control")
        if role in data
    ]
    groups = list(filter(None, dict.fromkeys(map(population_of, counted(design.schedule)))))
    if "where" in data:
        if isinstance(design.procedure, Graph):
            said.append(f"“All patients” are {population(data)}.")
        else:
            said.append(f"Both endpoints are analysed in {population(data)}.")
    elif not groups:
        said.append("No restriction of the population is specified.")
    for name in groups:
        if (where := data.get("populations", {}).get(name)) is None:
            said.append(f"Who belongs to the population {_label(name)} must be added here.")
        else:
            said.append(
                f"The population {_label(name)} consists of {population({'where': where})}."
            )
    if groups:
        said.append("A population's tests and event counts use only its own patients.")
    if data.get("strata"):
        said.append(f"The tests and hazard ratios are stratified by {joined(data['strata'])}.")
    elif "strata" in data:
        said.append("The tests are not stratified.")
    else:
        said.append("No strata are specified.")
    said += [
        f"The parameter code of {endpoint} is {_label(data[key])}."
        for endpoint in ENDPOINTS
        if (key := f"{endpoint.lower()}_code") in data
    ]
    yield " ".join(said)


def _looks(design: Design) -> Iterator[Block]:
    schedule = design.schedule
    for number, look in enumerate(schedule.looks):
        what, *without_alpha = rule_text.purpose(design, number)
        futility = [
            f"It has a non-binding futility bound for {endpoint}: stopping is advised if the "
            f"hazard ratio, estimated from the log-rank score, is {as_given(bound)} or above, "
            f"unless {endpoint} is significant by then."
            for endpoint, bound in look.futility.items()
        ]
        yield " ".join([what, *_timing(design, look), *without_alpha, *futility])
    if len(schedule.looks) > 1 and not schedule.is_paper_schedule:
        yield "A look that falls due before the previous one takes place together with it."


def _timing(design: Design, look: Look) -> Iterator[str]:
    unit = design.schedule.time_unit or "time units"

    def span(time: float) -> str:
        return amount_of(time, unit)

    def when(date: Any) -> str:
        if isinstance(date, datetime.date):
            return f"on {date}"
        if design.scenario is None:
            return f"at {span(date)} on the trial's calendar"
        return f"{span(date)} after the start of enrolment"

    met = [f"{n:,} {events_of(name)} have occurred" for name, n in look.targets.items()]
    if look.follow_up:
        met.append(f"the last patient has been followed for {span(look.follow_up)}")
    elif look.follow_up == 0:
        met.append("enrolment is complete")
    if look.gap is not None:
        met.append(f"the time since the previous look is {span(look.gap)} or more")
    if met:
        yield f"It is due once {joined(met)}."
    if look.not_before is not None:
        yield f"It takes place {when(look.not_before)}{' at the earliest' if met else ''}."
    if look.not_after is not None:
        unless = "" if look is design.schedule.looks[0] else ", unless the previous look is later"
        yield f"Whatever the events, it takes place {when(look.not_after)} at the latest{unless}."
    if look.date is not None:
        yield f"Its actual cutoff is {when(look.date)}{', which overrides that' if met else ''}."


def _spending(design: Design) -> Iterator[Block]:
    yield rule_text.initial_alpha(design)
    paragraphs = [rule_text.spending(design, e) for e in range(len(design.procedure.hypotheses))]
    paragraphs += [rule_text.spending_functions(design), rule_text.spending_times(design)]
    yield from filter(None, map(" ".join, paragraphs))


def _decision_rule(design: Design) -> Iterator[Block]:
    is_graph = isinstance(design.procedure, Graph)
    called = "the graph of the hypotheses" if is_graph else design.procedure.name
    yield f"The procedure is {called}. Its rule is as follows."
    yield rule_text.decision_rule(design)


def _label(value: object) -> str:
    return f"“{value}”"
