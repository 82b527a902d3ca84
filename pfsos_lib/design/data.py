"""The part of a design that says how the data are read: arms, strata, populations and codes.

A design binds only the settings that it states. To rule out strata or a filter, it states an
empty one.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..common import checks
from ..common.frozen import Frozen
from ..common.words import joined
from ..reading.cells import as_number, filter_key, label_key
from ..reading.columns import simplified
from ..reading.populations import check_filters
from ..reading.subjects import listed
from ..trials.trial import Trial

# What `read_trial` does if a setting is left out. It finds the arms, or asks for them.
_DEFAULTS: dict[str, Any] = {
    "strata": (),
    "where": {},
    "pfs_code": "PFS",
    "os_code": "OS",
    "populations": {},
}
_ARMS = ("control", "experimental")  # in the order of a trial's `arm_names`
DATA_KEYS = ("experimental", "control", *_DEFAULTS)


def checked_data(given: Any) -> Frozen:
    """In the order of `DATA_KEYS`, without the settings that are None."""
    given = {} if given is None else given
    checks.instance("data", given, Mapping, 'use, say, {"experimental": "Drug A"}')
    for name in given:
        checks.one_of("Each key of data", name, DATA_KEYS)
    data = {name: given[name] for name in DATA_KEYS if given.get(name) is not None}
    if isinstance(data.get("strata"), str):
        data["strata"] = [data["strata"]]
    checked = Frozen(data)
    for name, value in checked.items():
        if name == "strata":
            _check_strata(value)
        elif name == "where":
            _check_filter("where", value)
        elif name == "populations":
            check_filters(value)
            for population, conditions in value.items():
                _check_filter(f"the population {population!r}", conditions)
        else:
            _check_label(name, value)
    settings = _DEFAULTS | data
    for one, other in ("experimental", "control"), ("pfs_code", "os_code"):
        if {one, other} <= settings.keys() and _agree(one, settings[one], settings[other]):
            raise ValueError(f"{one} and {other} both name {settings[one]!r}. Change one.")
    return checked


def settings_under(data: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The design's settings, and those `given` that it leaves open."""
    for name, fixed in data.items():
        if name in given and not _agree(name, fixed, given[name]):
            raise ValueError(
                f"The design has {_in_words(name, fixed)}, but {name}={given[name]!r} was given "
                "as well. Leave it out, or change the design."
            )
    return {**given, **data}


def check_read_as(data: Mapping[str, Any], trial: Trial, called: str) -> None:
    """Refuse a trial that the design's settings would have read differently."""
    if _is_made_up(trial):
        return
    for name, fixed in data.items():
        if trial.blinded and name in _ARMS:
            continue
        used = _spellings_used(name, trial)
        if not any(_agree(name, fixed, each) for each in used):
            raise ValueError(
                f"{called} was read with {_in_words(name, used[0])}, but the design has "
                f"{_in_words(name, fixed)}. Read it with read_trial(file, design=design)."
            )


def unbound_notes(data: Mapping[str, Any], trial: Trial) -> Iterator[str]:
    """Where a design that speaks of the data has not decided how this trial was read."""
    if not data:
        return
    if _is_made_up(trial):
        stated = [_in_words(name, value) for name, value in data.items() if value not in ((), {})]
        if stated:
            yield (
                f"The design has {joined(stated)}. This trial was not read from data, so none of "
                "that was applied to it."
            )
        return
    for name, default in _DEFAULTS.items():
        used = trial.read_with.get(name, default)
        if name not in data and not _agree(name, default, used):
            yield (
                f"The trial was read with {_in_words(name, used)}, which the design does not "
                "state. Check that the protocol does."
            )


def _is_made_up(trial: Trial) -> bool:
    """A drawn trial has no labels or columns that a design could name."""
    return not (trial.reading or trial.read_with) and trial.arm_names == _ARMS


def _spellings_used(name: str, trial: Trial) -> list[Any]:
    """The value that this setting had in effect, in each of the ways that it can be written."""
    if name == "strata" and trial.stratum is None:
        return [()]
    if name == "populations":
        return [{x: y for x, y in trial.read_with.get(name, {}).items() if x in trial.populations}]
    if name in _DEFAULTS:
        return [trial.read_with.get(name, _DEFAULTS[name])]
    code = _ARMS.index(name)
    label = trial.arm_names[code]
    # Arms that a file codes as 0 and 1 get the default names.
    return [label, trial.read_with.get(name, code if trial.arm_names == _ARMS else label)]


def _agree(name: str, one: Any, other: Any) -> bool:
    """Whether the reader takes both values alike: order and a label's case do not count."""

    def meaning(value: Any) -> Any:
        if name == "strata":
            return set(map(simplified, value))
        if name == "where":
            return _filter_meaning(value)
        if name == "populations":
            return {population: _filter_meaning(x) for population, x in value.items()}
        key = label_key(int(value) if isinstance(value, bool) else value)
        is_code = name in _ARMS and not key.isalpha() and math.isfinite(as_number(key))
        return as_number(key) if is_code else key

    return bool(meaning(one) == meaning(other))


def _filter_meaning(conditions: Mapping[str, Any]) -> dict[str, set[str]]:
    return {simplified(x): set(map(filter_key, listed(conditions[x]))) for x in conditions}


def _in_words(name: str, value: Any) -> str:
    if name == "strata":
        return f"strata by {joined(map(repr, value))}" if value else "no strata"
    if name == "where":
        return (
            f"only the rows in which {_filter_words(value)}" if value else "no filter on the rows"
        )
    if name == "populations":
        each = [f"the population {x!r} (in which {_filter_words(value[x])})" for x in value]
        return joined(each) if each else "no populations"
    if name in _ARMS:
        return f"{value!r} as the {name} arm"
    return f"{value!r} as the code for {_DEFAULTS[name]}"


def _filter_words(conditions: Mapping[str, Any]) -> str:
    return joined(f"{x!r} is {' or '.join(map(repr, listed(conditions[x])))}" for x in conditions)


def _check_label(name: str, value: Any) -> None:
    is_number = isinstance(value, int | float) and math.isfinite(value)
    if not (is_number or (isinstance(value, str) and value.strip())):
        raise ValueError(
            f"{name} must be one label as the data have it, not {checks.show(_as_given(value))}."
        )


def _check_strata(strata: Any) -> None:
    if not (isinstance(strata, tuple) and all(isinstance(x, str) and x.strip() for x in strata)):
        raise ValueError(
            "strata must list the names of columns, as in strata=['REGION', 'ECOG'], not "
            f"{checks.show(_as_given(strata))}."
        )
    _check_distinct("strata", strata)


def _check_filter(name: str, where: Any) -> None:
    if not (isinstance(where, Mapping) and all(isinstance(x, str) and x.strip() for x in where)):
        raise ValueError(
            f"{name} must give columns their values, as in where={{'ITTFL': 'Y'}}, not "
            f"{checks.show(_as_given(where))}."
        )
    _check_distinct(name, tuple(where))
    for column, values in where.items():
        for value in listed(values) or [values]:
            # A blank is a value too: a flag is often either "Y" or empty.
            if value != "":
                _check_label(f"Each value for {column!r} in {name}", value)


def _check_distinct(name: str, columns: tuple[str, ...]) -> None:
    if len(set(map(simplified, columns))) < len(columns):
        raise ValueError(f"{name} names a column twice: {checks.listing(columns)}. Keep one.")


def _as_given(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value
