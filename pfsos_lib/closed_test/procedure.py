"""The named procedures: graphs of PFS and OS alone, which differ in when they spend."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common import checks
from ..common.console import printable
from ..common.frozen import Frozen
from ..common.labels import ENDPOINTS, PAPER_LOOKS, PAPER_PROCEDURES, Floats, index_of_tests
from ..common.words import as_given, joined
from .budget import budget_of
from .graph import Graph
from .intersections import by_intersection
from .levels import Correlation, fallback_note, impossible_looks, levels_of_one
from .settings import Recycling, Settings
from .spending import Spending, check_spending, obrien_fleming, spending_name


class Kind(NamedTuple):
    group_sequential: bool  # are the interim looks tested from the start?
    recycling: Recycling | None  # None if no α is passed on
    uses_correlation: bool


KINDS = {
    "BON": Kind(False, None, False),
    "REC": Kind(False, "last", False),
    "REC/FIRST": Kind(False, "first", False),
    "EX/LAST": Kind(False, "last", True),
    "EX/FIRST": Kind(False, "first", True),
    "BON/GS": Kind(True, None, False),
    "REC/GS": Kind(True, "spread", False),
    "REC/GS/LAST": Kind(True, "last", False),
    "REC/GS/FIRST": Kind(True, "first", False),
    "EX/GS/LAST": Kind(True, "last", True),
    "EX/GS/FIRST": Kind(True, "first", True),
    "OS": Kind(False, None, False),  # BON with no weight on PFS
    "EX/GS": Kind(True, "spread", True),  # ours: REC/GS with the correlation
}
PROCEDURES = tuple(name for name in KINDS if name != "EX/GS")  # the authors' twelve
_PAPER_TESTS = np.array([[True, True], [False, True]])


@dataclass(frozen=True)
class Procedure:
    """A closed test of PFS and OS at the one-sided family-wise level `alpha`.

    Give all settings but the name by keyword.

    Parameters
    ----------
    name : str
        One of `PROCEDURES`, or "EX/GS".
    alpha : float, default 0.025
        The one-sided family-wise level.
    pfs_weight : float, default 0.2
        The part of `alpha` that PFS starts with.
    spending : callable or mapping, optional
        Under the GS procedures, how much of its share an endpoint may use before its last look:
        one function for both, or one for each, as in ``{"PFS": pocock}``. The default is of
        O'Brien-Fleming type.
    spending_time : float, optional
        Replaces the observed share of the planned deaths at a single interim test of OS.
    reopen : bool, default False
        Whether an endpoint can still be rejected after its last look, on its old p-values, once
        the other endpoint has rejected the global null.

    Examples
    --------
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
        checks.one_of("The procedure's name", name, KINDS)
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
        """The procedure with one of the names in `PROCEDURES`, or "EX/GS".

        Give the settings by keyword: `Procedure` takes the same ones, but in another order.
        """
        return cls(name, alpha, pfs_weight, spending, spending_time, reopen)

    @property
    def hypotheses(self) -> tuple[str, ...]:
        """Their names, as for a `Graph`: "PFS" and "OS"."""
        return ENDPOINTS

    @property
    def total_alpha(self) -> float:
        """The same as `alpha`, under the name that a `Graph` has for it."""
        return self.alpha

    def spending_of(self, endpoint: str) -> Spending:
        """The spending function of "PFS" or "OS"."""
        return self.spending[endpoint] if isinstance(self.spending, Mapping) else self.spending

    def levels(self, correlation: ArrayLike, os_fraction: float) -> pd.Series:
        """The nominal levels on the paper's two looks.

        Parameters
        ----------
        correlation : array_like
            4×4, for PFS and OS at the interim look, and then at the final one.
        os_fraction : float
            The interim's share of the planned deaths.

        Returns
        -------
        pandas.Series
            By (hypothesis, endpoint, look).
        """
        fraction = checks.number("os_fraction", os_fraction, at_least=0)
        tau = min(fraction if self.spending_time is None else self.spending_time, 1)
        budget = budget_of(self._settings, _PAPER_TESTS, np.array([[1, tau], [0, 1]]))
        matrix = _checked_correlation(correlation)[None]
        for look in np.flatnonzero(impossible_looks(budget, matrix)):
            warnings.warn(fallback_note(PAPER_LOOKS[look]), stacklevel=2)
        levels = levels_of_one(budget, Correlation(matrix)).nominal
        return by_intersection(self._settings, levels, PAPER_LOOKS, _PAPER_TESTS).rename("level")

    def __repr__(self) -> str:
        return _described(self, as_given)

    def __str__(self) -> str:
        return printable(repr(self))

    @cached_property
    def _settings(self) -> Settings:
        group_sequential, recycling, uses_correlation = KINDS[self.name]
        passed_on = 1.0 if recycling else 0.0
        pfs_share = self.pfs_weight * self.alpha
        spending = (self.spending_of(e) if group_sequential else None for e in ENDPOINTS)
        return Settings(
            hypotheses=ENDPOINTS,
            alpha=self.alpha,
            shares=(pfs_share, self.alpha - pfs_share),
            transitions=((0.0, passed_on), (passed_on, 0.0)),
            spending=tuple(spending),
            recycling=recycling or "last",
            uses_correlation=uses_correlation,
            reopen=self.reopen,
            os_spending_time=self.spending_time,
        )


AnyProcedure: TypeAlias = Procedure | Graph
# One procedure or several, by name or not; None stands for the paper's nine.
Procedures: TypeAlias = Iterable[AnyProcedure | str] | AnyProcedure | str | None


def settings_of(procedure: AnyProcedure) -> Settings:
    return procedure._settings


def spending_text(procedure: AnyProcedure) -> str:
    names = {x: spending_name(procedure.spending_of(x)) for x in procedure.hypotheses}
    if len(set(names.values())) == 1:
        return names[procedure.hypotheses[0]]
    return joined(f"{function} for {hypothesis}" for hypothesis, function in names.items())


def _described(procedure: Procedure, number: Callable[[float], str]) -> str:
    parts = [
        f"one-sided α = {number(procedure.alpha)}",
        f"PFS weight {number(procedure.pfs_weight)}",
    ]
    if KINDS[procedure.name].group_sequential:
        parts.append(f"spending: {spending_text(procedure)}")
        if procedure.spending_time is not None:
            parts.append(f"spending time {number(procedure.spending_time)}")
    if procedure.reopen:
        parts.append("reopen")
    return f"{procedure.name} ({', '.join(parts)})"


def as_procedure(procedure: AnyProcedure | str) -> AnyProcedure:
    return procedure if isinstance(procedure, Procedure | Graph) else Procedure(procedure)


def with_correlation(graph: Graph, use: bool) -> Graph:
    """The same graph with or without the correlation, and named so if that is a change."""
    if graph.use_correlation == use:
        return graph
    name = f"{graph.name} {'with' if use else 'without'} the correlation"
    return replace(graph, use_correlation=use, name=name)


def relatives(procedure: AnyProcedure) -> list[AnyProcedure]:
    """The procedure, and the same with the correlation, with recycling alone, and with neither.

    A graph has one relative, which differs in `use_correlation`.
    """
    if isinstance(procedure, Graph):
        return [procedure, with_correlation(procedure, not procedure.use_correlation)]
    group_sequential, recycling, _ = KINDS[procedure.name]
    recycling = recycling or ("spread" if group_sequential else "last")
    rows = [(recycling, True), (recycling, False), (None, False)]
    names = [next(x for x in KINDS if KINDS[x] == (group_sequential, *row)) for row in rows]
    weight = Procedure.pfs_weight if procedure.name == "OS" else procedure.pfs_weight
    others = [replace(procedure, name=x, pfs_weight=weight) for x in names if x != procedure.name]
    return [procedure, *others]


def by_label(procedures: Procedures) -> dict[str, AnyProcedure]:
    """Procedures by name, or by their full description where two share a name."""
    if procedures is None:
        procedures = PAPER_PROCEDURES
    if isinstance(procedures, str) or not isinstance(procedures, Iterable):
        procedures = [procedures]
    chosen = [as_procedure(procedure) for procedure in procedures]
    if not chosen:
        raise ValueError("procedures is empty. Name at least one, or leave it out for the paper's.")
    if len({type(procedure) for procedure in chosen}) > 1:
        raise ValueError(
            "A graph's table has other columns than a named procedure's, so one table cannot hold "
            "both. Ask for them one after the other."
        )
    names = Counter(procedure.name for procedure in chosen)
    labelled: dict[str, AnyProcedure] = {}
    for position, procedure in enumerate(chosen, start=1):
        label = procedure.name
        if names[label] > 1 and isinstance(procedure, Procedure):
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
