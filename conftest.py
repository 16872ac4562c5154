"""Settings for all the tests, the examples in docstrings and in the manual among them."""

import os
from importlib import import_module

import pytest

# pytest's workers already fill the cores. These are read when NumPy is first imported.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _numpy_in_doctests(doctest_namespace):
    doctest_namespace["np"] = import_module("numpy")
