"""One row of the validation table."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# Kinds of evidence. In all but the last, the expected value comes from outside the library.
PUBLISHED = "published figure"
INDEPENDENT = "independent implementation"
CLOSED_FORM = "closed form"
SHUFFLING = "plain shuffling"
SIMULATION = "simulation"
READ_BACK = "written and read back"
INTERNAL = "the library against itself"

ROUND_OFF = "round-off alone"
COUNT = "a count, so exact"


class Topic(Enum):
    """What a row is about, and what that is compared with."""

    FILES = "Reading files", "tables written in awkward forms"
    STATISTICS = "Cuts, log-rank tests and correlations", "R survival, lifelines, scipy"
    DECISIONS = "Levels, decisions and adjusted p-values", "R mvtnorm, closed forms"
    RANDOM = "Random designs and trials", "a second implementation, definitions"
    PERMUTATION = "Permutation p-values", "plain counting and shuffling"
    ESTIMATES = "Medians, hazard ratios and fitted hazards", "R survival, matrix exponentials"
    ERROR = "The type I error", "α, in 100,000 trials a setting"
    MODELS = "Hazards, accrual and drawn patients", "closed forms, scipy quadrature"
    SIMULATION = "Simulation and the limit", "a simulation in R, the paper's theorems"
    PLANNING = "Bounds and plans", "R rpact, three published designs"
    PAPER = "The paper's results", "its tables and text"


class Run(NamedTuple):
    """Each simulation adds its own number, under 1,000, to the `seed`."""

    seed: int
    thorough: bool


@dataclass(frozen=True)
class Claim:
    """`observed` stands in this `relation` to `expected`, element by element.

    The tolerance is `allowed`, plus a multiple of the Monte Carlo standard `error` that depends
    on the whole table. `misprint` is what the paper has where it is wrong. `covers` lists the
    public names that the row checks, as `coverage` spells them.
    """

    text: str
    source: str
    evidence: str
    expected: ArrayLike
    observed: ArrayLike
    allowed: ArrayLike = 0
    reason: str = ""
    error: ArrayLike | None = None
    relation: str = "="
    misprint: str = ""
    stored: bool = False
    covers: str = ""
    topic: Topic = Topic.PAPER
    corners: Mapping[str, int] | None = None
    smallest: Callable[[float], str] | None = (
        None  # if it fails at this width, a case that shows it
    )

    def __post_init__(self) -> None:
        if not np.size(self.observed) or np.shape(self.expected) not in (
            (),
            np.shape(self.observed),
        ):
            raise ValueError(f"The expected and observed values do not pair up in: {self.text}")
        if self.covers and self.evidence == INTERNAL:
            raise ValueError(f"Only outside evidence can cover a name: {self.text}")

    @property
    def comparisons(self) -> int:
        return 0 if self.error is None else np.size(self.observed)

    def row(self, width: float) -> dict[str, Any]:
        """Of several comparisons, the row shows the one nearest to failing."""
        given = self.expected, self.observed, self.allowed, 0 if self.error is None else self.error
        arrays = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in given))
        expected, observed, allowed, error = (np.ravel(x) for x in arrays)
        tolerance = allowed + width * error
        gap = np.subtract(observed, expected, where=observed != expected, out=0 * tolerance)
        miss = {"=": abs(gap), "≤": gap, "≥": -gap}[self.relation]
        failed = ~(miss <= tolerance)  # NaN fails too
        # Rounded, so that round-off does not choose the comparison shown.
        nearness = np.round(
            np.nan_to_num(miss, posinf=0, neginf=0) / np.where(tolerance > 0, tolerance, 1), 1
        )
        is_whole = expected == expected.round()  # which says less of the accuracy
        shown = np.lexsort((-np.abs(expected).round(6), is_whole, -nearness, ~failed))[0]

        reasons = [self.reason]
        if self.error is not None:
            reasons.insert(0, f"{width:.1f} Monte Carlo SE")
        wrong = f" THE PAPER IS WRONG HERE: it has {self.misprint}." if self.misprint else ""
        among = f" (1 of {len(observed)})" if len(observed) > 1 else ""
        return {
            "claim": self.text + wrong,
            "source": self.source,
            "evidence": f"{self.evidence} (stored)" if self.stored else self.evidence,
            "expected": f"{self.relation} {_text(expected[shown], tolerance[shown])}".removeprefix(
                "= "
            ),
            "observed": _text(observed[shown], tolerance[shown]) + among,
            "tolerance": f"{tolerance[shown]:.2g}",
            "why": ", plus ".join(filter(None, reasons)),
            "verdict": "FAIL" if failed.any() else "pass",
        }


def under(topic: Topic, claims: Iterable[Claim]) -> Iterator[Claim]:
    """The claims with their topic. A crash is a finding, and the other checks still run."""
    try:
        for claim in claims:
            yield replace(claim, topic=topic)
    except Exception as error:
        yield Claim(f"Each check runs to its end, but: {error!r}", "-", "-", 1, 0, topic=topic)


def rate_error(rate: ArrayLike, *trials: int) -> np.ndarray:
    """The standard error of a rate, or of its difference between independent runs."""
    rate = np.asarray(rate, dtype=float)
    return np.sqrt(rate * (1 - rate) * sum(1 / count for count in trials))


def _text(value: float, tolerance: float) -> str:
    """With one decimal more than the tolerance has, but none that round-off could change."""
    decimals = int(np.clip(1 - np.floor(np.log10(tolerance)), 0, 9)) if tolerance > 0 else 6
    return np.format_float_positional(round(value, decimals) + 0.0, trim="-")
