"""The lesson plans, and the settings that the site draws."""

import re

import pytest
from website.frames import GRIDS, settings_of
from website.lessons import cells_of
from website.plans import ROOT, minutes_of, plans
from website.slides import DECKS

from pfsos_lib.course.dragging import picture_path
from pfsos_lib.course.lessons import DRAGGABLES, EXPLORERS

LESSONS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("heading", plans())
def test_a_plan_gives_each_lesson_its_own_minutes_after_those_that_it_needs(heading):
    taught = []
    for block in (x for x in plans()[heading] if x.lessons):
        assert block.minutes == sum(map(minutes_of, block.lessons))
        for path in block.lessons:
            needs = re.search(r"You need\*\*.*", cells_of(path)[0].source)[0]
            assert set(re.findall(r"\((\d\d-.*?\.ipynb)\)", needs)) <= set(taught), path.name
            taught.append(path.name)
    if heading.startswith("Two days"):
        assert sorted(taught) == [x.name for x in LESSONS]


def test_the_plans_with_slides_fill_their_time():
    assert [sum(x.minutes for x in plans()[heading]) for heading in DECKS.values()] == [90, 240]


def test_the_readme_shows_the_first_lessons_own_picture():
    assert (ROOT / "docs/error_spent.png").read_bytes() == picture_path("error spent").read_bytes()


def test_the_site_draws_every_explorer_at_settings_that_its_controls_have():
    code = "\n".join(x.source for path in LESSONS for x in cells_of(path) if x.cell_type == "code")
    assert set(re.findall(r'explore\("(.*?)"', code)) - set(DRAGGABLES) == set(GRIDS)
    for name in GRIDS:
        for key, control in EXPLORERS[name].controls.items():
            drawn = {str(x[key]) for x in settings_of(name) if key in x}
            assert len(drawn) != 1 and drawn <= set(map(str, control.values)), (name, key)
