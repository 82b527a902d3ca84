"""The design file: one TOML file from which a trial is both planned and analysed."""

import difflib
import io
import os
import tomllib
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
from ..models.accrual import PiecewiseAccrual
from ..models.hazards import Piecewise, Weibull
from ..models.illness_death import IllnessDeath
from ..models.scenario import Scenario
from ..trials.look import Look
from ..trials.schedule import Schedule
from .design import Design

FORMAT = 1
Built = TypeVar("Built")


def write_design(design: Design, path: str | os.PathLike[str], overwrite: bool) -> Path:
    document = {"format": FORMAT} | _table(design)
    document["procedure"]["p_value"] = document.pop("p_value")
    del document["data"]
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
        with _within(f"the design file {getattr(path, 'name', '')}"):
            return _design(_parsed(path.getvalue()))
    checks.instance(
        "path", os.fspath(path) if isinstance(path, os.PathLike) else path, str, "name a file"
    )
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot read the design file {path}: {error.strerror}.") from None
    with _within(f"the design file {path}"):
        return _design(_parsed(content))


def _table(value: Any) -> Any:
    """A part of a design as TOML holds it. Arguments that are None are left out."""
    if isinstance(value, Look):
        return value.settings()
    if callable(value):
        return spending_as_text(value)
    if is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in fields(value)} | (
            {"looks": None} if isinstance(value, Schedule) and value.is_paper_schedule else {}
        )
    if isinstance(value, Mapping):
        return {name: _table(each) for name, each in value.items() if each is not None}
    return [_table(each) for each in value] if isinstance(value, tuple) else value


def _parsed(content: bytes) -> dict[str, Any]:
    utf_16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")  # as Windows PowerShell writes
    try:
        return tomllib.loads(content.decode("utf-16" if utf_16 else "utf-8-sig"))
    except UnicodeDecodeError:
        raise ValueError("it is not UTF-8 text. Save it with that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"it is not valid TOML: {error}.") from None


def _design(document: dict[str, Any]) -> Design:
    number = document.get("format")
    if type(number) is not int or number != FORMAT:
        raise ValueError(
            f"its first line must be format = {FORMAT}, but the format is "
            f"{'not given' if number is None else repr(number)}. A higher one needs a newer pfsos."
        )
    _check_keys(document, ["format", "schedule", "procedure"], ["scenario"])
    with _within("[schedule]"):
        schedule = _build(Schedule, document["schedule"], looks=_looks)
    with _within("[procedure]"):
        procedure = _build(Procedure, document["procedure"], ["p_value"], spending=_spending)
        p_value = document["procedure"].get("p_value", "normal")
    scenario = None
    if "scenario" in document:
        with _within("[scenario]"):
            parts: dict[str, Callable[[Any], Any]] = {
                "control": _arm,
                "experimental": lambda table: _arm(table, document["scenario"]["control"]),
                "accrual": _accrual,
            }
            scenario = _build(Scenario, document["scenario"], (), **parts)
    return Design(schedule, procedure, scenario, p_value)


def _looks(tables: Any) -> list[Look]:
    if not isinstance(tables, list):
        raise ValueError("each look must start with [[schedule.looks]], in double brackets.")
    return [_build(Look, table) for table in tables]


def _spending(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {endpoint: spending_from_text(name) for endpoint, name in given.items()}
    return spending_from_text(given)


def _arm(table: Any, control: Mapping[str, Any] | None = None) -> IllnessDeath:
    """From hazards, from medians, or from hazard ratios to the control arm's medians."""

    def by_medians(
        pfs_median: float, os_median: float, death_share: float | None = None
    ) -> IllnessDeath:
        return IllnessDeath.from_medians(pfs_median, os_median, death_share)

    def by_ratios(pfs_hazard_ratio: float, os_hazard_ratio: float) -> IllnessDeath:
        if control is None or set(control) != {"pfs_median", "os_median"}:
            raise ValueError(
                "hazard ratios are for the experimental arm, and are constant only if control is "
                "given by pfs_median and os_median alone. Give this arm's medians instead."
            )
        pfs = control["pfs_median"] / checks.number("pfs_hazard_ratio", pfs_hazard_ratio, above=0)
        os = control["os_median"] / checks.number("os_hazard_ratio", os_hazard_ratio, above=0)
        return IllnessDeath.from_medians(pfs, os)

    keys = " ".join(table) if isinstance(table, Mapping) else ""
    if "median" in keys or "ratio" in keys:
        return _build(by_medians if "median" in keys else by_ratios, table)  # type: ignore[arg-type]
    return _build(
        IllnessDeath, table, (), **dict.fromkeys(signature(IllnessDeath).parameters, _hazard)
    )


def _hazard(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    return _build(Weibull, given) if "shape" in given else _build(Piecewise, given)


def _accrual(given: Any) -> Any:
    return _build(PiecewiseAccrual, given) if isinstance(given, Mapping) else given


def _build(
    make: Callable[..., Built],
    table: Any,
    others: Sequence[str] = (),
    **convert: Callable[[Any], Any],
) -> Built:
    """Call `make` with the table's values, some converted first. The `others` are not for it."""
    if not isinstance(table, Mapping):
        raise ValueError(f"a table of settings is expected, not {checks.show(table)}.")
    parameters = signature(make).parameters
    required = [name for name, each in parameters.items() if each.default is each.empty]
    _check_keys(table, required, [name for name in (*parameters, *others) if name not in required])
    arguments = {name: value for name, value in table.items() if name not in others}
    for name in (name for name in convert if name in table):
        with _within(name):
            arguments[name] = convert[name](table[name])
    return make(**arguments)


def _check_keys(table: Mapping[str, Any], required: list[str], optional: list[str]) -> None:
    known = [*required, *optional]
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key, known, 1)
            guess = f" Did you mean {close[0]}?" if close else ""
            raise ValueError(f"the key {key!r} is unknown.{guess} The keys are {', '.join(known)}.")
    if missing := [key for key in required if key not in table]:
        raise ValueError(f"{' and '.join(missing)} must be given.")


@contextmanager
def _within(place: str) -> Iterator[None]:
    """Say where in the file an error lies."""
    try:
        yield
    except ValueError as error:
        text = str(error)
        inner = f", in {text[3:]}" if text.startswith("In ") else f": {text}"
        raise ValueError(f"In {place}{inner}") from None
