import gc
import importlib
import os
import warnings

import matplotlib
import pytest
from hypothesis import settings
from support import COHORT, quiet, two_groups

import stickbreak as sb

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # The workers already fill the cores, and idle BLAS threads spin. They inherit this.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # ArviZ's first import of a day writes a file, over which two workers would collide.
    if not hasattr(config, "workerinput"):
        with warnings.catch_warnings(action="ignore"):
            importlib.import_module("arviz")


def pytest_collection_finish():
    # Otherwise each full garbage collection walks through all the imported modules and the tests.
    gc.freeze()


@pytest.fixture
def sleep():
    return sb.datasets.load("sleepstudy")


@pytest.fixture(scope="session")
def cohort_fit():
    return quiet(COHORT, sb.datasets.load("cohort"))


@pytest.fixture(scope="session")
def grouped_fit():
    return quiet("y ~ dpm(1 + t | id)", two_groups(), warmup=200)
