"""Which column plays which role, in either layout."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ..common import checks

_PATIENT = {
    "id": ("id", "usubjid", "subjid", "patient_id", "patient", "subject_id", "subject"),
    # Planned treatment comes before actual, as an intention-to-treat analysis wants.
    "arm": ("trt01p", "trtp", "arm", "armcd", "trt01pn", "trtpn", "treatment", "trt", "group",
            "trt01a", "trta", "actarm", "trt01an", "trtan"),
    "entry": ("entry", "startdt", "startdtm", "entry_date", "entry_time", "randdt", "randdtm"),
}  # fmt: skip
PLAIN = _PATIENT | {
    f"{endpoint}_{role}": tuple(f"{endpoint}_{ending}" for ending in endings)
    for endpoint in ("pfs", "os")
    for role, endings in (
        ("time", ("time", "days", "weeks", "months", "years", "date")),
        ("event", ("event", "status", "cnsr", "censored")),
    )
}
ADTTE = _PATIENT | {
    "parameter": ("paramcd",),
    "time": ("aval",),
    "unit": ("avalu",),
    "date": ("adt", "adtm"),
    "flag": ("cnsr",),
}
# One row a patient, with progression in place of PFS.
PROGRESSION = {
    role.replace("pfs_", "progression_"): tuple(x.replace("pfs_", "progression_") for x in names)
    for role, names in PLAIN.items()
}
ROLES = PLAIN | ADTTE | PROGRESSION
LAYOUTS = {
    "one row a patient": PLAIN,
    "CDISC ADTTE": ADTTE,
    "progression and death apart": PROGRESSION,
}
# Columns that often tell apart a patient's several rows of one endpoint.
QUALIFIERS = ("parqual", "parcat1", "parcat2", "eval", "evaluator", "param", "anl01fl", "anl02fl")
_OPTIONAL = ("entry", "unit", "date", "progression_event")


def simplified(name: Any) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def known_names(given: Iterable[Any]) -> set[str]:
    usual = (name for names in ROLES.values() for name in names)
    return {simplified(name) for name in (*usual, *QUALIFIERS, *given)}


def find(header: Sequence[Any], name: Any) -> Any | None:
    """The column of this name, exactly or else once simplified."""
    alike = [column for column in header if simplified(column) == simplified(name)]
    exact = [column for column in alike if column == name]
    if len(exact) > 1 or (len(alike) > 1 and not exact):
        raise ValueError(f"More than one column is named {name!r}. Rename or remove all but one.")
    return (exact or alike or [None])[0]


def require(header: Sequence[Any], name: Any, argument: str) -> Any:
    if (column := find(header, name)) is None:
        raise ValueError(
            f"{argument} names {name!r}, but the columns are {checks.listing(header, 30)}."
        )
    return column


def layout_of(header: Sequence[Any], given: Mapping[str, str]) -> str:
    for role in given:
        checks.one_of("Each key of columns=", role, ROLES)
    possible = [name for name, roles in LAYOUTS.items() if given.keys() <= roles.keys()]
    if not possible:
        raise ValueError(
            f"columns= mixes the roles of different layouts: {checks.listing(given)}. Use those of "
            f"one: {'; or '.join(', '.join(roles) for roles in LAYOUTS.values())}."
        )
    names = set(map(simplified, header))
    telling = {
        "CDISC ADTTE": "parameter",
        "one row a patient": "pfs_time",
        "progression and death apart": "progression_time",
    }
    for layout, role in telling.items():
        if layout in possible and names & set(map(simplified, ROLES[role])):
            return layout
    return possible[0]


def guess(
    header: Sequence[Any],
    given: Mapping[str, str],
    layout_name: str | None = None,
    without: Collection[str] = (),
) -> dict[str, Any | None]:
    """Every role of the table's layout, with its column or None."""
    layout = LAYOUTS[layout_name or layout_of(header, given)]
    long = layout is ADTTE
    layout = {role: names for role, names in layout.items() if role not in without}
    found = {x: require(header, name, "columns=") for x, name in given.items() if x not in without}
    free = [column for column in header if column not in found.values()]
    for role in layout.keys() - found.keys():
        # The plain file's own name comes first.
        names = layout[role] if long else (role, *layout[role])
        found[role] = next((x for name in names if (x := find(free, name)) is not None), None)
    return {role: found[role] for role in layout}


def assign(
    header: Sequence[Any], given: Mapping[str, str], blinded: bool = False
) -> dict[str, Any]:
    """The roles that have a column; an error if one that is needed has none."""
    roles = guess(header, given, without=["arm"] if blinded else [])
    optional = [*_OPTIONAL, *(["id"] if "parameter" not in roles else [])]
    if roles.get("date") is not None and roles["entry"] is not None:
        optional.append("time")
    if missing := [role for role, name in roles.items() if name is None and role not in optional]:
        raise ValueError(
            f"No column was found for {', '.join(missing)}. The columns are "
            f"{checks.listing(header, 30)}. Name them with columns={{{missing[0]!r}: ...}}."
            + _other_ways(missing, given)
        )
    found = {role: name for role, name in roles.items() if name is not None}
    if len(set(found.values())) < len(found):
        raise ValueError(f"columns= gives one column two roles: {dict(given)}. Name another.")
    return found


def _other_ways(missing: list[str], given: Mapping[str, str]) -> str:
    said = ""
    if "arm" in missing:
        said += " If the arm is in a subject-level file such as ADSL, pass that file as adsl=."
        said += " A blinded forecast needs no arm."
    if "pfs_time" in missing and "pfs_event" not in given:
        said += (
            " If the file has one row for each patient and endpoint, name the roles 'parameter' "
            "(the column that tells the endpoints apart), 'time' and 'flag' in columns=, and pass "
            "pfs_code= and os_code=. If it has the time of progression in place of PFS, name the "
            "role 'progression_time'."
        )
    return said
