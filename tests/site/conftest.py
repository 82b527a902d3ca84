"""The built site, opened from disk with no network: `make site`, and then `make site-test`."""

from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from take_pictures import launch

SITE = Path(__file__).resolve().parents[2] / "build" / "site"


@pytest.fixture(scope="session")
def site():
    assert (SITE / "index.html").exists(), "Run `make site` first."
    return SITE


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser, site):
    """Opens a page. A test fails if a script raises, a file is missing or the network is asked."""
    context, faults = browser.new_context(offline=True), []
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("requestfailed", lambda request: faults.append(f"{request.failure} {request.url}"))

    def opened(name, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.asked_for = []
        page.on("request", lambda request: page.asked_for.append(request.url))
        page.goto(f"{site.as_uri()}/{name}")
        return page

    yield opened
    found = [x for x in faults if "ERR_ABORTED" not in x]  # a download, or a frame left behind
    context.close()
    assert found == []
