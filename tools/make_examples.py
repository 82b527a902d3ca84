"""Write data/examples: simulated trials, in the layouts that people have."""

from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

import pfsos_lib as pf
from pfsos_lib.course.lessons import l15_capstone

FOLDER = Path(__file__).resolve().parents[1] / "data" / "examples"
INTERIM_DATE, FINAL_DATE = "2023-04-30", "2024-09-30"
DAYS_IN_MONTH = 30.4375


def whole_trial() -> pf.Trial:
    per_month = np.array([[0.075, 0.012, 0.075], [0.052, 0.009, 0.068]])
    control, experimental = (pf.IllnessDeath(*hazards / DAYS_IN_MONTH) for hazards in per_month)
    trial = pf.Scenario(control, experimental, 600, accrual=720, dropout=1e-4).draw(seed=1)
    return in_days(trial, "EX01")


def in_days(trial: pf.Trial, study: str, days: float = 1) -> pf.Trial:
    """With dates, ids and regions, from a trial whose unit of time has so many days."""
    assert trial.entry is not None
    return replace(
        trial,
        id=np.array([f"{study}-{number:04d}" for number in trial.id]),
        entry=np.floor(trial.entry * days),
        pfs_time=np.ceil(trial.pfs_time * days),
        os_time=np.ceil(trial.os_time * days),
        stratum=np.random.default_rng(2).choice(["Americas", "Asia", "Europe"], len(trial)),
        origin=pd.Timestamp("2021-03-01").date(),
    )


def before_cleaning(snapshot: pf.Trial) -> pf.Trial:
    """At the interim, the last three progressions were not yet in the database."""
    assert snapshot.entry is not None
    progressed = snapshot.pfs_event & ~snapshot.os_event
    latest = np.argsort(np.where(progressed, snapshot.entry + snapshot.pfs_time, 0), kind="stable")
    event = snapshot.pfs_event.copy()
    event[latest[-3:]] = False
    return replace(snapshot, pfs_event=event)


def as_adtte(trial: pf.Trial) -> pd.DataFrame:
    patients = trial.to_frame()
    parts = [
        pd.DataFrame(
            {
                "USUBJID": patients["id"],
                "TRT01P": patients["arm"].map({1: "Drug A", 0: "Drug B"}),
                "REGION": patients["stratum"],
                "PARAMCD": code.upper(),
                "STARTDT": patients["entry"].dt.date,
                "ADT": (patients["entry"] + pd.to_timedelta(patients[f"{code}_time"], "D")).dt.date,
                "AVAL": patients[f"{code}_time"].astype(int) + 1,
                "AVALU": "DAYS",
                "CNSR": 1 - patients[f"{code}_event"],
            }
        )
        for code in ("pfs", "os")
    ]
    return pd.concat(parts).sort_values("USUBJID", kind="stable")


def three_looks() -> None:
    """A second trial, run as three_looks.toml says, with a snapshot a little after each look."""
    design = pf.read_design(FOLDER / "three_looks.toml")
    assert design.scenario is not None
    trial = in_days(design.scenario.draw(seed=1), "EX02", DAYS_IN_MONTH)
    cutoffs = pf.analyse(trial, design.schedule).tests["cutoff"].iloc[::2]
    for (_, look), cutoff in cutoffs.items():
        snapshot = trial.cut(cutoff + 14)
        snapshot = before_cleaning(snapshot) if look == "IA1" else snapshot
        as_adtte(snapshot).to_csv(FOLDER / f"three_looks_{look.lower()}.csv", index=False)


def capstone() -> None:
    """Lesson 15's deliveries, each with blemishes of its own.

    The trial is the first of these in which PFS wins at IA2, and OS wins but not under Bonferroni.
    """
    schedule = l15_capstone.planned().schedule
    for seed in count():
        trial = in_days(l15_capstone.SCENARIO.draw(seed), "EX03", DAYS_IN_MONTH)
        trial = replace(trial, stratum=np.random.default_rng(seed).integers(2, size=len(trial)))
        exact, plain = (
            pf.analyse(
                trial, schedule, replace(l15_capstone.PROCEDURE, name=x), p_value="permutation"
            )
            for x in ("EX/GS", "BON/GS")
        )
        if plain.rejected == {"PFS": "IA2", "OS": None} and exact.rejected["OS"] == "final":
            break

    for (_, look), cutoff in exact.tests["cutoff"].iloc[::2].items():
        known = trial.cut(cutoff + 14)
        if look == "IA1":  # three early progressions are not yet in the database
            late = np.flatnonzero(known.pfs_event & ~known.os_event & (known.arm == 0))[:3]
            known = replace(known, pfs_event=known.pfs_event & ~np.isin(range(len(known)), late))
        if look == "final":  # the PFS rows hold the time to progression
            known = replace(
                known,
                pfs_event=known.pfs_event & ~(known.os_event & (known.pfs_time == known.os_time)),
            )
        frame = as_adtte(known)
        # Four patients were entered in error, and have rows although they were never randomised.
        strays = frame.head(8).assign(USUBJID=np.repeat([f"EX03-900{k}" for k in range(4)], 2))
        frame = pd.concat([frame, strays])
        subjects = frame.drop_duplicates("USUBJID")
        frame = frame.drop(columns=["TRT01P", "REGION"])
        path = FOLDER / l15_capstone.FILES[look]
        if look == "IA1":
            dates = {
                x: pd.to_datetime(frame[x]).dt.strftime("%d/%m/%Y") for x in ("STARTDT", "ADT")
            }
            frame.assign(**dates).to_csv(path, sep=";", index=False)
        elif look == "IA2":
            local = frame[frame["PARAMCD"] == "PFS"].copy()
            local.iloc[::9, local.columns.get_loc("CNSR")] = 0
            frame = frame.replace({"PARAMCD": {"PFS": "PFSBICR"}})
            pd.concat([frame, local]).to_excel(path, index=False)
        else:
            pyreadstat.write_xport(frame, str(path), table_name="ADTTE", file_format_version=5)
    adsl = {
        "USUBJID": subjects["USUBJID"],
        "TRT01P": subjects["TRT01P"].map({"Drug A": "Verumab", "Drug B": "Docetaxel"}),
        "ECOG": subjects["REGION"],
        "ITTFL": np.where(subjects["USUBJID"] < "EX03-9", "Y", "N"),
    }
    pd.DataFrame(adsl).to_csv(FOLDER / "capstone_adsl.csv", index=False)


def main() -> None:
    capstone()
    three_looks()
    trial = whole_trial()
    final = trial.cut(FINAL_DATE)
    plain = final.to_frame().rename(columns={"stratum": "region"})
    plain = plain.astype({"pfs_time": int, "os_time": int}).assign(entry=plain["entry"].dt.date)
    plain.to_csv(FOLDER / "plain.csv", index=False)
    plain.to_excel(FOLDER / "plain.xlsx", index=False, sheet_name="patients")
    interim = as_adtte(before_cleaning(trial.cut(INTERIM_DATE)))
    interim.to_csv(FOLDER / "adtte_interim.csv", index=False)
    as_adtte(final).to_csv(FOLDER / "adtte_final.csv", index=False)
    path = FOLDER / "adtte_final.xpt"
    pyreadstat.write_xport(as_adtte(final), str(path), table_name="ADTTE", file_format_version=5)


if __name__ == "__main__":
    main()
