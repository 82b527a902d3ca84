"""Lesson 06: the closed test."""

from collections.abc import Callable
from operator import le, lt
from typing import Any

from matplotlib.axes import Axes

from ...display.figures.canvas import (
    ENDPOINT_COLOURS,
    GREY,
    INK,
    PALE,
    Picture,
    canvas,
    label,
    procedure_style,
)
from ..exercises import Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction
from .l00_start import LEVELS, level_at

ALPHA = 0.025
_PLACES = {"global": (0.5, 0.83), "PFS": (0.23, 0.33), "OS": (0.77, 0.33)}


def _draw_tests(
    panel: Axes, texts: dict[str, str], marked: set[str], footer: str, fill: str = PALE
) -> None:
    """The global test above the two endpoints' own. A marked test has a heavy frame."""
    panel.set_axis_off()
    boxes = {}
    for test, place in _PLACES.items():
        look = {"fc": fill, "lw": 2.5} if test in marked else {"fc": "white", "lw": 1, "ls": "--"}
        frame = {"boxstyle": "round,pad=0.5", "ec": ENDPOINT_COLOURS.get(test, INK), **look}
        boxes[test] = panel.text(*place, texts[test], ha="center", va="center", size=9, bbox=frame)
    for endpoint in ENDPOINT_COLOURS:
        ends = {
            "patchA": boxes["global"].get_bbox_patch(),
            "patchB": boxes[endpoint].get_bbox_patch(),
        }
        arrow = {"arrowstyle": "-|>", "color": INK, **ends}
        panel.annotate("", _PLACES[endpoint], _PLACES["global"], arrowprops=arrow)
    panel.text(0.5, 0.04, footer, ha="center", va="center", size=9.5, weight="bold")


def guards() -> Picture:
    figure, panels = canvas(
        "The closed test: a global test above the own tests of PFS and OS. Whichever null "
        "hypotheses are true, every false claim has to pass one and the same test.",
        columns=3,
        height=3.3,
    )
    texts = {
        "global": "global test:\nan effect on anything?",
        "PFS": "own test:\nan effect\non PFS?",
        "OS": "own test:\nan effect\non OS?",
    }
    truths = {
        "global": ("neither endpoint", "Any false claim must pass\nthe global test"),
        "OS": ("PFS only", "Only OS can be claimed falsely,\nand it must pass its own test"),
        "PFS": ("OS only", "Only PFS can be claimed falsely,\nand it must pass its own test"),
    }
    for panel, (guard, (truth, footer)) in zip(panels, truths.items(), strict=True):
        _draw_tests(panel, texts | {guard: f"THE GUARD\n{texts[guard]}"}, {guard}, footer, "white")
        label(panel, "", "", f"If the drug improves\n{truth}")
    figure.suptitle("One test stands guard in each case, so each may use all of α", weight="bold")
    return figure


def three_procedures(p_pfs: float, p_os: float, correlation: float) -> Picture:
    figure, panels = canvas(
        "The closed test with the levels of BON, REC and EX/LAST, for the same two p-values. "
        "REC raises the levels of the own tests, and EX/LAST also one of the global test.",
        columns=3,
        height=3.9,
    )
    procedures = {  # the levels of the global test, and those of the own tests
        "BON": ("split α", LEVELS, LEVELS),
        "REC": ("raise the own tests", LEVELS, (ALPHA, ALPHA)),
        "EX/LAST": (
            "raise the global test too",
            (LEVELS[0], level_at(correlation)),
            (ALPHA, ALPHA),
        ),
    }
    for panel, (name, (idea, (pfs, os), own)) in zip(panels, procedures.items(), strict=True):
        passes = {
            "global": p_pfs <= pfs or p_os <= os,
            "PFS": p_pfs <= own[0],
            "OS": p_os <= own[1],
        }
        # PFS is decided at the interim look, before OS can help it through the global test.
        wins = {"PFS": p_pfs <= pfs and passes["PFS"], "OS": passes["global"] and passes["OS"]}
        rules = {
            "global": f"global test\nPFS: p ≤ {pfs:.3g}, or\nOS: p ≤ {os:.3g}",
            "PFS": f"own test\nPFS: p ≤ {own[0]:g}",
            "OS": f"own test\nOS: p ≤ {own[1]:g}",
        }
        texts = {x: f"{rules[x]}\n{'passed' if passes[x] else 'failed'}" for x in rules}
        gates = dict.fromkeys(wins, "open" if passes["global"] else "closed")
        if passes["global"] and p_pfs > pfs:
            gates["PFS"] = "closed at the\ninterim look"
        for x, gate in zip((0.33, 0.67), gates.values(), strict=True):
            frame = {"fc": "white", "ec": "none" if gate == "open" else INK, "pad": 2}
            panel.text(x, 0.585, gate, ha="center", va="center", size=8.5, bbox=frame, zorder=5)
        claimed = " and ".join(x for x in wins if wins[x]) or "nothing"
        _draw_tests(panel, texts, {x for x in passes if passes[x]}, f"claims {claimed}")
        label(panel, "", "", f"{name}: {idea}")
    return figure


def wins_for_os(correlation: float) -> Picture:
    figure, (panel,) = canvas(
        "The pairs of p-values with which OS wins. Recycling adds a block in which PFS has won "
        "already. The correlation adds a strip in which Bonferroni would have claimed nothing.",
        height=3.6,
    )
    (pfs, os), raised, edge = LEVELS, level_at(correlation), 0.03
    areas = {
        "BON": ([0, edge], 0, os, "OS wins under BON, REC and EX/LAST"),
        "REC": ([0, pfs], os, ALPHA, "recycling (REC)\nadds this"),
        "EX/LAST": (
            [pfs, edge],
            os,
            raised,
            f"a correlation of {correlation:.2f} (EX/LAST) adds this",
        ),
    }
    for name, (across, low, high, words) in areas.items():
        colour = procedure_style(name)["color"]
        panel.fill_between(across, low, high, color=colour, alpha=0.5, lw=0)
        panel.text(sum(across) / 2, (low + high) / 2, words, ha="center", va="center")
    panel.axvline(pfs, color=ENDPOINT_COLOURS["PFS"])
    panel.text(pfs - 0.0003, 0.028, "← PFS wins", ha="right")
    panel.text(0.0175, 0.026, "nothing is claimed", ha="center", color=GREY)
    panel.set(xlim=(0, edge), ylim=(0, edge))
    title = "Recycling adds a second win. Only the correlation adds a first one"
    label(panel, "p-value of PFS at the interim look", "p-value of OS at the final look", title)
    return figure


def _rule(
    os_wins: Callable[[bool, bool, bool], bool], within: Callable[..., bool] = le
) -> Callable[..., Any]:
    def decide(p_pfs: float, p_os: float, pfs_level: float, os_level: float, alpha: float) -> Any:
        pfs_wins = within(p_pfs, pfs_level)
        return pfs_wins, os_wins(pfs_wins, within(p_os, os_level), within(p_os, alpha))

    return decide


def _closed(by_pfs: bool, by_os: bool, own: bool) -> bool:
    return (by_pfs or by_os) and own


EXPLORERS = {
    "closed test": Explorer(
        {
            "p_pfs": Control("p-value of PFS", steps(0.001, 0.04, 0.001), 0.04),
            "p_os": Control("p-value of OS", steps(0.01, 0.03, 0.0005), 0.021),
            "correlation": Control("correlation", steps(0, 0.95, 0.05), 0.7),
        },
        three_procedures,
    )
}

PICTURES = {"guards": guards, "wins for OS": wins_for_os}

PREDICTIONS = {
    "pfs has won": Prediction(
        "Another trial has p = 0.003 for PFS and p = 0.024 for OS. Which procedures claim OS?",
        ("None of them", "Only EX/LAST", "REC and EX/LAST", "All three"),
        "REC and EX/LAST",
        "PFS has passed the global test, so OS needs only its own test. That has the level 0.025 "
        "under REC and EX/LAST, and the correlation plays no part.",
    )
}

EXERCISES = {
    "raised_level": Exercise(
        lambda first, r, alpha: level_at(r, first, alpha),
        (
            "You want the level at which error_spent(first_level, level, r) − alpha is 0.",
            "Write that difference as a function of level, and hand it to brentq. The answer lies "
            "between Bonferroni's alpha − first_level and alpha.",
        ),
        {
            "That is Bonferroni's level. It ignores the corner.": (
                lambda first, r, alpha: alpha - first
            ),
            "That is for independent tests. Use the correlation r.": (
                lambda first, r, alpha: level_at(0, first, alpha)
            ),
        },
        cases=[(0.005, 0.68, 0.025), (0.02, 0.3, 0.05)],
        tolerance=2e-5,  # older versions of scipy integrate at random, to 1e-5
    ),
    "decide": Exercise(
        _rule(_closed),
        (
            "Follow the arrows of the diagram. PFS is decided at the interim look, on its own.",
            "PFS wins at pfs_level. The global test is passed if PFS has won or OS reaches "
            "os_level. OS wins if the global test is passed and its p-value is at or below alpha.",
        ),
        {
            "OS must pass the global test too.": _rule(lambda pfs, os, own: own),
            "PFS can pass the global test too. OS then needs only alpha.": (
                _rule(lambda pfs, os, own: os)
            ),
            "OS must pass its own test too.": _rule(lambda pfs, os, own: pfs or os),
            "A p-value that equals its level is significant too.": _rule(_closed, within=lt),
            "PFS is decided at the interim look, so a later win of OS cannot help it.": (
                lambda p_pfs, p_os, pfs_level, os_level, alpha: [
                    (p_pfs <= pfs_level or p_os <= os_level) and p <= alpha for p in (p_pfs, p_os)
                ]
            ),
        },
        cases=[
            (pfs, os, 0.005, 0.022, 0.025)
            for pfs in (0.001, 0.005, 0.01, 0.2)
            for os in (0.021, 0.022, 0.024, 0.025, 0.026)
        ]
        + [(0.009, 0.04, 0.01, 0.03, 0.05)],
        form="two values, each True or False",
    ),
}
