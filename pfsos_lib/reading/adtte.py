"""CDISC's ADTTE layout: one row for each patient and endpoint."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..common import checks
from ..common.labels import ENTRY_UNITS, Counts, Floats
from ..trials.trial import impossible
from .arms import read_arms
from .cells import Cells, each, folded, label_key, tidy
from .clock import (
    DAYS_IN,
    Entry,
    days_since_entry,
    in_days,
    last_digit,
    read_durations,
    read_entry,
    unit_in,
    unit_needed,
)
from .columns import QUALIFIERS, simplified
from .layouts import Patients, Settings, possible_cause, read_ids, read_strata


def read_adtte(cells: Cells, roles: dict[str, Any], settings: Settings) -> Patients:
    pfs_code = _keep_two_parameters(cells, roles["parameter"], settings)
    arm, arm_names = read_arms(cells, roles.get("arm"), settings.experimental, settings.control)
    measured = [roles[role] for role in ("entry", "date", "time") if role in roles]
    cells.learn_spelling(measured, settings.decimal, settings.day_first)
    entry = read_entry(cells, roles.get("entry"), settings.entry_unit)
    time, unit, added_day = _durations(cells, roles, entry, settings.time_unit)
    [event] = cells.events([roles["flag"]], settings.flag_means)
    ids = read_ids(cells, roles["id"])
    stratum, stratum_names = read_strata(cells, settings.strata)

    is_pfs = (cells.text(roles["parameter"]).str.casefold() == pfs_code).to_numpy()
    pfs, os = _pair_rows(cells, roles["id"], ids, is_pfs, settings.where)
    shared = [(roles.get("arm"), arm), (roles.get("entry"), entry.values)]
    for column in settings.strata:
        keys = each(label_key, cells.text(column))
        shared.append((column, keys.where(keys != "").to_numpy()))
    for column, values in shared:
        if values is not None:
            differs = (values[pfs] != values[os]) & pd.notna(values[pfs]) & pd.notna(values[os])
            rows = np.append(pfs[differs], os[differs])
            _complain(cells, rows, column, "differs between a patient's PFS and OS rows")

    columns = {"id": ids[os], "arm": arm[os], "stratum": None if stratum is None else stratum[os]}
    for name, rows in ("pfs", pfs), ("os", os):
        columns |= {f"{name}_time": time[rows], f"{name}_event": event[rows]}
    source = roles["date"] if "date" in roles and "entry" in roles else roles["time"]
    for where, role, what in impossible(columns, added_day):
        if source == roles.get("date") and "is after" not in what:
            what = "is before entry"
        name, what = role[:-5].upper(), possible_cause(where, what)
        _complain(cells, (pfs if role == "pfs_time" else os)[where], source, f"for {name} {what}")
    entry = entry._replace(values=None if entry.values is None else entry.values[os])
    return Patients(columns, entry, arm_names, unit, stratum_names, added_day, (pfs, os))


def _keep_two_parameters(cells: Cells, column: Any, settings: Settings) -> str:
    labels = pd.Series(cells.labels(column), dtype=object)
    codes = {x: folded(getattr(settings, x)).casefold() for x in ("pfs_code", "os_code")}
    if codes["pfs_code"] == codes["os_code"]:
        raise ValueError(f"pfs_code= and os_code= both name {settings.pfs_code!r}. Change one.")
    keys = cells.text(column).str.casefold()
    for argument, code in codes.items():
        if not (keys == code).any():
            raise ValueError(
                f"{column!r} holds {checks.listing(labels.unique(), 20)}, but not "
                f"{getattr(settings, argument)!r}. Name the right value with {argument}=."
            )
    wanted = keys.isin(codes.values()).to_numpy()
    cells.notes.append(
        f"{column!r} is {settings.pfs_code!r} for PFS and {settings.os_code!r} for OS."
    )
    if not wanted.all():
        others = checks.listing(labels[~wanted].unique())
        cells.notes.append(f"Rows of other parameters left out: {(~wanted).sum():,} ({others}).")
    cells.keep(wanted)
    return codes["pfs_code"]


def _pair_rows(
    cells: Cells, column: Any, ids: Any, is_pfs: Any, where: Mapping[str, Any]
) -> tuple[Counts, Counts]:
    """The positions of each patient's PFS row and OS row."""
    rows = pd.DataFrame({"id": ids, "is_pfs": is_pfs}).reset_index().dropna()
    repeated = rows.duplicated(["id", "is_pfs"], keep=False)
    alone = ~rows.duplicated("id", keep=False)
    if repeated.any():
        what = (
            f"has more than one row for the same endpoint ({_choice(cells, rows[repeated], where)})"
        )
        _complain(cells, rows["index"][repeated], column, what)
    among = f" among those that where={dict(where)!r} keeps" if where else ""
    _complain(cells, rows["index"][alone], column, f"has a row for only one of PFS and OS{among}")
    rows = rows[~repeated]
    pairs = rows[rows["is_pfs"]].merge(rows[~rows["is_pfs"]], on="id")
    return pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()


def _choice(cells: Cells, repeated: pd.DataFrame, where: Mapping[str, Any]) -> str:
    """How to choose among repeated rows: by a qualifier, if one tells them apart."""
    for column, values in cells.frame.items():
        if simplified(column) in QUALIFIERS:
            labels = each(tidy, values).to_numpy()[repeated["index"]]
            if not repeated.assign(label=labels).duplicated(["id", "is_pfs", "label"]).any():
                options = [{**where, column: label} for label in pd.unique(labels) if label]
                return "choose with " + " or ".join(f"where={x!r}" for x in options[:3])
    return "where= can choose among them"


def _complain(cells: Cells, positions: Any, column: Any, what: str) -> None:
    cells.complain(np.isin(np.arange(len(cells.frame)), positions), column, what)


def _durations(
    cells: Cells, roles: dict[str, Any], entry: Entry, time_unit: str | None
) -> tuple[Floats, str | None, bool]:
    """Each row's time, its unit, and whether the day of entry counts as day 1."""
    lengths = _days_in_unit(cells, roles, time_unit)
    if "date" in roles and entry.values is not None:
        days = days_since_entry(cells, roles["date"], entry)
        added = "time" not in roles or _adds_a_day(cells, roles, days, lengths)
        checked = f", in agreement with {roles['time']!r}" if "time" in roles else ""
        cells.notes.append(
            f"Times are {_rule(roles, added)}{checked}. An event belongs to its {roles['date']!r}."
        )
        # A time of known unit was turned into days, and found to agree with these differences.
        are_days = entry.in_days or ("time" in roles and lengths is not None)
        return days + added, "days" if are_days else entry.unit or time_unit, added

    time = read_durations(cells, roles["time"])
    if lengths is None:
        if entry.in_days:
            raise unit_needed(roles["time"])
        return time, None, False
    units = [unit for unit, length in DAYS_IN.items() if length in lengths]
    if not entry.in_days and len(units) == 1:
        return time, units[0], False
    days = in_days(time, lengths)
    added = entry.in_days and not np.any(days < 1)
    rule = ", with the day of entry as day 1, as is usual in ADTTE" if added else ""
    cells.notes.append(f"{roles['time']!r} is in {' and '.join(units)}, and read as days{rule}.")
    return days, "days", added


def _days_in_unit(cells: Cells, roles: dict[str, Any], time_unit: str | None) -> Floats | None:
    """For each row, if the file or the user states it."""
    stated = cells.text(roles["unit"]) if "unit" in roles else pd.Series([""])
    if (stated == "").all():
        column = roles.get("time")
        unit = cells.answers("time_unit", time_unit, {column: unit_in(column)})[column]
        return None if unit is None else np.full(len(cells.frame), DAYS_IN[unit])
    own = stated.map({text: unit_in(text, ENTRY_UNITS) for text in stated.unique()})
    if time_unit and own.notna().all() and (own != time_unit).any():
        raise ValueError(
            f"time_unit={time_unit!r} contradicts the column {roles['unit']!r}. Leave it out."
        )
    if time_unit and own.isna().any():
        cells.notes.append(
            f"time_unit={time_unit!r} was applied where {roles['unit']!r} is "
            f"{checks.listing(cells.written(roles['unit'])[own.isna()].unique())}."
        )
    lengths = own.where(own.notna(), time_unit).map(DAYS_IN).to_numpy(float)
    what = "is not days, weeks, months or years"
    unknown = own.isna().to_numpy()
    cells.complain(np.isnan(lengths) & unknown, roles["unit"], f"{what} (time_unit= can say)")
    cells.complain(np.isnan(lengths) & ~unknown, roles["unit"], what)
    return lengths


def _rule(roles: dict[str, Any], added: bool) -> str:
    return f"{roles['date']!r} − {roles['entry']!r}{' + 1' if added else ''}"


def _adds_a_day(cells: Cells, roles: dict[str, Any], days: Floats, lengths: Floats | None) -> bool:
    """Find the file's convention, and complain of rows whose time and dates disagree under it."""
    time = cells.numbers(roles["time"])
    candidates = list(DAYS_IN.values()) if lengths is None else [lengths]
    misfits = [
        (added, length, np.nan_to_num(abs(time * length - days - added)))
        for length in candidates
        for added in (True, False)
    ]
    added, length, misfit = min(misfits, key=lambda x: np.mean(x[2] / (1 + x[2])))
    # Other units than days come rounded, and their months have from 30 to 30.44 days.
    allowed = np.where(np.equal(length, 1), 0.01, 1 + length * last_digit(time) + 0.015 * abs(days))
    cells.complain(misfit > allowed, roles["time"], f"disagrees with {_rule(roles, added)}")
    return added
