import re
from dataclasses import replace

import numpy as np
import pytest
from scenarios import SMALL, VARIED

import pfsos_lib as pf
from pfsos_lib import Look
from pfsos_lib.planning import pieces


@pytest.mark.parametrize("name", ["2:1", "weibull"])
def test_lines_agree_with_exact_boxes(name, monkeypatch):
    limit, names = pf.asymptotics(*VARIED[name]), ["REC/GS", "EX/GS/FIRST", "EX/FIRST"]
    exact = limit.rates(names)
    monkeypatch.setattr(pieces, "EXACT_UP_TO", 0)
    assert not limit.rates(names).equals(exact)
    np.testing.assert_allclose(limit.rates(names), exact, rtol=0, atol=2 / pieces.LINES)


@pytest.mark.parametrize("name", ["three looks", "five looks"])
def test_with_no_effect_ex_gs_errs_at_alpha(name):
    scenario, schedule = VARIED[name]
    limit = pf.asymptotics(replace(scenario, experimental=scenario.control), schedule)
    rates = limit.rates(["REC/GS", "EX/GS"], follow_futility=False)["either"]
    assert rates["EX/GS"] == pytest.approx(0.025, abs=1 / pieces.LINES) and rates["REC/GS"] < 0.024


@pytest.mark.parametrize(
    ("rival", "other_wins"),
    [
        ({"not_before": 9.6}, lambda run: run.cutoffs["b"] == 9.6),
        ({"not_after": 9.8}, lambda run: run.cutoffs["b"] == 9.8),
        ({"gap": 3.6}, lambda run: np.isclose(run.cutoffs["b"], run.cutoffs["a"] + 3.6)),
        ({"os_events": 273}, lambda run: run.events["PFS", "b"] > 300),
    ],
)
def test_a_near_tie_is_noted_with_its_chance(rival, other_wins):
    looks = [Look("a", pfs_events=150), Look("b", pfs_events=300, **rival)]
    schedule = pf.Schedule(300, 300, looks=looks)
    (note,) = pf.asymptotics(SMALL, schedule).notes
    share = np.mean(other_wins(pf.simulate(SMALL, schedule, 4000, seed=1)))
    said = int(re.search(r"nearly tie: in about (\d+)%", note)[1]) / 100
    # Counts are whole numbers, and one event is a fifth of the spread of two counts' difference.
    assert said == pytest.approx(min(share, 1 - share), abs=4 * 0.5 / np.sqrt(4000) + 0.04)


def test_a_latest_date_that_cuts_a_look_short_is_told():
    schedule = pf.Schedule(300, 400, looks=[Look("a", os_events=400, not_after=10)])
    assert "expected on its latest date" in repr(pf.asymptotics(SMALL, schedule))
    assert "In 100.0% of the trials" in repr(pf.simulate(SMALL, schedule, 20, seed=1))


def test_conditions_far_apart_need_no_note():
    looks = [Look("a", pfs_events=150, os_events=20), Look("b", pfs_events=300, not_before=80)]
    assert pf.asymptotics(SMALL, pf.Schedule(300, 300, looks=looks)).notes == ()


def test_a_target_that_is_often_missed_is_noted():
    limit = pf.asymptotics(replace(SMALL, dropout=0.05), pf.Schedule(200, 430))
    assert "430 deaths would never be reached" in " ".join(limit.notes)
