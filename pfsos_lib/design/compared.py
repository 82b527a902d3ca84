"""Which procedures a result's tables compare, when it may have come from a design."""

from collections.abc import Iterable
from dataclasses import replace

from ..closed_test.graph import Graph
from ..closed_test.procedure import AnyProcedure, Procedure, Procedures, as_procedure, by_label
from ..common import checks
from ..common.labels import DEFAULT_PROCEDURE
from .design import Design


def procedure_under(design: Design | None, procedure: AnyProcedure | str | None) -> AnyProcedure:
    """None is the design's own procedure, and a name takes all of its other settings."""
    if design is None:
        return as_procedure(DEFAULT_PROCEDURE if procedure is None else procedure)
    if procedure is None:
        return design.procedure
    if not isinstance(procedure, str):
        return as_procedure(procedure)
    if isinstance(design.procedure, Graph):
        checks.one_of(
            "A procedure named beside the design's graph", procedure, [design.procedure.name]
        )
        return design.procedure
    return replace(design.procedure, name=procedure)


def procedures_under(design: Design | None, procedures: Procedures) -> dict[str, AnyProcedure]:
    """By label. A bare name always means the design's settings, so others are spelled out."""
    if design is None:
        return by_label(procedures)
    if isinstance(procedures, str) or not isinstance(procedures, Iterable):
        procedures = [procedure_under(design, procedures)]
    labelled = {}
    for label, procedure in by_label([procedure_under(design, x) for x in procedures]).items():
        is_named = isinstance(procedure, Procedure) and label == procedure.name
        if is_named and not _shares_settings(design, procedure):
            label = repr(procedure)
        labelled[label] = procedure
    return labelled


def _shares_settings(design: Design, procedure: AnyProcedure) -> bool:
    is_comparable = isinstance(design.procedure, Procedure)
    return is_comparable and procedure == procedure_under(design, procedure.name)
