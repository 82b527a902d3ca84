"""The `pfsos` command: arguments in, one library call, text out."""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .. import __version__
from ..common.console import SPELL_OUT
from ..common.files import check_writable
from ..common.syntax import restated, restated_error
from ..paper.reproduction import FULL_SIZE, reproduce
from . import analyse, forecast, plan
from .options import output_options, own_words, syntax_of


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 a check failed, 2 bad input, 130 interrupted, 143 terminated."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page has no α
            stream.reconfigure(errors=SPELL_OUT)
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    if others and options.run is not _lab:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    options.others, options.in_design = others, ()
    try:
        with _as_a_command(options):
            status = int(options.run(options))
            sys.stdout.flush()
        return status
    except BrokenPipeError:  # as under `| head`; Python would complain of it once more on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return int(getattr(options, "status", 0))
    except (ValueError, OSError) as error:
        message = restated_error(error, syntax_of(options), own_words(options))
        if message.endswith("analyse the interim only."):
            message = message.removesuffix(".") + ", with --interim-only."
        message = message.replace("use evaluate.", "give no goal.")
        print(f"pfsos: {message}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        said = "\npfsos: interrupted."
        if options.run is _reproduce:
            said += " Finished cells are kept: the same command resumes."
        print(said, file=sys.stderr)
        return 143 if isinstance(interrupt, _Terminated) else 130


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which then stops the workers as Ctrl+C does."""


@contextmanager
def _as_a_command(options: argparse.Namespace) -> Iterator[None]:
    def terminate(*_: Any) -> None:
        raise _Terminated

    def show(message: Any, *_: Any, **__: Any) -> None:
        text = restated(str(message), syntax_of(options), own_words(options))
        print(f"pfsos: warning: {text}", file=sys.stderr)

    may_signal = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, terminate) if may_signal else None
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        if may_signal:
            signal.signal(signal.SIGTERM, before)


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
    lab.add_argument(
        "--solutions",
        action=argparse.BooleanOptionalAction,
        help="add the folded solutions, or leave them out; the folder remembers the choice",
    )

    laptop = command("check", _check, "Say whether this laptop can run the course.")
    laptop.add_argument("folder", metavar="DIR", nargs="?", type=Path, default="pfsos-course")

    analyse.add_options(command("analyse", analyse.run, "Run the closed test on a trial's file."))

    forecast.add_options(
        command("forecast", forecast.run, "Forecast the dates of a running trial's next looks.")
    )

    plan.add_options(
        command("plan", plan.run, "Evaluate a design file, or find its event targets.")
    )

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
    check.add_argument(
        "--thorough", action="store_true", help="simulate the stored error rates afresh"
    )
    output_options(check)
    return parser


def _lab(options: argparse.Namespace) -> int:
    from ..course.install import open_lab
    from ..course.updating import copy_course

    for other in options.others:  # a slip would go to JupyterLab, and hand out the solutions
        if "solution" in other.partition("=")[0].lower():
            raise ValueError(f'There is no option "{other}". Write --no-solutions or --solutions.')
    told = copy_course(options.folder, options.solutions)
    print(f"The course is in {options.folder}.", *told, sep="\n", flush=True)
    address = [f"--{name}={value}" for name in ("port", "ip") if (value := getattr(options, name))]
    return 0 if options.copy_only else open_lab(options.folder, [*address, *options.others])


def _check(options: argparse.Namespace) -> int:
    from pfsos_check import check_laptop

    return check_laptop(options.folder)


def _reproduce(options: argparse.Namespace) -> int:
    for path in reproduce(options.folder, options.trials, options.seed, options.jobs):
        print(path)
    return 0


def _validate(options: argparse.Namespace) -> int:
    from ..validation import validate

    if options.html:
        check_writable(options.html, options.overwrite)
    result = validate(options.seed, options.only, thorough=options.thorough)
    options.status = 0 if result.passed else 1  # which stands even if nothing reads the text
    if options.html:
        result.report(options.html, options.overwrite)
    print(result)
    return int(options.status)
