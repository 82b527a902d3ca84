"""The design decides how the data are read, and an analysis holds a trial to that."""

import copy
import pickle
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib.course import example

DATA = {
    "experimental": "Drug A",
    "control": "Drug B",
    "strata": ["REGION", "SEX"],
    "where": {"ITTFL": "Y", "SITE": [1, 2]},
    "pfs_code": "PFSIRC",
    "os_code": "OS",
    "populations": {"women": {"SEX": "F"}, "site 1": {"SITE": 1, "SEX": ["F", "M"]}},
}


def design_with(**data):
    return pf.Design(pf.Schedule(150, 170), "EX/GS", data=data)


@pytest.fixture(scope="module")
def frame():
    """ADTTE in which each of the settings changes the answer."""
    frame = pd.read_csv(example("adtte_final.csv"))
    number = frame["USUBJID"].str[-4:].astype(int)
    frame["SEX"], frame["SITE"] = np.where(number % 2, "F", "M"), number % 3
    frame["ITTFL"] = np.where(number % 10, "Y", "N")
    deaths = frame[frame["PARAMCD"] == "OS"]
    frame["PARAMCD"] = frame["PARAMCD"].replace("PFS", "PFSIRC")
    return pd.concat(
        [frame, *(deaths.assign(PARAMCD=x) for x in ("PFS", "OS2"))], ignore_index=True
    )


def test_the_design_reads_as_its_settings_would(frame, same_patients):
    design = design_with(**DATA)
    trial, by_hand = pf.read_trial(frame, design=design), pf.read_trial(frame, **DATA)
    same_patients(trial, by_hand)
    assert len(trial) == 360 and len(set(trial.stratum)) == 2 * frame["REGION"].nunique()
    assert trial.read_with == by_hand.read_with == design.data
    assert pf.analyse(by_hand, design).tests.equals(pf.analyse(trial, design).tests)


OTHERS = [
    {"experimental": "Drug B", "control": "Drug A"},
    {"strata": "REGION"},
    {"strata": []},
    {"where": {"ITTFL": "Y"}},
    {"where": {"ITTFL": "Y", "SITE": 1}},
    {"where": {"ITTFL": "Y", "SITE": [1, 2], "REGION": "Europe"}},
    {"where": {}},
    {"pfs_code": "PFS"},
    {"os_code": "OS2"},
    {"populations": {}},
    {"populations": {"women": {"SEX": "F"}}},
    {"populations": DATA["populations"] | {"women": {"SEX": "M"}}},
    {"populations": DATA["populations"] | {"men": {"SEX": "M"}}},
]


@pytest.mark.parametrize("other", OTHERS, ids=str)
def test_other_settings_are_refused_by_the_reader_and_by_the_analysis(frame, other):
    design = design_with(**DATA)
    with pytest.raises(ValueError, match=f"The design has .*, but {next(iter(other))}="):
        pf.read_trial(frame, design=design, **other)
    stray = pf.read_trial(frame, **DATA | other)
    with pytest.raises(ValueError, match=r"The trial was read with .*, but the design has"):
        pf.analyse(stray, design)
    with pytest.raises(ValueError, match="The interim snapshot was read with"):
        pf.analyse(pf.read_trial(frame, design=design), design, snapshots={"interim": stray})


@pytest.mark.parametrize("left_out", ["strata", "where", "pfs_code", "populations"])
def test_a_setting_that_was_left_out_is_refused(frame, left_out):
    trial = pf.read_trial(frame, **DATA | {left_out: None})
    assert left_out not in trial.read_with
    with pytest.raises(ValueError, match="design=design"):
        pf.analyse(trial, design_with(**DATA))


def test_the_same_settings_in_other_spellings_agree(frame):
    design = design_with(**DATA)
    alike = {"experimental": "drug a", "strata": ("sex", "Region"), "pfs_code": "pfsirc"}
    alike["where"] = {"site": {"2", 1.0}, "ITTFL": ["y"]}
    alike["populations"] = {"site 1": {"sex": ["m", "f"], "Site": True}, "women": {"sex": "f"}}
    expected = pf.analyse(pf.read_trial(frame, design=design), design).tests["z"]
    for trial in pf.read_trial(frame, **alike), pf.read_trial(frame, design=design, **alike):
        np.testing.assert_allclose(pf.analyse(trial, design).tests["z"], expected)


def test_arms_that_the_reader_found_itself_count_as_given(plain, gbcs):
    for label in 1, "1", 1.0, True:
        assert pf.analyse(plain, design_with(experimental=label, control=0)).trial is plain
    assert pf.analyse(gbcs, design_with(experimental="Hormone", strata=[])).trial is gbcs
    for trial, data in (plain, {"experimental": 0}), (gbcs, {"control": "hormone"}):
        with pytest.raises(ValueError, match=" arm, but the design has"):
            pf.analyse(trial, design_with(**data))


def test_strata_and_populations_must_still_be_in_the_trial(frame):
    design = design_with(**DATA)
    with pytest.raises(ValueError, match="no strata"):
        pf.analyse(replace(pf.read_trial(frame, design=design), stratum=None), design)
    with pytest.raises(ValueError, match=r"no populations, .* 'women' \(in which 'SEX' is 'F'\)"):
        pf.analyse(replace(pf.read_trial(frame, design=design), populations={}), design)


def test_a_design_binds_only_what_it_states():
    trial = pf.read_trial(example("plain.csv"), strata="region")
    said = "strata by 'region', which the design does not state"
    assert said not in " ".join(pf.analyse(trial, design_with()).notes)
    assert said in " ".join(pf.analyse(trial, design_with(experimental=1)).notes)
    with pytest.raises(ValueError, match="the design has no strata"):
        pf.analyse(trial, design_with(strata=[]))


def test_populations_that_a_design_does_not_state_are_noted_or_refused(frame):
    trial = pf.read_trial(frame, experimental="Drug A", populations={"women": {"SEX": "F"}})
    notes = pf.analyse(trial, design_with(experimental="Drug A")).notes
    assert "'SEX' is 'F'), which the design does not state" in " ".join(notes)
    with pytest.raises(ValueError, match="the design has no populations"):
        pf.analyse(trial, design_with(populations={}))


def test_a_drawn_trial_is_analysed_with_a_note():
    design = replace(pf.read_design(example("three_looks.toml")), data=DATA)
    trial = design.scenario.draw(1)
    assert trial.read_with == {}
    assert "none of that was applied" in " ".join(pf.analyse(trial, design).notes)
    own = replace(trial, populations={"women": trial.id % 2})
    analysis = pf.analyse(own, replace(design, data={"populations": DATA["populations"]}))
    assert analysis.trial is own and "none of that was applied" in " ".join(analysis.notes)


def test_settings_cannot_change_and_survive_copies(frame):
    given = copy.deepcopy(DATA)
    design = design_with(**given)
    trial = pf.read_trial(frame, **given)
    given["where"]["SITE"].append(0)
    given["strata"].clear()
    for kept in design.data, trial.read_with, design.data["where"]:
        with pytest.raises(TypeError):
            kept["strata"] = []
    assert design == design_with(**DATA) != design_with(experimental="Drug A")
    for twin in copy.deepcopy(design), pickle.loads(pickle.dumps(design)), replace(design):
        assert twin == design and hash(twin) == hash(design)
    for twin in trial.cut(500), pickle.loads(pickle.dumps(trial)):
        assert twin.read_with == design.data


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": " "}, "name must be one line"),
        ({"name": "a\nb"}, "name must be one line"),
        ({"name": 7}, "name must be one line"),
        ({"data": "REGION"}, "data must be"),
        ({"data": {"sheet": "a"}}, "Each key of data"),
        ({"data": {"experimental": ["A", "B"]}}, "experimental must be one label"),
        ({"data": {"experimental": "A", "control": "a"}}, "both name"),
        ({"data": {"pfs_code": "os"}}, "both name"),
        ({"data": {"strata": ["A", "a"]}}, "twice"),
        ({"data": {"strata": {"A": 1}}}, "strata must list"),
        ({"data": {"where": "ITTFL=Y"}}, "where must give"),
        ({"data": {"where": {"ITTFL": []}}}, "'ITTFL'"),
        ({"data": {"where": {"ITTFL": None}}}, "'ITTFL'"),
        ({"data": {"populations": "high"}}, "populations must have names"),
        ({"data": {"populations": {"PDL1FL": "Y"}}}, "'PDL1FL' must give columns"),
        ({"data": {"populations": {"a & b": {"A": 1}}}}, "a name of its own"),
        ({"data": {"populations": {"high": {"A": []}}}}, "'A' in the population 'high'"),
    ],
    ids=str,
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        pf.Design(pf.Schedule(5, 6), "BON", **settings)


def test_a_path_is_no_design(frame):
    with pytest.raises(ValueError, match="use read_design"):
        pf.read_trial(frame, design="design.toml")


@pytest.mark.parametrize(
    ("settings", "number"),
    [
        ({}, 1),
        ({"data": {"strata": None}}, 1),
        ({"name": 'Étude "Ω" 301'}, 2),
        ({"data": DATA}, 2),
        ({"data": {"populations": {}}}, 2),
        ({"data": {"populations": {"CPS ≥ 1.5": {"pd-l1": [True, ""]}}}}, 2),
        ({"data": {"strata": [], "where": {}}}, 2),
        ({"data": {"experimental": np.int64(0), "where": {"per protocol": True}}}, 2),
        ({"name": "301", "data": {"experimental": "2", "control": "1.0"}}, 2),
    ],
    ids=str,
)
def test_it_is_saved_in_the_lowest_format_and_reads_back(settings, number, tmp_path):
    design = replace(pf.read_design(example("three_looks.toml")), **settings)
    path = design.save(tmp_path / "design.toml")
    document = tomllib.loads(path.read_text("utf-8"))
    assert document["format"] == number and bool({"name", "data"} & set(document)) == (number == 2)
    assert pf.read_design(path) == design
