"""Who is analysed: columns from a subject-level file (ADSL), and the rows of one population."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..common import checks
from ..trials.trial import CAUTION
from . import columns
from .cells import label_key, tidy
from .rows import Table

POPULATION_FLAGS = ("ittfl", "fasfl", "randfl")


def with_subjects(
    table: Table, subjects: Table, given: Mapping[str, str], asked_for: Collection[str]
) -> Table:
    """The table, with ADSL's arm, entry, population flags and the columns that are `asked_for`."""
    own_id, their_id = _id_column(table, given, "The data"), _id_column(subjects, given, "adsl=")
    ids, known = _keys(table.frame[own_id]), pd.Index(_keys(subjects.frame[their_id]))
    if not known.is_unique:
        raise ValueError(
            f"adsl= must have one row for each patient, but {their_id} repeats "
            f"{checks.listing(known[known.duplicated()].unique())}. Are the two files swapped?"
        )
    places = known.get_indexer(ids)
    if (places < 0).any():
        raise ValueError(
            f"adsl= lacks the patients {checks.listing(ids[places < 0].unique())} of {own_id}. "
            "Give the ADSL file of the same data cut."
        )
    usual = (*columns.ROLES["arm"], *columns.ROLES["entry"], *POPULATION_FLAGS)
    named = (name for role, name in given.items() if role != "id")
    wanted = {columns.simplified(name) for name in (*usual, *asked_for, *named)}
    frame, added = table.frame.copy(), []
    for name in (x for x in subjects.frame if columns.simplified(x) in wanted):
        values = subjects.frame[columns.require(subjects.header, name, "adsl=")].iloc[places]
        if (own := columns.find(table.header, name)) is None:
            frame[name] = values.to_numpy()
            added.append(name)
        elif columns.simplified(name) not in map(columns.simplified, columns.ROLES["entry"]):
            differs = _keys(frame[own], label_key) != _keys(values, label_key).to_numpy()
            if differs.any():
                raise ValueError(
                    f"{name} differs between the data and adsl= for the patients "
                    f"{checks.listing(ids[differs].unique())}. Correct it, or remove the column "
                    "from one of the files."
                )
    notes = [*table.notes, f"ADSL is {subjects.notes[0]}", *subjects.notes[1:]]
    notes.append(f"From ADSL, matched by {own_id}: {', '.join(map(str, added)) or 'nothing'}.")
    if subjects.checksum:
        notes.append(f"The SHA-256 of ADSL is {subjects.checksum}.")
    if absent := known.difference(ids).tolist():
        notes.append(
            f"{CAUTION}Patients in ADSL who have no rows in the data, and so are left out: "
            f"{len(absent):,} ({checks.listing(absent, 5)})."
        )
    return table._replace(frame=frame, header=[*table.header, *added], notes=notes)


def population(table: Table, where: Mapping[str, Any]) -> Table:
    """The rows in which each column of `where` holds its value, or one of its list of values."""
    frame, notes = table.frame, list(table.notes)
    for name, wanted in where.items():
        column = columns.require(table.header, name, "where=")
        wanted = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
        keys, wanted_keys = _keys(frame[column], label_key), [label_key(x) for x in wanted]
        if lacking := [x for x in wanted if label_key(x) not in set(keys)]:
            raise ValueError(
                f"where= asks for {checks.listing(lacking)} in {column}, but that holds "
                f"{checks.listing(_keys(frame[column]).unique())}. Pick among those."
            )
        kept = keys.isin(wanted_keys).to_numpy()
        frame = frame[kept]
        notes.append(
            f"Rows kept because {column} is {' or '.join(map(tidy, wanted))}: {kept.sum():,}. "
            f"Left out: {(~kept).sum():,}."
        )
    for column in frame if not where else []:
        if columns.simplified(column) in POPULATION_FLAGS:
            outside = ~_keys(frame[[column]].iloc[:, 0], label_key).isin(["y", "yes", "1", "true"])
            if outside.any():
                notes.append(
                    f"{CAUTION}{column} is not Y in {outside.sum():,} rows, which were read like "
                    f"the others. To leave them out, pass where={{{column!r}: 'Y'}}."
                )
    return table._replace(frame=frame, notes=notes)


def _id_column(table: Table, given: Mapping[str, str], whose: str) -> Any:
    names = [given["id"]] if "id" in given else []
    for name in (*names, *columns.ROLES["id"]):
        if (found := columns.find(table.header, name)) is not None:
            return found
    raise ValueError(
        f"{whose} has no column of patient ids, which is needed to match ADSL. Its columns are "
        f"{checks.listing(table.header, 30)}. Name it with columns={{'id': ...}}."
    )


def _keys(values: pd.Series, key: Any = tidy) -> pd.Series:
    places, distinct = pd.factorize(values)
    return pd.Series(np.array([*map(key, distinct), ""], dtype=object)[places], dtype=object)
