"""Lesson 15: the capstone, from a brief to a report."""

import os
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import (
    Analysis,
    Design,
    IllnessDeath,
    Look,
    Plan,
    Procedure,
    Scenario,
    Schedule,
    Trial,
    analyse,
    plan,
    read_design,
    read_trial,
)
from ...common import bundle
from ...common.labels import P_VALUES
from ...display.figures.canvas import ENDPOINT_COLOURS, GREY, PALE, Picture, canvas
from ..exercises import Exercise
from ..explorer import Control, Explorer

SCENARIO = Scenario(
    IllnessDeath.from_medians(5.5, 12), IllnessDeath.from_medians(8, 16.5), 540, 15, 0.003, 2 / 3
)
PROCEDURE = Procedure("EX/GS", pfs_weight=0.4)
FILES = {"IA1": "capstone_ia1.csv", "IA2": "capstone_ia2.xlsx", "final": "capstone_final.xpt"}
_ROUNDING = 0.015  # relative; it admits 0.66 for two thirds, and hazard ratios to two decimals
# What each delivery needs, beside ADSL and the experimental arm.
_REMEDIES: dict[str, dict[str, Any]] = {
    "IA1": {"where": {"ITTFL": "Y"}},
    "IA2": {"where": {"ITTFL": "Y"}, "pfs_code": "PFSBICR"},
    "final": {"where": {"ITTFL": "Y"}, "add_deaths": "same-day"},
}


@cache
def planned(powers: tuple[float, float] = (0.9, 0.85)) -> Plan:
    looks = [
        Look("IA1", pfs_events=320, follow_up=0),
        Look("IA2", pfs_events=400),
        Look("final", os_events=400, tests=["OS"]),
    ]
    like = Schedule(400, 400, looks=looks, time_unit="months")
    goal: dict[str, Any] = {"pfs_power": powers[0], "os_power": powers[1], "p_value": "permutation"}
    return plan(SCENARIO, PROCEDURE, like=like, **goal)


def _delivery(look: str, **changes: Any) -> Trial:
    folder = bundle.path("data/examples")
    settings: dict[str, Any] = (
        {"experimental": "Verumab", "strata": "ECOG"} | _REMEDIES[look] | changes
    )
    return read_trial(folder / FILES[look], adsl=folder / "capstone_adsl.csv", **settings)


@cache
def _snapshot(look: str) -> Trial:
    return _delivery(look)


def analysis_at(look: str, trial: Trial | None = None, **changes: Any) -> Analysis:
    earlier = list(FILES)[: list(FILES).index(look)]
    settings: dict[str, Any] = {
        "snapshots": {x: _snapshot(x) for x in earlier},
        "p_value": "permutation",
    } | changes
    procedure = settings.pop("procedure", PROCEDURE)
    return analyse(
        trial or _snapshot(look), planned().schedule, procedure, through=look, **settings
    )


def timeline() -> Picture:
    """Without dates or counts, which the learner is to find."""
    figure, (panel,) = canvas(
        "The trial's timeline: the plan, three looks and the report. The two interim looks test "
        "PFS and OS, and the final look tests OS alone.",
        height=2.5,
    )
    stages = {
        "plan": "targets and\ndesign file",
        "IA1": "80% of the\nPFS events",
        "IA2": "all planned\nPFS events",
        "final": "all planned\ndeaths",
        "report": "what was shown,\nand when",
    }
    box = {"boxstyle": "round,pad=0.5", "facecolor": PALE, "edgecolor": GREY}
    panel.annotate("", (4.5, 0), (-0.4, 0), arrowprops={"arrowstyle": "->", "color": GREY})
    for place, (name, what) in enumerate(stages.items()):
        panel.text(place, 0, name, ha="center", va="center", weight="bold", bbox=box)
        panel.text(place, -0.4, what, ha="center", va="top")
    for endpoint, height, places in ("PFS", 1, [1, 2]), ("OS", 0.6, [1, 2, 3]):
        colour = ENDPOINT_COLOURS[endpoint]
        panel.plot(places, [height] * len(places), "o-", color=colour)
        panel.text(0.9, height, f"tests of {endpoint}", ha="right", va="center", color=colour)
    panel.set(xlim=(-0.5, 4.5), ylim=(-1.1, 1.3))
    panel.set_axis_off()
    panel.set_title("One design, fixed beforehand, decides all three looks", fontsize=10.5)
    return figure


def other_protocol(procedure: str, p_value: str, through: str) -> Picture:
    chosen = replace(PROCEDURE, name=procedure)
    return _analysis_of(through, chosen, p_value).plot("bounds")


@cache
def _analysis_of(
    look: str, procedure: Procedure = PROCEDURE, p_value: str = "permutation"
) -> Analysis:
    return analysis_at(look, procedure=procedure, p_value=p_value)


def _one_dropout(scenario: Scenario) -> float:
    """The brief has one hazard for both endpoints."""
    return scenario.dropout if isinstance(scenario.dropout, float) else np.nan


def _assumptions(scenario: Scenario) -> list[float]:
    """What a learner may round is taken relative to the brief, so that one tolerance fits all."""
    effects = (scenario.effects() / SCENARIO.effects()).to_numpy().ravel()
    return [
        *effects,
        _one_dropout(scenario) / _one_dropout(SCENARIO),
        scenario.allocation / SCENARIO.allocation,
        scenario.patients,
        scenario.entry.duration,
    ]


def _targets(schedule: Schedule) -> list[float]:
    waits = [1000 * (look.follow_up is not None) + 100 * len(look.tests) for look in schedule.looks]
    counts = [look.target(e) or 0 for look in schedule.looks for e in ("PFS", "OS")]
    return [schedule.totals["PFS"], schedule.totals["OS"], *counts, *waits]


def _settings(given: Any) -> list[float]:
    """Of a design file. The checker's own answers are designs."""
    design = given if isinstance(given, Design) else read_design(os.fspath(given))
    flags = design.procedure == PROCEDURE, design.p_value == "permutation"
    names = design.schedule.names == tuple(FILES)
    return [*_targets(design.schedule), *(100 * x for x in (*flags, names))]


def _as_in_the_brief(procedure: object) -> None:
    if procedure != PROCEDURE:
        raise ValueError(f"The brief asks for {PROCEDURE!r}, but this has {procedure!r}.")


def _planned_targets(found: Plan) -> list[float]:
    _as_in_the_brief(found.procedure)
    targets = _targets(found.schedule)
    distance = np.abs(np.subtract(_assumptions(found.scenario), _assumptions(SCENARIO))).max()
    if 1e-9 < distance <= _ROUNDING and targets != _targets(planned().schedule):
        raise ValueError(
            "Your scenario rounds the brief, which can move a target by a few events. The "
            "deliveries fit the exact targets, so use allocation=2 / 3 and the brief's own medians."
        )
    return targets


def _decisions(analysis: Analysis) -> Any:
    _as_in_the_brief(analysis.procedure)
    numbers = analysis.tests["z"], analysis.tests["p"], analysis.levels, [len(analysis.snapshots)]
    return np.concatenate(numbers)


def _reported(given: Any) -> str:
    """The page's tables of tests and of levels. The checker's own answers are analyses."""
    page = given._repr_html_() if isinstance(given, Analysis) else Path(given).read_text("utf-8")
    tables = re.findall("<thead.*?</table>", page, re.DOTALL)
    return "".join(x for x in tables if "<th>p</th>" in x)


def _look_exercise(look: str, hints: tuple[str, ...], mistakes: dict[str, Any]) -> Exercise:
    usual = {
        "The protocol asks for permutation p-values.": lambda: _analysis_of(look, p_value="normal"),
        "The protocol asks for tests that are stratified by ECOG.": lambda: _unstratified(look),
    }
    return Exercise(
        lambda: _analysis_of(look),
        hints,
        mistakes | usual,
        tolerance=1e-6,
        view=_decisions,
        form="an Analysis",
    )


def _unstratified(look: str) -> Analysis:
    plain = {
        x: replace(_snapshot(x), stratum=None) for x in list(FILES)[: list(FILES).index(look) + 1]
    }
    return analysis_at(look, plain.pop(look), snapshots=plain)


_NO_SNAPSHOTS = "That cuts the earlier looks from today's data. Pass their own snapshots."

EXPLORERS = {
    "other protocol": Explorer(
        {
            "through": Control("looks up to", list(FILES), "IA1"),
            "procedure": Control("procedure", ["EX/GS", "REC/GS", "BON/GS"], "EX/GS"),
            "p_value": Control("p-values", P_VALUES, "permutation"),
        },
        other_protocol,
    )
}

PICTURES = {"capstone timeline": timeline}

EXERCISES = {
    "capstone scenario": Exercise(
        lambda: SCENARIO,
        (
            "Lesson 10 builds a scenario from medians, and lesson 13 one with unequal arms.",
            "Make each arm with pf.IllnessDeath.from_medians. Then give pf.Scenario the two arms, "
            "patients, accrual, dropout and allocation.",
        ),
        {
            "The arms are not of equal size.": lambda: replace(SCENARIO, allocation=0.5),
            "The allocation is the fraction of patients who get verumab.": (
                lambda: replace(SCENARIO, allocation=1 / 3)
            ),
            "The dropout is missing.": lambda: replace(SCENARIO, dropout=0),
            "The control arm comes first.": (
                lambda: replace(
                    SCENARIO, control=SCENARIO.experimental, experimental=SCENARIO.control
                )
            ),
        },
        tolerance=_ROUNDING,
        view=_assumptions,
        form="a Scenario",
    ),
    "capstone plan": Exercise(
        planned,
        (
            "Write the three looks with any targets of the right proportions, and let pf.plan "
            "scale them. Lesson 13 has a schedule of the same shape.",
            "Use 320 and 400 PFS events and 400 deaths, with follow_up=0 at IA1 and only OS at the "
            "final look. Pass that as like=, with pfs_power and os_power.",
        ),
        {
            "That is the plan for 80% power.": lambda: planned(powers=(0.8, 0.8)),
        },
        view=_planned_targets,
        form="a Plan",
    ),
    "capstone design": Exercise(
        lambda: planned().design,
        (
            "A plan holds its finished design, and a design can save itself.",
            "Call my_plan.design.save with the name of a file. The looks must be called IA1, IA2 "
            'and final, and the plan must have been made with p_value="permutation".',
        ),
        {
            'The file asks for normal p-values. Give pf.plan p_value="permutation".': (
                lambda: replace(planned().design, p_value="normal")
            ),
            "The procedure in the file is not that of the brief.": (
                lambda: replace(planned().design, procedure=Procedure("EX/LAST"))
            ),
        },
        view=_settings,
        form="the name of a file",
    ),
    "capstone first look": _look_exercise(
        "IA1",
        (
            "Read the file, and do what each error and each line that starts with Check says.",
            "pf.read_trial needs adsl=, experimental=, strata= and where=. Then give pf.analyse "
            "the design's schedule, procedure and p_value, and through=.",
        ),
        {
            "That includes patients who are not in the intention-to-treat population.": (
                lambda: analysis_at("IA1", _delivery("IA1", where={}))
            )
        },
    ),
    "capstone second look": _look_exercise(
        "IA2",
        (
            "The workbook has two versions of PFS. The brief says which one is primary.",
            "Read it with pfs_code=, and pass the first delivery as snapshots={'IA1': ...}.",
        ),
        {
            "That is the investigators' PFS. The primary one is from the central review.": (
                lambda: analysis_at("IA2", _delivery("IA2", pfs_code="PFS"))
            ),
            _NO_SNAPSHOTS: lambda: analysis_at("IA2", snapshots={}),
        },
    ),
    "capstone final look": _look_exercise(
        "final",
        (
            "Print the trial that you have read, and look for a line that starts with Check.",
            "Read it with add_deaths='same-day', and pass both earlier deliveries as snapshots.",
        ),
        {
            "Some deaths are not counted as PFS events. The reader's note says how to mend that.": (
                lambda: analysis_at("final", _delivery("final", add_deaths=None))
            ),
            _NO_SNAPSHOTS: lambda: analysis_at("final", snapshots={}),
        },
    ),
    "capstone report": Exercise(
        lambda: _analysis_of("final"),
        (
            "The report must be that of your analysis of the final look.",
            "Solve “capstone final look” first. Then call that analysis's method report, and hand "
            "in the path.",
        ),
        {
            "Some deaths are not counted as PFS events. See “capstone final look”.": lambda: (
                analysis_at("final", _delivery("final", add_deaths=None))
            ),
            "That analysis has normal p-values.": lambda: _analysis_of("final", p_value="normal"),
        },
        view=_reported,
        form="the name of a file",
    ),
}
