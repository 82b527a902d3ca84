"""A graph of hypotheses, and how α moved through it in one trial."""

import math
import textwrap
from collections.abc import Container, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Rectangle

from ...analysis.verdicts import Verdicts
from ...closed_test.graph import Graph
from ...closed_test.intersections import with_lost_part, without
from ...closed_test.procedure import settings_of
from ...common.hypotheses import endpoint_of
from ...common.labels import Floats
from ...common.words import as_given, given_or_rounded, joined
from ...design.rule import Rule, rule_of
from .canvas import ENDPOINT_COLOURS, GREY, INK, PALE, Picture, canvas, fitted, own_style, shorten
from .graph_layout import PAGE, Edge, Places, arrows_of, cross_a_box, labels_of, places_of, ring_of

_TITLE, _LINE = 0.34, 0.155  # heights in inches
_LETTERS = 18  # in a line of a box
# Without a frame, a stub of the arrow would read as a minus sign.
_LABEL = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": GREY, "lw": 0.5}


class Box(NamedTuple):
    name: str
    lines: list[str]  # what is written under the name
    filled: float  # its part of all α, as a bar
    rejected: bool = False


class Stage(NamedTuple):
    """The graph at one time."""

    title: str
    boxes: list[Box]
    edges: dict[Edge, str]


@own_style()
def design_figure(graph: Graph) -> Picture:
    shares, transitions = _start_of(graph)
    title = f"One-sided α = {as_given(graph.total_alpha)} in all"
    stage = _first_stage(title, graph.hypotheses, shares, transitions)
    alt = f"A graph. {_said(stage)} {' '.join(_edges_said(stage))}"
    return _figure(alt.strip(), [stage], "")


@own_style()
def graph_figure(result: Verdicts) -> Picture:
    """The graph at the start, and after each look so far."""
    rule = rule_of(result.design)
    stages = list(_stages(result, rule))
    caption = "A filled box is a significant result. "
    if stages[0].edges:
        caption += "Its α moves along its arrows, in the parts that they show."
    else:
        caption += "No α is passed on."
    if rule.uses_correlation:
        caption += " Where the correlation is used, levels can be higher than these shares give."
    alt = f"The α that each hypothesis holds, look by look. {' '.join(map(_said, stages))}"
    return _figure(alt, stages, caption)


def _start_of(graph: Graph) -> tuple[Floats, Floats]:
    settings = settings_of(graph)
    return np.array(settings.shares), np.array(settings.transitions)


def _first_stage(title: str, names: Sequence[str], shares: Floats, transitions: Floats) -> Stage:
    boxes = [
        Box(name, [f"α = {as_given(share)}"], share / shares.sum())
        for name, share in zip(names, shares, strict=True)
    ]
    return Stage(
        title, boxes, {(a, b): as_given(transitions[a, b]) for a, b in _edges(transitions)}
    )


def _stages(result: Verdicts, rule: Rule) -> Iterator[Stage]:
    procedure, names, rejected = result.procedure, result.procedure.hypotheses, result.rejected
    if isinstance(procedure, Graph):
        shares, transitions = _start_of(procedure)
    else:  # A named procedure gets an arrow only where α can arrive in time to count.
        shares, transitions = rule.initial_alpha, (1 - np.eye(len(names))) * rule.gains
    yield _first_stage("At the start", names, shares, transitions)

    constants = {as_given(x) for x in (*shares, *transitions.flat)}

    def number(value: float) -> str:
        exact = as_given(value)
        return exact if exact in constants or "/" in exact else given_or_rounded(value)

    transitions = with_lost_part(transitions)
    in_time = shares  # what each held at the latest look at which it could be rejected
    for k, look in enumerate(result.looks):
        before, now = shares, [h for h, name in enumerate(names) if rejected[name] == look]
        for h in now:
            shares, transitions = without(h, shares, transitions)
            transitions[h] = np.arange(len(names) + 1) == len(names)
        in_time = np.where(rule.may_reject[k], shares, in_time)
        boxes = []
        for h, name in enumerate(names):
            if (when := rejected[name]) and when in result.looks[: k + 1]:
                boxes.append(Box(name, ["significant", f"at {shorten(when, 14)}"], 0, True))
                continue
            lines = [f"α = {number(shares[h])}"]
            if shares[h] > in_time[h]:
                lines.append("but it came too late")
            elif shares[h] > before[h]:
                lines.append(f"up from {number(before[h])}")
            if look == result.looks[-1]:
                lines.append("pending" if name in result.pending else "not significant")
            elif not rule.may_reject[k + 1 :, h].any():
                lines.append("not significant")
            boxes.append(Box(name, lines, shares[h] / procedure.total_alpha))
        edges = {(a, b): number(transitions[a, b]) for a, b in _edges(transitions[:, :-1])}
        yield Stage(f"After the {shorten(look, 24)} look", boxes, edges)


def _edges(transitions: Floats) -> list[Edge]:
    return [(a, b) for a, b in np.argwhere(transitions > 0).tolist()]


def _said(stage: Stage) -> str:
    boxes = (f"{x.name}, {(' ' if x.rejected else ', ').join(x.lines)}" for x in stage.boxes)
    return f"{stage.title}: {'; '.join(boxes)}."


def _edges_said(stage: Stage, but: Container[Edge] = ()) -> Iterator[str]:
    for source, box in enumerate(stage.boxes):
        targets: dict[str, list[str]] = {}  # by the part that they get
        for (a, b), part in stage.edges.items():
            if a == source and (a, b) not in but:
                targets.setdefault(part, []).append(stage.boxes[b].name)
        parts = [
            f"{part} to {'each of ' if len(names) > 1 else ''}{joined(names)}"
            for part, names in targets.items()
        ]
        if parts:
            yield f"{box.name} passes {'; '.join(parts)}."


def _figure(alt: str, stages: Sequence[Stage], caption: str) -> Picture:
    """Stages side by side where two fit. Edges too crowded to label are listed under them."""
    names = [box.name for box in stages[0].boxes]
    lines = max(len(_name_lines(box)) + len(box.lines) for x in stages for box in x.boxes)
    box_height = _LINE * lines + 0.2
    in_rows = places_of(names, box_height, PAGE if len(stages) == 1 else None)
    for places in in_rows, ring_of(len(names), box_height):
        arrows = [arrows_of(places, list(stage.edges)) for stage in stages]
        if not any(cross_a_box(places, x) for x in arrows):
            break
    width, height = places.size
    columns = round(PAGE / width)

    labels = [labels_of(places, x, stage.edges) for x, stage in zip(arrows, stages, strict=True)]
    lists = [
        _wrapped(["Arrows without a label:", *_edges_said(stage, but=found)], width)
        if len(found) < len(stage.edges)
        else []
        for found, stage in zip(labels, stages, strict=True)
    ]
    rows = [lists[k : k + columns] for k in range(0, len(stages), columns)]
    tops = np.cumsum([0] + [_TITLE + height + _LINE * max(map(len, row)) + 0.1 for row in rows])
    captions = _wrapped([caption], PAGE)
    total = tops[-1] + _LINE * len(captions) + 0.05

    figure, (unused,) = canvas(alt, height=total)
    figure.set_layout_engine("none")
    unused.remove()
    for k, stage in enumerate(stages):
        row, column = divmod(k, columns)
        bottom = 1 - (tops[row] + _TITLE + height) / total
        panel = figure.add_axes((column / columns, bottom, 1 / columns, height / total))
        panel.set(xlim=(0, width), ylim=(height, 0))
        panel.set_axis_off()
        _write(panel, (width / 2, -0.12), stage.title, fontsize=10.5)
        if len(stages) > 1:
            size = width - 0.08, height + _TITLE + _LINE * len(lists[k])
            frame = Rectangle((0.04, 0.04 - _TITLE), *size, fill=False, ec=PALE, clip_on=False)
            panel.add_artist(frame)
        _draw_boxes(panel, places, stage.boxes)
        _draw_arrows(panel, list(arrows[k].values()))
        for edge, point in labels[k].items():
            _write(panel, point, stage.edges[edge], bbox=_LABEL)
        if lists[k]:
            _write(panel, (0.15, height), "\n".join(lists[k]), ha="left", va="top")
    figure.text(0.5, 0.06 / total, "\n".join(captions), ha="center", va="bottom", fontsize=8.5)
    return figure


def _name_lines(box: Box) -> list[str]:
    return fitted(box.name, _LETTERS - 2, 4)


def _wrapped(sentences: Sequence[str], width: float) -> list[str]:
    return [line for x in sentences for line in textwrap.wrap(x, math.floor(13.5 * width))]


def _write(panel: Axes, place: Any, text: str, **style: Any) -> None:
    style = {"ha": "center", "va": "center", "fontsize": 8.5, "color": INK, **style}
    panel.text(place[0], place[1], text, parse_math=False, **style)


def _draw_boxes(panel: Axes, places: Places, boxes: Sequence[Box]) -> None:
    width, height = 2 * places.half_box
    for box, (x, y) in zip(boxes, places.centres, strict=True):
        colour = ENDPOINT_COLOURS.get(endpoint_of(box.name), GREY)
        left, top = x - width / 2, y - height / 2
        fill = (colour, 0.35) if box.rejected else "white"
        panel.add_artist(Rectangle((left, top), width, height, fc=fill, ec=colour, lw=1.3))
        panel.add_artist(Rectangle((left, top + height), width * box.filled, -0.07, fc=colour))
        name = _name_lines(box)
        split = y - 0.025 + _LINE * (len(name) - len(box.lines)) / 2
        _write(panel, (x, split), "\n".join(name), va="bottom", weight="bold")
        shrink = min(1, _LETTERS / max(map(len, box.lines)) * 1.15)  # a constant is never cut
        _write(panel, (x, split + 0.02), "\n".join(box.lines), va="top", fontsize=8.5 * shrink)


def _draw_arrows(panel: Axes, arrows: Sequence[Floats]) -> None:
    heads = []
    for points in arrows:
        tip, along = points[-1], points[-1] - points[-2]
        along = 0.1 * along / np.hypot(*along)
        across = 0.36 * np.array([along[1], -along[0]])
        heads.append([tip, tip - along + across, tip - along - across])
    panel.add_collection(LineCollection(arrows, colors=GREY, linewidths=1), autolim=False)
    panel.add_collection(PolyCollection(heads, color=GREY), autolim=False)
