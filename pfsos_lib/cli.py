"""The `pfsos` command: arguments in, one library call, text out."""

import argparse
import io
import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import __version__
from .analysis.results import Result, analyse, analyse_snapshot
from .closed_test.procedure import DEFAULT_PROCEDURE, PROCEDURES, Procedure
from .closed_test.spending import HwangShihDeCani, Spending, obrien_fleming, pocock
from .common.files import check_writable, write_text
from .display.blocks import as_text
from .paper.reproduction import FULL_SIZE, reproduce
from .reading.reader import read_trial
from .trials.schedule import Schedule, date_from_text

_READING: dict[str, dict[str, Any]] = {
    "experimental": {"metavar": "LABEL", "help": "the experimental arm"},
    "control": {"metavar": "LABEL", "help": "the control arm, if there are more than two"},
    "strata": {"metavar": "COLUMN", "action": "extend", "nargs": "+", "help": "stratify the tests"},
    "pfs_code": {"metavar": "PARAMCD", "help": "ADTTE's code for PFS (default: PFS)"},
    "os_code": {"metavar": "PARAMCD", "help": "ADTTE's code for OS (default: OS)"},
    "flag_means": {"choices": ["event", "censored"], "help": "what a 1 in the flag columns means"},
    "time_unit": {"choices": ["days", "weeks", "months", "years"], "help": "of the durations"},
    "day_first": {"action": argparse.BooleanOptionalAction, "help": "01/02/2024 is in February"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark, . or ,"},
    "sheet": {"help": "the Excel sheet"},
    "encoding": {"help": "such as cp1250"},
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 a validation failed, 2 bad input, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page has no α
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    if others and options.run is not _lab:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    options.others = others
    try:
        return int(options.run(options))
    except (ValueError, OSError) as error:
        print(as_flags(f"pfsos: {error}"), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        kept = " Finished cells are kept: the same command resumes." * (options.run is _reproduce)
        print(f"\npfsos: interrupted.{kept}", file=sys.stderr)
        return 130


def as_flags(message: str) -> str:
    """The library's messages name Python arguments; on the command line they name flags."""
    message = message.replace("day_first=False", "--no-day-first").replace(
        "=True or False", " or not"
    )
    message = re.sub(r"columns=\{'(\w+)': \.\.\.\}", r"--column \1=NAME", message)
    message = message.replace("columns=", "--column").replace(
        "the interim only", "with --interim-only"
    )
    optional = "|".join([*_READING, "overwrite"])
    always = "pfs_events|os_events|interim_date|final_date|interim_only|pfs_weight|spending_time"
    return re.sub(
        rf"\b(?:({optional})=(?:True)?(?P<value>')?|({always}|day_first)\b)",
        lambda found: (
            "--" + (found[1] or found[3]).replace("_", "-") + (" '" if found["value"] else "")
        ),
        message,
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pfsos", description="The closed test of PFS and OS.")
    parser.add_argument("--version", action="version", version=f"pfsos {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    lab = command("lab", _lab, "Copy the course into a folder and open it in JupyterLab.")
    lab.epilog = "Other options, such as --no-browser, go to JupyterLab. Write them --name=value."
    for name in ("--port", "--ip"):  # or a value after a space would be taken for the folder
        lab.add_argument(name, help="passed to JupyterLab")
    lab.add_argument("folder", metavar="DIR", nargs="?", type=Path, default="pfsos-course")
    lab.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")

    _analyse_options(command("analyse", _analyse, "Run the closed test on a trial's file."))

    study = command("reproduce", _reproduce, "Run the paper's simulation study, or resume it.")
    study.add_argument("folder", metavar="DIR", nargs="?", type=Path, default="pfsos-results")
    study.add_argument(
        "--trials", type=int, default=FULL_SIZE, help="a cell (default: %(default)s)"
    )
    study.add_argument("--seed", type=int, default=1)
    study.add_argument("--jobs", type=int, default=-1, help="cores to use (default: all)")

    check = command("validate", _validate, "Check this installed copy against its sources.")
    check.add_argument("--seed", type=int, default=1)
    check.add_argument("--only", nargs="+", metavar="SECTION", help="run just these sections")
    _output_options(check)
    return parser


def _analyse_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="CSV, TSV, Excel or SAS")
    add = parser.add_argument_group("looks").add_argument
    add("--pfs-events", metavar="N", type=int, help="the PFS target of the interim look")
    add("--os-events", metavar="N", type=int, help="the planned deaths at the final look")
    add(
        "--interim-date",
        metavar="DATE",
        type=date_from_text,
        help="the actual cutoff, as YYYY-MM-DD",
    )
    add(
        "--final-date", metavar="DATE", type=date_from_text, help="the actual cutoff, as YYYY-MM-DD"
    )
    add("--interim-only", action="store_true", help="the final look is still to come")
    add("--interim-snapshot", metavar="FILE", type=Path, help="the data as it was at the interim")
    add("--snapshot", action="store_true", help="no looks: test the data as it stands")
    add = parser.add_argument_group("procedure").add_argument
    add(
        "--procedure",
        metavar="NAME",
        default=DEFAULT_PROCEDURE,
        help=f"one of {', '.join(PROCEDURES)} (default: %(default)s)",
    )
    add("--alpha", type=float, default=Procedure.alpha, help="one-sided (default: %(default)s)")
    add("--pfs-weight", type=float, default=Procedure.pfs_weight, help="(default: %(default)s)")
    add(
        "--spending",
        type=_spending,
        default=obrien_fleming,
        metavar="NAME",
        help="obrien-fleming (default), pocock, or hsd:GAMMA for Hwang-Shih-DeCani",
    )
    add("--spending-time", type=float, help="in place of the observed share of deaths")
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--column",
        metavar="ROLE=NAME",
        action="append",
        type=_role,
        default=[],
        help="such as entry=RANDDT; repeat as needed",
    )
    for name, settings in _READING.items():
        add("--" + name.replace("_", "-"), **settings)
    _output_options(parser).add_argument("--json", metavar="FILE", type=Path, help="write a record")


def _output_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--html", metavar="FILE", type=Path, help="write a self-contained report")
    group.add_argument("--overwrite", action="store_true", help="replace a file that exists")
    return group


def _role(text: str) -> tuple[str, str]:
    role, _, name = text.partition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not ROLE=NAME")
    return role, name


def _spending(text: str) -> Spending:
    named: dict[str, Spending] = {"obrien-fleming": obrien_fleming, "pocock": pocock}
    if text in named:
        return named[text]
    if gamma := re.fullmatch(r"hsd:(-?\d+\.?\d*)", text):
        return HwangShihDeCani(float(gamma[1]))
    raise argparse.ArgumentTypeError(f"{text!r} is not obrien-fleming, pocock or, say, hsd:-4")


def _lab(options: argparse.Namespace) -> int:
    from .course.install import copy_course, open_lab

    kept = copy_course(options.folder)
    print(f"The course is in {options.folder}.", flush=True)
    for name in kept:
        print(f"Kept your own {name}. For a fresh copy, rename it and run this again.", flush=True)
    address = [f"--{name}={value}" for name in ("port", "ip") if (value := getattr(options, name))]
    return 0 if options.copy_only else open_lab(options.folder, [*address, *options.others])


def _analyse(options: argparse.Namespace) -> int:
    from .display.analysis_text import effect_blocks
    from .display.printing import blocks_of

    outputs = [path for path in (options.json, options.html) if path]
    files = [path.resolve() for path in (options.file, options.interim_snapshot) if path]
    for path in outputs:
        if path.resolve() in files:
            raise ValueError(f"{path} is given twice. Each output needs a file of its own.")
        files.append(path.resolve())
        check_writable(path, options.overwrite)

    result = _run_analysis(options)
    print(as_text([*blocks_of(result), *effect_blocks(result.effects(), result.trial.time_unit)]))
    if options.json:
        text = json.dumps(result.to_dict(), indent=2, allow_nan=False)
        write_text(options.json, text + "\n", options.overwrite)
    if options.html:
        result.report(options.html, options.overwrite)
    return 0


def _run_analysis(options: argparse.Namespace) -> Result:
    given = {name: value for name in _READING if (value := getattr(options, name)) is not None}
    given["columns"] = dict(options.column)
    procedure = Procedure(
        options.procedure,
        options.alpha,
        options.pfs_weight,
        options.spending,
        options.spending_time,
    )
    trial = read_trial(options.file, **given)
    if options.snapshot or trial.entry is None:
        return analyse_snapshot(trial)
    if options.pfs_events is None or options.os_events is None:
        raise ValueError("Give both pfs_events and os_events, or --snapshot for no looks at all.")
    schedule = Schedule(
        options.pfs_events, options.os_events, options.interim_date, options.final_date
    )
    earlier = None
    if options.interim_snapshot:
        try:
            earlier = read_trial(options.interim_snapshot, **given)
        except ValueError as error:
            raise ValueError(f"In the interim snapshot: {error}") from None
    return analyse(
        trial, schedule, procedure, interim_only=options.interim_only, interim_snapshot=earlier
    )


def _reproduce(options: argparse.Namespace) -> int:
    for path in reproduce(options.folder, options.trials, options.seed, options.jobs):
        print(path)
    return 0


def _validate(options: argparse.Namespace) -> int:
    from .validation import validate

    if options.html:
        check_writable(options.html, options.overwrite)
    result = validate(options.seed, options.only)
    print(result)
    if options.html:
        result.report(options.html, options.overwrite)
    return 0 if result.passed else 1
