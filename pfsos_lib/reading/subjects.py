"""Who is analysed: columns from a subject-level file (ADSL), and the rows of one population."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from ..common import checks
from ..common.labels import Flags
from ..common.words import with_ids
from ..trials.trial import CAUTION
from . import columns
from .cells import NO_VALUE, Cells, each, filter_key, folded, label_key, tidy
from .rows import Table

POPULATION_FLAGS = ("ittfl", "fasfl", "randfl")
_YES = ("y", "yes", "1", "true")


def with_subjects(
    table: Table,
    subjects: Table,
    given: Mapping[str, str],
    asked_for: Collection[str],
    blinded: bool,
) -> Table:
    """The table, with ADSL's arm, entry, population flags and the columns that are `asked_for`."""
    own_id, their_id = _id_column(table, given, "The data"), _id_column(subjects, given, "adsl=")
    ids = each(folded, table.frame[own_id])
    known = pd.Index(each(folded, subjects.frame[their_id]))
    if not known.is_unique:
        raise ValueError(
            f"adsl= must have one row for each patient, but {their_id!r} repeats "
            f"{checks.listing(known[known.duplicated()].unique())}. Are the two files swapped?"
        )
    places = known.get_indexer(ids)
    if (places < 0).any():
        raise ValueError(
            f"adsl= lacks the patients {checks.listing(ids[places < 0].unique())} of {own_id!r}. "
            "Give the ADSL file of the same data cut."
        )
    usual = (*(() if blinded else columns.ROLES["arm"]), *columns.ROLES["entry"], *POPULATION_FLAGS)
    unwanted = ("id", "arm") if blinded else ("id",)
    named = (name for role, name in given.items() if role not in unwanted)
    wanted = {columns.simplified(name) for name in (*usual, *asked_for, *named)}
    frame, added = table.frame.copy(), []
    for name in (x for x in subjects.frame if columns.simplified(x) in wanted):
        values = subjects.frame[columns.require(subjects.header, name, "adsl=")].iloc[places]
        if (own := columns.find(table.header, name)) is None:
            frame[name] = values.to_numpy()
            added.append(name)
        elif columns.simplified(name) not in map(columns.simplified, columns.ROLES["entry"]):
            differs = each(label_key, frame[own]) != each(label_key, values)
            if differs.any():
                raise ValueError(
                    f"{name!r} differs between the data and adsl= for the patients "
                    f"{checks.listing(ids[differs].unique())}. Correct it, or remove the column "
                    "from one of the files."
                )
    notes = [*table.notes, f"ADSL is {subjects.notes[0]}", *subjects.notes[1:]]
    notes.append(f"From ADSL, matched by {own_id!r}: {checks.listing(added, 30) or 'nothing'}.")
    if subjects.checksum:
        notes.append(f"The SHA-256 of ADSL is {subjects.checksum}.")
    if absent := known.difference(ids).tolist():
        said = "Some patients in ADSL have no rows in the data, and so are left out."
        notes.append(CAUTION + with_ids(said, absent))
    return table._replace(frame=frame, header=[*table.header, *added], notes=notes)


def population(
    table: Table,
    where: Mapping[str, Any],
    parameter: Any | None,
    codes: Collection[str],
    explained: Collection[str],
) -> Table:
    """The rows in which each column of `where` holds its value, or one of its list of values.

    In a long table, the column `parameter` holds the two `codes` of PFS and OS. The columns
    that are `explained` define named populations, so it is no surprise that some are outside them.
    """
    frame, notes = table.frame, list(table.notes)
    for name, given in where.items():
        column = columns.require(table.header, name, "where=")
        kept, labels = (
            matching(Cells(frame, []), column, given, "where="),
            each(tidy, frame[column]),
        )
        notes.append(
            f"Rows kept because {column!r} is {' or '.join(repr(tidy(x)) for x in listed(given))}: "
            f"{kept.sum():,}."
        )
        setting, said = f"where={{{name!r}: {given!r}}}", len(notes) - 1
        for code in codes if parameter is not None else []:
            rows = (each(label_key, frame[parameter]) == label_key(code)).to_numpy()
            if rows.any() and not kept[rows].any():
                notes.append(_endpoint_spared(setting, code, column, labels[rows], parameter))
                kept = kept | rows
        notes[said] += f" Left out: {(~kept).sum():,}."
        frame = frame[kept]
    notes += _outside_population(frame, where, explained)
    return table._replace(frame=frame, notes=notes)


def matching(cells: Cells, column: Any, given: Any, whose: str) -> Flags:
    """The rows in which the column holds the `given` value, or one of a list of them."""
    labels = cells.written(column)
    keys = each(filter_key, labels)
    held = set(keys)
    if lacking := [x for x in listed(given) if filter_key(x) not in held]:
        raise ValueError(
            f"{whose} asks for {checks.listing(lacking)} in {column!r}, but that holds "
            f"{checks.listing(labels.unique())}. Pick among those."
        )
    return keys.isin([filter_key(x) for x in listed(given)]).to_numpy()


def listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | set) else [given]


def _endpoint_spared(
    setting: str, code: str, column: Any, labels: pd.Series, parameter: Any
) -> str:
    """The note on an endpoint that a filter is not about, as an assessor is not about OS."""
    holds = f"{column!r} holds {checks.listing(labels.unique())}"
    if labels.str.casefold().isin(NO_VALUE | {"not applicable"}).all():
        return f"The rows of {code!r} have no value in {column!r}, and are all kept."
    if labels.nunique() > 1 or column == parameter:
        raise ValueError(
            f"{setting} leaves no rows of {code!r}, in which {holds}. Both PFS and OS are needed, "
            "so list a value for each of them."
        )
    return f"{CAUTION}{setting} was not applied to the rows of {code!r}, in all of which {holds}."


def _outside_population(
    frame: pd.DataFrame, where: Mapping[str, Any], explained: Collection[str]
) -> Iterator[str]:
    chosen = set(map(columns.simplified, where))
    if "ittfl" in chosen:  # the other flags may well be narrower
        return
    chosen.update(map(columns.simplified, explained))
    for column, values in frame.items():
        if columns.simplified(column) in set(POPULATION_FLAGS) - chosen:
            inside = each(label_key, values).isin(_YES)
            yes = next(iter(each(tidy, values)[inside]), "Y")
            if not inside.all():
                wider = {**where, column: yes}
                yield (
                    f"{CAUTION}{column!r} is not {yes!r} in {(~inside).sum():,} rows, which were "
                    f"read like the others. To leave them out, pass where={wider!r}."
                )


def _id_column(table: Table, given: Mapping[str, str], whose: str) -> Any:
    names = [given["id"]] if "id" in given else []
    for name in (*names, *columns.ROLES["id"]):
        if (found := columns.find(table.header, name)) is not None:
            return found
    raise ValueError(
        f"{whose} has no column of patient ids, which is needed to match ADSL. Its columns are "
        f"{checks.listing(table.header, 30)}. Name it with columns={{'id': ...}}."
    )
