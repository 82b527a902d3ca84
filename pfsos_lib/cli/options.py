"""Options that commands share, and messages that name them."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..common.files import check_writable
from ..common.labels import DAYS_IN, ENTRY_UNITS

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


def check_outputs(outputs: list[Path | None], inputs: list[Any], overwrite: bool) -> None:
    """Before any work is done, and so that no output replaces an input."""
    files = [Path(path).resolve() for path in inputs if path]
    for path in filter(None, outputs):
        if path.resolve() in files:
            raise ValueError(f"{path} is given twice. Each output needs a file of its own.")
        files.append(path.resolve())
        check_writable(path, overwrite)


def as_flags(message: str) -> str:
    """The library's messages name Python arguments; on the command line they name flags."""
    message = message.replace("day_first=False", "--no-day-first").replace(
        "=True or False", " or not"
    )
    message = re.sub(r"columns=\{'(\w+)': \.\.\.\}", r"--column \1=NAME", message)
    message = re.sub(r"where=\{'(\w+)': '(\w+)'\}", r"--where \1=\2", message)
    message = message.replace('p_value="permutation"', "--p-value permutation")
    message = message.replace("columns=", "--column").replace(
        "the interim only", "with --interim-only"
    )
    message = message.replace("snapshots=", "--look-snapshot")
    if "design file" in message:  # whose keys are named as in Python
        return message
    optional = "|".join([*READING, "overwrite", "through", "where"])
    always = "pfs_events|os_events|interim_date|final_date|interim_only|interim_snapshot"
    always += "|pfs_weight|spending_time|pfs_power|os_power"
    return re.sub(
        rf"\b(?:({optional})=(?:True)?(?P<value>')?|({always}|day_first)\b)",
        lambda found: (
            "--" + (found[1] or found[3]).replace("_", "-") + (" '" if found["value"] else "")
        ),
        message,
    )
