"""The validation can fail. Its full run is notebook 12."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from pfsos_lib.cli import main
from pfsos_lib.common import bundle
from pfsos_lib.validation.claims import Claim

# Each break: the file, the text and its replacement, and a claim that must then fail.
BREAKS = {
    "sign": ("logrank", "return float(score),", "return -float(score),", "The four z's"),
    "tie correction": ("logrank", "(1 - share) * ties)", "(1 - share))", "The four variances"),
    "compensator": (
        "logrank",
        "share[rank]) - compensator",
        "share[rank])",
        "The estimated correlations",
    ),
    "cross-endpoint covariance": (
        "correlation",
        "across, across.mT",
        "across.mT, across",
        "The estimated correlations",
    ),
    "closure": (
        "decisions",
        "ever(global_null & own & may_reject)",
        "ever(own & may_reject)",
        "The twelve procedures' decisions",
    ),
    "cutoff off by one": (
        "trial",
        "events - 1)[events - 1]",
        "events)[events]",
        "The events at each cutoff",
    ),
    "spending": ("spending", "/ np.sqrt(fraction)", "/ np.asarray(fraction)", "The levels"),
    "inflation": (
        "levels",
        "sum(axis=2) * inflate",
        "max(axis=2) * ~inflate",
        "The levels",
    ),
}


@pytest.mark.parametrize("name", BREAKS)
def test_a_broken_method_turns_a_row_red(name, tmp_path):
    module, right, wrong, claim = BREAKS[name]
    for folder in ("pfsos_lib", "data"):
        shutil.copytree(
            bundle.path(folder), tmp_path / folder, ignore=shutil.ignore_patterns("*.pyc")
        )
    found = (tmp_path / "pfsos_lib").rglob(f"{module}.py")
    (path,) = (x for x in found if x.parent.name != "validation")
    source = path.read_text("utf-8")
    assert source.count(right) == 1
    path.write_text(source.replace(right, wrong), "utf-8")

    command = [sys.executable, "-X", "utf8", "-m", "pfsos_lib", "validate", "--only", "reference"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert run.returncode == 1
    assert f"FAIL {claim}" in run.stdout and "runs to its end" not in run.stdout


def test_the_sound_method_passes_and_reports(tmp_path):
    path = tmp_path / "report.html"
    assert main(["validate", "--only", "software", "reference", "exact", "--html", str(path)]) == 0
    page = path.read_text("utf-8")
    assert all(text in page for text in ("seed: 1", "platform: ", "numpy: ", "THE PAPER IS WRONG"))
    assert "FAIL" not in page


@pytest.mark.parametrize(
    ("observed", "relation", "verdict"),
    [
        ([1, 1.29], "=", "pass"),
        ([1, 1.31], "=", "FAIL"),
        ([0, 1], "≤", "pass"),
        ([0, 1], "≥", "FAIL"),
        ([1, np.nan], "=", "FAIL"),
    ],
)
def test_verdicts(observed, relation, verdict):
    claim = Claim("", "", "", 1, observed, allowed=0.1, error=0.05, relation=relation)
    assert claim.row(width=4)["verdict"] == verdict


def test_a_row_shows_the_digits_that_its_verdict_rests_on():
    row = Claim("", "", "", -1.970175, -1.9701746, allowed=1e-6).row(width=4)
    assert (row["expected"], row["observed"]) == ("-1.970175", "-1.9701746")
