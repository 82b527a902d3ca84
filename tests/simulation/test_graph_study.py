"""The stored study of a graph's family-wise error, and that it is this library's."""

import numpy as np
import pandas as pd
import pytest
from graph_study import STORED, TRIALS, Cell, cells

STUDY = pd.read_csv(STORED).set_index(list(Cell._fields))


def test_every_setting_is_stored_at_full_size():
    assert list(STUDY.index) == list(cells()) and (STUDY["trials"] == TRIALS).all()


def test_permutation_p_values_hold_the_error_in_every_setting():
    assert STUDY["permutation"].max() <= 0.025 + 3.5 * np.sqrt(0.025 * 0.975 / TRIALS)


def test_the_correlation_never_lowers_the_error():
    assert (STUDY["normal"] > STUDY["normal_without_correlation"]).all()


@pytest.mark.slow
def test_fresh_trials_gain_as_much_error_from_the_correlation_as_the_stored_ones():
    cell, trials = Cell("no effect", 0.9, 300, "1:1"), 10_000
    fresh, stored = cell.run(trials, seed=100), STUDY.sort_index().loc[cell]
    found, expected = (x["normal"] - x["normal_without_correlation"] for x in (fresh, stored))
    # Each trial either gains a false claim or does not, so the difference is a binomial rate.
    assert found == pytest.approx(expected, abs=3.5 * np.sqrt(expected * (1 / trials + 1 / TRIALS)))
