import os

import numpy as np
import pytest
from hypothesis import Phase, settings

import pfsos_lib as pf
from pfsos_lib.course import example

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.register_profile(
    "brief", settings.get_profile("seeded"), max_examples=8, phases=[Phase.generate]
)
settings.load_profile(os.environ.get("PFSOS_EXAMPLES", "seeded"))


@pytest.fixture(scope="session")
def gbcs():
    return pf.load_gbcs()


@pytest.fixture(scope="session")
def gain():
    return pf.read_trial(example("gain.csv"))


@pytest.fixture(scope="session")
def plain():
    return pf.read_trial(example("plain.csv"))


@pytest.fixture(scope="session")
def same_patients():
    def check(trial, other, added_day=0):
        for name in ("arm", "entry", "pfs_event", "os_event"):
            np.testing.assert_array_equal(getattr(trial, name), getattr(other, name))
        for name in ("pfs_time", "os_time"):
            np.testing.assert_allclose(getattr(trial, name) - added_day, getattr(other, name))
        assert trial.origin == other.origin

    return check
