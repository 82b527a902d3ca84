"""The lessons in a real JupyterLab."""

import urllib.error
import urllib.request
from pathlib import Path

import pytest
from jupyter_lab import (
    LESSONS,
    MARKS,
    PATIENCE,
    assert_clean,
    keep_screenshots,
    open_lesson,
    run_all,
    wait_until_idle,
)
from playwright.sync_api import expect

from pfsos_lib.course.updating import copy_course

pytestmark = MARKS


def move(page, control, end):
    """Put a slider or a drop-down at its first or last value. False if it is there already."""
    if (menu := control.locator("select")).count():
        wanted = end * (menu.locator("option").count() - 1)
        if menu.evaluate("x => x.selectedIndex") == wanted:
            return False
        menu.select_option(index=wanted)
        return True
    handle = control.locator(".noUi-handle")
    limit = handle.get_attribute("aria-valuemax" if end else "aria-valuemin")
    if handle.get_attribute("aria-valuenow") == limit:
        return False
    handle.press("End" if end else "Home")
    expect(handle).to_have_attribute("aria-valuenow", limit)
    return True


def try_explorer(page, explorer):
    image, button = explorer.locator("img"), explorer.locator("button")
    explorer.scroll_into_view_if_needed()
    expect(image).to_have_js_property("naturalWidth", 860)
    size = image.bounding_box()["height"]
    waits_for_button = button.count() and button.inner_text() == "Simulate"
    # One control of each kind; test_course.py draws both ends of them all. The number of trials
    # goes first and ends low, which keeps the other runs short.
    sliders = explorer.locator(".widget-slider").all()
    sliders.sort(key=lambda x: not x.inner_text().startswith("trials"))
    for control in *sliders[:1], *explorer.locator(".widget-dropdown").all()[:1]:
        is_trials = control.inner_text().startswith("trials")
        for end in (1, 0) if waits_for_button else (0, 1):
            before = image.get_attribute("src")
            if move(page, control, end):
                if waits_for_button:
                    expect(explorer).to_contain_text("Press the button")
                    if is_trials and end:
                        continue
                    button.click()
                expect(image).not_to_have_attribute("src", before, timeout=PATIENCE)
                wait_until_idle(page)
                assert image.bounding_box()["height"] == pytest.approx(size, abs=1)


def test_the_server_asks_for_its_token_and_opens_the_first_lesson(page, server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        opener.open(f"{server['url']}api/contents")
    page.goto(f"{server['url']}?token={server['token']}")
    # JupyterLab also restores the tabs of earlier tests, so the lesson must be the one in front.
    expect(page.locator(".jp-Notebook h1", has_text="Start here")).to_be_visible()


def leave_to_nbval(page):
    """Drop, in the open page only, the long computations whose numbers nbval checks."""
    page.evaluate(
        """() => window.jupyterapp.shell.currentWidget.content.widgets.forEach(cell => {
            const model = cell.model.sharedModel;
            const isCheck = (cell.model.getMetadata('tags') || []).includes('remove-cell');
            const brief = 'validate(seed=1, sections=["files", "exact", "models"])';
            const source = isCheck ? 'pass' : model.source.replace('validate(seed=1)', brief);
            if (source !== model.source) model.setSource(source);
        })"""
    )


def shorten_runs(page):
    """One explorer has no control for its number of trials."""
    code = "import pfsos_lib.course.lessons.l14_unequal as lesson; lesson._TRIALS_A_RUN = 1000"
    page.evaluate(
        """code => window.jupyterapp.shell.currentWidget.sessionContext.session.kernel
            .requestExecute({code, silent: true}).done.then(() => null)""",
        code,
    )


def take_lesson(page, server, name):
    open_lesson(page, server, name)
    expect(page.locator(".jp-RenderedImage img").first).to_be_attached()
    assert "Error displaying widget" not in page.locator(".jp-Notebook").inner_text()

    leave_to_nbval(page)
    shorten_runs(page)
    run_all(page)
    expect(page.locator(".pfsos-explorer img, .pfsos-dragged svg").first).to_be_attached()
    keep_screenshots(page, name)
    assert_clean(page)
    for explorer in page.locator(".pfsos-explorer").all():
        if (confirm := explorer.get_by_role("button", name="Confirm")).count():
            before = explorer.locator("img").get_attribute("src")
            confirm.click()
            expect(explorer.locator("img")).not_to_have_attribute("src", before, timeout=PATIENCE)
        try_explorer(page, explorer)
    for figure in page.locator(".pfsos-dragged").all():
        handle, before = figure.get_by_role("slider").first, figure.locator("svg").inner_html()
        handle.press("ArrowLeft")
        handle.press("ArrowDown")  # which JupyterLab would take for the next cell
        expect(handle).to_be_focused()
        assert figure.locator("svg").inner_html() != before
    assert_clean(page)


# pytest-xdist gives each class to one worker.
class TestFirstHalf:
    @pytest.mark.parametrize("name", LESSONS[:8])
    def test_lesson(self, page, server, name):
        take_lesson(page, server, name)


class TestSecondHalf:
    @pytest.mark.parametrize("name", LESSONS[8:])
    def test_lesson(self, page, server, name):
        take_lesson(page, server, name)


def test_an_exercise_answered_wrongly_and_then_rightly(page, server):
    open_lesson(page, server, LESSONS[0])
    run_all(page)
    cell = page.locator(".jp-CodeCell", has_text='check("level by hand"')
    for answer, verdict in ("0.02", "Bonferroni"), ("0.0235", "Correct."):
        cell.locator(".cm-content").fill(f'check("level by hand", {answer})')
        page.keyboard.press("Control+Enter")
        expect(cell.locator(".jp-OutputArea")).to_contain_text(verdict)


def test_a_step_that_is_solved_in_one_lesson_is_used_in_the_next(page, server):
    open_lesson(page, server, "02-cutoffs.ipynb")
    run_all(page)
    cell = page.locator(".jp-CodeCell", has_text='check("cutoff_date"')
    step = "def cutoff_date(e, t, seen, k): return np.sort((e + t)[seen])[k - 1]"
    cell.locator(".cm-content").fill(f'{step}\ncheck("cutoff_date", cutoff_date, keep=True)')
    page.keyboard.press("Control+Enter")
    expect(cell.locator(".jp-OutputArea")).to_contain_text("It is kept")
    open_lesson(page, server, "03-log-rank.ipynb")
    run_all(page)
    expect(page.locator(".jp-Notebook")).to_contain_text("Your own steps: cutoff_date.")


def test_a_prediction_takes_the_guess_first(page, server):
    open_lesson(page, server, LESSONS[0])
    run_all(page)
    ballot = page.locator(".pfsos-prediction").first
    expect(ballot).not_to_contain_text("Each strip")
    ballot.get_by_role("button", name="It stays the same").click()
    expect(ballot.get_by_role("button", name="It falls")).to_be_disabled()
    ballot.locator("summary").click()
    expect(ballot.get_by_text("Not quite.")).to_be_visible()


@pytest.mark.parametrize("name", [LESSONS[1], "12-your-own-trial.ipynb"])
def test_a_lesson_that_was_run_and_saved_reopens_with_its_pictures(page, server, name):
    open_lesson(page, server, name)
    pictures = page.locator(".jp-RenderedImage img").count()
    run_all(page)
    path = Path(server["root_dir"]) / name
    before = path.read_bytes()
    page.evaluate("window.jupyterapp.commands.execute('docmanager:save')")
    assert path.read_bytes() != before
    page.evaluate("window.jupyterapp.serviceManager.sessions.shutdownAll()")

    open_lesson(page, server, name)
    expect(page.locator(".jp-RenderedImage img")).to_have_count(pictures)
    expect(page.locator(".jp-Notebook")).to_contain_text("Predict first.")
    assert_clean(page)
    assert copy_course(path.parent) == []  # it does not count as edited
