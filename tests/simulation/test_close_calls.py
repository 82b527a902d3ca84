"""With many intersections, a simulation solves few levels, and must decide as if it solved all."""

from dataclasses import replace

import numpy as np
import pytest
from engine import plainly
from scenarios import nested_design

import pfsos_lib as pf
from pfsos_lib.closed_test import close_calls
from pfsos_lib.closed_test.levels import levels_of


def with_fixed_levels(design):
    first, second, last = design.schedule.looks
    # The first is ahead of the spending function, and the second is capped at a small share.
    looks = [replace(first, level={"OS": 0.003}), replace(second, level={"OS in a": 0.01}), last]
    return replace(design, schedule=replace(design.schedule, looks=looks))


@pytest.fixture(scope="module", params=[nested_design(6), with_fixed_levels(nested_design(4))])
def analysis(request):
    return pf.analyse(request.param.scenario.draw(1), request.param)


def test_every_level_lies_within_its_bounds_at_every_step(analysis):
    levels, budget = analysis._levels.nominal, analysis._budget
    least, most = close_calls.level_bounds(budget)
    assert np.all(least[0] <= levels * (1 + 1e-12)) and np.all(levels <= most[0])
    for precision, margin in close_calls.STEPS[:3]:
        rough = levels_of(budget, analysis._correlation, precision).nominal[0]
        error = margin * close_calls.magnification(analysis._levels.spent, budget.fixed)
        assert np.all(abs(rough - levels) <= error / 2 * levels)


def test_p_values_near_their_levels_are_decided_as_by_all_levels(analysis):
    levels, random = analysis._levels.nominal, np.random.default_rng(0)
    some = random.integers(len(levels), size=(1, 60, *levels.shape[1:]))
    near = np.take_along_axis(levels[:, None], some, axis=0)[0]
    p = np.where(near > 0, near, 0.01) * random.choice(
        [0.5, 0.99, 0.999, 1.001, 1.01, 2], near.shape
    )
    quick = close_calls.rejections(p, lambda x: analysis._correlation.take(0 * x), analysis._budget)
    np.testing.assert_array_equal(quick, plainly(p, levels, analysis._budget))
    assert quick.any() and not quick[:, -1].all()


def test_graphs_that_list_their_hypotheses_in_another_order_keep_their_own_columns():
    design = nested_design(4)
    run = pf.simulate(design.scenario, design.schedule, 100, seed=1)
    graph = replace(design.procedure, use_correlation=False)
    reordered = replace(graph, alpha=dict(reversed(list(graph.alpha.items()))))
    first, second = run.outcomes(graph), run.outcomes(reordered)
    assert second.columns[0] == "OS" and second[first.columns].equals(first)
