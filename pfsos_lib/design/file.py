"""The design file: one TOML file from which a trial is both planned and analysed."""

import io
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import MISSING, fields, is_dataclass
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from ..closed_test.graph import Graph
from ..closed_test.procedure import AnyProcedure, Procedure
from ..closed_test.spending import spending_as_text, spending_from_text
from ..common import checks
from ..common.files import write_text
from ..common.syntax import Worded, in_toml, restated_error
from ..common.words import joined
from ..models.accrual import PiecewiseAccrual
from ..models.cohorts import Subgroup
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
_PROCEDURES: dict[str, Callable[..., AnyProcedure]] = {"procedure": Procedure, "graph": Graph}
_TOP_KEYS = ("format", "name", "data", "schedule", *_PROCEDURES, "scenario")
_HOMES: dict[str, Sequence[str]] = {
    "above the first [heading]": ("format", "name"),
    "under [data]": DATA_KEYS,
    "under [schedule]": list(signature(Schedule).parameters),
    "under [[schedule.looks]]": list(signature(Look).parameters),
    "under [procedure]": [*signature(Procedure).parameters, "p_value"],
    "under [graph]": [*signature(Graph).parameters, "p_value"],
    "under [scenario]": list(signature(Scenario).parameters),
    "with the data file, as an option when that is analysed": ("given", "through"),
    "with the data file, as an option when that is read": [
        name for name in signature(read_trial).parameters if name not in ("design", *DATA_KEYS)
    ],
}


def write_design(design: Design, path: str | os.PathLike[str], overwrite: bool) -> Path:
    """In the lowest format that holds the design, so that older releases open what they can."""
    tables = _table(design)
    procedure = tables.pop("procedure") | {"p_value": design.p_value}
    tables["graph" if isinstance(design.procedure, Graph) else "procedure"] = procedure
    tables["format"] = 2 if _needs_format_2(design) else 1
    document = {key: tables[key] for key in _TOP_KEYS if tables.get(key)}
    write_text(path, tomli_w.dumps(document), overwrite)
    return Path(path)


def read_design(path: str | os.PathLike[str] | io.BytesIO) -> Design:
    """Read a design file. Its tables hold the arguments of the classes that they are named for.

    Parameters
    ----------
    path : str, path or io.BytesIO
        A TOML file, with `[schedule]` and either `[procedure]` or `[graph]`.

    Returns
    -------
    Design

    Examples
    --------
    >>> from pfsos_lib.course import example
    >>> design = read_design(example("three_looks.toml"))
    >>> design.schedule.names, design.procedure.name
    (('IA1', 'IA2', 'final'), 'EX/GS')
    >>> read_design(example("subgroups.toml")).procedure.hypotheses
    ('PFS in high', 'OS in high', 'PFS', 'OS', 'ORR')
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


def _needs_format_2(design: Design) -> list[str]:
    """The keys of this design that format 1 lacks."""
    schedule, scenario = design.schedule, design.scenario
    is_used = {
        "name": design.name,
        "[data]": design.data,
        "events": schedule.events or any(look.events for look in schedule.looks),
        "level": any(look.level for look in schedule.looks),
        "[graph]": isinstance(design.procedure, Graph),
        "dropout by endpoint": scenario and isinstance(scenario.dropout, Mapping),
        "subgroups": scenario and scenario.subgroups,
    }
    return [key for key in is_used if is_used[key]]


def _table(value: Any) -> Any:
    """A part of a design as TOML holds it. None is left out, and so is an empty default."""
    if isinstance(value, Schedule):
        table = arguments_of(value)
        return _table(table | ({"looks": settings_of_looks(value)} if "looks" in table else {}))
    if callable(value):
        return spending_as_text(value)
    if is_dataclass(value):
        kept = (x for x in fields(value) if x.default_factory is MISSING or getattr(value, x.name))
        value = {each.name: getattr(value, each.name) for each in kept}
    if isinstance(value, Mapping):
        return {name: _table(each) for name, each in value.items() if each is not None}
    return [_table(each) for each in value] if isinstance(value, tuple) else value


def _design(written: dict[str, Any]) -> Design:
    number = _format_of(written)
    document = _checked_table(written, _TOP_KEYS, required=["schedule"])
    with _within("[data]"):
        data = checked_data(_checked_table(document.get("data", {}), DATA_KEYS))
    with _within("[schedule]"):
        schedule = _build(Schedule, document["schedule"], looks=_looks)
    procedure, p_value = _procedure(document)
    scenario = None
    if "scenario" in document:
        with _within("[scenario]"):
            table = document["scenario"]
            scenario = _with_arms(Scenario, table, accrual=_accrual, subgroups=_subgroups)
        check_dates(schedule, schedule.time_unit)  # a scenario's calendar starts at 0
    design = Design(schedule, procedure, scenario, p_value, name=document.get("name"), data=data)
    if number == 1 and (newer := _needs_format_2(design)):
        raise ValueError(f"format 1 lacks {joined(newer)}. Change its first line to format = 2.")
    return design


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


def _procedure(document: dict[str, Any]) -> tuple[AnyProcedure, Any]:
    """Also the kind of p-value, which stands in the same table."""
    keys = [key for key in _PROCEDURES if key in document]
    if not keys:
        raise ValueError("[procedure] or [graph] must be given.")
    if len(keys) > 1:
        raise ValueError(
            "it has both [procedure] and [graph]. A graph stands in place of a named procedure, "
            "so keep one."
        )
    (key,) = keys
    with _within(f"[{key}]"):
        table = _checked_table(document[key], _HOMES[f"under [{key}]"])
        p_value = value_of("p_value", table.pop("p_value", "normal"))
        if key == "procedure" and isinstance(table.get("alpha"), Mapping):
            raise ValueError("alpha is one number here. For α by hypothesis, write a [graph].")
        return _build(_PROCEDURES[key], table, spending=_spending), p_value


def _spending(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {hypothesis: spending_from_text(name) for hypothesis, name in given.items()}
    return spending_from_text(given)


def _subgroups(tables: Any) -> dict[str, Subgroup]:
    if not (isinstance(tables, Mapping) and all(isinstance(x, Mapping) for x in tables.values())):
        raise ValueError(
            "each subgroup needs a heading with its name, such as [scenario.subgroups.high], and "
            "under it share, control and experimental."
        )
    subgroups = {}
    for name, table in tables.items():
        with _within(repr(name)):
            subgroups[name] = _with_arms(Subgroup, table)
    return subgroups


def _with_arms(make: Callable[..., Built], table: Any, **convert: Callable[[Any], Any]) -> Built:
    """A scenario or a subgroup. Hazard ratios are to the control arm in the same table."""
    arms = _checked_table(table, list(signature(make).parameters))
    return _build(
        make, arms, control=_arm, experimental=lambda arm: _arm(arm, arms["control"]), **convert
    )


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
