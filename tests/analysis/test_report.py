"""Effect estimates against R's survival, and the report that shows them."""

import base64
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pfsos_lib as pf

FILES = Path(__file__).parents[1] / "reading" / "files"


def effects(trial, endpoint):
    return pf.analyse_snapshot(trial).effects().xs(endpoint).droplevel("look")


@pytest.fixture(scope="module")
def base():
    return replace(pf.read_trial(FILES / "base.csv"), arm_names=("Placebo", "Drug <b>"))


def page_of(result, folder):
    result.report(folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def test_medians_and_hazard_ratios_are_those_of_r(base):
    expected = [[212, 154, 279], [360.5, 241, 456], [0.5625417, 0.3255437, 0.9720758]]
    np.testing.assert_allclose(effects(base, "OS"), expected, rtol=1e-5)
    stratified = effects(replace(base, stratum=base.id % 3), "OS")
    assert stratified.loc["hazard ratio", "estimate"] == pytest.approx(0.5409795, rel=1e-5)


def test_a_curve_that_rests_at_one_half():
    trial = pf.read_trial(FILES / "median_plateau.csv")
    assert effects(trial, "PFS")["estimate"].tolist()[:2] == [11.5, 12.5]
    assert effects(trial, "OS")["estimate"].tolist()[:2] == [3, 5]


def test_ties_are_handled_by_efrons_method_even_after_round_off(tmp_path):
    trial = pf.read_trial(FILES / "ties.csv")
    blurred = replace(trial, pfs_time=trial.pfs_time * (1 - 1e-14 * trial.id))
    for each in trial, blurred:
        assert effects(each, "PFS").iloc[2, 0] == pytest.approx(0.571432, abs=1e-6)
    page = page_of(pf.analyse_snapshot(trial), tmp_path)
    assert "Efron" in page and "rests at one half" in page


def test_the_first_screen_says_what_was_shown(base, tmp_path):
    page = page_of(pf.analyse(base, pf.Schedule(25, 53, final_date="2030-01-01")), tmp_path)
    pfs, os = re.findall("<section.*?</section>", page[: page.index("<figure>")], re.DOTALL)
    assert "No statistically significant improvement with Drug &lt;b&gt; was shown" in pfs
    assert "improvement with Drug &lt;b&gt; over Placebo was shown at the final look" in os
    assert "<td>0.56 (0.33 to 0.97)</td>" in page and "<b>" not in page
    assert re.search(r"months \(95% CI\), Placebo</th>\s+<td>.*\s+<td>7.0 \(5.1 to 9.2\)", page)
    assert page.count("<figure>") == page.count("<figcaption>") == 5


def test_the_curves_have_numbers_at_risk_marks_and_months(base):
    _, curves, _, at_risk = pf.analyse_snapshot(base).plot().axes
    assert curves.get_xlabel() == "time since entry (months)"
    counts = {text.get_position(): int(text.get_text()) for text in at_risk.texts}
    assert len(counts) > 8
    for (month, arm), count in counts.items():
        assert count == np.sum((base.arm == arm) & (base.os_time >= month * 30.4375))
    marks = np.concatenate([x.get_xdata() for x in curves.lines if x.get_marker() == "|"])
    np.testing.assert_allclose(np.sort(marks) * 30.4375, np.sort(base.os_time[~base.os_event]))


def test_long_names_fit(base):
    names = "Placebo with pemetrexed and platinum chemotherapy " * 4, "W" * 70
    figure = pf.analyse_snapshot(replace(base, arm_names=names)).plot()
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


def test_other_scripts_are_left_to_the_browsers_fonts(base, tmp_path):
    result = pf.analyse_snapshot(replace(base, arm_names=("プラセボ", "试验药")))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        (picture,) = re.findall(r'svg\+xml;base64,(.*?)"', page_of(result, tmp_path))
    assert re.search("<text[^>]*> ?试验药</text>", base64.b64decode(picture).decode())
