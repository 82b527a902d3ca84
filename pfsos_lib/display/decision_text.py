"""A decision from p-values alone, as paragraphs and tables."""

from collections.abc import Iterator

from ..analysis.decide import Decision
from ..common.blocks import Block, Heading
from .analysis_text import verdict_blocks


def decision_blocks(decision: Decision) -> Iterator[Block]:
    looks, study = decision.looks, f" in {decision.design.name}" if decision.design.name else ""
    yield (
        f"Closed test{study} of the p-values that were given, by {decision.procedure.name!r}, at "
        f"look {len(looks)} of {len(decision.schedule.looks)} ({looks[-1]})."
    )
    yield list(decision.reasons.values())
    yield Heading("Events and one-sided p-values")
    table = decision.tests.map("{:.6g}".format, na_action="ignore").fillna("-")
    yield table.rename_axis(["hypothesis", "look"])
    yield from verdict_blocks(decision)
    if notes := list(decision.notes):
        yield Heading("Notes")
        yield notes
