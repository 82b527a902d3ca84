"""The dates of a forecast: blinding, the schedule's conditions, and what is refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from forecast_study import as_of_visits
from scenarios import IN_HIGH, WITH_SUBGROUPS
from scipy.stats import gamma, kstest

import pfsos_lib as pf
from pfsos_lib.common import bundle

ARM = pf.IllnessDeath.from_medians
SCENARIO = pf.Scenario(ARM(6, 16, 0.15), ARM(9, 22, 0.15), 600, 18)
WHOLE = SCENARIO.draw(1)
ENROLLING, ENROLLED = WHOLE.cut(12), WHOLE.cut(20)
TWO_LOOKS = pf.Schedule(480, 400)


def one_look(**conditions):
    return pf.Schedule(480, 400, looks=[pf.Look("final", **conditions)])


def cutoffs(trial, schedule, **settings):
    return pf.forecast(trial, schedule, **{"draws": 200, "seed": 1} | settings).cutoffs


def test_shuffling_the_arms_changes_nothing_unless_they_are_read():
    shuffled = replace(ENROLLING, arm=np.random.default_rng(1).permutation(ENROLLING.arm))
    settings = {"patients": 600, "draws": 100, "seed": 1}
    first, second = (pf.forecast(x, TWO_LOOKS, **settings) for x in (ENROLLING, shuffled))
    assert first.cutoffs.equals(second.cutoffs) and str(first) == str(second)
    assert first.plot().png(40) == second.plot().png(40) and not first.trial.arm.any()
    unblinded = [cutoffs(x, TWO_LOOKS, **settings, blinded=False) for x in (ENROLLING, shuffled)]
    assert not unblinded[0].equals(unblinded[1])


@pytest.mark.parametrize("arm", [None, "masked", ["A", "B", "C"] * 200], ids=str)
def test_a_blinded_file_needs_no_arm_and_cannot_be_analysed(arm):
    frame = ENROLLED.to_frame().drop(columns="arm")
    trial = pf.read_trial(frame if arm is None else frame.assign(arm=arm), blinded=True)
    assert cutoffs(trial, TWO_LOOKS).equals(cutoffs(ENROLLED, TWO_LOOKS))
    for compares_arms in (
        lambda: pf.analyse(trial.cut(19), pf.Schedule(100, 100)),
        lambda: pf.analyse_snapshot(trial),
        lambda: pf.fit_hazards(trial),
        lambda: pf.forecast(trial, TWO_LOOKS, blinded=False),
    ):
        with pytest.raises(ValueError, match="blinded"):
            compares_arms()


def test_each_condition_of_a_look_is_obeyed_draw_by_draw():
    def final(**conditions):
        return cutoffs(ENROLLING, one_look(**conditions), patients=600)["final"]

    deaths, progressions = final(os_events=300), final(pfs_events=470)
    middle = deaths.median()
    assert 0.05 < (deaths > progressions).mean() < 0.95
    assert final(os_events=300, pfs_events=470).equals(np.maximum(deaths, progressions))
    assert final(os_events=300, not_after=middle).equals(deaths.clip(upper=middle))
    assert final(os_events=300, not_before=middle).equals(deaths.clip(lower=middle))
    assert (final(os_events=300, date=40) == 40).all()
    assert np.allclose(final(follow_up=9) - final(follow_up=2), 7)
    looks = [pf.Look("IA", os_events=300), pf.Look("final", os_events=301, gap=6)]
    both = cutoffs(ENROLLING, pf.Schedule(480, 400, looks=looks), patients=600)
    assert both["IA"].equals(deaths.rename("IA")) and np.allclose(both["final"] - deaths, 6)


def test_the_last_entry_has_the_spread_of_a_poisson_process_with_an_unknown_rate():
    waits = cutoffs(ENROLLING, one_look(follow_up=0), patients=600, draws=2000)["final"] - 12
    entry, random = np.sort(ENROLLING.entry), np.random.default_rng(2)
    half = (len(entry) - 1) // 2
    rate = gamma(len(entry) - half - 0.5, scale=1 / (12 - entry[half])).rvs(20_000, random)
    assert kstest(waits, gamma(600 - len(entry)).rvs(20_000, random) / rate).pvalue > 0.001


def test_who_has_progressed_matters_though_os_is_the_same():
    alive = ~ENROLLED.os_event
    well = replace(
        ENROLLED,
        pfs_event=ENROLLED.pfs_event & ~alive,
        pfs_time=np.where(alive, ENROLLED.os_time, ENROLLED.pfs_time),
    )
    known = {"blinded": False, "scenario": SCENARIO}
    ill, later = (cutoffs(x, one_look(os_events=300), **known)["final"] for x in (ENROLLED, well))
    assert later.quantile(0.05) > ill.quantile(0.95)


def test_an_unknown_state_is_drawn_given_that_the_patient_is_alive():
    """All were last scanned at entry, and are alive at month 10. PFS can have no more events."""
    arm, n = pf.IllnessDeath(0.2, 0.01, 0.1), 400
    columns = {"pfs_time": np.full(n, 1e-6), "os_time": np.full(n, 10.0)}
    none = np.zeros(n, dtype=bool)
    columns |= {"pfs_event": none, "os_event": none}
    trial = pf.Trial(arm=np.arange(n) % 2, entry=np.zeros(n), **columns)
    settings = {"blinded": False, "scenario": pf.Scenario(arm, arm, n, 1), "lost_after": 3}
    result = pf.forecast(trial, pf.Schedule(1, 200), draws=1, seed=1, **settings)
    assert result.standing["followed, state unknown"] == n and result.never_reached.all()
    dates = cutoffs(trial, one_look(os_events=200), **settings)["final"]
    left = pd.Series(arm.os_survival(dates) / arm.os_survival(10))  # the 200th of 400 uniforms
    assert abs(left.mean() - 201 / 401) < 4 * left.sem()


def test_the_silent_go_on_from_their_last_contact_until_they_count_as_lost():
    silence = np.resize([0, 1, 2, 8], 600) * ~ENROLLED.os_event
    time = np.maximum(ENROLLED.os_time - silence, 0.01)
    seen = ENROLLED.pfs_event & (ENROLLED.pfs_time <= time)
    trial = replace(
        ENROLLED, os_time=time, pfs_time=np.minimum(ENROLLED.pfs_time, time), pfs_event=seen
    )
    lost = {}
    for after in 0.5, 3, 9:
        result = pf.forecast(
            trial, one_look(os_events=200), lost_after=after, alive_today=False, draws=50, seed=1
        )
        assert result.standing["lost"] == np.sum(ENROLLED.os_time - time > after)
        assert result.standing.sum() == 600 and (result.cutoffs >= 20).all(axis=None)
        lost[after] = result
    assert "Check:" in str(lost[0.5]) and "Check:" not in str(lost[9])
    medians = [x.dates().loc["final", "median"] for x in lost.values()]
    assert medians[0] > medians[1] > medians[2]


@pytest.mark.parametrize("at_once", [True, False])
def test_the_recent_deaths_show_whether_the_silent_are_alive(at_once):
    """The living are seen every three months. Complete data are the yardstick."""
    errors = []
    for seed in range(15):
        complete = SCENARIO.draw(seed).cut(20)
        known = as_of_visits(complete, 20, deaths_at_once=at_once)
        settings = {"draws": 50, "seed": 1, "lost_after": 6}
        right, found = (pf.forecast(x, TWO_LOOKS, **settings) for x in (complete, known))
        wrong = pf.forecast(known, TWO_LOOKS, alive_today=not at_once, **settings)
        errors.append([(x.cutoffs - right.cutoffs)["final"].median() for x in (found, wrong)])
        assert f"alive_today={at_once}" in str(wrong) and not right.alive_today
    as_found, if_wrong = np.abs(np.median(errors, axis=0))
    assert as_found < if_wrong / 3 and if_wrong > 2


def test_censoring_both_endpoints_at_the_last_visit_moves_no_look():
    visit = (20 - ENROLLED.entry) // 2 * 2 + 0.001
    seen_today = np.flatnonzero(~ENROLLED.pfs_event)[0]
    visit[seen_today] = ENROLLED.os_time[seen_today]
    os_time = np.where(
        ENROLLED.os_event,
        ENROLLED.os_time,
        np.maximum(visit, ENROLLED.pfs_time * ENROLLED.pfs_event),
    )
    pfs_time = np.where(ENROLLED.pfs_event, ENROLLED.pfs_time, os_time)
    known = replace(ENROLLED, os_time=os_time, pfs_time=pfs_time)
    assert np.allclose(*(cutoffs(x, TWO_LOOKS, lost_after=6) for x in (known, ENROLLED)))


def test_one_early_loss_from_the_scans_does_not_end_them_all():
    """No silence is yet long enough for a loss, but a death after censored PFS shows one."""
    event, time = ENROLLING.pfs_event.copy(), ENROLLING.pfs_time.copy()
    place = np.flatnonzero(ENROLLING.os_event)[0]
    event[place], time[place] = False, time[place] / 2
    trial = replace(ENROLLING, pfs_event=event, pfs_time=time)
    assert np.isfinite(cutoffs(trial, TWO_LOOKS, patients=600, lost_after=12).median()).all()


def test_a_date_that_alone_sets_today_is_named():
    time = ENROLLED.os_time.copy()
    time[place := np.flatnonzero(~ENROLLED.os_event)[7]] += 5
    (note,) = pf.forecast(replace(ENROLLED, os_time=time), TWO_LOOKS, draws=5).notes
    assert note.startswith("Check: today") and str(ENROLLED.id[place]) in note


def test_a_target_in_a_subgroup_is_covered_while_patients_still_enter():
    scenario, held = WITH_SUBGROUPS["effect outside only"][0], []
    for seed in range(60):
        trial = scenario.draw(seed)
        result = pf.forecast(trial.cut(9), IN_HIGH, patients=600, draws=100, seed=seed)
        lower, _, upper = result.dates().loc["final"]
        held.append(lower <= trial.cutoff("OS in high", 130) <= upper)
    assert np.mean(held) > 0.9 - 3 * np.sqrt(0.09 / 60)


def test_a_target_that_may_never_be_reached_gets_that_chance():
    leaky = replace(SCENARIO, dropout=0.02).draw(1).cut(24)
    result = pf.forecast(leaky, pf.Schedule(400, 590), draws=300, seed=1)
    assert result.never_reached["final"] == 1 and np.isinf(result.dates().loc["final"]).all()
    assert "In all of the 300 draws, the final look never" in " ".join(str(result).split())
    chances = []
    for deaths in range(380, 470, 10):
        result = pf.forecast(leaky, one_look(os_events=deaths), draws=300, seed=1)
        chances.append(result.never_reached["final"])
        assert np.isinf(result.dates().loc["final", "upper"]) == (chances[-1] > 0.05)
        assert ("never" in str(result)) == (chances[-1] > 0)
    assert chances == sorted(chances) and any(0.05 < x < 0.5 for x in chances)
    assert result.plot().png(30)
    capped = pf.forecast(leaky, one_look(os_events=590, not_after=50), draws=50, seed=1)
    assert (capped.dates() == 50).all(axis=None) and "latest date" in str(capped)


def test_a_past_look_has_the_cutoff_that_analyse_gives_it():
    result = pf.forecast(ENROLLED, pf.Schedule(200, 400), draws=20, seed=1)
    assert dict(result.past) == {"interim": WHOLE.cutoff("PFS", 200)}
    assert list(result.dates().index) == ["final"] and "already past" in str(result)
    assert "reported without delay" in str(result)


def test_dates_are_those_of_the_numbers():
    trial = pf.load_gbcs().cut("1988-12-31")
    result = pf.forecast(trial, pf.Schedule(250, 160), patients=686, draws=50, seed=1)
    as_text = result.dates(as_dates=True).astype(str)
    assert as_text.equals(result.dates().map(trial.date_text))
    assert all(date in str(result) for date in as_text.to_numpy().ravel())


def test_a_drawn_seed_gives_the_same_draws_again():
    first = pf.forecast(ENROLLED, TWO_LOOKS, draws=20)
    assert first.cutoffs.equals(cutoffs(ENROLLED, TWO_LOOKS, draws=20, seed=first.seed))


def test_open_enrolment_is_taken_from_the_design_or_noted():
    assert "patients=" in " ".join(pf.forecast(ENROLLING, TWO_LOOKS, draws=5).notes)
    design = pf.Design(TWO_LOOKS, "EX/LAST", replace(SCENARIO, patients=650))
    assert pf.forecast(ENROLLING, design, draws=5).patients == 650
    paused = pf.forecast(WHOLE.cut(22), design, draws=5)
    assert paused.patients == 600 and "plans for 650" in paused.notes[0]


@pytest.mark.parametrize(
    ("trial", "settings", "message"),
    [
        (WHOLE.cut(2), {"patients": 600}, "too few events to fit"),
        (WHOLE, {}, "Every look is already past"),
        (ENROLLED, {"patients": 500}, "600 patients are already enrolled"),
        (ENROLLED, {"scenario": SCENARIO}, "blinded=False"),
        (ENROLLED, {"given": {"ORR": {"interim": 0.1}}}, "blinded=False"),
        (ENROLLED, {"draws": 0}, "draws"),
        (ENROLLED, {"lost_after": -1}, "lost_after"),
        (ENROLLED, {"blinded": "no"}, "blinded"),
        (replace(ENROLLED, entry=None), {}, "entry"),
        (ENROLLED.to_frame(), {}, "read_trial"),
        (pf.load_gbcs().cut("1988-12-31"), {"blinded": False, "scenario": SCENARIO}, "unit"),
    ],
)
def test_what_cannot_be_forecast_is_refused_with_its_cause(trial, settings, message):
    with pytest.raises(ValueError, match=message):
        pf.forecast(trial, TWO_LOOKS, **settings)


def test_the_stored_study_meets_its_target_and_is_what_the_manual_says():
    study = pd.read_csv(bundle.path("data/results/forecast_study.csv"))
    constant = study[study["truth"].str.startswith("hazard ratios")]
    assert len(constant) == 6 and constant["coverage"].between(0.85, 0.95).all()
    manual = bundle.path("docs/forecasts.md").read_text("utf-8").replace("−", "-")
    for _, rows in study.groupby("truth"):
        cells = (
            f"{100 * x.coverage:.1f}% | {x.median_error:+.1f} | {x.median_width:.1f}"
            for x in rows.itertuples()
        )
        assert " | ".join(cells) in manual
