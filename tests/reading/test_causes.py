"""A fault is named by its true cause, a label is shown as written, and a sound file passes."""

import bz2
import datetime
import gzip
import io
import zlib

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import pfsos_lib as pf
from pfsos_lib.course import example


def dated(base):
    entry = pd.to_datetime(base["entry"])
    ends = {x: entry + pd.to_timedelta(base[x], "D") for x in ("pfs_time", "os_time")}
    return base.assign(entry=entry, **ends)


def half_swapped(dates, pattern):
    """As a spreadsheet leaves them if it expects the other order."""
    return [
        x.strftime(pattern) if x.day > 12 else datetime.datetime(x.year, x.day, x.month)
        for x in pd.to_datetime(dates)
    ]


@pytest.mark.parametrize("day_first", [None, True])
def test_a_workbook_with_half_its_dates_turned_round(files, day_first):
    with pytest.raises(ValueError, match=r"In 'entry'.*swapped the day and month"):
        pf.read_trial(files / "half_swapped_dates.xlsx", day_first=day_first)


@pytest.mark.parametrize(("column", "pattern"), [("entry", "%m/%d/%y"), ("os_time", "%d.%m.%Y")])
def test_dates_turned_round_in_any_column(base, read, column, pattern):
    frame = dated(base)
    with pytest.raises(ValueError, match=f"In '{column}'.*swapped"):
        read(frame.assign(**{column: half_swapped(frame[column], pattern)}))


@pytest.mark.parametrize("shown_as", ["%d-%b-%y", "%B %d, %Y", "%Y年%m月%d日"])
def test_dates_turned_round_and_saved_as_text(base, read, shown_as):
    cells = half_swapped(base["entry"], "%d/%m/%Y")
    entry = [x if isinstance(x, str) else x.strftime(shown_as) for x in cells]
    with pytest.raises(ValueError, match="swapped the day and month"):
        read(base.assign(entry=entry))


def test_a_few_dates_turned_round_may_be_chance(base, read, doubts):
    frame = base.head(6).assign(entry=half_swapped(base["entry"][:6], "%d/%m/%Y"))
    assert "swapped" in doubts(read(frame))


@pytest.mark.parametrize("as_text", [[1], range(1, 60), range(0, 60, 2)])
def test_dates_that_are_only_typed_in_two_ways(base, read, as_base, doubts, as_text):
    base.loc[as_text, "entry"] = pd.to_datetime(base["entry"]).dt.strftime("%d/%m/%Y")
    as_base(trial := read(base))
    assert not doubts(trial)


def test_a_mistyped_year_of_entry(files, base, read, doubts):
    for settings in {}, {"time_unit": "days"}:
        with pytest.raises(ValueError, match=r"'entry' lies far .* row 19 \(found '2012-06-15'\)"):
            pf.read_trial(files / "typo_year.csv", **settings)
    assert "row 19" in doubts(pf.read_trial(files / "typo_year.csv", entry_unit="days"))
    base.loc[[3, 8], "entry"] = "2018-02-12", "2025-03-17"
    assert "rows 5, 10 " in doubts(read(base))


@pytest.mark.parametrize(
    ("patients", "mistyped", "cause"),
    [
        (8, 1, "far from all its other values in row 2 "),
        (60, 5, "far from all its other values in rows 2, 3, 4, 5, 6 "),
        (60, 20, "entry dates, which run from 2012-01-04 in row 2 to 2022-06-18 in row 61"),
    ],
)
def test_mistyped_years_are_no_question_of_units(base, read, patients, mistyped, cause):
    base.loc[: mistyped - 1, "entry"] = base["entry"].str.replace("2021", "2012")
    with pytest.raises(ValueError, match=cause):
        read(base.head(patients))


@pytest.mark.parametrize("pattern", ["%y%m%d", "%d%m%y", "%m%d%Y", "%Y%m", "%Y%j"])
def test_dates_without_separators_are_not_read_as_numbers(base, read, pattern):
    frame = base.head(30).assign(entry=pd.to_datetime(base["entry"]).dt.strftime(pattern))
    with pytest.raises(ValueError, match="'entry' seems to hold dates without separators"):
        read(frame)


def test_a_mistyped_end(base, read, doubts):
    frame = dated(base)
    frame.loc[5, "os_time"] += pd.DateOffset(years=10)
    base.loc[5, "os_time"] = 9999
    for each in frame, base:
        assert "'os_time' lies far from all its other values in row 7" in doubts(read(each))
    frame.loc[5, "pfs_time"] = pd.Timestamp("2020-12-31")
    with pytest.raises(pf.DataError, match="pfs_time is before entry in row 7"):
        read(frame)


def test_a_short_year_that_may_be_first(files, base, read, as_base):
    with pytest.raises(ValueError, match=r"where the year stands in dates like '21-.* of 'entry'"):
        pf.read_trial(files / "year_first_short.csv")
    dates = pd.to_datetime(base["entry"]).dt
    with pytest.raises(ValueError, match="where the year stands"):
        read(base.assign(entry=dates.strftime("%y%b%d")))
    as_base(read(base.assign(entry=dates.strftime("%d%b%y"))))
    assert len(read(base.assign(entry=dates.strftime("01-%b-%y")))) == 60


def test_durations_with_a_date_format(files, base, read):
    with pytest.raises(ValueError, match=r"'pfs_time'.*durations that were given a date format"):
        pf.read_trial(files / "durations_as_dates.xlsx")
    for day_zero in "1899-12-30", "1960-01-01", "1970-01-01":
        frame = base.assign(os_time=pd.to_datetime(base["os_time"], unit="D", origin=day_zero))
        for each in frame, frame.drop(columns="entry"):
            with pytest.raises(ValueError, match=r"'os_time'.*date format"):
                read(each)


def test_durations_that_a_spreadsheet_took_for_day_and_month(base, read):
    months = (base["pfs_time"] / 30.4375).map("{:.1f}".format)
    as_dates = pd.to_datetime(months + ".2026", format="%d.%m.%Y", errors="coerce")
    frame = base.assign(pfs_time=as_dates.astype(object).where(as_dates.notna(), months))
    for each in frame, frame.drop(columns="entry"):
        with pytest.raises(ValueError, match=r"'pfs_time' mixes numbers.*1\.5 into dates"):
            read(each)


def test_entry_times_with_a_date_format(base, read, doubts):
    frame = base.assign(entry=pd.to_datetime(base["id"], unit="D", origin="1899-12-30"))
    assert "'entry' holds dates of about 1900" in doubts(read(frame))


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("os_time", "1900-05-27", "is a date .*date format"),
        ("os_event", "1900-01-01", "is a date .*date format"),
        ("os_time", "2000 days", "is not a number"),
        ("os_time", "14¹", "is not a number"),
        ("entry", "44200", "is a number among dates"),
        ("entry", "2201-01-04", "is an impossible date"),
        ("entry", "2021-02-30", "is an impossible date"),
    ],
)
def test_one_cell_in_another_format(base, read, column, value, cause):
    base = base.astype(object)
    base.loc[0, column] = value
    with pytest.raises(pf.DataError, match=f"{column} {cause}.* in row 2"):
        read(base)


def test_east_asian_dates(files, base, read, as_base):
    as_base(pf.read_trial(files / "japanese_dates.csv"))
    as_base(read(base.assign(entry=pd.to_datetime(base["entry"]).dt.strftime("%Y년 %m월 %d일"))))
    content = (files / "japanese_dates.csv").read_text("utf-8").encode("shift_jis")
    with pytest.raises(pf.DataError, match="pass encoding="):
        pf.read_trial(io.BytesIO(content))
    as_base(pf.read_trial(io.BytesIO(content), encoding="shift_jis"))


@pytest.mark.parametrize(
    "pattern", ["%d января %Y", "%d-Okt-%y", "令和3年%m月%d日", "%Y-%m", "%b %Y", "%b-%y", "%d/%m"]
)
def test_dates_in_an_unknown_spelling(base, read, pattern):
    with pytest.raises(pf.DataError, match="entry is not a full date in a known spelling"):
        read(base.assign(entry=pd.to_datetime(base["entry"]).dt.strftime(pattern)))


def test_files_of_other_programs_are_named(files, base, tmp_path):
    def refused(content, kind):
        with pytest.raises(ValueError, match=kind):
            pf.read_trial(io.BytesIO(content))

    refused((files / "base.sav").read_bytes(), "an SPSS file")
    path = tmp_path / "data"
    pyreadstat.write_sav(base, str(path), compress=True)
    refused(path.read_bytes(), "an SPSS file")
    pyreadstat.write_por(base[["id", "arm"]].rename(columns=str.upper), str(path))
    refused(path.read_bytes(), "an SPSS file")
    for version in 114, 118:
        base.to_stata(path, version=version)
        refused(path.read_bytes(), "a Stata file")
    base.to_pickle(path)
    refused(path.read_bytes(), "pickle")
    refused(gzip.compress(b"X\n\0\0\0\3\0\4\3\1"), "an R data file")
    refused(base.to_html().encode(), "web page")
    for packer in gzip, bz2, zlib:
        refused(packer.compress(base.to_csv().encode()), "compressed. Unpack")
    refused(b"\1\0" * 200 + b"\0\xd8\1\0", "not text")


def test_strata_that_throw_patients_away(files, base, read, doubts):
    trial = pf.read_trial(files / "stray_strata.csv", strata="region")
    assert "only one arm, who add nothing to the tests: 2 of 60" in doubts(trial)
    assert "('America.', 'Eurpoe')" in pf.analyse_snapshot(trial).notes[0]
    by_site = pf.read_trial(files / "stray_strata.csv", strata="site")
    assert "60 of 60 (in 40 strata)" in doubts(by_site)
    frame = base.assign(a=np.where(base["id"] <= 4, "Few", "Many"), b="X")
    assert "who add little: 4 of 60 ('Few | X')" in doubts(read(frame, strata=["a", "b"]))
    assert not doubts(read(base.assign(a=base["id"] <= 5), strata="a"))


def test_a_misspelt_arm_is_not_left_out_like_a_third_arm(base, read, doubts):
    base["arm"] = base["arm"].map({0: "Placebo", 1: "X"})
    base.loc[0, "arm"] = "Placebo."
    with pytest.raises(ValueError, match="misspelt"):
        read(base)
    assert "misspelt: 1 ('Placebo.')" in doubts(read(base, experimental="X", control="Placebo"))
    base.loc[:9, "arm"] = "Low dose"
    assert not doubts(read(base, experimental="X", control="Placebo"))


def test_an_arm_is_shown_as_written(files, as_base):
    for typed in None, "Drug A 75 mg/m²", "drug a 75 mg/m2":
        as_base(trial := pf.read_trial(files / "superscript_arm.csv", experimental=typed))
        assert trial.arm_names == ("Placebo", "Drug A 75 mg/m²")


def test_a_power_is_not_one_more_digit(base, read, as_base):
    frame = base.assign(arm=base["arm"].map({0: "106 cells", 1: "10⁶ cells"}))
    as_base(trial := read(frame, experimental="10^6 cells"))
    assert trial.arm_names == ("106 cells", "10⁶ cells")


def test_a_stratum_that_only_pfs_rows_have_is_one_fault(files, read):
    frame = pd.read_csv(files / "itt_and_other_filter.csv")
    with pytest.raises(pf.DataError) as caught:
        read(frame.assign(s=np.where(frame["PARAMCD"] == "PFS", "EU", "")), strata="s")
    assert set(caught.value.problems["problem"]) == {"is missing"}


def test_other_labels_are_shown_as_written(files, read):
    frame = pd.read_csv(files / "itt_and_other_filter.csv")
    frame["USUBJID"] = frame["USUBJID"].str.replace("S-", "№")
    frame["dose"] = np.resize(["½ µg™", "Stage Ⅳ", "Stage Ⅳ", "STAGE IV"], 120)
    frame.loc[0, "USUBJID"] = frame.loc[0, "USUBJID"].replace("1", "\uff11")
    trial = read(frame.assign(site="Nº 1"), strata="dose", where={"site": "Nº 1"})
    told = " ".join(trial.reading)
    assert "'dose': '½ µg™', 'Stage Ⅳ'." in told
    assert "'STAGE IV' as 'Stage Ⅳ'" in told and "'site' is 'Nº 1'" in told
    assert trial.id[1] == "№2" and len(trial) == 60


@pytest.mark.parametrize("patients", [20, 60, 400])
def test_ordinary_trials_raise_no_alarm(read, doubts, patients):
    medians = pf.IllnessDeath.from_medians
    scenario = pf.Scenario(medians(4, 24), medians(6, 30), patients, 18, dropout=0.005)
    for seed in range(20):
        frame = scenario.draw(seed).cut(40).to_frame()
        days = (frame[["entry", "pfs_time", "os_time"]] * 30.4375).round()
        frame[days.columns] = days
        frame["entry"] = pd.to_datetime(frame["entry"], unit="D", origin="2021-01-01")
        assert not doubts(read(frame)) and not doubts(read(dated(frame)))


@pytest.mark.parametrize("name", ["adtte_interim.csv", "adtte_final.xpt", "three_looks_ia1.csv"])
def test_the_examples_raise_no_alarm(name, doubts):
    assert not doubts(pf.read_trial(example(name), experimental="Drug A", strata="REGION"))


def test_a_slow_start_of_enrolment_is_no_typing_error():
    arm = pf.IllnessDeath.from_medians(8, 22)
    frame = pf.Scenario(arm, arm, 60, 3).draw(1).to_frame()
    frame["entry"] += 6
    frame.loc[0, "entry"] = 0
    assert not [x for x in pf.read_trial(frame, time_unit="months").reading if "Check" in x]
