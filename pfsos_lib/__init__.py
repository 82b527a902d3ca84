"""The closed test of progression-free and overall survival in event-driven trials.

After Danzer, Rufibach, Beyersmann and Schmidt (2025), arXiv:2512.08658.
"""

from .analysis.analyse import analyse, analyse_snapshot
from .analysis.decide import Decision, decide
from .analysis.results import Analysis, SnapshotAnalysis
from .closed_test.graph import Graph
from .closed_test.procedure import PROCEDURES, Procedure
from .closed_test.spending import HwangShihDeCani, obrien_fleming, pocock
from .common.versions import __version__
from .design.design import Design
from .design.file import read_design
from .display import printing as _printing  # noqa: F401  # which registers what each result prints
from .forecasting.forecast import forecast
from .forecasting.results import Forecast
from .models.accrual import PiecewiseAccrual
from .models.cohorts import Subgroup
from .models.fitting import HazardFit, fit_hazards
from .models.hazards import Piecewise, Weibull
from .models.illness_death import IllnessDeath
from .models.scenario import Scenario
from .planning.boundaries import Boundaries, boundaries
from .planning.limit import Limit, asymptotics
from .planning.plan import Plan, evaluate, plan
from .reading.gbcs import load_gbcs
from .reading.reader import read_trial
from .simulation.results import Simulation
from .simulation.simulate import simulate
from .statistics.logrank import LogRank, logrank
from .trials.look import Look
from .trials.problems import DataError
from .trials.schedule import Schedule
from .trials.trial import Trial

# isort: split
from . import paper  # last, because it is written against the names above

__all__ = [
    "PROCEDURES",
    "Analysis",
    "Boundaries",
    "DataError",
    "Decision",
    "Design",
    "Forecast",
    "Graph",
    "HazardFit",
    "HwangShihDeCani",
    "IllnessDeath",
    "Limit",
    "LogRank",
    "Look",
    "Piecewise",
    "PiecewiseAccrual",
    "Plan",
    "Procedure",
    "Scenario",
    "Schedule",
    "Simulation",
    "SnapshotAnalysis",
    "Subgroup",
    "Trial",
    "Weibull",
    "__version__",
    "analyse",
    "analyse_snapshot",
    "asymptotics",
    "boundaries",
    "decide",
    "evaluate",
    "fit_hazards",
    "forecast",
    "load_gbcs",
    "logrank",
    "obrien_fleming",
    "paper",
    "plan",
    "pocock",
    "read_design",
    "read_trial",
    "simulate",
]
