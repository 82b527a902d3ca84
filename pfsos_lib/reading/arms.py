"""Which label is the experimental arm, and which the control."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..common import checks
from ..common.labels import Floats
from .cells import NOT_AVAILABLE, YES_AND_NO, Cells, as_number, each, folded
from .columns import simplified

_EXPERIMENTAL = {"experimental", "experimentalarm", "investigational"}
_CONTROL = {"control", "controlarm", "placebo", "standardofcare"}


def read_arms(
    cells: Cells, column: Any, experimental: Any, control: Any
) -> tuple[Floats, tuple[str, str]]:
    """1, 0 or NaN for each row, and both arms' names. Rows of other arms are taken out."""
    if column is None:
        cells.notes.append("The arms were not read, so the patients of every arm count.")
        return np.zeros(len(cells.frame)), ("control", "experimental")
    labels = cells.labels(column, NOT_AVAILABLE)
    # Y and N stand for 1 and 0, but T and N are as likely to be "test" and "new".
    words = {folded(label).casefold() for label in pd.unique(labels)}
    pair = next((pair for pair in YES_AND_NO if words >= set(pair)), ())
    key_of = partial(_key, flags=pair)
    keys = each(key_of, labels).to_numpy()
    names = cells.names(column, labels, keys)

    if not names:
        raise ValueError(f"The column {column!r} is empty. Name the arms' column in columns=.")
    by_format = experimental is None and control is None and simplified(column) == "arm"
    if by_format and names.keys() & {"0", "1"} and not _looks_like_arm_numbers(keys):
        cells.complain(~np.isin(keys, ["0", "1", ""]), column, "is not 0 or 1")
        cells.notes.append(f"In {column!r}, 1 is the experimental arm.")
        return _coded(keys, "1", "0"), ("control", "experimental")

    treated, untreated = _choose(names, column, experimental, control, key_of)
    other = ~np.isin(keys, [treated, untreated, ""])
    cells.notes.append(
        f"The experimental arm is {names[treated]!r}, the control {names[untreated]!r}."
    )
    if other.any():
        left_out = checks.listing(pd.unique(labels[other]))
        cells.notes.append(f"Rows of other arms left out: {other.sum():,} ({left_out}).")
        # A real arm is seldom a tenth of the size of the others.
        rows = pd.Series(keys).value_counts()
        rare = rows[rows < min(rows[treated], rows[untreated]) / 10].drop("", errors="ignore")
        if len(rare):
            cells.doubt(
                f"Rows left out for a rare label in {column!r}, which may be misspelt: "
                f"{rare.sum():,} ({checks.listing(names[key] for key in rare.index)})."
            )
        cells.keep(~other)
    return _coded(keys[~other], treated, untreated), (names[untreated], names[treated])


def _key(label: Any, flags: tuple[str, ...]) -> str:
    word = folded(label).casefold()
    number = as_number(word)
    is_word = np.isnan(number) or (word.isalpha() and word not in flags)
    return word if is_word else f"{number:.15g}"


def _coded(keys: Any, experimental: str, control: str) -> Floats:
    return np.where(keys == experimental, 1.0, np.where(keys == control, 0.0, np.nan))


def _looks_like_arm_numbers(keys: Any) -> bool:
    """Codes such as 1 and 2 name arms, whereas one stray 2 among 0s and 1s is a slip."""
    return bool(np.mean(~np.isin(keys, ["0", "1", ""])) > 0.1)


def _choose(
    names: dict[str, str], column: Any, experimental: Any, control: Any, key_of: Any
) -> tuple[str, str]:
    holds = f"The column {column!r} holds {checks.listing(names.values())}"
    chosen = {"experimental": experimental, "control": control}
    for argument, label in chosen.items():
        if label is not None:
            chosen[argument] = key_of(label)
            if chosen[argument] not in names:  # such as True, for the label 1
                chosen[argument] = f"{as_number(folded(label)):.15g}"
            if chosen[argument] not in names:
                raise ValueError(f"{holds}, but not {argument}={label!r}. Name one of those.")
    treated, untreated = chosen.values()
    if len(names) < 2:
        raise ValueError(
            f"{holds}, but two arms are needed. Name the arms' column in columns=, or widen where=."
        )
    if len(names) > 2 and None in (treated, untreated):
        raise ValueError(
            f"{holds}. Correct a misspelt label, or pick two arms with experimental= and control=."
        )
    if treated is None and untreated is None:
        treated = next((key for key in names if simplified(key) in _EXPERIMENTAL), None)
        controls = [key for key in names if simplified(key) in _CONTROL]
        untreated = controls[0] if len(controls) == 1 else None
    if treated is None and untreated is None:
        raise ValueError(
            f"{holds}, which does not settle the experimental arm. Pass experimental=."
        )
    if treated == untreated:
        raise ValueError(f"experimental= and control= both name {names[treated]!r}. Change one.")
    rest = [key for key in names if key not in (treated, untreated)]
    return treated or rest[0], untreated or rest[0]
