"""What docs/method.md says of cases that no lesson shows."""

import numpy as np
import pytest

import pfsos_lib as pf
from pfsos_lib.course.lessons.older_copies.covariance import twin_of
from pfsos_lib.course.lessons.older_copies.patient import FOLLOW_UP, MODEL, outlook

HAZARDS = 0.2, 0.1, 0.1


def correlation(model, accrual, schedule, row=0, column=3):
    limit = pf.asymptotics(pf.Scenario(model, model, 1600, accrual), schedule)
    return limit.correlation.iloc[row, column]


def test_two_curves_do_not_determine_the_correlation():
    models, months = (pf.IllnessDeath(*HAZARDS), twin_of(*HAZARDS)), np.arange(30)
    for curve in pf.IllnessDeath.pfs_survival, pf.IllnessDeath.os_survival:
        assert np.allclose(*(curve(x, months) for x in models), atol=0.005)  # the twin's 30 steps
    first, second = (correlation(x, 32, pf.Schedule(625, 950)) for x in models)
    assert second > first + 0.05


@pytest.mark.slow
def test_the_error_holds_for_arms_with_equal_curves_and_other_hazards():
    arms = pf.Scenario(pf.IllnessDeath(*HAZARDS), twin_of(*HAZARDS), patients=600, accrual=32)
    run = pf.simulate(arms, pf.Schedule(235, 355), trials=20_000, seed=4, progress=False)
    error, spread = (x("EX/LAST")["either"].item() for x in (run.rates, run.standard_errors))
    assert abs(error - 0.025) < 4 * spread


def test_the_formula_for_the_covariance():
    m0, m1 = outlook()
    s = np.linspace(0, FOLLOW_UP, len(m0))
    jumps = MODEL.death_without_progression * (1 - m0) + MODEL.progression * (m1 - m0)
    events = (1 - MODEL.pfs_survival(FOLLOW_UP)) * (1 - MODEL.os_survival(FOLLOW_UP))
    by_formula = np.trapezoid(MODEL.pfs_survival(s) * jumps, s) / np.sqrt(events)
    dated = pf.Schedule(500, 500, interim_date=FOLLOW_UP, final_date=FOLLOW_UP + 1)
    assert by_formula == pytest.approx(correlation(MODEL, 1e-6, dated, 0, 1), abs=0.001)


def test_spending_first_loses_with_a_late_effect_and_gains_with_a_waning_one():
    late = pf.IllnessDeath(0.044, 0.013, 0.05)
    waning = pf.IllnessDeath(0.044, 0.008, pf.Piecewise([0.032, 0.065], breaks=[12]))
    gains = []
    for treated in late, waning:
        scenario = pf.Scenario(pf.IllnessDeath(0.074, 0.013, 0.054), treated, 720, 24, 0.004)
        power = pf.asymptotics(scenario, pf.Schedule(300, 400)).rates(["EX/LAST", "EX/FIRST"])["os"]
        gains.append(power["EX/FIRST"] - power["EX/LAST"])
    assert gains[0] < -0.01 and gains[1] > 0
