"""Where a graph's boxes, arrows and labels go. All lengths are in inches, and y runs downwards."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ...common.hypotheses import endpoint_of, population_of
from ...common.labels import Floats

Edge = tuple[int, int]  # from one hypothesis to another
PAGE, BOX_WIDTH = 8.6, 1.42
_STEPS = np.linspace(0, 1, 81)[:, None]
_SQUARE = 0.12  # arrows that share a square of this size crowd each other
# How far an arrow's two control points may lie to its left.
_BENDS = np.array(list(product((0, 0.3, -0.3, 0.7, -0.7, 1.2, -1.2, 1.8, -1.8), repeat=2)))


class Places(NamedTuple):
    size: Floats  # the width and height of the drawing
    centres: Floats  # by (hypothesis, x or y)
    half_box: Floats  # half the width and height of a box


def places_of(names: Sequence[str], box_height: float, width: float | None = None) -> Places:
    """A row for each endpoint and a column for each population, or else a ring.

    Without a `width`, the drawing takes half of the page if that is enough.
    """
    endpoints = list(dict.fromkeys(map(endpoint_of, names)))
    populations = list(dict.fromkeys(map(population_of, names)))
    if len(names) <= 2:
        cells = np.array([(h, 0) for h in range(len(names))])
    elif 1 < len(populations) <= 4 and len(endpoints) <= 5:
        cells = np.array(
            [(populations.index(population_of(x)), endpoints.index(endpoint_of(x))) for x in names]
        )
    elif len(names) <= 4:
        cells = np.array([(0, 0), (1, 0), (1, 1), (0, 1)][: len(names)])
    else:
        return ring_of(len(names), box_height)
    columns, rows = cells.max(axis=0) + 1
    width = width or (PAGE / 2 if columns <= 2 else PAGE)
    step = np.array([min((width - BOX_WIDTH - 0.68) / max(columns - 1, 1), 3.4), box_height + 0.62])
    size = np.array([width, rows * step[1] - (0.35 if columns <= 2 else -0.3)])
    centres = size / 2 + (cells - [(columns - 1) / 2, (rows - 1) / 2]) * step
    return Places(size, centres, np.array([BOX_WIDTH, box_height]) / 2)


def ring_of(count: int, box_height: float) -> Places:
    """Clockwise from the top. Here every arrow has a free way, through the middle."""
    box = np.array([BOX_WIDTH, box_height])
    size = np.array([PAGE, (box_height + 0.55) * (count / 2 + 0.3)])
    angles = 2 * math.pi * (np.arange(count) - (count % 2 == 0) / 2) / count
    directions = np.column_stack([np.sin(angles), -np.cos(angles)])
    directions -= (directions.max(axis=0) + directions.min(axis=0)) / 2
    directions /= np.maximum(directions.max(axis=0), 0.5)
    return Places(size, size / 2 + directions * (size - box - [0.4, 0.3]) / 2, box / 2)


def arrows_of(places: Places, edges: Sequence[Edge]) -> dict[Edge, Floats]:
    """The points of each arrow, from box to box. Short arrows choose their way first."""

    def length(edge: Edge) -> float:
        return math.dist(*places.centres[list(edge)])

    arrows: dict[Edge, Floats] = {}
    taken = np.zeros((places.size // _SQUARE + 1).astype(int))
    for source, target in sorted(edges, key=length):
        curves = _curves(places.centres[source], places.centres[target])  # (bend, point, x or y)
        gaps = _gaps(curves, places.centres, places.half_box)
        shown = (gaps[..., source] > 0.03) & (gaps[..., target] > 0.03)
        gaps[..., [source, target]] = np.inf
        gap = np.minimum(gaps.min(axis=-1), _gap_to_rim(curves, places.size))
        squares = np.clip(curves // _SQUARE, 0, np.array(taken.shape) - 1).astype(int)
        crowded = taken[squares[..., 0], squares[..., 1]]
        trouble = 1000 * (gap <= 0.03) + 5 * (gap < 0.08) + 3 * crowded
        # Two hypotheses that pass α to each other both keep to the left.
        plainest = 0.3 if (target, source) in edges else 0
        detour = np.mean(abs(_BENDS - plainest), axis=1) + np.ptp(_BENDS, axis=1)
        # Of two equal detours, the outer one leaves the middle free for the longer arrows.
        detour -= 0.01 * np.linalg.norm(curves - places.size / 2, axis=-1).mean(axis=1)
        best = np.argmin(length((source, target)) * np.mean(shown * trouble, axis=1) + detour / 4)
        arrows[source, target] = curves[best, shown[best]]
        taken[tuple(squares[best, shown[best]].T)] = 1
    return arrows


def cross_a_box(places: Places, arrows: Mapping[Edge, Floats]) -> bool:
    return any(_gaps(x, places.centres, places.half_box).min() < 0.03 for x in arrows.values())


def _gaps(points: Floats, centres: Floats, halves: Floats) -> Floats:
    """From each point to each rectangle, which is the last axis. Inside one it is negative."""
    across, down = (abs(points[..., None, k] - centres[:, k]) - halves[..., k] for k in (0, 1))
    return np.maximum(across, down)


def _gap_to_rim(points: Floats, size: Floats) -> Floats:
    return -_gaps(points, size[None] / 2, size / 2)[..., 0]


def _curves(start: Floats, end: Floats) -> Floats:
    """A cubic Bézier curve for each of the bends."""
    along = end - start
    left = np.array([along[1], -along[0]]) / np.hypot(*along)
    first = start + along / 4 + _BENDS[:, None, :1] * left
    second = end - along / 4 + _BENDS[:, None, 1:] * left
    t, s = _STEPS, 1 - _STEPS
    return s**3 * start + 3 * s**2 * t * first + 3 * s * t**2 * second + t**3 * end


def labels_of(
    places: Places, arrows: Mapping[Edge, Floats], texts: Mapping[Edge, str]
) -> dict[Edge, Floats]:
    """A point on each arrow at which its label covers nothing else, where there is one.

    If more than four labels have no room, the drawing is clearer without any.
    """
    centres, halves = list(places.centres), [places.half_box] * len(places.centres)
    labels = {}
    for edge, points in arrows.items():
        half = np.array([0.036 * len(texts[edge]) + 0.025, 0.075])
        lines = np.concatenate([points[-3:], *(arrows[x] for x in arrows if x != edge)])
        from_lines = _gaps(points, lines, half).min(axis=1)
        from_boxes = _gaps(points, np.array(centres), half + halves).min(axis=1)
        from_rim = _gap_to_rim(points - half, places.size - 2 * half)
        room = np.minimum(from_lines, np.minimum(from_boxes, from_rim))
        if room.max() <= 0:
            continue
        off_centre = abs(np.linspace(-0.45, 0.55, len(points)))
        score = np.where(room > 0, np.minimum(room, 0.08) - 0.05 * off_centre, -np.inf)
        labels[edge] = points[np.argmax(score)]
        centres.append(labels[edge])
        halves.append(half)
    return labels if len(arrows) - len(labels) <= 4 else {}
