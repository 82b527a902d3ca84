import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from scenarios import BETTER, FRAIL, LESS_FRAIL, USUAL, WITH_SUBGROUPS
from scipy.stats import ks_2samp

import pfsos_lib as pf
from pfsos_lib.display.plan_text import models_by_title
from pfsos_lib.models.scenario import without_effect
from pfsos_lib.planning.sensitivity import variations

PLAIN = pf.Scenario(USUAL, BETTER, 300, 12)
NESTED, _ = WITH_SUBGROUPS["nested, 2:1"]


def subgroup(share):
    return pf.Subgroup(share, FRAIL, LESS_FRAIL)


def test_subgroups_are_nested_and_have_their_share_of_each_arm():
    trial = NESTED.draw(seed=1)
    high, top = trial.populations["high"], trial.populations["top"]
    assert not (top & ~high).any()
    assert np.bincount(trial.arm[high]).tolist() == [120, 240]
    assert np.bincount(trial.arm[top]).tolist() == [50, 100]


def test_a_patient_has_the_hazards_of_the_smallest_subgroup_and_enters_like_any_other():
    trial = replace(NESTED, patients=60_000, dropout=0).draw(seed=1)
    high, top = trial.populations["high"], trial.populations["top"]
    layers = (top, FRAIL, LESS_FRAIL), (high & ~top, USUAL, BETTER), (~high, USUAL, USUAL)
    for members, *models in layers:
        for arm, model in enumerate(models):
            who = members & (trial.arm == arm)
            error = 4 * 0.5 / np.sqrt(who.sum())
            assert np.mean(trial.pfs_time[who] > 4) == pytest.approx(
                model.pfs_survival(4), abs=error
            )
            assert np.mean(trial.os_time[who] > 9) == pytest.approx(model.os_survival(9), abs=error)
            assert ks_2samp(trial.entry[who], trial.entry[~who]).pvalue > 1e-4


def test_a_share_of_1_holds_everyone():
    whole = replace(PLAIN, subgroups={"all": subgroup(1)}).draw(seed=1).to_frame()
    assert whole.pop("all").all()
    same_arms = replace(PLAIN, control=FRAIL, experimental=LESS_FRAIL)
    pd.testing.assert_frame_equal(whole, same_arms.draw(seed=1).to_frame())


def test_dropout_of_pfs_leaves_os_as_it_was():
    large = replace(PLAIN, patients=40_000)
    both, more = (replace(large, dropout=x).draw(1) for x in (0.02, {"PFS": 0.07, "OS": 0.02}))
    np.testing.assert_array_equal(both.os_time, more.os_time)
    np.testing.assert_array_equal(both.os_event, more.os_event)
    for endpoint, hazard in ("PFS", 0.07), ("OS", 0.02):
        time, event = more.endpoint(endpoint)
        lost = np.sum(~event)
        assert lost / time.sum() == pytest.approx(hazard, rel=4 / np.sqrt(lost))


@pytest.mark.parametrize(
    ("short", "meant"), [({"OS": 0.02}, 0.02), ({"PFS": 0.02}, {"PFS": 0.02, "OS": 0}), ({}, 0)]
)
def test_a_dropout_hazard_that_is_left_out_is_the_least_possible(short, meant):
    frames = (replace(PLAIN, dropout=x).draw(1).to_frame() for x in (short, meant))
    pd.testing.assert_frame_equal(*frames)


def test_a_scenario_is_a_value():
    given = dict(reversed(list(NESTED.subgroups.items())))
    same = replace(NESTED, subgroups=given)
    given.clear()
    assert len({NESTED, same, pickle.loads(pickle.dumps(NESTED))}) == 1
    assert list(same.subgroups) == ["high", "top"]
    assert eval(repr(NESTED), vars(pf).copy()) == NESTED
    assert len(replace(NESTED, patients=1200).draw(1).population("top")) == 300


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"subgroups": {"a": subgroup(0.5), "b": subgroup(0.5)}}, "both have the share 0.5"),
        ({"subgroups": {"a": subgroup(0.003)}}, "an arm of the subgroup 'a' is empty"),
        ({"subgroups": {"arm": subgroup(0.5)}}, "a name of its own"),
        ({"subgroups": {"a": 0.5}}, "'a' must be of type Subgroup"),
        ({"subgroups": [subgroup(0.5)]}, "subgroups must be of type Mapping"),
        ({"dropout": {"PFS": 0.01, "OS": 0.02}}, "is below that of OS"),
        ({"dropout": {"pfs": 0.01}}, "each key of dropout"),
        ({"dropout": {"OS": -1}}, "dropout of OS must be"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        replace(PLAIN, **settings)


@pytest.mark.parametrize("arguments", [(0, USUAL, USUAL), (55, USUAL, USUAL), (0.5, USUAL, 0.7)])
def test_a_subgroup_checks_its_arguments(arguments):
    with pytest.raises(ValueError, match=r"(share|experimental) must be"):
        pf.Subgroup(*arguments)


@pytest.mark.slow
def test_effects_are_what_a_large_trial_estimates():
    trial, effects = replace(NESTED, patients=30_000).draw(seed=1), NESTED.effects()
    assert len(effects) == 6
    for name in "PFS", "OS in high":
        patients = trial if name == "PFS" else trial.population("high")
        time, event = patients.endpoint(name.split()[0])
        frame = pd.DataFrame({"time": time, "event": event, "arm": patients.arm})
        cox = CoxPHFitter().fit(frame, "time", "event").summary.loc["arm"]
        assert abs(np.log(effects.loc[name, "hazard_ratio"]) - cox["coef"]) < 4 * cox["se(coef)"]
        for arm, its in frame.groupby("arm"):
            alive = (
                KaplanMeierFitter().fit(its.time, its.event).predict(effects.loc[name].iloc[arm])
            )
            assert alive == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(its.event.sum()))


def test_it_prints_its_subgroups_and_dropout():
    text = " ".join(str(NESTED).split())
    assert "“high” holds 60% of all patients (240 experimental and 120 control)" in text
    assert "“top” lies within “high”, and holds 25% of all" in text
    assert "0.04 for PFS and 0.005 for OS" in text
    assert "OS in top" in text
    assert "holds 55% of" in " ".join(str(replace(PLAIN, subgroups={"a": subgroup(0.55)})).split())


def test_the_report_lists_every_model():
    assert models_by_title(PLAIN) == {"control": USUAL, "experimental": BETTER}
    models = models_by_title(NESTED)
    assert len(models) == 6
    assert models["experimental, outside high"] == USUAL
    assert models["experimental in high, outside top"] == BETTER
    assert models["control in top"] == FRAIL


def test_changed_assumptions_reach_the_subgroups():
    np.testing.assert_allclose(without_effect(NESTED).effects()["hazard_ratio"], 1)
    changed = {value: x.subgroups["top"] for _, value, x in variations(NESTED)}
    assert changed["60% of the planned"].experimental.progression.rates == pytest.approx([0.24])
    control = changed["30% of PFS events"].control
    assert control.death_without_progression == pytest.approx(0.3 * 0.38)
