"""The course in a real JupyterLab, started on loopback by `pfsos lab` and driven in Chromium.

Set PFSOS_SCREENSHOTS to a folder to keep pictures of every lesson, PFSOS_THEME=Dark for the dark
theme, and PFSOS_BROWSER to a browser that is not on the PATH.
"""

import json
import os
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from pfsos_lib.common import bundle
from pfsos_lib.course import example
from pfsos_lib.course.file_button import LIMIT
from pfsos_lib.course.updating import copy_course

NAMES = ("chromium", "chromium-browser", "google-chrome")
BROWSER = os.environ.get("PFSOS_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)
SCREENSHOTS = os.environ.get("PFSOS_SCREENSHOTS")
LESSONS = sorted(path.name for path in bundle.path("notebooks").glob("*.ipynb"))
ERRORS = (
    ".pfsos-error, .jupyter-widgets-error-widget, mjx-merror, "
    "[data-mime-type$='jupyter.stderr'], [data-mime-type$='jupyter.error']"
)
PATIENCE = 240_000  # ms: only a hang takes this long
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},  # keep every cell in the page
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "apputils-extension/themes": {"theme": f"JupyterLab {os.environ.get('PFSOS_THEME', 'Light')}"},
    "docmanager-extension/plugin": {"autosave": False},
}

pytestmark = [
    pytest.mark.browser,
    pytest.mark.skipif(
        not BROWSER, reason="no Chromium was found, so the browser tests did not run"
    ),
]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("lab")
    for name, values in SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    folders = (
        "JUPYTER_RUNTIME",
        "JUPYTER_CONFIG",
        "JUPYTER_DATA",
        "JUPYTERLAB_SETTINGS",
        "JUPYTERLAB_WORKSPACES",
    )
    environment = os.environ | {f"{x}_DIR": str(home / x.split("_")[1].lower()) for x in folders}
    command = [
        sys.executable,
        "-m",
        "pfsos_lib",
        "lab",
        home / "course",
        "--no-browser",
        "--ip=127.0.0.1",
    ]
    command += ["--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"]
    with (home / "log").open("w") as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
    try:
        for _ in range(600):
            if "is running at" in (home / "log").read_text() or process.poll() is not None:
                break
            time.sleep(0.1)
        records = list((home / "runtime").glob("jpserver-*.json"))
        assert records, (home / "log").read_text()
        yield json.loads(records[0].read_text())
    finally:
        process.terminate()
        process.wait(60)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=["--disable-quic"])


@pytest.fixture
def page(browser, server):
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    page = context.new_page()
    yield page
    page.evaluate("window.jupyterapp.serviceManager.sessions.shutdownAll()")
    context.close()


def command(page, name):
    page.evaluate("name => { window.jupyterapp.commands.execute(name) }", name)


def open_lesson(page, server, name):
    page.goto(f"{server['url']}lab/tree/{name}?reset&token={server['token']}")
    expect(page.locator(".jp-Notebook h1")).to_be_visible()
    wait_until_idle(page)


def wait_until_idle(page):
    kernel = "window.jupyterapp.shell.currentWidget?.sessionContext?.session?.kernel"
    page.wait_for_function(f"{kernel}?.status === 'idle'", timeout=PATIENCE)


def run_all(page):
    # Stored outputs go first, so that whatever is there afterwards is fresh.
    command(page, "notebook:clear-all-cell-outputs")
    expect(page.locator(".jp-OutputArea-child")).to_have_count(0)
    command(page, "notebook:run-all-cells")
    finished = """() => window.jupyterapp.shell.currentWidget.content.widgets.every(
        x => x.model.type !== 'code' || !x.model.sharedModel.source || x.model.executionCount)"""
    page.wait_for_function(
        f"document.body.innerText.includes('Not answered yet.') && ({finished})()", timeout=PATIENCE
    )


def assert_clean(page):
    assert page.locator(ERRORS).all_inner_texts() == []
    text = page.locator(".jp-Notebook").inner_text()
    assert "Error displaying widget" not in text and "Loading widget" not in text
    assert "$" not in "".join(page.locator(".jp-RenderedMarkdown").all_inner_texts())
    clipped = "nodes => nodes.filter(x => x.scrollWidth > x.clientWidth).map(x => x.innerText)"
    assert (
        page.locator(".widget-label, .widget-readout, .widget-button").evaluate_all(clipped) == []
    )


def keep_screenshots(page, name):
    if SCREENSHOTS:
        Path(SCREENSHOTS).mkdir(parents=True, exist_ok=True)
        scroller = page.locator(".jp-WindowedPanel-outer")
        for number, top in enumerate(range(0, scroller.evaluate("x => x.scrollHeight"), 600)):
            scroller.evaluate("(x, top) => { x.scrollTop = top }", top)
            page.screenshot(path=Path(SCREENSHOTS) / f"{name[:2]}-{number:02}.png")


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
    controls = explorer.locator(".widget-slider, .widget-dropdown").all()
    # The number of trials goes first and ends low, which keeps the other runs short.
    for control in sorted(controls, key=lambda x: not x.inner_text().startswith("trials")):
        for end in (1, 0) if waits_for_button else (0, 1):
            before = image.get_attribute("src")
            if move(page, control, end):
                if waits_for_button:
                    expect(explorer).to_contain_text("Press the button")
                    button.click()
                expect(image).not_to_have_attribute("src", before, timeout=PATIENCE)
                wait_until_idle(page)
                assert image.bounding_box()["height"] == pytest.approx(size, abs=1)


def test_the_server_asks_for_its_token_and_opens_the_first_lesson(page, server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        opener.open(f"{server['url']}api/contents")
    page.goto(f"{server['url']}?token={server['token']}")
    expect(page.locator(".jp-Notebook h1")).to_contain_text("Start here")


@pytest.mark.parametrize("name", LESSONS)
def test_lesson(page, server, name):
    open_lesson(page, server, name)
    expect(page.locator(".jp-RenderedImage img").first).to_be_attached()
    assert "Error displaying widget" not in page.locator(".jp-Notebook").inner_text()

    run_all(page)
    expect(page.locator(".pfsos-explorer img").first).to_be_attached()
    keep_screenshots(page, name)
    assert_clean(page)
    for explorer in page.locator(".pfsos-explorer").all():
        if (confirm := explorer.get_by_role("button", name="Confirm")).count():
            before = explorer.locator("img").get_attribute("src")
            confirm.click()
            expect(explorer.locator("img")).not_to_have_attribute("src", before)
        try_explorer(page, explorer)
    assert_clean(page)


def test_an_exercise_answered_wrongly_and_then_rightly(page, server):
    open_lesson(page, server, LESSONS[0])
    run_all(page)
    cell = page.locator(".jp-CodeCell", has_text='check("0.3"')
    for answer, verdict in ("0.035", "two-sided"), ("0.0175", "Correct."):
        cell.locator(".cm-content").fill(f'check("0.3", {answer})')
        page.keyboard.press("Control+Enter")
        expect(cell.locator(".jp-OutputArea")).to_contain_text(verdict)


def test_a_prediction_takes_the_guess_first(page, server):
    open_lesson(page, server, LESSONS[0])
    run_all(page)
    ballot = page.locator(".pfsos-prediction").first
    expect(ballot).not_to_contain_text("Each region")
    ballot.get_by_role("button", name="It stays at 2.5%").click()
    expect(ballot.get_by_role("button", name="It falls")).to_be_disabled()
    ballot.locator("summary").click()
    expect(ballot.get_by_text("Not quite.")).to_be_visible()


@pytest.mark.parametrize("name", [LESSONS[1], LESSONS[11]])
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


@pytest.fixture
def form(page, server):
    open_lesson(page, server, LESSONS[11])
    run_all(page)
    form = page.locator(".pfsos-uploader")
    expect(form).to_contain_text("Save the report")
    return form


def choose(form, button, path):
    with form.page.expect_file_chooser() as chooser:
        form.get_by_role("button", name=button).click()
    chooser.value.set_files(path)


def add(form, button, path):
    choose(form, button, path)
    expect(form.get_by_text(path.name, exact=True)).to_be_visible(timeout=PATIENCE)
    wait_until_idle(form.page)


def test_uploading_a_file(page, form, tmp_path):
    label = "<i>New</i> $x$"
    frame = pd.read_csv(example("plain.csv")).head(590)
    frame["arm"] = frame["arm"].map({0: "Old", 1: label})
    frame.to_excel(tmp_path / "mine.xlsx", index=False)
    add(form, "Upload data", tmp_path / "mine.xlsx")
    expect(form.get_by_label("os_event", exact=True)).to_be_visible()
    form.get_by_role("button", name="Analyse").click()
    expect(form.locator(".pfsos-error")).to_contain_text("does not settle the experimental arm")

    # The error has opened the tab of the menu that answers it.
    expect(form.get_by_label("experimental arm")).to_be_visible()
    form.get_by_label("experimental arm").select_option(index=1)
    expect(form).to_contain_text("then press Analyse")
    form.get_by_role("button", name="Analyse").click()
    expect(form).to_contain_text(f"favours {label} over Old")
    expect(form).to_contain_text("590 rows")
    with page.expect_download() as download:
        form.get_by_text("Save the report").click()
    assert "mine.xlsx" in Path(download.value.path()).read_text("utf-8")
    assert_clean(page)


def test_a_file_past_the_limit_is_refused_and_a_large_one_is_read(form, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(LIMIT + 1_000_000)
    choose(form, "Upload data", tmp_path / "huge.csv")
    expect(form.locator(".pfsos-error")).to_contain_text("101 MB, but this form takes up to 100")
    expect(form).not_to_contain_text("Save the report")
    expect(form.locator("img")).to_be_hidden()
    form.get_by_role("button", name="Analyse").click()  # and the example does not come back
    expect(form.locator(".pfsos-error")).to_contain_text("huge.csv has not arrived")

    padded = pd.read_csv(example("plain.csv")).assign(a="x" * 80_000, b="y" * 80_000)
    padded.to_csv(tmp_path / "large.csv", index=False)
    assert 0.95 * LIMIT < (tmp_path / "large.csv").stat().st_size < LIMIT
    add(form, "Upload data", tmp_path / "large.csv")
    form.get_by_role("button", name="Analyse").click()
    expect(form).to_contain_text("large.csv: text separated by commas", timeout=PATIENCE)


def test_a_design_file_with_adsl_and_a_snapshot(page, form, tmp_path):
    for look in ("ia1", "ia2"):
        frame = pd.read_csv(example(f"three_looks_{look}.csv"))
        frame.drop(columns="TRT01P").to_csv(tmp_path / f"{look}.csv", index=False)
    frame[["USUBJID", "TRT01P"]].drop_duplicates().to_csv(tmp_path / "adsl.csv", index=False)
    add(form, "Upload data", tmp_path / "ia2.csv")
    form.get_by_role("button", name="Analyse").click()
    expect(form.locator(".pfsos-error")).to_contain_text("ADSL")

    add(form, "Add ADSL", tmp_path / "adsl.csv")
    form.get_by_text("2. Arms and codes").click()
    form.get_by_label("experimental arm").select_option(label="Drug A")
    form.get_by_text("3. Design").click()
    add(form, "Use a design file", example("three_looks.toml"))
    add(form, "Add the IA1 snapshot", tmp_path / "ia1.csv")
    form.get_by_label("looks so far").select_option(label="up to IA2")
    form.get_by_role("button", name="Analyse").click()
    expect(form).to_contain_text("at look 2 of 3 (IA2)")
    expect(form).to_contain_text("How the IA1 snapshot was read")
    expect(form).to_contain_text("From ADSL, matched by USUBJID: TRT01P")
    keep_screenshots(page, "form")
    assert_clean(page)
