"""The type I error. Each tolerance is narrow enough to tell 2.5% from 2.8%.

That takes the mean of several settings of 100,000 trials. They are read from the stored studies
and backed by live spot checks or, in a thorough run, simulated afresh.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import norm

from .. import PROCEDURES, paper, simulate
from .claims import INTERNAL, SIMULATION, Claim, Run, Topic, rate_error, under
from .levels import TRIALS, Cell, level_study
from .theory import WHY_FINITE

ALPHA = 0.025
_SMALL, _LARGE = 128, 640
_SPOT_TRIALS = 200_000
_SPOT = Cell(_SMALL, "2:1", 2, "both nulls")
# What a variance that is too large by log(n)/n does to a tail of 0.025.
_FINITE = np.log(_LARGE) / _LARGE * 1.96 * norm.pdf(1.96) / 2


def claims(run: Run) -> Iterator[Claim]:
    yield from under(Topic.ERROR, _full_size(run))
    yield from under(Topic.ERROR, _spot_checks(run.seed))


def _full_size(run: Run) -> Iterator[Claim]:
    yield from normal_claims(equal_arms(run), stored=not run.thorough)
    yield from permutation_claims(small_trials(run), stored=not run.thorough)


def equal_arms(run: Run) -> pd.DataFrame:
    """The error by (frailty, model), with a column for each procedure."""
    stored = paper.stored_results("error").query(f"patients == {_LARGE}")
    table = stored.pivot_table("either", ["frailty", "model"], "procedure")
    for number, (frailty, model) in enumerate(table.index if run.thorough else []):
        setting = paper.error_study(model, _LARGE, frailty)
        fresh = simulate(*setting, TRIALS, run.seed + 100 + number, -1, progress=False)
        table.loc[frailty, model] = fresh.rates(PROCEDURES)["either"]
    return table


def small_trials(run: Run) -> pd.DataFrame:
    """The rows of the level study with 128 patients and a true null hypothesis."""
    table = level_study().query(f"patients == {_SMALL} and truth != 'effect'").copy()
    for row in table.index if run.thorough else []:
        fresh = Cell(*table.loc[row, list(Cell._fields)]).run(TRIALS, run.seed + 200 + row, -1)
        table.loc[row, list(fresh)] = list(fresh.values())
    return table


def normal_claims(error: pd.DataFrame, stored: bool) -> Iterator[Claim]:
    source = "paper, Section 4.1; `pfsos reproduce`"
    means = error.groupby("frailty").mean()
    noise = rate_error(ALPHA, len(paper.MODELS) * TRIALS)
    yield Claim(
        f"With {_LARGE} patients at 1:1, with and without frailty, none of twelve procedures "
        "exceeds α: means over the four models.",
        source,
        SIMULATION,
        ALPHA,
        means,
        _FINITE,
        WHY_FINITE,
        noise,
        "≤",
        stored=stored,
    )
    yield Claim(
        "There, EX/LAST and EX/FIRST spend all of α.",
        source,
        SIMULATION,
        ALPHA,
        means[["EX/LAST", "EX/FIRST"]],
        error=noise,
        relation="≥",
        stored=stored,
    )


def permutation_claims(cells: pd.DataFrame, stored: bool) -> Iterator[Claim]:
    source = "this project; `make level-study`"
    both = cells[cells["truth"].str.startswith("both")]  # a null alone is rejected less often
    groups = {
        "each truth (both nulls, frailty, either null alone) and number of looks": cells.groupby(
            ["truth", "looks"]
        ),
        "each allocation from 1:2 to 3:1, under both nulls": both.groupby("arms"),
    }
    for text, group in groups.items():
        rates = group["permutation"]
        yield Claim(
            f"Permutation p-values hold α with {_SMALL} patients: the mean for {text}.",
            source,
            SIMULATION,
            ALPHA,
            rates.mean(),
            error=rate_error(ALPHA, TRIALS * rates.size().min()),
            relation="≤",
            stored=stored,
            covers="validation.level_study",
        )
    unequal = both.query("arms in ('2:1', '3:1')").groupby("arms")["normal"]
    yield Claim(
        "Normal p-values do not: at 2:1 and 3:1 their mean error there is 2.8% or more.",
        source,
        SIMULATION,
        0.028,
        unequal.mean(),
        error=rate_error(0.028, TRIALS * unequal.size().min()),
        relation="≥",
        stored=stored,
    )


def _spot_checks(seed: int) -> Iterator[Claim]:
    live = _SPOT.run(_SPOT_TRIALS, seed + 60)
    noise = rate_error(ALPHA, _SPOT_TRIALS)
    yield Claim(
        f"Live, with {_SMALL} patients at 2:1: permutation p-values hold α.",
        "this project",
        SIMULATION,
        ALPHA,
        live["permutation"],
        error=noise,
        relation="≤",
        covers="simulate.p_value",
    )
    cell = level_study().set_index(list(Cell._fields)).sort_index().loc[_SPOT]
    gap = cell["normal"] - cell["permutation"]
    yield Claim(
        "On the same trials, normal p-values add as much error as in the stored study.",
        "`make level-study`",
        INTERNAL,
        gap,
        live["normal"] - live["permutation"],
        error=rate_error(gap, _SPOT_TRIALS, TRIALS),
    )
    yield Claim(
        "That takes their error to 2.8% or more.",
        "this project",
        SIMULATION,
        0.028,
        live["normal"],
        error=noise,
        relation="≥",
        covers="Simulation.with_normal_p",
    )
    run = simulate(*paper.error_study(1, _LARGE), _SPOT_TRIALS, seed + 61, progress=False)
    rates = run.rates(PROCEDURES)["either"]
    yield Claim(
        f"Live, with {_LARGE} patients at 1:1: none of twelve procedures exceeds α.",
        "paper, Section 4.1",
        SIMULATION,
        ALPHA,
        rates,
        _FINITE,
        WHY_FINITE,
        noise,
        "≤",
    )
    yield Claim(
        "In that run, EX/LAST and EX/FIRST spend all of α.",
        "paper, Section 4.1",
        SIMULATION,
        ALPHA,
        rates[["EX/LAST", "EX/FIRST"]],
        error=noise,
        relation="≥",
    )
