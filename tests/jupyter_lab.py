"""A real JupyterLab, started on loopback by `pfsos lab` and driven in Chromium.

Set PFSOS_SCREENSHOTS to a folder to keep pictures of every lesson, PFSOS_THEME=Dark for the dark
theme, and PFSOS_BROWSER to a browser that is not on the PATH.
"""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from pfsos_lib.common import bundle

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

MARKS = [
    pytest.mark.browser,
    pytest.mark.skipif(
        not BROWSER, reason="no Chromium was found, so the browser tests did not run"
    ),
]
expect.set_options(timeout=30_000)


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
    # On a busy machine, widgets are drawn some time after their cells have finished.
    expect(page.locator(".jp-Notebook")).not_to_contain_text("Loading widget", timeout=PATIENCE)
    assert page.locator(ERRORS).all_inner_texts() == []
    text = page.locator(".jp-Notebook").inner_text()
    assert "Error displaying widget" not in text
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
