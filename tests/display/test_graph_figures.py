"""The drawing of a graph says what the closed test does, and nothing in it covers anything else."""

import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from scipy.special import ndtri

import pfsos_lib as pf
from pfsos_lib.common import bundle
from pfsos_lib.display.figures.canvas import GREEN, GREY, PURPLE

LONG = "PD-L1 combined positive score of $10$ or more"


@pytest.fixture(scope="module")
def reference():
    design = json.loads(bundle.path("data/reference/subgroups.json").read_text())["design"]
    frame = pd.read_csv(bundle.path("data/examples/subgroups.csv"))
    trial = pf.read_trial(frame, strata="region", populations={"high": {"high": 1}})
    schedule = pf.Schedule(events=design["events"], looks=[pf.Look(**x) for x in design["looks"]])
    graph = pf.Graph(design["alpha"], design["edges"], use_correlation=False)
    return pf.analyse(trial, schedule, graph, given={"ORR": {"IA1": 0.2}})


def texts(panel):
    return [text.get_text() for text in panel.texts]


def under(panel, name):
    """What the box of this hypothesis says."""
    return texts(panel)[texts(panel).index(name) + 1]


def random_graph(count, populations, density):
    rng = np.random.default_rng([count, len(populations)])
    endpoints = "PFS", "OS", "ORR", *(f"Score {k}" for k in range(7))
    names = [f"{e}{p}" for e in endpoints for p in populations][:count]
    edges = {}
    for name in names:
        targets = [x for x in names if x != name and rng.random() < density]
        edges[name] = {x: 1 / len(targets) for x in targets}
    return pf.Graph(dict.fromkeys(names, 0.0025), edges)


@pytest.mark.parametrize("density", [0.25, 1])
@pytest.mark.parametrize("populations", [[""], [" in high", ""], [f" in {LONG}", " in WWWW", ""]])
@pytest.mark.parametrize("count", [1, 2, 3, 5, 6, 10])
def test_nothing_overlaps_and_every_edge_is_told(count, populations, density):
    graph = random_graph(count, populations, density)
    figure = graph.plot()
    renderer, (panel,) = FigureCanvasAgg(figure).get_renderer(), figure.axes
    boxes = [patch.get_window_extent(renderer) for patch in panel.patches[::2]]
    written = [text.get_window_extent(renderer) for text in panel.texts]
    for a, b in [*itertools.combinations(boxes, 2), *itertools.combinations(written, 2)]:
        assert not a.overlaps(b)
    for k, text in enumerate(written):
        home = boxes[(k - 1) // 2] if 1 <= k <= 2 * count else figure.bbox
        assert home.count_contains(text.corners()) == 4
    arrows = [panel.transData.transform(x) for x in panel.collections[0].get_segments()]
    assert not any(box.count_contains(arrow) for box in boxes for arrow in arrows)

    def nearest(point):
        return graph.hypotheses[np.argmin([np.hypot(*(point - x.p0 - x.size / 2)) for x in boxes])]

    edges = {(a, b) for a in graph.edges for b in graph.edges[a]}
    assert sorted((nearest(x[0]), nearest(x[-1])) for x in arrows) == sorted(edges)
    rest = texts(panel)[1 + 2 * count :]
    listed = " ".join(rest.pop().split()) if rest and "passes" in rest[-1] else ""
    assert len(rest) + len(re.findall("PFS|OS|ORR|Score", listed)) - listed.count("passes") == len(
        edges
    )


def test_populations_line_up_and_endpoints_keep_their_colours(reference):
    boxes = reference.procedure.plot().axes[0].patches[::2]
    pfs_high, os_high, pfs, os, orr = (box.get_xy() for box in boxes)
    assert pfs_high[0] == os_high[0] < pfs[0] == os[0] == orr[0]
    assert pfs_high[1] == pfs[1] < os_high[1] == os[1] < orr[1]
    colours = [to_hex(box.get_edgecolor()).upper() for box in boxes]
    assert colours == [GREEN, PURPLE, GREEN, PURPLE, GREY]


def test_constants_are_not_rounded():
    edges = {"PFS": {"OS": 0.99999999}, "OS": {"PFS": 1 / 3}}
    shown = texts(pf.Graph({"PFS": 0.00123456789, "OS": 0.02}, edges).plot().axes[0])
    assert {"α = 0.00123456789", "0.99999999", "1/3"} <= set(shown)


def test_each_look_shows_the_shares_of_those_that_remain(reference):
    figure, shares = reference.plot("graph"), reference.procedure.shares()
    assert len(figure.axes) == 4 and "correlation" not in figure.texts[0].get_text()
    for k, panel in enumerate(figure.axes[1:], start=1):
        left = [x for x, look in reference.rejected.items() if look not in reference.looks[:k]]
        for name, look in reference.rejected.items():
            if name in left:
                shown = float(under(panel, name).split()[2])
                assert shown == pytest.approx(shares.loc[" & ".join(left), name], rel=5e-3)
            else:
                assert under(panel, name) == f"significant\nat {look}"


def test_edges_are_updated_and_alpha_that_comes_too_late_is_marked():
    # PFS in GBCS has p = 0.004 at the interim look, and OS has 0.077 at the end.
    looks = [
        pf.Look("first", events={"PFS": 250}, tests=["PFS", "A", "B"]),
        pf.Look("last", events={"OS": 160}, tests=["OS"]),
    ]
    schedule = pf.Schedule(events={"PFS": 250, "OS": 160}, looks=looks)
    edges = {"PFS": {"A": 0.5, "B": 0.5}, "A": {"PFS": 0.5, "B": 0.25}, "OS": {"A": 1}}
    graph = pf.Graph({"PFS": 0.01, "OS": 0.1, "A": 0, "B": 0}, edges)
    given = {"A": {"first": 0.05}, "B": {"first": 0.5}}
    _, first, last = pf.analyse(pf.load_gbcs(), schedule, graph, given=given).plot("graph").axes
    assert under(first, "A") == "α = 0.005\nup from 0\nnot significant"
    assert under(first, "OS") == "α = 0.1"
    assert sorted(texts(first)[9:]) == ["1", "2/3"]  # (0.25 + 0.5 · 0.5) / (1 − 0.5 · 0.5)
    assert under(last, "A") == "α = 0.105\nbut it came too late\nnot significant"
    early = pf.analyse(pf.load_gbcs(), schedule, graph, given=given, through="first")
    assert under(early.plot("graph").axes[-1], "OS") == "α = 0.1\npending"


@pytest.mark.parametrize(
    ("name", "arrows", "os"), [("BON", 0, "α = 0.02"), ("REC", 1, "α = 0.025\nup from 0.02")]
)
def test_a_named_procedure_has_an_arrow_only_where_alpha_can_count(name, arrows, os):
    start, interim, _ = pf.analyse(pf.load_gbcs(), pf.Schedule(250, 160), name).plot("graph").axes
    assert len(start.collections[0].get_segments()) == arrows
    assert under(interim, "OS") == os


def test_curves_are_those_of_each_population(reference):
    panels = reference.plot("curves").axes
    titles = [panels[k].get_title().split(",")[0] for k in (0, 1, 4, 5)]
    assert titles == ["PFS in high", "OS in high", "PFS", "OS"]
    at_entry = [
        sum(int(x.get_text()) for x in panels[k].texts if not x.get_position()[0]) for k in (3, 7)
    ]
    assert at_entry == [len(reference.trial.population("high")), len(reference.trial)]


def test_bounds_show_fixed_levels_and_given_p_values(reference):
    _, os_in_high, pfs, _, orr, _ = (
        {line.get_label(): line.get_ydata() for line in panel.lines}
        for panel in reference.plot("bounds").axes
    )
    assert os_in_high["bound of the global test"][0] == pytest.approx(ndtri(0.0001))
    assert orr["this trial"][0] == pytest.approx(ndtri(0.2))
    bound = ndtri(reference.deciding_tests.loc["PFS", "bound"])
    assert pfs["bound, given the other results"] == pytest.approx([bound])
    assert "bound, given the other results" not in orr  # no α reached it in time


@pytest.mark.parametrize("kind", ["region", "flow"])
def test_figures_of_two_hypotheses_are_refused_for_a_graph(reference, kind):
    with pytest.raises(ValueError, match=f'"{kind}" figure is about the two hypotheses'):
        reference.plot(kind)


@pytest.mark.parametrize("kind", ["curves", "bounds", "graph"])
def test_one_hypothesis_is_enough(kind):
    schedule = pf.Schedule(events={"OS": 160}, looks=[pf.Look("final", events={"OS": 160})])
    figure = pf.analyse(pf.load_gbcs(), schedule, pf.Graph({"OS": 0.025})).plot(kind)
    assert figure.alt and "PFS" not in figure.alt + "".join(x.get_title() for x in figure.axes)
