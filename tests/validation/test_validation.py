"""The table, its summary and its coverage. Its full run is notebook 16."""

import ast
import sys
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pytest

import pfsos_lib as pf
from pfsos_lib import validation
from pfsos_lib.cli import main
from pfsos_lib.common import bundle
from pfsos_lib.validation import coverage, error, exact, validate
from pfsos_lib.validation.claims import INTERNAL, Claim, Run

FOLDER = Path(validation.__file__).parent
# Read from the source, so that nothing need run. Notebook 16 checks the same of a full run.
COVERED = [
    name
    for path in FOLDER.rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
    if isinstance(node, ast.keyword) and node.arg == "covers"
    for name in getattr(node.value, "value", "").split()
]


def missing():
    table = coverage.coverage_table({name: [1] for name in COVERED})
    return table.index[table == "MISSING"].tolist()


def test_every_public_name_and_option_has_a_row_or_a_reason():
    assert missing() == []


def test_a_new_name_or_option_is_missed(monkeypatch):
    monkeypatch.setattr(pf, "__all__", [*pf.__all__, "novel"])
    monkeypatch.setattr(pf, "novel", lambda: None, raising=False)
    monkeypatch.setattr(pf, "logrank", lambda time, weights=None: None)
    monkeypatch.setattr(pf.Analysis, "extra", property(len), raising=False)
    assert missing() == ["Analysis.extra", "logrank.weights", "novel"]


def test_no_row_or_reason_names_what_does_not_exist():
    names = list(coverage.public_names())
    for pattern in COVERED + " ".join(coverage.WITHOUT_ROW.values()).split():
        assert any(fnmatchcase(name, pattern) for name in names), pattern
    covered = (name for name in names if any(fnmatchcase(name, x) for x in COVERED))
    assert [name for name in covered if coverage.reason_for(name)] == []


def test_the_second_implementation_imports_nothing_of_the_library():
    source = (FOLDER / "second_implementation.py").read_text("utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    modules = [x.name for node in nodes if isinstance(node, ast.Import) for x in node.names]
    modules += ["." * x.level + str(x.module) for x in nodes if isinstance(x, ast.ImportFrom)]
    assert {x.split(".")[0] for x in modules} - sys.stdlib_module_names == {"numpy", "scipy"}
    assert "import_module" not in source and "__import__" not in source


def test_the_library_cannot_vouch_for_itself():
    with pytest.raises(ValueError, match="outside evidence"):
        Claim("", "", INTERNAL, 1, 1, covers="logrank")


def test_the_commands_and_scripts_that_rows_cite_exist():
    text = "".join(path.read_text("utf-8") for path in FOLDER.rglob("*.py"))
    targets = bundle.path("Makefile").read_text("utf-8")
    for target in "reference", "level-study":
        assert f"`make {target}`" in text and f"\n{target}:" in targets
    for name in "analyses", "designs", "simulation":
        script = bundle.path(f"data/reference/r/{name}.R").read_text("utf-8")
        assert f"Rscript {name}.R" in targets and f'"../r_{name}.csv"' in script


WIDEST = 5  # standard errors; notebook 16 holds a full run's width under this


def verdicts(claims):
    return [claim.row(WIDEST)["verdict"] for claim in claims]


def test_the_rows_on_the_error_tell_2_5_from_2_8():
    equal, small = error.equal_arms(Run(0, False)), error.small_trials(Run(0, False))
    assert verdicts(error.normal_claims(0 * equal + 0.025, True)) == ["pass", "pass"]
    # Even if chance pulls each mean a whole standard error or more towards 2.5%.
    assert verdicts(error.normal_claims(0 * equal + 0.0275, True)) == ["FAIL", "pass"]
    assert verdicts(error.normal_claims(0 * equal + 0.0225, True)) == ["pass", "FAIL"]
    for rate, expected in (0.025, ["pass", "pass", "FAIL"]), (0.0275, ["FAIL", "FAIL", "pass"]):
        cells = small.assign(normal=rate, permutation=rate)
        assert verdicts(error.permutation_claims(cells, True)) == expected
    anti_conservative = small.assign(permutation=small["normal"])
    assert verdicts(error.permutation_claims(anti_conservative, True))[:2] == ["FAIL", "FAIL"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_thorough_run_reads_no_stored_rate(monkeypatch):
    monkeypatch.setattr(error, "TRIALS", 7)
    fresh = Run(1000, True)
    for rates in error.equal_arms(fresh), error.small_trials(fresh)[["normal", "permutation"]]:
        np.testing.assert_allclose(7 * rates, (7 * rates).round(), atol=1e-12)


def test_the_report_opens_with_the_summary(tmp_path, capsys):
    path = tmp_path / "report.html"
    sections = ["software", "exact", "files", "models", "designs"]
    assert main(["validate", "--only", *sections, "--html", str(path)]) == 0
    page = path.read_text("utf-8")
    assert all(text in page for text in ("seed: 1", "platform: ", "numpy: ", "THE PAPER IS WRONG"))
    order = ["Sections not run: reference", "topic", "does not cover", "claim", "no row"]
    assert sorted(order, key=page.index) == order and "FAIL" not in page
    assert capsys.readouterr().out.index("Bounds and plans") > 1000  # there, it comes last


def test_a_crash_fails_its_topic_and_the_rest_still_runs(monkeypatch, capsys):
    monkeypatch.setattr(exact, "logrank", None)
    result = validate(sections="exact")
    assert result.summary["verdict"].tolist() == ["FAIL", "pass", "pass"]
    assert result.summary["failed"].tolist() == ["1", "", ""]
    assert result._repr_html_().count("<details open>") == 1
    assert result.coverage[["pocock", "plan"]].tolist() == ["row 2", "not in these sections"]
    assert main(["validate", "--only", "exact"]) == 1 and "FAILED: 1 of" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("observed", "relation", "verdict"),
    [
        ([1, 1.29], "=", "pass"),
        ([1, 1.31], "=", "FAIL"),
        ([0, 1], "≤", "pass"),
        ([0, 1], "≥", "FAIL"),
        ([1, np.nan], "=", "FAIL"),
        ([1, np.inf], "=", "FAIL"),
    ],
)
def test_verdicts(observed, relation, verdict):
    claim = Claim("", "", "", 1, observed, allowed=0.1, error=0.05, relation=relation)
    assert claim.row(width=4)["verdict"] == verdict


@pytest.mark.parametrize(("expected", "observed"), [([], []), ([1, 1], [1]), ([1, 1], 1)])
def test_values_that_do_not_pair_up_are_no_row(expected, observed):
    with pytest.raises(ValueError, match="pair up"):
        Claim("", "", "", expected, observed)


def test_a_row_shows_the_digits_that_its_verdict_rests_on():
    row = Claim("", "", "", -1.970175, -1.9701746, allowed=1e-6).row(width=4)
    assert (row["expected"], row["observed"]) == ("-1.970175", "-1.9701746")
