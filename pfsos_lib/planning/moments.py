"""The large-sample mean and covariance of the statistics, by quadrature.

Study time is divided into cells. Three things that one patient adds to a test each have the
form Σ over cells of a·dN + b·Y, where dN marks the patient's event and Y the time at risk:

    to the score U      a = Z − p       b = −(Z − p)·λ              (the residual)
    to the variance V   a = p(1 − p)    b = (1 − 2p)(Z − p)·λ
    to the event count  a = 1           b = 0

Here p is the experimental fraction of those at risk and λ the pooled hazard. The covariances of
all of them follow from the joint law of PFS and OS, and z is a smooth function of them.
"""

from typing import NamedTuple

import numpy as np

from ..common.labels import OS, PFS, Floats
from ..models.grid import study_times
from ..models.illness_death import IllnessDeath, progressed_and_alive
from ..models.scenario import Scenario
from ..statistics.correlation import estimate_correlation, residual_correlation
from ..statistics.logrank import standardise

CELLS = 120
_SCORE, _VARIANCE, _COUNT = range(3)


class Moments(NamedTuple):
    z: Floats  # the mean
    variance: Floats  # the limit of V
    covariance: Floats  # of the z
    estimated_correlation: Floats  # the limit of the estimator, which sets the levels
    residual_correlation: Floats  # what stands in where that is not a possible matrix
    count_covariance: Floats  # of the event counts on the limiting dates
    count_growth: Floats  # their rise per unit of calendar time


def moments(
    scenario: Scenario, cutoffs: Floats, drivers: list[int | None], cells: int = CELLS
) -> Moments:
    """`drivers` gives, for each look, the test whose event count sets its date, if any does."""
    count = 2 * len(cutoffs)
    # Patients who enter all at once still need a cell of their own, wider than round-off.
    accrual, sizes = scenario.entry.stretched(1e-8 * cutoffs[-1]), np.array(scenario.arm_sizes)
    edges = study_times(
        scenario, cutoffs[-1], cells, np.ravel(cutoffs[:, None] - accrual._corners[0])
    )
    middles = (edges[:-1] + edges[1:]) / 2
    stays = np.exp(-scenario.dropout * middles)
    entered = accrual.entered_by(cutoffs[:, None] - middles)
    entering = accrual.entering_at(cutoffs[:, None] - middles)

    joints = [_joint(m, edges, scenario.frailty) for m in (scenario.control, scenario.experimental)]
    # Axes: arm, endpoint, then (dN, Y) and cell.
    means = np.array([[_features(joint.sum(axis=1 - e)) for e in (0, 1)] for joint in joints])
    weights = _weights(means * sizes[:, None, None, None])

    def expected(observed: Floats) -> Floats:
        """Arm × test × quantity, for one patient who is observed with these probabilities."""
        terms = np.einsum("geqfs,gefs,js->gjeq", weights, means, stays * observed)
        return terms.reshape(2, count, 3)

    raw = _products(joints, weights, stays, entered)
    mean = expected(entered)
    # The arms have fixed sizes, so each varies about its own mean.
    spread = np.tensordot(sizes, raw - np.einsum("gtq,gur->gtqur", mean, mean), 1)
    totals, growth = (np.tensordot(sizes, x, 1) for x in (mean, expected(entering)))
    # The b terms sum to 0 over the arms, which leaves the expected U and V.
    score, variance = totals[:, _SCORE], totals[:, _VARIANCE]
    variance = np.where(variance > 1e-9, variance, 0)  # less is round-off where nothing happens

    effect = _first_order(score, variance, growth, drivers)
    covariance = effect @ spread.reshape(3 * count, -1) @ effect.T + np.diag(variance <= 0)
    residual_products = np.tensordot(sizes, raw, 1)[:, _SCORE, :, _SCORE]
    return Moments(
        standardise(score, variance),
        variance,
        (covariance + covariance.T) / 2,
        estimate_correlation(variance.reshape(len(cutoffs), -1), residual_products),
        residual_correlation(residual_products),
        spread[:, _COUNT, :, _COUNT],
        growth[:, _COUNT],
    )


def _joint(model: IllnessDeath, edges: Floats, frailty: float) -> Floats:
    """Pr(PFS in cell i, OS in cell k); the last row and column lie beyond the last edge."""
    free = model.pfs_survival(edges, frailty)
    alive = progressed_and_alive(model, np.minimum.outer(edges, edges), edges, frailty)
    joint = np.zeros((len(edges), len(edges)))
    joint[:-1] = np.triu(-np.diff(alive, axis=1, append=0), 1)
    np.fill_diagonal(joint, np.maximum(-np.diff(free, append=0) - joint.sum(axis=1), 0))
    return joint


def _features(mass: Floats) -> Floats:
    """E dN and E Y in each cell, from the mass along the first axis. Events fall mid-cell."""
    return np.stack([mass[:-1], _at_risk(mass)])


def _at_risk(mass: Floats) -> Floats:
    return np.cumsum(mass[:0:-1], axis=0)[::-1] + mass[:-1] / 2


def _weights(totals: Floats) -> Floats:
    """The a and b of the table above. Axes: arm, endpoint, quantity, (a, b), cell."""
    events, at_risk = totals.sum(axis=0).swapaxes(0, 1)
    at_risk = np.maximum(at_risk, 1e-300)
    p, hazard = totals[1, :, 1] / at_risk, events / at_risk
    table = [
        [[z - p, -(z - p) * hazard], [p * (1 - p), (1 - 2 * p) * (z - p) * hazard], [p**0, 0 * p]]
        for z in (0, 1)
    ]
    return np.moveaxis(np.array(table), 3, 1)


def _products(joints: list[Floats], weights: Floats, stays: Floats, entered: Floats) -> Floats:
    """E of the product of any two of one patient's terms: arm, then test × quantity twice."""
    looks, cells = entered.shape
    # The chance that cell s is seen at look j and cell t at look k, on the axes j, k, s, t. One
    # entry time and one dropout time serve both endpoints and all looks.
    seen = np.minimum(entered[:, None, :, None], entered[None, :, None, :])
    seen *= np.minimum.outer(stays, stays)
    seen_together = np.diagonal(seen, axis1=2, axis2=3)
    seen_in_order = seen * (np.tri(cells) - np.eye(cells) / 2)  # t before s, and half of t = s

    products = np.empty((len(joints), looks, 2, 3, looks, 2, 3))  # a test is (look, endpoint)
    for arm, joint in enumerate(joints):
        for e, mass in (PFS, joint.sum(axis=1)), (OS, joint.sum(axis=0)):
            within = _within_endpoint(mass, weights[arm, e], seen_in_order, seen_together)
            products[arm, :, e, :, :, e] = within
        between = _between_endpoints(joint, weights[arm], seen)
        products[arm, :, PFS, :, :, OS] = between
        products[arm, :, OS, :, :, PFS] = between.transpose(2, 3, 0, 1)
    return products.reshape(len(joints), 2 * looks, 3, 2 * looks, 3)


def _between_endpoints(joint: Floats, weights: Floats, seen: Floats) -> Floats:
    """A term of PFS times a term of OS, summed over all pairs of cells: look × quantity, twice."""
    (a_pfs, b_pfs), (a_os, b_os) = weights.transpose(0, 2, 1, 3)
    total = np.zeros((len(seen), len(seen), 3, 3))
    for of_os, mass in (a_os, joint[:, :-1]), (b_os, _at_risk(joint.T).T):
        for of_pfs, uncensored in (a_pfs, mass[:-1]), (b_pfs, _at_risk(mass)):
            for pair in np.ndindex(seen.shape[:2]):  # one pair of looks at a time fits the cache
                total[pair] += of_pfs @ (uncensored * seen[pair]) @ of_os.T
    return total.swapaxes(1, 2)


def _within_endpoint(
    mass: Floats, weights: Floats, seen_in_order: Floats, seen_together: Floats
) -> Floats:
    """The same for two terms of one endpoint, where it takes less work.

    A patient who reaches a cell was at risk throughout every earlier one, with Y = 1 and dN = 0.
    In the cell of the event dN = 1 and Y = 1/2, so Y² is 1/4 less than Y.
    """
    (a, b), (event, at_risk) = weights.swapaxes(0, 1), _features(mass)
    in_order = ((a * event + b * at_risk) @ seen_in_order @ b.T).swapaxes(1, 2)
    in_one_cell = (a[:, None] * a - b[:, None] * b / 4) * event
    together = np.einsum("qrs,jks->jqkr", in_one_cell, seen_together)
    return in_order + in_order.transpose(2, 3, 0, 1) + together


def _first_order(
    score: Floats, variance: Floats, growth: Floats, drivers: list[int | None]
) -> Floats:
    """How each z moves with the three sums of every test (the delta method)."""
    tests = np.arange(len(score))
    root = np.sqrt(np.where(variance > 0, variance, np.inf))
    effect = np.zeros((len(tests), len(tests), 3))
    effect[tests, tests, _SCORE] = 1 / root
    effect[tests, tests, _VARIANCE] = -score / (2 * root**3)
    drift = np.einsum("tuq,uq->t", effect, growth)  # of z, per unit of calendar time

    # One event more by the limiting date brings the cutoff forward by the time between events.
    for test in tests:
        driver = drivers[test // 2]
        if driver is not None and growth[driver, _COUNT] > 0:
            effect[test, driver, _COUNT] -= drift[test] / growth[driver, _COUNT]
    return effect.reshape(len(tests), -1)
