"""The design file: one TOML file from which a trial is both planned and analysed."""

import io
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from ..closed_test.procedure import Procedure
from ..closed_test.spending import spending_as_text, spending_from_text
from ..common import checks
from ..common.files import write_text
from ..common.syntax import Worded, in_toml, restated_error
from ..models.accrual import PiecewiseAccrual
from ..models.hazards import Piecewise, Weibull
from ..models.illness_death import IllnessDeath
from ..models.scenario import Scenario
from ..reading.columns import simplified
from ..reading.reader import read_trial
from ..trials.look import Look
from ..trials.schedule import Schedule, arguments_of, settings_of_looks
from .data import DATA_KEYS, checked_data
from .design import Design, check_dates
from .spelling import value_of, with_known_keys
from .toml import parsed

Built = TypeVar("Built")
FORMATS = (1, 2)
_SINCE_FORMAT_2 = ("name", "data")
_TOP_KEYS = ("format", "name", "data", "schedule", "procedure", "scenario")
_HOMES: dict[str, Sequence[str]] = {
    "above the first [heading]": ("format", "name"),
    "under [data]": DATA_KEYS,
    "under [schedule]": list(signature(Schedule).parameters),
    "under [[schedule.looks]]": list(signature(Look).parameters),
    "under [procedure]": [*signature(Procedure).parameters, "p_value"],
    "under [scenario]": list(signature(Scenario).parameters),
    "with the data file, as an option when that is read": [
        name for name in signature(read_trial).parameters if name not in ("design", *DATA_KEYS)
    ],
}


def write_design(design: Design, path: str | os.PathLike[str], overwrite: bool) -> Path:
    """In the lowest format that holds the design, so that older releases open what they can."""
    tables = _table(design)
    tables["procedure"]["p_value"] = tables["p_value"]
    tables["format"] = 2 if any(tables.get(key) for key in _SINCE_FORMAT_2) else 1
    document = {key: tables[key] for key in _TOP_KEYS if tables.get(key)}
    write_text(path, tomli_w.dumps(document), overwrite)
    return Path(path)


def read_design(path: str | os.PathLike[str] | io.BytesIO) -> Design:
    """Read a design file. Its tables hold the arguments of the classes that they are named for.

    >>> from pfsos_lib.course import example
    >>> design = read_design(example("three_looks.toml"))
    >>> design.schedule.names, design.procedure.name
    (('IA1', 'IA2', 'final'), 'EX/GS')
    """
    if isinstance(path, io.BytesIO):  # as from the upload form
        with _within(f"the design file {getattr(path, 'name', '')}".rstrip()):
            return _design(parsed(path.getvalue()))
    checks.instance(
        "path", os.fspath(path) if isinstance(path, os.PathLike) else path, str, "name a file"
    )
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise Worded(f"Cannot read the design file {path}: {error.strerror}.") from None
    with _within(f"the design file {path}"):
        return _design(parsed(content))


def _table(value: Any) -> Any:
    """A part of a design as TOML holds it. Arguments that are None are left out."""
    if isinstance(value, Schedule):
        table = arguments_of(value)
        return _table(table | ({"looks": settings_of_looks(value)} if "looks" in table else {}))
    if callable(value):
        return spending_as_text(value)
    if is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, Mapping):
        return {name: _table(each) for name, each in value.items() if each is not None}
    return [_table(each) for each in value] if isinstance(value, tuple) else value


def _design(written: dict[str, Any]) -> Design:
    number = _format_of(written)
    document = _checked_table(written, _TOP_KEYS, required=["schedule", "procedure"])
    if number == 1 and (newer := [key for key in _SINCE_FORMAT_2 if key in document]):
        raise ValueError(
            f"format 1 has no {' or '.join(newer)}. Change its first line to format = 2."
        )
    with _within("[data]"):
        data = checked_data(_checked_table(document.get("data", {}), DATA_KEYS))
    with _within("[schedule]"):
        schedule = _build(Schedule, document["schedule"], looks=_looks)
    with _within("[procedure]"):
        table = _checked_table(document["procedure"], _HOMES["under [procedure]"])
        p_value = value_of("p_value", table.pop("p_value", "normal"))
        procedure = _build(Procedure, table, spending=_spending)
    scenario = None
    if "scenario" in document:
        with _within("[scenario]"):
            arms = _checked_table(document["scenario"], _HOMES["under [scenario]"])
            scenario = _build(
                Scenario,
                arms,
                control=_arm,
                experimental=lambda table: _arm(table, arms["control"]),
                accrual=_accrual,
            )
        check_dates(schedule, schedule.time_unit)  # a scenario's calendar starts at 0
    return Design(schedule, procedure, scenario, p_value, name=document.get("name"), data=data)


def _format_of(document: dict[str, Any]) -> int:
    """It comes first, because a newer format has keys that are unknown here."""
    number = next(
        (value_of(key, x) for key, x in document.items() if key.lower() == "format"), None
    )
    if type(number) is int and number in FORMATS:
        return number
    raise ValueError(
        "its first line must be format = 1 or format = 2, but the format is "
        + ("not given." if number is None else f"{number!r}. A higher one needs a newer pfsos.")
    )


def _looks(tables: Any) -> list[Look]:
    if not isinstance(tables, list):
        raise ValueError("each look must start with [[schedule.looks]], in double brackets.")
    looks = []
    for number, table in enumerate(tables, start=1):
        with _within(f"look {number}"):
            looks.append(_build(Look, table))
    return looks


def _spending(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {endpoint: spending_from_text(name) for endpoint, name in given.items()}
    return spending_from_text(given)


def _arm(table: Any, control: Any = None) -> IllnessDeath:
    """From hazards, from medians, or from hazard ratios to the control arm's medians."""

    def by_medians(
        pfs_median: float, os_median: float, death_share: float | None = None
    ) -> IllnessDeath:
        pfs = checks.number("pfs_median", pfs_median, above=0)
        os = checks.number("os_median", os_median, above=0)
        return IllnessDeath.from_medians(pfs, os, death_share)

    def by_ratios(pfs_hazard_ratio: float, os_hazard_ratio: float) -> IllnessDeath:
        if control is None or set(map(simplified, control)) != {"pfsmedian", "osmedian"}:
            raise ValueError(
                "hazard ratios are for the experimental arm, and are constant only if control is "
                "given by pfs_median and os_median alone. Give this arm's medians instead."
            )
        pfs, os = _build(lambda pfs_median, os_median: (pfs_median, os_median), control)
        return by_medians(
            pfs / checks.number("pfs_hazard_ratio", pfs_hazard_ratio, above=0),
            os / checks.number("os_hazard_ratio", os_hazard_ratio, above=0),
        )

    if not isinstance(table, Mapping):
        raise ValueError(
            "an arm must be a table, such as { pfs_median = 6.5, os_median = 13 }, not "
            f"{checks.show(table)}."
        )
    keys = " ".join(table).lower()
    if "median" in keys:
        return _build(by_medians, table)
    if "ratio" in keys or "hr" in keys:
        return _build(by_ratios, table)
    return _build(IllnessDeath, table, **dict.fromkeys(signature(IllnessDeath).parameters, _hazard))


def _hazard(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    return _build(Weibull, given) if "shape" in map(simplified, given) else _build(Piecewise, given)


def _accrual(given: Any) -> Any:
    return _build(PiecewiseAccrual, given) if isinstance(given, Mapping) else given


def _build(make: Callable[..., Built], table: Any, **convert: Callable[[Any], Any]) -> Built:
    """Call `make` with the table's values, some converted first."""
    parameters = signature(make).parameters
    required = [name for name, each in parameters.items() if each.default is each.empty]
    table = _checked_table(table, list(parameters), required)
    arguments = {name: value_of(name, value) for name, value in table.items()}
    for name in (name for name in convert if name in table):
        with _within(name):
            arguments[name] = convert[name](arguments[name])
    return make(**arguments)


def _checked_table(
    table: Any, known: Sequence[str], required: Sequence[str] = ()
) -> dict[str, Any]:
    found = with_known_keys(table, known, _HOMES)
    if missing := [key for key in required if key not in found]:
        raise ValueError(f"{' and '.join(missing)} must be given.")
    return found


@contextmanager
def _within(place: str) -> Iterator[None]:
    """Say where in the file an error lies, and give its advice in TOML."""
    try:
        yield
    except ValueError as error:
        text = restated_error(error, in_toml)
        if text.startswith(("In the look", "In look")) and place.startswith("look"):
            raise Worded(text) from None
        inner = f", in {text[3:]}" if text.startswith("In ") else f": {text}"
        raise Worded(f"In {place}{inner}") from None
