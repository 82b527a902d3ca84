"""The simulation settings of Danzer, Rufibach, Beyersmann and Schmidt (2025), arXiv:2512.08658.

The paper's Table 1 prints the arms the wrong way round; here the experimental arm is better.
"""

import math

import numpy as np
import pandas as pd

from .. import IllnessDeath, Scenario, Schedule
from ..common import bundle, checks

__all__ = ["error_study", "power_study", "stored_results", "table_3"]

# Control hazards, experimental hazards at w = 1, and the PFS and OS targets.
MODELS = {
    1: ((0.10, 0.40, 0.30), (0.06, 0.30, 0.30), (433, 630)),
    2: ((0.50, 0.30, 0.60), (0.30, 0.28, 0.50), (452, 747)),
    3: ((0.18, 0.15, 0.255), (0.14, 0.112, 0.25), (644, 742)),
    4: ((0.23, 0.07, 0.19), (0.18, 0.06, 0.17), (940, 963)),
}
EFFECTS = (0.6, 0.7, 0.8, 0.9, 1.0)
SIZES = (128, 256, 640, 960, 1600)
FRAILTIES = (0.0, 0.1)
ACCRUAL = 32
DROPOUT = -math.log(0.9) / 12
TABLE_3_SPENDING_TIME = 0.4


def power_study(model: int = 1, w: float = 1.0) -> tuple[Scenario, Schedule]:
    """One of the four models, with the share `w` of its treatment effect.

    Parameters
    ----------
    model : {1, 2, 3, 4}, default 1
        The row of the paper's Table 1.
    w : float, default 1
        From 0, for no effect, to 2.

    Returns
    -------
    tuple of Scenario and Schedule
        Ready for `simulate` or `asymptotics`.

    Examples
    --------
    >>> scenario, schedule = power_study(model=1, w=1.0)
    >>> scenario.patients, schedule.pfs_events, schedule.os_events
    (1600, 433, 630)
    """
    checks.one_of("model", model, MODELS)
    w = checks.number("w", w, at_least=0, at_most=2)
    control, best, targets = MODELS[model]
    experimental = np.round((1 - w) * np.array(control) + w * np.array(best), 12)
    arms = IllnessDeath(*control), IllnessDeath(*experimental)
    return Scenario(*arms, 1600, ACCRUAL, DROPOUT), Schedule(*targets)


def error_study(
    model: int = 1, patients: int = 1600, frailty: float = 0.0
) -> tuple[Scenario, Schedule]:
    """A model's control hazards in both arms, with targets in proportion to the patients.

    Parameters
    ----------
    model : {1, 2, 3, 4}, default 1
        The row of the paper's Table 1.
    patients : int, default 1600
        In both arms together.
    frailty : float, default 0
        The variance of the patients' gamma frailty.

    Returns
    -------
    tuple of Scenario and Schedule
        Ready for `simulate` or `asymptotics`.

    Examples
    --------
    >>> _, schedule = error_study(model=1, patients=640, frailty=0.1)
    >>> schedule.pfs_events, schedule.os_events
    (250, 380)
    """
    checks.one_of("model", model, MODELS)
    control = IllnessDeath(*MODELS[model][0])
    scenario = Scenario(control, control, patients, ACCRUAL, DROPOUT, frailty=frailty)
    return scenario, Schedule(math.ceil(25 * patients / 64), math.ceil(38 * patients / 64))


def table_3() -> pd.DataFrame:
    """The rates that the paper prints for model 1 at w = 1. They have the spending time at 0.4.

    Returns
    -------
    pandas.DataFrame
        One row for each procedure.

    Examples
    --------
    >>> float(table_3().loc["BON", "os"])
    0.8072
    """
    return pd.read_csv(bundle.path("data/paper/table_3.csv"), index_col="procedure")


def stored_results(study: str) -> pd.DataFrame:
    """Our own full-size run of one of the paper's studies.

    Parameters
    ----------
    study : {"power", "error", "table_3"}
        Which one.

    Returns
    -------
    pandas.DataFrame
        One row for each setting and procedure.

    Examples
    --------
    >>> stored_results("power").query("procedure == 'BON'")["trials"].tolist() == [100_000] * 20
    True
    """
    checks.one_of("study", study, ("power", "error", "table_3"))
    return pd.read_csv(bundle.path(f"data/results/{study}.csv"))
