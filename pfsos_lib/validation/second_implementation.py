"""A plain second implementation of the closed test, written from its documentation alone.

It follows "The method" and "Graphs of hypotheses" in their order, and `analyse` at the end joins
the steps. A design is a dict shaped like the design file, and is not checked.
Its worth is its independence: change it only to follow those pages, and never from the library.
"""

import math
from collections.abc import Mapping
from functools import cache
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

Data = Mapping[str, Any]
Key = tuple[str, str]  # a test: (hypothesis, look)
ByTest = dict[Key, float]
Members = tuple[str, ...]  # an intersection
Correlation = dict[tuple[Key, Key], float]
Levels = dict[tuple[Members, str, str], float]


class LogRank(NamedTuple):
    events: int
    score: float
    variance: float
    z: float
    p: float
    residuals: np.ndarray  # one for each patient of the trial, 0 outside the cut or population


class Result(NamedTuple):
    cutoffs: dict[str, float]
    tests: dict[Key, LogRank]
    correlation: Correlation
    residual_correlation: Correlation
    spending_times: ByTest
    levels: Levels
    rejected_at: dict[str, str | None]  # if all looks take place
    futile_at: str | None
    rejected_at_if_stopped: dict[str, str | None]  # if the trial stops at `futile_at`
    impossible: set[tuple[Members, str]]


# Reading the design


def settings(design: Data) -> Data:
    return design["graph"] if "graph" in design else design["procedure"]


def hypotheses(design: Data) -> tuple[str, ...]:
    return tuple(design["graph"]["alpha"]) if "graph" in design else ("PFS", "OS")


def intersections(design: Data) -> list[Members]:
    names = hypotheses(design)
    return [members for n in range(len(names), 0, -1) for members in combinations(names, n)]


def is_computed(hypothesis: str) -> bool:
    """Whether its test comes from the patients. The p-values of any other are given."""
    return hypothesis.partition(" in ")[0] in ("PFS", "OS")


def look_names(design: Data) -> list[str]:
    return [look["name"] for look in design["schedule"]["looks"]]


def looks_testing(design: Data, hypothesis: str) -> list[Data]:
    return [look for look in design["schedule"]["looks"] if hypothesis in look["tests"]]


def outcome(patients: Data, hypothesis: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each patient's time and event, and whether they are in the hypothesis's population."""
    endpoint, _, population = hypothesis.partition(" in ")
    time = np.asarray(patients[f"{endpoint.lower()}_time"], float)
    event = np.asarray(patients[f"{endpoint.lower()}_event"], bool)
    inside = patients["populations"][population] if population else np.ones(len(time))
    return time, event, np.asarray(inside, bool)


# Cuts


def find_cutoffs(patients: Data, design: Data) -> dict[str, float]:
    """Each look's date: once all conditions are met, by `not_after`, not before the last one."""
    entry = np.asarray(patients["entry"], float)
    cutoffs: dict[str, float] = {}
    for look in design["schedule"]["looks"]:
        met = []
        for hypothesis, target in look.get("events", {}).items():
            time, event, inside = outcome(patients, hypothesis)
            dates = sorted((entry + time)[event & inside])
            met.append(dates[target - 1] if target <= len(dates) else math.inf)
        if "follow_up" in look:
            met.append(entry.max() + look["follow_up"])
        if "gap" in look:
            met.append(max(cutoffs.values()) + look["gap"])
        if "not_before" in look:
            met.append(look["not_before"])
        due = look.get("date", min(max(met, default=math.inf), look.get("not_after", math.inf)))
        if due == math.inf:
            raise ValueError(f"The target of look {look['name']!r} is never reached.")
        cutoffs[look["name"]] = float(max([due, *cutoffs.values()]))
    return cutoffs


def cut(patients: Data, hypothesis: str, cutoff: float) -> tuple[np.ndarray, ...]:
    """What `outcome` gives, as it was known at the cutoff."""
    entry = np.asarray(patients["entry"], float)
    time, event, inside = outcome(patients, hypothesis)
    tolerance = 1e-9 * max(abs(cutoff), cutoff - entry.min())
    event = event & (entry + time <= cutoff + tolerance)
    time = np.minimum(time, cutoff - entry)
    order = np.argsort(time)
    for shorter, longer in pairwise(order):
        if time[longer] - time[shorter] < tolerance:  # rounding must not break a tie
            time[longer] = time[shorter]
    return time, event, inside & (entry <= cutoff + tolerance)


# Statistics


def log_rank(patients: Data, hypothesis: str, cutoff: float) -> LogRank:
    """The stratified log-rank test. Negative z favours the experimental arm."""
    time, event, inside = cut(patients, hypothesis, cutoff)
    arm = np.asarray(patients["arm"], float)
    stratum = np.asarray(patients.get("stratum", np.zeros(len(arm))))
    score, variance, residuals = 0.0, 0.0, np.zeros(len(arm))
    for label in np.unique(stratum):
        members = inside & (stratum == label)
        for t in np.unique(time[members & event]):
            at_risk = members & (time >= t)
            failed = members & event & (time == t)
            y, d = int(at_risk.sum()), int(failed.sum())
            f = float(arm[at_risk].sum()) / y
            score += float(arm[failed].sum()) - d * f
            if y > 1:
                variance += d * f * (1 - f) * (y - d) / (y - 1)
            residuals[at_risk] += (arm[at_risk] - f) * (failed[at_risk] - d / y)
    z = score / math.sqrt(variance) if variance > 0 else math.nan
    return LogRank(int((event & inside).sum()), score, variance, z, float(ndtr(z)), residuals)


def estimated_correlation(tests: dict[Key, LogRank]) -> Correlation:
    """The paper's estimate. Each hypothesis's tests must come in the order of the looks."""
    correlation = {(key, key): 1.0 for key in tests}
    largest: ByTest = {}  # a variance that falls counts as the largest so far
    for key, test in tests.items():
        largest[key] = max([test.variance, *(v for (h, _), v in largest.items() if h == key[0])])
    for (a, earlier), (b, later) in combinations(tests.items(), 2):
        if earlier.variance == 0 or later.variance == 0:
            r = 0.0
        elif a[0] == b[0]:
            r = math.sqrt(largest[a] / largest[b])
        else:
            covariance = float(earlier.residuals @ later.residuals)
            r = covariance / math.sqrt(earlier.variance * later.variance)
        correlation[a, b] = correlation[b, a] = r
    return correlation


def residual_correlation(tests: dict[Key, LogRank]) -> Correlation:
    """The plain correlation of the residuals, which is always a possible matrix."""
    correlation = {(key, key): 1.0 for key in tests}
    for a, b in combinations(tests, 2):
        v, w = tests[a].residuals, tests[b].residuals
        scale = math.sqrt((v @ v) * (w @ w))
        correlation[a, b] = correlation[b, a] = float(v @ w) / scale if scale > 0 else 0.0
    return correlation


def as_matrix(correlation: Correlation, keys: list[Key]) -> np.ndarray:
    return np.array([[correlation[a, b] for b in keys] for a in keys])


# Spending


def spending_times(design: Data, events: Mapping[Key, int]) -> ByTest:
    """Each scheduled test's spending time. It is 1 at a hypothesis's last look."""
    times = {}
    for hypothesis in hypotheses(design):
        looks, previous = looks_testing(design, hypothesis), 0.0
        for look in looks:
            key, tau = (hypothesis, look["name"]), 1.0
            if is_computed(hypothesis) and look is not looks[-1]:
                tau = events[key] / design["schedule"]["events"][hypothesis]
            tau = look.get("spending_time", {}).get(hypothesis, tau)
            tau = min(tau, look.get("max_spending_time", {}).get(hypothesis, 1.0), 1.0)
            if hypothesis == "OS" and look is not looks[-1]:
                tau = settings(design).get("spending_time", tau)
            times[key] = previous = max(tau, previous)
    return times


def spend(design: Data, hypothesis: str, tau: float, level: float) -> float:
    """How much of a level the hypothesis's spending function allows by the time tau."""
    kind = settings(design).get("spending", {})
    if not isinstance(kind, str):
        kind = kind.get(hypothesis, "obrien-fleming")
    if tau == 0 or level == 0:
        return 0.0
    if kind == "obrien-fleming":
        return float(2 * ndtr(ndtri(level / 2) / math.sqrt(tau)))
    if kind == "pocock":
        return level * math.log(1 + (math.e - 1) * tau)
    gamma = float(kind.removeprefix("hsd:"))
    return level * (math.expm1(-gamma * tau) / math.expm1(-gamma) if gamma else tau)


def graph_shares(graph: Data, members: Members) -> dict[str, float]:
    """The members' shares once all others are taken out of the graph (Bretz and others, 2011)."""
    share = dict(graph["alpha"])
    edge = {(a, b): graph.get("edges", {}).get(a, {}).get(b, 0.0) for a in share for b in share}
    for out in [h for h in share if h not in members]:
        share = {h: share[h] + share[out] * edge[out, h] for h in share if h != out}
        before, edge = edge, {(a, b): 0.0 for a in share for b in share}
        for a, b in edge:
            loop = before[a, out] * before[out, a]
            if a != b and loop < 1 - 1e-12:
                edge[a, b] = (before[a, b] + before[a, out] * before[out, b]) / (1 - loop)
    return share


def allowance(design: Data, members: Members, hypothesis: str, tau: float) -> tuple[float, float]:
    """What a member of an intersection has spent at an interim look, and at its last look."""
    if "graph" in design:
        s = graph_shares(design["graph"], members)[hypothesis]
        return spend(design, hypothesis, tau, s), s
    name, alpha = design["procedure"]["name"], design["procedure"].get("alpha", 0.025)
    a = 0.0 if name == "OS" else design["procedure"].get("pfs_weight", 0.2) * alpha
    s = a if hypothesis == "PFS" else alpha - a
    g = spend(design, hypothesis, tau, s)
    if len(members) == 2 or name in ("BON", "BON/GS", "OS"):  # the global test, or no recycling
        return (g if "/GS" in name else 0.0), s
    own = {
        ("REC", "EX/LAST"): 0.0,
        ("REC/FIRST", "EX/FIRST"): alpha - s,
        ("REC/GS", "EX/GS"): spend(design, hypothesis, tau, alpha),
        ("REC/GS/LAST", "EX/GS/LAST"): g,
        ("REC/GS/FIRST", "EX/GS/FIRST"): g + (alpha - s),
    }
    return next(spent for names, spent in own.items() if name in names), alpha


# Normal probabilities

# One row for each variable, of which six looks at ten hypotheses have 60.
POINTS = qmc.Sobol(60, seed=1).random_base2(13).T.copy()


def chance_all_below(bounds: np.ndarray, covariance: np.ndarray) -> float:
    """P(X < bounds) for a normal vector with mean 0, by Genz's (1992) method on fixed points.

    Each point draws one variable after another within its bound, given those drawn before, and
    is weighted by the chances of doing so. The least likely goes first, which keeps the relative
    error small for a rare event.
    """
    room = bounds[:, None]  # for each variable and point, its bound less its conditional mean
    weight = np.ones(1)
    for uniform in POINTS:
        sd = np.sqrt(covariance.diagonal())
        tightest = np.argmin(room.mean(axis=1) / sd)
        slope = covariance[tightest] / sd[tightest]  # of each variable on this standard draw
        covariance = covariance - np.outer(slope, slope)
        # The draw settles the tightest variable, and more if the matrix is singular.
        settled = covariance.diagonal() < 1e-11
        low, high = np.zeros(1), np.ones(1)
        for j in np.flatnonzero(settled):
            limit = ndtr(room[j] / slope[j])
            if slope[j] > 0:
                high = np.minimum(high, limit)
            else:
                low = np.maximum(low, limit)
        weight = weight * np.maximum(high - low, 0)
        if settled.all():
            break
        draw = ndtri(np.clip(low + uniform * (high - low), 1e-300, 1 - 1e-16))
        room = room[~settled] - np.outer(slope[~settled], draw)
        covariance = covariance[np.ix_(~settled, ~settled)]
    return float(weight.mean())


def first_crossing(earlier: list[float], now: list[float], matrix: np.ndarray) -> float:
    """The chance that a test at the levels `now` crosses, and none at the `earlier` ones has."""
    z = ndtri(np.minimum(earlier + now, 1 - 1e-12))
    chance = 0.0
    for first in range(len(earlier), len(z)):  # disjoint events: which is the first in the list
        sign = np.array([-1.0] * first + [1.0])  # not to cross is -Z < -z
        signed = matrix[: first + 1, : first + 1] * np.outer(sign, sign)
        chance += chance_all_below(sign * z[: first + 1], signed)
    return chance


def find_factor(
    earlier: list[float], fixed: list[float], free: list[float], matrix: np.ndarray, target: float
) -> float:
    """The factor on the free levels, at least 1, at which `first_crossing` equals the target."""

    @cache
    def excess(log_factor: float) -> float:
        now = fixed + [level * math.exp(log_factor) for level in free]
        return math.log1p(first_crossing(earlier, now, matrix) / target) - math.log(2)

    if excess(0.0) >= 0:
        return 1.0
    # By Bonferroni's inequality, one level of the target plus all earlier levels is enough.
    enough = 1.01 * (target + sum(earlier)) / max(free)
    return math.exp(brentq(excess, 0.0, math.log(enough), xtol=1e-6))


# Levels


def sequence_matrix(keys: list[Key], times: ByTest, correlation: Correlation) -> np.ndarray:
    """The correlations of one hypothesis's tests, as products of those of neighbouring tests."""
    matrix = np.eye(len(keys))
    for j in range(1, len(keys)):
        a, b = keys[j - 1], keys[j]
        if is_computed(a[0]):
            r = correlation[a, b]
        else:  # spending times serve as the information
            r = math.sqrt(times[a] / times[b]) if times[a] > 0 else 0.0
        matrix[j, :j] = matrix[:j, j] = r * matrix[j - 1, :j]
    return matrix


def ordinary_levels(
    design: Data, members: Members, hypothesis: str, times: ByTest, correlation: Correlation
) -> tuple[ByTest, ByTest]:
    """One member's group-sequential levels, and the alpha that it newly spends at each look."""
    levels: ByTest = {}
    newly: ByTest = {}
    looks = looks_testing(design, hypothesis)
    for look in looks:
        key, spent = (hypothesis, look["name"]), sum(newly.values())
        so_far = [k for k in levels if levels[k] > 0]  # a level of 0 is no test
        earlier = [levels[k] for k in so_far]
        matrix = sequence_matrix([*so_far, key], times, correlation)
        interim, share = allowance(design, members, hypothesis, times[key])
        fixed = look.get("level", {}).get(hypothesis)
        due = share if look is looks[-1] or fixed is not None else interim
        # With nothing new to spend, rounding apart, the level is 0, also at a merged look.
        if due - spent <= max(1e-12 * due, 1e-290) or fixed == 0:  # 1e-290 keeps off underflow
            levels[key] = newly[key] = 0.0
            continue
        newly[key] = due - spent
        levels[key] = newly[key] * find_factor(earlier, [], [newly[key]], matrix, newly[key])
        if fixed is not None and fixed < levels[key]:  # else capped by the rest of the share
            levels[key], newly[key] = fixed, first_crossing(earlier, [fixed], matrix)
    return levels, newly


def raise_levels(
    design: Data, ordinary: ByTest, newly: ByTest, correlation: Correlation, plain: Correlation
) -> tuple[ByTest, list[str]]:
    """One intersection's levels with the correlation, and the looks with an impossible estimate."""
    levels, impossible = dict(ordinary), []
    so_far: list[Key] = []  # the computed tests with a level above 0
    for look in design["schedule"]["looks"]:
        now = [(h, at) for h, at in levels if at == look["name"] and is_computed(h)]
        now = [key for key in now if levels[key] > 0]
        fixed = [key for key in now if key[0] in look.get("level", {})]
        free = [key for key in now if key not in fixed]
        earlier, so_far = so_far, so_far + fixed + free
        matrix = as_matrix(correlation, so_far)
        if now and np.linalg.eigvalsh(matrix).min() < -1e-12:
            impossible.append(look["name"])
            if "procedure" in design or not plain:
                continue
            matrix = as_matrix(plain, so_far)
        elif len({h for h, _ in so_far}) == 1:
            continue  # the ordinary levels of one hypothesis already spend in full
        if free:
            before, held, base = ([levels[k] for k in keys] for keys in (earlier, fixed, free))
            factor = find_factor(before, held, base, matrix, sum(newly[k] for k in now))
            levels.update({key: levels[key] * factor for key in free})
    return levels, impossible


def find_levels(
    design: Data, times: ByTest, correlation: Correlation, plain: Correlation
) -> tuple[Levels, set[tuple[Members, str]]]:
    """All levels, and where the estimate is impossible. `plain` is empty without residuals."""
    all_levels: Levels = {}
    impossible: set[tuple[Members, str]] = set()
    for members in intersections(design):
        levels: ByTest = {}
        newly: ByTest = {}
        for hypothesis in members:
            its_levels, its_spend = ordinary_levels(design, members, hypothesis, times, correlation)
            levels |= its_levels
            newly |= its_spend
        if "graph" in design:
            uses_correlation = design["graph"].get("use_correlation", True)
        else:
            uses_correlation = design["procedure"]["name"].startswith("EX") and len(members) == 2
        if uses_correlation:
            levels, looks = raise_levels(design, levels, newly, correlation, plain)
            impossible |= {(members, look) for look in looks}
        all_levels |= {(members, h, look): level for (h, look), level in levels.items()}
    return all_levels, impossible


# Decisions


def decide(design: Data, levels: Levels, p: Mapping[Key, float]) -> dict[str, str | None]:
    """The look at which each hypothesis is rejected. A missing or NaN p-value passes no level."""
    rejected_at: dict[str, str | None] = dict.fromkeys(hypotheses(design))
    standing, names = set(intersections(design)), look_names(design)
    for i, look in enumerate(names):
        for (members, hypothesis, at), level in levels.items():
            if at == look and level > 0 and p.get((hypothesis, look), math.nan) <= level:
                standing.discard(members)
        for h in hypotheses(design):
            in_time = any(test["name"] in names[i:] for test in looks_testing(design, h))
            all_fallen = not any(h in members for members in standing)
            if all_fallen and not rejected_at[h] and (in_time or settings(design).get("reopen")):
                rejected_at[h] = look
    return rejected_at


def futility(
    design: Data, tests: dict[Key, LogRank], rejected_at: dict[str, str | None]
) -> tuple[str | None, dict[str, str | None]]:
    """The first look that crosses a futility bound, and the rejections up to and at that look."""
    for i, look in enumerate(design["schedule"]["looks"]):
        held = look_names(design)[: i + 1]  # a rejection at this very look comes first.
        so_far = {h: at if at in held else None for h, at in rejected_at.items()}
        for hypothesis, bound in look.get("futility", {}).items():
            test = tests[hypothesis, look["name"]]
            is_open = test.variance > 0 and not so_far[hypothesis]
            if is_open and test.score / test.variance >= math.log(bound):
                return look["name"], so_far
    return None, dict(rejected_at)


def analyse(patients: Data, design: Data, given: Data | None = None) -> Result:
    """The whole analysis. `given` holds p-values as {hypothesis: {look: p}}."""
    cutoffs = find_cutoffs(patients, design)
    computed = [h for h in hypotheses(design) if is_computed(h)]
    tests = {(h, look): log_rank(patients, h, cutoffs[look]) for look in cutoffs for h in computed}
    correlation, plain = estimated_correlation(tests), residual_correlation(tests)
    times = spending_times(design, {key: test.events for key, test in tests.items()})
    levels, impossible = find_levels(design, times, correlation, plain)
    p = {key: test.p for key, test in tests.items()}
    p |= {(h, look): value for h, values in (given or {}).items() for look, value in values.items()}
    rejected = decide(design, levels, p)
    futile, stopped = futility(design, tests, rejected)
    return Result(
        cutoffs, tests, correlation, plain, times, levels, rejected, futile, stopped, impossible
    )
