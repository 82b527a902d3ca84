"""What both layouts share: the user's settings, and the patients that come out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..common import checks
from ..trials.trial import CAUTION
from .cells import NO_VALUE, NOT_AVAILABLE, Cells, as_number, label_key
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
    added_day: bool = False


def read_ids(cells: Cells, column: Any) -> NDArray[Any]:
    """Whole numbers where that loses nothing, else text; None where one is missing."""
    labels = cells.labels(column, NOT_AVAILABLE)
    if pd.Series(labels, dtype=object).str.fullmatch(r"0|[1-9][0-9]{0,17}").all():
        return labels.astype(np.int64)
    return np.where(labels == "", None, labels)  # type: ignore[call-overload]


def read_strata(cells: Cells, columns: list[Any]) -> NDArray[Any] | None:
    if not columns:
        return None
    parts = [_stratum_labels(cells, column) for column in columns]
    for column, part in zip(columns, parts, strict=True):
        cells.notes.append(f"Stratified by {column}: {checks.listing(sorted(set(part)))}.")
    return np.array([" | ".join(labels) for labels in zip(*parts, strict=True)], dtype=object)


def _stratum_labels(cells: Cells, column: Any) -> pd.Series:
    """A missing value is never a stratum, in any program's spelling."""
    words = {text.casefold() for text in cells.text(column).unique()}
    is_numeric = all(
        word[-1].isdigit() and np.isfinite(as_number(word)) for word in words - NO_VALUE
    )
    missing = NO_VALUE if is_numeric and words - NO_VALUE else NOT_AVAILABLE
    if "na" in words and words & _REGIONS:
        missing = missing - {"na"}
        cells.notes.append(f"{CAUTION}NA in {column} is taken to be North America, not missing.")
    labels = pd.Series(cells.labels(column, missing), dtype=object)
    return labels.map({label: label_key(label) for label in labels.unique()})
