import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib.course import example


@pytest.fixture
def frame():
    return pd.read_csv(example("adtte_final.csv"))


def read(source, **settings):
    return pf.read_trial(source, experimental="Drug A", **settings)


@pytest.mark.parametrize("name", ["adtte_final.csv", "adtte_final.xpt"])
def test_same_trial_as_the_plain_file(name, plain, same_patients):
    trial = read(example(name))
    same_patients(trial, plain, added_day=1)
    schedule = pf.Schedule(350, 380)
    pd.testing.assert_frame_equal(
        pf.analyse(trial, schedule).tests, pf.analyse(plain, schedule).tests
    )


@pytest.mark.parametrize(
    ("change", "added_day"),
    [
        (lambda x: x.assign(AVAL=x["AVAL"] - 1), 0),
        (lambda x: x.assign(AVAL=(x["AVAL"] / 30.4375).round(2), AVALU="MONTHS"), 1),
        (lambda x: x.assign(AVAL=x["AVAL"] / 30.4375).drop(columns="AVALU"), 1),
        (lambda x: x.assign(AVAL=x["AVAL"] / 7, AVALU="weeks").drop(columns="ADT"), 1),
        (lambda x: x.drop(columns=["AVAL", "AVALU"]), 1),
        (lambda x: x.assign(CNSR=x["CNSR"] * np.resize([1, 2, 3], len(x))), 1),
        (lambda x: x.sort_values("PARAMCD", kind="stable").rename(columns=str.lower), 1),
        (lambda x: pd.concat([x, x.iloc[::2].assign(PARAMCD="DOR", AVAL=np.nan)]), 1),
    ],
    ids=[
        "no added day",
        "months",
        "no unit",
        "no ADT",
        "no AVAL",
        "censoring codes",
        "order",
        "other parameter",
    ],
)
def test_conventions(frame, plain, same_patients, change, added_day):
    same_patients(read(change(frame)), plain, added_day)


def test_an_event_on_the_cutoff_date_counts(frame):
    row = frame[(frame["PARAMCD"] == "OS") & (frame["CNSR"] == 0)].iloc[5]
    trial = read(frame)
    on_the_day, day_before = (
        trial.cut(pd.Timestamp(row.ADT) - pd.Timedelta(x, "D"))
        .to_frame()
        .set_index("id")
        .loc[row.USUBJID]
        for x in (0, 1)
    )
    assert (on_the_day.os_event, on_the_day.os_time) == (1, row.AVAL)
    assert (day_before.os_event, day_before.os_time) == (0, row.AVAL - 1)


def test_codes_and_unit_are_asked_for(frame):
    renamed = frame.replace({"PARAMCD": {"PFS": "PFSINV"}})
    with pytest.raises(ValueError, match=r"'PFSINV'.*pfs_code="):
        read(renamed)
    assert len(read(renamed, pfs_code="PFSINV")) == 600
    with pytest.raises(ValueError, match="time_unit="):
        read(frame.drop(columns=["ADT", "AVALU"]))


def test_rows_that_do_not_pair_up_are_all_listed(frame):
    frame.loc[0, "TRT01P"] = {"Drug A": "Drug B", "Drug B": "Drug A"}[frame.loc[0, "TRT01P"]]
    frame.loc[4, "AVAL"] += 1
    frame.loc[6, "CNSR"] = -1
    frame.loc[5000] = frame.loc[8]
    with pytest.raises(pf.DataError) as caught:
        read(frame.drop(index=3))
    found = set(caught.value.problems[["row", "column"]].itertuples(index=False))
    ids = {(row, "USUBJID") for row in (2, 8, 5000)}
    assert found == {(0, "TRT01P"), (1, "TRT01P"), (4, "AVAL"), (6, "CNSR"), *ids}
