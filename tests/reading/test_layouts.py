"""Data as people hold it: with ADSL, with progression apart from death, or in long form."""

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib.cli import main


@pytest.fixture
def adtte(files):
    """Two more patients than base.csv, who are outside the population."""
    frame = pd.read_csv(files / "no_arm.csv")
    extra = frame[frame["USUBJID"] <= 2]
    return pd.concat([frame, extra.assign(USUBJID=extra["USUBJID"] + 100)], ignore_index=True)


@pytest.fixture
def adsl(base):
    arms = [*base["arm"].map({0: "Placebo", 1: "Drug"}), "Drug", "Drug"]
    frame = pd.DataFrame({"USUBJID": [*base["id"], 101, 102], "TRT01P": arms})
    frame = frame.assign(
        ITTFL=np.where(frame["USUBJID"] < 100, "Y", "N"), SITE=frame["USUBJID"] % 3
    )
    return frame.iloc[::-1]


def test_the_arm_strata_and_population_come_from_adsl(adtte, adsl, as_base):
    with pytest.raises(ValueError, match=r"ADSL.*adsl="):
        pf.read_trial(adtte)
    as_base(pf.read_trial(adtte, adsl=adsl, where={"ittfl": "y"}))
    everyone = pf.read_trial(adtte, adsl=adsl, strata="SITE")
    assert everyone.stratum.tolist() == [str(x % 3) for x in everyone.id]
    assert "'ITTFL' is not 'Y' in 4 rows" in pf.analyse_snapshot(everyone).notes[0]
    assert len(pf.read_trial(adtte, adsl=adsl, where={"SITE": [0, 1], "ITTFL": "Y"})) == 40


def test_adsl_on_the_command_line(adtte, adsl, tmp_path, capsys):
    adtte.to_csv(tmp_path / "adtte.csv", index=False)
    adsl.to_excel(tmp_path / "adsl.xlsx", index=False)
    command = ["analyse", str(tmp_path / "adtte.csv"), "--snapshot"]
    assert main(command) == 2 and "--adsl" in capsys.readouterr().err
    assert main([*command, "--adsl", str(tmp_path / "adsl.xlsx"), "--where", "ITTFL=Y"]) == 0
    assert "-2.087" in capsys.readouterr().out


def test_files_that_do_not_belong_together(adtte, adsl):
    with pytest.raises(ValueError, match="lacks the patients '102'"):
        pf.read_trial(adtte, adsl=adsl.iloc[1:])
    with pytest.raises(ValueError, match="swapped"):
        pf.read_trial(adsl, adsl=adtte)
    with pytest.raises(ValueError, match="'TRT01P' differs"):
        pf.read_trial(adtte.assign(TRT01P="Drug"), adsl=adsl)
    with pytest.raises(ValueError, match="holds 'Y', 'N'"):
        pf.read_trial(adtte, adsl=adsl, where={"ITTFL": "yes please"})
    fewer = pf.read_trial(adtte[adtte["USUBJID"] != 7], adsl=adsl, where={"ITTFL": "Y"})
    assert "no rows in the data" in pf.analyse_snapshot(fewer).notes[0]


def progressed(base):
    return (base["pfs_event"] == 1) & (base["pfs_time"] < base["os_time"])


def test_pfs_is_derived_from_an_empty_progression_time(base, as_base):
    """As in R's myeloid."""
    frame = base[["id", "arm"]].assign(futime=base["os_time"], death=base["os_event"])
    frame["rltime"] = base["pfs_time"].where(progressed(base))
    with pytest.raises(ValueError, match="'progression_time'"):
        pf.read_trial(frame)
    roles = {"progression_time": "rltime", "os_time": "futime", "os_event": "death"}
    as_base(trial := pf.read_trial(frame, columns=roles))
    assert "PFS is derived" in " ".join(trial.reading)


def test_pfs_is_derived_from_dates_with_a_flag(base, as_base):
    last_scan = base["pfs_time"].where(progressed(base) | (base["os_event"] == 0), 0)
    frame = base.drop(columns=["pfs_time", "pfs_event"]).assign(
        progression_date=pd.to_datetime(base["entry"]) + pd.to_timedelta(last_scan, "D")
    )
    with pytest.raises(ValueError, match="every patient progressed"):
        pf.read_trial(frame)
    as_base(pf.read_trial(frame.assign(progression_event=progressed(base))))


def test_a_long_file_is_refused_with_the_options_that_read_it(base, as_base):
    """As R's colon, in which a death censors the time to recurrence."""
    recurrence = base.assign(etype=1, time=base["pfs_time"], status=progressed(base).astype(int))
    death = base.assign(etype=2, time=base["os_time"], status=base["os_event"])
    frame = pd.concat([death, recurrence])[["id", "arm", "etype", "time", "status"]]
    with pytest.raises(ValueError, match=r"'parameter'.*'time' and 'flag'.*pfs_code="):
        pf.read_trial(frame)
    roles = {"parameter": "etype", "time": "time", "flag": "status"}
    settings = {"columns": roles, "pfs_code": "1", "os_code": "2", "flag_means": "event"}
    assert "add_deaths=" in pf.analyse_snapshot(pf.read_trial(frame, **settings)).notes[0]
    as_base(pf.read_trial(frame, add_deaths="same-day", **settings))
