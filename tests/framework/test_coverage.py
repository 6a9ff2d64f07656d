"""Over many seeds, 95% intervals hold the truth at that rate, in the cases that are made to break them."""

import functools
import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import bosonstat as bs
from support import brute

SEEDS = 200
U = bs.haar_unitary(5, rng=7)
ORDER = bs.Lexicographic(4, 5)


def assert_covers(ask, truth, error, seeds=SEEDS, confidence=0.95):
    answers = [ask(error=error, confidence=confidence, method="monte-carlo", rng=seed) for seed in range(seeds)]
    assert all(answer.converged and np.max(answer.error) <= error for answer in answers)
    misses = np.sum([(truth < a.low - 1e-12) | (truth > a.high + 1e-12) for a in answers], axis=0)
    # A true rate of `confidence` would pass this 9,999 times in 10,000.
    assert np.max(misses) <= scipy.stats.binom.ppf(1 - 1e-4, seeds, 1 - confidence)
    return answers


@functools.cache
def small(near_identity=False):
    T = scipy.linalg.expm(0.04j * (U + U.conj().T)) if near_identity else U
    return bs.Experiment(bs.Fock([1, 1, 0, 1, 1]), T), brute.push(brute.fock([1, 1, 0, 1, 1], T), ORDER)


@pytest.mark.parametrize("sampler", ["harmonic", "adaptive", "digits", "uniform", "grid"])
@pytest.mark.parametrize("where", ["near 0", "middle", "near 1", "near identity"])
def test_every_sampler_covers(sampler, where):
    e, truth = small(where == "near identity" or (sampler, where) == ("uniform", "near 1"))
    values = sorted(truth)
    if sampler == "uniform":
        x = min(truth, key=truth.get) if where in ("near 0", "near identity") else max(truth, key=truth.get)
        assert_covers(functools.partial(bs.probability, e, ORDER, x, sampler=sampler), truth[x], 0.05)
        return
    x = {"near 0": values[0], "middle": values[35], "near 1": values[-2]}.get(where, ORDER([1, 1, 0, 1, 1]) - 1)
    error = 0.15 if sampler == "harmonic" else 0.05
    assert_covers(functools.partial(bs.cdf, e, ORDER, x, sampler=sampler), brute.below(truth, x), error)


@pytest.mark.parametrize("sampler", ["harmonic", "adaptive", "digits", "grid"])
def test_standard_errors_are_the_real_scatter_and_values_are_unbiased(sampler):
    e, truth = small()
    x = sorted(truth)[35]
    answers = [bs.cdf(e, ORDER, x, sampler=sampler, method="monte-carlo", draws=1500, rng=s) for s in range(SEEDS)]
    assert {answer.draws for answer in answers} == {1500}
    values = np.array([answer.value for answer in answers])
    assert values.std() == pytest.approx(np.mean([a.stderr**2 for a in answers]) ** 0.5, rel=4 / (2 * SEEDS) ** 0.5)
    assert values.mean() == pytest.approx(brute.below(truth, x), abs=4 * values.std() / SEEDS**0.5)


def test_rare_large_draws_are_allowed_for():
    """A draw is 1 with probability 2⁻⁷, and 0 otherwise, so a short run often sees only zeros."""
    splitters = np.kron(np.eye(7), [[1, 1], [1, -1]]) / np.sqrt(2)
    e, empty = bs.Experiment(bs.Fock([1] * 14), splitters), bs.ModeGroups([range(0, 14, 2)])

    class Rare(bs.Source):
        modes, photons = 1, (0, 1)

        def draw(self, V, rng):
            return np.where(rng.random(V.size) < 2**-7, 1, V.diagonal()[:, 0])

    assert_covers(functools.partial(bs.probability, e, empty, 0), 2**-7, 0.006)
    assert_covers(functools.partial(bs.probability, bs.Experiment(Rare()), bs.Total(), 0), 2**-7, 0.006)


def test_spikes_at_high_frequencies_are_found():
    """Weights that nearly share a factor put a cluster of 11% of all outcomes within a hair of the threshold."""
    blocks = brute.Blocks([2, 3] * 6, seed=1)
    weights = [(j % 2 << 24) + j % 3 for j in range(30)]
    truth = blocks.distribution(weights)
    xs = [(15 << 24) - 1, (15 << 24) + 28]
    ask = functools.partial(bs.cdf, blocks.experiment, bs.Linear(weights), xs, sampler="adaptive")
    assert_covers(ask, np.array([brute.below(truth, x) for x in xs]), 0.03, seeds=100)


def test_a_whole_distribution_covers_in_its_tails_too():
    blocks = brute.Blocks([2, 3] * 6, seed=1)
    truth = blocks.distribution([j % 2 for j in range(30)])
    ask = functools.partial(bs.distribution, blocks.experiment, bs.ModeGroups([range(1, 30, 2)]))
    assert_covers(ask, np.array([truth.get(k, 0) for k in range(31)]), 0.01)


def test_ratios_cover():
    T = np.sqrt([0.9, 0.4, 0.6, 0.8, 0.5])[:, None] * U
    e, outcomes = bs.Experiment(bs.Fock([1, 1, 0, 1, 1]), T), brute.fock([1, 1, 0, 1, 1], T)
    for total in (3, 4):
        truth = brute.push(brute.conditional(outcomes, lambda s, total=total: sum(s) == total), ORDER)
        ask = functools.partial(bs.cdf, e, ORDER, 200, given=(bs.Total(), total))
        assert_covers(ask, brute.below(truth, 200), 0.05)


@pytest.mark.parametrize("sampler", ["harmonic", "adaptive", "digits", "grid"])
def test_rigorous_runs_keep_the_promise(sampler):
    e, truth = small()
    x = sorted(truth)[35]
    ask = functools.partial(bs.cdf, e, ORDER, x, sampler=sampler, rigorous=True)
    answers = assert_covers(ask, brute.below(truth, x), 0.15, seeds=60, confidence=0.99)
    assert answers[0].draws > ask(error=0.15, confidence=0.99, method="monte-carlo", rigorous=False, rng=0).draws


@pytest.mark.parametrize("real", [False, True])
def test_control_variates_of_digits_cover_and_cut_the_variance(real):
    T = scipy.stats.ortho_group.rvs(9, random_state=0) if real else bs.haar_unitary(9, rng=0)
    e, order = bs.Experiment(bs.Fock([1] * 9), T), bs.Lexicographic(9, 9)
    ask = functools.partial(bs.cdf, e, order, order.edges(4)[:-1])
    assert_covers(functools.partial(ask, sampler="digits"), ask(method="exact").value, 0.01)
    sharp, plain = (ask(sampler="digits", draws=20_000, rigorous=rigorous, rng=0) for rigorous in (False, True))
    assert (sharp.stderr < plain.stderr).all()


def test_controls_average_to_zero_over_all_sign_vectors():
    from bosonstat_plugins.fock.controls import Controls

    rows, x = 0.9 * bs.haar_unitary(9, rng=0)[:3], np.array(list(itertools.product((1, -1), repeat=9)))
    controls = Controls(rows, [np.array([[0], [2]]), np.array([[0, 1, 0], [3, 0, 1]])])(x @ rows.T)
    assert controls.std(axis=0).min() > 1e-3
    assert controls.mean(axis=0) == pytest.approx(0, abs=1e-14)
