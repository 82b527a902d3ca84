"""What a user has set in another library, or expects of Python, holds here too."""

import copy
import pickle
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from random_designs import random_design
from scenarios import EARLY, SMALL, THREE
from scipy.optimize import brentq

import pfsos_lib as pf
from pfsos_lib.analysis.effects import effect_table
from pfsos_lib.simulation import simulate
from pfsos_lib.statistics.cut import cut_at


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_any_joblib_backend_gives_the_same_trials(backend, monkeypatch):
    expected, shares = pf.simulate(SMALL, THREE, 1000, seed=1), []
    monkeypatch.setattr(simulate, "_BATCHES_PER_TASK", 1)  # for several rounds of tasks
    with joblib.parallel_config(backend=backend):
        run = pf.simulate(SMALL, THREE, 1000, seed=1, n_jobs=2, progress=shares.append)
    assert run.z.equals(expected.z)
    assert len(shares) == 11 and shares[-1] == 1


def trial_of(time, event, arm, stratum=None):
    columns = {"pfs_time": time, "pfs_event": event, "os_time": time, "os_event": event}
    return pf.Trial(arm=arm, stratum=stratum, **columns)


def hazard_ratio(trial):
    return effect_table({"all": cut_at(trial, None)}).loc["OS", "all", "hazard ratio"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("small_arm", [0, 1])
@pytest.mark.parametrize("places", [(0, 1, 2, 6), (0, 2, 3), (1,), (0, 1, 2, 3, 30)])
def test_a_strong_effect_in_a_small_arm_has_its_hazard_ratio(places, small_arm):
    arm = (np.isin(np.arange(100), places) == small_arm).astype(int)
    share = arm[::-1].cumsum()[::-1] / np.arange(100, 0, -1)

    def score(ratio):
        return np.sum(arm - ratio * share / (ratio * share + 1 - share))

    found = hazard_ratio(trial_of(np.arange(1.0, 101), np.ones(100, bool), arm))
    assert found["estimate"] == pytest.approx(brentq(score, 1e-6, 1e6), rel=1e-3)
    assert found["lower"] < found["estimate"] < found["upper"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("event", "arm", "stratum"),
    [
        ([1, 0, 1, 0], [0, 1, 0, 1], None),  # no events in one arm
        ([1, 1, 1, 1], [0, 0, 1, 1], None),  # one arm's events all come after the other has gone
        ([1, 1, 1, 1], [0, 1, 0, 1], ["a", "a", "b", "b"]),  # the same, in each stratum
    ],
)
def test_no_finite_estimate_gives_no_number(event, arm, stratum):
    assert hazard_ratio(trial_of([1, 2, 3, 4], event, arm, stratum)).isna().all()


def test_looks_equal_the_same_looks_as_a_tuple():
    paper = pf.Schedule(1, 2)
    looks = tuple(paper.looks)
    assert paper.looks == looks and looks == paper.looks and hash(paper.looks) == hash(looks)
    assert (paper.looks != looks) is False
    # The schedules still differ, since only the paper's insists on the order of its looks.
    assert paper != pf.Schedule(1, 2, looks=looks) and paper != replace(paper, time_unit="days")


def test_inputs_follow_pythons_rules_for_equality():
    values = []
    for design in map(random_design, range(6)):
        scenario, schedule, procedure = design.scenario, design.schedule, design.procedure
        values += [design, scenario, scenario.control, scenario.entry, schedule, schedule.looks]
        values += [*schedule.looks, schedule.looks[0].futility, procedure, procedure.spending]
    values += [pf.Piecewise([1, 2], [3]), pf.Weibull(1, 2), EARLY, EARLY.looks, (*EARLY.looks,)]
    for one in values:
        for twin in copy.deepcopy(one), pickle.loads(pickle.dumps(one)):
            assert one == twin and hash(one) == hash(twin)
        for other in [*values, None]:
            assert (one == other) is (other == one) is not (one != other)
            assert one != other or hash(one) == hash(other)


@pytest.mark.parametrize("documented", [pf.LogRank, pf.logrank, pf.Simulation.p_value])
def test_help_on_p_value_points_to_p(documented):
    assert "`p`" in documented.__doc__


def answers():
    trial, schedule = pf.load_gbcs(), pf.Schedule(250, 160)
    analysis = pf.analyse(trial, schedule, "EX/GS", p_value="permutation")
    run, limit = pf.simulate(SMALL, THREE, 50, 1), pf.asymptotics(SMALL, EARLY)
    strata = np.where(np.arange(len(trial)) % 2, "odd", "even")
    test = pf.logrank(trial.os_time, trial.os_event, trial.arm, strata)
    tables = analysis.effects(), run.effort("EX/GS"), limit.rates("EX/GS"), pf.paper.table_3()
    printed = [repr(x) for x in (trial, analysis, run, limit, test, pf.fit_hazards(trial))]
    return [x.to_csv() for x in tables], printed, analysis._repr_html_(), analysis.to_dict()


@pytest.fixture(scope="module")
def usual_answers():
    return answers()


SETTINGS = {
    "pandas 3": lambda: pd.option_context("mode.copy_on_write", True, "future.infer_string", True),
    "short tables": lambda: pd.option_context(
        *("display.max_rows", 2, "display.max_columns", 2, "display.max_colwidth", 6),
        *("display.width", 20, "display.multi_sparse", False),
    ),
    "few digits": lambda: pd.option_context("display.precision", 1),
    "own format": lambda: pd.option_context("display.float_format", "{:.0f}".format),
    "chopped": lambda: pd.option_context("display.chop_threshold", 0.5),
    "numpy's printing": lambda: np.printoptions(precision=1, threshold=2, legacy="1.25"),
    "numpy's errors": lambda: np.errstate(divide="raise", over="raise", invalid="raise"),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_global_settings_change_no_answer(name, usual_answers):
    with SETTINGS[name]():
        assert answers() == usual_answers
