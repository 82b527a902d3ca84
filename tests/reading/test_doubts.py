"""Values that can be read in more than one way give the right result, or a question."""

import io

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf

MONTH = 30.4375


def read(frame, **settings):
    return pf.read_trial(io.BytesIO(frame.to_csv(index=False).encode()), **settings)


def days(base):
    return (pd.to_datetime(base["entry"]) - pd.Timestamp("1899-12-30")).dt.days


def in_months(base):
    months = {f"{x}_months": base[f"{x}_time"] / MONTH for x in ("pfs", "os")}
    return base.drop(columns=["pfs_time", "os_time"]).assign(**months)


def test_entry_in_seconds(files, as_base):
    with pytest.raises(ValueError, match=r"one scale.*entry_unit="):
        pf.read_trial(files / "entry_seconds.csv")
    as_base(pf.read_trial(files / "entry_seconds.csv", entry_unit="seconds"))


@pytest.mark.parametrize("time_of_day", [0, 0.4])
@pytest.mark.parametrize("durations", [in_months, lambda frame: frame])
def test_spreadsheet_serials(base, as_base, time_of_day, durations):
    serials = days(base) + time_of_day * (base["id"] % 3)
    as_base(read(durations(base).assign(entry=serials)))


@pytest.mark.parametrize(
    ("unit", "per_day"),
    [("milliseconds", 864e5), ("hours", 24), ("days", 1), ("years", 1 / 365.25)],
)
def test_entry_on_any_other_scale_is_a_question(base, as_base, unit, per_day):
    frame = base.rename(columns={"pfs_time": "pfs_days", "os_time": "os_days"})
    frame = in_months(base) if unit == "days" else frame
    frame["entry"] = (days(base) - days(base).min()) * per_day
    with pytest.raises(ValueError, match="entry_unit="):
        read(frame)
    as_base(read(frame, entry_unit=unit))


def test_entry_dates_that_dwarf_the_follow_up_are_a_question_in_any_layout(base, files):
    base.loc[:20, "entry"] = base["entry"].str.replace("2021", "1991")
    named = base.rename(columns={"pfs_time": "pfs_days", "os_time": "os_days"})
    long = pd.read_csv(files / "no_arm.csv").drop(columns="ADT")
    long = long.assign(AVAL=long["AVAL"] / MONTH, ARM=long["USUBJID"] % 2)  # but AVALU says days
    for frame in named, long:
        with pytest.raises(ValueError, match="Are they on one scale"):
            read(frame)
        assert len(read(frame, entry_unit="days")) == 60


def test_lesser_doubts_stand_among_the_analysis_notes(base):
    entry = days(base) - days(base).min()
    calendar = base.assign(entry=entry, **{x: base[x] + entry for x in ("pfs_time", "os_time")})
    assert "on the calendar" in pf.analyse(read(calendar), pf.Schedule(25, 35)).notes[0]
    assert "one scale" in pf.analyse_snapshot(read(base.assign(entry=entry * 10))).notes[0]
    assert not any(line.startswith("Check") for line in read(base).reading)


def test_progression_given_for_pfs(files, as_base):
    path = files / "death_on_censoring_day.csv"
    assert "died on the day" in pf.analyse_snapshot(pf.read_trial(path)).notes[0]
    as_base(pf.read_trial(path, add_deaths="same-day"))


def test_a_later_death_is_counted_only_on_request(base, as_base):
    who = (base["pfs_time"] == base["os_time"]) & (base["os_event"] == 1)
    base.loc[who, "pfs_time"] //= 2
    base.loc[who, "pfs_event"] = 0
    assert read(base, add_deaths="same-day").pfs_event.sum() == base["pfs_event"].sum()
    as_base(read(base, add_deaths="all"))


def test_rounded_months(files):
    z = pf.analyse_snapshot(pf.read_trial(files / "months_small.csv")).tests["z"]
    np.testing.assert_allclose(z, [-0.784465, 0.392232], atol=1e-6)


def test_one_time_rounded_in_two_units(base):
    frame = base.rename(columns={"pfs_time": "pfs_days", "os_time": "os_months"})
    trial = read(frame.assign(os_months=(frame["os_months"] / MONTH).round(1)))
    np.testing.assert_allclose(trial.os_time, base["os_time"], atol=0.05 * MONTH)


@pytest.mark.parametrize("missing", ["NA", "n/a", "NULL", ".", ".a", "#N/A", "None", "-", "\\N"])
def test_a_missing_value_is_never_a_stratum(files, missing):
    text = (files / "na_stratum.csv").read_text().replace(",NA", f",{missing}")
    with pytest.raises(pf.DataError, match="ecog is missing in rows 4,"):
        pf.read_trial(io.StringIO(text), strata="ecog")


@pytest.mark.parametrize(
    ("labels", "count"),
    [(["EU", "NA", "APAC"], 3), (["+", "-"], 2), (["none", "some"], 2), (["1", "1.0", "2"], 2)],
)
def test_labels_that_only_look_missing_or_different(base, labels, count):
    assert len(set(read(base.assign(s=np.resize(labels, 60)), strata="s").stratum)) == count


def test_na_among_words_is_missing(base):
    with pytest.raises(pf.DataError, match="s is missing"):
        read(base.assign(s=np.resize(["HIGH", "LOW", "NA"], 60)), strata="s")


def test_status_with_a_label(files, as_base):
    text = (files / "status_labels.txt").read_text()
    as_base(pf.read_trial(files / "status_labels.txt"))
    reversed_codes = text.replace("1:DEC", "0:DEC").replace("0:LIV", "1:LIV")
    as_base(pf.read_trial(io.StringIO(reversed_codes)))
    with pytest.raises(ValueError, match="contradict"):
        pf.read_trial(io.StringIO(text.replace("1:DEC", "0:DEC", 1)))


def test_row_names_of_r(files, as_base):
    text = (files / "write_table.txt").read_text()
    for separator in "\t ,;":
        as_base(pf.read_trial(io.StringIO(text.replace("\t", separator))))


def test_arm_labels_that_look_like_flags(files, base, as_base):
    with pytest.raises(ValueError, match="'N', 'T', which does not settle"):
        pf.read_trial(files / "arms_N_T.csv")
    for control, treated in ("N", "T"), ("F", "N"), ("T", "Y"):
        frame = base.assign(arm=base["arm"].map({0: control, 1: treated}))
        as_base(read(frame, experimental=treated))
    as_base(read(base.assign(arm=base["arm"].map({0: "N", 1: "Y"}))))
    as_base(read(base.assign(arm=base["arm"] == 1), experimental=True))


def test_pandas_objects_in_different_orders(base):
    with pytest.raises(ValueError, match="different indexes"):
        pf.logrank(base["os_time"].sort_values(), base["os_event"], base["arm"])
    columns = {x: base[x] for x in ("pfs_time", "pfs_event", "os_time", "os_event")}
    with pytest.raises(ValueError, match="different indexes"):
        pf.Trial(**columns, arm=base["arm"].sort_values())
    ordered = base.sort_values("os_time")
    assert pf.logrank(ordered["os_time"], ordered["os_event"], ordered["arm"]).z == pytest.approx(
        -2.087136, abs=1e-6
    )


def test_pandas_types(files, base, as_base):
    long = pd.read_csv(files / "no_arm.csv")
    long["ARM"] = long["USUBJID"].map(base.set_index("id")["arm"])
    as_base(pf.read_trial(long.astype("category")))
    as_base(pf.read_trial(long.convert_dtypes()))
    assert pf.read_trial(base.assign(id=101 + base["id"] / 1000)).id[0] == "101.001"
