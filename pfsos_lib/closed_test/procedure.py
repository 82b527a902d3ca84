"""The procedures: rows of settings for one closed test."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common import checks
from ..common.console import printable
from ..common.frozen import Frozen
from ..common.labels import (
    ENDPOINTS,
    PAPER_LOOKS,
    PAPER_PROCEDURES,
    Flags,
    Floats,
    index_of_tests,
)
from ..common.words import as_given
from .budget import Budget, newly_spent, still_to_test
from .levels import fallback_note, falls_back, levels_of_one
from .spending import Spending, check_spending, obrien_fleming, spend, spending_name


class Settings(NamedTuple):
    group_sequential: bool  # are the interim looks tested from the start?
    recycling: str | None  # when the other endpoint's share is spent, once it is passed on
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
    "EX/GS": Settings(True, "spread", True),  # ours: REC/GS with the correlation
}
PROCEDURES = tuple(name for name in SETTINGS if name != "EX/GS")  # the authors' twelve
_PAPER_TESTS = np.array([[True, True], [False, True]])


@dataclass(frozen=True)
class Procedure:
    """A closed test of PFS and OS at the one-sided family-wise level `alpha`.

    PFS starts with the share `pfs_weight` of it. Under the GS procedures, `spending` says how
    much of its share an endpoint may use before its last look: one function for both, or one for
    each, as in {"PFS": pocock}. `spending_time` replaces the observed share of the planned deaths
    at a single interim test of OS. With `reopen`, an endpoint can still be rejected after its
    last look, on its old p-values, once the other endpoint has rejected the global null.

    >>> correlation = np.full((4, 4), 0.6) + 0.4 * np.eye(4)
    >>> levels = Procedure.named("EX/LAST").levels(correlation, os_fraction=0.6)
    >>> print(round(levels["global", "OS", "final"], 5))
    0.02182
    """

    name: str
    alpha: float = 0.025
    pfs_weight: float = 0.2
    spending: Spending | Mapping[str, Spending] = obrien_fleming
    spending_time: float | None = None
    reopen: bool = False

    def __post_init__(self) -> None:
        name = self.name.strip().upper() if isinstance(self.name, str) else self.name
        checks.one_of("The procedure's name", name, SETTINGS)
        alpha = checks.number("alpha", self.alpha, at_least=1e-12, below=0.5)
        weight = checks.number("pfs_weight", self.pfs_weight, at_least=0, at_most=1)
        checks.store(self, name=name, alpha=alpha, pfs_weight=0.0 if name == "OS" else weight)
        if self.spending_time is not None:
            time = checks.number("spending_time", self.spending_time, at_least=0, at_most=1)
            checks.store(self, spending_time=time)
        checks.store(self, reopen=checks.flag("reopen", self.reopen))
        if isinstance(self.spending, Mapping):
            given = checks.by_endpoint("spending", self.spending, '{"PFS": pocock}')
            each = {endpoint: given.get(endpoint, obrien_fleming) for endpoint in ENDPOINTS}
            checks.store(self, spending=Frozen(each))
            check_spending(each["PFS"], [alpha / 2, alpha * weight, alpha])
        check_spending(self.spending_of("OS"), [alpha / 2, alpha * (1 - weight), alpha])

    @classmethod
    def named(
        cls,
        name: str,
        alpha: float = 0.025,
        pfs_weight: float = 0.2,
        spending_time: float | None = None,
        spending: Spending | Mapping[str, Spending] = obrien_fleming,
        reopen: bool = False,
    ) -> "Procedure":
        """The procedure with one of the names in `PROCEDURES`, or "EX/GS"."""
        return cls(name, alpha, pfs_weight, spending, spending_time, reopen)

    def spending_of(self, endpoint: str) -> Spending:
        """The spending function of "PFS" or "OS"."""
        return self.spending[endpoint] if isinstance(self.spending, Mapping) else self.spending

    def levels(self, correlation: ArrayLike, os_fraction: float) -> pd.Series:
        """Nominal levels by (hypothesis, endpoint, look), on the paper's two looks.

        `correlation` is 4×4, and `os_fraction` is the interim's share of the planned deaths.
        """
        fraction = checks.number("os_fraction", os_fraction, at_least=0)
        tau = min(fraction if self.spending_time is None else self.spending_time, 1)
        budget = budget_of(self, _PAPER_TESTS, np.array([[1, tau], [0, 1]]))
        matrix = _checked_correlation(correlation)
        for look in np.flatnonzero(falls_back(budget.for_cases(1), matrix[None])):
            warnings.warn(fallback_note(PAPER_LOOKS[look]), stacklevel=2)
        return levels_of_one(budget, matrix).to_series(PAPER_LOOKS, _PAPER_TESTS)

    def __repr__(self) -> str:
        return _described(self, as_given)

    def __str__(self) -> str:
        return printable(repr(self))


# One procedure or several, by name or not; None stands for the paper's nine.
Procedures: TypeAlias = Iterable[Procedure | str] | Procedure | str | None


def budget_of(
    procedure: Procedure, tested: Flags, tau: Floats, alpha: Floats | None = None
) -> Budget:
    """What the procedure spends at these spending times, at its own α unless others are given."""
    group_sequential, recycling, uses_correlation = SETTINGS[procedure.name]
    whole = np.asarray(procedure.alpha if alpha is None else alpha)[..., None, None]
    a = procedure.pfs_weight * whole
    share = np.concatenate([a, whole - a], axis=-1)
    before_last = still_to_test(tested)

    def by_spending_function(level: Floats) -> Floats:
        times, levels = np.broadcast_arrays(np.where(before_last, tau, 1), level)
        functions = enumerate(map(procedure.spending_of, ENDPOINTS))
        return np.stack([spend(f, times[..., e], levels[..., e]) for e, f in functions], axis=-1)

    # Cumulative spends before an endpoint's last look.
    in_global = by_spending_function(share) if group_sequential else 0 * share * tau
    if recycling == "spread":
        own = by_spending_function(whole)
    else:
        own = in_global + share[..., ::-1] if recycling == "first" else in_global
    return Budget(
        newly_spent(np.where(before_last, in_global, share) * tested),
        newly_spent(np.where(before_last, own, whole if recycling else share) * tested),
        before_last | tested | procedure.reopen,
        np.array(uses_correlation),
    )


def spending_text(procedure: Procedure) -> str:
    pfs, os = (spending_name(procedure.spending_of(endpoint)) for endpoint in ENDPOINTS)
    return pfs if pfs == os else f"{pfs} for PFS and {os} for OS"


def _described(procedure: Procedure, number: Callable[[float], str]) -> str:
    parts = [
        f"one-sided α = {number(procedure.alpha)}",
        f"PFS weight {number(procedure.pfs_weight)}",
    ]
    if SETTINGS[procedure.name].group_sequential:
        parts.append(f"spending: {spending_text(procedure)}")
        if procedure.spending_time is not None:
            parts.append(f"spending time {number(procedure.spending_time)}")
    if procedure.reopen:
        parts.append("reopen")
    return f"{procedure.name} ({', '.join(parts)})"


def as_procedure(procedure: Procedure | str) -> Procedure:
    return procedure if isinstance(procedure, Procedure) else Procedure(procedure)


def relatives(procedure: Procedure) -> list[Procedure]:
    """The procedure, and the same with the correlation, with recycling alone, and with neither."""
    group_sequential, recycling, _ = SETTINGS[procedure.name]
    recycling = recycling or ("spread" if group_sequential else "last")
    rows = [(recycling, True), (recycling, False), (None, False)]
    names = [next(x for x in SETTINGS if SETTINGS[x] == (group_sequential, *row)) for row in rows]
    weight = Procedure.pfs_weight if procedure.name == "OS" else procedure.pfs_weight
    others = [replace(procedure, name=x, pfs_weight=weight) for x in names if x != procedure.name]
    return [procedure, *others]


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
        label = procedure.name
        if names[label] > 1:
            label = _described(procedure, "{:g}".format)
        labelled[f"{label} #{position}" if label in labelled else label] = procedure
    return labelled


def _checked_correlation(correlation: Any) -> Floats:
    if isinstance(correlation, pd.DataFrame) and isinstance(correlation.index, pd.MultiIndex):
        tests = index_of_tests(PAPER_LOOKS)
        correlation = correlation.reindex(index=tests, columns=tests)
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
