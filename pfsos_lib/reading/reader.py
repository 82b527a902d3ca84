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
from .populations import check_filters, read_members, size_notes, with_own_columns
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
    populations: Mapping[str, Mapping[str, Any]] | None = None,
    blinded: bool = False,
) -> Trial:
    """Read a text, Excel, SAS, Dataset-JSON or Parquet file, or a DataFrame.

    It has one row for each patient or, as in CDISC ADTTE, one for each patient and endpoint.

    The plain columns are `id, arm, entry, pfs_time, pfs_event, os_time, os_event`, with `arm` 1
    for experimental. Every other argument is needed only where the data does not settle the
    matter, and the error then names it.

    Parameters
    ----------
    source : path, open file or DataFrame
        The data.
    design : Design, optional
        Its `data` gives those of the next arguments that it states. To contradict it is an error.
    experimental, control : str or number, optional
        The arms' labels.
    columns : mapping, optional
        Column names by role. The roles are the plain names or, for ADTTE, `id, arm, entry,
        parameter, time, unit, date, flag`. To derive PFS, name `progression_time`, and
        `progression_event` unless an empty time means no progression.
    strata : str or list of str, optional
        The column or columns to stratify the tests by.
    pfs_code, os_code : str, optional
        The two values of PARAMCD, by default "PFS" and "OS".
    flag_means : {"event", "censored"}, optional
        What a 1 means in flag columns whose names do not say.
    time_unit : {"days", "weeks", "months", "years"}, optional
        The unit of durations that state none.
    day_first : bool, optional
        Whether 01/02/2024 is in February.
    decimal : {".", ","}, optional
        The decimal mark.
    sheet : str, optional
        The Excel sheet.
    encoding : str, optional
        The encoding of a text or SAS file.
    adsl : path, open file or DataFrame, optional
        A second table, with one row a patient, that holds the arm, strata or population flags.
    where : mapping, optional
        Which rows to keep, such as ``{"ITTFL": "Y"}``. Each column must hold its value, or one of
        its list of values.
    entry_unit : str, optional
        What a numeric entry column counts, from "milliseconds" to "years".
    add_deaths : {"same-day", "all"}, optional
        Count as PFS events the deaths on the day that PFS is censored, or all later ones too.
    hidden_rows : {"read", "skip"}, optional
        What to do with those of a workbook. By default they are read, with a warning.
    populations : mapping, optional
        By name, the subgroups that hypotheses such as "OS in high" are about, as in
        ``{"high": {"PDL1FL": "Y"}}``. Each is a filter like `where`, among the patients whom
        `where` keeps. A patient whose value is missing is outside it, with a warning.
    blinded : bool, default False
        Whether to leave the arms unread, so that the data need none. Such a trial serves only a
        `forecast`.

    Returns
    -------
    Trial
        The patients. Its `reading` tells how the data was read.

    Raises
    ------
    DataError
        If values are missing or impossible. It lists all of them.
    ValueError
        If the data leaves a question open, or does not fit an argument.

    Examples
    --------
    >>> from pfsos_lib.course import example
    >>> trial = read_trial(example("adtte_final.xpt"), experimental="Drug A", strata="REGION")
    >>> len(trial), trial.arm_names, trial.added_day
    (600, ('Drug B', 'Drug A'), True)
    >>> europe = {"Europe": {"REGION": "Europe"}}
    >>> trial = read_trial(example("adtte_final.xpt"), experimental="Drug A", populations=europe)
    >>> len(trial.population("Europe"))
    193
    """
    columns = {} if columns is None else columns
    checks.instance("columns", columns, Mapping, "use {role: column name}")
    checks.one_of("hidden_rows", hidden_rows, (None, "read", "skip"))
    checks.one_of("add_deaths", add_deaths, (None, "same-day", "all"))
    blinded = checks.flag("blinded", blinded)
    read_with = _settled(
        design,
        experimental=experimental,
        control=control,
        strata=strata,
        where=where,
        pfs_code=pfs_code,
        os_code=os_code,
        populations=populations,
    )
    experimental, control = read_with.get("experimental"), read_with.get("control")
    strata, where = read_with.get("strata", []), read_with.get("where", {})
    pfs_code, os_code = read_with.get("pfs_code", "PFS"), read_with.get("os_code", "OS")
    populations = read_with.get("populations", {})
    defining = [column for conditions in populations.values() for column in conditions]
    asked_for = [*strata, *where, *defining]
    wanted = header.known_names([*columns.values(), *asked_for, *POPULATION_FLAGS])
    table = load_table(source, wanted, sheet, encoding, hidden_rows)
    if adsl is not None:
        try:
            subjects = load_table(adsl, wanted, None, encoding, hidden_rows)
        except ValueError as error:
            raise ValueError(f"In the file given as adsl=: {error}") from None
        table = with_subjects(table, subjects, columns, asked_for, blinded)
    roles = header.assign(table.header, columns, blinded)
    if table.frame.empty:
        raise ValueError("The data has a header, but no patients. Export it again.")
    table = population(table, where, roles.get("parameter"), (pfs_code, os_code), defining)
    guessed = {role: name for role, name in roles.items() if role not in columns}
    populations = with_own_columns(populations, table.header, guessed)
    strata = [header.require(table.header, name, "strata=") for name in strata]
    answers = flag_means, time_unit, day_first, decimal, pfs_code, os_code, entry_unit
    settings = Settings(experimental, control, strata, *answers, where)

    used = (role if name == role else f"{role} from {name!r}" for role, name in roles.items())
    layout = f"Layout: {header.layout_of(table.header, columns)}, with {', '.join(used)}."
    cells = Cells(table.frame, [*table.notes, layout])
    patients = (read_adtte if "parameter" in roles else read_plain)(cells, roles, settings)
    members = {name: read_members(cells, name, x, patients) for name, x in populations.items()}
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
        populations=members,
        origin=origin,
        added_day=patients.added_day,
        time_unit=patients.time_unit or Trial.time_unit,
        arm_names=patients.arm_names,
        checksum=table.checksum,
        read_with=read_with,
        blinded=blinded,
    )
    notes = *cells.notes, *size_notes(trial, populations), *doubts(trial, patients)
    return replace(trial, reading=notes)


def _settled(design: "Design | None", **settings: Any) -> dict[str, Any]:
    """Those of the settings that are given, by the caller or by the design."""
    given = {name: value for name, value in settings.items() if value is not None}
    checks.instance("where", given.get("where", {}), Mapping, "use {column name: value}")
    check_filters(given.get("populations", {}))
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
