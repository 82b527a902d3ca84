"""The table of bounds that an analysis plan prints."""

import html
import warnings
from itertools import compress
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..closed_test.crossing import first_crossing
from ..closed_test.factor import FINEST, FOR_MANY
from ..closed_test.graph import Graph
from ..closed_test.levels import Correlation, Levels, fallback_note, impossible_looks, levels_of_one
from ..common.blocks import as_html, as_text
from ..common.console import printable
from ..common.hypotheses import is_computed
from ..common.labels import Floats
from ..common.readable import blocks_of
from ..design.design import Design
from ..design.layout import Layout
from ..design.notes import design_notes

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


class Boundaries(pd.DataFrame):
    """A DataFrame by (hypothesis, endpoint, look), which draws itself.

    In the index, "hypothesis" is an intersection and "endpoint" is the member that is tested, as in
    `Analysis.levels`. An intersection falls once any of its rows has passed its bound. An endpoint
    is significant once every intersection that holds it has fallen, at one look or at different
    ones. So a p-value under the "global" level wins only if it is also under the level of the
    endpoint by itself, which can be the lower one. Without `reopen`, all of that must have happened
    by the endpoint's last look.

    `spent` is the α spent so far, `level` the largest one-sided p-value that passes, and `z` and
    `hazard_ratio` say the same on their scales. Where the level is 0 there is no test, and they are
    NaN. A given hypothesis has no hazard ratio.

    Attributes
    ----------
    notes : tuple of str
        They point out a test that has no α.
    by_share : pandas.DataFrame or None
        For a graph, the shorter table that a protocol shows, and that this one prints and draws.
        It is by (endpoint, share, look), for each share of α that a hypothesis can hold. Its bounds
        are those without the correlation. `highest_level` is the most that the correlation makes
        of the level, in any intersection that gives the hypothesis this share.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> table = pf.asymptotics(*pf.paper.power_study()).boundaries("BON")
    >>> print(table.loc[("global", "OS", "final"), ["level", "z"]].round(3).tolist())
    [0.02, -2.054]
    """

    _metadata: ClassVar = ["notes", "by_share"]  # so that pandas does not take them for columns
    notes: tuple[str, ...] = ()
    by_share: pd.DataFrame | None = None

    def __repr__(self) -> str:
        if self.by_share is not None:
            return printable(as_text(blocks_of(self)))
        return "\n\n".join([super().__repr__(), *map(printable, self.notes)])

    def _repr_html_(self) -> str | None:
        if self.by_share is not None:
            return as_html(blocks_of(self))
        table = super()._repr_html_()
        return table and table + "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)

    def plot(self) -> "Picture":  # type: ignore[override]
        """Each endpoint's bounds against its events, as z and as hazard ratios."""
        from ..display.figures.design import boundaries_figure

        return boundaries_figure(self)


def boundary_table(
    design: Design, events: Floats, correlation: Correlation, allocation: float
) -> Boundaries:
    """`events` is by look and the procedure's hypotheses."""
    looks, layout = design.schedule.names, Layout(design.schedule, design.procedure)
    budget, notes = layout.budget(events), list(design_notes(design, events))
    for name in compress(looks, impossible_looks(budget, correlation.estimate)[0]):
        if correlation.repair is None:
            warnings.warn(fallback_note(name), stacklevel=3)
        else:
            notes.append(fallback_note(name, is_repaired=True))
    has_ratio = [is_computed(name) for name in layout.hypotheses]
    information = np.where(has_ratio, events, np.nan) * allocation * (1 - allocation)
    # Each intersection and member in one run of rows, as protocols print them.
    names, members, shares = layout.intersections
    row, h, look = np.nonzero(members[:, :, None] & layout.tested.T)
    # With its levels in the rows' order, pandas takes the index as sorted, and does not warn.
    index = pd.MultiIndex(
        [names, layout.hypotheses, looks], [row, h, look], names=["hypothesis", "endpoint", "look"]
    )

    def table_of(levels: Levels) -> pd.DataFrame:
        level = levels.nominal[row, look, h]
        z = ndtri(np.where(level > 0, level, np.nan))
        columns = {
            "events": events[look, h],
            "spending_time": layout.spending_times(events)[look, h],
            "spent": levels.spent.cumsum(axis=1)[row, look, h],
            "level": level,
            "z": z,
        }
        table = pd.DataFrame(columns, index)
        table["hazard_ratio"] = np.exp(table["z"] / pd.Series(information[look, h], index) ** 0.5)
        return table

    bounds = Boundaries(table_of(levels_of_one(budget, correlation)))
    bounds.notes = tuple(notes)
    if isinstance(design.procedure, Graph):
        apart = budget._replace(correlated=np.zeros_like(budget.correlated))
        usual = table_of(levels_of_one(apart, correlation))
        bounds.by_share = _by_share(usual.assign(highest_level=bounds["level"]), shares[row, h])
    return bounds


def _by_share(table: pd.DataFrame, share: Floats) -> pd.DataFrame:
    """One row for all intersections in which a hypothesis has the same share, if that is not 0."""
    table, share = table[share > 0], share[share > 0]
    (_, hypotheses, looks), (_, h, look) = table.index.levels, table.index.codes
    distinct, of_row = np.unique(share, return_inverse=True)
    found = table.groupby([h, of_row, look]).max()
    codes = [found.index.get_level_values(k) for k in range(3)]
    names = "endpoint", "share", "look"
    return found.set_axis(pd.MultiIndex([hypotheses, distinct, looks], codes, names=names))


def chance_of_crossing(table: pd.DataFrame, mean: pd.Series, covariance: pd.DataFrame) -> Floats:
    """For each row: that its endpoint has crossed one of that hypothesis's bounds by its look.

    It is NaN for an endpoint that has no `mean`.
    """
    chances, endpoints = np.full(len(table), np.nan), table.index.get_level_values("endpoint")
    points = (FINEST if endpoints.nunique() <= 2 else FOR_MANY).points
    for endpoint in endpoints.unique().intersection(mean.index.get_level_values("endpoint")):
        rows = endpoints == endpoint
        tests = table.index[rows].droplevel("hypothesis").unique()
        part = covariance.loc[tests, tests].to_numpy()
        deviation = np.sqrt(np.diag(part))
        z = table["z"].to_numpy()[rows].reshape(-1, len(tests))  # intersection, look
        each = np.nan_to_num(ndtr((z - mean[tests].to_numpy()) / deviation))
        correlation = np.clip(part / np.outer(deviation, deviation), -1, 1)
        matrices = np.repeat(correlation[None], len(z), axis=0)
        first = [
            first_crossing(each[:, :k], matrices[:, :k, :k], points)
            for k in range(1, len(tests) + 1)
        ]
        chances[rows] = np.cumsum(first, axis=0).T.ravel()
    return np.clip(chances, 0, 1)
