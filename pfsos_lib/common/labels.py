"""The names and the order of the four statistics, shared by every array and table."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Counts: TypeAlias = NDArray[np.integer[Any]]

ENDPOINTS = ("PFS", "OS")
LOOKS = ("interim", "final")
TESTS = tuple((endpoint, look) for look in LOOKS for endpoint in ENDPOINTS)

# Positions along an axis of length four.
PFS_INTERIM, OS_INTERIM, PFS_FINAL, OS_FINAL = range(4)


def index_of_tests(count: int = len(TESTS)) -> pd.MultiIndex:
    """Labels for the first `count` statistics."""
    return pd.MultiIndex.from_tuples(TESTS[:count], names=["endpoint", "look"])


def matrix_by_test(matrix: Floats) -> pd.DataFrame:
    index = index_of_tests(len(matrix))
    return pd.DataFrame(matrix, index=index, columns=index)
