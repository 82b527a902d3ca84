"""The method in plain Python: the program that the exercises of lessons 02 to 06 add up to."""

import numpy as np
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm


def cutoff_date(entry, time, event, target):
    event_dates = np.sort((entry + time)[event])
    return event_dates[target - 1]


def cut(entry, time, event, cutoff):
    seen = event & (entry + time <= cutoff)
    follow_up = np.maximum(cutoff - entry, 0)
    return np.minimum(time, follow_up), seen


def log_rank(time, event, arm):
    score = variance = 0
    for s in np.unique(time[event]):
        at_risk, now = time >= s, event & (time == s)
        Y, d, f = at_risk.sum(), now.sum(), arm[at_risk].mean()
        score += arm[now].sum() - d * f
        variance += d * f * (1 - f) * ((Y - d) / (Y - 1) if Y > 1 else 1)
    return score, variance


def residuals(time, event, arm):
    total = np.zeros(len(time))
    for s in np.unique(time[event]):
        at_risk, now = time >= s, event & (time == s)
        Y, d, f = at_risk.sum(), now.sum(), arm[at_risk].mean()
        total += (arm - f) * (now - at_risk * d / Y)
    return total


def correlation(pfs_residuals, os_residuals, pfs_variance, os_variance):
    covariance = np.sum(pfs_residuals * os_residuals)
    return covariance / np.sqrt(pfs_variance * os_variance)


def error_spent(first_level, second_level, r):
    bounds = norm.ppf([first_level, second_level])
    both = multivariate_normal(cov=[[1, r], [r, 1]]).cdf(bounds)
    return first_level + second_level - both


def raised_level(first_level, r, alpha):
    def excess(level):
        return error_spent(first_level, level, r) - alpha

    return brentq(excess, alpha - first_level, alpha)


def decide(p_pfs, p_os, pfs_level, os_level, alpha):
    pfs_wins = p_pfs <= pfs_level
    global_rejected = pfs_wins or p_os <= os_level
    return pfs_wins, global_rejected and p_os <= alpha


def analyse(trial, pfs_events, deaths, pfs_level=0.005, alpha=0.025):
    p, W, V = {}, {}, {}
    for endpoint, target in ("PFS", pfs_events), ("OS", deaths):
        patients = trial.entry, *trial.endpoint(endpoint)
        time, event = cut(*patients, cutoff_date(*patients, target))
        U, V[endpoint] = log_rank(time, event, trial.arm)
        p[endpoint] = norm.cdf(U / np.sqrt(V[endpoint]))
        W[endpoint] = residuals(time, event, trial.arm)
    r = correlation(W["PFS"], W["OS"], V["PFS"], V["OS"])
    os_level = raised_level(pfs_level, r, alpha)
    return os_level, *decide(p["PFS"], p["OS"], pfs_level, os_level, alpha)
