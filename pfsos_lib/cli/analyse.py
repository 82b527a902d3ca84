"""`pfsos analyse`: from a trial's file to its decisions."""

import argparse
import json
import warnings
from pathlib import Path

from .. import (
    PROCEDURES,
    Analysis,
    Design,
    Graph,
    Procedure,
    Schedule,
    SnapshotAnalysis,
    analyse,
    analyse_snapshot,
)
from ..closed_test.spending import spending_from_text
from ..common import checks
from ..common.dates import date_from_text
from ..common.files import write_text
from ..common.hypotheses import is_computed, population_of
from ..common.labels import DEFAULT_PROCEDURE, ENDPOINTS, P_VALUES
from ..common.readable import blocks_of
from ..common.syntax import Worded
from ..common.words import joined
from ..display.analysis_text import effect_blocks
from .data import (
    add_data_options,
    add_look_options,
    populations_of,
    read_data,
    read_snapshots,
    with_dates,
)
from .options import (
    DESIGN_KEYS,
    PROCEDURE_KEYS,
    as_flag,
    check_outputs,
    given_p_values,
    is_given,
    load_design,
    output_options,
    share,
    text_for_command,
)

_OF_LOOKS = (
    *("design", "through", "look_date", "look_snapshot", "pfs_events", "os_events"),
    *("interim_date", "final_date", "interim_only", "interim_snapshot", "given"),
)
_OF_NAMED_PROCEDURES = ("procedure", "pfs_weight", "spending_time")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("any schedule").add_argument
    add("--design", metavar="FILE", type=Path, help="a TOML file that fixes the analysis")
    add(
        "--through", metavar="LOOK", help="the latest look that has taken place (default: the last)"
    )
    add_look_options(add)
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
    add("--alpha", type=share, help=f"one-sided (default: {Procedure.alpha})")
    add("--pfs-weight", type=share, help=f"PFS's share of it (default: {Procedure.pfs_weight})")
    add(
        "--spending",
        metavar="NAME",
        help="obrien-fleming (default), pocock, or hsd:GAMMA for Hwang-Shih-DeCani",
    )
    add("--spending-time", type=share, help="in place of the observed share of deaths")
    add("--reopen", action="store_true", default=None, help="retest PFS's p-value once OS has won")
    add("--p-value", choices=P_VALUES, help="permutation suits small or unequal trials")
    add_data_options(parser)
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
    print(text_for_command([*blocks_of(result), *effect_blocks(result)], options))
    return 0


def _run_analysis(options: argparse.Namespace) -> Analysis | SnapshotAnalysis:
    design = _design_file(options)
    procedure = design.procedure if design else _procedure(options)
    _check_populations_are_used(options, design, procedure.hypotheses)
    p_value = options.p_value or "normal"
    looks, settings = _given(options, _OF_LOOKS), _given(options, ("procedure", *PROCEDURE_KEYS))
    if options.snapshot and looks:
        raise ValueError(
            "--snapshot runs no looks, so it cannot go with a design or with a look's options. "
            f"Leave it out, or leave out {looks}."
        )
    trial = read_data(options.file, options, design)
    if trial.entry is None and not options.snapshot and (looks or settings):
        raise Worded(
            f"{options.file.name} has no entry times, so it cannot be cut into looks, "
            f"and {looks or settings} cannot apply. Name the column with --column entry=NAME, "
            "or use --snapshot alone to test the data as it stands."
        )
    if options.snapshot or trial.entry is None:
        if settings:
            warnings.warn(
                f"--snapshot runs no closed test, so {settings} has no effect.", stacklevel=1
            )
        return analyse_snapshot(trial, p_value=p_value)
    if design is None:
        if options.pfs_events is None or options.os_events is None:
            raise ValueError(
                "Give --design FILE, or both --pfs-events and --os-events, or --snapshot for no "
                "looks."
            )
        design = Design(Schedule(options.pfs_events, options.os_events), procedure, p_value=p_value)
    earlier = options.interim_snapshot
    return analyse(
        trial,
        with_dates(design, options),
        through=options.through,
        snapshots=read_snapshots(options, design),
        interim_only=options.interim_only,
        interim_snapshot=earlier and read_data(earlier, options, design, "interim"),
        given=given_p_values(options, design),
    )


def _given(options: argparse.Namespace, names: tuple[str, ...]) -> str:
    """The flags among these that are on the command line."""
    return " and ".join(as_flag(name) for name in names if is_given(options, name))


def _design_file(options: argparse.Namespace) -> Design | None:
    """A flag may repeat what the design says, but not contradict it."""
    if options.design is None:
        return None
    design = load_design(options)
    procedure, is_graph = design.procedure, isinstance(design.procedure, Graph)
    if is_graph and (flags := _given(options, _OF_NAMED_PROCEDURES)):
        raise Worded(
            f"The design file has a graph, so {flags} cannot apply. Leave that out. Each "
            "hypothesis's α is under [graph], and its spending times are under [[schedule.looks]]."
        )
    fixed = vars(procedure) | {"procedure": procedure.name, "p_value": design.p_value}
    fixed |= {f"{name.lower()}_events": design.schedule.totals.get(name) for name in ENDPOINTS}
    fixed["alpha"] = procedure.total_alpha if is_graph else procedure.alpha
    fixed["spending"] = set(map(procedure.spending_of, procedure.hypotheses))
    given = {name: getattr(options, name) for name in DESIGN_KEYS if is_given(options, name)}
    meant = given.copy()
    if "procedure" in given:
        meant["procedure"] = Procedure(given["procedure"]).name
    if "spending" in given:
        meant["spending"] = {spending_from_text(given["spending"])}
    if against := [as_flag(name, given[name]) for name in given if meant[name] != fixed[name]]:
        raise Worded(
            f"The design file contradicts {joined(against)}. Leave that out, or make the change "
            "in the file: the event totals are under [schedule], and the other settings, such as "
            f"the kind of p-value, under [{'graph' if is_graph else 'procedure'}]."
        )
    return design


def _check_populations_are_used(
    options: argparse.Namespace, design: Design | None, hypotheses: tuple[str, ...]
) -> None:
    """Or a test of all patients could be taken for one of the population."""
    used = [population_of(name) for name in hypotheses if is_computed(name)]
    stated = design.data.get("populations", ()) if design else ()
    for name in populations_of(options):
        if name not in used and name not in stated:
            raise Worded(
                f"--population defines {name!r}, but no hypothesis is about it: they are "
                f"{checks.listing(hypotheses)}. Correct the name, or use --where to analyse only "
                "those patients."
            )


def _procedure(options: argparse.Namespace) -> Procedure:
    given = {name: getattr(options, name) for name in PROCEDURE_KEYS if is_given(options, name)}
    if "spending" in given:
        given["spending"] = spending_from_text(given["spending"])
    return Procedure(DEFAULT_PROCEDURE if options.procedure is None else options.procedure, **given)
