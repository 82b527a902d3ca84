"""The options of `read_trial`: a known table is written in awkward forms, and read back."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .. import Trial, read_trial
from ..common import bundle
from .claims import READ_BACK, ROUND_OFF, Claim, Run, Topic, under

_NUMBERS = ["arm", "entry", "pfs_time", "pfs_event", "os_time", "os_event"]


def claims(_: Run) -> Iterator[Claim]:
    table = pd.read_csv(bundle.path("data/reference/three_looks.csv")).head(120)
    table["entry"] -= table["entry"].min()
    for part in _text, _long, _workbook:
        yield from under(Topic.FILES, part(table))


def _read_back(text: str, table: pd.DataFrame, trial: Trial, covers: str) -> Claim:
    found = np.column_stack([getattr(trial, name) for name in _NUMBERS])
    source = "the table as pandas wrote it"
    return Claim(text, source, READ_BACK, table[_NUMBERS], found, 1e-9, ROUND_OFF, covers=covers)


def _dates(days: Any) -> Any:
    return pd.Timestamp("2020-01-02") + pd.to_timedelta(days, unit="D")


def _text(table: pd.DataFrame) -> Iterator[Claim]:
    # No day is past the 12th, and each time is like 19,500, so the file settles neither spelling.
    parts = {"year": 2020, "month": table["entry"] // 12 + 1, "day": table["entry"] % 12 + 1}
    dates = pd.to_datetime(pd.DataFrame(parts))
    weeks = {name: table[name] / 8 + 1 for name in ("pfs_time", "os_time")}
    written = table.assign(
        arm=table["arm"].map({0: "Б", 1: "Ж"}), entry=dates.dt.strftime("%d/%m/%Y"), **weeks
    ).rename(columns={"arm": "group"})
    third_arm = written.head(9).assign(id=range(1000, 1009), group="Ю")
    text = pd.concat([written, third_arm]).to_csv(
        sep=";", decimal=",", float_format="%.3f", index=False
    )
    trial = read_trial(
        io.BytesIO(text.encode("cp1251")),
        columns={"arm": "group"},
        experimental="Ж",
        control="Б",
        time_unit="weeks",
        day_first=True,
        decimal=",",
        encoding="cp1251",
    )
    yield _read_back(
        "A text file with three arms, Cyrillic labels, day-first dates, decimal commas and weeks.",
        table.assign(entry=(dates - dates.min()).dt.days, **{x: 7 * weeks[x] for x in weeks}),
        trial,
        covers="read_trial read_trial.columns read_trial.experimental read_trial.control "
        "read_trial.time_unit read_trial.day_first read_trial.decimal read_trial.encoding Trial "
        "Trial.entry",
    )
    died_first = (table["pfs_time"] == table["os_time"]) & (table["os_event"] == 1)
    written = table.assign(
        entry=table["entry"] * 86_400, pfs_event=table["pfs_event"] * ~died_first
    )
    yield _read_back(
        "A table with entry in seconds, and time to progression in place of PFS.",
        table,
        read_trial(written, time_unit="days", entry_unit="seconds", add_deaths="same-day"),
        covers="read_trial.entry_unit read_trial.add_deaths",
    )


def _long(table: pd.DataFrame) -> Iterator[Claim]:
    rows = [
        pd.DataFrame(
            {
                "USUBJID": table["id"],
                "PARAMCD": code,
                "STARTDT": _dates(table["entry"]),
                "ADT": _dates(table["entry"] + table[f"{endpoint}_time"]),
                "AVAL": table[f"{endpoint}_time"],
                "STATUS": 1 - table[f"{endpoint}_event"],
            }
        )
        for code, endpoint in (("PFSIRC", "pfs"), ("DEATH", "os"))
    ]
    counted = table["id"] % 7 > 0
    subjects = {"USUBJID": table["id"], "TRT01P": table["arm"].map({0: "Placebo", 1: "Drug"})}
    subjects["ITTFL"] = counted.map({True: "Y", False: "N"})
    subjects["AGEGR1"] = (is_old := table["id"] % 3 == 0).map({True: "65+", False: "<65"})
    trial = read_trial(
        pd.concat(rows),
        adsl=pd.DataFrame(subjects)[::-1],
        where={"ITTFL": "Y"},
        populations={"old": {"AGEGR1": "65+"}},
        pfs_code="PFSIRC",
        os_code="DEATH",
        columns={"flag": "STATUS"},
        flag_means="censored",
    )
    yield _read_back(
        "ADTTE with codes of its own, and the arm and population in ADSL.",
        table[counted],
        trial,
        covers="read_trial.adsl read_trial.where read_trial.pfs_code read_trial.os_code "
        "read_trial.flag_means",
    )
    yield _read_back(
        "A subgroup of that population.",
        table[counted & is_old],
        trial.population("old"),
        covers="read_trial.populations Trial.population",
    )


def _workbook(table: pd.DataFrame) -> Iterator[Claim]:
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as book:
        table.tail(50).to_excel(book, sheet_name="old", index=False)
        table.to_excel(book, sheet_name="new", index=False)
        book.sheets["new"].row_dimensions[5].hidden = True
    yield _read_back(
        "The second sheet of a workbook, without its hidden row.",
        table.drop(3),
        read_trial(io.BytesIO(file.getvalue()), sheet="new", hidden_rows="skip"),
        covers="read_trial.sheet read_trial.hidden_rows",
    )
