"""Results to keep: a JSON record and a self-contained HTML page."""

import base64
import hashlib
import html
import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..analysis.effects import effect_blocks
from ..analysis.results import Analysis, Result
from ..closed_test.spending import spending_name
from ..common.versions import versions
from ..trials.trial import Trial
from .blocks import Block, Heading, as_html
from .figures.analysis import FIGURES, curves_figure
from .figures.canvas import Picture

_FORMAT = 1
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #111; background: #fff; max-width: 62em;
       margin: 2em auto; padding: 0 1em }
h4 { font-size: 1.2em; margin-bottom: .4em }
table { border-collapse: collapse }
th, td { padding: .25em .7em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
img { max-width: 100%; width: 860px; display: block; margin: 1.5em 0 }
"""


def analysis_record(result: Result) -> dict[str, Any]:
    """Plain lists, dicts, text and numbers; None stands for NaN and for "not reached"."""
    record: dict[str, Any] = {
        "format": _FORMAT,
        "versions": versions(),
        "inputs": {name: _input_record(trial) for name, trial in _inputs(result).items()},
        "tests": _records(result.tests),
        "correlation": result.correlation.to_numpy().tolist(),
        "effects_not_adjusted_for_design": _records(result.effects()),
        "notes": list(result.notes),
    }
    if isinstance(result, Analysis):
        record |= {
            "settings": _settings(result),
            "os_fraction": result.os_fraction,
            "levels": _records(result.steps),
            "consonant": result.consonant,
            "rejected": result.rejected,
            "pending": list(result.pending),
            "projection": result.projection and _records(pd.DataFrame([result.projection]))[0],
            "adjusted_p": result.adjusted_p.to_dict(),
            "reasons": result.reasons,
        }
    return record


def analysis_page(result: Result) -> str:
    figures = FIGURES.values() if isinstance(result, Analysis) else [curves_figure]
    settings = _settings(result) if isinstance(result, Analysis) else {}
    inputs = _inputs(result).items()
    checksums = {f"SHA-256 of the {name}": _checksum(trial) for name, trial in inputs}
    return page(
        "Analysis of PFS and OS",
        [*result._blocks(), *effect_blocks(result.effects(), result.trial.time_unit)],
        [draw(result) for draw in figures],
        settings | checksums,
    )


def page(title: str, blocks: Iterable[Block], figures: list[Picture], facts: dict[str, Any]) -> str:
    """A page that needs no other file and runs no script."""
    images = [
        f'<img alt="{html.escape(figure.alt)}" '
        f'src="data:image/png;base64,{base64.b64encode(figure.png(dpi=150)).decode()}">'
        for figure in figures
    ]
    lines = [
        f"{name}: {value}" for name, value in (facts | versions()).items() if value is not None
    ]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style></head>",
        f"<body><h1>{html.escape(title)}</h1>",
        as_html(blocks),
        *images,
        as_html([Heading("Settings and versions"), lines]),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _settings(analysis: Analysis) -> dict[str, Any]:
    procedure, schedule = analysis.procedure, analysis.schedule
    settings = {
        "procedure": procedure.name,
        "alpha": procedure.alpha,
        "pfs_weight": procedure.pfs_weight,
        "spending": spending_name(procedure.spending),
        "spending_time": procedure.spending_time,
        **vars(schedule),
        "interim_only": analysis.interim_only,
    }
    return json.loads(json.dumps(settings, default=str))


def _inputs(result: Result) -> dict[str, Trial]:
    earlier = result.interim_snapshot if isinstance(result, Analysis) else None
    return {"trial": result.trial} | ({} if earlier is None else {"interim_snapshot": earlier})


def _input_record(trial: Trial) -> dict[str, Any]:
    return {
        "sha256": _checksum(trial),
        "patients": len(trial),
        "control": trial.arm_names[0],
        "experimental": trial.arm_names[1],
        "stratified": trial.stratum is not None,
        "time_unit": trial.time_unit,
        "reading": list(trial.reading),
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
