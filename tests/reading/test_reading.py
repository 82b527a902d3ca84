"""Files as people save them give the clean result, or a message that names the cause."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib.course import example
from pfsos_lib.reading import rows

TEXT = example("plain.csv").read_text()
TIMES = ["pfs_time", "os_time"]


@pytest.fixture
def frame():
    return pd.read_csv(example("plain.csv"))


def read(content, **settings):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    return pf.read_trial(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **settings
    )


def dated(frame, pattern):
    return frame.assign(entry=pd.to_datetime(frame["entry"]).dt.strftime(pattern))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(TEXT.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(TEXT.replace(",", "\t").encode("utf-16"), id="UTF-16 with tabs"),
        pytest.param(TEXT.encode("utf-16-be"), id="UTF-16 unmarked"),
        pytest.param(TEXT.replace("Europe", "Österreich").encode("cp1252"), id="code page"),
        pytest.param("sep=;\r\n" + TEXT.replace(",", ";").replace("\n", "\r\n"), id="semicolons"),
        pytest.param(TEXT.replace("\n", "\r"), id="old line ends"),
        pytest.param(TEXT.replace(",", " , "), id="padding"),
        pytest.param(TEXT.replace("0001,", "0001\0\0,"), id="NUL padding"),
        pytest.param(TEXT.replace(",", "  "), id="spaces"),
        pytest.param(TEXT.upper().replace("PFS_TIME", "PFS Time"), id="letter case"),
        pytest.param(
            "Trial EX01, final\n\n" + TEXT.replace("\n", "\n,,,\n", 3) + "\n\n", id="title"
        ),
    ],
)
def test_ways_of_saving(content, plain, same_patients):
    same_patients(read(content), plain)


@pytest.mark.parametrize(
    "pattern",
    [
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d%b%Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%Y-%m-%dT09:30:00Z",
    ],
)
def test_date_spellings(frame, pattern, plain, same_patients):
    same_patients(read(dated(frame, pattern)), plain)


@pytest.mark.parametrize(
    "words", [("no", "Yes"), ("FALSE", "TRUE"), ("N", "y"), ("0.0", "1.0"), ("censored", "Event")]
)
def test_flag_spellings(frame, words, plain, same_patients):
    same_patients(read(frame.assign(os_event=frame["os_event"].map(dict(enumerate(words))))), plain)


def test_decimal_commas(gain, same_patients):
    same_patients(read(gain.to_frame().to_csv(sep=";", decimal=",", index=False)), gain)


@pytest.mark.parametrize(("mark", "decimal"), [(",", "."), (".", ",")])
def test_thousands_are_asked_about(frame, plain, same_patients, mark, decimal):
    frame[TIMES] = frame[TIMES].map(lambda days: f"{days:,}".replace(",", mark))
    with pytest.raises(ValueError, match="decimal="):
        read(frame)
    same_patients(read(frame, decimal=decimal), plain)


def test_thousands_typed_as_text_among_numbers_are_asked_about(frame):
    frame["os_time"] = frame["os_time"].map(lambda x: x if x < 1000 else f"{x / 1000:.3f}")
    with pytest.raises(ValueError, match="decimal="):
        pf.read_trial(frame)


def test_excel(frame, plain, same_patients, tmp_path):
    same_patients(pf.read_trial(example("plain.xlsx")), plain)
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"note": ["read me"]}).to_excel(book, sheet_name="about")
        frame.to_excel(book, sheet_name="final", startrow=2, startcol=1, index=False)
        frame.head().to_excel(book, sheet_name="draft", index=False)
    with pytest.raises(ValueError, match=r"'final', 'draft'.*sheet="):
        pf.read_trial(path)
    same_patients(pf.read_trial(path, sheet="final"), plain)


def test_times_as_dates_or_in_months(frame, plain, same_patients):
    entry = pd.to_datetime(frame["entry"])
    as_dates = frame.assign(**{x: entry + pd.to_timedelta(frame[x], "D") for x in TIMES})
    same_patients(pf.read_trial(as_dates), plain)
    same_patients(read(as_dates), plain)
    frame[TIMES] = (frame[TIMES] / 30.4375).round(2)
    with pytest.raises(ValueError, match="time_unit="):
        read(frame)
    same_patients(read(frame, time_unit="months"), plain)
    same_patients(
        read(frame.rename(columns={"pfs_time": "PFS (months)", "os_time": "os_months"})), plain
    )


@pytest.mark.parametrize(
    ("change", "asked", "answer"),
    [
        (
            lambda x: x.assign(arm=x["arm"].map({0: "B", 1: "A"})),
            "experimental=",
            {"experimental": "a"},
        ),
        (lambda x: x.assign(arm=x["arm"] + 1), "experimental=", {"experimental": 2}),
        (lambda x: x.rename(columns={"arm": "group"}), "experimental=", {"experimental": 1}),
        (
            lambda x: x.rename(columns={"os_event": "os_status"}),
            "flag_means=",
            {"flag_means": "event"},
        ),
        (
            lambda x: x.rename(columns={"os_time": "T"}),
            "columns=",
            {"columns": {"os_time": "T"}, "time_unit": "days"},
        ),
    ],
)
def test_what_is_open_is_asked(frame, plain, same_patients, change, asked, answer):
    with pytest.raises(ValueError, match=asked):
        read(change(frame))
    same_patients(read(change(frame), **answer), plain)


def test_a_column_of_ones_own_needs_its_unit_and_meaning(frame):
    with pytest.raises(ValueError, match="time_unit="):
        read(frame.rename(columns={"os_time": "T"}), columns={"os_time": "T"})
    with pytest.raises(ValueError, match="flag_means="):
        read(frame.rename(columns={"os_event": "censdead"}), columns={"os_event": "censdead"})


def test_day_against_month_is_never_guessed(frame):
    unclear = dated(frame[pd.to_datetime(frame["entry"]).dt.day <= 12], "%d/%m/%Y")
    with pytest.raises(ValueError, match="day_first="):
        read(unclear)
    assert read(unclear, day_first=True).origin != read(unclear, day_first=False).origin
    with pytest.raises(ValueError, match="where the year stands"):
        read(dated(frame, "%y/%m/%d"))


def test_a_placebo_arm_settles_the_other(frame, plain, same_patients):
    same_patients(read(frame.assign(arm=frame["arm"].map({0: "Placebo", 1: "X-12"}))), plain)


def test_two_of_three_arms(frame):
    frame["arm"] = np.resize(["low", "high", "placebo"], len(frame))
    with pytest.raises(ValueError, match="experimental= and control="):
        read(frame, experimental="high")
    trial = read(frame, experimental="high", control="placebo")
    assert len(trial) == 400 and "Rows of other arms left out: 200 ('low')." in trial.reading


def test_every_fault_is_reported_at_once_by_line(frame):
    frame = frame.astype(object)
    faults = {
        (0, "pfs_time"): "",
        (1, "os_time"): "abc",
        (2, "entry"): "2021-02-30",
        (3, "pfs_event"): 2,
        (4, "pfs_time"): -1,
        (5, "pfs_time"): 9999,
        (6, "arm"): "NA",
        (7, "id"): frame.loc[8, "id"],
        (8, "id"): frame.loc[8, "id"],
        (9, "arm"): 7,
    }
    for place, value in faults.items():
        frame.loc[place] = value
    with pytest.raises(pf.DataError) as caught:
        read("A title\n" + frame.to_csv(index=False))
    found = set(caught.value.problems[["row", "column"]].itertuples(index=False))
    assert found == {(row + 3, column) for row, column in faults}
    assert "os_time is not a number in row 4 (found 'abc')" in str(caught.value)


@pytest.mark.parametrize("codes", [(3, 4), (1, 2)])
def test_flags_that_are_not_flags_show_their_values(frame, codes):
    with pytest.raises(ValueError, match="holds '{}', '{}'".format(*codes)):
        read(frame.assign(os_event=frame["os_event"].map(dict(enumerate(codes)))))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (TEXT.split("\n")[0], "no patients"),
        (TEXT.replace("region", "os_time"), "More than one column"),
        (TEXT.replace("Asia", "Asia,East", 1), "have more"),
        (TEXT.replace("Asia", '"Asia', 1), "quotation mark"),
        (bytes(range(256)) * 4, "not text"),
        (b"PK\x03\x04 cut short", "xlsx"),
        (b"\xd0\xcf\x11\xe0 old", "xls"),
        (example("adtte_final.xpt").read_bytes()[:-3], "cut short"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value[:12],
)
def test_broken_files(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_missing_file(tmp_path):
    with pytest.raises(ValueError, match=re.escape(str(tmp_path / "none.csv"))):
        pf.read_trial(tmp_path / "none.csv")


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(rows.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="200 MB"):
        pf.read_trial(tmp_path / "huge.csv")
    monkeypatch.setattr(rows, "MAX_ROWS", 599)
    for name in ("plain.csv", "plain.xlsx", "adtte_final.xpt"):
        with pytest.raises(ValueError, match="limit of 599 rows"):
            pf.read_trial(example(name))


def test_the_callers_frame_is_left_alone(frame):
    before = frame.copy()
    trial = pf.read_trial(frame.set_index("id"), strata="region")
    pf.read_trial(frame)
    pd.testing.assert_frame_equal(frame, before)
    assert trial.id[0] == "EX01-0001" and len(set(trial.stratum)) == 3
