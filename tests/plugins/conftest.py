"""Devices with known answers that several test modules share."""

import numpy as np
import pytest

import bosonstat as bs
from support import brute


@pytest.fixture(scope="module")
def small():
    T = brute.lossy_matrix(5, 4, np.random.default_rng(0))
    return bs.Experiment(bs.Fock([2, 1, 0, 1]), T), brute.fock([2, 1, 0, 1], T)


@pytest.fixture(scope="module")
def blocks():
    return brute.Blocks([4] * 25, seed=1)
