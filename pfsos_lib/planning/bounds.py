"""The table of bounds that an analysis plan prints."""

import html
import warnings
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..closed_test.crossing import first_crossing
from ..closed_test.levels import Correlation, fallback_note, impossible_looks, levels_of_one
from ..common.console import printable
from ..common.labels import ENDPOINTS, Floats
from ..design.design import Design
from ..design.layout import Layout
from ..design.notes import design_notes

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


class Boundaries(pd.DataFrame):
    """A DataFrame by (hypothesis, endpoint, look), which draws itself.

    An endpoint is significant once two things have happened, at one look or at different ones:
    either endpoint has passed its bound in the "global" rows, and this endpoint has passed its
    bound in its own rows. So a p-value under the global level wins only if it is also under the
    endpoint's own level, which can be the lower one. Without `reopen`, both must have happened by
    the endpoint's last look.

    `spent` is the α spent so far, `level` the largest one-sided p-value that passes, and `z` and
    `hazard_ratio` say the same on their scales. Where the level is 0 there is no test, and they are
    NaN. `notes` point out a test that has no α.

    >>> import pfsos_lib as pf
    >>> table = pf.asymptotics(*pf.paper.power_study()).boundaries("BON")
    >>> print(table.loc[("global", "OS", "final"), ["level", "z"]].round(3).tolist())
    [0.02, -2.054]
    """

    _metadata: ClassVar = ["notes"]  # so that pandas does not take it for a column
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n\n".join([super().__repr__(), *map(printable, self.notes)])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and table + "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)

    def plot(self) -> "Picture":  # type: ignore[override]
        """Each endpoint's bounds against its events, as z and as hazard ratios."""
        from ..display.figures.design import boundaries_figure

        return boundaries_figure(self)


def boundary_table(
    design: Design, events: Floats, correlation: Floats, allocation: float
) -> Boundaries:
    """`events` is by look and endpoint, and `correlation` is that of all the statistics."""
    schedule, layout = design.schedule, Layout(design.schedule, design.procedure)
    budget = layout.budget(events)
    for look in np.flatnonzero(impossible_looks(budget, correlation[None])):
        warnings.warn(fallback_note(schedule.names[look]), stacklevel=3)
    nominal, spent = levels_of_one(budget, Correlation(correlation[None]))
    columns = {
        "events": np.broadcast_to(events, spent.shape),
        "spending_time": np.broadcast_to(layout.spending_times(events), spent.shape),
        "spent": spent.cumsum(axis=1),
        "level": nominal,
    }
    table = pd.DataFrame({name: layout.series(x, schedule.names) for name, x in columns.items()})
    table["z"] = ndtri(table["level"].where(table["level"] > 0))
    information = table["events"] * allocation * (1 - allocation)
    table["hazard_ratio"] = np.exp(table["z"] / np.sqrt(information))
    # Each hypothesis and endpoint in one run of rows, as protocols print them.
    order = sorted(table.index, key=lambda row: (row[0] != "global", ENDPOINTS.index(row[1])))
    # With its levels in the rows' order, pandas takes the index as sorted, and does not warn.
    levels = ["global", *ENDPOINTS], ENDPOINTS, schedule.names
    codes = [[level.index(row[k]) for row in order] for k, level in enumerate(levels)]
    index = pd.MultiIndex(levels, codes, names=table.index.names)
    bounds = Boundaries(table.loc[order].set_axis(index))
    bounds.notes = tuple(design_notes(design, events))
    return bounds


def chance_of_crossing(table: pd.DataFrame, mean: pd.Series, covariance: pd.DataFrame) -> Floats:
    """For each row: that its endpoint has crossed one of that hypothesis's bounds by its look."""
    chances = []
    for _, rows in table.groupby(level=["hypothesis", "endpoint"], sort=False):
        tests = rows.index.droplevel("hypothesis")
        part = covariance.loc[tests, tests].to_numpy()
        deviation = np.sqrt(np.diag(part))
        correlation = np.clip(part / np.outer(deviation, deviation), -1, 1)[None]
        distance = (rows["z"].to_numpy() - mean[tests].to_numpy()) / deviation
        each = np.nan_to_num(ndtr(distance))[None]
        first = [
            first_crossing(each[:, :k], correlation[:, :k, :k]) for k in range(1, len(rows) + 1)
        ]
        chances.append(np.cumsum(first))
    return np.clip(np.concatenate(chances), 0, 1)
