from dataclasses import astuple, replace

import numpy as np
import pytest

import pfsos_lib as pf
from pfsos_lib import IllnessDeath


def test_a_death_share_gives_the_known_hazards():
    arm = IllnessDeath.from_medians(5, 12, death_share=0.218158)
    np.testing.assert_allclose(astuple(arm), [0.108386, 0.030243, 0.101468], atol=1e-6)


@pytest.mark.parametrize("share", [None, 0, 0.1, 0.6])
def test_the_medians_come_back(share):
    arms = IllnessDeath.from_medians(6.5, 13, share), IllnessDeath.from_medians(9, 18, share)
    np.testing.assert_allclose(
        pf.Scenario(*arms, 100, 12).effects().iloc[:, :2], [[6.5, 9], [13, 18]]
    )


def test_by_default_both_hazard_ratios_are_constant():
    arms = IllnessDeath.from_medians(4, 12), IllnessDeath.from_medians(6, 16)
    limit = pf.asymptotics(pf.Scenario(*arms, 450, 18), pf.Schedule(300, 220))
    np.testing.assert_allclose(limit.effects()["hazard_ratio"], [4 / 6, 0.75] * 2, rtol=1e-4)


@pytest.mark.slow
def test_the_average_hazard_ratio_is_what_cox_finds():
    control = IllnessDeath(0.12, 0.01, 0.1)
    delayed = replace(control, progression=pf.Piecewise([0.12, 0.04], [3]))
    scenario = pf.Scenario(control, delayed, 40_000, 12, 0.01, 2 / 3)
    schedule = pf.Schedule(12_000, 20_000)
    implied = pf.asymptotics(scenario, schedule).effects()["hazard_ratio"]
    found = pf.analyse(scenario.draw(1), schedule).effects()["estimate"].xs("hazard ratio", level=2)
    for test, events in (("PFS", "interim"), 12_000), (("OS", "final"), 20_000):
        assert abs(np.log(found[test] / implied[test])) < 3.5 / np.sqrt(events * 2 / 9)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((13, 6.5), "swapped"),
        ((6, 6), "shorter"),
        ((0, 6), "median pfs"),
        ((5, 12, 15), "death_share"),
        ((5, 12, 0.7), "death_share under 0.616"),
    ],
)
def test_impossible_medians(given, message):
    with pytest.raises(ValueError, match=message):
        IllnessDeath.from_medians(*given)
