import hashlib
import json
import re
from dataclasses import replace

import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib.cli import main
from pfsos_lib.course import example

TARGETS = ["--pfs-events", "350", "--os-events", "380"]
PLAIN = ["analyse", str(example("plain.csv"))]


def test_json_record_of_two_snapshots(tmp_path, capsys):
    final, interim = example("adtte_final.xpt"), example("adtte_interim.csv")
    options = "--experimental|Drug A|--strata|REGION|--interim-date|2023-04-30"
    options += "|--procedure|EX/GS/LAST|--spending|hsd:-4"
    outputs = ["--interim-snapshot", str(interim), "--json", str(tmp_path / "out.json")]
    assert main(["analyse", str(final), *TARGETS, *options.split("|"), *outputs]) == 0
    assert "not adjusted for the design" in capsys.readouterr().out

    trials = [pf.read_trial(x, experimental="Drug A", strata="REGION") for x in (final, interim)]
    procedure = pf.Procedure("EX/GS/LAST", spending=pf.HwangShihDeCani(-4))
    analysis = pf.analyse(
        trials[0], pf.Schedule(350, 380, "2023-04-30"), procedure, interim_snapshot=trials[1]
    )
    record = json.loads((tmp_path / "out.json").read_text())
    assert record == analysis.to_dict()
    assert [row["level"] for row in record["levels"]] == analysis.levels.tolist()
    assert record["inputs"]["trial"]["sha256"] == hashlib.sha256(final.read_bytes()).hexdigest()


def test_interim_only(tmp_path, capsys):
    outputs = ["--json", str(tmp_path / "a.json"), "--html", str(tmp_path / "a.html")]
    assert main([*PLAIN, *TARGETS, "--interim-only", *outputs]) == 0
    assert "OS is pending" in capsys.readouterr().out
    assert json.loads((tmp_path / "a.json").read_text())["projection"]["deaths_to_go"] > 0


def test_no_entry_times(tmp_path, capsys):
    pd.read_csv(example("plain.csv")).drop(columns="entry").to_csv(tmp_path / "a.csv")
    outputs = ["--json", str(tmp_path / "a.json"), "--html", str(tmp_path / "a.html")]
    assert main(["analyse", str(tmp_path / "a.csv"), *outputs]) == 0
    assert "no event-driven cut" in capsys.readouterr().out


def test_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    label = r"<script>alert(1)</script> $\bad{$"
    frame = pd.read_csv(example("plain.csv"))
    frame.assign(arm=frame["arm"].map({0: "placebo", 1: label})).to_csv(tmp_path / "a.csv")
    assert (
        main(["analyse", str(tmp_path / "a.csv"), *TARGETS, "--html", str(tmp_path / "a.html")])
        == 0
    )
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 5
    assert hashlib.sha256((tmp_path / "a.csv").read_bytes()).hexdigest() in page
    assert f"pfsos: {pf.__version__}" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyse", "none.csv", *TARGETS], "Cannot read none.csv"),
        (["analyse", str(example("adtte_final.csv")), *TARGETS], "Pass --experimental."),
        (PLAIN, "--pfs-events and --os-events"),
        ([*PLAIN, *TARGETS, "--os-events", "999"], "--interim-only"),
        ([*PLAIN, *TARGETS, "--alpha", "5"], "alpha"),
        ([*PLAIN, *TARGETS, "--final-date", "1/2/24"], "--final-date"),
        ([*PLAIN, *TARGETS, "--column", "entry=RANDDT"], "--column names 'RANDDT'"),
        ([*PLAIN, *TARGETS, "--json", PLAIN[1], "--overwrite"], "given twice"),
        (["reproduce", "--trials", "0"], "trials"),
        (["validate", "--only", "nothing"], "section"),
    ],
)
def test_bad_input_gives_one_message(arguments, message, capsys):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("pfsos:") == 1 and message in printed.err


def test_a_file_is_replaced_only_on_request(tmp_path, capsys):
    (path := tmp_path / "mine.json").write_text("mine")
    assert main([*PLAIN, *TARGETS, "--json", str(path)]) == 2
    assert "--overwrite" in capsys.readouterr().err and path.read_text() == "mine"
    assert main([*PLAIN, *TARGETS, "--json", str(path), "--overwrite"]) == 0
    assert json.loads(path.read_text())["format"] == 1


def three_looks(look, *more):
    data, design = example(f"three_looks_{look}.csv"), example("three_looks.toml")
    return ["analyse", str(data), "--experimental", "Drug A", "--design", str(design), *more]


def test_a_design_file_takes_a_trial_through_its_snapshots(tmp_path):
    files = {look: example(f"three_looks_{look.lower()}.csv") for look in ("IA1", "IA2", "final")}
    trials = {look: pf.read_trial(path, experimental="Drug A") for look, path in files.items()}
    design, earlier = pf.read_design(example("three_looks.toml")), {}
    for look in files:
        flags = [x for name in earlier for x in ("--look-snapshot", f"{name}={files[name]}")]
        flags += ["--through", look, "--look-date", "IA1=2022-09-12"]
        outputs = ["--json", str(tmp_path / f"{look}.json"), "--html", str(tmp_path / look)]
        assert main(three_looks(look.lower(), *flags, *outputs)) == 0
        schedule = design.schedule.with_dates({"IA1": "2022-09-12"})
        analysis = pf.analyse(
            trials[look], schedule, design.procedure, through=look, snapshots=earlier
        )
        record = json.loads((tmp_path / f"{look}.json").read_text())
        assert record == analysis.to_dict() and record["tests"][0]["date"] == "2022-09-12"
        assert list(record["inputs"]) == ["trial", *(f"{name}_snapshot" for name in earlier)]
        due = "440 PFS events have occurred and the time since the previous look is 3 months"
        assert due in (tmp_path / look).read_text("utf-8")
        earlier[look] = trials[look]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (three_looks("ia2"), "still in follow-up. Give the actual cutoff date, or, if"),
        (
            three_looks("final", "--look-snapshot", f"IA2={example('three_looks_ia1.csv')}"),
            "IA2 snapshot the right",
        ),
        (three_looks("ia1"), "--through 'IA1'"),
        (three_looks("final", "--through", "IA3"), "'IA1', 'IA2', 'final', not 'IA3'"),
        (three_looks("final", "--alpha", "0.025", "--reopen"), "contradicts --reopen. Leave"),
        (three_looks("final", "--alpha", "5%"), "contradicts --alpha 0.05"),
        (three_looks("final", "--os-events", "380"), "contradicts --os-events 380"),
        (three_looks("final", "--spending", "Pocock"), "contradicts --spending 'Pocock'"),
        (three_looks("final", "--procedure", "BON"), "contradicts --procedure 'BON'"),
        (three_looks("final", "--spending-time", "0"), "contradicts --spending-time 0"),
        (three_looks("final", "--p-value", "permutation"), "p-value, under"),
        (three_looks("final", "--snapshot"), "cannot go with a design"),
        (three_looks("final", "--interim-only"), "schedule of two looks"),
        (three_looks("final", "--look-snapshot", "IA1=none.csv"), "In the IA1 snapshot"),
        (three_looks("final", "--look-date", "IA1=1", "--look-date", "IA1=2"), "more than one"),
        (three_looks("final", "--design", "none.toml"), "Cannot read the design file"),
        (three_looks("final", "--json", str(example("three_looks.toml"))), "given twice"),
    ],
)
def test_bad_use_of_a_design(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


@pytest.fixture
def whole_design(tmp_path):
    data = {"experimental": "Drug A", "strata": "REGION", "where": {}}
    design = replace(pf.read_design(example("three_looks.toml")), name="EX-02", data=data)
    return design.save(tmp_path / "design.toml")


def test_the_design_says_how_the_data_are_read(whole_design, tmp_path, capsys):
    final, ia1 = (example(f"three_looks_{look}.csv") for look in ("final", "ia1"))
    command = ["analyse", str(final), "--design", str(whole_design)]
    agreeing = "--alpha 2.5% --spending OBF --procedure ex/gs --os-events 400 --strata region"
    more = ["--look-snapshot", f"IA1={ia1}", "--json", str(tmp_path / "a.json")]
    assert main([*command, *more, *agreeing.split()]) == 0
    design = pf.read_design(whole_design)
    trial, earlier = (pf.read_trial(path, design=design) for path in (final, ia1))
    record = json.loads((tmp_path / "a.json").read_text())
    assert record == pf.analyse(trial, design, snapshots={"IA1": earlier}).to_dict()
    assert record["inputs"]["IA1_snapshot"]["stratified"] and "EX-02" in capsys.readouterr().out

    against = {"--strata|TRT01P": "'TRT01P'", "--experimental|Drug B": "'Drug B'"}
    for flags, shown in (against | {"--where|REGION=Europe": "REGION=Europe"}).items():
        assert main([*command, *flags.split("|")]) == 2
        assert f"but {flags.split('|')[0]} {shown} was given" in capsys.readouterr().err

    assert main(["analyse", str(example("plain.csv")), *command[2:]]) == 2
    assert 'not experimental = "Drug A" in the design file' in capsys.readouterr().err


def test_a_plan_keeps_the_name_and_the_data(whole_design, tmp_path):
    saved = tmp_path / "saved.toml"
    assert main(["plan", str(whole_design), "--os-power", "70%", "--save", str(saved)]) == 0
    before, after = pf.read_design(whole_design), pf.read_design(saved)
    assert after != before and replace(after, schedule=before.schedule) == before


def test_an_actual_cutoff_replaces_a_planned_date_with_a_warning(tmp_path, capsys):
    path = pf.Design(pf.Schedule(350, 380, "2023-04-30"), "BON").save(tmp_path / "a.toml")
    assert main([*PLAIN, "--design", str(path), "--interim-date", "2023-05-02"]) == 0
    assert "at 2023-04-30. It is cut at 2023-05-02 instead" in capsys.readouterr().err


def test_a_design_is_never_dropped_for_want_of_entry_times(tmp_path, capsys):
    pd.read_csv(example("plain.csv")).drop(columns="entry").to_csv(tmp_path / "a.csv")
    assert (
        main(["analyse", str(tmp_path / "a.csv"), "--design", str(example("three_looks.toml"))])
        == 2
    )
    assert "no entry times" in capsys.readouterr().err


def test_a_plan_is_saved_and_then_analysed(tmp_path, capsys):
    design, saved, page = example("three_looks.toml"), tmp_path / "a.toml", tmp_path / "a.html"
    goal = ["--pfs-power", "0.85", "--os-power", "0.7", "--trials", "200"]
    assert main(["plan", str(design), *goal, "--save", str(saved), "--html", str(page)]) == 0
    given = pf.read_design(design)
    wanted = {"like": given.schedule, "pfs_power": 0.85, "os_power": 0.7}
    found = pf.plan(given.scenario, given.procedure, **wanted)
    assert pf.read_design(saved) == found.design
    assert f"{found.os_events} deaths" in page.read_text("utf-8")
    printed = capsys.readouterr().out
    assert "BON/GS" in printed and "All times are in months" in printed
    data = [str(example("three_looks_final.csv")), "--experimental", "Drug A"]
    assert main(["analyse", *data, "--design", str(saved)]) == 0


def test_a_design_is_evaluated_as_it_stands(tmp_path, capsys):
    design = example("three_looks.toml")
    assert main(["plan", str(design)]) == 0
    assert "440 PFS events and 400 deaths" in capsys.readouterr().out
    pf.Design(pf.Schedule(5, 6), "BON").save(tmp_path / "bare.toml")
    assert main(["plan", str(tmp_path / "bare.toml")]) == 2
    assert "no [scenario]" in capsys.readouterr().err


SUBGROUPS = ["analyse", str(example("subgroups.csv"))]
GRAPH, ORR = ["--design", str(example("subgroups.toml"))], ["--given", "ORR:IA1=0.0004"]


@pytest.fixture
def open_graph(tmp_path):
    """The example, without saying who is in the population."""
    design = replace(pf.read_design(example("subgroups.toml")), data={"strata": "region"})
    return ["--design", str(design.save(tmp_path / "open.toml"))]


def test_a_graph_is_analysed_with_its_given_p_values(open_graph, tmp_path, capsys):
    outputs = ["--json", str(tmp_path / "a.json"), "--html", str(tmp_path / "a.html")]
    flags = "--population high:high=1 --given ORR=0.0004 --through IA1 --alpha 2.5% --os-events 480"
    assert main([*SUBGROUPS, *open_graph, *flags.split(), *outputs]) == 0
    record = json.loads((tmp_path / "a.json").read_text())
    design = pf.read_design(example("subgroups.toml"))
    trial = pf.read_trial(example("subgroups.csv"), design=design)
    wanted = pf.analyse(trial, design, through="IA1", given={"ORR": {"IA1": 0.0004}})
    assert record["rejected"] == wanted.rejected and wanted.rejected["ORR"] == "IA1"
    assert [row["level"] for row in record["levels"]] == wanted.levels.tolist()
    assert "OS in high" in capsys.readouterr().out
    assert "OS in high" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "as in --given ORR:IA1=0.01."),
        (["--given", "ORR:IA2=0.1"], "It takes a p-value for 'ORR:IA1'."),
        (["--given", "OS:IA1=0.1"], "--given names 'OS:IA1', which is not a test of a given"),
        (["--given", "ORR:IA1=<0.001"], "p-value of ORR at the IA1 look must be"),
        ([*ORR, "--given", "ORR=0.1"], "more than one p-value"),
        ([*ORR, "--procedure", "BON"], "has a graph, so --procedure cannot apply"),
        ([*ORR, "--pfs-weight", "0.2"], "has a graph, so --pfs-weight cannot apply"),
        ([*ORR, "--alpha", "0.007"], "contradicts --alpha 0.007"),
        ([*ORR, "--spending", "pocock"], "under [graph]"),
        ([*ORR, "--population", "high:high=0"], "but --population high:high=0 was given"),
        ([*ORR, "--population", "high=1"], "needs a name before its column"),
        ([*ORR, "--population", "low:high=0"], "no hypothesis is about it"),
    ],
)
def test_bad_use_of_a_graph(flags, message, capsys):
    assert main([*SUBGROUPS, *GRAPH, *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_missing_population_is_asked_for_by_its_flag(open_graph, capsys):
    assert main([*SUBGROUPS, *open_graph, *ORR]) == 2
    assert "--population high:COLUMN=VALUE" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*TARGETS, "--population", "high:high=1"], "use --where to analyse only those"),
        ([*TARGETS, *ORR], "The design has none"),
        (["--snapshot", *ORR], "leave out --given"),
    ],
)
def test_a_graphs_flags_are_never_passed_over(flags, message, capsys):
    assert main([*SUBGROUPS, *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_graph_is_planned_for_a_power(tmp_path, capsys):
    saved, goal = tmp_path / "saved.toml", ["--power", "OS in high=85%"]
    assert main(["plan", GRAPH[1], *goal, *ORR, "--save", str(saved)]) == 0
    design = pf.read_design(GRAPH[1])
    found = pf.plan(design, power={"OS in high": 0.85}, given={"ORR": {"IA1": 0.0004}})
    assert pf.read_design(saved) == found.design != design
    assert str(found) in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--duration", "900"], "as in --power OS=0.9. For the design as it stands, give no goal"),
        (["--power", "OS=0.9", "--power", "os=0.8"], "more than one power"),
        (["--power", "OS in CPS>=1=0.9"], "'OS in CPS>=1', which the design does not test"),
        (["--os-events", "300"], "--os-events has no use"),
    ],
)
def test_bad_goals_for_a_graph(flags, message, capsys):
    assert main(["plan", GRAPH[1], *flags]) == 2
    assert message in capsys.readouterr().err
