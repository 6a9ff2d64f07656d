"""Refusals name the argument and the cause. Requests that cannot finish say so, or stop on time."""

import math

import numpy as np
import pytest

import bosonstat as bs
from support import brute
from support.checks import SURE, assert_distribution

U = bs.haar_unitary(3, rng=0)
SOURCE = bs.Fock([1, 1, 0])
E, F = bs.Experiment(SOURCE, U), bs.Linear([1, 2, 3])
LARGE = bs.Experiment(bs.Fock([1] * 100), bs.haar_unitary(100, rng=0))
HALVES = bs.ModeGroups([range(50), range(50, 100)])
SPLITTER = bs.Experiment(bs.Fock([1, 1]), np.array([[1, 1], [1, -1]]) / np.sqrt(2))

REFUSALS = {
    "step 1: matrix has gain": lambda: bs.Experiment(SOURCE, 1.01 * U),
    "matrix must be finite.*NaN": lambda: bs.Experiment(SOURCE, U * np.nan),
    r"matrix has shape \(2, 2\).*3 modes": lambda: bs.Experiment(SOURCE, np.eye(2)),
    "matrix must be a matrix, but has shape": lambda: bs.Experiment(SOURCE, [1, 0, 0]),
    "matrix must be a matrix, but is": lambda: bs.Experiment(SOURCE, [[1, 0], [1]]),
    "source must be a Source": lambda: bs.Experiment(U, SOURCE),
    r"write Loss\(": lambda: bs.Experiment(SOURCE, bs.Loss),
    "occupation must not be negative": lambda: bs.Fock([1, -1]),
    "occupation must hold whole numbers": lambda: bs.Fock([1.5]),
    "occupation must be a list": lambda: bs.Fock([]),
    "estimator must be": lambda: bs.Fock([1], estimator="ryser"),
    "weights has length 2": lambda: bs.cdf(E, bs.Linear([1, 2]), 1),
    "weights must be finite": lambda: bs.Linear([1, np.nan]),
    "weights must hold real numbers": lambda: bs.Linear(["1+1"]),
    "mode 3, which is out of range": lambda: bs.distribution(E, bs.ModeGroups([[0], [3]])),
    r"groups\[0\] must not be negative": lambda: bs.ModeGroups([[-1]]),
    r"groups\[0\] must be a list": lambda: bs.ModeGroups([0, 1]),
    r"groups\[0\] is a mask": lambda: bs.ModeGroups([np.array([False, True])]),
    "modes is a mask": lambda: bs.ThresholdDetectors([False, True]),
    "error must lie between": lambda: bs.cdf(E, F, 3, error=1e-200),
    "draws must be at most": lambda: bs.cdf(E, F, 3, draws=10**20),
    "confidence must lie between": lambda: bs.cdf(E, F, 3, confidence=1 - 1e-16),
    "zero, or below 5e-15": lambda: bs.cdf(bs.Experiment(bs.Coherent([0.01])), bs.Total(), 4, given=(bs.Total(), 30)),
    "edges must increase": lambda: bs.bin_probabilities(E, F, [3, 2]),
    "bins must be from 1": lambda: bs.Lexicographic(1, 2).edges(3),
    "error must be a positive": lambda: bs.cdf(E, F, 3, error=0),
    "confidence must lie": lambda: bs.cdf(E, F, 3, confidence=95),
    "draws must be a whole number": lambda: bs.cdf(E, F, 3, draws=2.5),
    "method must be one of": lambda: bs.cdf(E, F, 3, method="fast"),
    "did you mean 'adaptive'": lambda: bs.cdf(E, F, 3, sampler="adaptiv"),
    "did you mean 'error'": lambda: bs.cdf(E, F, 3, eror=0.1),
    "rng must be": lambda: bs.cdf(E, F, 3, rng="seed"),
    "x must be finite": lambda: bs.cdf(E, F, np.nan),
    "value must have 2 entries": lambda: bs.probability(LARGE, HALVES, 3),
    "statistic must be a Statistic": lambda: bs.cdf(E, [1, 2, 3], 3),
    r"step 2 \(Interferometer\).*after the detectors": lambda: bs.Experiment(SOURCE, bs.DarkCounts(0.1), U),
    "directly after the source": lambda: bs.Experiment(SOURCE, U, bs.Distinguishability(overlap=0.5)),
    r"step 2 \(Loss\): transmission has 2 entries": lambda: bs.Experiment(SOURCE, U, bs.Loss([1, 1])),
    "given must be a pair": lambda: bs.cdf(E, F, 3, given=2),
    "probability zero, as its statistic never": lambda: bs.cdf(E, F, 3, given=(bs.Total(), 5)),
    "probability zero, or below": lambda: bs.cdf(SPLITTER, bs.Total(), 2, given=(bs.ModeGroups([[0]]), 1)),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals(words):
    with pytest.raises(bs.BosonStatError, match=words) as refusal:
        REFUSALS[words]()
    assert isinstance(refusal.value, ValueError)


def test_a_drawn_condition_of_probability_zero_is_refused():
    e = bs.Experiment(bs.Fock([1] * 40), np.kron(np.eye(20), SPLITTER.steps[0].matrix(2)))
    with pytest.raises(bs.InputError, match="probability zero"):
        bs.cdf(e, bs.ModeGroups([[5]]), 1, given=(bs.ModeGroups([[0]]), 1), rng=0)


def test_a_condition_is_known_before_any_draw_where_that_is_quick():
    light = bs.Experiment(bs.Squeezed([0.5] * 3), U)
    with pytest.raises(bs.InputError, match="probability zero, or below"):
        bs.cdf(light, F, 5, given=(bs.Total(), 1), method="monte-carlo", rng=0)
    # Fifteen pairs from thirty equal squeezers: a negative binomial.
    pairs = math.comb(29, 15) * math.tanh(0.5) ** 30 / math.cosh(0.5) ** 30
    light = bs.Experiment(bs.Squeezed([0.5] * 30), bs.haar_unitary(30, rng=0))
    with pytest.raises(bs.UnsupportedError, match=f"has probability {pairs:.2g}.*max_time"):
        bs.cdf(light, bs.Linear(np.sin(range(30))), 0, given=(bs.Total(), 30), error=0.1, rng=0)


def test_a_random_step_must_say_so():
    class Jitter(bs.Step):
        def pull_back(self, V, rng):
            return V.through_diagonal(np.exp(1j * rng.random(V.shape)))

    with pytest.raises(bs.PluginError, match=r"Jitter.*random = True"):
        bs.Experiment(SOURCE, Jitter(), U)


def test_an_impossible_exact_probability_is_never_returned():
    class Negative(bs.Source):
        modes, photons = 1, (0, 2)

        def expectation(self, V):
            z = V.diagonal()[:, 0]
            return 0.55 + 0.55 * z - 0.1 * z**2

    with pytest.raises(bs.PluginError, match=r"gave the probability -0\.1 for Negative"):
        bs.probability(bs.Experiment(Negative()), bs.Total(), 2)


def test_a_printed_unitary_becomes_the_nearest_one():
    e = bs.Experiment(SOURCE, U.round(3))
    assert e.steps[0].lossless
    assert_distribution(bs.distribution(e, F), brute.push(brute.fock([1, 1, 0], U), F), slack=3e-3)


def test_slight_loss_is_not_taken_for_rounding():
    assert bs.moments(bs.Experiment(SOURCE, 0.999 * U), bs.Total()).mean == pytest.approx(2 * 0.999**2, abs=1e-12)


def test_inputs_are_copied():
    matrix = U.copy()
    e = bs.Experiment(SOURCE, matrix)
    matrix[:] = 0
    assert bs.moments(e, F).mean == bs.moments(E, F).mean


def test_too_large_a_distribution_is_refused_with_its_size():
    with pytest.raises(bs.UnsupportedError, match=r"4\.91e\+21 values.*ask for probability"):
        bs.distribution(LARGE, bs.ModeGroups(np.arange(100).reshape(20, 5)))


@pytest.mark.parametrize(("options", "words"), [({"method": "exact"}, "years"), ({"error": 1e-8}, "max_time")])
def test_endless_runs_are_refused(options, words):
    with pytest.raises(bs.UnsupportedError, match=words):
        bs.cdf(LARGE, HALVES, (50, 60), **options)


@pytest.mark.filterwarnings("error")
def test_a_long_run_is_announced():
    with pytest.raises(RuntimeWarning, match=r"may take \d+ minutes"):
        bs.cdf(LARGE, HALVES, (50, 60), draws=10**8)


@pytest.mark.parametrize("max_time", [1e-6, 0.2])
@pytest.mark.parametrize("sampler", ["adaptive", "grid"])
def test_max_time_returns_an_honest_partial_answer(max_time, sampler):
    blocks, weights = brute.Blocks([2, 3] * 8, seed=0), [j % 2 for j in range(40)]
    options = {"error": 1e-7, "confidence": SURE, "max_time": max_time, "sampler": sampler, "rng": 0}
    answer = bs.cdf(blocks.experiment, bs.Linear(weights), 19, **options)
    assert not answer.converged
    assert answer.draws > 0
    assert answer.low <= brute.below(blocks.distribution(weights), 19) <= answer.high


def test_an_exact_run_that_is_cut_short_claims_nothing():
    e = bs.Experiment(bs.Fock([1] * 24), bs.haar_unitary(24, rng=0))
    answer = bs.cdf(e, bs.ModeGroups([range(12)]), 12, method="exact", max_time=0.01)
    assert (answer.converged, answer.exact, answer.low, answer.high) == (False, False, -np.inf, np.inf)
