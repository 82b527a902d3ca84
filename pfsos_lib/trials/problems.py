"""Faults in patient data, gathered so that all of them are reported at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import checks
from ..common.labels import Flags


class Problem(NamedTuple):
    column: str
    what: str
    rows: list[Any]
    values: list[Any]


class DataError(ValueError):
    """Missing or impossible values. `problems` lists every one, even where the message cannot.

    Parameters
    ----------
    found : sequence of Problem
        Each kind of fault, with its column, rows and values.
    rows_are : str
        How the rows are numbered, as in "rows are lines of the file".

    Attributes
    ----------
    problems : DataFrame
        One row for each fault, with the columns `row`, `column`, `value` and `problem`.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> patients = pf.load_gbcs().to_frame()
    >>> patients.loc[3, "pfs_time"] = -5
    >>> try:
    ...     pf.read_trial(patients)
    ... except DataError as error:
    ...     print(error.problems[["row", "column", "problem"]])
       row    column     problem
    0    3  pfs_time  is negative
    """

    def __init__(self, found: Sequence[Problem], rows_are: str) -> None:
        super().__init__(found, rows_are)
        self.problems = pd.DataFrame(
            [
                (row, problem.column, value, problem.what)
                for problem in found
                for row, value in zip(problem.rows, problem.values, strict=True)
            ],
            columns=["row", "column", "value", "problem"],
        )

    def __str__(self) -> str:
        found, rows_are = self.args
        lines = [f"The data has missing or impossible values. Correct them ({rows_are}):"]
        for column, what, rows, values in found:
            known = [value for value in values if not pd.isna(value) and value != ""]
            seen = f" (found {checks.listing(dict.fromkeys(known), 5)})" if known else ""
            noun = "rows" if len(rows) > 1 else "row"
            lines.append(f"- {column} {what} in {noun} {checks.listing(rows, 20)}{seen}")
        return "\n".join(lines)


def problem_at(where: Flags, column: str, what: str, rows: Any, values: Any) -> list[Problem]:
    """A list of one problem if `where` marks any row, else of none."""
    if not where.any():
        return []
    rows, values = np.asarray(rows), np.asarray(values)
    return [Problem(column, what, rows[where].tolist(), values[where].tolist())]
