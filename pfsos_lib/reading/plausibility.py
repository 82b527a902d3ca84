"""Doubts about patients whose values are each possible, whatever layout they were read from.

A doubt that could make the result wrong is a question, which an argument answers. A lesser one is
a note that starts with `CAUTION`, and that every analysis repeats.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common import checks
from ..common.labels import Flags
from ..trials.trial import CAUTION, ROUND_OFF, Trial
from .clock import Entry
from .layouts import Patients

# The spread of the entry times, over the longest follow-up.
_DWARFS, _LARGE, _SMALL = 8, 3.5, 1 / 25
_TINY = 5  # a stratum with fewer patients
_UNITS = "entry_unit='seconds', 'days', 'weeks', 'months' or 'years'"


def uncounted_deaths(patients: Mapping[str, Any]) -> tuple[Flags, Flags]:
    """Who died although their PFS is censored, and which of them on that same day."""
    died = (patients["pfs_event"] == 0) & (patients["os_event"] == 1)
    return died, died & (patients["os_time"] <= patients["pfs_time"] * (1 + ROUND_OFF))


def doubts(trial: Trial, patients: Patients) -> Iterator[str]:
    yield from _doubts_about_scale(trial, patients.entry)
    yield from _doubts_about_units(trial)
    yield from _doubts_about_strata(trial, patients.stratum_names)
    unseen, same_day = uncounted_deaths(vars(trial))
    if _flags_look_opposed(trial):
        yield (
            f"{CAUTION}Where PFS and OS end on the same day, one is nearly always an event and the "
            "other censored. A 1 may mean an event in one flag column, and censoring in the other. "
            "If so, give the columns names that say which, such as 'pfs_event' and 'os_censored'."
        )
    elif same_day.any():
        yield (
            f"{CAUTION}Patients who died on the day that their PFS is censored: "
            f"{same_day.sum():,}. A death is a PFS event, so that column may hold the time to "
            "progression. It was read as it is. To count these deaths, pass add_deaths='same-day'."
        )
    if later := np.sum(unseen & ~same_day):
        yield f"Patients with PFS censored and a death seen later, kept as they are: {later:,}."
    if len(trial) >= 20 and np.array_equal(trial.pfs_time, trial.os_time):
        yield f"{CAUTION}Every patient has the same time for PFS as for OS. Is a column repeated?"


def _flags_look_opposed(trial: Trial) -> bool:
    """PFS and OS that end together usually end alike: both by death, or both by censoring."""
    together = trial.pfs_time == trial.os_time
    pfs, os = trial.pfs_event[together], trial.os_event[together]
    return bool(np.sum(pfs & ~os) >= 3 and np.mean(pfs == os) < 0.1)


def _doubts_about_units(trial: Trial) -> Iterator[str]:
    """In any trial, some patients' PFS lasts about as long as their follow-up."""
    followed = trial.os_time > 0
    ratios = trial.pfs_time[followed] / trial.os_time[followed]
    if len(ratios) >= 5 and np.quantile(ratios, 0.95) < 0.25:  # a week is 0.23 of a month
        yield (
            f"{CAUTION}Nearly every PFS time is under a quarter of that patient's OS time. Are the "
            "two in different units? If so, put each unit in its column's name, as in 'pfs_years' "
            "and 'os_months'. Where only one is named, give the other as in time_unit='years'."
        )


def _doubts_about_strata(trial: Trial, names: Mapping[str, str]) -> Iterator[str]:
    if trial.stratum is None or trial.blinded:
        return
    strata, places, sizes = np.unique(trial.stratum, return_inverse=True, return_counts=True)
    treated = np.bincount(places, trial.arm)
    one_arm = (treated == 0) | (treated == sizes)
    kinds = {
        "strata with only one arm, who add nothing to the tests": one_arm,
        f"strata of under {_TINY} with both arms, who add little": (sizes < _TINY) & ~one_arm,
    }
    counts = [
        f"Patients in {kind}: {sizes[which].sum():,} of {len(trial):,} "
        f"({_named(strata[which], names)})."
        for kind, which in kinds.items()
        if which.any()
    ]
    if counts:
        yield f"{CAUTION}{' '.join(counts)} Correct any misspelt label, or pool small strata."


def _named(strata: NDArray[Any], names: Mapping[str, str]) -> str:
    """A few labels show a misspelling. Many would tell nothing, and may be the patients' ids."""
    if len(strata) > 10:
        return f"in {len(strata):,} strata"
    return checks.listing(names[x] for x in strata)


def _doubts_about_scale(trial: Trial, entry: Entry) -> Iterator[str]:
    if trial.entry is None or not (longest := trial.os_time.max()) or not np.ptp(trial.entry):
        return
    ratio = np.ptp(trial.entry) / longest
    first, last = (trial.date_text(x) for x in (trial.entry.min(), trial.entry.max()))
    facts = (
        f"Entry runs from {first} to {last}, and the longest follow-up is {longest:.4g} "
        f"{trial.time_unit}."
    )
    # A date has a unit. A bare number beside durations that state theirs may have another.
    may_be_coarser = not entry.in_days and trial.time_unit != Trial.time_unit
    if not entry.is_settled and (ratio > _DWARFS or (ratio < _SMALL and may_be_coarser)):
        way_out = (
            "Check the earliest and the latest entry, and give the unit of the durations with "
            "time_unit=. If all is right, confirm it with entry_unit='days'."
            if entry.in_days
            else f"Say what entry counts, with {_UNITS}. Give the durations' unit with time_unit=."
        )
        raise ValueError(f"{facts} Are they on one scale? {way_out}")
    is_odd = ratio > _LARGE or (ratio < _SMALL and not entry.in_days)
    # entry_unit= confirms dates, but of numbers it tells only the unit, and may be mistaken.
    if (is_odd and not entry.is_settled) or (ratio > _DWARFS and not entry.is_date):
        yield (
            f"{CAUTION}{facts} Make sure that they are on one scale, or say otherwise with "
            "entry_unit= and time_unit=."
        )
    elif not (entry.is_settled or entry.in_days):
        yield from _doubts_about_borrowed_unit(trial, entry)
    late = trial.entry.min() > np.ptp(trial.entry) or ratio > 0.2
    if len(trial) >= 20 and late and trial.origin is None and (trial.pfs_time >= trial.entry).all():
        yield (
            f"{CAUTION}Every PFS time is larger than that patient's entry time. If the times are "
            "on the calendar, subtract the entry time: they were read as times since entry."
        )


def _doubts_about_borrowed_unit(trial: Trial, entry: Entry) -> Iterator[str]:
    """Where only entry or only the durations have a unit, the other is taken to have it too."""
    assert trial.entry is not None
    unit = trial.time_unit if trial.time_unit != Trial.time_unit else None
    decimals_differ = np.any(trial.entry % 1) != np.any(trial.os_time % 1)
    if entry.unit and not unit:
        yield (
            f"{CAUTION}Entry is in {entry.unit}. The durations state no unit, and were taken to be "
            f"in {entry.unit} too. Say what they count, as in time_unit={entry.unit!r}."
        )
    elif unit and not entry.unit and decimals_differ and len(trial) >= 20:
        yield (
            f"{CAUTION}Entry states no unit, and was taken to be in {unit} like the durations, "
            f"but only one of the two has decimals. Say what it counts, as in entry_unit={unit!r}."
        )
