"""Permutation p-values in simulated trials, and the error that they give."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

import pfsos_lib as pf
from pfsos_lib.simulation import permutation
from pfsos_lib.validation import level_study
from pfsos_lib.validation.levels import PROCEDURES, TRIALS, Cell, cells

pytestmark = pytest.mark.filterwarnings("ignore:Some of the")


def simulated(cell, trials, **settings):
    return pf.simulate(*cell.design()[:2], trials, seed=1, progress=False, **settings)


@pytest.mark.parametrize(
    ("cell", "tolerance"),
    [
        (Cell(600, "2:1", 3, "effect"), 0.01),  # the formula, solved less finely
        (Cell(256, "1:2", 2, "both nulls"), 0.01),
        (Cell(40, "3:1", 3, "PFS null alone"), 4 * np.sqrt(8 / permutation.DRAWS)),  # fewer draws
    ],
)
def test_a_row_has_the_p_values_of_its_own_analysis(cell, tolerance):
    run, compared = simulated(cell, 15, p_value="permutation"), 0
    for row, p in run.p.iterrows():
        own = pf.analyse(run.trial(row), run.schedule, p_value="permutation").tests["p"]
        matters = p.notna() & ((own < 0.08) | (cell.patients > 100))
        np.testing.assert_allclose(p[matters], own[matters], rtol=tolerance)
        compared += matters.sum()
    assert compared > 10


@pytest.mark.slow
def test_the_trials_are_the_same_for_both_kinds():
    cell = Cell(128, "3:1", 3, "both nulls")
    normal, permuted = (simulated(cell, 3000, p_value=x) for x in ("normal", "permutation"))
    assert permuted.z.equals(normal.z) and "permutation p-values" in repr(permuted)
    assert permuted.with_normal_p().rates().equals(normal.rates())
    assert (permuted.rates()["either"] < normal.rates()["either"]).all()
    assert simulated(cell, 3000, p_value="permutation", n_jobs=2).p.equals(permuted.p)


def test_trials_with_little_or_no_information_have_p_values():
    scenario = replace(pf.paper.error_study(4, 8)[0], allocation=0.75)
    run = pf.simulate(scenario, pf.Schedule(1, 4), 400, seed=1, p_value="permutation")
    p, z = (x.drop(columns=[("PFS", "final")]) for x in (run.p, run.z))
    assert z.isna().any(axis=None) and p.isna().equals(z.isna())
    assert p.min(axis=None) >= 1 / 28 - 1e-9 and p.max(axis=None) <= 1


def test_no_stored_cell_exceeds_alpha():
    study = level_study()
    assert [Cell(*row[:4]) for row in study.itertuples(index=False)] == list(cells())
    nulls = study[study["truth"] != "effect"]
    assert (study["trials"] == TRIALS).all()
    # With a true error of 2.5% in every cell, one study in twenty would pass this bound.
    bound = 0.025 - ndtri(0.05 / len(nulls)) * np.sqrt(0.025 * 0.975 / TRIALS)
    assert nulls["permutation"].max() < bound < nulls["normal"].max()


@pytest.mark.slow
def test_a_stored_cell_comes_from_its_seed():
    row = level_study().set_index(list(Cell._fields)).loc[cell := Cell(128, "2:1", 2, "both nulls")]
    # Another NumPy may give other trials, so the Monte Carlo error of a difference is allowed.
    for kind, rate in cell.run(TRIALS, int(row["seed"])).items():
        assert rate == pytest.approx(row[kind], abs=4 * np.sqrt(2 * rate / TRIALS))


@pytest.mark.parametrize("dropouts", [(0.03, 0.004), (0.004, 0.03)])
@pytest.mark.slow
def test_the_error_is_held_with_unequal_dropout(dropouts, monkeypatch):
    """A scenario's arms share their dropout, so each arm is taken from a scenario of its own."""
    from pfsos_lib.simulation import batch

    scenario, schedule, _ = Cell(128, "2:1", 2, "both nulls").design()
    draw = batch.draw_batch

    def unequal(_, *arguments):
        return [draw(replace(scenario, dropout=x), *arguments)[k] for k, x in enumerate(dropouts)]

    monkeypatch.setattr(batch, "draw_batch", unequal)
    trials = 60_000
    run = pf.simulate(scenario, schedule, trials, seed=1, progress=False, p_value="permutation")
    permuted, normal = (x.rates(PROCEDURES[2])["either"].item() for x in (run, run.with_normal_p()))
    print(f"\ndropout {dropouts}: normal {normal:.2%}, permutation {permuted:.2%}")
    assert permuted < 0.025 + 3.5 * np.sqrt(0.025 * 0.975 / trials) < normal
