"""An analysis as plain data, ready for JSON."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..closed_test.graph import Graph
from ..closed_test.procedure import spending_text
from ..common.versions import versions
from ..trials.schedule import settings_of_looks
from ..trials.trial import Trial

if TYPE_CHECKING:
    from .results import Analysis, Result

_FORMAT = 1


def analysis_record(result: "Result") -> dict[str, Any]:
    """Plain lists, dicts, text and numbers; None stands for NaN and for "not reached"."""
    return {
        "format": _FORMAT,
        "versions": versions(),
        "inputs": {"trial": _input_record(result.trial)},
        "p_value": result.p_value,
        "tests": _records(result.tests),
        "correlation": result.correlation.to_numpy().tolist(),
        "effects_not_adjusted_for_design": _records(result.effects()),
        "notes": list(result.notes),
    }


def closed_test_record(result: "Analysis") -> dict[str, Any]:
    record = analysis_record(result)
    for look, snapshot in result.snapshots.items():
        record["inputs"][f"{look}_snapshot"] = _input_record(snapshot)
    return record | {
        "settings": _settings(result),
        "os_fraction": None if np.isnan(result.os_fraction) else result.os_fraction,
        "spending_times": _records(result.spending_times.to_frame()),
        "levels": _records(result.steps),
        "consonant": result.consonant,
        "global_rejected": result.global_rejected,
        "rejected": result.rejected,
        "pending": list(result.pending),
        "projection": result.projection and _records(pd.DataFrame([result.projection]))[0],
        "projections": _records(result.projections),
        "futility": _records(result.futility),
        "repeated_intervals": _records(result.repeated_intervals()),
        "deciding_tests": _records(result.deciding_tests),
        "adjusted_p": result.adjusted_p.to_dict(),
        "reasons": result.reasons,
    }


def _settings(analysis: "Analysis") -> dict[str, Any]:
    procedure, schedule = analysis.procedure, analysis.schedule
    settings = {
        "name": analysis.design.name,
        "data": analysis.design.data,
        "procedure": procedure.name,
        "alpha": procedure.total_alpha,
        "pfs_weight": None if isinstance(procedure, Graph) else procedure.pfs_weight,
        "spending": spending_text(procedure),
        "spending_time": None if isinstance(procedure, Graph) else procedure.spending_time,
        "reopen": procedure.reopen,
        "p_value": analysis.p_value,
        **{x.name: getattr(schedule, x.name) for x in fields(schedule)},
        "looks": settings_of_looks(schedule),
        "through": analysis.looks[-1],
        "interim_only": analysis.interim_only,
    }
    if isinstance(procedure, Graph):
        graph = {x: getattr(procedure, x) for x in ("alpha", "edges", "use_correlation")}
        settings |= {"graph": graph, "given": analysis.given}
    return json.loads(json.dumps(settings, default=_plain))


def _plain(value: Any) -> Any:
    """For what JSON does not know: a design's read-only mappings, and dates."""
    return dict(value) if isinstance(value, Mapping) else str(value)


def _input_record(trial: Trial) -> dict[str, Any]:
    sizes = {name: int(members.sum()) for name, members in trial.populations.items()}
    return {
        "sha256": _checksum(trial),
        "patients": len(trial),
        "control": trial.arm_names[0],
        "experimental": trial.arm_names[1],
        "stratified": trial.stratum is not None,
        "time_unit": trial.time_unit,
        "reading": list(trial.reading),
        **({"populations": sizes} if sizes else {}),
    }


def _checksum(trial: Trial) -> str:
    """Of the file or, where there was none, of the patients as a plain CSV file."""
    if trial.checksum:
        return trial.checksum
    text = trial.to_frame().to_csv(index=False, lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    table = table.reset_index(drop=table.index.names == [None])
    if "date" in table:
        table = table.astype({"date": str})
    usable = table.notna() & ~table.isin([float("inf")])
    return table.astype(object).where(usable, None).to_dict("records")
