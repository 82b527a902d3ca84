import json

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf
from pfsos_lib.cli import main
from pfsos_lib.paper import reproduction
from pfsos_lib.paper.reproduction import CELLS, Cell, reproduce

RATES = ["pfs", "os", "either", "both", "early"]


@pytest.mark.parametrize("cell", [CELLS[0], CELLS[19], CELLS[21], CELLS[54]], ids=lambda x: x.name)
def test_stored_cells_agree_with_a_short_rerun(cell):
    stored = pf.paper.stored_results(cell.study)
    stored = stored[(stored[list(Cell._fields[1:])] == cell[1:]).all(axis=1)]
    rates, trials = stored[RATES].to_numpy(), 5000
    rerun = cell.simulate(trials, seed=2).rates(stored["procedure"]).to_numpy()
    # Two trials' worth of slack, since the rarest outcomes are far from normal.
    assert (
        abs(rerun - rates) <= 4.5 * np.sqrt(rates * (1 - rates) * 1.05 / trials) + 2 / trials
    ).all()


def test_stored_results_are_whole_and_match_table_3():
    stored = pd.concat([pf.paper.stored_results(study) for study in ("power", "error")])
    assert len(stored) == 60 * 12 and set(stored["trials"]) == {100_000}
    np.testing.assert_allclose(
        pf.paper.stored_results("table_3")[RATES], pf.paper.table_3(), atol=0.006
    )


def test_an_interrupted_run_resumes_without_redoing_or_mixing(tmp_path, monkeypatch, capsys):
    simulate, started = Cell.simulate, []

    def interrupted_once(cell, *arguments):
        started.append(cell)
        if len(started) == 4:
            raise KeyboardInterrupt
        return simulate(cell, *arguments)

    monkeypatch.setattr(Cell, "simulate", interrupted_once)
    command = ["reproduce", str(tmp_path), "--trials", "20", "--jobs", "1"]
    assert main(command) == 130
    assert "the same command resumes" in capsys.readouterr().err
    for other in (["--seed", "2"], ["--trials", "21"]):
        assert main([*command, *other]) == 2
        assert "other settings" in capsys.readouterr().err
    assert main(command) == 0

    assert started == [*CELLS[:4], *CELLS[3:]]
    assert len(list(tmp_path.glob("figure_*.png"))) == 6
    for study in ("power", "error", "table_3"):
        table, stored = pd.read_csv(tmp_path / f"{study}.csv"), pf.paper.stored_results(study)
        assert table.shape == stored.shape and table["seed"].equals(stored["seed"])

    damaged = next((tmp_path / "cells").iterdir())
    damaged.write_text(damaged.read_text()[:-300])
    assert main(command) == 2 and damaged.name in capsys.readouterr().err


@pytest.mark.parametrize("package", ["pfsos", "numpy"])
@pytest.mark.parametrize("changed", [None, 0.0, 0.1], ids=["same", "all", "frailty alone"])
def test_other_versions_resume_if_their_streams_are_the_same(
    package, changed, tmp_path, monkeypatch
):
    simulate, streams = Cell.simulate, {}

    def up_to_a_cell(cell, trials, seed, n_jobs):
        if cell == last:
            raise KeyboardInterrupt
        return simulate(cell, trials, streams.get(cell.frailty, seed), n_jobs)

    monkeypatch.setattr(Cell, "simulate", up_to_a_cell)
    command, last = ["reproduce", str(tmp_path), "--trials", "5", "--jobs", "1"], CELLS[22]
    assert main(command) == 130
    newer, last = reproduction.versions() | {package: "99"}, CELLS[24]
    monkeypatch.setattr(reproduction, "versions", lambda: newer)
    streams[changed] = 2
    status, settings = main(command), json.loads((tmp_path / "settings.json").read_bytes())
    found = status, len(list((tmp_path / "cells").iterdir())), settings.get("resumed_with")
    assert found == ((130, 24, [newer]) if changed is None else (2, 22, None))


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "power.csv").write_text("mine")
    with pytest.raises(ValueError, match="other files"):
        reproduce(tmp_path, trials=1)
    assert (tmp_path / "power.csv").read_text() == "mine"
