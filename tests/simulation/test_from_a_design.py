"""A design fixes what is simulated, and what the result's tables mean."""

from dataclasses import replace

import pandas as pd
import pytest
from scenarios import EARLY, SMALL, THREE

import pfsos_lib as pf

OWN = pf.Procedure("EX/GS", alpha=0.05, pfs_weight=0.5, spending=pf.pocock)
DESIGN = pf.Design(THREE, OWN, SMALL)


@pytest.fixture(scope="module")
def run():
    return pf.simulate(DESIGN, trials=300, seed=1)


@pytest.fixture(scope="module")
def from_parts():
    return pf.simulate(SMALL, THREE, 300, 1)


@pytest.mark.parametrize(
    "method", ["rates", "rates_by_look", "standard_errors", "effort", "irregularities", "outcomes"]
)
def test_methods_default_to_the_designs_procedure(run, from_parts, method):
    expected = getattr(from_parts, method)(OWN)
    for given in (), ("ex/gs",), (OWN,):
        pd.testing.assert_frame_equal(getattr(run, method)(*given), expected)


def test_a_name_takes_the_designs_settings(run, from_parts):
    bonferroni = replace(OWN, name="BON")
    assert run.rates(["BON", OWN]).equals(from_parts.rates([bonferroni, OWN]))
    assert not run.rates("BON").equals(from_parts.rates("BON"))
    assert run.differences().equals(from_parts.differences(OWN, bonferroni))


@pytest.mark.parametrize("name", ["EX/GS", "BON"])
def test_other_settings_never_hide_under_a_bare_name(run, from_parts, name):
    other = pf.Procedure(name)
    assert run.rates(other).index.tolist() == [repr(other)]
    assert (run.rates(other).to_numpy() == from_parts.rates(other).to_numpy()).all()


def test_the_result_keeps_its_design(run, from_parts):
    assert run.design == DESIGN and from_parts.design is None
    assert pf.simulate(SMALL, replace(DESIGN, scenario=None), 5).design == DESIGN
    assert pf.simulate(DESIGN, THREE, 5, p_value="normal").design == DESIGN


def test_the_designs_p_value_applies():
    run = pf.simulate(replace(DESIGN, p_value="permutation"), trials=20, seed=1)
    assert run.p.equals(pf.simulate(SMALL, THREE, 20, 1, p_value="permutation").p)
    assert run.with_normal_p().design == DESIGN


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        ((DESIGN, EARLY), {}, "design fixes schedule"),
        ((replace(SMALL, patients=600), DESIGN), {}, "design fixes scenario"),
        ((DESIGN,), {"p_value": "permutation"}, "design fixes p_value"),
        ((replace(DESIGN, scenario=None),), {}, "no scenario"),
        ((DESIGN, 500), {}, "trials=500"),
        ((SMALL,), {}, "schedule"),
    ],
)
def test_refusals(given, settings, message):
    with pytest.raises(ValueError, match=message):
        pf.simulate(*given, **settings)
