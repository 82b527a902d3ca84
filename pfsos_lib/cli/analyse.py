"""`pfsos analyse`: from a trial's file to its decisions."""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

from .. import (
    PROCEDURES,
    Analysis,
    Design,
    Procedure,
    Schedule,
    SnapshotAnalysis,
    Trial,
    analyse,
    analyse_snapshot,
    read_design,
    read_trial,
)
from ..closed_test.spending import spending_from_text
from ..common.dates import date_from_text
from ..common.files import write_text
from ..common.labels import DEFAULT_PROCEDURE, P_VALUES
from ..display.analysis_text import effect_blocks
from ..display.blocks import as_text
from ..display.printing import blocks_of
from .options import READING, as_flags, check_outputs, output_options

_PROCEDURE_SETTINGS = ("alpha", "pfs_weight", "spending", "spending_time", "reopen")
_PROCEDURE_OPTIONS = ("procedure", *_PROCEDURE_SETTINGS)
_SET_BY_A_DESIGN = ("pfs_events", "os_events", "p_value", *_PROCEDURE_OPTIONS)
_OF_LOOKS = (
    *("design", "through", "look_date", "look_snapshot", "pfs_events", "os_events"),
    *("interim_date", "final_date", "interim_only", "interim_snapshot"),
)


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", type=Path, help="CSV, TSV, Excel, SAS, Dataset-JSON or Parquet"
    )
    pairs: dict[str, Any] = {"action": "append", "type": _pair, "default": []}
    add = parser.add_argument_group("any schedule").add_argument
    add("--design", metavar="FILE", type=Path, help="a TOML file with the looks and the procedure")
    add(
        "--through", metavar="LOOK", help="the latest look that has taken place (default: the last)"
    )
    add(
        "--look-date", metavar="LOOK=DATE", help="a look's actual cutoff; repeat as needed", **pairs
    )
    add(
        "--look-snapshot",
        metavar="LOOK=FILE",
        help="an earlier look's data; repeat as needed",
        **pairs,
    )
    add("--snapshot", action="store_true", help="no looks: test the data as it stands")
    add = parser.add_argument_group("the paper's two looks, without a design file").add_argument
    add("--pfs-events", metavar="N", type=int, help="the PFS target of the interim look")
    add("--os-events", metavar="N", type=int, help="the planned deaths at the final look")
    for name in ("--interim-date", "--final-date"):
        add(name, metavar="DATE", type=date_from_text, help="the actual cutoff, as YYYY-MM-DD")
    add("--interim-only", action="store_true", help="the final look is still to come")
    add("--interim-snapshot", metavar="FILE", type=Path, help="the data as it was at the interim")
    add = parser.add_argument_group("the procedure, without a design file").add_argument
    names = ", ".join([*PROCEDURES, "EX/GS"])
    add("--procedure", metavar="NAME", help=f"one of {names} (default: {DEFAULT_PROCEDURE})")
    add("--alpha", type=float, help=f"one-sided (default: {Procedure.alpha})")
    add("--pfs-weight", type=float, help=f"PFS's share of it (default: {Procedure.pfs_weight})")
    add(
        "--spending",
        metavar="NAME",
        help="obrien-fleming (default), pocock, or hsd:GAMMA for Hwang-Shih-DeCani",
    )
    add("--spending-time", type=float, help="in place of the observed share of deaths")
    add("--reopen", action="store_true", default=None, help="retest PFS's p-value once OS has won")
    add("--p-value", choices=P_VALUES, help="permutation suits small or unequal trials")
    add = parser.add_argument_group("reading the file").add_argument
    add("--column", metavar="ROLE=NAME", help="such as entry=RANDDT; repeat as needed", **pairs)
    add("--where", metavar="COLUMN=VALUE", help="keep only such rows, as in ITTFL=Y", **pairs)
    for name, settings in READING.items():
        add("--" + name.replace("_", "-"), **settings)
    output_options(parser).add_argument("--json", metavar="FILE", type=Path, help="write a record")


def run(options: argparse.Namespace) -> int:
    snapshots = [options.interim_snapshot, *dict(options.look_snapshot).values()]
    check_outputs(
        [options.json, options.html],
        [options.file, options.design, options.adsl, *snapshots],
        options.overwrite,
    )
    result = _run_analysis(options)
    # Files first, so that they are written even if nothing reads the text.
    if options.json:
        text = json.dumps(result.to_dict(), indent=2, allow_nan=False)
        write_text(options.json, text + "\n", options.overwrite)
    if options.html:
        result.report(options.html, options.overwrite)
    blocks = [*blocks_of(result), *effect_blocks(result)]
    print(as_text([*map(as_flags, x)] if isinstance(x, list) else x for x in blocks))
    return 0


def _run_analysis(options: argparse.Namespace) -> Analysis | SnapshotAnalysis:
    design = _design_file(options)
    procedure = design.procedure if design else _procedure(options)
    p_value = design.p_value if design else options.p_value or "normal"
    trial = _read(options.file, options)
    looks, settings = _given(options, _OF_LOOKS), _given(options, _PROCEDURE_OPTIONS)
    if options.snapshot and looks:
        raise ValueError(
            "--snapshot runs no looks, so it cannot go with a design or with a look's options. "
            f"Leave it out, or leave out {looks}."
        )
    if trial.entry is None and not options.snapshot and (looks or settings):
        raise ValueError(
            f"{options.file.name} has no entry times, so it cannot be cut into looks, "
            f"and {looks or settings} cannot apply. Name the column with columns={{'entry': ...}}, "
            "or use --snapshot alone to test the data as it stands."
        )
    if options.snapshot or trial.entry is None:
        if settings:
            warnings.warn(
                f"--snapshot runs no closed test, so {settings} has no effect.", stacklevel=1
            )
        return analyse_snapshot(trial, p_value=p_value)
    if not design and (options.pfs_events is None or options.os_events is None):
        raise ValueError(
            "Give --design FILE, or both pfs_events and os_events, or --snapshot for no looks."
        )
    schedule = design.schedule if design else Schedule(options.pfs_events, options.os_events)
    named = {"interim": options.interim_date, "final": options.final_date}
    dates = [(look, date) for look, date in named.items() if date is not None]
    dates += [(look, date_from_text(text)) for look, text in options.look_date]
    earlier = options.interim_snapshot
    return analyse(
        trial,
        schedule.with_dates(_once("date", dates)),
        procedure,
        through=options.through,
        snapshots={
            look: _read(path, options, look)
            for look, path in _once("snapshot", options.look_snapshot).items()
        },
        interim_only=options.interim_only,
        interim_snapshot=earlier and _read(earlier, options, "interim"),
        p_value=p_value,
    )


def _given(options: argparse.Namespace, names: tuple[str, ...]) -> str:
    """The flags among these that are on the command line."""
    values = {name: getattr(options, name) for name in names}
    given = [x for x, value in values.items() if value is not False and value not in (None, [])]
    return " and ".join("--" + name.replace("_", "-") for name in given)


def _design_file(options: argparse.Namespace) -> Design | None:
    if options.design is None:
        return None
    if flags := _given(options, _SET_BY_A_DESIGN):
        raise ValueError(
            f"The design file fixes the looks and the procedure. Leave out {flags}, and make any "
            "change in the file: the event totals are under [schedule], and the other settings, "
            "such as the kind of p-value, under [procedure]."
        )
    return read_design(options.design)


def _procedure(options: argparse.Namespace) -> Procedure:
    given = {x: value for x in _PROCEDURE_SETTINGS if (value := getattr(options, x)) is not None}
    if "spending" in given:
        given["spending"] = spending_from_text(given["spending"])
    return Procedure(DEFAULT_PROCEDURE if options.procedure is None else options.procedure, **given)


def _read(path: Path | str, options: argparse.Namespace, look: str | None = None) -> Trial:
    given = {name: value for name in READING if (value := getattr(options, name)) is not None}
    where: dict[str, list[str]] = {}
    for column, value in options.where:
        where.setdefault(column, []).append(value)
    try:
        return read_trial(path, columns=dict(options.column), where=where, **given)
    except ValueError as error:
        if look is None:
            raise
        raise ValueError(f"In the {look} snapshot: {error}") from None


def _once(what: str, pairs: list[Any]) -> dict[str, Any]:
    looks = [look for look, _ in pairs]
    for look in looks:
        if looks.count(look) > 1:
            raise ValueError(f"The look {look!r} is given more than one {what}. Keep one.")
    return dict(pairs)


def _pair(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not value.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value
