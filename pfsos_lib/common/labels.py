"""The names and the order of the statistics, shared by every array and table.

Each look has two statistics. An array by test ends in the axes (look, endpoint). A matrix or a
table lists the tests look by look, PFS first.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Counts: TypeAlias = NDArray[np.integer[Any]]

ENDPOINTS = ("PFS", "OS")
PFS, OS = range(2)  # positions along the endpoint axis
EVENT_NAMES = {"PFS": "PFS events", "OS": "deaths"}
RATES = ("pfs", "os", "either", "both", "early")
DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
ENTRY_UNITS = {"milliseconds": 1 / 86_400_000, "seconds": 1 / 86_400, "hours": 1 / 24} | DAYS_IN

PAPER_LOOKS = ("interim", "final")
PAPER_PROCEDURES = (
    *("BON", "REC", "EX/LAST", "EX/FIRST"),
    *("BON/GS", "REC/GS", "EX/GS/LAST", "EX/GS/FIRST"),
    "OS",
)
P_VALUES = ("normal", "permutation")
DEFAULT_PROCEDURE = "EX/LAST"


def index_of_tests(looks: Sequence[str], hypotheses: Sequence[str] = ENDPOINTS) -> pd.MultiIndex:
    tests = [(name, look) for look in looks for name in hypotheses]
    return pd.MultiIndex.from_tuples(tests, names=["endpoint", "look"])


def matrix_by_test(
    matrix: Floats, looks: Sequence[str], hypotheses: Sequence[str] = ENDPOINTS
) -> pd.DataFrame:
    index = index_of_tests(looks, hypotheses)
    return pd.DataFrame(matrix, index=index, columns=index)
