"""The one way in for a user's data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common import checks
from ..trials.problems import DataError
from ..trials.trial import Trial
from . import columns as header
from .adtte import read_adtte
from .cells import Cells
from .clock import on_trial_scale
from .layouts import Settings
from .plain import read_plain
from .plausibility import doubts, uncounted_deaths
from .subjects import POPULATION_FLAGS, population, with_subjects
from .tables import Source, load_table

if TYPE_CHECKING:
    from ..design.design import Design


def read_trial(
    source: Source,
    *,
    design: "Design | None" = None,
    experimental: Any = None,
    control: Any = None,
    columns: Mapping[str, str] | None = None,
    strata: str | Sequence[str] | None = None,
    pfs_code: str | None = None,
    os_code: str | None = None,
    flag_means: str | None = None,
    time_unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    adsl: Source | None = None,
    where: Mapping[str, Any] | None = None,
    entry_unit: str | None = None,
    add_deaths: str | None = None,
    hidden_rows: str | None = None,
) -> Trial:
    """Read a text, Excel, SAS, Dataset-JSON or Parquet file, or a DataFrame.

    It has one row for each patient or, as in CDISC ADTTE, one for each patient and endpoint.

    The plain columns are `id, arm, entry, pfs_time, pfs_event, os_time, os_event`, with `arm` 1
    for experimental. Every other argument is needed only where the data does not settle the
    matter, and the error then names it. The trial's `reading` tells how the data was read.

    design: its `data` gives those of the next arguments that it states. To contradict it is an
        error.
    experimental, control: the arms' labels.
    columns: column names by role. The roles are the plain names or, for ADTTE, `id, arm, entry,
        parameter, time, unit, date, flag`. To derive PFS, name `progression_time`, and
        `progression_event` unless an empty time means no progression.
    strata: the column or columns to stratify the tests by.
    pfs_code, os_code: the two values of PARAMCD, by default "PFS" and "OS".
    flag_means: what a 1 means, "event" or "censored", in flag columns whose names do not say.
    time_unit: of durations that state none: "days", "weeks", "months" or "years".
    day_first: whether 01/02/2024 is in February.
    decimal: the decimal mark, "." or ",".
    sheet, encoding: the Excel sheet, and the encoding of a text or SAS file.
    adsl: a second table, with one row a patient, that holds the arm, strata or population flags.
    where: which rows to keep, such as {"ITTFL": "Y"}.
    entry_unit: what a numeric entry column counts, from "milliseconds" to "years".
    add_deaths: count as PFS events the deaths on the "same-day" that PFS is censored, or "all".
    hidden_rows: "read" or "skip" those of a workbook. By default they are read, with a warning.

    >>> from pfsos_lib.course import example
    >>> trial = read_trial(example("adtte_final.xpt"), experimental="Drug A", strata="REGION")
    >>> len(trial), trial.arm_names, trial.added_day
    (600, ('Drug B', 'Drug A'), True)
    """
    columns = {} if columns is None else columns
    checks.instance("columns", columns, Mapping, "use {role: column name}")
    checks.one_of("hidden_rows", hidden_rows, (None, "read", "skip"))
    checks.one_of("add_deaths", add_deaths, (None, "same-day", "all"))
    read_with = _settled(
        design,
        experimental=experimental,
        control=control,
        strata=strata,
        where=where,
        pfs_code=pfs_code,
        os_code=os_code,
    )
    experimental, control = read_with.get("experimental"), read_with.get("control")
    strata, where = read_with.get("strata", []), read_with.get("where", {})
    pfs_code, os_code = read_with.get("pfs_code", "PFS"), read_with.get("os_code", "OS")
    wanted = header.known_names([*columns.values(), *strata, *where, *POPULATION_FLAGS])
    table = load_table(source, wanted, sheet, encoding, hidden_rows)
    if adsl is not None:
        try:
            subjects = load_table(adsl, wanted, None, encoding, hidden_rows)
        except ValueError as error:
            raise ValueError(f"In the file given as adsl=: {error}") from None
        table = with_subjects(table, subjects, columns, [*strata, *where])
    roles = header.assign(table.header, columns)
    if table.frame.empty:
        raise ValueError("The data has a header, but no patients. Export it again.")
    table = population(table, where, roles.get("parameter"), (pfs_code, os_code))
    strata = [header.require(table.header, name, "strata=") for name in strata]
    answers = flag_means, time_unit, day_first, decimal, pfs_code, os_code, entry_unit
    settings = Settings(experimental, control, strata, *answers, where)

    used = (role if name == role else f"{role} from {name!r}" for role, name in roles.items())
    layout = f"Layout: {header.layout_of(table.header, columns)}, with {', '.join(used)}."
    cells = Cells(table.frame, [*table.notes, layout])
    patients = (read_adtte if "parameter" in roles else read_plain)(cells, roles, settings)
    if cells.problems:
        raise DataError(cells.problems, table.rows_are)

    found = patients.columns
    if add_deaths:
        cells.notes.append(_count_deaths(found, add_deaths))
    durations = np.append(found["pfs_time"], found["os_time"])
    entry, origin = on_trial_scale(patients.entry, durations, patients.time_unit)
    trial = Trial(
        **found,
        entry=entry,
        origin=origin,
        added_day=patients.added_day,
        time_unit=patients.time_unit or Trial.time_unit,
        arm_names=patients.arm_names,
        checksum=table.checksum,
        read_with=read_with,
    )
    return replace(trial, reading=(*cells.notes, *doubts(trial, patients)))


def _settled(design: "Design | None", **settings: Any) -> dict[str, Any]:
    """Those of the settings that are given, by the caller or by the design."""
    given = {name: value for name, value in settings.items() if value is not None}
    checks.instance("where", given.get("where", {}), Mapping, "use {column name: value}")
    if (strata := given.get("strata")) is not None:
        given["strata"] = [strata] if isinstance(strata, str) else list(strata)
    if design is None:
        return given
    if not hasattr(design, "_read_with"):
        raise ValueError(
            f"design must be a Design, not {type(design).__name__}: use read_design(path), or a "
            "plan's .design."
        )
    return design._read_with(given)


def _count_deaths(found: dict[str, Any], which: str) -> str:
    """Make PFS events of deaths that follow a censored PFS, and say so."""
    at_any_time, same_day = uncounted_deaths(found)
    added = same_day if which == "same-day" else at_any_time
    found["pfs_time"] = np.where(added, found["os_time"], found["pfs_time"])
    found["pfs_event"] = np.where(added, 1, found["pfs_event"])
    when = "on" if which == "same-day" else "on or after"
    return f"Deaths {when} the day that PFS was censored, counted as PFS events: {added.sum():,}."
