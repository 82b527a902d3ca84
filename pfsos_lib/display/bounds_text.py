"""A graph's bounds as a protocol shows them: by hypothesis, at each share of α that it can hold."""

from collections.abc import Iterator

import pandas as pd

from ..common.blocks import Block
from ..common.words import given_or_rounded, joined, probability_text
from ..planning.bounds import Boundaries

_MOST_SHARES = 12  # of one hypothesis, that are worth printing


def boundaries_blocks(bounds: Boundaries) -> Iterator[Block]:
    yield "The bounds for the one-sided p-values, at each share of α that a hypothesis can hold."
    yield from share_blocks(bounds)
    yield (
        f"The table itself has {len(bounds):,} rows, one for each test in each intersection, as in "
        '.loc["global"]. The numbers above are in .by_share.'
    )
    yield list(bounds.notes)


def share_blocks(bounds: Boundaries) -> Iterator[Block]:
    """The table, and what the correlation does to it."""
    table, left_out = _abridged(bounds)
    shown = pd.DataFrame(
        {
            "events": table["events"].map("{:,.0f}".format, na_action="ignore"),
            "α spent": table["spent"].map(probability_text),
            "bound": table["level"].map(_bound),
            "z": table["z"].map("{:.3f}".format, na_action="ignore"),
            "hazard ratio": table["hazard_ratio"].map("{:.3f}".format, na_action="ignore"),
        }
    )
    factor = (table["highest_level"] / table["level"]).max()
    if is_raised := factor > 1 + 1e-9:
        shown["raised to at most"] = table["highest_level"].map(_bound)
    labels = [(name, given_or_rounded(share, 4), look) for name, share, look in table.index]
    yield shown.set_axis(pd.MultiIndex.from_tuples(labels, names=["hypothesis", "α", "look"]))
    if left_out:
        yield (
            f"Of {joined(left_out)}, which can hold more than {_MOST_SHARES} different shares, "
            "only the smallest and the largest are shown."
        )
    if is_raised:
        yield (
            "These are the bounds without the correlation between hypotheses. Where several "
            "log-rank tests have α in one intersection, the correlation raises their bounds at a "
            f"look by one factor, which is at most {factor:.2f} in these rows. That factor differs "
            "between intersections, and the last column gives the highest bound that results."
        )


def _abridged(bounds: Boundaries) -> tuple[pd.DataFrame, list[str]]:
    """The rows that are shown, and the hypotheses that have more."""
    assert bounds.by_share is not None
    parts, left_out = [], []
    for name, rows in bounds.by_share.groupby(level="endpoint", sort=False):
        share = rows.index.get_level_values("share")
        if share.nunique() > _MOST_SHARES:
            rows = rows[share.isin([share.min(), share.max()])]
            left_out.append(name)
        parts.append(rows)
    return pd.concat(parts), left_out


def _bound(level: float) -> str:
    return probability_text(level) if level else "no test"
