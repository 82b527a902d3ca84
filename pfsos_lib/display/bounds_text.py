"""A graph's bounds as a protocol shows them: by hypothesis, at each share of α that it can hold."""

from collections.abc import Iterator

import pandas as pd

from ..common.blocks import Block
from ..common.hypotheses import is_computed
from ..common.words import given_or_rounded, probability_text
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
    """What the correlation does to the bounds, and a table for each hypothesis."""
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
    if factor > 1 + 1e-9:
        shown["raised to at most"] = table["highest_level"].map(_bound)
        yield (
            "The bounds are those without the correlation between hypotheses. Where several "
            "log-rank tests have α in one intersection, the correlation raises their bounds at a "
            f"look by one factor, which is at most {factor:.2f} in these rows. That factor differs "
            "between intersections, and “raised to at most” is the highest bound that results."
        )
    for name, rows in shown.groupby(level="endpoint", sort=False):
        labels = [(given_or_rounded(share, 4), look) for _, share, look in rows.index]
        rows.index = pd.MultiIndex.from_tuples(labels, names=["α", "look"])
        if name in left_out:
            yield f"{name}, at the smallest and the largest of its more than {_MOST_SHARES} shares:"
        else:
            yield f"{name}:"
        if not is_computed(name):
            rows = rows[["α spent", "bound", "z"]]
        yield rows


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
