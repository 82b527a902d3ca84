"""Which procedures a result's tables compare, when it may have come from a design."""

from collections.abc import Iterable
from dataclasses import replace

from ..closed_test.procedure import Procedure, Procedures, as_procedure, by_label
from ..common.labels import DEFAULT_PROCEDURE
from .design import Design


def procedure_under(design: Design | None, procedure: Procedure | str | None) -> Procedure:
    """None is the design's own procedure, and a name takes all of its other settings."""
    if design is None:
        return as_procedure(DEFAULT_PROCEDURE if procedure is None else procedure)
    if procedure is None:
        return design.procedure
    if isinstance(procedure, Procedure):
        return procedure
    return replace(design.procedure, name=procedure)


def procedures_under(design: Design | None, procedures: Procedures) -> dict[str, Procedure]:
    """By label. A bare name always means the design's settings, so others are spelled out."""
    if design is None:
        return by_label(procedures)
    if isinstance(procedures, str) or not isinstance(procedures, Iterable):
        procedures = [procedure_under(design, procedures)]
    labelled = {}
    for label, procedure in by_label([procedure_under(design, x) for x in procedures]).items():
        if label == procedure.name and procedure != procedure_under(design, label):
            label = repr(procedure)
        labelled[label] = procedure
    return labelled
