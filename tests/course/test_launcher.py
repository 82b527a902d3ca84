"""`pfsos lab` adds to a user's own Jupyter settings, and replaces none."""

import json
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import nbformat
import pytest

pytestmark = pytest.mark.slow
WIDGET = "application/vnd.jupyter.widget-view+json"


@pytest.fixture(scope="module")
def users_config(tmp_path_factory):
    extensions = tmp_path_factory.mktemp("extensions")
    (extensions / "mine").mkdir()
    package = {"name": "my-extension", "version": "1.0.0"}
    package["jupyterlab"] = {"_build": {"load": "entry.js"}}
    (extensions / "mine" / "package.json").write_text(json.dumps(package))
    return f"""
def sign(model, **_):
    model["content"]["metadata"]["signed"] = True

c.FileContentsManager.pre_save_hook = sign
c.LabApp.extra_labextensions_path = [{str(extensions)!r}]
"""


def ask(server, path, content=None):
    data, method = (None, "GET") if content is None else (json.dumps(content).encode(), "PUT")
    headers = {"Authorization": f"token {server['token']}"}
    request = Request(server["url"] + path, data, headers, method=method)
    with build_opener(ProxyHandler({})).open(request, timeout=60) as response:
        return response.read().decode()


def test_both_hooks_run_before_saving(server):
    output = nbformat.v4.new_output("display_data", {"text/html": "a", WIDGET: {"model_id": "b"}})
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=[output])])
    ask(server, "api/contents/new.ipynb", {"type": "notebook", "content": notebook})
    saved = nbformat.read(Path(server["root_dir"]) / "new.ipynb", 4)
    assert saved.metadata == {"signed": True}
    assert saved.cells[0].outputs[0].data == {"text/html": "a"}


def test_both_sets_of_extensions_load(server):
    page = ask(server, "lab")
    assert "my-extension" in page and "pfsos-run-all" in page
