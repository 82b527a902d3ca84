"""Scenarios that between them use every feature of the model."""

from dataclasses import replace

import pfsos_lib as pf

BASE, TARGETS = pf.paper.power_study(model=1)
WEIBULL = pf.IllnessDeath(pf.Weibull(0.2, 0.6), pf.Weibull(0.03, 1.5), pf.Weibull(0.1, 1.3))
STEPS = pf.IllnessDeath(pf.Piecewise([0.3, 0, 0.1], [2, 3]), 0.05, pf.Piecewise([0.1, 0.4], [4]))
RAMP = pf.PiecewiseAccrual([4, 2, 10], [1, 0, 3])
SMALL = replace(BASE, patients=500, accrual=12)
EARLY = pf.Schedule(250, 330)

THREE = pf.Schedule(
    300,
    360,
    looks=[
        pf.Look("IA1", pfs_events=180, futility={"OS": 0.9, "PFS": 0.85}),
        pf.Look("IA2", pfs_events=300, gap=1, max_spending_time={"OS": 0.7}),
        pf.Look("final", os_events=360, not_after=30, tests=["OS"]),
    ],
)
# Each look is settled by another kind of condition.
FIVE = pf.Schedule(
    330,
    400,
    looks=[
        pf.Look("a", pfs_events=120, os_events=50, tests=["PFS"], spending_time={"PFS": 0.4}),
        pf.Look("b", pfs_events=140, gap=2.5, futility={"OS": 1.0}),
        pf.Look("c", os_events=100, follow_up=0),
        pf.Look("d", os_events=499, not_after=13, tests=["OS"]),
        pf.Look("e", os_events=300, not_before=15, tests=["OS"]),
    ],
)

VARIED = {
    "three looks": (replace(SMALL, allocation=2 / 3), THREE),
    "five looks": (SMALL, FIVE),
    "2:1": (replace(SMALL, allocation=2 / 3), EARLY),
    "frailty": (replace(SMALL, frailty=0.5), EARLY),
    "weibull": (
        replace(
            SMALL,
            control=WEIBULL,
            experimental=replace(WEIBULL, progression=pf.Weibull(0.12, 0.6)),
            frailty=0.2,
        ),
        EARLY,
    ),
    "piecewise": (
        replace(
            SMALL,
            control=STEPS,
            experimental=replace(STEPS, death_without_progression=0.02),
            accrual=RAMP,
        ),
        EARLY,
    ),
    "equal exits": (
        replace(
            SMALL,
            control=pf.IllnessDeath(0.2, 0.1, 0.3),
            experimental=pf.IllnessDeath(0.15, 0.05, 0.2),
            dropout=0,
        ),
        EARLY,
    ),
    "fixed dates": (SMALL, replace(EARLY, interim_date=8, final_date=13)),
}

USUAL, BETTER = pf.IllnessDeath.from_medians(5, 12, 0.2), pf.IllnessDeath.from_medians(9, 20, 0.1)
FRAIL, LESS_FRAIL = pf.IllnessDeath(0.3, 0.08, 0.2), pf.IllnessDeath(0.2, 0.05, 0.15)
IN_HIGH = pf.Schedule(
    events={"PFS in high": 120, "OS in high": 130, "PFS": 330, "OS": 330},
    looks=[
        pf.Look("IA", events={"PFS in high": 120}),
        pf.Look("final", events={"OS in high": 130}, tests=["OS in high", "OS"]),
    ],
)
# "PFS in top" only times a look.
NESTED = pf.Schedule(
    events={"OS in top": 90, "OS": 350, "PFS in high": 230, "OS in high": 220},
    looks=[
        pf.Look("IA1", events={"PFS in top": 60}),
        pf.Look("IA2", gap=4),
        pf.Look("final", os_events=370),
    ],
)
WITH_SUBGROUPS = {
    "effect outside only": (
        pf.Scenario(
            USUAL, BETTER, 600, 14, 0.005, subgroups={"high": pf.Subgroup(0.4, FRAIL, FRAIL)}
        ),
        IN_HIGH,
    ),
    "nested, 2:1": (
        pf.Scenario(
            *(USUAL, USUAL, 600, RAMP, {"PFS": 0.04, "OS": 0.005}, 2 / 3),
            subgroups={
                "top": pf.Subgroup(0.25, FRAIL, LESS_FRAIL),
                "high": pf.Subgroup(0.6, USUAL, BETTER),
            },
        ),
        NESTED,
    ),
    "frailty": (
        pf.Scenario(
            *(FRAIL, FRAIL, 600, 14, {"PFS": 0.06}),
            frailty=0.6,
            subgroups={"high": pf.Subgroup(0.5, USUAL, BETTER)},
        ),
        IN_HIGH,
    ),
    # The date of a look varies much, and a large z varies with it.
    "timed by a small subgroup": (
        pf.Scenario(USUAL, BETTER, 1500, 14, subgroups={"high": pf.Subgroup(0.15, USUAL, USUAL)}),
        pf.Schedule(
            events={"OS": 700, "PFS": 900, "OS in high": 90},
            looks=[
                pf.Look("IA", events={"OS in high": 50}),
                pf.Look("final", events={"OS in high": 90}),
            ],
        ),
    ),
}


def nested_design(hypotheses, patients=600):
    """PFS and OS in all patients and in nested subgroups, at three looks, on a ring of edges."""
    arm = pf.IllnessDeath.from_medians
    shares = dict(list({"a": 0.8, "b": 0.6, "c": 0.45, "d": 0.3}.items())[: hypotheses // 2 - 1])
    if hypotheses == 4:
        shares = {"a": 0.55}
    subgroups = {name: pf.Subgroup(x, arm(6, 14), arm(8.5, 19)) for name, x in shares.items()}
    scenario = pf.Scenario(arm(6, 14), arm(7.5, 17), patients, 18, subgroups=subgroups)
    populations = {f" in {name}": x for name, x in shares.items()} | {"": 1}
    events = {
        endpoint + population: round(fraction * share * patients)
        for population, share in populations.items()
        for endpoint, fraction in (("PFS", 0.75), ("OS", 0.66))
    }
    names = list(events)
    looks = [
        pf.Look("IA1", pfs_events=round(0.58 * patients)),
        pf.Look("IA2", pfs_events=events["PFS"]),
        pf.Look("final", os_events=events["OS"], tests=names[1::2]),
    ]
    ring = names + names
    edges = {name: dict.fromkeys(ring[k + 1 : k + 3], 0.5) for k, name in enumerate(names)}
    graph = pf.Graph(dict.fromkeys(names, 0.025 / hypotheses), edges)
    return pf.Design(pf.Schedule(events=events, looks=looks), graph, scenario)
