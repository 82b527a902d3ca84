import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import pfsos_lib as pf
from pfsos_lib.validation.software import lifelines_squared_z, scipy_z

patients = st.lists(
    st.tuples(st.integers(0, 12), st.booleans(), st.integers(0, 1)), min_size=6, max_size=60
)


def all_events(control, experimental):
    arm = [0] * len(control) + [1] * len(experimental)
    return pf.logrank(control + experimental, [1] * len(arm), arm)


def logrank_if_informative(time, event, arm):
    """The test, or None if there is no information. The library must refuse then, and only then."""
    if any(
        len(set(arm[time >= t])) == 2 and not (event & (time == t))[time >= t].all()
        for t in time[event]
    ):
        return pf.logrank(time, event, arm)
    with pytest.raises(ValueError, match="no information"):
        pf.logrank(time, event, arm)
    return None


def columns_of(rows):
    return [np.array(column) for column in zip(*rows, strict=True)]


@pytest.mark.parametrize(
    ("control", "experimental", "z"),
    [([1], [2], -1), ([0.3, 1], [0.1 + 0.2, 2], -0.654654), ([0, 2], [1, 3], -0.784465)],
    ids=["last patient at risk", "tie hidden by round-off", "event at time 0"],
)
def test_small_cases(control, experimental, z):
    assert all_events(control, experimental).z == pytest.approx(z, abs=1e-6)


def test_last_patient_at_risk_adds_no_variance():
    assert all_events([1], [2]).variance == 0.25


@pytest.mark.parametrize(
    ("time", "event", "arm", "message"),
    [
        ([1, 2], [1, 1], [1, 1], "one arm"),
        ([1, 2], [0, 0], [0, 1], "no events"),
        ([], [], [], "no events"),
        ([1, 1, 1, 1], [1, 1, 1, 1], [0, 0, 1, 1], "everyone at risk"),
        ([1, 2], [3, 4], [0, 1], "event must be 0 or 1, but holds 3, 4"),
        ([1, 2], [1, 2], [0, 1], "holds 1, 2"),
        ([1, 2], [1, 1], ["a", "b"], "arm must be 0 or 1"),
        ([1, np.nan], [1, 1], [0, 1], "time must be finite"),
        ([1, -2], [1, 1], [0, 1], "-2"),
        ([1, 2, 3], [1, 1], [0, 1], "one value a patient"),
    ],
)
def test_bad_input_names_its_cause(time, event, arm, message):
    with pytest.raises(ValueError, match=message):
        pf.logrank(time, event, arm)


@given(patients)
@example([(1, False, 0), (2, True, 1)])  # the only event comes after one arm has left
def test_agrees_with_lifelines_and_scipy_on_gridded_times(rows):
    columns = columns_of(rows)
    if (test := logrank_if_informative(*columns)) is None:
        return
    assert abs(test.z) == pytest.approx(np.sqrt(lifelines_squared_z(*columns)), abs=1e-10)
    assert test.z == pytest.approx(scipy_z(*columns), abs=1e-10)
    assert test.residuals.sum() == pytest.approx(test.score, abs=1e-10)


@given(patients, st.randoms(), st.sampled_from([1e-6, 0.1, 1 / 365.25, 86_400]))
def test_row_order_and_time_unit_do_not_matter(rows, random, unit):
    time, event, arm = columns_of(rows)
    test = logrank_if_informative(time, event, arm)
    order = random.sample(range(len(rows)), len(rows))
    other = logrank_if_informative(time[order] * unit, event[order], arm[order])
    if test is not None:
        assert other.z == test.z
        np.testing.assert_allclose(other.residuals, test.residuals[order], atol=1e-12)


def test_strata_are_tested_apart_and_pooled(gbcs):
    strata = np.array(["a", "b", "c"])[np.arange(len(gbcs)) % 3]
    pooled = pf.logrank(gbcs.os_time, gbcs.os_event, gbcs.arm, strata)
    parts = {
        x: pf.logrank(gbcs.os_time[strata == x], gbcs.os_event[strata == x], gbcs.arm[strata == x])
        for x in "abc"
    }
    assert pooled.score == pytest.approx(sum(part.score for part in parts.values()))
    assert pooled.variance == pytest.approx(sum(part.variance for part in parts.values()))
    np.testing.assert_allclose(pooled.residuals[strata == "b"], parts["b"].residuals)
