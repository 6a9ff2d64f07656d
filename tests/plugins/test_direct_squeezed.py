"""Shots of squeezed light from loop hafnians."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.stats

import bosonstat as bs
from bosonstat_plugins.direct.gaussian import GaussianLight, count_weights
from bosonstat_plugins.direct.ladder import steady_weights
from bosonstat_plugins.direct.route import Optics
from support import brute
from support.shots import LEVEL, assert_follows, exact, outcome


def hafnian_shots(e, shots, seed):
    return GaussianLight(e.source, Optics(e)).draw(shots, np.random.default_rng(seed))


@pytest.mark.parametrize("noise", ["none", "loss", "gram"])
def test_loop_hafnians_give_the_exact_distribution(noise):
    rng = np.random.default_rng(4)
    source = bs.Squeezed([0.7, 0.5, 0], [0.3, 2, 0], [0.3j, 0, 0.5 - 0.2j])
    steps = {"none": [], "loss": [bs.Loss([0.6, 0.9, 0.8])], "gram": [bs.Distinguishability(brute.random_gram(3, rng))]}
    e = bs.Experiment(source, *steps[noise], bs.haar_unitary(3, rng))
    pair = bs.ModeGroups([[0], [2]])
    assert_follows(pair(hafnian_shots(e, 3000, 0)), exact(e, pair))


def test_squeezed_light_has_no_cut_off():
    r = 2.5
    shots = hafnian_shots(bs.Experiment(bs.Squeezed([r])), 2000, 0)[:, 0]
    pairs = dict(enumerate(scipy.stats.nbinom.pmf(range(3000), 0.5, 1 / math.cosh(r) ** 2)))
    assert shots.max() > 200
    assert not (shots % 2).any()
    assert_follows(shots // 2, pairs)


def test_bright_squeezed_light():
    source = bs.Squeezed([0.8, 0.5, 0.3], [0, 1, 2], [4, 3j, -2])
    e, pair = bs.Experiment(source, bs.haar_unitary(3, rng=1), bs.Loss(0.9)), bs.ModeGroups([[0, 1], [2]])
    assert_follows(pair(hafnian_shots(e, 2000, 0)) // 4, brute.push(exact(e, pair), lambda v: (v[0] // 4, v[1] // 4)))


def test_a_thousand_photons_of_displaced_squeezed_light():
    e = bs.Experiment(bs.Squeezed([0.5, 0.5], 0, [30, 3j]), bs.haar_unitary(2, rng=0))
    moments = bs.moments(e, outcome(e))
    deviation = hafnian_shots(e, 12, 0).mean(axis=0) - moments.mean
    assert 12 * deviation @ np.linalg.solve(moments.covariance, deviation) < scipy.stats.chi2.isf(LEVEL, 2)


def test_strong_squeezing_in_a_few_modes():
    e = bs.Experiment(bs.Squeezed([1.6] * 3, [0, 1, 2]), bs.haar_unitary(3, rng=0))
    totals = hafnian_shots(e, 2000, 0).sum(axis=1)
    assert totals.max() > 100
    assert not (totals % 2).any()
    assert_follows(totals // 2, dict(enumerate(scipy.stats.nbinom.pmf(range(300), 1.5, 1 / math.cosh(1.6) ** 2))))


def test_the_two_recurrences_agree():
    U, gamma, counts = bs.haar_unitary(4, rng=0), np.array([1, 0.5j, -1 + 1j, 0.3]), np.array([2, 1, 3])
    B = U * [0.6, 0.5, 0.1, 0.3] @ U.T
    assert steady_weights(B, gamma, counts, 1e-18)[:24] == pytest.approx(count_weights(B, gamma, counts)[:24])


def test_a_shot_that_rounding_would_spoil_is_refused():
    B = 0.9 * bs.haar_unitary(3, rng=0) @ bs.haar_unitary(3, rng=0).T
    with pytest.raises(bs.UnsupportedError, match="too bright"):
        count_weights(B, np.array([60, 9j, 0.5]), np.array([3000, 3]))


def test_the_walrus_and_the_recurrence_agree():
    """The Walrus takes minutes to compile, so it runs as plain Python."""
    code = """
import numpy as np
from bosonstat_plugins.direct import gaussian
rng = np.random.default_rng(0)
A = (rng.normal(size=(6, 5)) + 1j * rng.normal(size=(6, 5))) / 12
cases = [(A[:5] + A[:5].T, 5 * A[5], np.array(counts)) for counts in ([1, 0, 2, 1], [3, 1, 1, 2], [0, 1, 0, 0])]
listed = [gaussian.count_weights(*case) for case in cases]
gaussian._MOST_LISTED = 0
print(max(abs(gaussian.count_weights(*case) - weights).max() for case, weights in zip(cases, listed)))
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert float(subprocess.check_output([sys.executable, "-c", code], env=environment)) < 1e-12
