from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import pfsos_lib as pf


def three_patients(**changed):
    columns = {
        "arm": [0, 1, 1],
        "entry": [0.1, 0.2, 5],
        "pfs_time": [0.2, 0.1, 1],
        "pfs_event": [1, 1, 0],
        "os_time": [3, 4, 2],
        "os_event": [1, 0, 1],
    }
    return pf.Trial(**columns | changed)


def test_ties_on_the_cutoff_day_overshoot(gbcs):
    cutoff = gbcs.cutoff("PFS", 250)
    assert gbcs.date_text(cutoff) == "1990-06-21"
    assert gbcs.cut(cutoff).pfs_event.sum() == gbcs.cut("1990-06-21").pfs_event.sum() == 251


def test_round_off_loses_no_event():
    cut = three_patients().cut(0.3)  # 0.1 + 0.2 exceeds 0.3
    assert cut.pfs_event.tolist() == [True, True]
    assert cut.os_event.tolist() == [False, False]


def test_target_out_of_reach(gbcs):
    with pytest.raises(ValueError, match=r"200 deaths.*171"):
        pf.analyse(gbcs, pf.Schedule(250, 200))


def test_impossible_patients_are_all_listed():
    with pytest.raises(pf.DataError) as caught:
        three_patients(id=[7, 8, 7], pfs_time=[3.5, -1, 1], os_event=[1, 0, 2])
    found = set(caught.value.problems[["row", "column"]].itertuples(index=False))
    assert found == {(0, "pfs_time"), (1, "pfs_time"), (0, "id"), (2, "id"), (2, "os_event")}


def test_pfs_censored_and_death_seen_later_is_accepted():
    trial = three_patients()
    assert not trial.pfs_event[2] and trial.os_event[2]


def test_a_trial_cannot_be_changed_from_outside():
    time = np.array([3.0, 4, 2])
    trial = three_patients(os_time=time)
    time[0] = 99
    assert trial.os_time[0] == 3
    with pytest.raises(ValueError, match="read-only"):
        trial.os_time[0] = 99
    with pytest.raises(FrozenInstanceError):
        trial.arm = None


def test_frame_reads_back(gbcs, same_patients):
    same_patients(pf.read_trial(gbcs.to_frame()), gbcs)


def test_a_date_needs_a_dated_trial(gain):
    with pytest.raises(ValueError, match="plain numbers"):
        gain.cut("2020-01-01")
    with pytest.raises(ValueError, match="no entry times"):
        replace(gain, entry=None).cut(3)


@pytest.mark.parametrize(
    "targets", [(0, 5), (5, 2.5), ("5", 5), (True, 5), (5, np.nan), (5, np.inf)]
)
def test_bad_targets(targets):
    with pytest.raises(ValueError, match="_events must be a whole number"):
        pf.Schedule(*targets)


def test_ambiguous_cutoff_date_is_refused():
    with pytest.raises(ValueError, match=r"interim_date.*YYYY-MM-DD"):
        pf.Schedule(1, 1, interim_date="01/02/2024")
