"""From a trial, or two snapshots of it, to the statistics at each look."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import checks
from ..common.labels import ENDPOINTS, Floats
from ..trials.trial import ROUND_OFF, Trial
from .correlation import cross_products, estimate_correlation
from .logrank import LogRank, pooled_test


class Look(NamedTuple):
    """The data at one cutoff, and its PFS and OS tests."""

    cutoff: float
    data: Trial
    tests: tuple[LogRank, ...]


def look_at(trial: Trial, cutoff: float | None) -> Look:
    """Both tests at this cutoff, or on the data as it stands."""
    data = trial if cutoff is None else trial.cut(cutoff)
    tolerance = ROUND_OFF * float(data.os_time.max(initial=0))
    if cutoff is not None:
        tolerance = max(tolerance, trial._tolerance(cutoff))
    tests = (pooled_test(*data.endpoint(e), data.arm, data.stratum, tolerance) for e in ENDPOINTS)
    return Look(np.nan if cutoff is None else cutoff, data, tuple(tests))


def correlation_of(looks: Sequence[Look]) -> Floats:
    """The estimated correlation. A patient absent from a look has residual 0 there."""
    places, everyone = pd.factorize(np.concatenate([look.data.id for look in looks]))
    ends = np.cumsum([len(look.data) for look in looks])
    residuals = [
        np.bincount(place, test.residuals, len(everyone)).astype(float)
        for look, place in zip(looks, np.split(places, ends[:-1]), strict=True)
        for test in look.tests
    ]
    variance = np.array([test.variance for look in looks for test in look.tests])
    return estimate_correlation(variance, cross_products(residuals))


def on_one_footing(interim: Trial, final: Trial) -> tuple[Trial, Trial]:
    """Two snapshots with comparable ids and one calendar, the interim snapshot's."""
    ways = {
        "entry given as dates": lambda trial: trial.origin is not None,
        "strata": lambda trial: trial.stratum is not None,
        "the day of entry counted as day 1": lambda trial: trial.added_day,
    }
    for what, has in ways.items():
        if has(interim) != has(final):
            raise ValueError(f"Only one of the two snapshots has {what}. Read both the same way.")
    if interim.time_unit != final.time_unit:
        raise ValueError(
            f"The snapshots' times are in {interim.time_unit} and in {final.time_unit}. "
            "Read both with the same time_unit."
        )
    if interim.id.dtype.kind != final.id.dtype.kind:
        interim, final = (replace(trial, id=trial.id.astype(str)) for trial in (interim, final))
    if interim.origin and final.origin and final.entry is not None:
        shift = interim.calendar_time(final.origin)
        final = replace(final, origin=interim.origin, entry=final.entry + shift)

    arms = pd.concat([_by_id(trial)["arm"] for trial in (interim, final)], axis=1, join="inner")
    if arms.empty:
        raise ValueError(
            f"The two snapshots share no patient id: one has {checks.listing(interim.id[:3])}, "
            f"the other {checks.listing(final.id[:3])}. Write the ids the same way in both."
        )
    moved = arms.index[arms.iloc[:, 0] != arms.iloc[:, 1]]
    if len(moved):
        raise ValueError(
            f"These patients are in different arms in the two snapshots: {checks.listing(moved)}. "
            "Both must give the arm as randomised, with the same one as experimental."
        )
    return interim, final


def snapshot_differences(interim: Look, final: Trial) -> Iterator[str]:
    """How the final snapshot's account of the interim differs from what was analysed then."""
    then, now = _by_id(interim.data), _by_id(final.cut(interim.cutoff))
    yield from _patients_note(
        then.index.difference(pd.Index(final.id)),
        "of the interim snapshot missing from the final one, and counted at the interim only",
    )
    yield from _patients_note(
        now.index.difference(then.index),
        "entered by the interim cutoff but absent from that snapshot, and counted at the final "
        "look only",
    )
    then = then[then.index.isin(final.id)]
    now = now.reindex(then.index)
    numbers = [name for name in then if name != "stratum"]
    tolerance = interim.data._tolerance(interim.cutoff)
    changed = ~(abs(then[numbers] - now[numbers]) <= tolerance).all(axis=1)
    if "stratum" in then:
        changed |= then["stratum"] != now["stratum"]
    yield from _patients_note(
        then.index[changed],
        "whose interim record has since changed; the interim analysis stands as it was",
    )


def _by_id(trial: Trial) -> pd.DataFrame:
    return (
        pd.DataFrame(trial._columns()).set_index("id").astype({"pfs_event": int, "os_event": int})
    )


def _patients_note(ids: Any, what: str) -> Iterator[str]:
    if len(ids):
        noun = "patient" if len(ids) == 1 else "patients"
        yield f"{len(ids):,} {noun} {what}: {checks.listing(ids, 20)}."
