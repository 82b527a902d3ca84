"""The validation's comparisons with R, one case and one kind of quantity at a time."""

import pytest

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
