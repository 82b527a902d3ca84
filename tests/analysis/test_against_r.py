"""The validation's comparisons with R, one case and one kind of quantity at a time."""

import json

import numpy as np
import pytest

import pfsos_lib as pf
from pfsos_lib.common import bundle
from pfsos_lib.course import example
from pfsos_lib.validation.reference import Results

THEIRS = Results().theirs
TOGETHER = [
    ["cutoff", "patients", "events", "score", "variance", "z", "p", "correlation", "snapshot"],
    ["median", "hazard ratio", "snapshot hazard ratio"],
    ["spending time", "level", "inflation", "consonant", "decision", "futility"],
    ["interval", "pending", "projection", "last projection"],
    ["adjusted p"],
]
QUICK = {
    "cutoff": None,
    "median": ["two snapshots"],
    "interval": ["interim only", "first of three"],
}
QUICK |= {"spending time": ["settings", "conditions", "gain"], "adjusted p": ["settings"]}


def cases():
    for quantities in TOGETHER:
        for case in THEIRS.loc[THEIRS["quantity"].isin(quantities), "case"].unique():
            is_quick = case in (QUICK[quantities[0]] or [case])
            marks = [] if is_quick else [pytest.mark.slow]
            yield pytest.param(case, quantities, id=f"{case}: {quantities[0]}", marks=marks)


@pytest.mark.parametrize(("case", "quantities"), list(cases()))
def test_it_agrees_with_r(case, quantities):
    results = Results()
    known = set(THEIRS.loc[THEIRS["case"] == case, "quantity"])
    for quantity in (x for x in quantities if x in known):
        row = results.claim(quantity, "", [quantity], [case]).row(width=0)
        assert row["verdict"] == "pass", row


def test_every_stored_quantity_is_compared():
    assert set(THEIRS["quantity"]) == {x for quantities in TOGETHER for x in quantities}


@pytest.mark.parametrize("name", ["gbcs", "gain", "early"])
def test_it_agrees_with_an_earlier_computation_in_r(name, gbcs):
    known = json.loads(bundle.path("data/reference/expected.json").read_bytes())[name]
    trial = gbcs if name == "gbcs" else pf.read_trial(example(f"{name}.csv"))
    for procedure, hypotheses in known["levels"].items():
        analysis = pf.analyse(
            trial, pf.Schedule(known["pfs_events"], known["os_events"]), procedure
        )
        found = analysis.levels.to_dict()
        for hypothesis, levels in hypotheses.items():
            for test, level in levels.items():
                endpoint, look = test.split("_")
                assert found[hypothesis, endpoint.upper(), look] == pytest.approx(level, abs=1e-7)
    np.testing.assert_allclose(analysis.tests["z"], known["z"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(analysis.correlation, known["correlation"], rtol=0, atol=1e-8)
