"""The upload form in a real JupyterLab."""

from pathlib import Path

import pandas as pd
import pytest
from jupyter_lab import (
    MARKS,
    PATIENCE,
    assert_clean,
    keep_screenshots,
    open_lesson,
    run_all,
    wait_until_idle,
)
from playwright.sync_api import expect

from pfsos_lib.course import example
from pfsos_lib.course.file_button import LIMIT

pytestmark = MARKS


@pytest.fixture
def form(page, server):
    open_lesson(page, server, "12-your-own-trial.ipynb")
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


def fill_in_targets(form):
    form.get_by_text("3. Design", exact=True).click()
    form.get_by_label("PFS events at the interim").fill("350")
    form.get_by_label("Deaths at the final look").fill("380")
    expect(form).to_contain_text("then press Analyse")


def test_uploading_a_file(page, form, tmp_path):
    label = "<i>New</i> $x$"
    frame = pd.read_csv(example("plain.csv")).head(590)
    frame["arm"] = frame["arm"].map({0: "Old", 1: label})
    frame.to_excel(tmp_path / "mine.xlsx", index=False)
    add(form, "Upload data", tmp_path / "mine.xlsx")
    expect(form.get_by_label("Death flag", exact=True)).to_be_visible()
    form.get_by_role("button", name="Analyse").click()
    expect(form.locator(".pfsos-error")).to_contain_text("does not settle the experimental arm")

    # The error has opened the tab of the menu that answers it.
    expect(form.get_by_label("experimental arm")).to_be_visible()
    form.get_by_label("experimental arm").select_option(index=1)
    expect(form).to_contain_text("then press Analyse")
    form.get_by_role("button", name="Analyse").click()
    expect(form.locator(".pfsos-error")).to_contain_text("from your trial's protocol")
    fill_in_targets(form)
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
    fill_in_targets(form)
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
    form.get_by_text("2. Arms and codes", exact=True).click()
    form.get_by_label("experimental arm").select_option(label="Drug A")
    form.get_by_text("3. Design", exact=True).click()
    add(form, "Use a design file", example("three_looks.toml"))
    add(form, "Add the IA1 snapshot", tmp_path / "ia1.csv")
    form.get_by_label("looks so far").select_option(label="up to IA2")
    form.get_by_role("button", name="Analyse").click()
    expect(form).to_contain_text("at look 2 of 3 (IA2)")
    expect(form).to_contain_text("How the IA1 snapshot was read")
    expect(form).to_contain_text("From ADSL, matched by 'USUBJID': 'TRT01P'")
    keep_screenshots(page, "form")
    assert_clean(page)


def test_a_graph_with_a_given_p_value(page, form):
    add(form, "Upload data", example("subgroups.csv"))
    add(form, "Use a design file", example("subgroups.toml"))
    form.get_by_role("button", name="Analyse").click()
    expect(form.locator(".pfsos-error")).to_contain_text("needs a p-value from you")
    expect(form.get_by_text("0.5 to ORR, 0.5 to OS")).to_be_visible()
    form.get_by_label("p-value of ORR at IA1").fill("0.0004")
    expect(form).to_contain_text("then press Analyse")
    form.get_by_role("button", name="Analyse").click()
    expect(form).to_contain_text("Save the report", timeout=PATIENCE)
    keep_screenshots(page, "graph")
    assert_clean(page)
