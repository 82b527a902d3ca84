"""`pfsos plan`: from a design file to its powers, its bounds and a page for the protocol."""

import argparse
from pathlib import Path

from .. import Graph, evaluate, plan
from ..common.blocks import Heading
from ..common.typed import hypothesis_from_text
from ..display.bounds_text import share_blocks
from ..display.plan_text import boundaries_table, plan_blocks, scenario_blocks
from .options import (
    check_outputs,
    given_option,
    given_p_values,
    load_design,
    once,
    output_options,
    repeated,
    share,
    text_for_command,
)

_GOALS = ("pfs_power", "os_power", "pfs_events", "os_events", "duration", "minimise")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN", type=Path, help="a design file with a scenario")
    about = "Without any of these, the design is evaluated as it stands."
    add = parser.add_argument_group("find new targets", about).add_argument
    for name, flag in ("PFS", "--pfs"), ("OS", "--os"):
        add(f"{flag}-power", metavar="P", type=share, help=f"wanted for {name} (default: 0.8)")
        add(f"{flag}-events", metavar="N", type=int, help=f"fix the planned total of {name}")
    add("--duration", metavar="TIME", type=float, help="find the fewest patients to end by then")
    add("--minimise", choices=["pfs_events", "os_events"], help="which first (default: pfs_events)")
    add = parser.add_argument_group("a design with a graph").add_argument
    add("--power", **repeated("HYPOTHESIS=P", 'a goal, as in "OS in high=0.9"', share))
    add("--given", **given_option("an assumed p-value, without which it is never rejected"))
    add = output_options(parser).add_argument
    add("--save", metavar="FILE", type=Path, help="write the finished design, for pfsos analyse")
    add("--trials", metavar="N", type=int, default=20_000, help="that the report simulates")
    add("--seed", type=int, default=1, help="of those trials (default: %(default)s)")


def run(options: argparse.Namespace) -> int:
    check_outputs([options.html, options.save], [options.design], options.overwrite)
    design = load_design(options)
    if design.scenario is None:
        raise ValueError(
            f"The design file {options.design} has no [scenario]. Add one to plan with."
        )
    goals = {name: value for name in _GOALS if (value := getattr(options, name)) is not None}
    if options.power:
        goals["power"] = once("power", [(hypothesis_from_text(x), p) for x, p in options.power])
    given = given_p_values(options, design)
    found = plan(design, **goals, given=given) if goals else evaluate(design, given=given)
    # Files first, so that they are written even if nothing reads the text.
    if options.html:
        found.report(options.html, options.overwrite, trials=options.trials, seed=options.seed)
    if options.save:
        found.design.save(options.save, options.overwrite)
    if isinstance(found.procedure, Graph):
        bounds = list(share_blocks(found.boundaries()))
    else:
        bounds = [boundaries_table(found).drop(columns="crossed, no effect")]
    assumptions = Heading("Assumptions"), *scenario_blocks(found.scenario, found.schedule.time_unit)
    print(
        text_for_command(
            [*plan_blocks(found), Heading("Boundaries"), *bounds, *assumptions], options
        )
    )
    return 0
