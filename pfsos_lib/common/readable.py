"""What lets a result print itself."""

import pandas as pd

from .console import printable


class Readable:
    """A result that explains itself in a terminal and in a notebook, by way of `display`."""

    def __repr__(self) -> str:
        from ..display.printing import text_of

        return printable(text_of(self))

    def _repr_html_(self) -> str:
        from ..display.printing import html_of

        return html_of(self)


def probability_text(p: float) -> str:
    """A p-value or level with at least three significant digits."""
    if pd.isna(p):
        return "-"
    if p == 0:
        return "0"
    return f"{p:.5f}" if p >= 0.001 else f"{p:.6f}" if p >= 0.0001 else f"{p:.2e}"
