"""The weighting graph and the flow chart, with the path that a trial took."""

from typing import Any

from matplotlib.axes import Axes

from ...analysis.results import Analysis
from ...common.labels import ENDPOINTS
from ...common.words import compared, given_or_rounded
from ...design.rule import rule_of
from .canvas import GREY, INK, Picture, canvas, own_style, procedure_style, shorten

Point = tuple[float, float]
_SETTLED, _OVER = "already decided", "no further test"


@own_style()
def graph_figure(analysis: Analysis) -> Picture:
    procedure = analysis.procedure
    figure, (panel,) = canvas(
        "The α that each endpoint holds. A filled circle is a significant result. Its α moves "
        "along its arrow, if it has one.",
        height=2.7,
    )
    colour = _prepare(panel, procedure.name)
    rule, nodes = rule_of(analysis.design), {}
    for e, (endpoint, x) in enumerate(zip(ENDPOINTS, (0.27, 0.73), strict=True)):
        lines = [endpoint, f"starts with {given_or_rounded(rule.initial_alpha[e])}"]
        if rule.gains[e] and _passes_on(analysis, ENDPOINTS[1 - e], endpoint):
            lines.append(f"then holds {given_or_rounded(rule.full_alpha[e])}")
        if look := analysis.rejected[endpoint]:
            lines.append(f"significant at {shorten(look, 8)}")
        else:
            lines.append("pending" if endpoint in analysis.pending else "not significant")
        fill = colour if look else None
        nodes[endpoint] = _node(panel, (x, 0.5), "\n".join(lines), fill, "circle,pad=1.2")
    if not rule.gains.any():
        panel.text(0.5, 0.5, "no recycling", ha="center", va="center", color=GREY)
    for source, target, height in ("PFS", "OS", 0.89), ("OS", "PFS", 0.13):
        if rule.gains[ENDPOINTS.index(target)]:
            used = _passes_on(analysis, source, target)
            _arrow(panel, nodes[source], nodes[target], colour if used else None, bend=-0.35)
            text = f"{source} passes on all its α" if used else "not used"
            panel.text(0.5, height, text, ha="center", va="center")
    panel.set_title(f"{procedure.name}: who holds the α", fontsize=10.5)
    return figure


@own_style()
def flow_figure(analysis: Analysis) -> Picture:
    """A row for each look, and a column for each of the three hypotheses."""
    names = analysis.schedule.names
    figure, (panel,) = canvas(
        "The closed test as a flow chart: at each look, the test of the global null and each "
        f"endpoint's own test, with the path taken. It shows {analysis.p_value} p-values.",
        height=0.9 + 1.25 * len(names),
    )
    colour = _prepare(panel, analysis.procedure.name)
    panel.set_ylim(len(names) - 0.5, -0.75)
    settled = {"global": analysis.global_rejected, **analysis.rejected}
    columns = {"PFS": 0.19, "global": 0.52, "OS": 0.85}
    nodes = {}
    for hypothesis, x in columns.items():
        title = "The global null" if hypothesis == "global" else f"{hypothesis}'s own test"
        panel.text(x, -0.6, title, ha="center", va="center", weight="bold")
        for row, look in enumerate(names):
            here = settled[hypothesis] == look
            text = _flow_text(analysis, hypothesis, look, settled[hypothesis])
            nodes[hypothesis, look] = _node(
                panel, (x, row), text, colour if here else None, "round,pad=0.5"
            )
            if row and text not in (_SETTLED, _OVER):
                taken = colour if look in analysis.looks else None
                _arrow(panel, nodes[hypothesis, names[row - 1]], nodes[hypothesis, look], taken)
    for row, look in enumerate(names):
        style: dict[str, Any] = {"rotation": 90, "va": "center", "weight": "bold"}
        panel.text(0, row, shorten(look, 12), parse_math=False, **style)
    if look := analysis.global_rejected or "":
        for endpoint in ENDPOINTS:
            if _passes_on(analysis, "global", endpoint):
                _arrow(panel, nodes["global", look], nodes[endpoint, look], colour)
    kind = "" if analysis.p_value == "normal" else f" ({analysis.p_value} p-values)"
    panel.set_title(
        f"{analysis.procedure.name}: an endpoint needs both the global test and its own{kind}",
        fontsize=10.5,
    )
    return figure


def _flow_text(analysis: Analysis, hypothesis: str, look: str, settled_at: str | None) -> str:
    names, steps = analysis.schedule.names, analysis.steps
    if settled_at in names[: names.index(look)]:
        return _SETTLED
    if hypothesis != "global" and not _has_time(analysis, hypothesis, look):
        return _OVER
    if look not in analysis.looks:
        waits = hypothesis in analysis.pending or (hypothesis == "global" and analysis.pending)
        return "still to come" if waits else _SETTLED
    lines = []
    for (which, endpoint, when), step in steps.iterrows():
        if (which, when) != (hypothesis, look) or step.outcome == "no test":
            continue
        found = step.outcome if step.outcome == "no information" else compared(step.p, step.level)
        lines.append(f"{endpoint}: {found}")
    if settled_at == look:
        lines.append("rejected" if hypothesis == "global" else f"{hypothesis} is significant")
    elif hypothesis != "global" and "≤" in "".join(lines):
        lines.append("but the global null stands")
    return "\n".join(lines) or "no test"


def _passes_on(analysis: Analysis, source: str, target: str) -> bool:
    """Whether this hypothesis is rejected while the target endpoint can still gain from it."""
    look = analysis.global_rejected if source == "global" else analysis.rejected[source]
    return look is not None and _has_time(analysis, target, look)


def _has_time(analysis: Analysis, endpoint: str, look: str) -> bool:
    place = analysis.schedule.names.index(look), ENDPOINTS.index(endpoint)
    return bool(rule_of(analysis.design).may_reject[place])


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
    return panel.text(
        *place, text, ha="center", va="center", fontsize=9, color=ink, bbox=box, parse_math=False
    )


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
