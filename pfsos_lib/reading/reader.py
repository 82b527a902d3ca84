"""The one way in for a user's data."""

from collections.abc import Mapping, Sequence
from typing import Any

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
from .tables import Source, load_table


def read_trial(
    source: Source,
    *,
    experimental: Any = None,
    control: Any = None,
    columns: Mapping[str, str] | None = None,
    strata: str | Sequence[str] = (),
    pfs_code: str = "PFS",
    os_code: str = "OS",
    flag_means: str | None = None,
    time_unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Trial:
    """Read a CSV, TSV, Excel or SAS file, or a DataFrame: one row a patient, or CDISC ADTTE.

    The plain columns are `id, arm, entry, pfs_time, pfs_event, os_time, os_event`, with `arm` 1
    for experimental. Every other argument is needed only where the data does not settle the
    matter, and the error then names it. The trial's `reading` tells how the data was read.

    experimental, control: the arms' labels.
    columns: column names by role. The roles are the plain names or, for ADTTE, `id, arm, entry,
        parameter, time, unit, date, flag`.
    strata: the column or columns to stratify the tests by.
    pfs_code, os_code: the two values of PARAMCD.
    flag_means: what a 1 in the flag columns means, "event" or "censored".
    time_unit: of the durations: "days", "weeks", "months" or "years".
    day_first: whether 01/02/2024 is in February.
    decimal: the decimal mark, "." or ",".
    sheet, encoding: the Excel sheet, and the encoding of a text or SAS file.

    >>> from pfsos_lib.course import example
    >>> trial = read_trial(example("adtte_final.xpt"), experimental="Drug A", strata="REGION")
    >>> len(trial), trial.arm_names, trial.added_day
    (600, ('Drug B', 'Drug A'), True)
    """
    columns = {} if columns is None else columns
    checks.instance("columns", columns, Mapping, "use {role: column name}")
    table = load_table(source, header.known_names(columns), sheet, encoding)
    names = list(table.frame.columns)
    roles = header.assign(names, columns)
    if table.frame.empty:
        raise ValueError("The data has a header, but no patients.")
    strata = [strata] if isinstance(strata, str) else strata or []
    strata = [header.require(names, name, "strata=") for name in strata]
    settings = Settings(
        experimental, control, strata, flag_means, time_unit, day_first, decimal, pfs_code, os_code
    )

    layout = "CDISC ADTTE" if "parameter" in roles else "one row a patient"
    used = ", ".join(
        role if name == role else f"{role} from {name}" for role, name in roles.items()
    )
    cells = Cells(table.frame, [*table.notes, f"Layout: {layout}, with {used}."])
    patients = (read_adtte if "parameter" in roles else read_plain)(cells, roles, settings)
    if cells.problems:
        raise DataError(cells.problems, table.rows_are)

    found = patients.columns
    entry, origin = on_trial_scale(patients.entry, np.append(found["pfs_time"], found["os_time"]))
    early = np.sum((found["pfs_event"] == 0) & (found["os_event"] == 1))
    if early:
        cells.notes.append(
            f"Patients with PFS censored and a death seen, kept as they are: {early}."
        )
    return Trial(
        **found,
        entry=entry,
        origin=origin,
        added_day=patients.added_day,
        time_unit=patients.time_unit or Trial.time_unit,
        arm_names=patients.arm_names,
        reading=tuple(cells.notes),
        checksum=table.checksum,
    )
