"""Argument checks whose errors name the argument, the value and the way out."""

import datetime
import math
import numbers
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .labels import ENDPOINTS, Floats

MAX_TRIALS, MAX_JOBS = 5_000_000, 512


def number(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> float:
    """`value` as a finite float within the bounds."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and above < value < below and at_least <= value <= at_most:
        return float(value)
    bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    wanted = " and ".join(f"{word} {x:g}" for word, x in bounds.items() if math.isfinite(x))
    raise ValueError(f"{name} must be a finite number {wanted}".rstrip() + f", not {show(value)}.")


def whole(name: str, value: Any, *, at_least: int = 1, at_most: float = math.inf) -> int:
    """`value` as an int within the bounds; 1e5 counts as whole."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and at_least <= value <= at_most and value != math.inf and value == int(value):
        return int(value)
    wanted = f"from {at_least:,} to {at_most:,}" if at_most < math.inf else f"of {at_least} or more"
    raise ValueError(f"{name} must be a whole number {wanted}, not {show(value)}.")


def several(name: str, values: Any, **bounds: float) -> tuple[float, ...]:
    """`values` as a tuple of floats, each checked as by `number`."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"{name} must be a list of numbers, not {show(values)}.")
    return tuple(number(f"Each of {name}", value, **bounds) for value in values)


def times(name: str, values: Any) -> Floats:
    """`values` as an array of finite times, none negative."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}.") from None
    bad = ~(np.isfinite(array) & (array >= 0))
    if bad.any():
        raise ValueError(f"{name} must be finite and not negative; found {listing(array[bad])}.")
    return array


def same_order(columns: Mapping[str, Any]) -> None:
    """Values are matched by position, so pandas objects must not list their rows differently."""
    indexed = [(name, x.index) for name, x in columns.items() if isinstance(x, pd.Series)]
    for (name, index), (other, theirs) in combinations(indexed, 2):
        if len(index) != len(theirs) or index.equals(theirs):
            continue
        was_reset = any(x.equals(pd.RangeIndex(len(x))) for x in (index, theirs))
        if not was_reset or set(index) == set(theirs):
            raise ValueError(
                f"{name} and {other} have different indexes, so they may not list the same "
                "patients in the same order. Take all columns from one DataFrame or, to match "
                "them by position, pass .to_numpy()."
            )


def instance(name: str, value: Any, kind: type, way_out: str) -> None:
    if not isinstance(value, kind):
        found = type(value).__name__
        raise ValueError(f"{name} must be of type {kind.__name__}, not {found}: {way_out}.")


def one_of(name: str, value: Any, options: Iterable[Any]) -> None:
    options = list(options)
    if value not in options:
        raise ValueError(f"{name} must be one of {listing(options, 20)}, not {show(value)}.")


def by_endpoint(name: str, values: Any, example: str) -> Mapping[str, Any]:
    """`values` as a mapping whose keys are endpoints; None is an empty one."""
    values = {} if values is None else values
    if not isinstance(values, Mapping):
        raise ValueError(
            f"{name} must name its endpoints, as in {name}={example}, not {show(values)}."
        )
    for endpoint in values:
        one_of(f"each key of {name}", endpoint, ENDPOINTS)
    return values


def seed(value: Any) -> int:
    """The seed as it was given, or else a new one, so that a result can always name its own."""
    if value is None:
        return int(np.random.default_rng().integers(2**63))
    return whole("seed", value, at_least=0)


def jobs(n_jobs: int | None) -> None:
    if n_jobs is not None and whole("n_jobs", n_jobs, at_least=-MAX_JOBS, at_most=MAX_JOBS) == 0:
        raise ValueError("n_jobs cannot be 0. Give a number of cores, or -1 for all of them.")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {show(value)}.")
    return bool(value)


def show(value: Any) -> str:
    """A value as it should stand in a message. Even a long text keeps both of its quotes."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return repr(value if len(value) <= 58 else value[:55] + "...")
    text = str(value) if isinstance(value, datetime.date | datetime.time) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listing(values: Iterable[Any], most: int = 10) -> str:
    values = list(values)
    shown = ", ".join(show(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def store(frozen: object, **checked: Any) -> None:
    """Put checked values into a frozen dataclass while it is being built."""
    for name, value in checked.items():
        object.__setattr__(frozen, name, value)
