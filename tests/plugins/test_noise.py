"""Fock and Gaussian sources behind every step, and behind random stacks of steps, against brute force."""

import itertools

import numpy as np
import pytest

import bosonstat as bs
from support import brute, devices
from support.checks import SURE, assert_distribution, assert_holds


def check(source_name, step_names, seed):
    e, outcomes, slack = devices.build(source_name, step_names, seed)
    rng = np.random.default_rng(seed)
    weights = rng.integers(-2, 4, e.modes).tolist()
    groups = [[0], list(range(1, e.modes))]
    options = {"error": 0.03, "confidence": SURE, "rng": seed}
    for method in ("auto", "monte-carlo"):
        whole = bs.distribution(e, bs.ModeGroups(groups), method=method, **options)
        assert_distribution(whole, brute.push(outcomes, brute.grouped(groups)), slack)
        truth = brute.push(outcomes, brute.dot(weights))
        below = bs.cdf(e, bs.Linear(weights), [0, 2], method=method, **options)
        assert_holds(below, [brute.below(truth, 0), brute.below(truth, 2)], slack)
    counts, p = np.array(list(outcomes)), np.array(list(outcomes.values()))
    moments = bs.moments(e, bs.ModeGroups([[j] for j in range(e.modes)]), **options)
    assert np.all(np.abs(moments.mean - p @ counts) <= moments.mean_error + 30 * slack)
    covariance = np.cov(counts.T, aweights=p, ddof=0)
    assert np.all(np.abs(moments.covariance - covariance) <= moments.covariance_error + 300 * slack)


@pytest.mark.parametrize("step", devices.STACKS)
@pytest.mark.parametrize("source", devices.SOURCES)
def test_every_source_with_every_step(source, step):
    check(source, devices.STACKS[step], seed=1)


@pytest.mark.parametrize(
    ("seed", "source"), list(zip(range(2 * len(devices.SOURCES)), itertools.cycle(devices.SOURCES)))
)
def test_random_stacks(seed, source):
    rng = np.random.default_rng(seed)
    first = rng.choice(["gram", "overlap", "loss"], 1).tolist()
    optics = rng.choice(["unitary", "loss", "lossy matrix"], 3).tolist()
    optics[1:1] = ["phases"] * (seed % 3 == 0)
    last = [name for name in ("dark counts", "clicks") if rng.random() < 0.4]
    check(source, first + optics + last, seed)


def test_steps_that_do_not_mix_may_precede_distinguishability():
    rng = np.random.default_rng(0)
    gram, U, eta = brute.random_gram(3, rng), bs.haar_unitary(3, rng), np.array([0.9, 0.5, 0.7])
    e = bs.Experiment(bs.Fock([1, 2, 1]), bs.Loss(eta), bs.Distinguishability(gram), U)
    truth = brute.fock([1, 2, 1], U * np.sqrt(eta), gram)
    assert_distribution(bs.distribution(e, bs.ModeGroups([[0], [1], [2]])), truth)


@pytest.mark.parametrize("overlap", [0, 0.3, 0.9, 1])
def test_hong_ou_mandel_dip(overlap):
    splitter = np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)
    for step in (bs.Distinguishability(overlap=overlap), bs.Distinguishability(visibility=overlap**2)):
        e = bs.Experiment(bs.Fock([1, 1]), step, splitter)
        assert_holds(bs.probability(e, bs.ModeGroups([[0], [1]]), (1, 1)), (1 - overlap**2) / 2)


def test_then_puts_each_step_where_it_can_stand():
    e = bs.Experiment(bs.Fock([1, 1]), bs.haar_unitary(2, rng=0), bs.DarkCounts(0.1))
    noisy = e.then(bs.Loss(0.5), bs.Distinguishability(overlap=0.5))
    names = [type(step).__name__ for step in noisy.steps]
    assert names == ["Distinguishability", "Interferometer", "Loss", "DarkCounts"]
    assert len(e.steps) == 2


def test_no_photon_lost_is_cheap_at_fifty_photons():
    blocks = brute.Blocks([2, 3] * 10, seed=2)
    eta = np.random.default_rng(0).uniform(0.4, 0.6, 50)
    e = blocks.experiment.then(bs.Loss(eta))
    weights, truth = [j % 2 for j in range(50)], {0: 1.0}
    for modes, part in blocks.parts:
        tilted = {s: p * np.prod(eta[modes] ** s) for s, p in part.items()}
        kept = brute.conditional(tilted, lambda s: True)
        truth = brute.convolve(truth, brute.push(kept, brute.dot([weights[j] for j in modes])))
    answer = bs.cdf(e, bs.Linear(weights), [22, 25], given=(bs.Total(), 50), confidence=SURE, error=0.02, rng=0)
    assert_holds(answer, [brute.below(truth, 22), brute.below(truth, 25)])
    # A device would need 1e15 shots to see the condition once.
    assert bs.cdf(e, bs.Linear(weights), 25, given=(bs.Total(), 50), rng=0).draws < 100_000
