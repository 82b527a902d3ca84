"""Options that commands share, and messages that name them."""

import argparse
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .. import Design, read_design
from ..common import checks
from ..common.blocks import Block, as_text
from ..common.files import check_writable
from ..common.hypotheses import given_tests
from ..common.labels import DAYS_IN, ENTRY_UNITS
from ..common.syntax import FILE_KEYS, Syntax, Worded, in_toml, restated
from ..common.typed import number_from_text, share_from_text

_FLAG_FOR = {
    "columns": "column",
    "populations": "population",
    "snapshots": "look_snapshot",
    "n_jobs": "jobs",
}
# What every design file fixes, whether it states the key or leaves it at its default.
PROCEDURE_KEYS = ("alpha", "pfs_weight", "spending", "spending_time", "reopen")
DESIGN_KEYS = ("pfs_events", "os_events", "procedure", *PROCEDURE_KEYS, "p_value")
READING: dict[str, dict[str, Any]] = {
    "experimental": {"metavar": "LABEL", "help": "the experimental arm"},
    "control": {"metavar": "LABEL", "help": "the control arm, if there are more than two"},
    "strata": {"metavar": "COLUMN", "action": "extend", "nargs": "+", "help": "stratify the tests"},
    "pfs_code": {"metavar": "PARAMCD", "help": "ADTTE's code for PFS (default: PFS)"},
    "os_code": {"metavar": "PARAMCD", "help": "ADTTE's code for OS (default: OS)"},
    "flag_means": {"choices": ["event", "censored"], "help": "what a 1 in the flag columns means"},
    "time_unit": {"choices": DAYS_IN, "help": "of the durations"},
    "day_first": {"action": argparse.BooleanOptionalAction, "help": "01/02/2024 is in February"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark, . or ,"},
    "sheet": {"help": "the Excel sheet"},
    "encoding": {"help": "such as cp1250"},
    "adsl": {"metavar": "FILE", "type": Path, "help": "holds the arm, strata or population flags"},
    "entry_unit": {"choices": ENTRY_UNITS, "metavar": "UNIT", "help": "of entry, such as seconds"},
    "add_deaths": {"choices": ["same-day", "all"], "help": "count deaths after a censored PFS"},
    "hidden_rows": {"choices": ["read", "skip"], "help": "of a workbook (default: read, and warn)"},
}


def output_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--html", metavar="FILE", type=Path, help="write a self-contained report")
    group.add_argument("--overwrite", action="store_true", help="replace a file that exists")
    return group


def load_design(options: argparse.Namespace) -> Design:
    """From here on, messages name the design's settings as its file does."""
    design = read_design(options.design)
    without_flag = (key for key in FILE_KEYS if _FLAG_FOR.get(key, key) not in options)
    options.in_design = {*DESIGN_KEYS, *design.data, *without_flag}
    return design


def text_for_command(blocks: Iterable[Block], options: argparse.Namespace) -> str:
    """A result's text, with the advice in its notes as this user would follow it."""
    syntax, own = syntax_of(options), list(own_words(options))
    return as_text(
        [restated(note, syntax, own) for note in block] if isinstance(block, list) else block
        for block in blocks
    )


def check_outputs(outputs: list[Path | None], inputs: list[Any], overwrite: bool) -> None:
    """Before any work is done, and so that no output replaces an input."""
    files = [Path(path).resolve() for path in inputs if path]
    for path in filter(None, outputs):
        if path.resolve() in files:
            raise ValueError(f"{path} is given twice. Each output needs a file of its own.")
        files.append(path.resolve())
        check_writable(path, overwrite)


def syntax_of(options: argparse.Namespace) -> Syntax:
    """A setting is named where this user would change it: by its flag, or in the design file."""

    def spelt(name: str, value: Any) -> str | None:
        flag = _FLAG_FOR.get(name, name)
        if name in options.in_design and not is_given(options, flag):
            # A key alone is clear, unless a flag has the same name.
            is_clear = value is ... and name not in (*READING, "where", "populations")
            return in_toml(name, value) + ("" if is_clear else " in the design file")
        return as_flag(flag, value) if flag in options else None

    return spelt


def own_words(options: argparse.Namespace) -> Iterator[str]:
    """The files that the user named, which messages show without quotes."""
    files = [*vars(options).values(), *(x for _, x in getattr(options, "look_snapshot", []))]
    for path in (x for x in files if isinstance(x, Path)):
        yield from (str(path), path.name)


def is_given(options: argparse.Namespace, name: str) -> bool:
    value = getattr(options, name, None)
    return value is not None and value is not False and value != []


def as_flag(name: str, value: Any = ...) -> str:
    """The setting as it is typed, with its value unless that is `...`."""
    flag = "--" + name.replace("_", "-")
    if isinstance(value, bool):
        return flag if value else flag.replace("--", "--no-")
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {shlex.quote(text)}" for text in _as_pairs(value))
    values = [] if value is ... else value if isinstance(value, list | tuple) else [value]
    return " ".join([flag, *(repr(x) for x in values)])


def _as_pairs(table: Mapping[str, Any]) -> Iterator[str]:
    """KEY=VALUE for each value, and NAME:KEY=VALUE for those of a table within the table."""
    for key, values in table.items():
        if isinstance(values, Mapping):
            yield from (f"{key}:{text}" for text in _as_pairs(values))
            continue
        for each in values if isinstance(values, list | tuple) else [values]:
            yield f"{key}={'NAME' if each is ... else each}"


def repeated(form: str, about: str, read: Callable[[str], Any] = str) -> dict[str, Any]:
    """The settings of a flag that takes a pair of this `form`, such as LOOK=DATE, many times."""

    def pair(text: str) -> tuple[str, Any]:
        # A hypothesis such as "OS in CPS>=10" may hold the sign itself, and its number cannot.
        name, _, value = (text.rpartition if form.startswith("HYPOTHESIS") else text.partition)("=")
        if not (name.strip() and value.strip()):
            raise argparse.ArgumentTypeError(f"{text!r} is not of the form {form}")
        return name, read(value)

    about += "; repeat as needed"
    return {"metavar": form, "help": about, "action": "append", "type": pair, "default": []}


def once(flag: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    for name in names:
        if names.count(name) > 1:
            raise Worded(f"{name!r} is given more than one {flag}. Keep one.")
    return dict(pairs)


def given_option(about: str) -> dict[str, Any]:
    return repeated("HYPOTHESIS:LOOK=P", f"{about}, as in ORR:IA1=0.0004", number_from_text)


def given_p_values(options: argparse.Namespace, design: Design) -> dict[str, dict[str, float]]:
    """From `--given`. The look may be left out for a hypothesis that only one look tests."""
    tests = {f"{name}:{look}": (name, look) for name, look in given_tests(design.schedule.looks)}
    known = checks.listing(tests, 60)
    alone = Counter(name for name, _ in tests.values())
    tests |= {name: (name, look) for name, look in tests.values() if alone[name] == 1}
    given: dict[str, dict[str, float]] = {}
    for text, p in options.given:
        if text.strip() not in tests:
            advice = f"It takes a p-value for {known}." if tests else "The design has none."
            raise Worded(
                f"--given names {text!r}, which is not a test of a given hypothesis, one that is "
                f"neither PFS nor OS. {advice}"
            )
        name, look = tests[text.strip()]
        if look in given.setdefault(name, {}):
            raise Worded(f"{name!r} is given more than one p-value at the {look} look. Keep one.")
        given[name][look] = p
    return given


def share(text: str) -> float:
    """The type of a flag that takes 0.025 or 2.5%."""
    if isinstance(number := share_from_text(text), str):
        raise argparse.ArgumentTypeError(f"{text!r} is not a share, such as 0.025 or 2.5%")
    return float(number)
