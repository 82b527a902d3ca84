"""Everything irregular about an analysis, in words."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from ..common.hypotheses import endpoint_of, events_of, is_computed, population_of
from ..common.labels import DAYS_IN
from ..common.words import at_looks, joined
from ..statistics.cut import Cut
from ..statistics.logrank import why_no_information
from ..trials.arrays import last_test
from ..trials.cutoffs import awaited
from ..trials.look import DURATIONS
from ..trials.schedule import Schedule
from ..trials.trial import CAUTION, Trial, patients_of
from .reasons import finding

if TYPE_CHECKING:
    from .results import Analysis


def timing_notes(
    schedule: Schedule, number: int, cut: Cut, cause: str, previous: float
) -> Iterator[str]:
    """Why a look's counts differ from its targets, and what is odd about its date."""
    look, tolerance = schedule.looks[number], cut.data.tolerance(cut.cutoff)
    if cut.cutoff <= previous + tolerance:
        yield (
            f"The {look.name} look shares its date with the {schedule.names[number - 1]} look, "
            "because it was due no later."
        )
    for endpoint, test in cut.tests.items():
        target = look.target(endpoint)
        if target is None or test.events == target:
            continue
        counted = f"The {look.name} look has {test.events} {events_of(endpoint)}"
        counted += f" for a target of {target}"
        if cause == endpoint:
            yield f"{counted}, because of ties on the cutoff date."
        elif cause not in ("date", "not_after") and test.events > target:
            yield f"{counted}, because it also had to wait for {awaited(cause)}."
        else:
            said = f"{counted} ({'over' if test.events > target else 'under'}-running)"
            yield said + ("." if cause == "date" else ", because its latest date had come.")
    if cut.data.last_date() < cut.cutoff - tolerance:
        yield (
            f"No patient is followed up to the {look.name} cutoff, "
            f"{cut.data.date_text(cut.cutoff)}: the data end on "
            f"{cut.data.date_text(cut.data.last_date())}. Check that this look has taken place."
        )


def under_running_notes(analysis: "Analysis") -> Iterator[str]:
    """Where a last look spends α that its events alone would not have released."""
    schedule, levels = analysis.schedule, analysis.levels
    for endpoint in filter(is_computed, analysis.procedure.hypotheses):
        look, total = schedule.names[last_test(schedule, endpoint)], schedule.totals[endpoint]
        has_alpha = look in analysis.looks and levels[endpoint, endpoint, look] > 0
        if has_alpha and analysis.tests.loc[(endpoint, look), "events"] < total:
            yield (
                f"The {look} look is the last for {endpoint}. It spends all the α that is left, "
                f"although it has fewer than the planned {total:,} {events_of(endpoint)}."
            )


def unit_notes(trial: Trial, schedule: Schedule) -> Iterator[str]:
    if schedule.time_unit and trial.time_unit not in DAYS_IN:
        yield (
            f"The schedule is in {schedule.time_unit}. The trial does not state its unit, so it is "
            f"taken to be in {schedule.time_unit} too. If it is not, read it with its time_unit."
        )
    timed = {
        name
        for look in schedule.looks
        for name in (*DURATIONS, "not_before", "not_after")
        if isinstance(value := getattr(look, name), float) and value > 0
    }
    if timed and not schedule.time_unit and trial.time_unit in DAYS_IN:
        yield (
            f"The schedule has no time_unit, so its {' and '.join(sorted(timed))} will be read in "
            f"{trial.time_unit}, the trial's unit."
        )


def reading_cautions(trial: Trial, snapshots: Mapping[str, Trial]) -> Iterator[str]:
    """The doubts that arose when the data were read."""
    yield from (line for line in trial.reading if line.startswith(CAUTION))
    for look, snapshot in snapshots.items():
        for line in reading_cautions(snapshot, {}):
            yield line.replace(CAUTION, f"{CAUTION}In the {look} snapshot: ", 1)


def data_notes(cuts: Mapping[str, Cut]) -> Iterator[str]:
    for look, cut in cuts.items():
        for name, test in cut.tests.items():
            if test.variance == 0 and len(patients := patients_of(cut.data, name)):
                why = why_no_information(patients.endpoint(endpoint_of(name))[1], patients.arm)
                yield f"{name} has no information at the {look} look, and cannot reject: {why}."


def population_notes(cuts: Mapping[str, Cut]) -> Iterator[str]:
    """Of the populations that are tested, those that hold no one, or everyone."""
    *_, latest = cuts.values()
    for population in filter(None, dict.fromkeys(map(population_of, latest.tests))):
        names = joined(name for name in latest.tests if population_of(name) == population)
        if empty := [x for x, cut in cuts.items() if not cut.data.populations[population].any()]:
            yield (
                f"The population {population!r} has no patients {at_looks(empty)}, so there is no "
                f"information on {names} there."
            )
        elif latest.data.populations[population].all():
            yield (
                f"The population {population!r} holds every patient, so it gives the same tests as "
                "all patients do. Check how it is defined."
            )


def other_p_value_notes(analysis: "Analysis", other: "Analysis") -> Iterator[str]:
    """Each decision that would differ in the `other` analysis, which has the other p-values."""

    def verdict(look: str | None, word: str) -> str:
        return f"{word} at the {look} look" if look else f"not {word}"

    decisions = {
        f"the {finding(name)}": (look, other.rejected[name], "significant")
        for name, look in analysis.rejected.items()
    }
    decisions["the global null hypothesis"] = (
        analysis.global_rejected,
        other.global_rejected,
        "rejected",
    )
    changes = [
        f"{what} would be {verdict(there, word)}, where it is now {verdict(here, word)}"
        for what, (here, there, word) in decisions.items()
        if here != there
    ]
    if changes:
        yield (
            f"The result depends on the kind of p-value. With {other.p_value} p-values, "
            f"{'; '.join(changes)}. The kind that was chosen in advance decides."
        )
