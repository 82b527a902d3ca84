"""Two stored trials and other software's tables. The comparisons are rows of the validation."""

import numpy as np
import plain_graph as plain
import pytest

from pfsos_lib.validation import graphs
from pfsos_lib.validation.claims import Run


@pytest.mark.parametrize(
    ("claims", "rows"), [(graphs.stored_claims, 4), (graphs.published_claims, 5)]
)
def test_every_row_passes(claims, rows):
    table = [claim.row(width=0) for claim in claims(Run(0, False))]
    assert [row for row in table if row["verdict"] != "pass"] == [] and len(table) == rows


@pytest.mark.parametrize("name", ["subgroups", "large_subgroup"])
def test_only_the_impossible_estimate_gets_a_note(name):
    case = graphs.stored(name)
    is_noted = any("plain correlation" in note for note in case.analysis().notes)
    assert is_noted != case.expected["estimate_is_possible"]


def test_the_twin_repairs_an_impossible_estimate_as_the_stored_trial_has_it():
    _, schedule, graph, stored = graphs.stored("large_subgroup")
    labels = [test.split(" | ") for test in stored["tests"]]
    tests = [(name, schedule.names.index(look)) for name, look in labels]

    def by_pair(matrix):
        return {(a, b): matrix[i][j] for i, a in enumerate(tests) for j, b in enumerate(tests)}

    estimate, last = by_pair(stored["correlation"]), {name: (name, k) for name, k in tests}
    twin = plain.PlainDesign(
        dict(graph.alpha),
        graph.edges,
        {test: estimate[test, last[test[0]]] ** 2 for test in tests},
        {x: n / schedule.totals[x[0]] for x, n in zip(tests, stored["events"], strict=True)},
        computed=graph.hypotheses,
        correlation=estimate,
        of_residuals=by_pair(stored["plain_correlation"]),
    )
    found, expected = plain.levels_in(graph.hypotheses, twin), stored["with_correlation"]["levels"]
    np.testing.assert_allclose(
        [found[test] for test in tests], [expected["global"][x] for x in stored["tests"]], 2e-3
    )
