"""A user's matplotlib style changes none of our figures, and we change none of theirs."""

import io

import matplotlib as mpl
import pytest
from matplotlib import style
from scenarios import EARLY, SMALL

import pfsos_lib as pf
from pfsos_lib import course
from pfsos_lib.course.lessons import EXPLORERS
from pfsos_lib.display.figures.study import paper_figures

ODD = {"font.size": 22, "text.usetex": True, "axes.grid": True, "savefig.transparent": True}
STYLE = ["ggplot", "dark_background", ODD]


def analysis(kind):
    return pf.analyse(pf.load_gbcs(), pf.Schedule(250, 160)).plot(kind)


def study(number):
    tables = map(pf.paper.stored_results, ("error", "power"))
    return list(paper_figures(*tables).values())[number]


FIGURES = {
    **{x: lambda x=x: analysis(x) for x in ("curves", "bounds", "region", "graph", "flow")},
    "fit": lambda: pf.fit_hazards(pf.load_gbcs()).plot(),
    "simulation": lambda: pf.simulate(SMALL, EARLY, 50, 1).plot(),
    "limit": lambda: pf.asymptotics(SMALL, EARLY).plot(),
    "boundaries": lambda: pf.asymptotics(SMALL, EARLY).boundaries().plot(),
    "study": lambda: study(0),
    "picture": lambda: course.picture("three states"),
    "explorer": lambda: EXPLORERS["hazards"].figure(),
}


def saved(figure):
    file = io.BytesIO()
    figure.savefig(file, format="raw", dpi=40)
    return file.getvalue()


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_is_the_same_under_any_style(name):
    expected = saved(FIGURES[name]())
    with style.context(STYLE):
        before = dict(mpl.rcParams.copy())
        is_same = saved(FIGURES[name]()) == expected
        assert is_same and dict(mpl.rcParams.copy()) == before


def test_so_is_the_picture_after_a_slider_moves():
    def moved():
        panel = course.explore("hazards")
        panel.controls["progression"].value = 0.4
        return bytes(panel.image.value)

    expected = moved()
    with style.context(STYLE):
        assert moved() == expected


def test_the_users_font_and_file_settings_still_apply():
    file = io.StringIO()
    with mpl.rc_context({"font.family": "serif", "svg.fonttype": "none"}):
        course.picture("three states").savefig(file, format="svg")
    assert "DejaVu Serif" in file.getvalue() and "<text" in file.getvalue()
