"""Settings for all tests, the examples in docstrings included."""

import os

import pytest
from hypothesis import settings

# Test processes run side by side, so each keeps to one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _doctest_setting(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        import numpy as np

        import bosonstat as bs

        doctest_namespace.update(np=np, bs=bs)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
