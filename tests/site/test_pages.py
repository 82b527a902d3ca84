"""Every lesson's page does what its notebook does, as far as it says so."""

import re
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect
from website.frames import file_of, settings_of
from website.lessons import cells_of
from website.live import answer_to
from website.plans import ROOT, plans
from website.slides import DECKS

from pfsos_lib.common.notebooks import without_checks
from pfsos_lib.course.lessons import DRAGGABLES, EXERCISES, EXPLORERS, PREDICTIONS

LESSONS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)


def called(lesson, function):
    code = "\n".join(x.source for x in cells_of(lesson) if x.cell_type == "code")
    return re.findall(rf'^{function}\(\s*"(.*?)"', code, re.MULTILINE)


def move(within, name):
    """Each control of an explorer must bring up another picture, which loads."""
    root = within.locator(f'[data-name="{name}"]')
    if name in DRAGGABLES:
        before, grip = root.locator("svg").inner_html(), root.get_by_role("slider").first
        for key in "End", "Home":
            grip.press(key)
        assert root.locator("svg").inner_html() != before
        return
    image, controls = root.locator("img"), root.locator("input, select").all()
    assert controls
    for control in controls:
        shown = set()
        for key in "End", "Home":
            control.press(key)
            image.evaluate("image => { image.loading = 'eager'; return image.decode() }")
            shown.add(image.get_attribute("src"))
        assert len(shown) == 2


@each_lesson
def test_controls_move_and_frames_load_only_then(lesson, visit):
    page, names = visit(f"notebooks/{lesson.stem}.html"), called(lesson, "explore")
    assert names and sum("/frames/" in x for x in page.asked_for) <= len(set(names) - {*DRAGGABLES})
    for name in names:
        move(page, name)
        if name in EXPLORERS:
            root = page.locator(f'[data-name="{name}"]')
            assert all(x.label in root.inner_text() for x in EXPLORERS[name].controls.values())
    assert not re.search(r"Not answered yet|hint\(|Run All|Simulate\.", page.inner_text("article"))


def test_a_frame_is_the_one_that_the_controls_show(visit):
    page = visit("notebooks/10-planning.html")
    root, start = page.locator(".pfsos-frames"), settings_of("medians planner")[0]
    root.get_by_label("deaths among PFS events").select_option("10%")
    assert (
        root.locator("img")
        .get_attribute("src")
        .endswith(file_of("medians planner", start | {"death_share": "10%"}))
    )
    expect(root.get_by_role("status").last).to_have_text("")
    root.get_by_label("OS power").press("End")
    assert (
        root.locator("img")
        .get_attribute("src")
        .endswith(file_of("medians planner", start | {"os_power": 0.9}))
    )
    expect(root.get_by_label("deaths among PFS events")).to_have_value(start["death_share"])
    expect(root).to_contain_text("“deaths among PFS events” moved too")


@each_lesson
def test_predictions_and_exercises_reply_as_in_the_notebook(lesson, visit):
    page = visit(f"notebooks/{lesson.stem}.html")
    boxes = page.locator(".pfsos-guess").all()
    for number, (name, box) in enumerate(zip(called(lesson, "predict"), boxes, strict=True)):
        prediction = PREDICTIONS[name]
        expect(box.locator("details")).to_be_hidden()
        box.get_by_role("button").nth(number).click()
        expect(box.locator("details")).to_be_visible()
        is_right = prediction.choices[number] == prediction.right
        assert ("You were right" in box.locator("details").text_content()) == is_right

    forms = page.locator(".pfsos-exercise").all()
    for name, form in zip(called(lesson, "check"), forms, strict=True):
        exercise, status = EXERCISES[name], form.get_by_role("status")
        for number in 0, 1:
            form.get_by_role("button", name="Hint").click()
            assert status.text_content() == exercise.hint(number)
        if exercise.cases or exercise.view:
            assert "needs code" in form.inner_text() and not form.locator("input").count()
            continue
        answers = [x() for x in (exercise.right, *exercise.also, *exercise.mistakes.values())]
        if not isinstance(right := answers[0], str):
            answers += [100 * right, -123.0, *(right + x * exercise.tolerance for x in (0.9, 2, 5))]
        stated = answer_to(name).removeprefix("The answer is ").removesuffix(".")
        assert exercise.mark(stated if isinstance(right, str) else float(stated), str).correct
        for answer in answers:
            form.locator("input").fill(str(answer))
            form.locator("input").press("Enter")
            on_page = re.sub(r"Hint \d of .*", "", status.text_content())
            assert on_page == exercise.mark(answer, str).message
    assert page.locator("summary", has_text="Solution").count() >= len(forms)


def test_a_number_can_be_typed_in_any_usual_way(visit):
    form = visit("notebooks/14-small-and-unequal-trials.html").locator(".pfsos-exercise").first
    replies = dict.fromkeys(
        ["2/28", " 0,0714", "7.14e-2", "7.14%", ".0714", "1,000/14,000"], "Correct"
    )
    replies |= dict.fromkeys(["%", "1/0", "0x10", "2/", "<b>", "1/2/3"], "not a number")
    for typed, reply in (replies | {"": "Not answered", "−0.0714": "Hint 1"}).items():
        form.locator("input").fill(typed)
        form.get_by_role("button", name="Check").click()
        assert reply in form.get_by_role("status").text_content(), typed


def test_a_lesson_downloads_as_the_learners_notebook(visit):
    page = visit(f"notebooks/{LESSONS[0].stem}.html")
    with page.expect_download() as started:
        page.get_by_role("link", name="Download this lesson").click()
    assert started.value.suggested_filename == LESSONS[0].name
    assert started.value.path().read_bytes() == without_checks(LESSONS[0].read_bytes())


def test_the_landing_page_has_a_live_figure_and_the_samples(visit, site):
    page = visit("index.html")
    move(page, "error spent")
    for text, words in {
        "plan": "analysis plan",
        "analysis report": "IA1",
        "forecast": "90% interval",
        "validation report": "pass",
    }.items():
        target = page.get_by_role("link", name=text, exact=True).get_attribute("href")
        assert words in (site / target).read_text("utf-8")


@pytest.mark.parametrize("name", ["index", "README", *(f"notebooks/{x.stem}" for x in LESSONS)])
def test_no_page_is_wider_than_a_phone(name, visit):
    page = visit(f"{name}.html", width=360)
    page.evaluate("window.MathJax?.startup?.promise")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize("deck", DECKS)
def test_each_slide_fits_and_has_notes_and_its_figures_are_live(deck, visit):
    page = visit(f"slides/{deck}.html")
    page.wait_for_function("Reveal.isReady()")
    page.evaluate("MathJax.startup.promise")
    moved = []
    for _ in range(page.evaluate("Reveal.getTotalSlides()")):
        slide = page.evaluate_handle("Reveal.getCurrentSlide()")
        slide.evaluate("x => Promise.all([...x.querySelectorAll('img')].map((y) => y.decode()))")
        assert slide.evaluate("x => x.scrollHeight") <= 720, slide.inner_text()
        notes = page.evaluate("Reveal.getSlideNotes()")
        assert "<p>" in notes and not re.search(r"\\[a-z(]", notes)  # formulas are typeset
        if figure := slide.query_selector("[data-name]"):
            moved.append(figure.get_attribute("data-name"))
            move(page.locator("section.present:not(.stack)"), moved[-1])
            assert slide.evaluate("x => x === Reveal.getCurrentSlide()")
        page.evaluate("Reveal.next()")
    lessons = [path for block in plans()[DECKS[deck]] for path in block.lessons]
    assert set(moved) == {name for path in lessons for name in called(path, "explore")}


def test_the_site_is_small_and_its_own_links_lead_somewhere(site):
    assert sum(x.stat().st_size for x in site.rglob("*") if x.is_file()) < 60e6
    for path in (x for x in site.rglob("*.html") if "_static" not in x.parts):
        text = path.read_text("utf-8")
        for target in re.findall(r'<[^<>]* (?:href|src|data-src)="(?!https?:|data:)(.*?)"', text):
            assert (path.parent / unquote(urlsplit(target).path)).exists(), (path.name, target)
