"""Where Run All leaves a learner."""

import json
from pathlib import Path

import nbformat
import pytest
from jupyter_lab import MARKS, PATIENCE, open_lesson, wait_until_idle
from playwright.sync_api import expect

from pfsos_lib.course.install import FIRST_LESSON

pytestmark = MARKS
NOTEBOOK = "window.jupyterapp.shell.currentWidget.content"


def draw_cells(page, server, mode):
    """JupyterLab scrolls in another way when it draws only the cells in view."""
    settings = {"raw": json.dumps({"windowingMode": mode} if mode else {})}
    address = f"{server['url']}lab/api/settings/@jupyterlab/notebook-extension:tracker"
    assert page.request.put(address, params={"token": server["token"]}, data=settings).ok


@pytest.mark.parametrize(
    ("entry", "mode"),
    [("Run All Cells", None), ("Restart Kernel and Run All Cells…", "full")],
)
def test_run_all_leaves_the_lesson_at_its_top(page, server, entry, mode):
    # Without stored outputs, the counts show when the run is over, and the page grows under way.
    lesson = nbformat.read(Path(server["root_dir"]) / FIRST_LESSON, 4)
    for cell in lesson.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    nbformat.write(lesson, Path(server["root_dir"]) / "unrun.ipynb")
    draw_cells(page, server, mode)
    open_lesson(page, server, "unrun.ipynb")

    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text(entry, exact=True).click()
    if entry.startswith("Restart"):
        page.locator(".jp-Dialog .jp-mod-accept").click()
    finished = f"{NOTEBOOK}.widgets.every(x => x.model.type !== 'code' || x.model.executionCount)"
    page.wait_for_function(finished, timeout=PATIENCE)
    wait_until_idle(page)

    expect(page.locator(".jp-Notebook h1")).to_be_in_viewport()
    assert page.evaluate(f"{NOTEBOOK}.activeCellIndex") == 0  # or the next key would scroll away
