"""Copies of one trial's data from different dates, and how they differ."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from ..common import checks
from ..common.words import with_ids
from .trial import Trial

_WAYS_OF_READING = {
    "entry given as dates": lambda trial: trial.origin is not None,
    "strata": lambda trial: trial.stratum is not None,
    "the day of entry counted as day 1": lambda trial: trial.added_day,
}


def on_one_footing(snapshots: list[Trial]) -> list[Trial]:
    """The snapshots with comparable ids and one calendar, the first one's."""
    for what, has in _WAYS_OF_READING.items():
        if len({has(trial) for trial in snapshots}) > 1:
            raise ValueError(f"Only some of the snapshots have {what}. Read all the same way.")
    for name in dict.fromkeys(name for trial in snapshots for name in trial.populations):
        if any(name not in trial.populations for trial in snapshots):
            raise ValueError(
                f"Only some of the snapshots have the population {name!r}. Read all, and the "
                "trial itself, with the same populations=."
            )
    if len(units := dict.fromkeys(trial.time_unit for trial in snapshots)) > 1:
        raise ValueError(
            f"The snapshots' times are in {' and in '.join(units)}. Read all with the same "
            "time_unit."
        )
    if len({trial.id.dtype.kind for trial in snapshots}) > 1:
        snapshots = [replace(trial, id=trial.id.astype(str)) for trial in snapshots]
    aligned = snapshots[:1]
    for trial in snapshots[1:]:
        if trial.origin and trial.entry is not None:
            entry = trial.entry + aligned[0].calendar_time(trial.origin)
            trial = replace(trial, origin=aligned[0].origin, entry=entry)
        aligned.append(trial)
    for pair in combinations(aligned, 2):
        _check_arms(*pair)
    return aligned


def differences(look: str, analysed: Trial, cutoff: float, later: Trial) -> Iterator[str]:
    """How the next snapshot's account of a look differs from what was analysed then."""
    then, now = _by_id(analysed), _by_id(later.cut(cutoff))
    yield from _patients_note(
        then.index.difference(pd.Index(later.id)),
        f"Some patients of the {look} snapshot are missing from the next one, and count only where "
        "they are present",
    )
    yield from _patients_note(
        now.index.difference(then.index),
        f"Some patients had entered by the {look} cutoff but are absent from that snapshot, and "
        "count only later",
    )
    then = then[then.index.isin(later.id)]
    now = now.reindex(then.index)
    numbers = [name for name in then if name != "stratum"]
    changed = ~(abs(then[numbers] - now[numbers]) <= analysed.tolerance(cutoff)).all(axis=1)
    if "stratum" in then:
        changed |= then["stratum"] != now["stratum"]
    yield from _patients_note(
        then.index[changed],
        f"Some patients' {look} record has since changed, but the {look} analysis stands as it was",
    )
    for name, members in analysed.populations.items():
        was, has_become = (
            pd.Series(members, analysed.id),
            pd.Series(later.populations[name], later.id),
        )
        yield from _patients_note(
            then.index[was.loc[then.index] != has_become.loc[then.index]],
            f"Some patients' membership of the population {name!r} has since changed, but the "
            f"{look} analysis stands as it was",
        )


def _check_arms(earlier: Trial, later: Trial) -> None:
    arms = pd.concat([_by_id(trial)["arm"] for trial in (earlier, later)], axis=1, join="inner")
    if arms.empty:
        raise ValueError(
            f"Two snapshots share no patient id: one has {checks.listing(earlier.id[:3])}, the "
            f"other {checks.listing(later.id[:3])}. Write the ids the same way in both."
        )
    moved = arms.index[arms.iloc[:, 0] != arms.iloc[:, 1]]
    if len(moved):
        raise ValueError(
            f"These patients are in different arms in two snapshots: {checks.listing(moved)}. "
            "Both must give the arm as randomised, with the same one as experimental."
        )


def _by_id(trial: Trial) -> pd.DataFrame:
    return (
        pd.DataFrame(trial._columns()).set_index("id").astype({"pfs_event": int, "os_event": int})
    )


def _patients_note(ids: Any, what: str) -> Iterator[str]:
    if len(ids):
        yield with_ids(f"{what}.", ids)
