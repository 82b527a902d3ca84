"""One row of the validation table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

PUBLISHED = "published figure"
INDEPENDENT = "independent implementation"
CLOSED_FORM = "closed form"
SIMULATION = "simulation"

ROUND_OFF = "round-off alone"
COUNT = "a count, so exact"


@dataclass(frozen=True)
class Claim:
    """`observed` stands in this `relation` to `expected`, element by element.

    The tolerance is `allowed`, plus a multiple of the Monte Carlo standard `error` that depends
    on the whole table. `misprint` is what the paper has where it is wrong.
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

    @property
    def comparisons(self) -> int:
        return 0 if self.error is None else np.size(self.observed)

    def row(self, width: float) -> dict[str, Any]:
        """Of several comparisons, the row shows the one nearest to failing."""
        given = self.expected, self.observed, self.allowed, 0 if self.error is None else self.error
        arrays = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in given))
        expected, observed, allowed, error = (np.ravel(x) for x in arrays)
        tolerance = allowed + width * error
        gap = observed - expected
        miss = {"=": abs(gap), "≤": gap, "≥": -gap}[self.relation]
        failed = ~(miss <= tolerance)  # NaN fails too
        # Rounded, so that round-off does not choose the comparison shown.
        nearness = np.round(np.nan_to_num(miss) / np.where(tolerance > 0, tolerance, 1), 1)
        shown = np.lexsort((-np.abs(expected).round(6), -nearness, ~failed))[0]

        reasons = [f"{width:.1f} Monte Carlo SE"] * (self.error is not None) + [self.reason]
        wrong = f" THE PAPER IS WRONG HERE: it has {self.misprint}." if self.misprint else ""
        among = f" (1 of {len(observed)})" if len(observed) > 1 else ""
        return {
            "claim": self.text + wrong,
            "source": self.source,
            "evidence": self.evidence + " (stored)" * self.stored,
            "expected": f"{self.relation} {_text(expected[shown], tolerance[shown])}".removeprefix(
                "= "
            ),
            "observed": _text(observed[shown], tolerance[shown]) + among,
            "tolerance": f"{tolerance[shown]:.2g}",
            "why": ", plus ".join(filter(None, reasons)),
            "verdict": "FAIL" if failed.any() else "pass",
        }


def rate_error(rate: ArrayLike, *trials: int) -> np.ndarray:
    """The standard error of a rate, or of its difference between independent runs."""
    rate = np.asarray(rate, dtype=float)
    return np.sqrt(rate * (1 - rate) * sum(1 / count for count in trials))


def _text(value: float, tolerance: float) -> str:
    """With one decimal more than the tolerance has, but none that round-off could change."""
    decimals = int(np.clip(1 - np.floor(np.log10(tolerance)), 0, 9)) if tolerance > 0 else 6
    return np.format_float_positional(round(value, decimals) + 0.0, trim="-")
