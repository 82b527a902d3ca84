"""The weighting graph and the flow chart, with the path that a trial took."""

from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from ...closed_test.procedure import SETTINGS
from ...common.labels import ENDPOINTS
from ...common.readable import probability_text
from .canvas import GREY, INK, Picture, canvas, procedure_style

if TYPE_CHECKING:
    from ...analysis.results import Analysis

Point = tuple[float, float]


def graph_figure(analysis: "Analysis") -> Picture:
    procedure = analysis.procedure
    figure, (panel,) = canvas("The weighting graph, with rejected hypotheses filled.", height=2.7)
    colour = _prepare(panel, procedure.name)
    weights = procedure.pfs_weight, 1 - procedure.pfs_weight
    nodes = {}
    for endpoint, weight, x in zip(ENDPOINTS, weights, (0.27, 0.73), strict=True):
        look = analysis.rejected[endpoint]
        status = "pending" if endpoint in analysis.pending else "not rejected"
        text = f"No effect on {endpoint}\nweight {weight:g}\nα = {weight * procedure.alpha:.3g}\n"
        text += f"rejected, {look}" if look else status
        nodes[endpoint] = _node(panel, (x, 0.5), text, colour if look else None, "circle,pad=1.4")
    if SETTINGS[procedure.name].recycling is None:
        panel.text(0.5, 0.5, "no recycling", ha="center", va="center", color=GREY)
    else:
        for source, target, height in ("PFS", "OS", 0.85), ("OS", "PFS", 0.13):
            used = analysis.rejected[source] == "interim"
            _arrow(panel, nodes[source], nodes[target], colour if used else None, bend=-0.35)
            text = f"{source} passes on all its α" if used else "1"
            panel.text(0.5, height + 0.04 * (source == "PFS"), text, ha="center", va="center")
    panel.set_title(f"{procedure.name}: who holds the α", fontsize=10.5)
    return figure


def flow_figure(analysis: "Analysis") -> Picture:
    figure, (panel,) = canvas("The closed test as a flow chart, with the path taken.", height=4.3)
    draw_flow(panel, analysis)
    return figure


def draw_flow(panel: Axes, analysis: "Analysis") -> None:
    colour = _prepare(panel, analysis.procedure.name)
    made, rejected, steps = analysis._decisions, analysis.rejected, analysis.steps

    def question(hypothesis: str, endpoint: str, look: str) -> str:
        if (hypothesis, endpoint, look) not in steps.index:
            return f"{endpoint}: level not yet known"
        p, level = steps.loc[(hypothesis, endpoint, look), ["p", "level"]]
        if level == 0:
            return f"{endpoint}: no test"
        return f"{endpoint}: p = {probability_text(p)} ≤ {probability_text(level)}?"

    def lines(title: str, *tests: tuple[str, str, str]) -> str:
        return "\n".join([title, *(question(*test) for test in tests)])

    pfs = "PFS rejected" if rejected["PFS"] else "PFS not rejected"
    boxes = {
        "start": (
            (0.5, 0.91),
            lines(
                "Interim: global null", ("global", "PFS", "interim"), ("global", "OS", "interim")
            ),
        ),
        "own": (
            (0.27, 0.63),
            lines("Interim: own tests", ("PFS", "PFS", "interim"), ("OS", "OS", "interim")),
        ),
        "global": ((0.81, 0.63), lines("Final: global null", ("global", "OS", "final"))),
        "os": (
            (0.55, 0.34),
            lines("Final: OS's own test", ("OS", "OS", "final")) + "\n(or passed at the interim)",
        ),
        "stop": ((0.1, 0.08), "OS rejected early;\nthe trial can stop"),
        "win": ((0.39, 0.06), "OS rejected"),
        "lose": ((0.64, 0.06), "OS not rejected"),
        "none": ((0.89, 0.06), "Nothing rejected"),
    }
    if made.global_by_interim:
        path = ["start", "own", "stop" if made.os_by_interim else "os"]
    else:
        path = ["start", "global", "os" if made.global_by_final else "none"]
    if analysis.interim_only:
        path = path if made.os_by_interim else path[:2] if made.global_by_interim else path[:1]
    elif path[-1] == "os":
        path.append("win" if made.os_by_final else "lose")

    nodes = {
        name: _node(panel, place, text, colour if name in path else None, "round,pad=0.5")
        for name, (place, text) in boxes.items()
    }
    arrows = [
        ("start", "own", "one passes"),
        ("start", "global", "neither"),
        ("own", "stop", "OS passes"),
        ("own", "os", "OS does not"),
        ("global", "os", "falls"),
        ("global", "none", "stands"),
        ("os", "win", "passes"),
        ("os", "lose", "does not"),
    ]
    for source, target, answer in arrows:
        taken = source in path and target in path
        _arrow(panel, nodes[source], nodes[target], colour if taken else None)
        (x0, y0), (x1, y1) = boxes[source][0], boxes[target][0]
        share = 0.58 if source == "os" else 0.5
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        place = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
        panel.text(*place, answer, ha="center", va="center", fontsize=8.5, bbox=backing, zorder=5)
    waiting = "; OS pending" if analysis.pending else ""
    panel.set_title(
        f"{analysis.procedure.name}: the path taken ({pfs}{waiting})", fontsize=10.5, pad=10
    )


def _prepare(panel: Axes, name: str) -> str:
    panel.set(xlim=(0, 1), ylim=(0, 1))
    panel.set_axis_off()
    return str(procedure_style(name)["color"])


def _node(panel: Axes, place: Point, text: str, colour: str | None, shape: str) -> Any:
    box = {
        "boxstyle": shape,
        "facecolor": (colour, 0.18) if colour else "white",
        "edgecolor": colour or GREY,
        "linewidth": 2.2 if colour else 0.8,
    }
    ink = INK if colour else GREY
    return panel.text(*place, text, ha="center", va="center", fontsize=9, color=ink, bbox=box)


def _arrow(panel: Axes, source: Any, target: Any, colour: str | None, bend: float = 0) -> None:
    style = {
        "arrowstyle": "-|>",
        "connectionstyle": f"arc3,rad={bend}",
        "patchA": source.get_bbox_patch(),
        "patchB": target.get_bbox_patch(),
        "color": colour or GREY,
        "linewidth": 2.2 if colour else 0.8,
    }
    panel.annotate("", target.get_position(), source.get_position(), arrowprops=style)
