"""Compare the library with R's survival, mvtnorm and rpact, on freshly drawn trials.

R gets the uncut patients, and does everything else itself. The R code of docs/from-r.md is
held to that page's table too. Usage: compare_r.py [SEED]
"""

import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pfsos_lib as pf
from pfsos_lib.common import bundle

TRIALS = 40
SCHEDULE = pf.Schedule(pfs_events=200, os_events=290)
SEVERAL = pf.Schedule(
    pfs_events=240,
    os_events=440,
    looks=[
        pf.Look("a", pfs_events=150),
        pf.Look("b", pfs_events=240, os_events=150, gap=4, max_spending_time={"OS": 0.4}),
        pf.Look("c", os_events=300, follow_up=0, max_spending_time={"OS": 0.9}, tests=["OS"]),
        pf.Look("d", os_events=440, gap=3, not_after=40, tests=["OS"]),
    ],
)
TOLERANCES = {
    "cutoff": 1e-8,
    "z": 1e-8,
    "variance": 1e-8,
    "correlation": 1e-8,
    "level": 1e-7,
    "bound": 1e-5,  # rpact integrates on a grid
}
ROUNDING = 5e-7  # of six decimals
SPENDING = {"asOF": pf.obrien_fleming, "asP": pf.pocock, "asHSD": pf.HwangShihDeCani(-4)}


def draw(number: int, random: np.random.Generator) -> pf.Trial:
    """By turns with and without ties, strata and unequal arms, from all four models."""
    scenario, _ = pf.paper.power_study(model=int(random.integers(1, 5)))
    trial = replace(scenario, patients=500, allocation=2 / 3 if number & 1 else 0.5).draw(random)
    # R merges times that are closer than 1.5e-8, so even the finer grid keeps well clear of that.
    grid = 0.25 if number & 2 else 2.0**-16
    names = ("entry", "pfs_time", "os_time")
    times = {name: np.ceil(getattr(trial, name) / grid) * grid for name in names}
    return replace(trial, **times, stratum=random.integers(3 if number & 4 else 1, size=len(trial)))


def two_looks(trial: pf.Trial) -> dict[str, np.ndarray]:
    analyses = [pf.analyse(trial, SCHEDULE, name) for name in ("EX/FIRST", "EX/GS/FIRST")]
    tests, fraction = analyses[0].tests, analyses[0].os_fraction
    by_deaths = np.kron([[1, np.sqrt(fraction)], [np.sqrt(fraction), 1]], np.eye(2))
    alone = [pf.Procedure("BON/GS", pfs_weight=0, spending=each) for each in SPENDING.values()]
    return {
        **{name: tests[name].to_numpy() for name in ("cutoff", "z", "variance")},
        "correlation": analyses[0].correlation.to_numpy().ravel(),
        "level": np.concatenate([analysis.levels for analysis in analyses]),
        "bound": np.concatenate([ndtri(x.levels(by_deaths, fraction)["OS"]) for x in alone]),
    }


def four_looks(trial: pf.Trial) -> dict[str, np.ndarray]:
    procedure = pf.Procedure("EX/GS", pfs_weight=0.4, spending={"PFS": pf.pocock})
    analysis = pf.analyse(trial, SEVERAL, procedure)
    return {
        **{name: analysis.tests[name].to_numpy() for name in ("cutoff", "z", "variance")},
        "correlation": analysis.correlation.to_numpy().ravel(),
        "level": analysis.levels.to_numpy(),
    }


def code_on_page(language: str, library: str) -> str:
    """The block of docs/from-r.md that starts by loading this library."""
    page = bundle.path("docs/from-r.md").read_text("utf-8")
    (code,) = re.findall(rf"```{language}\n(\w+\W{library}\b.*?)```", page, re.DOTALL)
    return code


def levels_on_page() -> pd.DataFrame:
    page = bundle.path("docs/from-r.md").read_text("utf-8")
    lines = page[page.index("| Hypothesis |") :].split("\n\n")[0].splitlines()
    header, _, *rows = (re.findall(r"[\w.]+", line) for line in lines)
    return pd.DataFrame(rows, columns=header).set_index(header[:3]).astype(float)


def page_agrees_with(package: str) -> bool:
    program = f"cat(sprintf('%.12f', {{{code_on_page('r', package)}}}))"
    run = subprocess.run(
        ["Rscript", "-"], input=program, stdout=subprocess.PIPE, text=True, check=True
    )
    largest = np.max(
        abs(np.array(run.stdout.split(), float) - levels_on_page()[package].to_numpy())
    )
    print(f"  from-r.md {package:11} {largest:8.1e}  (tolerance {ROUNDING:g}, the page's rounding)")
    return bool(largest <= ROUNDING)


def is_installed(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    return subprocess.run(command, capture_output=True).returncode == 0


def main(seed: int) -> int:
    if not shutil.which("Rscript"):
        sys.exit("This needs R. On Debian: apt install r-cran-survival r-cran-mvtnorm r-cran-rpact")
    random = np.random.default_rng(seed)
    trials = [draw(number, random) for number in range(TRIALS)]
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder) / "trials.csv", Path(folder) / "answer.csv"
        frames = (trial.to_frame().assign(trial=number) for number, trial in enumerate(trials))
        pd.concat(frames).to_csv(given, index=False)
        scripts = Path(__file__).with_suffix(".R"), bundle.path("data/reference/r/closed_test.R")
        subprocess.run(["Rscript", *scripts, given, answer], check=True)
        theirs = pd.read_csv(answer).groupby(["looks", "quantity"])["value"]

    print(f"Largest differences over {TRIALS} trials, seed {seed}:")
    failed = False
    for looks, ours in (2, two_looks), (4, four_looks):
        results = [ours(trial) for trial in trials]
        for name in results[0]:
            values = np.concatenate([result[name] for result in results])
            largest = np.max(abs(values - theirs.get_group((looks, name)).to_numpy()))
            # Beyond three tests, both sides integrate numerically.
            tolerance = 1e-6 if (looks, name) == (4, "level") else TOLERANCES[name]
            failed |= not largest <= tolerance
            found = f"{largest:8.1e}  (tolerance {tolerance:g}, {len(values)} values)"
            print(f"  {looks} looks  {name:12} {found}")
    failed |= not page_agrees_with("rpact")
    if is_installed("gsDesign"):  # Debian has no package of it
        failed |= not page_agrees_with("gsDesign")
    else:
        print("  from-r.md gsDesign is not installed, so its block was not run")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else int(np.random.default_rng().integers(1e9))))
