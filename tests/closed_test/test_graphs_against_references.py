"""Two stored trials, and other software's tables, which are rows of the validation."""

import numpy as np
import pytest
from graph_references import stored

from pfsos_lib.validation import graphs
from pfsos_lib.validation.claims import Run


def test_every_published_table_is_met():
    verdicts = [claim.row(width=0)["verdict"] for claim in graphs.claims(Run(0, False))]
    assert verdicts == ["pass"] * 4


@pytest.mark.parametrize("name", ["subgroups", "large_subgroup"])
def test_a_stored_trial(name):
    case = stored(name)
    tests = [tuple(test.split(" | ")) for test in case.expected["tests"]]
    for key, use_correlation in ("without_correlation", False), ("with_correlation", True):
        analysis, expected = case.analysis(use_correlation), case.expected[key]
        levels = [expected["levels"][x].get(f"{y} | {z}", 0) for x, y, z in analysis.levels.index]
        np.testing.assert_allclose(analysis.levels, levels, 2e-4)  # both sides integrate
        assert analysis.rejected == expected["rejected"]
    np.testing.assert_allclose(analysis.tests.loc[tests, "z"], case.expected["z"], atol=1e-8)
    correlation = analysis.correlation.loc[tests, tests]
    np.testing.assert_allclose(correlation, case.expected["correlation"], atol=1e-8)
    is_noted = any("plain correlation" in note for note in analysis.notes)
    assert is_noted != case.expected["estimate_is_possible"]
