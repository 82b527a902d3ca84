"""The twelve procedures: twelve rows of settings for one closed test."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common import checks
from ..common.labels import LOOKS, TESTS, Floats
from .levels import Budget, fallback_note, falls_back, nominal_levels
from .spending import Spending, check_spending, obrien_fleming, spend, spending_name


class Settings(NamedTuple):
    group_sequential: bool  # is OS tested at the interim from the start?
    recycling: str | None  # where PFS's share goes once the global null has fallen
    uses_correlation: bool


SETTINGS = {
    "BON": Settings(False, None, False),
    "REC": Settings(False, "last", False),
    "REC/FIRST": Settings(False, "first", False),
    "EX/LAST": Settings(False, "last", True),
    "EX/FIRST": Settings(False, "first", True),
    "BON/GS": Settings(True, None, False),
    "REC/GS": Settings(True, "spread", False),
    "REC/GS/LAST": Settings(True, "last", False),
    "REC/GS/FIRST": Settings(True, "first", False),
    "EX/GS/LAST": Settings(True, "last", True),
    "EX/GS/FIRST": Settings(True, "first", True),
    "OS": Settings(False, None, False),  # BON with no weight on PFS
}
PROCEDURES = tuple(SETTINGS)
_ADDED_LATER = ("REC/FIRST", "REC/GS/LAST", "REC/GS/FIRST")
PAPER_PROCEDURES = tuple(name for name in PROCEDURES if name not in _ADDED_LATER)
DEFAULT_PROCEDURE = "EX/LAST"


@dataclass(frozen=True)
class Procedure:
    """A closed test of PFS and OS at the one-sided family-wise level `alpha`.

    PFS starts with the share `pfs_weight` of it. Under the GS procedures, `spending` says how
    much OS may use at the interim, at the observed share of the planned deaths or, if given,
    at `spending_time`.

    >>> correlation = np.full((4, 4), 0.6) + 0.4 * np.eye(4)
    >>> levels = Procedure.named("EX/LAST").levels(correlation, os_fraction=0.6)
    >>> print(round(levels["global", "OS", "final"], 5))
    0.02182
    """

    name: str
    alpha: float = 0.025
    pfs_weight: float = 0.2
    spending: Spending = obrien_fleming
    spending_time: float | None = None

    def __post_init__(self) -> None:
        name = self.name.strip().upper() if isinstance(self.name, str) else self.name
        checks.one_of("The procedure's name", name, PROCEDURES)
        alpha = checks.number("alpha", self.alpha, at_least=1e-12, below=0.5)
        weight = checks.number("pfs_weight", self.pfs_weight, at_least=0, at_most=1)
        checks.store(self, name=name, alpha=alpha, pfs_weight=0.0 if name == "OS" else weight)
        if self.spending_time is not None:
            time = checks.number("spending_time", self.spending_time, at_least=0, at_most=1)
            checks.store(self, spending_time=time)
        check_spending(self.spending, [alpha / 2, alpha * (1 - weight), alpha])

    @classmethod
    def named(
        cls,
        name: str,
        alpha: float = 0.025,
        pfs_weight: float = 0.2,
        spending_time: float | None = None,
        spending: Spending = obrien_fleming,
    ) -> "Procedure":
        """The procedure with one of the names in `PROCEDURES`."""
        return cls(name, alpha, pfs_weight, spending, spending_time)

    def levels(self, correlation: ArrayLike, os_fraction: float) -> pd.Series:
        """Nominal levels by (hypothesis, endpoint, look), for this 4×4 correlation.

        `os_fraction` is the number of deaths at the interim over the number planned.
        """
        fraction = checks.number("os_fraction", os_fraction, at_least=0)
        budget, matrix = budget_of(self, fraction), _checked_correlation(correlation)
        for look, impossible in zip(LOOKS, falls_back(budget, matrix), strict=True):
            if impossible:
                warnings.warn(fallback_note(look), stacklevel=2)
        return nominal_levels(budget, matrix).to_series()

    def __repr__(self) -> str:
        parts = [f"one-sided α = {self.alpha:g}", f"PFS weight {self.pfs_weight:g}"]
        if SETTINGS[self.name].group_sequential:
            parts.append(f"spending: {spending_name(self.spending)}")
            if self.spending_time is not None:
                parts.append(f"spending time {self.spending_time:g}")
        return f"{self.name} ({', '.join(parts)})"


# One procedure or several, by name or not; None stands for the paper's nine.
Procedures: TypeAlias = Iterable[Procedure | str] | Procedure | str | None


def budget_of(procedure: Procedure, os_fraction: ArrayLike, alpha: Floats | None = None) -> Budget:
    """What the procedure may spend at this OS fraction, at its own α unless others are given."""
    group_sequential, recycling, uses_correlation = SETTINGS[procedure.name]
    alpha = np.asarray(procedure.alpha) if alpha is None else alpha
    fixed_time = procedure.spending_time
    tau = np.minimum(os_fraction if fixed_time is None else fixed_time, 1)

    a = procedure.pfs_weight * alpha
    g0 = spend(procedure.spending, tau, alpha - a) if group_sequential else 0 * alpha
    if recycling == "spread":
        g1 = spend(procedure.spending, tau, alpha)
    else:
        g1 = g0 + a if recycling == "first" else g0
    return Budget(alpha, a, g0, g1, np.array(recycling is not None), np.array(uses_correlation))


def as_procedure(procedure: Procedure | str) -> Procedure:
    return procedure if isinstance(procedure, Procedure) else Procedure(procedure)


def by_label(procedures: Procedures) -> dict[str, Procedure]:
    """Procedures by name, or by their full description where two share a name."""
    if procedures is None:
        procedures = PAPER_PROCEDURES
    if isinstance(procedures, str) or not isinstance(procedures, Iterable):
        procedures = [procedures]
    chosen = [as_procedure(procedure) for procedure in procedures]
    if not chosen:
        raise ValueError("procedures is empty. Name at least one, or leave it out for the paper's.")
    names = Counter(procedure.name for procedure in chosen)
    labelled: dict[str, Procedure] = {}
    for position, procedure in enumerate(chosen, start=1):
        label = procedure.name if names[procedure.name] == 1 else repr(procedure)
        labelled[f"{label} #{position}" if label in labelled else label] = procedure
    return labelled


def _checked_correlation(correlation: Any) -> Floats:
    if isinstance(correlation, pd.DataFrame) and isinstance(correlation.index, pd.MultiIndex):
        correlation = correlation.reindex(index=list(TESTS), columns=list(TESTS))
    wanted = "correlation must be a 4×4 matrix for PFS interim, OS interim, PFS final, OS final"
    try:
        matrix = np.asarray(correlation, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, not {checks.show(correlation)}.") from None
    if matrix.shape != (4, 4):
        raise ValueError(f"{wanted}, but its shape is {matrix.shape}.")
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError(f"{wanted}: symmetric, complete, and 1 on the diagonal. Got\n{matrix}")
    within = matrix[[0, 1], [2, 3]]
    if not np.isfinite(matrix).all() or (abs(within) > 1 + 1e-9).any():
        raise ValueError(f"{wanted}: finite, and from −1 to 1 within an endpoint. Got\n{matrix}")
    return matrix
