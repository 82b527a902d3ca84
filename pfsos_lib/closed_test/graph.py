"""A protocol's graph of hypotheses."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..common import checks
from ..common.frozen import Frozen
from ..common.hypotheses import MAX_HYPOTHESES, by_hypothesis
from ..common.readable import Readable
from ..common.words import as_given
from .intersections import intersections_of
from .settings import Settings
from .spending import Spending, check_spending, obrien_fleming, spending_from_text

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


@dataclass(frozen=True)
class Graph(Readable):
    """A closed test of up to ten hypotheses, which pass on their α when they are rejected.

    It goes wherever a `Procedure` does. "PFS" and "OS" are those endpoints in all patients, and
    "OS in high" is OS in the population "high". Any other name, such as "ORR", is a *given*
    hypothesis, whose p-values you supply.

    Parameters
    ----------
    alpha : mapping
        By hypothesis, the one-sided α that it starts with, which may be 0. Their sum is the
        family-wise level.
    edges : mapping, optional
        By hypothesis, the parts of its α that it passes to others, as in ``{"PFS": {"OS": 1}}``.
        They sum to at most 1.
    spending : callable, str or mapping, optional
        The spending function, or one for each hypothesis by its name. The default is of
        O'Brien-Fleming type. A built-in one can be named, as in "pocock" or "hsd:-4".
    use_correlation : bool, default True
        Whether to raise the levels by the estimated correlation of the log-rank tests. Without it,
        and with `reopen`, this is the procedure of Maurer and Bretz (2013), with look-back.
    reopen : bool, default False
        Whether a hypothesis can still be rejected after its last look, on its old p-values.
    name : str, default "graph"
        The label of its row in tables.

    Examples
    --------
    >>> graph = Graph(
    ...     alpha={"OS in high": 0.015, "OS": 0.01, "ORR": 0},
    ...     edges={"OS in high": {"OS": 1}, "OS": {"OS in high": 0.5, "ORR": 0.5}},
    ... )
    >>> graph.hypotheses, graph.total_alpha
    (('OS in high', 'OS', 'ORR'), 0.025)
    >>> graph.shares().loc["OS in high & ORR"].to_dict()
    {'OS in high': 0.02, 'OS': nan, 'ORR': 0.005}
    """

    alpha: Mapping[str, float]
    edges: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    _: KW_ONLY
    spending: Spending | str | Mapping[str, Spending | str] = obrien_fleming
    use_correlation: bool = True
    reopen: bool = False
    name: str = "graph"

    def __post_init__(self) -> None:
        checks.store(self, alpha=_checked_alpha(self.alpha))
        checks.store(
            self,
            edges=self._checked_edges(),
            spending=self._checked_spending(),
            use_correlation=checks.flag("use_correlation", self.use_correlation),
            reopen=checks.flag("reopen", self.reopen),
        )
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise ValueError(
                f"A graph's name must be a line of text, not {checks.show(self.name)}."
            )
        for name, share in self.alpha.items():
            check_spending(self.spending_of(name), [share, self.total_alpha / 2, self.total_alpha])

    @property
    def hypotheses(self) -> tuple[str, ...]:
        """Their names, in the order of `alpha`."""
        return tuple(self.alpha)

    @property
    def total_alpha(self) -> float:
        """The one-sided family-wise level."""
        return float(f"{math.fsum(self.alpha.values()):.14g}")

    def spending_of(self, hypothesis: str) -> Spending:
        """The spending function of this hypothesis."""
        checks.one_of("hypothesis", hypothesis, self.hypotheses)
        found = self.spending[hypothesis] if isinstance(self.spending, Mapping) else self.spending
        assert callable(found)
        return found

    def shares(self) -> pd.DataFrame:
        """Each member's share of α in each intersection, and NaN for those that are not members.

        The row of the hypotheses that are not yet rejected is where α stands in the graph.
        """
        names, members, shares = intersections_of(self._settings)
        table = pd.DataFrame(shares, pd.Index(names, name="intersection"), self.hypotheses)
        return table.where(members)

    def plot(self) -> "Picture":
        """Draw each hypothesis with the α that it starts with, and each edge as an arrow.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook, and `savefig` writes it to a file.

        Examples
        --------
        >>> print(Graph({"PFS": 0.025, "OS": 0}, {"PFS": {"OS": 1}}).plot().alt)
        A graph. One-sided α = 0.025 in all: PFS, α = 0.025; OS, α = 0. PFS passes 1 to OS.
        """
        from ..display.figures.graph import design_figure

        return design_figure(self)

    __str__ = Readable.__repr__  # while repr stays the call that would build it

    @cached_property
    def _settings(self) -> Settings:
        names = self.hypotheses
        return Settings(
            hypotheses=names,
            alpha=self.total_alpha,
            shares=tuple(self.alpha.values()),
            transitions=tuple(
                tuple(self.edges.get(source, {}).get(target, 0.0) for target in names)
                for source in names
            ),
            spending=tuple(map(self.spending_of, names)),
            recycling="spread",
            uses_correlation=self.use_correlation,
            reopen=self.reopen,
            repairs_correlation=True,
        )

    def _checked_edges(self) -> Frozen:
        edges = {}
        for source, targets in self._by_name("edges", self.edges, '{"PFS": {"OS": 1}}').items():
            if not isinstance(targets, Mapping):
                raise ValueError(
                    f"The edges from {source} must say where its α goes, as in "
                    f'edges={{"{source}": {{"OS": 1}}}}, not {checks.show(targets)}.'
                )
            parts = {
                target: checks.number(
                    f"The edge from {source} to {target}", x, at_least=0, at_most=1
                )
                for target, x in self._by_name("edges", targets, "").items()
            }
            if parts.get(source):
                raise ValueError(f"{source} has an edge to itself. Remove that edge.")
            if (total := math.fsum(parts.values())) > 1 + 1e-10:
                raise ValueError(
                    f"The edges from {source} sum to {as_given(total)}, but a hypothesis passes on "
                    "at most all of its α. Lower them, so that they sum to at most 1."
                )
            edges[source] = parts
        return Frozen(edges)

    def _checked_spending(self) -> Any:
        def function(given: Any) -> Any:
            return spending_from_text(given) if isinstance(given, str) else given

        if not isinstance(self.spending, Mapping):
            return function(self.spending)
        given = self._by_name("spending", self.spending, "")
        return Frozen({name: function(given.get(name, obrien_fleming)) for name in self.hypotheses})

    def _by_name(self, setting: str, values: Any, example: str) -> dict[str, Any]:
        values = by_hypothesis(setting, values, example)
        for name in values:
            if name not in self.alpha:
                raise ValueError(
                    f"{setting} holds {checks.show(name)}, which is not a hypothesis of the graph. "
                    f"They are {checks.listing(self.alpha)}. Correct the name, or add it to alpha, "
                    "with 0 if it starts with none."
                )
        return values


def _checked_alpha(given: Any) -> Frozen:
    given = by_hypothesis("alpha", given, '{"PFS": 0.005, "OS": 0.02}')
    if not 1 <= len(given) <= MAX_HYPOTHESES:
        raise ValueError(
            f"A graph has from 1 to {MAX_HYPOTHESES} hypotheses, but alpha names {len(given)}. "
            "Each one more doubles the number of intersections to test."
        )
    alpha = {name: checks.number(f"alpha of {name}", x, at_least=0) for name, x in given.items()}
    if not 1e-12 <= (total := math.fsum(alpha.values())) < 0.5:
        raise ValueError(
            f"The values of alpha sum to {as_given(total)}. They are amounts of one-sided α, not "
            "weights, so their sum must lie above 0 and below 0.5. It is usually 0.025."
        )
    return Frozen(alpha)
