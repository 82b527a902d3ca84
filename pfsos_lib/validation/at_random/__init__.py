"""Random designs and trials, which look for the faults that nobody thought of.

`drawing` makes the cases, and `analyses`, `simulations` and `plans` examine them.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pprint import pformat
from typing import Any, NamedTuple

import numpy as np

from ..claims import COUNT, INDEPENDENT, INTERNAL, ROUND_OFF, Claim, Run, Topic
from . import analyses, corners, drawing, plans, simulations
from .cases import Case, Compared
from .shrinking import shrink

_CALLED = {"patients": "analyses", "trials": "simulations", "goal": "plans"}
_WIDTH = 5  # standard errors, where there is no table to set them


class Kind(NamedTuple):
    """At least so many `cases` are drawn, and then more until each corner has been met."""

    draw: Callable[[np.random.Generator, int], Case]
    examine: Callable[[Case], Iterator[Compared | str]]
    corners: list[str]
    cases: int
    shrinking_steps: int


KINDS = {
    "patients": Kind(drawing.trial_to_analyse, analyses.examine, corners.OF_ANALYSES, 100, 400),
    "trials": Kind(drawing.trials_to_simulate, simulations.examine, simulations.CORNERS, 12, 80),
    "goal": Kind(drawing.design_to_plan, plans.examine, plans.CORNERS, 30, 15),
}

_SECOND = "a second implementation, written from the manual alone"
_INTEGRALS = "the errors of the two integrals"
_DEFINITION, _FORMULA = "the definition, in docs/method.md", "the formula in docs/method.md"


def _row(text: str, reason: str, source: str = _SECOND, covers: str = "") -> Any:
    evidence = INTERNAL if source == _DEFINITION else INDEPENDENT
    return partial(Claim, text, source, evidence, reason=reason, covers=covers, topic=Topic.RANDOM)


_ROWS = {
    "refusals": _row("A case is refused if, and as, the manual says. None crashes.", COUNT),
    "tests": _row(
        "Cutoffs, events, U, V, z and p, with ties, strata and populations.",
        ROUND_OFF,
        covers="Trial.populations Look.events Schedule.events",
    ),
    "correlation": _row("The estimated correlations.", ROUND_OFF),
    "times": _row(
        "The spending times, and the shares of α.",
        ROUND_OFF,
        covers="Graph.shares Analysis.spending_times Look.spending_time Look.max_spending_time "
        "Procedure.spending_time",
    ),
    "levels": _row(
        "Every level of every intersection, for named procedures and graphs.",
        _INTEGRALS,
        covers="Graph Graph.edges Graph.use_correlation Look.level",
    ),
    "decisions": _row(
        "What those levels reject and when, the bounds in force, and what is pending.",
        COUNT,
        covers="analyse.given Analysis.deciding_tests",
    ),
    "futility": _row(
        "The hazard ratio at each futility bound, and its verdict.",
        ROUND_OFF,
        covers="Analysis.futility Look.futility",
    ),
    "decide": _row(
        "The levels and decisions of `decide`, from p-values and events.",
        _INTEGRALS,
        covers="Decision.rejected",
    ),
    "adjusted": _row("A hypothesis is rejected just above its adjusted p-value, not below.", COUNT),
    "simulated": _row(
        "A simulated trial has the cutoffs and statistics of its patients.",
        ROUND_OFF,
        covers="Simulation.trial Simulation.correlation",
    ),
    "outcomes": _row(
        "Its outcomes, and the rates and effort, follow from the levels of `analyse`, with and "
        "without stopping for futility.",
        ROUND_OFF,
        covers="Simulation.outcomes Simulation.outcomes.* Simulation.rates.given "
        "Simulation.rates_by_look.given",
    ),
    "plans": _row(
        "A plan scales every target, keeps a fixed total, and meets its goals with no event or "
        "patient to spare.",
        COUNT,
        _DEFINITION,
    ),
    "bounds": _row("Its table of bounds has the right levels.", _INTEGRALS),
    "null": _row(
        "With no effect, its z's have the estimated covariance.", "the limit's grid", _DEFINITION
    ),
    "permuted": _row(
        "Its `permutation_power`.", _INTEGRALS, _FORMULA, covers="Plan.permutation_power"
    ),
    "limit": _row(
        "Its rates at the end are those of simulated trials.", "the limit's accuracy", _DEFINITION
    ),
}


def claims(run: Run) -> Iterator[Claim]:
    met, by_row = Counter[str](), defaultdict(list)
    for case, compared in examined(run.seed, KINDS, met):
        by_row[compared.row].append((case, compared))
    for name, found in by_row.items():
        columns = zip(*(compared.columns() for _, compared in found), strict=True)
        expected, observed, allowed, error = map(np.concatenate, columns)
        noise, smallest = error if error.any() else None, partial(_smallest_of, found)
        yield _ROWS[name](expected, observed, allowed, error=noise, smallest=smallest)
    counts = {corner: met[corner] for kind in KINDS.values() for corner in kind.corners}
    cases = ", ".join(f"{met[x]} {y}" for x, y in _CALLED.items())
    text = f"Each of {len(counts)} corners is met, in {cases}."
    yield Claim(
        text,
        _SECOND,
        INDEPENDENT,
        1,
        [*counts.values()],
        0,
        COUNT,
        relation="≥",
        topic=Topic.RANDOM,
        corners=counts,
    )


def examined(seed: int, kinds: Iterable[str], met: Counter[str]) -> Iterator[tuple[Case, Compared]]:
    """Each comparison as it is made. `met` counts the cases, by kind and by corner."""
    for name in kinds:
        kind = KINDS[name]
        for number in range(20 * kind.cases):
            if number >= kind.cases and all(met[corner] for corner in kind.corners):
                break
            case = kind.draw(np.random.default_rng([seed, [*KINDS].index(name), number]), number)
            found = list(_findings(case))
            met.update({name, *(x for x in found if isinstance(x, str))})
            yield from ((case, x) for x in found if isinstance(x, Compared))


def first_failure(seed: int, kinds: Iterable[str] = KINDS) -> tuple[Case, Compared] | None:
    return next((x for x in examined(seed, kinds, Counter()) if x[1].misses(_WIDTH)), None)


def disagreements(case: Case, width: float = _WIDTH) -> list[str]:
    """Examine one case, such as the one that a failed validation prints."""
    found = (x for x in _findings(case) if isinstance(x, Compared) and x.misses(width))
    return [
        "{}: expected {:.6g}, observed {:.6g}".format(x.what, *x.misses(width)[0]) for x in found
    ]


def smallest_failure(case: Case, compared: Compared, width: float = _WIDTH) -> str:
    """A program that shows this disagreement, in as small a case as was found."""

    def sign(compared: Compared) -> str:
        return compared.row + re.sub(r"[-+.e]*\d", "", compared.what)

    def still_fails(case: Case) -> bool:
        found = (x for x in _findings(case) if isinstance(x, Compared) and x.misses(width))
        return sign(compared) in map(sign, found)

    case = shrink(case, still_fails, _kind_of(case).shrinking_steps)
    written = pformat(case, width=92, compact=True, sort_dicts=False).replace("\n", "\n" + " " * 7)
    lines = [f"from {__name__} import disagreements", f"case = {written}", "disagreements(case)"]
    return "\n".join([*lines, *(f"# {x}" for x in dict.fromkeys(disagreements(case, width)))])


def _smallest_of(found: list[tuple[Case, Compared]], width: float) -> str:
    failures = (x for x in found if x[1].misses(width))
    return smallest_failure(*min(failures, key=lambda x: len(str(x[0]))), width)


def _kind_of(case: Case) -> Kind:
    return next(kind for name, kind in KINDS.items() if name in case)


def _findings(case: Case) -> Iterator[Compared | str]:
    try:
        for found in _kind_of(case).examine(case):
            if isinstance(found, Compared):
                found.columns()  # which fails unless the two sides pair up
            yield found
    except Exception as error:
        yield Compared("refusals", f"a crash, {error!r}", 1, 0)
