"""A design file is read as it was meant, or refused with its cause and the way out."""

import datetime
import io
import re
from dataclasses import replace

import pytest

import pfsos_lib as pf
from pfsos_lib.course import example

TEXT = example("three_looks.toml").read_text("utf-8")
ALPHA, NAME, SPENDING = "alpha = 0.025", 'name = "EX/GS"', 'spending = "obrien-fleming"'
FUTILITY, TESTS, LATEST = "futility = { OS = 1.1 }", 'tests = ["OS"]', "not_after = 48"
TARGET, ALLOCATION = "pfs_events = 340", "allocation = 0.6667"


def read(old="format", new="format"):
    assert TEXT.count(old) == 1
    return pf.read_design(io.BytesIO(TEXT.replace(old, new).encode()))


def refusal(old, new):
    with pytest.raises(ValueError, match=r"^In the design file") as caught:
        read(old, new)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((ALPHA, f"alpha = {x}") for x in ('"2.5%"', '"2,5 %"', '"0.025"', '"0,025"', '"1/40"')),
        *(
            (TARGET, f"{x} = 340")
            for x in ("PFS_events", "pfs-events", '"PFS events"', "PfsEvents")
        ),
        (SPENDING, '''spending = "O'Brien-Fleming"'''),
        (SPENDING, 'spending = "Lan–DeMets (O’Brien–Fleming type)"'),
        (SPENDING, 'Spending = "OBF"'),
        (TARGET, 'pfs_events = "340"'),
        ("pfs_weight = 0.4", 'PFS_weight = "40%"'),
        ("{ OS = 0.85 }", '{ os = "85%" }'),
        (TESTS, 'tests = "os"'),
        (LATEST, 'not_after = "48"'),
        ('"months"', '"Month"'),
        ("[procedure]", "[Procedure]"),
        ("reopen = false", 'reopen = "False"\np_value = "Normal"'),
        ("format = 1", "format = 2"),
    ],
)
def test_other_spellings_give_the_same_design(old, new):
    assert read(old, new) == read()


@pytest.mark.parametrize(
    ("written", "function"),
    [
        ("Pocock", pf.pocock),
        ("Pocock type", pf.pocock),
        ("HSD(-4)", pf.HwangShihDeCani(-4)),
        ("Hwang-Shih-DeCani, γ = −2.5", pf.HwangShihDeCani(-2.5)),
        ("hsd:1e-05", pf.HwangShihDeCani(1e-5)),
    ],
)
def test_spending_as_a_protocol_names_it(written, function):
    assert read(SPENDING, f'spending = "{written}"').procedure.spending == function


@pytest.mark.parametrize(
    ("written", "share"), [("2:1", 2 / 3), ("1 : 3", 0.25), ("2/3", 2 / 3), ("60%", 0.6)]
)
def test_allocation_as_a_ratio(written, share):
    assert read(ALLOCATION, f'allocation = "{written}"').scenario.allocation == share


@pytest.mark.parametrize(
    ("old", "new", "cause", "mended"),
    [
        (NAME, "name = “EX/GS”", "curly quotes", NAME),
        (NAME, "name = ‘EX/GS’", "curly quotes", NAME),
        (TESTS, "tests = [„OS“]", "curly quotes", TESTS),
        (SPENDING, "spending = “O’Brien-Fleming”", "curly", 'spending = "O’Brien-Fleming"'),
        (
            SPENDING,
            "spending = 'O'Brien-Fleming'",
            "apostrophe",
            '''spending = "O'Brien-Fleming"''',
        ),
        (ALPHA, "alpha = 2.5%", "% without quotes", 'alpha = "2.5%"'),
        (ALPHA, "alpha = 2,5 %  # one-sided", "decimal comma", 'alpha = "2.5 %"  # one-sided'),
        (ALPHA, "alpha = 0,025", "decimal comma", ALPHA),
        (ALPHA, "alpha = .025", "no 0", ALPHA),
        (ALPHA, "alpha: 0.025", "in place of =", ALPHA),
        (ALPHA, "alpha\xa0= 0.025", "special space", ALPHA),
        (ALPHA, "alpha = 0.025;", "at its end", ALPHA),
        (NAME, "name = EX/GS", "without quotes", NAME),
        (NAME, 'name = "EX/GS', "not closed", NAME),
        (TESTS, "tests = [OS]", "without quotes", TESTS),
        (FUTILITY, 'futility = { "OS": 1.1 }', "in place of =", FUTILITY),
        (TARGET, "pfs events = 340", "space in a key", TARGET),
        ("reopen = false", "reopen = False", "capitals", "reopen = false"),
        ("reopen = false", "reopen = no", "yes or no", "reopen = false"),
    ],
)
def test_a_line_that_is_not_toml_is_shown_as_it_should_be(old, new, cause, mended):
    said, line = refusal(old, new).split("\n")
    assert cause in said and f"line {TEXT[: TEXT.index(old)].count(chr(10)) + 1} " in said
    assert line == mended and read(old, line) == read()


@pytest.mark.parametrize("key", ["not_after", "not_before", "date"])
@pytest.mark.parametrize("number", ["20220331", "31032022", "3312022", "220331", "202203", "2022"])
def test_a_date_written_as_a_number_gets_a_question(key, number):
    assert "Is this a date?" in refusal(LATEST, f"{key} = {number}")


def test_so_does_one_in_python(plain):
    with pytest.raises(ValueError, match=r"Is this a date\?.*2022-03-31"):
        pf.Schedule(350, 380, final_date=20220331)
    with pytest.raises(ValueError, match="Is this a date"):
        plain.cut(20220331)
    for number in 20220331.0, 44651:  # the second is that date in a spreadsheet
        for key in "not_after", "date":
            looks = [pf.Look("final", os_events=380, **{key: number})]
            with pytest.raises(ValueError, match=r"years into the trial\. Is this a date"):
                pf.analyse(plain, pf.Schedule(350, 380, looks=looks))
            with pytest.raises(ValueError, match="Is this a date"):  # a trial without a unit
                pf.analyse(read().scenario.draw(1), replace(read().schedule, looks=looks))
    assert read(LATEST, 'not_after = "20220331"').schedule.looks[2].not_after == datetime.date(
        2022, 3, 31
    )


def test_a_calendar_of_large_numbers_is_no_date(plain):
    later = replace(plain, origin=None, entry=plain.entry + 44_256)
    cutoff = pf.analyse(later, pf.Schedule(350, 380, final_date=45_500)).tests["cutoff"].max()
    assert cutoff == 45_500


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        (FUTILITY, "futility = 1.1", "as in futility = { OS = 1.1 }, not 1.1"),
        (FUTILITY, "spending_time = 0.4", "as in spending_time = { OS = 0.4 }"),
        ("reopen = false", 'reopen = "no"', "must be true or false"),
        ("format = 1", 'format = 2\ndata.where = "ITT"', 'as in where = { ITTFL = "Y" }'),
        ("format = 1", 'format = 1\nname = "EX-02"', "Change its first line to format = 2"),
        ("format = 1", 'format = 1\ndata.strata = "A"', "Change its first line to format = 2"),
        (ALPHA, 'strata = "REGION"', "It belongs under [data]."),
        (ALPHA, "alpha = 2.5", 'write "2.5%"'),
        (ALPHA, f"{ALPHA}\nAlpha = 0.05", "alpha is given twice"),
        (ALPHA, f"{ALPHA}\nalpha = 0.05", "repeats a key"),
        (ALLOCATION, "allocation = 2", 'write allocation = "2:1"'),
        (TARGET, "PFS_event = 340", "Did you mean pfs_events?"),
        (TARGET, "OS_evnts = 340", "Did you mean os_events?"),
        (TARGET, "deaths = 340", "Did you mean os_events?"),
        (TARGET, "events = 340", "Did you mean pfs_events or os_events?"),
        (TARGET, 'pfs_events = "1,340"', "must be a whole number"),
        (SPENDING, 'spending = "hsd-4"', "say, hsd:-4"),
        ("dropout = 0.003", 'dropout = "5%"', "dropout is a hazard"),
        ("format = 1", "```toml\nformat = 1", "the mark of a code block"),
        (TEXT, "\n", "it is empty"),
        ("gap = 3", "gap = 3 weeks", "a unit after a number"),
        ("gap = 3", 'gap = "3 weeks"', "given by time_unit"),
        (LATEST, "not_after = 01/02/2024", "Write it as YYYY-MM-DD"),
        (LATEST, "not_after = 2024-02-30", "does not exist"),
    ],
    ids=lambda text: text[:40],
)
def test_advice_is_in_toml(old, new, advice):
    message = refusal(old, new)
    assert advice in message and not re.search(r"\w=|\{['\"]|True", message)


def test_a_document_is_named_as_one():
    with pytest.raises(ValueError, match="Save it as plain text"):
        pf.read_design(example("plain.xlsx"))


def test_a_two_sided_alpha_is_accepted_with_a_note(plain):
    design = replace(read(ALPHA, 'alpha = "5%"'), schedule=pf.Schedule(350, 380))
    assert design.procedure.alpha == 0.05
    assert "one-sided, and so matches a two-sided 0.1" in " ".join(pf.analyse(plain, design).notes)
