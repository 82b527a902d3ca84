"""Seeded random designs that reach the corners on purpose, for tests of properties."""

import numpy as np

import pfsos_lib as pf

NAMES = (*pf.PROCEDURES, "EX/GS")
WEIGHTS = (0, 1, 0.2, 0.5, 0.325, 1 / 3, 0.04)  # of 7, which is prime to the 13 names


def random_design(seed):
    """The first 91 seeds hold every pair of a procedure and a weight."""
    rng = np.random.default_rng([seed, 19])
    scenario = _scenario(rng)
    schedule = _schedule(rng, scenario)
    procedure = pf.Procedure(
        NAMES[seed % len(NAMES)],
        alpha=_pick(rng, 0.025, 0.025, 0.0235, 0.05, 0.00625),
        pfs_weight=WEIGHTS[seed % len(WEIGHTS)],
        spending=_pick(
            rng, pf.obrien_fleming, pf.pocock, pf.HwangShihDeCani(-2.25), {"PFS": pf.pocock}
        ),
        reopen=bool(rng.random() < 0.3),
    )
    return pf.Design(schedule, procedure, scenario)


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _scenario(rng):
    pfs = _pick(rng, 4.5, 6, 8.25)
    os = pfs * _pick(rng, 1.5, 2, 2.75)
    pfs_ratio, os_ratio = _pick(rng, (0.7, 0.7), (0.65, 0.75), (0.8, 0.72))
    return pf.Scenario(
        pf.IllnessDeath.from_medians(pfs, os),
        pf.IllnessDeath.from_medians(pfs / pfs_ratio, os / os_ratio),
        _pick(rng, 600, 750, 900),
        _pick(rng, 12.75, 18, 24),
        dropout=_pick(rng, 0, 0.00225),
        allocation=_pick(rng, 0.5, 0.5, 2 / 3),
    )


def _schedule(rng, scenario):
    pfs_total = round(scenario.patients * rng.uniform(0.45, 0.7))
    os_total = round(scenario.patients * rng.uniform(0.6, 0.7))
    if rng.random() < 0.2:
        return pf.Schedule(round(0.8 * pfs_total), os_total, time_unit="months")
    if rng.random() < 0.25:  # so few that the deaths come first, and looks merge
        os_total = round(0.55 * pfs_total)
    fractions = _pick(rng, [], [1], [0.7, 1], [0.7, 1], [0.6])
    looks = [
        _look(rng, scenario, f"IA{k + 1}", k, pfs_events=round(fraction * pfs_total))
        for k, fraction in enumerate(fractions)
    ]
    tests = ["OS"] if fractions[-1:] == [1] else ["PFS", "OS"]
    final = {"os_events": os_total, "tests": tests}
    if "PFS" in tests and rng.random() < 0.5:
        final["pfs_events"] = pfs_total
    if rng.random() < 0.2:
        final["not_after"] = scenario.entry.duration + _pick(rng, 9.25, 30.25)
    looks.append(_look(rng, scenario, "final", len(looks), **final))
    return pf.Schedule(pfs_total, os_total, looks=looks, time_unit="months")


def _look(rng, scenario, name, number, **settings):
    if number and rng.random() < 0.3:
        settings["gap"] = _pick(rng, 0.75, 6)
    if rng.random() < 0.2:
        settings["follow_up"] = _pick(rng, 0, 0.25, 3.25)
    if rng.random() < 0.1:
        settings["not_before"] = scenario.entry.duration + 0.125
    if name == "IA1":
        extra = (
            {"tests": ["PFS"]},
            {"spending_time": {"OS": 0.375}},
            {"max_spending_time": {"OS": 0.4125}},
            {"futility": {"OS": 1.125}},
        )
        settings |= _pick(rng, {}, {}, {}, *extra)
    return pf.Look(name, **settings)
