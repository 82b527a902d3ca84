"""The closed test of progression-free and overall survival in event-driven trials.

After Danzer, Rufibach, Beyersmann and Schmidt (2025), arXiv:2512.08658.
"""

from . import paper
from ._version import __version__
from .analysis import Analysis, SnapshotAnalysis, analyse, analyse_snapshot
from .core.accrual import PiecewiseAccrual
from .core.hazards import Piecewise, Weibull
from .core.logrank import LogRank, logrank
from .core.model import IllnessDeath
from .core.problems import DataError
from .core.procedure import PROCEDURES, Procedure
from .core.scenario import Scenario
from .core.schedule import Schedule
from .core.spending import HwangShihDeCani, obrien_fleming, pocock
from .core.trial import Trial
from .fitting import HazardFit, fit_hazards
from .limit import Limit, asymptotics
from .planning import Plan, plan
from .reading.gbcs import load_gbcs
from .reading.reader import read_trial
from .simulation import Simulation, simulate

__all__ = [
    "PROCEDURES",
    "Analysis",
    "DataError",
    "HazardFit",
    "HwangShihDeCani",
    "IllnessDeath",
    "Limit",
    "LogRank",
    "Piecewise",
    "PiecewiseAccrual",
    "Plan",
    "Procedure",
    "Scenario",
    "Schedule",
    "Simulation",
    "SnapshotAnalysis",
    "Trial",
    "Weibull",
    "__version__",
    "analyse",
    "analyse_snapshot",
    "asymptotics",
    "fit_hazards",
    "load_gbcs",
    "logrank",
    "obrien_fleming",
    "paper",
    "plan",
    "pocock",
    "read_trial",
    "simulate",
]
