"""From a case that fails to a small one that fails in the same way."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from .. import second_implementation as second
from .cases import Case, with_looks

_NEEDED = {"patients", "schedule", "looks", "procedure", "graph", "scenario", "goal", "trials"}
_NEEDED |= {"name", "tests", "arm", "entry", "pfs_time", "pfs_event", "os_time", "os_event"}


def shrink(case: Case, still_fails: Callable[[Case], bool], steps: int) -> Case:
    """Greedily, until no single change is left to make or so many `steps` are used."""
    place, last_gain = 0, 0
    for step in range(steps):
        options = list(_simpler(case))
        if step - last_gain >= len(options):
            break
        if still_fails(option := options[place % len(options)]):
            case, last_gain = option, step + 1
        else:
            place += 1
    return case


def _simpler(case: Case) -> Iterator[Case]:
    """Some of these are no valid cases, and so do not fail in the same way."""
    for name in case.get("graph", {}).get("alpha", ()):
        yield _without(case, name)
    looks = case["schedule"].get("looks", [])
    for k, look in enumerate(looks):
        yield _without(with_looks(case, looks[:k] + looks[k + 1 :]), look["name"])
    if case.get("trials", 1) > 1:
        yield case | {"trials": case["trials"] - 1}
    if patients := case.get("patients"):
        with suppress(ValueError, KeyError):  # With dates, patients can go and the looks stay.
            dates, timing = (
                second.find_cutoffs(patients, case),
                ("events", "follow_up", "gap", "not_before", "not_after"),
            )
            dated = [
                {x: look[x] for x in look if x not in timing} | {"date": dates[look["name"]]}
                for look in looks
            ]
            if dated != looks:
                yield with_looks(case, dated)
        count = len(patients["arm"])
        for size in sorted({count // 2, count // 4, count // 8, 1} - {0}, reverse=True):
            for start in islice(range(0, count, size), 24):
                yield case | {"patients": _sliced(patients, start, start + size)}
    yield from _with_one_key_less(case)


def _with_one_key_less(table: Any) -> Iterator[Any]:
    if isinstance(table, dict):
        for key in table:
            if key not in _NEEDED:
                yield {x: table[x] for x in table if x != key}
            yield from (table | {key: less} for less in _with_one_key_less(table[key]))
    elif isinstance(table, list) and table and isinstance(table[0], dict):
        for k, each in enumerate(table):
            yield from ([*table[:k], less, *table[k + 1 :]] for less in _with_one_key_less(each))


def _without(data: Any, name: str) -> Any:
    if isinstance(data, dict):
        return {key: _without(x, name) for key, x in data.items() if name not in (key, x)}
    return [_without(x, name) for x in data if x != name] if isinstance(data, list) else data


def _sliced(columns: Any, start: int, end: int) -> Any:
    if isinstance(columns, dict):
        return {name: _sliced(values, start, end) for name, values in columns.items()}
    return columns[:start] + columns[end:]
