"""The upload form, driven through its widgets."""

import html
import re

import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib.course import example, upload

DESIGN = example("three_looks.toml").read_text("utf-8").replace("format = 1", "")
WITH_DATA = 'format = 2\nname = "EX <02>"\ndata = { experimental = "Drug A", strata = "REGION" }'


@pytest.fixture
def form():
    return upload()


def load(button, frame, name="mine.csv"):
    button.load(name, frame.to_csv(index=False).encode())


def said(form):
    return html.unescape(re.sub("<.*?>", "", form.message.value))


def fill_in_targets(form):
    form.design["pfs_events"].value, form.design["os_events"].value = "350", "380"


def test_it_asks_then_analyses_then_forgets(form):
    frame = pd.read_csv(example("plain.csv")).rename(columns={"entry": "Start"})
    load(form, frame.assign(arm=frame["arm"].map({0: "<b>old</b>", 1: "new"})))
    form.button.click()
    assert form.result is None and "&lt;b&gt;old" in form.message.value
    assert form.reading["experimental"].label == "(as the file has it)"
    assert "Choose “Experimental arm”" in form.message.value
    assert form.tabs.selected_index == 1 and form.reading["experimental"].layout.border

    form.reading["experimental"].value = "new"
    form.button.click()
    assert form.result is None and "no entry times" in form.message.value
    assert form.tabs.selected_index == 0 and not form.reading["experimental"].layout.border

    form.roles["entry"].value = "Start"
    fill_in_targets(form)
    form.button.click()
    assert form.result.rejected["OS"] == "final" and "Save the report" in form.message.value
    assert "<b>old" not in form.text.value
    assert form.result.data("final").os_event.sum() == 381  # two deaths share the cutoff date
    assert "has 391 deaths. The analysis counts 381," in form.message.value

    form.design["os_events"].value = "390"
    assert form.result is None and "Save the report" not in form.message.value
    form.load("broken.xlsx", b"PK\x03\x04")
    assert "workbook" in form.message.value


def test_the_examples_targets_and_dates_never_reach_an_upload(form):
    assert form.result.schedule == pf.Schedule(350, 380)
    form.design["os_events"].value, form.dates["final"].value = "300", "2024-01-01"
    load(form, pd.read_csv(example("plain.csv")))
    form.button.click()
    assert form.result is None and "from your trial&#x27;s protocol" in form.message.value
    assert form.tabs.selected_index == 2 and form.design["os_events"].layout.border

    fill_in_targets(form)
    load(form, pd.read_csv(example("plain.csv")), "corrected.csv")  # the user's own targets stay
    form.button.click()
    assert form.result.schedule == pf.Schedule(350, 380)


def test_no_looks_need_no_targets(form):
    load(form, pd.read_csv(example("plain.csv")))
    form.design["through"].index = 2
    form.button.click()
    assert isinstance(form.result, pf.SnapshotAnalysis)


def test_a_design_file_takes_the_place_of_the_controls(form):
    load(form, pd.read_csv(example("three_looks_final.csv")))
    form.reading["experimental"].value = "Drug B"
    form.design_file.load("design.toml", (WITH_DATA + DESIGN).encode())
    hidden = {name for name, x in (form.reading | form.design).items() if x.layout.display}
    assert hidden == {"experimental", "strata", *form.design} - {"through"}
    assert "EX &lt;02&gt;" in form.tabs.children[2].children[0].value
    form.button.click()
    design = pf.read_design(form.design_file.file())
    expected = pf.analyse(pf.read_trial(example("three_looks_final.csv"), design=design), design)
    assert form.result.tests.equals(expected.tests) and form.result.design == design

    load(form, pd.read_csv(example("three_looks_final.csv")).drop(columns="REGION"))
    form.button.click()
    assert "the design file&#x27;s strata names &#x27;REGION" in form.message.value

    form.design_file.load("", b"")
    assert form.reading["experimental"].layout.display is None


def test_a_graph_is_shown_and_its_given_p_values_are_asked_for(form):
    text = example("subgroups.toml").read_text("utf-8").replace("ORR", '"<ORR>"')
    text = text.replace('""<ORR>""', '"<ORR>"')
    form.load("mine.csv", example("subgroups.csv").read_bytes())
    form.design_file.load("design.toml", text.encode())
    data, design = (tab.children[0].value for tab in form.tabs.children[1:])
    assert "Population “high”: <b>high is 1" in data
    assert "255 deaths in high" in design and "0.5 to &lt;ORR&gt;" in design
    assert list(form.given) == [("<ORR>", "IA1")]

    box = form.given["<ORR>", "IA1"]
    for box.value in "", "<0.001", "2":
        form.button.click()
        assert form.result is None and box.layout.border and "=" not in said(form)
    box.value = "0,0004"
    form.button.click()
    assert form.result.given == {"<ORR>": {"IA1": 0.0004}} and "<ORR>" not in form.text.value
    box.value = "0.5"
    assert form.result is None

    form.design_file.load("design.toml", re.sub(r"\[data.pop.*\n.*", "", text).encode())
    form.given["<ORR>", "IA1"].value = "0.5"
    form.button.click()
    assert "the design file's populations = { high = {" in said(form)
    form.design_file.load("", b"")
    assert not form.given


def test_a_design_file_with_a_fault_is_never_passed_over(form):
    form.design_file.load("design.toml", (WITH_DATA + DESIGN.replace("0.025", "2.5%")).encode())
    form.button.click()
    assert form.result is None and "alpha = &quot;2.5%&quot;" in form.message.value


@pytest.mark.parametrize(
    ("name", "typed"),
    [("alpha", "5"), ("pfs_weight", "half"), ("pfs_events", "0"), ("os_events", "100")],
)
def test_labels_and_messages_are_words(form, name, typed):
    controls = [form.layout, *(form.roles | form.reading | form.design | form.dates).values()]
    assert not [x.description for x in controls if "_" in x.description]
    form.design[name].value = typed
    form.button.click()
    assert f"“{form.design[name].description}”" in said(form) and not re.search("[_=]", said(form))
    assert form.design[name].layout.border
