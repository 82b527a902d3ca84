"""The paper's whole simulation study, cell by cell, in a folder that survives interrupts."""

import json
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from tqdm.auto import tqdm

from .. import PROCEDURES, Procedure, Simulation, paper, simulate
from ..common import checks
from ..common.files import write_whole
from ..common.labels import PAPER_PROCEDURES
from ..common.versions import versions

FULL_SIZE = 100_000
_FORMAT = 1


class Cell(NamedTuple):
    study: str
    model: int
    w: float
    patients: int
    frailty: float

    @property
    def name(self) -> str:
        return "{}-model{}-w{}-n{}-frailty{}".format(*self)

    def simulate(self, trials: int, seed: int, n_jobs: int | None = None) -> Simulation:
        """A cell with frailty shares its seed, and so its patients, with its twin without."""
        if self.study == "power":
            setting = paper.power_study(self.model, self.w)
        else:
            setting = paper.error_study(self.model, self.patients, self.frailty)
        own_seed = 100 * seed + CELLS.index(self._replace(frailty=0.0))
        return simulate(*setting, trials, own_seed, n_jobs, progress=False)


CELLS = [
    *(Cell("power", model, w, 1600, 0.0) for model, w in product(paper.MODELS, paper.EFFECTS)),
    *(
        Cell("error", m, 0.0, n, f)
        for m, n, f in product(paper.MODELS, paper.SIZES, paper.FRAILTIES)
    ),
]
TABLE_3_CELL = Cell("power", 1, 1.0, 1600, 0.0)


def reproduce(folder: Path, trials: int = FULL_SIZE, seed: int = 1, n_jobs: int = -1) -> list[Path]:
    """Run the cells that `folder` lacks, then write the tables and figures. Returns their paths."""
    from ..display.figures.study import paper_figures

    trials = checks.whole("trials", trials, at_most=checks.MAX_TRIALS)
    seed = checks.whole("seed", seed, at_least=0)
    checks.jobs(n_jobs)
    _claim(folder, trials, seed, n_jobs)
    paths = {cell: _path_of(cell, folder) for cell in CELLS}
    waiting = [cell for cell in CELLS if not paths[cell].exists()]
    for cell in tqdm(waiting, total=len(CELLS), initial=len(CELLS) - len(waiting), unit=" cells"):
        _write_table(paths[cell], _cell_table(cell, cell.simulate(trials, seed, n_jobs)))

    everything = pd.concat(_read_cell(cell, path, trials) for cell, path in paths.items())
    tables = {str(study): rows.drop(columns="study") for study, rows in everything.groupby("study")}
    written = []
    for study, table in tables.items():
        written.append(folder / f"{study}.csv")
        _write_table(written[-1], table)
    for name, figure in paper_figures(tables["error"], tables["power"]).items():
        written.append(folder / f"{name}.png")
        write_whole(written[-1], figure.png(dpi=150))
    return written


def table_3_procedures() -> list[Procedure]:
    time = paper.TABLE_3_SPENDING_TIME
    return [Procedure.named(name, spending_time=time) for name in PAPER_PROCEDURES]


def summary_table(simulation: Simulation, procedures: Any = PROCEDURES) -> pd.DataFrame:
    """All that is stored of a simulation, a row a procedure."""
    paired = simulation.differences(procedures, "BON")["standard_error"][["os", "either"]]
    parts = [
        simulation.rates(procedures),
        simulation.standard_errors(procedures).add_suffix("_se"),
        paired.add_suffix("_gain_se"),
        simulation.effort(procedures).add_prefix("expected_"),
        simulation.irregularities(procedures).rename(columns=lambda x: x.lower().replace(" ", "_")),
    ]
    table = pd.concat(parts, axis=1).reset_index()
    table.insert(0, "trials", simulation.trials)
    table.insert(0, "seed", simulation.seed)
    return table


def _cell_table(cell: Cell, simulation: Simulation) -> pd.DataFrame:
    studies: dict[str, Any] = {cell.study: PROCEDURES}
    if cell == TABLE_3_CELL:
        studies["table_3"] = table_3_procedures()
    table = pd.concat(
        summary_table(simulation, procedures).assign(**cell._replace(study=study)._asdict())
        for study, procedures in studies.items()
    )
    return table[[*Cell._fields, *table.columns.drop(list(Cell._fields))]]


def _read_cell(cell: Cell, path: Path, trials: int) -> pd.DataFrame:
    rows = len(PROCEDURES) + len(PAPER_PROCEDURES) * (cell == TABLE_3_CELL)
    try:
        table = pd.read_csv(path)
        whole = (
            len(table) == rows and table.notna().all(axis=None) and set(table["trials"]) == {trials}
        )
    except (ValueError, KeyError):
        whole = False
    if not whole:
        raise ValueError(f"{path} is damaged or from another run. Delete it, and run again.")
    return table


def _write_table(path: Path, table: pd.DataFrame) -> None:
    write_whole(path, table.round(7).to_csv(index=False, lineterminator="\n").encode())


def _path_of(cell: Cell, folder: Path) -> Path:
    return folder / "cells" / f"{cell.name}.csv"


def _claim(folder: Path, trials: int, seed: int, n_jobs: int) -> None:
    """Make sure that the folder holds this run and no other."""
    record = folder / "settings.json"
    wanted: dict[str, Any] = {"format": _FORMAT, "trials": trials, "seed": seed}
    if not record.exists():
        if folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
            raise ValueError(f"{folder} holds other files. Choose a new or empty folder.")
        folder.mkdir(parents=True, exist_ok=True)
        _write_settings(record, wanted | {"versions": versions()})
    try:
        found = json.loads(record.read_bytes())
        changed = [f"{x} {found[x]}, not {wanted[x]}" for x in wanted if found[x] != wanted[x]]
        later = list(found.get("resumed_with", []))
        used = [_stream_makers(each) for each in (found["versions"], *later)]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{record} is not from pfsos reproduce. Choose another folder.") from None
    if changed:
        raise ValueError(
            f"{folder} holds a run with other settings ({'; '.join(changed)}). Repeat those "
            "settings to resume it, or choose another folder."
        )
    if _stream_makers(versions()) != used[-1]:
        if not _same_streams(folder, trials, seed, n_jobs):
            raise ValueError(
                f"{folder} holds a run by {used[-1]}, whose random numbers differ from those of "
                f"{_stream_makers(versions())}. Resume it with those versions, or choose another "
                "folder."
            )
        _write_settings(record, found | {"resumed_with": [*later, versions()]})
    (folder / "cells").mkdir(exist_ok=True)


def _stream_makers(installed: dict[str, str]) -> str:
    """The two packages that can change which trials a seed gives."""
    return f"pfsos {installed['pfsos']} with numpy {installed['numpy']}"


def _same_streams(folder: Path, trials: int, seed: int, n_jobs: int) -> bool:
    """Whether finished cells come out the same again: one with frailty, and one without."""
    finished = [cell for cell in CELLS if _path_of(cell, folder).exists()]
    smallest_last = sorted(finished, key=lambda cell: -cell.patients)
    for cell in {cell.frailty: cell for cell in smallest_last}.values():
        stored = _read_cell(cell, _path_of(cell, folder), trials)["expected_duration"].iloc[0]
        again = cell.simulate(trials, seed, n_jobs).effort(PROCEDURES[0])["duration"].item()
        # The mean duration depends on every trial's draws, and is stored to seven decimals.
        if abs(stored - again) > 1e-7:
            return False
    return True


def _write_settings(path: Path, settings: dict[str, Any]) -> None:
    write_whole(path, (json.dumps(settings, indent=2) + "\n").encode())
