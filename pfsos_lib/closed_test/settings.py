"""What defines a closed test. A `Graph` and a named `Procedure` are two ways to write it down."""

from typing import Literal, NamedTuple, TypeAlias

from .spending import Spending

# When α that has been passed on is spent: at the first look, at the last, or over all of them by
# the spending function.
Recycling: TypeAlias = Literal["first", "last", "spread"]


class Settings(NamedTuple):
    """Each tuple has one element for each hypothesis."""

    hypotheses: tuple[str, ...]
    alpha: float
    shares: tuple[float, ...]  # the amounts of α at the start, which sum to `alpha`
    transitions: tuple[tuple[float, ...], ...]  # [i][j] is the part that i passes to j
    spending: tuple[Spending | None, ...]  # None keeps all of a share for the last look
    recycling: Recycling
    uses_correlation: bool
    reopen: bool  # can a hypothesis be rejected after its last look?
    os_spending_time: float | None = None  # replaces the observed one, at a single interim look
    repairs_correlation: bool = False  # see `levels.Correlation`
