"""A trial's files and its actual cutoffs, as the commands that read data take them."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import (
    Design,
    Trial,
    read_trial,
)
from ..common.dates import date_from_text
from ..common.labels import PAPER_LOOKS
from ..common.syntax import Worded, restated_error
from .options import (
    READING,
    as_flag,
    given_option,
    once,
    own_words,
    repeated,
    syntax_of,
)


def add_data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", type=Path, help="CSV, TSV, Excel, SAS, Dataset-JSON or Parquet"
    )
    add = parser.add_argument_group("reading the file").add_argument
    add("--column", **repeated("ROLE=NAME", "such as entry=RANDDT"))
    add("--where", **repeated("COLUMN=VALUE", "keep only such rows, as in ITTFL=Y"))
    add("--population", **repeated("NAME:COLUMN=VALUE", "for a graph, as in high:PDL1FL=Y"))
    for name, settings in READING.items():
        add(as_flag(name), **settings)


def add_look_options(add: Callable[..., Any]) -> None:
    add("--look-date", **repeated("LOOK=DATE", "a look's actual cutoff"))
    add("--look-snapshot", **repeated("LOOK=FILE", "an earlier look's data", Path))
    add("--given", **given_option("a p-value of a graph's hypothesis that is neither PFS nor OS"))


def populations_of(options: argparse.Namespace) -> dict[str, dict[str, list[str]]]:
    populations: dict[str, dict[str, list[str]]] = {}
    for text, value in options.population:
        name, _, column = text.partition(":")
        if not column:
            raise Worded(
                f"--population needs a name before its column, as in high:PDL1FL=Y, not {text!r}."
            )
        populations.setdefault(name.strip(), {}).setdefault(column, []).append(value)
    return populations


def with_dates(design: Design, options: argparse.Namespace) -> Design:
    """The actual cutoffs are facts of the trial, which no protocol can fix."""
    named = {look: getattr(options, f"{look}_date", None) for look in PAPER_LOOKS}
    dates = [(look, date) for look, date in named.items() if date is not None]
    dates += [(look, date_from_text(text)) for look, text in options.look_date]
    schedule = design.schedule.with_dates(once("date", dates))
    for planned, actual in zip(design.schedule.looks, schedule.looks, strict=True):
        if planned.date not in (None, actual.date):
            warnings.warn(
                f"The design dates the look {planned.name!r} at {planned.date}. It is cut at "
                f"{actual.date} instead, which was given as its actual cutoff.",
                stacklevel=1,
            )
    return replace(design, schedule=schedule)


def read_data(
    path: Path,
    options: argparse.Namespace,
    design: Design | None,
    look: str | None = None,
    blinded: bool = False,
) -> Trial:
    given = {name: value for name in READING if (value := getattr(options, name)) is not None}
    for column, value in options.where:
        given.setdefault("where", {}).setdefault(column, []).append(value)
    if options.population:
        given["populations"] = populations_of(options)
    try:
        return read_trial(
            path, design=design, columns=dict(options.column), blinded=blinded, **given
        )
    except ValueError as error:
        if look is None:
            raise
        message = restated_error(error, syntax_of(options), own_words(options))
        raise Worded(f"In the {look} snapshot: {message}") from None


def read_snapshots(options: argparse.Namespace, design: Design) -> dict[str, Trial]:
    paths = once("snapshot", options.look_snapshot)
    return {look: read_data(path, options, design, look) for look, path in paths.items()}
