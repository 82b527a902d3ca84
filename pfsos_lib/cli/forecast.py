"""`pfsos forecast`: from a running trial's file to the dates of its looks to come."""

import argparse
from pathlib import Path

from .. import forecast
from ..common.readable import blocks_of
from ..common.syntax import Worded
from .data import add_data_options, add_look_options, read_data, read_snapshots, with_dates
from .options import (
    check_outputs,
    given_p_values,
    is_given,
    load_design,
    output_options,
    text_for_command,
)


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the forecast").add_argument
    add("--design", metavar="FILE", type=Path, required=True, help="a TOML file with the looks")
    add("--patients", metavar="N", type=int, help="how many will have entered in the end")
    add(
        "--lost-after",
        metavar="TIME",
        type=float,
        help="the silence after which a patient is lost, in the data's unit (default: six months)",
    )
    add(
        "--alive-today",
        action=argparse.BooleanOptionalAction,
        help="whether deaths are heard of at once (default: as the data suggest)",
    )
    add("--draws", metavar="N", type=int, default=2000, help="(default: %(default)s)")
    add("--seed", type=int, default=1, help="(default: %(default)s)")
    add("--unblinded", action="store_true", help="read the arms, and give the predictive power")
    add("--conditional", action="store_true", help="with --unblinded: use the design's hazards")
    add_look_options(add)
    add_data_options(parser)
    output_options(parser)


def run(options: argparse.Namespace) -> int:
    inputs = [options.file, options.design, options.adsl, *dict(options.look_snapshot).values()]
    check_outputs([options.html], inputs, options.overwrite)
    for name in "conditional", "given", "look_snapshot":
        if is_given(options, name) and not options.unblinded:
            raise Worded(
                f"--{name.replace('_', '-')} serves to compare the arms, which a blinded forecast "
                "does not. Leave it out or, if you may see the arms, add --unblinded."
            )
    design = load_design(options)
    if options.conditional and design.scenario is None:
        raise Worded(f"--conditional needs a [scenario] in the design file {options.design}.")
    result = forecast(
        read_data(options.file, options, design, blinded=not options.unblinded),
        with_dates(design, options),
        patients=options.patients,
        draws=options.draws,
        seed=options.seed,
        lost_after=options.lost_after,
        alive_today=options.alive_today,
        blinded=not options.unblinded,
        scenario=design.scenario if options.conditional else None,
        given=given_p_values(options, design),
        snapshots=read_snapshots(options, design),
    )
    if options.html:  # first, so that it is written even if nothing reads the text
        result.report(options.html, options.overwrite)
    print(text_for_command(blocks_of(result), options))
    return 0
