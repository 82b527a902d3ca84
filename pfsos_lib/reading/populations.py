"""Named populations, such as a biomarker subgroup: filters like `where` that leave nobody out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..common import checks
from ..common.labels import Flags
from ..common.words import with_ids
from ..trials.trial import CAUTION, Trial, check_population_name
from . import columns
from .cells import NO_VALUE, Cells, as_number, folded
from .layouts import Patients
from .subjects import matching

Filters = Mapping[str, Mapping[str, Any]]
_UNKNOWN = NO_VALUE - {"none", "-"}  # those two can be a test's result


def check_filters(populations: Any) -> None:
    example = "as in populations={'high': {'PDL1FL': 'Y'}}"
    if not isinstance(populations, Mapping):
        raise ValueError(f"populations must have names, {example}, not {checks.show(populations)}.")
    for name, conditions in populations.items():
        check_population_name(name)
        if not (isinstance(conditions, Mapping) and conditions):
            raise ValueError(
                f"The population {name!r} must give columns their values, {example}, not "
                f"{checks.show(conditions)}."
            )


def with_own_columns(populations: Filters, header: list[Any], guessed: dict[str, Any]) -> Filters:
    """The filters with the columns as the file names them. `guessed` has the columns by role."""
    found: dict[str, dict[str, Any]] = {}
    for name, conditions in populations.items():
        own = [columns.require(header, x, f"The population {name!r}") for x in conditions]
        if len(set(own)) < len(own):
            raise ValueError(
                f"The population {name!r} names a column twice: {checks.listing(conditions)}. "
                "Keep one, with a list of values."
            )
        for role, column in guessed.items():
            if column in own and role != "id":
                raise ValueError(
                    f"{column!r} defines the population {name!r}, but its name also suggests the "
                    f"role {role!r}. Say which column has that role, with "
                    f"columns={{{role!r}: ...}}, or rename this one."
                )
        found[name] = dict(zip(own, conditions.values(), strict=True))
    return found


def read_members(
    cells: Cells, name: str, conditions: Mapping[str, Any], patients: Patients
) -> Flags:
    """Who meets all the conditions of this population."""
    pfs, os = patients.rows
    members = np.ones(len(patients.columns["arm"]), dtype=bool)
    for column, given in conditions.items():
        meets = matching(cells, column, given, f"Among the rows kept, the population {name!r}")
        differs = np.zeros(len(meets), dtype=bool)
        differs[pfs] = differs[os] = meets[pfs] != meets[os]
        what = f"puts only one of a patient's PFS and OS rows in the population {name!r}"
        cells.complain(differs, column, what)
        members &= meets[os]
        _note_values(cells, name, column, meets, patients)
    return members


def _note_values(cells: Cells, name: str, column: Any, meets: Flags, patients: Patients) -> None:
    """Say what is inside and outside, and doubt a value that may belong inside."""
    labels, (_, os) = cells.written(column), patients.rows
    inside, outside = sorted(labels[meets].unique()), sorted(labels[~meets].unique())
    cells.notes.append(
        f"The population {name!r} takes {checks.listing(inside)} in {column!r}"
        + (f", and not {checks.listing(outside)}." if outside else ".")
    )
    if (unknown := (cells.missing(column, _UNKNOWN) & ~meets)[os]).any():
        found = checks.listing(sorted(labels.iloc[os][unknown].unique()))
        said = (
            f"Some patients have no value in {column!r} (found {found}), and were taken to be "
            f"outside the population {name!r}."
        )
        cells.doubt(with_ids(said, patients.columns["id"][unknown]))
    codes = [as_number(folded(label)) for label in inside]
    if alike := [label for label in outside if np.isin(as_number(folded(label)), codes)]:
        cells.doubt(
            f"In {column!r}, {checks.listing(alike)} may mean the same as {checks.listing(inside)}"
            f", but was taken to be outside the population {name!r}. If so, list it too."
        )


def size_notes(trial: Trial, populations: Filters) -> Iterator[str]:
    """Each population's patients by arm. One in which the arms cannot be compared is refused."""
    for name, members in trial.populations.items():
        sizes = np.bincount(trial.arm[members], minlength=2)
        way_out = f"Check the values that it asks for: {populations[name]}."
        if not sizes.any():
            raise ValueError(f"The population {name!r} has no patients. {way_out}")
        if not (sizes.all() or trial.blinded):
            raise ValueError(
                f"The population {name!r} has patients only in the arm "
                f"{trial.arm_names[sizes.argmax()]!r}, so it cannot be tested. {way_out}"
            )
        by_arm = (
            f": {sizes[0]:,} in the arm {trial.arm_names[0]!r} and {sizes[1]:,} in "
            f"{trial.arm_names[1]!r}"
        )
        yield (
            f"The population {name!r} has {sizes.sum():,} of the {len(trial):,} patients"
            f"{'' if trial.blinded else by_arm}."
        )
        if members.all():
            yield (
                f"{CAUTION}Every patient is in the population {name!r}, so its tests are those of "
                f"all patients. {way_out}"
            )
