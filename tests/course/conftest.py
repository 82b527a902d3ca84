"""Fixtures of the browser tests."""

import json
import os
import subprocess
import sys
import time

import pytest
from jupyter_lab import BROWSER, SETTINGS
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def users_config():
    """What the user has in jupyter_server_config.py."""
    return ""


@pytest.fixture(scope="module")
def server(tmp_path_factory, users_config):
    home = tmp_path_factory.mktemp("lab")
    (home / "config").mkdir()
    (home / "config" / "jupyter_server_config.py").write_text(users_config)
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
