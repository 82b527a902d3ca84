"""An argument answers its own question, and overrules nothing that the file settles in silence."""

import io

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf

MONTH = 30.4375


@pytest.fixture
def assessors(files):
    return pd.read_csv(files / "two_assessors.csv")


@pytest.fixture
def central(assessors):
    return assessors[assessors["PARQUAL"] != "INVESTIGATOR"].drop(columns="PARQUAL")


def test_a_flags_name_is_not_overruled_by_the_answer_for_another(files, as_base, doubts):
    with pytest.raises(ValueError, match=r"column 'os_status' does not.*flag_means='censored'"):
        pf.read_trial(files / "two_flag_meanings.csv")
    as_base(trial := pf.read_trial(files / "two_flag_meanings.csv", flag_means="censored"))
    assert "not applied to 'pfs_event'" in doubts(trial)


@pytest.mark.parametrize("answer", ["event", "censored"])
def test_flags_whose_names_differ_keep_them(base, read, as_base, answer):
    frame = base.assign(os_cnsr=1 - base["os_event"]).drop(columns="os_event")
    as_base(read(frame, flag_means=answer))


@pytest.mark.parametrize(("name", "answer"), [("os_death", "censored"), ("alive", "event")])
def test_other_names_that_settle_a_flag(base, read, as_base, name, answer):
    flags = base[["pfs_event", "os_event"]]
    if answer == "censored":
        base = base.assign(pfs_event=1 - flags["pfs_event"])
    else:
        base = base.assign(os_event=1 - flags["os_event"])
    frame = base.rename(columns={"pfs_event": "pfs_status", "os_event": name})
    as_base(read(frame, columns={"os_event": name}, flag_means=answer))


@pytest.mark.parametrize("name", ["without_event", "non_censored", "not_dead", "dead_or_alive"])
def test_names_that_only_seem_to_settle_a_flag(base, read, name):
    with pytest.raises(ValueError, match=f"'{name}' does not settle"):
        read(base.rename(columns={"os_event": name}), columns={"os_event": name})


def test_an_answer_against_every_name_is_applied_with_a_note(base, read, as_base, doubts):
    assert not doubts(read(base, flag_means="event"))
    base[["pfs_event", "os_event"]] = 1 - base[["pfs_event", "os_event"]]
    as_base(trial := read(base, flag_means="censored"))
    assert "applied to 'pfs_event', 'os_event', against" in doubts(trial)


@pytest.mark.parametrize("answer", ["event", "censored"])
def test_one_answer_for_two_flags_of_opposite_meaning(files, read, doubts, answer):
    frame = pd.read_csv(files / "two_flag_meanings.csv").rename(columns={"pfs_event": "pfs_status"})
    said = doubts(read(frame, flag_means=answer))
    assert "censoring in the other" in said and "add_deaths" not in said


def test_a_unit_named_on_one_column_only(files, base, read, doubts):
    assert "different units" in doubts(pf.read_trial(files / "one_unit_named.csv"))
    trial = pf.read_trial(files / "one_unit_named.csv", time_unit="years")
    assert not doubts(trial)
    np.testing.assert_allclose([trial.pfs_time, trial.os_time], base[["pfs_time", "os_time"]].T)
    assert not doubts(read(base.drop(columns="entry").rename(columns={"os_time": "os_days"})))


@pytest.mark.parametrize("layout", ["plain", "long"])
def test_a_unit_named_for_entry_or_for_durations_alone(
    base, central, read, as_base, doubts, layout
):
    if layout == "plain":
        bare, start = base, base.pop("entry")
        in_days = base.rename(columns={"pfs_time": "pfs_days", "os_time": "os_days"})
    else:
        start = central["STARTDT"]
        in_days = central.drop(columns=["STARTDT", "ADT"]).assign(AVAL=central["AVAL"] - 1)
        bare = in_days.drop(columns="AVALU")
    weeks = (pd.to_datetime(start) - pd.Timestamp("2021-01-01")).dt.days / 7

    named, role = bare.assign(entry_weeks=weeks), {"entry": "entry_weeks"}
    assert "durations state no unit" in doubts(read(named, columns=role))
    as_base(trial := read(named, columns=role, time_unit="days"))
    assert not doubts(trial)

    assert "Entry states no unit" in doubts(read(in_days.assign(entry=weeks)))
    as_base(trial := read(in_days.assign(entry=weeks), entry_unit="weeks"))
    assert not doubts(trial) and not doubts(read(in_days.assign(entry=(weeks * 7).round())))


def test_one_time_unit_for_columns_in_two(base, read, doubts):
    assert "different units" in doubts(read(base.assign(pfs_time=base["pfs_time"] / 7)))
    with pytest.raises(pf.DataError, match="different units, or swapped"):
        read(base.assign(os_time=base["os_time"] / 7), time_unit="days")


def test_time_unit_is_for_the_column_that_states_none(base, read, as_base):
    frame = base.rename(columns={"os_time": "os_days"}).assign(pfs_time=base["pfs_time"] / MONTH)
    as_base(read(frame, time_unit="months"))
    with pytest.raises(ValueError, match="contradicts the name of the column 'os_days'"):
        read(frame.rename(columns={"pfs_time": "pfs_months"}), time_unit="months")


def test_time_unit_is_for_the_rows_that_state_none(central, read, as_base, doubts):
    frame = central.drop(columns="ADT").astype({"AVAL": float})
    with pytest.raises(pf.DataError, match="AVALU is not days"):
        read(frame.assign(AVALU="HOURS", AVAL=frame["AVAL"] * 24))
    with pytest.raises(ValueError, match="contradicts the column 'AVALU'"):
        read(frame.assign(AVALU="HOURS"), time_unit="days")
    named = frame.drop(columns="AVALU").rename(columns={"AVAL": "weeks"})
    assert "against" in doubts(read(named, columns={"time": "weeks"}, time_unit="days"))
    is_pfs = frame["PARAMCD"] == "PFS"
    frame.loc[is_pfs, "AVAL"] /= 7
    frame.loc[is_pfs, "AVALU"] = ""
    as_base(read(frame, time_unit="weeks"))


def test_time_unit_is_not_that_of_study_days(central, read):
    first = pd.Timestamp("2021-01-01")
    days = {x: (pd.to_datetime(central[x]) - first).dt.days for x in ("STARTDT", "ADT")}
    frame = central.assign(**days, AVAL=central["AVAL"] / MONTH).drop(columns="AVALU")
    trial = read(frame, time_unit="months")
    assert (trial.time_unit, trial.os_time[0]) == ("days", 149)


def test_entry_unit_hides_no_doubt(base, read, doubts):
    days = (pd.to_datetime(base.pop("entry")) - pd.Timestamp("2021-01-01")).dt.days
    settings = {"columns": {"entry": "entry_days"}, "time_unit": "days"}
    assert not doubts(read(base.assign(entry_days=days), entry_unit="days", **settings))
    said = doubts(read(base.assign(entry_days=days), entry_unit="months", **settings))
    assert "applied to 'entry_days', against" in said and "one scale" in said


def test_entry_beside_durations_in_two_units(base, read, as_base, doubts):
    days = (pd.to_datetime(base["entry"]) - pd.Timestamp("2021-01-01")).dt.days
    frame = base.assign(entry=days / 7, pfs_days=base["pfs_time"], os_weeks=base["os_time"] / 7)
    frame = frame.drop(columns=["pfs_time", "os_time"])
    assert "entry was taken to be in days" in doubts(read(frame))
    as_base(read(frame, entry_unit="weeks"))


def test_decimal_is_for_the_column_that_leaves_it_open(base, read, doubts):
    frame = base.drop(columns=["pfs_time", "os_time"]).assign(
        pfs_months=(base["pfs_time"] / MONTH).map("{:.3f}".format),
        os_days=(base["os_time"] + 500).map("{:,}".format).str.replace(",", "."),
    )
    trial = read(frame, decimal=",")
    np.testing.assert_allclose(trial.pfs_time, base["pfs_time"])
    np.testing.assert_allclose(trial.os_time, base["os_time"] + 500)
    assert "not applied to 'pfs_months'" in doubts(trial)


def test_day_first_does_not_settle_the_year(files, base, read, doubts):
    answers = {"day_first": True, "time_unit": "days", "entry_unit": "days"}
    assert "where the year stands" in doubts(
        pf.read_trial(files / "year_first_short.csv", **answers)
    )
    dates = pd.to_datetime(base["entry"]).dt.strftime("%d/%m/%Y")
    with pytest.raises(pf.DataError, match="not a full date with the month first"):
        read(base.assign(entry=dates), day_first=False)


def test_an_encoding_meant_for_the_other_file(central):
    arms = central[["USUBJID", "TRT01P"]].drop_duplicates().replace("Drug A", "Drög")
    data = central.drop(columns="TRT01P").to_csv(index=False)

    def read(saved_as):
        adsl = io.BytesIO(arms.to_csv(index=False).encode(saved_as))
        return pf.read_trial(io.StringIO(data), adsl=adsl, encoding="cp1252")

    assert read("utf-8-sig").arm_names[1] == read("cp1252").arm_names[1] == "Drög"
    assert "looks like UTF-8" in " ".join(read("utf-8").reading)
    assert "looks like UTF-8" not in " ".join(read("cp1252").reading)


def test_a_filter_that_is_not_about_the_population(files, read, doubts):
    path = files / "itt_and_other_filter.csv"
    said = doubts(pf.read_trial(path, where={"ANL01FL": "Y"}))
    assert "'ITTFL' is not 'Y' in 8 rows" in said
    assert "where={'ANL01FL': 'Y', 'ITTFL': 'Y'}" in said
    frame = pd.read_csv(path).assign(FASFL=lambda x: np.where(x["USUBJID"] == "S-1", "N", "Y"))
    assert not doubts(read(frame, where={"ANL01FL": "Y", "ittfl": "Y"}))
    assert "'ITTFL': '1'}" in doubts(read(frame.replace({"ITTFL": {"Y": "1", "N": "0"}})))


@pytest.mark.parametrize("of_os", ["", "NA", "Not Applicable", "INVESTIGATOR"])
def test_a_qualifier_that_only_pfs_rows_have(assessors, read, as_base, doubts, of_os):
    frame = assessors.fillna(of_os)
    with pytest.raises(pf.DataError, match=r"or where=\{'PARQUAL': 'CENTRAL'\}"):
        read(frame)
    as_base(trial := read(frame, where={"PARQUAL": "CENTRAL"}))
    assert ("not applied to the rows of 'OS'" in doubts(trial)) == (of_os == "INVESTIGATOR")


def test_a_filter_that_loses_rows_is_named_as_the_cause(assessors, read):
    with pytest.raises(ValueError, match=r"where=\{'PARAMCD': 'PFS'\} leaves no rows of 'OS'"):
        read(assessors, where={"PARAMCD": "PFS"})
    lacking = (assessors["USUBJID"] == "S-3") & (assessors["PARQUAL"] == "CENTRAL")
    with pytest.raises(pf.DataError, match=r"only one of PFS and OS among those that where=.*S-3"):
        read(assessors[~lacking], where={"PARQUAL": "CENTRAL"})
    assessors.loc[assessors["PARAMCD"] == "OS", "PARQUAL"] = ["SITE", "REGISTRY"] * 30
    with pytest.raises(ValueError, match="'PARQUAL' holds 'SITE', 'REGISTRY'"):
        read(assessors, where={"PARQUAL": "CENTRAL"})
