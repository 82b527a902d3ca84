"""The closed test of PFS and OS as a flow chart, with the path that a trial took."""

from typing import Any

from matplotlib.axes import Axes

from ...analysis.results import Analysis
from ...common.labels import ENDPOINTS
from ...common.words import compared
from ...design.rule import rule_of
from .canvas import GREY, INK, Picture, canvas, own_style, procedure_colour, shorten

Point = tuple[float, float]
_SETTLED, _OVER = "already decided", "no further test"


@own_style()
def flow_figure(analysis: Analysis) -> Picture:
    """A row for each look, and a column for each of the three hypotheses."""
    names = analysis.schedule.names
    figure, (panel,) = canvas(
        "The closed test as a flow chart: at each look, the test of the global null and each "
        f"endpoint's own test, with the path taken. It shows {analysis.p_value} p-values.",
        height=0.9 + 1.25 * len(names),
    )
    colour = procedure_colour(analysis.procedure)
    panel.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.75))
    panel.set_axis_off()
    settled = {"global": analysis.global_rejected, **analysis.rejected}
    columns = {"PFS": 0.19, "global": 0.52, "OS": 0.85}
    nodes = {}
    for hypothesis, x in columns.items():
        title = "The global null" if hypothesis == "global" else f"{hypothesis}'s own test"
        panel.text(x, -0.6, title, ha="center", va="center", weight="bold")
        for row, look in enumerate(names):
            here = settled[hypothesis] == look
            text = _flow_text(analysis, hypothesis, look, settled[hypothesis])
            nodes[hypothesis, look] = _node(panel, (x, row), text, colour if here else None)
            if row and text not in (_SETTLED, _OVER):
                taken = colour if look in analysis.looks else None
                _arrow(panel, nodes[hypothesis, names[row - 1]], nodes[hypothesis, look], taken)
    for row, look in enumerate(names):
        style: dict[str, Any] = {"rotation": 90, "va": "center", "weight": "bold"}
        panel.text(0, row, shorten(look, 12), parse_math=False, **style)
    if look := analysis.global_rejected or "":
        for endpoint in ENDPOINTS:
            if _has_time(analysis, endpoint, look):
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


def _has_time(analysis: Analysis, endpoint: str, look: str) -> bool:
    place = analysis.schedule.names.index(look), ENDPOINTS.index(endpoint)
    return bool(rule_of(analysis.design).may_reject[place])


def _node(panel: Axes, place: Point, text: str, colour: str | None) -> Any:
    box = {
        "boxstyle": "round,pad=0.5",
        "facecolor": (colour, 0.18) if colour else "white",
        "edgecolor": colour or GREY,
        "linewidth": 2.2 if colour else 0.8,
    }
    ink = INK if colour else GREY
    return panel.text(
        *place, text, ha="center", va="center", fontsize=9, color=ink, bbox=box, parse_math=False
    )


def _arrow(panel: Axes, source: Any, target: Any, colour: str | None) -> None:
    style = {
        "arrowstyle": "-|>",
        "patchA": source.get_bbox_patch(),
        "patchB": target.get_bbox_patch(),
        "color": colour or GREY,
        "linewidth": 2.2 if colour else 0.8,
    }
    panel.annotate("", target.get_position(), source.get_position(), arrowprops=style)
