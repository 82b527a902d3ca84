"""`simulate`, against `analyse` and the second implementation on the same trials."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import Trial, analyse, simulate
from .. import second_implementation as second
from .analyses import as_levels, p_values
from .cases import (
    Case,
    Compared,
    in_the_library,
    predicted_refusal,
    spelled_out,
    with_alpha,
    with_looks,
)
from .corners import is_past

CORNERS = [
    "simulated: a missed target",
    "simulated: futility stops a later winner",
    "simulated: a winner passes its futility bound",
    "simulated: nothing more to win",
    "simulated: a p-value within 0.1% of a bound",
]


def examine(case: Case) -> Iterator[Compared | str]:
    design, given = spelled_out(case), case.get("given", {})
    looks, names = second.look_names(design), second.hypotheses(design)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # irregular trials
        run = simulate(
            in_the_library(case), trials=case["trials"], seed=case["seed"], progress=False
        )
    courses: dict[bool, list[Any]] = {True: [], False: []}
    for row in range(run.trials):
        trial = run.trial(row)
        patients = {**trial.to_frame().to_dict("list"), "populations": trial.populations}
        cutoffs, is_missed = _cutoffs(design, patients)
        yield Compared("simulated", "cutoffs", [*cutoffs.values()], run.cutoffs.loc[row], 1e-9)
        yield Compared(
            "simulated", "a missed target", is_missed, run.irregular.iloc[row, :-1].any()
        )
        yield from ["simulated: a missed target"] * is_missed
        # Where `analyse` would refuse the schedule, it is told the dates.
        dated = with_looks(
            case, [x | {"date": cutoffs[x["name"]]} for x in design["schedule"]["looks"]]
        )
        its_case = dated if predicted_refusal(case | {"patients": patients}) else case
        is_empty = predicted_refusal(dated | {"patients": patients})  # a cut without patients
        analysis = None if is_empty else analyse(trial, in_the_library(its_case), given=given)
        tests = {key: second.log_rank(patients, key[0], cutoffs[key[1]]) for key in run.z}
        for name in "events", "variance", "z", "p":
            expected = [[getattr(x, name) for x in tests.values()]]
            expected += [analysis.tests[name]] if analysis else []
            yield Compared("simulated", name, expected, getattr(run, name).loc[row], 1e-9)
        matrix = second.as_matrix(second.estimated_correlation(tests), list(tests))
        pairs = matrix[np.triu_indices(len(tests), 1)]
        yield Compared("simulated", "correlations", pairs, run.correlation.loc[row], 1e-9)

        levels = (
            as_levels(design, analysis.levels)
            if analysis
            else second.analyse(patients, dated).levels
        )
        p = p_values(tests, given, looks)
        entered = {x: np.sum(np.array(patients["entry"]) <= cutoffs[x]) for x in looks}
        for follows, found in courses.items():
            by_look, end = _course(design, levels, tests, p, follows)
            found.append((by_look, cutoffs[end], entered[end]))
        yield from _corners(design, tests, courses[True][-1], courses[False][-1], cutoffs)
        if row == 0 and analysis:
            yield from _close_calls(
                its_case, run, trial, analysis.adjusted_p[names[case["seed"] % len(names)]]
            )
    yield from _totals(case, run, courses)


def _totals(case: Case, run: Any, courses: dict[bool, list[Any]]) -> Iterator[Compared]:
    given = case.get("given")
    if given:  # an earlier question must not change the answer to the next
        run.rates(given={name: dict.fromkeys(by_look, 0.5) for name, by_look in given.items()})
    for follows, found in courses.items():
        columns: Any = map(np.array, zip(*found, strict=True))
        by_look, durations, entered = columns
        won, both = by_look[:, -1, :-1], by_look[..., :-1].all(axis=2)
        outcomes = [*won.T, won.any(axis=1)]
        outcomes += [both[:, -1], both[:, :-1].any(axis=1)] if "procedure" in case else []
        expected = {
            "outcomes": np.transpose(outcomes),
            "rates": np.mean(outcomes, axis=1),
            "rates_by_look": by_look.mean(axis=0),
            "effort": [
                y for x in (durations, entered) for y in (x.mean(), x.std() / len(x) ** 0.5)
            ],
        }
        for name, values in expected.items():
            ours = getattr(run, name)(follow_futility=follows, given=given)
            yield Compared("outcomes", f"{name}(follow_futility={follows})", values, ours, 1e-9)


def _cutoffs(design: Case, patients: Case) -> tuple[dict[str, float], bool]:
    """A look that would wait for ever takes place at the end of follow-up."""
    looks, end = [], np.max(np.add(patients["entry"], patients["os_time"]))
    for look in design["schedule"]["looks"]:
        targets = look.get("events", {})
        seen = {x: np.sum(np.all(second.outcome(patients, x)[1:], axis=0)) for x in targets}
        if any(seen[x] < targets[x] for x in targets) and not look.keys() & {"not_after", "date"}:
            look = look | {"events": {}, "not_before": max(end, look.get("not_before", 0))}
        looks.append(look)
    return second.find_cutoffs(patients, with_looks(design, looks)), looks != design["schedule"][
        "looks"
    ]


def _course(design: Case, levels: Any, tests: Any, p: Any, follows_futility: bool) -> Any:
    """By look, what is rejected and whether futility is crossed; and the trial's last look."""
    looks, rejected = second.look_names(design), second.decide(design, levels, p)
    futile_at, if_stopped = second.futility(design, tests, rejected)
    events = [*(if_stopped if follows_futility else rejected).values(), futile_at]
    by_look = [[at in looks[: k + 1] for at in events] for k in range(len(looks))]
    for k, look in enumerate(looks):
        at_best = second.decide(design, levels, p | {x: 0 for x in p if x[1] in looks[k + 1 :]})
        has_no_more = not any(at in looks[k + 1 :] for at in at_best.values())
        if has_no_more or (follows_futility and look == futile_at):
            return by_look, look


def _corners(design: Case, tests: Any, stopping: Any, going_on: Any, cutoffs: Any) -> Iterator[str]:
    if stopping[0] != going_on[0]:
        yield "simulated: futility stops a later winner"
    if going_on[1] < max(cutoffs.values()):
        yield "simulated: nothing more to win"
    for look, (*won, is_futile) in zip(design["schedule"]["looks"], stopping[0], strict=True):
        for name, bound in look.get("futility", {}).items():
            has_won = won[second.hypotheses(design).index(name)]
            if has_won and not is_futile and is_past(tests[name, look["name"]], bound):
                yield "simulated: a winner passes its futility bound"


def _close_calls(case: Case, run: Any, trial: Trial, adjusted: float) -> Iterator[Compared | str]:
    """The simulator solves for a level only as finely as a p-value's distance from it demands."""
    for alpha in (0.999 * adjusted, 1.001 * adjusted) if 1e-9 < adjusted < 0.49 else ():
        design, given = in_the_library(with_alpha(case, alpha)), case.get("given")
        expected = [bool(x) for x in analyse(trial, design, given=given).rejected.values()]
        ours = run.outcomes(design.procedure, follow_futility=False, given=given)
        yield Compared("outcomes", f"at α = {alpha:.6g}", expected, ours.iloc[0, : len(expected)])
        yield "simulated: a p-value within 0.1% of a bound"
