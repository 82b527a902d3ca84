"""What both layouts share: the user's settings, and the patients that come out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..common import checks
from ..common.labels import Flags
from .cells import NO_VALUE, NOT_AVAILABLE, Cells, as_number, each, label_key
from .clock import DAYS_IN, ENTRY_UNITS, Entry

_REGIONS = {"eu", "apac", "row", "emea", "latam"}


@dataclass(frozen=True)
class Settings:
    """The arguments of `read_trial` that the layouts need."""

    experimental: Any
    control: Any
    strata: list[Any]
    flag_means: str | None
    time_unit: str | None
    day_first: bool | None
    decimal: str | None
    pfs_code: str
    os_code: str
    entry_unit: str | None
    where: Mapping[str, Any]

    def __post_init__(self) -> None:
        checks.one_of("flag_means", self.flag_means, (None, "event", "censored"))
        checks.one_of("time_unit", self.time_unit, (None, *DAYS_IN))
        checks.one_of("entry_unit", self.entry_unit, (None, *ENTRY_UNITS))
        checks.one_of("day_first", self.day_first, (None, True, False))
        checks.one_of("decimal", self.decimal, (None, ".", ","))


class Patients(NamedTuple):
    columns: dict[str, Any]  # as `Trial` takes them, but for entry
    entry: Entry
    arm_names: tuple[str, str]
    time_unit: str | None
    stratum_names: dict[str, str]  # as the file writes them
    added_day: bool = False
    rows: tuple[Any, Any] = (slice(None), slice(None))  # the positions of their PFS and OS rows


def read_ids(cells: Cells, column: Any) -> NDArray[Any]:
    """Whole numbers where that loses nothing, else text; None where one is missing."""
    labels = cells.labels(column, NOT_AVAILABLE)
    keys = cells.text(column)
    if keys.str.fullmatch(r"[0-9]+\.0").all():  # as a column of floats is exported
        keys = keys.str.removesuffix(".0")
    if keys.str.fullmatch(r"0|[1-9][0-9]{0,17}").all():
        return keys.to_numpy().astype(np.int64)
    # A patient's rows must pair up, even if they write the id in different forms.
    first_form = pd.Series(labels, dtype=object).groupby(keys.to_numpy()).transform("first")
    return first_form.where(labels != "", None).to_numpy()


def read_strata(cells: Cells, columns: list[Any]) -> tuple[NDArray[Any] | None, dict[str, str]]:
    """Each row's stratum in one spelling, and the strata's names as the file writes them."""
    if not columns:
        return None, {}
    keys, written = [], []  # by column, then by row
    for column in columns:
        labels = _stratum_labels(cells, column)
        keys.append(each(label_key, labels).to_numpy())
        names = cells.names(column, labels, keys[-1])
        written.append([names.get(key, "") for key in keys[-1]])
        cells.notes.append(f"Stratified by {column!r}: {checks.listing(names.values())}.")
    strata, shown = ([" | ".join(row) for row in zip(*x, strict=True)] for x in (keys, written))
    return np.array(strata, dtype=object), dict(zip(strata, shown, strict=True))


def possible_cause(where: Flags, what: str) -> str:
    """PFS that ends after OS in most patients is no slip of single cells."""
    if "is after" in what and where.sum() > max(len(where) / 2, 4):
        return f"{what} (are PFS and OS in different units, or swapped?)"
    return what


def _stratum_labels(cells: Cells, column: Any) -> NDArray[Any]:
    """A missing value is never a stratum, in any program's spelling."""
    words = {text.casefold() for text in cells.text(column).unique()}
    is_numeric = all(
        word[-1].isdigit() and np.isfinite(as_number(word)) for word in words - NO_VALUE
    )
    missing = NO_VALUE if is_numeric and words - NO_VALUE else NOT_AVAILABLE
    if "na" in words and words & _REGIONS:
        missing = missing - {"na"}
        cells.doubt(f"'NA' in {column!r} is taken to be North America, not missing.")
    return cells.labels(column, missing)
