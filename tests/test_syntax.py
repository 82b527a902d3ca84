"""Messages name settings as their user writes them, and leave the user's own words alone."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pfsos_lib.cli import main
from pfsos_lib.cli.options import as_flag
from pfsos_lib.common import checks
from pfsos_lib.common.syntax import in_toml, restated, restated_error
from pfsos_lib.course import example
from pfsos_lib.course.form_tabs import in_words

LIKE_SETTINGS = ["pfs_events", "day_first", "strata=", "a time_unit='days' b", "where={'A': 'B'}"]
TARGETS = ["--pfs-events", "350", "--os-events", "380"]


@pytest.mark.parametrize(
    ("python", "flags", "toml", "words"),
    [
        ("alpha=0.025", "--alpha 0.025", "alpha = 0.025", "“One-sided α: 0.025”"),
        ("strata=", "--strata", "strata", "“Stratify by”"),
        ("strata=['A', 'B']", "--strata 'A' 'B'", 'strata = ["A", "B"]', "“Stratify by: A, B”"),
        ("day_first=False", "--no-day-first", "day_first = false", "“Dates start with: the month”"),
        (
            "where={'my flag': ['Y', 1]}",
            "--where 'my flag=Y' --where 'my flag=1'",
            'where = { "my flag" = ["Y", 1] }',
            "“Keep the rows where my flag is Y or 1”",
        ),
    ],
)
def test_one_setting_in_each_syntax(python, flags, toml, words):
    for syntax, expected in (as_flag, flags), (in_toml, toml), (in_words, words):
        said = restated(f"The arms' names aren't clear: give {python}.", syntax)
        assert said == f"The arms' names aren't clear: give {expected}."


def test_a_table_of_tables_in_each_syntax():
    python = 'as in given={"ORR": {"IA1": 0.01}}.'
    assert restated(python, as_flag) == "as in --given ORR:IA1=0.01."
    assert restated(python, in_toml) == "as in given = { ORR = { IA1 = 0.01 } }."
    assert restated(python, in_words) == "as in “p-value of ORR at IA1: 0.01”."


@given(st.lists(st.sampled_from([*LIKE_SETTINGS, " ", "'", '"', "\\", "x" * 30]), max_size=6))
def test_quoted_text_is_never_a_setting(pieces):
    shown = checks.show("".join(pieces))
    error = ValueError(f"The patient's {shown} and {shown} fail. Pass sheet=.")
    assert restated_error(error, as_flag) == str(error).replace("Pass sheet=", "Pass --sheet")


@pytest.mark.parametrize("name", LIKE_SETTINGS)
def test_a_column_or_file_named_like_a_setting_keeps_its_name(name, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.read_csv(example("plain.csv"))
    frame.assign(**{name: frame["region"]}).to_csv("whole.csv", index=False)
    frame.assign(**{name: frame["region"][1:]}).to_csv("gap.csv", index=False)

    def printed(*arguments):
        main(["analyse", *arguments, "--snapshot"])
        return " ".join("".join(capsys.readouterr()).split())

    assert f"Stratified by {name!r}" in printed("whole.csv", "--strata", name)
    assert f"- {name} is missing in row 2" in printed("gap.csv", "--strata", name)
    assert f"'region', {name!r}" in printed("whole.csv", "--strata", "site")
    assert f"Cannot read {name}" in printed(name)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--alpha", "5"], "pfsos: --alpha must be"),
        (["--pfs-weight", "2"], "pfsos: --pfs-weight must be"),
        (["--os-events", "100"], "Raise --os-events, lower --pfs-events"),
        (["--where", "region=Mars"], "pfsos: --where asks for 'Mars'"),
        (
            ["--final-date", "31032024"],
            "pfsos: --final-date is the number 31032024. Is this a date",
        ),
    ],
)
def test_a_command_speaks_of_flags(flags, message, capsys):
    assert main(["analyse", str(example("plain.csv")), *TARGETS, *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_note_advises_a_flag_or_a_key_as_the_user_gave_it(tmp_path, capsys):
    def printed(*arguments):
        assert main([*map(str, arguments)]) == 0
        return " ".join(capsys.readouterr().out.split())

    data = example("plain.csv")
    assert "give --alpha 0.025." in printed("analyse", data, *TARGETS, "--alpha", "5%")
    text = example("three_looks.toml").read_text("utf-8").replace("= 0.025", "= 0.05")
    (design := tmp_path / "design.toml").write_text(text, "utf-8")
    for arguments in ("analyse", data, "--through", "IA1", "--design", design), ("plan", design):
        assert "give alpha = 0.025 in the design file." in printed(*arguments)
