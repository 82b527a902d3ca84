import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pfsos_lib as pf


@pytest.fixture(scope="session")
def files():
    """Small files, made for this project, each with one thing that readers get wrong."""
    return Path(__file__).parent / "files"


@pytest.fixture
def base(files):
    return pd.read_csv(files / "base.csv")


@pytest.fixture(scope="session")
def as_base():
    """Asserts the results that R's survival gives for base.csv."""

    def check(trial):
        whole = pf.analyse_snapshot(trial).tests["z"]
        np.testing.assert_allclose(whole, [-2.138282, -2.087136], atol=1e-6)
        if trial.entry is not None:
            tests = pf.analyse(trial, pf.Schedule(25, 35)).tests
            assert tests["patients"].iloc[0] == 51
            np.testing.assert_allclose(tests["z"].iloc[[0, 3]], [-2.130467, -2.002036], atol=1e-6)

    return check


@pytest.fixture(scope="session")
def read():
    """Reads a DataFrame as the CSV file that it would be saved as."""
    return lambda frame, **x: pf.read_trial(io.BytesIO(frame.to_csv(index=False).encode()), **x)


@pytest.fixture(scope="session")
def doubts():
    """A trial's "Check:" lines as one text, which is empty if it has none."""
    return lambda trial: " ".join(line for line in trial.reading if line.startswith("Check: "))
