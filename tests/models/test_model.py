from dataclasses import astuple, replace

import numpy as np
import pytest
from scenarios import BASE, RAMP, STEPS, WEIBULL
from scipy.integrate import quad

import pfsos_lib as pf

PATIENTS = 200_000


@pytest.mark.parametrize("frailty", [0, 0.5])
@pytest.mark.parametrize("model", [BASE.control, pf.IllnessDeath(0.2, 0.1, 0.3), WEIBULL, STEPS])
def test_drawn_times_follow_the_curves(model, frailty):
    trial = pf.Scenario(model, model, PATIENTS, 1, frailty=frailty).draw(1)
    times = np.array([0.5, 2.5, 6, 12])
    for drawn, curve in (trial.pfs_time, model.pfs_survival), (trial.os_time, model.os_survival):
        seen = np.mean(drawn[:, None] > times, axis=0)
        np.testing.assert_allclose(seen, curve(times, frailty), atol=4.5 * 0.5 / np.sqrt(PATIENTS))


def test_weibull_os_curve_against_plain_quadrature():
    def progressed_at(u):
        return WEIBULL.pfs_survival(u) * 0.2 * 0.6 * u**-0.4 * np.exp(-0.1 * (5**1.3 - u**1.3))

    exact = WEIBULL.pfs_survival(5) + quad(progressed_at, 0, 5)[0]
    assert WEIBULL.os_survival(5) == pytest.approx(exact, abs=1e-5)  # 300 cells, second order


def test_accrual_allocation_and_dropout():
    immortal = pf.IllnessDeath(1e-12, 0, 0)
    trial = pf.Scenario(immortal, immortal, PATIENTS, RAMP, 0.1, allocation=0.25).draw(1)
    error = 4.5 * 0.5 / np.sqrt(PATIENTS)
    assert trial.arm.sum() == PATIENTS / 4
    assert np.mean(trial.entry < 4) == np.mean(trial.entry < 6) == pytest.approx(4 / 34, abs=error)
    assert np.mean(trial.os_time > 10) == pytest.approx(np.exp(-1), abs=error)


def test_frailty_rescales_the_same_patients():
    plain, frail = (replace(BASE, dropout=0, frailty=x).draw(5) for x in (0, 0.1))
    np.testing.assert_array_equal(plain.entry, frail.entry)
    np.testing.assert_allclose(plain.pfs_time / frail.pfs_time, plain.os_time / frail.os_time)


def test_patients_who_never_die_are_censored():
    cured = pf.IllnessDeath(pf.Piecewise([0.5, 0], [2]), 0, 0)
    trial = pf.Scenario(cured, cured, 100, 5).draw(1)
    assert not trial.os_event.any() and 0 < trial.pfs_event.sum() < 100


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pf.IllnessDeath(-0.1, 0.1, 0.1), "progression.*-0.1"),
        (lambda: pf.IllnessDeath(0, 0, 0.1), "both 0"),
        (lambda: pf.Piecewise([1, 2], [0, 3]), "breaks"),
        (lambda: pf.Piecewise([1, 2, 3], [3, 2]), "must rise"),
        (lambda: pf.Weibull(1, 0), "shape"),
        (lambda: pf.PiecewiseAccrual([1, 2], [1]), "one rate for each"),
        (lambda: replace(BASE, control=(0.1, 0.1, 0.1)), "IllnessDeath"),
        (lambda: replace(BASE, allocation=2), "allocation"),
        (lambda: replace(BASE, patients=2, allocation=0.1), "arm empty"),
        (lambda: replace(BASE, patients=10**12), "5,000,000"),
        (lambda: BASE.draw(-1), "seed"),
        (lambda: pf.paper.power_study(5), "model"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("scans_stop", [False, True])
def test_fit_recovers_the_hazards(scans_stop):
    scenario = replace(pf.paper.power_study(4)[0], patients=PATIENTS)
    trial = scenario.draw(1).cut(30)
    if scans_stop:
        last_scan = np.random.default_rng(2).exponential(5, len(trial))
        trial = replace(
            trial,
            pfs_time=np.minimum(trial.pfs_time, last_scan),
            pfs_event=trial.pfs_event & (trial.pfs_time <= last_scan),
        )
    fit = pf.fit_hazards(trial)
    # The rarest transition is seen more than 10,000 times an arm.
    np.testing.assert_allclose(astuple(fit.control), astuple(scenario.control), rtol=4.5 / 100)
    np.testing.assert_allclose(
        astuple(fit.experimental), astuple(scenario.experimental), rtol=4.5 / 100
    )
    assert fit.scenario(patients=100).control == fit.control


def test_fit_needs_follow_up_after_progression(gain):
    with pytest.raises(ValueError, match="after a progression"):
        pf.fit_hazards(replace(gain, pfs_time=gain.os_time, pfs_event=gain.os_event))
