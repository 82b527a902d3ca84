"""What both layouts share: the user's settings, and the patients that come out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..common import checks
from .cells import Cells
from .clock import DAYS_IN, Entry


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

    def __post_init__(self) -> None:
        checks.one_of("flag_means", self.flag_means, (None, "event", "censored"))
        checks.one_of("time_unit", self.time_unit, (None, *DAYS_IN))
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
    labels = cells.labels(column, na_is_missing=True)
    if pd.Series(labels, dtype=object).str.fullmatch(r"0|[1-9][0-9]{0,17}").all():
        return labels.astype(np.int64)
    return np.where(labels == "", None, labels)  # type: ignore[call-overload]


def read_strata(cells: Cells, columns: list[Any]) -> NDArray[Any] | None:
    if not columns:
        return None
    # Letter case does not make a new stratum.
    parts = [pd.Series(cells.labels(column), dtype=object).str.casefold() for column in columns]
    for column, part in zip(columns, parts, strict=True):
        cells.notes.append(f"Stratified by {column}: {checks.listing(sorted(set(part)))}.")
    return np.array([" | ".join(labels) for labels in zip(*parts, strict=True)], dtype=object)
