"""The large-sample mean and covariance of the statistics, by quadrature.

Study time is divided into cells. Three things that one patient adds to a test each have the
form Σ over cells of a·dN + b·Y, where dN marks the patient's event and Y the time at risk:

    to the score U      a = Z − p       b = −(Z − p)·λ              (the residual)
    to the variance V   a = p(1 − p)    b = (1 − 2p)(Z − p)·λ
    to the event count  a = 1           b = 0

Here p is the experimental fraction of those at risk and λ the pooled hazard, both in the test's
population. The covariances of all these terms follow from each cohort's joint distribution of PFS
and OS, and z is a smooth function of their sums.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.hypotheses import endpoint_of, population_of
from ..common.labels import ENDPOINTS, OS, PFS, Counts, Floats
from ..models.cohorts import Cohort
from ..models.grid import study_times
from ..models.illness_death import IllnessDeath, progressed_and_alive
from ..models.scenario import Scenario
from ..statistics.correlation import estimate_correlation, residual_correlation
from ..statistics.logrank import standardise

CELLS = 120
_QUANTITIES = 3
_SCORE, _VARIANCE, _COUNT = range(_QUANTITIES)


class Moments(NamedTuple):
    z: Floats  # the mean
    variance: Floats  # the limit of V
    covariance: Floats  # of the z
    estimated_correlation: Floats  # the limit of the estimator, which sets the levels
    residual_correlation: Floats  # what stands in where that is not a possible matrix
    count_covariance: Floats  # of the event counts on the limiting dates
    count_growth: Floats  # their rise per unit of calendar time


def moments_of(
    scenario: Scenario,
    hypotheses: Sequence[str],
    cutoffs: Floats,
    drivers: list[int | None],
    cells: int = CELLS,
) -> Moments:
    """Of these hypotheses' tests, look by look.

    `drivers` gives, for each look, the test whose event count sets its date, if any does.
    """
    # Patients who enter all at once still need a cell of their own, wider than round-off.
    accrual = scenario.entry.stretched(1e-8 * cutoffs[-1])
    edges = study_times(
        scenario, cutoffs[-1], cells, np.ravel(cutoffs[:, None] - accrual._corners[0])
    )
    middles = (edges[:-1] + edges[1:]) / 2
    entered = accrual.entered_by(cutoffs[:, None] - middles)
    entering = accrual.entering_at(cutoffs[:, None] - middles)
    # The chance of staying in the trial, and then by endpoint that of still being followed for it.
    dropout = scenario._dropout
    stays = np.exp(-dropout["OS"] * middles)
    followed = np.exp([(dropout["OS"] - dropout[e]) * middles for e in ENDPOINTS])

    cohorts, populations = scenario._cohorts, list(dict.fromkeys(map(population_of, hypotheses)))
    sizes = np.array([cohort.size for cohort in cohorts])
    joints = [_joint(cohort.model, edges, scenario.frailty) for cohort in cohorts]
    means = np.array([_features(joint) for joint in joints])
    # Axes: cohort, endpoint, term, (a, b), cell. Each population has its three terms in turn.
    weights = np.concatenate([_weights(cohorts, x, means) for x in populations], axis=2)
    terms = _terms_of(hypotheses, populations, len(cutoffs))  # by test and quantity

    def expected(observed: Floats) -> Floats:
        """Cohort × test × quantity, for one patient who is observed with these probabilities."""
        found = np.einsum(
            "geqfs,gefs,js->gjeq", weights, means * followed[:, None], stays * observed
        )
        return found.reshape(len(cohorts), -1)[:, terms]

    products = np.tensordot(sizes, _products(joints, means, weights, stays, followed, entered), 1)
    raw = products[terms][:, :, terms]  # test × quantity, twice
    mean = expected(entered)
    # The cohorts have fixed sizes, so each varies about its own mean.
    spread = raw - np.einsum("g,gtq,gur->tqur", sizes, mean, mean)
    totals, growth = (np.tensordot(sizes, x, 1) for x in (mean, expected(entering)))
    # The b terms sum to 0 over the arms, which leaves the expected U and V.
    score, variance = totals[:, _SCORE], totals[:, _VARIANCE]
    variance = np.where(variance > 1e-9, variance, 0)  # less is round-off where nothing happens

    effect = _first_order(score, variance, growth, drivers)
    covariance = effect @ spread.reshape(terms.size, -1) @ effect.T + np.diag(variance <= 0)
    residual_products = raw[:, _SCORE, :, _SCORE]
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


def _features(joint: Floats) -> Floats:
    """E dN and E Y. Axes: endpoint, (dN, Y), cell. Events fall mid-cell."""
    return np.array(
        [[mass[:-1], _at_risk(mass)] for mass in (joint.sum(axis=1), joint.sum(axis=0))]
    )


def _at_risk(mass: Floats) -> Floats:
    at_risk = mass[:-1] * 0.5
    at_risk += np.cumsum(mass[:0:-1], axis=0)[::-1]
    return at_risk


def _weights(cohorts: Sequence[Cohort], population: str | None, means: Floats) -> Floats:
    """The a and b of the table above. Axes: cohort, endpoint, quantity, (a, b), cell."""
    members = np.array([cohort.size if cohort.is_in(population) else 0 for cohort in cohorts])
    arms = np.array([cohort.arm for cohort in cohorts])
    events, at_risk = np.einsum("g,gefs->fes", members, means)
    _, experimental = np.einsum("g,gefs->fes", members * arms, means)
    at_risk = np.maximum(at_risk, 1e-300)
    p, hazard = experimental / at_risk, events / at_risk
    table = [
        [[z - p, -(z - p) * hazard], [p * (1 - p), (1 - 2 * p) * (z - p) * hazard], [p**0, 0 * p]]
        for z in (0, 1)
    ]
    weights = np.moveaxis(np.array(table), 3, 1)[arms]
    weights[members == 0] = 0  # a patient outside the population adds nothing to its tests
    return weights


def _terms_of(hypotheses: Sequence[str], populations: list[str | None], looks: int) -> Counts:
    """By test and quantity, its place among the terms of every look, endpoint and population."""
    shape = looks, len(ENDPOINTS), len(populations), _QUANTITIES
    places = np.arange(math.prod(shape)).reshape(shape)
    its_endpoint = [ENDPOINTS.index(endpoint_of(name)) for name in hypotheses]
    its_population = [populations.index(population_of(name)) for name in hypotheses]
    return places[:, its_endpoint, its_population].reshape(-1, _QUANTITIES)


def _products(
    joints: list[Floats],
    means: Floats,
    weights: Floats,
    stays: Floats,
    followed: Floats,
    entered: Floats,
) -> Floats:
    """E of the product of any two of one patient's terms: a matrix for each cohort.

    Its rows and columns go by look, then by endpoint, and then by term.
    """
    looks, cells = entered.shape
    # The chance that cell s is seen at look j and cell t at look k, on the axes j, k, s, t. One
    # entry time and one time of leaving the trial serve both endpoints and all looks.
    seen = np.minimum(entered[:, None, :, None], entered[None, :, None, :])
    seen *= np.minimum.outer(stays, stays)
    seen_together = np.diagonal(seen, axis1=2, axis2=3)
    seen_in_order = seen * (np.tri(cells) - np.eye(cells) / 2)  # t before s, and half of t = s

    side = looks, len(ENDPOINTS), weights.shape[2]
    products = np.empty((len(joints), *side, *side))
    # Whoever is followed for an endpoint in the later cell was so in the earlier one.
    observed = means * followed[:, None]
    for joint, features, its_weights, product in zip(
        joints, observed, weights, products, strict=True
    ):
        for e in PFS, OS:
            within = _within_endpoint(features[e], its_weights[e], seen_in_order, seen_together)
            product[:, e, :, :, e] = within
        between = _between_endpoints(joint, its_weights * followed[:, None, None], seen)
        product[:, PFS, :, :, OS] = between
        product[:, OS, :, :, PFS] = between.transpose(2, 3, 0, 1)
    return products.reshape(len(joints), math.prod(side), -1)


def _between_endpoints(joint: Floats, weights: Floats, seen: Floats) -> Floats:
    """A term of PFS times a term of OS, summed over all pairs of cells: look × term, twice."""
    (a_pfs, b_pfs), (a_os, b_os) = weights.transpose(0, 2, 1, 3)
    total = np.zeros((len(seen), len(seen), len(a_pfs), len(a_os)))
    for of_os, mass in (a_os, joint[:, :-1]), (b_os, _at_risk(joint.T).T):
        for of_pfs, uncensored in (a_pfs, mass[:-1]), (b_pfs, _at_risk(mass)):
            for pair in np.ndindex(seen.shape[:2]):  # one pair of looks at a time fits the cache
                total[pair] += of_pfs @ (uncensored * seen[pair]) @ of_os.T
    return total.swapaxes(1, 2)


def _within_endpoint(
    features: Floats, weights: Floats, seen_in_order: Floats, seen_together: Floats
) -> Floats:
    """The same for two terms of one endpoint, where it takes less work.

    A patient who reaches a cell was at risk throughout every earlier one, with Y = 1 and dN = 0.
    In the cell of the event dN = 1 and Y = 1/2, so Y² is 1/4 less than Y.
    """
    (a, b), (event, at_risk) = weights.swapaxes(0, 1), features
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
    effect = np.zeros((len(tests), len(tests), _QUANTITIES))
    effect[tests, tests, _SCORE] = 1 / root
    effect[tests, tests, _VARIANCE] = -score / (2 * root**3)
    drift = np.einsum("tuq,uq->t", effect, growth)  # of z, per unit of calendar time

    # One event more by the limiting date brings the cutoff forward by the time between events.
    for at_look, driver in zip(tests.reshape(len(drivers), -1), drivers, strict=True):
        if driver is not None and growth[driver, _COUNT] > 0:
            effect[at_look, driver, _COUNT] -= drift[at_look] / growth[driver, _COUNT]
    return effect.reshape(len(tests), -1)
