"""Random cases as plain data, drawn without the library.

A case is a dict shaped like the design file, with `patients` to analyse, or a `scenario` and either
`trials` to simulate or a `goal` to plan for. The trials are small, since that makes corners common.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from .. import second_implementation as second
from .cases import Case, predicted_refusal, spelled_out, total_alpha, with_alpha

_NAMES = """BON REC REC/FIRST BON/GS REC/GS REC/GS/LAST REC/GS/FIRST OS
    EX/LAST EX/FIRST EX/GS/LAST EX/GS/FIRST EX/GS EX/GS EX/GS"""
_SPENDING = "obrien-fleming", "obrien-fleming", "pocock", "hsd:-4", "hsd:0", "hsd:1.5"
_COMPUTED = "PFS", "OS", "PFS in high", "OS in high"


def pick(rng: Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def trial_to_analyse(rng: Generator, number: int) -> Case:
    """Its `p` is for `decide`, and `adjusted` says whose adjusted p-value is tried."""
    scenario = _scenario(rng, pick(rng, 10, 24, 40, 60, 90, 150))
    if is_alike := number % 6 == 2:  # if few progress, PFS and OS are nearly the same test
        scenario["control"][0] = scenario["experimental"][0] = 0.002
    patients = _patients(rng, scenario)
    case = _design(rng, patients, large=number % 20 == 19) | {"patients": patients}
    if is_alike and "procedure" in case:
        case["procedure"]["name"] = pick(rng, "EX/GS", "EX/GS/LAST", "EX/FIRST")
    looks = spelled_out(case)["schedule"]["looks"]
    case["p"] = {name: {} for name in second.hypotheses(case)}
    for look in looks:
        ratios: tuple[float, ...] = 0, 0.01, 0.1, 0.3, 0.6, 0.9, 9, 9
        if number % 3 == 2:  # each is too weak by itself, until another wins at the end
            ratios = (0, 9) if look is looks[-1] else (0.3, 0.9)
        for name in look["tests"]:
            case["p"][name][look["name"]] = round(min(total_alpha(case) * pick(rng, *ratios), 1), 7)
    if number % 3 == 0 and number % 20 != 19:
        case["adjusted"] = pick(rng, *second.hypotheses(case))
    if rng.random() < 0.05:  # settings that are refused, as a rule
        look = pick(rng, *looks)
        look |= {pick(rng, "level", "spending_time"): dict.fromkeys(look["tests"], 0.01)}
    if (
        number % 3 == 1
        and len(looks) * len(case["schedule"]["events"]) < 7
        and not predicted_refusal(case)
    ):
        _move_alpha_to_a_bound(rng, case)
    elif rng.random() < 0.25:
        case["through"] = pick(rng, *looks)["name"]
    return case


def trials_to_simulate(rng: Generator, number: int) -> Case:
    scenario = _scenario(rng, pick(rng, 40, 80, 120))
    while True:  # `analyse` is asked about the refusals
        patients = _patients(rng, scenario)
        case = _design(rng, patients, large=False, futility=0.6)
        if not predicted_refusal(case | {"patients": patients}):
            break
    if number % 4 == 0 and "looks" in case["schedule"]:  # a target that any dropout spoils
        case["schedule"]["looks"][-1]["events"] = {"OS": scenario["patients"]}
    return case | {"scenario": scenario, "trials": 6, "seed": int(rng.integers(10**6))}


def design_to_plan(rng: Generator, number: int) -> Case:
    """The effects are large enough for any of these goals, so that none may be refused."""
    if number >= 6:
        return _two_looks_to_plan(rng, number)
    scenario = _scenario(rng, pick(rng, 900, 1200), ratios=(0.5, 0.55, 0.6))
    os = int(scenario["patients"] * rng.uniform(0.3, 0.5))
    pfs = int(os * rng.uniform(0.7, 0.78))  # so few that the looks come in order at any size
    looks: list[dict[str, Any]] = [
        {"name": "A", "events": {"PFS": int(pfs * rng.uniform(0.5, 0.8))}, "tests": ["PFS", "OS"]},
        {"name": "B", "events": {"PFS": pfs}, "tests": ["PFS", "OS"]},
        {"name": "C", "events": {"OS": os}, "tests": ["OS"]},
    ]
    looks[0] |= pick(rng, {}, {"futility": {"OS": 1.1}}, {"level": {"OS": 0.001}})
    if rng.random() < 0.3:
        looks[1] = {"name": "B", "events": {"OS": int(0.8 * os)}, "tests": ["OS"]}
        looks[0]["events"] = {"PFS": pfs}
    elif "futility" not in looks[0]:  # which at a fixed date can cap the power
        looks[0] |= pick(rng, {}, {"date": 3}, {"not_before": 3})
    looks[2] |= pick(rng, {}, {"gap": 0.5}, {"not_after": 90})
    schedule: dict[str, Any] = {"events": {"PFS": pfs, "OS": os}, "looks": looks}
    case: Case = {"scenario": scenario, "schedule": schedule}
    if number < 2:  # these are simulated too
        case["seed"] = int(rng.integers(10**6))
    power = {name: round(rng.uniform(0.7, 0.9), 2) for name in ("PFS", "OS")}
    goals: list[Case] = [{}, {}, {"duration": pick(rng, 30, 40)}, {"minimise": "os_events"}]
    goals += [{"power": {"OS": power["OS"]}, "pfs_events": int(0.6 * pfs)}]
    goals += [{"power": {"PFS": power["PFS"]}, "os_events": os}]
    goal = {"power": power} | goals[number % 6]
    if number % 6 not in (1, pick(rng, 1, 2)):
        name = pick(rng, *_NAMES.replace(" OS", "").split())
        procedure = {"name": name, "pfs_weight": pick(rng, 0.2, 0.5), "spending": _spending(rng)}
        return case | {"procedure": procedure, "goal": goal}
    for look in looks:
        look["tests"] = [*look["tests"], "OS in high"]
    looks[0]["tests"].append("ORR")
    schedule["events"]["OS in high"] = int(os * scenario["subgroups"]["high"]["share"])
    alpha = {"OS in high": 0.005, "PFS": 0.005, "OS": 0.01, "ORR": 0.005}
    graph = _graph(rng, list(alpha), 0.025) | {"alpha": alpha}
    return case | {"graph": graph, "goal": goal, "given": {"ORR": {"A": pick(rng, 0.001, 0.5)}}}


def _two_looks_to_plan(rng: Generator, number: int) -> Case:
    """These are quick. A power of None is one that the drawn design has, and so is within reach."""
    unit = pick(rng, 1, 1, 12, 1 / 30)  # months
    drawn = _scenario(rng, pick(rng, 100, 200, 400), ratios=(0.55, 0.65, 0.75))
    scenario: Case = {x: [unit * rate for rate in drawn[x]] for x in ("control", "experimental")}
    if number % 5 == 0:  # an effect on progression that wanes
        scenario["experimental"][0] = [unit**1.5 * drawn["experimental"][0] / 3, 1.5]
    scenario |= {x: drawn[x] for x in ("patients", "allocation")}
    scenario |= {"accrual": drawn["accrual"] / unit, "dropout": pick(rng, 0, 0.002 * unit)}
    os = int(drawn["patients"] * rng.uniform(0.3, 0.8))
    pfs = int(os * rng.uniform(0.4, 1))
    goals: list[Case] = [{"minimise": "pfs_events"}, {"minimise": "os_events"}, {}]
    goals += [{"pfs_events": pfs}, {"os_events": os}, {"power": {pick(rng, "PFS", "OS"): None}}]
    goal = {"power": {"PFS": None, "OS": None}} | goals[number % 6]
    name, weight = pick(rng, *_NAMES.replace(" OS", "").split()), pick(rng, 0.2, 0.5, 0.9, 1)
    procedure = {"name": name, "pfs_weight": min(weight, 0.9) if "BON" in name else weight}
    case: Case = {"scenario": scenario, "schedule": {"events": {"PFS": pfs, "OS": os}}}
    if number % 12 == 8:  # the total of PFS follows from a date
        case = spelled_out(case)
        case["schedule"]["looks"][0]["date"] = 2 / unit + scenario["accrual"] / 4
        goal["power"] = {"OS": None}
    return case | {"procedure": procedure, "goal": goal}


def _scenario(rng: Generator, patients: int, ratios: tuple[float, ...] = (0.4, 0.6, 1)) -> Case:
    control = [pick(rng, 0.02, 0.06, 0.12), pick(rng, 0.02, 0.06), pick(rng, 0.06, 0.1)]

    def arms() -> Case:
        ratio = pick(rng, *ratios)
        return {"control": control, "experimental": [round(ratio * x, 4) for x in control]}

    return arms() | {
        "patients": patients,
        "accrual": pick(rng, 6, 12, 24),
        "allocation": pick(rng, 0.5, 0.5, 0.35, 0.67),
        "dropout": pick(rng, 0, 0.003, {"PFS": 0.01, "OS": 0.002}),
        "subgroups": {"high": arms() | {"share": pick(rng, 0.4, 0.6, 0.9)}},
    }


def _patients(rng: Generator, scenario: Case) -> Case:
    """Roughly of this scenario. Times lie on a grid, which makes ties, exact or up to round-off."""
    count, grid = scenario["patients"], pick(rng, 1, 0.1, 0.001)
    arm = (rng.permutation(count) < count * scenario["allocation"]).astype(int)
    hazards = np.array([scenario["control"], scenario["experimental"]])[arm].T
    progression, early_death, after = rng.exponential(1 / hazards)
    pfs = np.minimum(progression, early_death)
    os = np.where(progression < early_death, progression + after, early_death)
    entry = np.asarray(rng.uniform(0, scenario["accrual"], count))
    entry -= entry.min()
    os_end = np.minimum(rng.exponential(300, count), pick(rng, 30, 500, 500) - entry)
    pfs_end = np.minimum(os_end, rng.exponential(200, count))
    times = {"entry": entry, "pfs_time": pfs.clip(0, pfs_end), "os_time": os.clip(0, os_end)}
    patients: Case = {x: (np.floor(times[x] / grid) * grid).round(3).tolist() for x in times}
    flags = {"arm": arm, "pfs_event": pfs <= pfs_end, "os_event": os <= os_end}
    if rng.random() < 0.3:
        flags["stratum"] = rng.integers(pick(rng, 2, 5), size=count)
    high = rng.random(count) < scenario["subgroups"]["high"]["share"]
    patients |= {name: values.astype(int).tolist() for name, values in flags.items()}
    return patients | {"populations": {"high": high.astype(int).tolist()}}


def _design(rng: Generator, patients: Case, large: bool, futility: float = 0.3) -> Case:
    alpha = pick(rng, 0.025, 0.025, 0.025, 0.05, 0.001, 0.2, 0.4)
    if large or rng.random() < 0.45:
        names = rng.permutation(_COMPUTED)[: 4 if large else pick(rng, 1, 2, 2, 2, 3)].tolist()
        names = rng.permutation(names + ["ORR", "QoL"][: pick(rng, 0, 0, 1, 1, 2 - large)]).tolist()
        case: Case = {"graph": _graph(rng, names, alpha)}
    else:
        names, weight = ["PFS", "OS"], pick(rng, 0, 0.001, 0.2, 0.2, 0.5, 0.8, 0.999, 1)
        procedure = {"name": pick(rng, *_NAMES.split()), "alpha": alpha, "pfs_weight": weight}
        case = {"procedure": procedure | {"spending": _spending(rng), "reopen": rng.random() < 0.5}}
        if rng.random() < 0.15:  # the paper's two looks
            totals = {name: _events(patients, name, rng.uniform(10, 30)) for name in names}
            case["procedure"] |= pick(rng, {}, {"spending_time": 0.4})
            return case | {"schedule": {"events": totals}}

    count = 2 if large else pick(rng, 1, 2, 2, 3, 3, 3, 4, 6 if len(names) < 3 else 2)
    dates = np.sort(rng.uniform(pick(rng, 0, 4, 10), 36, count)).round(1).tolist()
    looks = [_timing(rng, patients, names, dates, k) for k in range(count)]
    for look in looks:
        look["tests"] = [name for name in names if rng.random() < 0.75]
    totals, given = {}, {}
    for name in names:
        if not any(name in look["tests"] for look in looks):
            pick(rng, *looks)["tests"].append(name)
        its = [k for k, look in enumerate(looks) if name in look["tests"]]
        times = np.sort(rng.uniform(0, 1.1, count)).clip(0, 1).round(2).tolist()
        for k in its[:-1]:
            if rng.random() < 0.3:
                looks[k].setdefault("level", {})[name] = pick(rng, 0.0001, 0.003, 0.02)
            if name not in _COMPUTED or rng.random() < 0.3:
                how = pick(rng, "spending_time", "max_spending_time")
                looks[k].setdefault(how if name in _COMPUTED else "spending_time", {})[name] = (
                    times[k]
                )
        if name in _COMPUTED:
            planned = _events(patients, name, dates[its[-1]]) * pick(rng, 0.6, 1, 1, 1.4)
            totals[name] = max(round(planned), 1)
        else:  # a p-value can equal a fixed level
            given[name] = {looks[k]["name"]: pick(rng, 1e-99, 1e-4, 0.003, 0.02, 1) for k in its}
    for look in looks:
        if rng.random() < futility or not look["tests"]:
            look["futility"] = {pick(rng, *totals): pick(rng, 0.1, 0.3, 0.6, 1.1)}
    return case | {"schedule": {"events": totals, "looks": looks}, "given": given}


def _timing(rng: Generator, patients: Case, names: list[str], dates: list[float], k: int) -> Case:
    """Conditions that are each met near this look's date, so that any of them can settle it."""

    def near() -> float:
        return round(max(dates[k] + rng.normal(0, 2), 0.1), 1)

    drivers = [pick(rng, "PFS", *(x for x in names if x in _COMPUTED)) for _ in range(2)]
    events = {x: _events(patients, x, near()) for x in drivers[: pick(rng, 1, 1, 2)]}
    if rng.random() < 0.03:
        events[drivers[0]] = len(patients["arm"])
    waits = {"follow_up": round(max(near() - max(patients["entry"]), 0), 1), "not_before": near()}
    waits |= {"gap": pick(rng, 0, 3, 12)} if k else {}
    look = {name: value for name, value in waits.items() if rng.random() < 0.2}
    if not look or rng.random() < 0.7:
        look["events"] = events
    if rng.random() < 0.2:
        look["not_after"] = max(near(), look.get("not_before", 0))
    if rng.random() < 0.12:
        look["date"] = near()
    return {"name": "ABCDEF"[k], **look}


def _events(patients: Case, hypothesis: str, date: float) -> int:
    _, event, inside = second.cut(patients, hypothesis, date)
    return max(int((event & inside).sum()) - 1, 1)  # so that a tie can overshoot it


def _spending(rng: Generator, names: Any = ("PFS", "OS")) -> Any:
    return pick(rng, pick(rng, *_SPENDING), {name: pick(rng, *_SPENDING) for name in names})


def _graph(rng: Generator, names: list[str], alpha: float) -> Case:
    weights = rng.choice([0, 0.001, 1, 1, 2], len(names))
    weights[rng.integers(len(names))] += 1
    edges = {}
    for name in names:
        parts = pick(rng, [], [1], [1], [1], [0.5, 0.5], [0.2, 0.3, 0.5], [0.999, 0.001], [0.4])
        others = rng.permutation([other for other in names if other != name]).tolist()
        edges[name] = dict(zip(others, parts, strict=False))
    return {
        "alpha": dict(zip(names, (alpha * weights / weights.sum()).round(8).tolist(), strict=True)),
        "edges": edges,
        "spending": _spending(rng, names),
        "use_correlation": rng.random() < 0.75,
        "reopen": rng.random() < 0.5,
    }


def _move_alpha_to_a_bound(rng: Generator, case: Case) -> None:
    """Scale α until the p-value that is nearest to a level lies just above or below it."""
    side = pick(rng, 0.997, 1.003)
    for _ in range(3):
        design = spelled_out(case)
        found = second.analyse(case["patients"], design)
        p = {key: test.p for key, test in found.tests.items()}
        ratios = [p.get(x[1:], np.nan) / level for x, level in found.levels.items() if level > 0]
        ratio = min(filter(np.isfinite, ratios), key=lambda x: abs(np.log(x)), default=np.inf)
        if 1e-6 < (alpha := total_alpha(case) * ratio * side) < 0.45:
            case |= with_alpha(case, alpha)
