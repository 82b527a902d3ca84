"""Named populations: who is in them, from any layout and across snapshots."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import pfsos_lib as pf
from pfsos_lib.course import example

SUBGROUPS = Path(__file__).parents[2] / "data/examples/subgroups.csv"
HIGH = {"high": {"high": 1}}
FLAGGED = {"experimental": "Drug A", "populations": {"high": {"PDL1FL": "Y"}}}


@pytest.fixture
def patients():
    return pd.read_csv(SUBGROUPS)


@pytest.fixture
def adtte():
    """Shuffled, so that a patient's place tells nothing of their rows'."""
    frame = pd.read_csv(example("adtte_final.csv")).sample(frac=1, random_state=1)
    return frame.assign(PDL1FL=np.where(is_high(frame["USUBJID"]), "Y", "N"))


def is_high(ids):
    return np.array([int(x[-4:]) % 3 == 0 for x in ids])


@pytest.mark.parametrize("value", [1, "1", True, 1.0, [1], np.True_], ids=repr)
def test_a_value_in_any_spelling(patients, value, doubts):
    for source in SUBGROUPS, patients.astype({"high": bool}), patients.astype({"high": float}):
        trial = pf.read_trial(source, strata="region", populations={"high": {"HIGH": value}})
        np.testing.assert_array_equal(trial.populations["high"], patients["high"])
        assert not doubts(trial)
    assert len(pf.read_trial(SUBGROUPS, where={"high": value})) == 371


def test_a_file_of_floats_has_the_same_ids_and_members(patients, read):
    trial = read(patients.astype(float), populations=HIGH)
    assert trial.population("high").id.tolist() == patients.query("high == 1")["id"].tolist()


def test_the_notes_and_the_printed_table_count_by_arm():
    trial = pf.read_trial(SUBGROUPS, populations=HIGH)
    said = " ".join(str(trial).split())
    assert "371 of the 700 patients: 175 in the arm 'control' and 196 in 'experimental'" in said
    assert "takes '1' in 'high', and not '0'" in said
    assert "control in high 175 158 159 experimental in high 196 176 177" in said


def test_several_columns_and_values_within_where_and_two_arms(patients):
    patients["site"] = patients["id"] % 5
    patients["arm"] = np.where(patients["id"] % 7, patients["arm"].map({0: "B", 1: "A"}), "C")
    both = {"high": 1, "site": [1, 2]}
    trial = pf.read_trial(
        patients, experimental="A", control="B", where={"region": 0}, populations={"few": both}
    )
    kept = patients.query("region == 0 and arm != 'C'")
    assert trial.id.tolist() == kept["id"].tolist()
    expected = kept.query("high == 1 and site in (1, 2)")["id"]
    assert trial.population("few").id.tolist() == expected.tolist()


@pytest.mark.parametrize("name", ["high", "group", "ITTFL", "Patient", "CPS ≥ 10"])
def test_a_trials_own_frame_reads_back(patients, name, same_patients, doubts):
    trial = pf.read_trial(patients, strata="region", populations={name: {"high": 1}})
    again = pf.read_trial(trial.to_frame(), strata="stratum", populations={name: {name: 1}})
    same_patients(again, trial)
    np.testing.assert_array_equal(again.populations[name], patients["high"])
    assert not doubts(again)


def test_a_populations_column_gets_no_role_unasked(patients):
    renamed = patients.rename(columns={"high": "group", "arm": "TRT01A"})
    settings = {"experimental": 1, "populations": {"high": {"group": 1}}}
    with pytest.raises(ValueError, match=r"'group' defines .* columns=\{'arm'"):
        pf.read_trial(renamed, **settings)
    trial = pf.read_trial(renamed, columns={"arm": "TRT01A"}, **settings)
    np.testing.assert_array_equal(trial.arm, patients["arm"])
    chosen = pf.read_trial(patients, populations={"ends": {"id": [1, 700]}})
    assert chosen.population("ends").id.tolist() == [1, 700]


@pytest.mark.parametrize("kind", ["csv", "xlsx", "xpt", "adsl"])
def test_adtte_and_a_subject_level_file(adtte, kind, tmp_path):
    source, adsl = tmp_path / f"adtte.{kind}", None
    if kind == "adsl":
        source = adtte.drop(columns="PDL1FL")
        adsl = adtte[["USUBJID", "PDL1FL"]].drop_duplicates().sort_values("USUBJID")
    elif kind == "xpt":
        pyreadstat.write_xport(adtte, source)
    else:
        (adtte.to_csv if kind == "csv" else adtte.to_excel)(source, index=False)
    trial = pf.read_trial(source, adsl=adsl, **FLAGGED)
    np.testing.assert_array_equal(trial.populations["high"], is_high(trial.id))


@pytest.mark.parametrize(("code", "value"), [("PFS", "N"), ("OS", "N"), ("PFS", None)])
def test_a_patient_whose_rows_disagree(adtte, code, value):
    own = adtte["USUBJID"] == "EX01-0003"
    adtte.loc[own & (adtte["PARAMCD"] == code), "PDL1FL"] = value
    with pytest.raises(pf.DataError, match=r"PDL1FL puts only one .* 'high'") as caught:
        pf.read_trial(adtte, **FLAGGED)
    assert set(caught.value.problems["row"]) == set(adtte.index[own])


@pytest.mark.parametrize("blank", [None, "NA", "."])
def test_missing_values_are_outside_and_named(adtte, blank, doubts):
    adtte.loc[adtte["USUBJID"] == "EX01-0003", "PDL1FL"] = blank
    trial = pf.read_trial(adtte, **FLAGGED)
    assert "EX01-0003" not in trial.population("high").id
    assert "outside the population 'high'. That concerns 1 of them: 'EX01-0003'" in doubts(trial)
    with_blank = {"high": {"PDL1FL": ["Y", blank or ""]}}
    trial = pf.read_trial(adtte, experimental="Drug A", populations=with_blank)
    assert "EX01-0003" in trial.population("high").id and not doubts(trial)


def test_doubts_about_another_spelling_and_about_everybody(adtte, doubts):
    adtte.loc[adtte["USUBJID"] == "EX01-0003", "PDL1FL"] = "Yes"
    assert "'Yes' may mean the same as 'Y'" in doubts(pf.read_trial(adtte, **FLAGGED))
    assert "Every patient is in" in doubts(pf.read_trial(adtte.assign(PDL1FL="Y"), **FLAGGED))


@pytest.mark.parametrize("setting", [{"populations": HIGH}, {"where": {"high": 1}}], ids=str)
def test_a_formula_with_no_value_is_refused(patients, setting):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [list(patients), *patients[:40].to_numpy().tolist()]:
        book.active.append(row)
    book.active["I2"] = "=1*1"
    book.save(saved)
    with pytest.raises(ValueError, match="'high', as in row 2"):
        pf.read_trial(io.BytesIO(saved.getvalue()), **setting)


@pytest.mark.parametrize(
    ("populations", "message"),
    [
        ("high", "populations must have names"),
        ({"high": 1}, "'high' must give columns their values"),
        ({"high": {}}, "'high' must give columns their values"),
        ({"arm": {"high": 1}}, "a name of its own"),
        ({"high": {"hihg": 1}}, "'high' names 'hihg', but the columns are"),
        ({"high": {"high": 1, "High": 0}}, "names a column twice"),
        ({"high": {"high": [1, "Y"]}}, "asks for 'Y' in 'high', but that holds '1', '0'"),
        ({"high": {"high": []}}, "'high' has no patients"),
        ({"high": {"high": 1, "id": 2}}, "'high' has no patients"),
        ({"high": {"id": [1, 2]}}, "only in the arm 'control'"),
        ({"high": {"id": 700}}, "only in the arm 'experimental'"),
    ],
    ids=str,
)
def test_bad_populations(patients, populations, message):
    with pytest.raises(ValueError, match=message):
        pf.read_trial(patients, populations=populations)


def test_snapshots_point_out_a_changed_membership_and_refuse_a_missing_population(patients):
    trial, schedule = pf.read_trial(patients, populations=HIGH), pf.Schedule(300, 400)

    def changes(snapshot):
        notes = pf.analyse(trial, schedule, interim_snapshot=snapshot).notes
        return [note for note in notes if "changed" in note]

    assert not changes(pf.read_trial(patients[::-1], populations=HIGH))
    patients.loc[patients["id"] == 2, "high"] = 1
    [note] = changes(pf.read_trial(patients[::-1], populations=HIGH))
    assert "population 'high' has since changed" in note and note.endswith("1 of them: 2.")
    without = replace(trial, populations={})
    for final, snapshot in (trial, without), (without, trial):
        with pytest.raises(ValueError, match="some of the snapshots have the population 'high'"):
            pf.analyse(final, schedule, interim_snapshot=snapshot)
