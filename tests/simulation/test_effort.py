"""A trial is over once nothing that has not won can still win."""

import numpy as np
import pytest
from random_designs import random_design

import pfsos_lib as pf
from pfsos_lib.common.labels import ENDPOINTS

pytestmark = pytest.mark.filterwarnings("ignore:Some of the .* were irregular")
MEDIANS = pf.IllnessDeath.from_medians


def plain_last_look(analysis):
    """From one trial's levels and p-values, with none of the simulation's code."""
    names, levels, p = analysis.schedule.names, analysis.levels, analysis.tests["p"]
    tests = [(h, e, names.index(x), level) for (h, e, x), level in levels.items() if level > 0]

    def first_pass(hypothesis, today):
        """The look at which it has been passed, or at which it next could be."""
        passes = [
            k
            for h, e, k, level in tests
            if h == hypothesis and (k > today or p[e, names[k]] <= level)
        ]
        return min(passes, default=np.inf)

    def can_still_win(endpoint, today):
        tested = [k for k, look in enumerate(analysis.schedule.looks) if endpoint in look.tests]
        deadline = len(names) - 1 if analysis.procedure.reopen else tested[-1]
        return today < max(first_pass("global", today), first_pass(endpoint, today)) <= deadline

    return next(x for k, x in enumerate(names) if not any(can_still_win(e, k) for e in ENDPOINTS))


@pytest.mark.parametrize("seed", range(0, 91, 3))
def test_effort_equals_a_plain_walk_through_each_trial(seed):
    design = random_design(seed)
    run = pf.simulate(design, trials=6, seed=seed)
    last = [plain_last_look(pf.analyse(run.trial(row), design)) for row in range(run.trials)]
    effort = run.effort(follow_futility=False).iloc[0]
    for column, table in ("duration", run.cutoffs), ("patients", run.patients):
        assert effort[column] == pytest.approx(np.mean([table.at[x] for x in enumerate(last)]))


def test_a_hierarchical_trial_is_over_when_pfs_fails():
    scenario = pf.Scenario(MEDIANS(8, 22), MEDIANS(8.5, 29), 900, 24, dropout=0.004)
    schedule, procedure = pf.Schedule(287, 420), pf.Procedure("REC", pfs_weight=1)
    run, limit = pf.simulate(scenario, schedule, 300, 1), pf.asymptotics(scenario, schedule)
    goes_on, cutoffs = run.outcomes(procedure)["pfs"], run.cutoffs
    assert 0 < goes_on.mean() < 0.2
    expected = cutoffs["final"].where(goes_on, cutoffs["interim"]).mean()
    assert run.effort(procedure)["duration"].item() == pytest.approx(expected)

    power, (interim, final) = limit.rates(procedure)["pfs"].item(), limit.tests["cutoff"]["OS"]
    expected = interim + power * (final - interim)
    assert limit.effort(procedure)["duration"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    "procedure", [pf.Procedure("BON", pfs_weight=1), pf.Procedure("EX/FIRST", pfs_weight=1)]
)
def test_no_trial_waits_for_a_look_with_no_alpha(procedure):
    setting = pf.Scenario(MEDIANS(8, 22), MEDIANS(12, 29), 900, 24), pf.Schedule(287, 420)
    run, limit = pf.simulate(*setting, 100, 1), pf.asymptotics(*setting)
    assert run.effort(procedure)["duration"].item() == pytest.approx(run.cutoffs["interim"].mean())
    assert limit.effort(procedure).iloc[0, 0] == pytest.approx(limit.tests["cutoff"].iloc[0])


def test_a_rejected_global_null_keeps_a_trial_open_though_nothing_has_won():
    # All of the global test's α is spent at the interim, and only OS's own test has some left.
    procedure = pf.Procedure("EX/GS/LAST", pfs_weight=0.5, spending_time=1)
    scenario = pf.Scenario(MEDIANS(6, 9), MEDIANS(7.5, 11.2), 600, 18)
    run = pf.simulate(scenario, pf.Schedule(400, 420), 200, 1)
    z = run.z["OS", "interim"]
    rows = np.flatnonzero((z > -2.25) & (z < -2.1))
    analyses = [pf.analyse(run.trial(row), run.schedule, procedure) for row in rows]
    assert any(x.global_rejected and "interim" not in x.rejected.values() for x in analyses)
    last = run._outcomes(run._layout(procedure), True, None).last_look()[rows]
    assert [run.schedule.names[k] for k in last] == [plain_last_look(x) for x in analyses]
