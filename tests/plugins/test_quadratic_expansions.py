"""Each expansion of a quadratic form in phase shifters, on its own, against brute force and against blocks."""

import numpy as np
import pytest
import scipy.signal
import scipy.stats

import bosonstat as bs
from support import brute, devices
from support.checks import SURE, assert_holds

OPTIONS = {"error": 0.05, "confidence": SURE, "rng": 0}
DEVICES = [("fock", "unitary"), ("fock", "non-square"), ("squeezed", "loss"), ("distinguishable g2", "gram")]
DEVICES += [("fock", "phases"), ("dim photons", "dark counts"), ("thermal", "clicks")]


class Route(bs.Sampler):
    """Only the plans whose method holds these words."""

    def __init__(self, words, sampler="kerr"):
        self.words, self.sampler = words, sampler

    def plans(self, problem):
        return [p for p in bs.plugin.find(self.sampler, "samplers").plans(problem) if self.words in p.method]


def values_of(outcomes, J):
    s = np.array(list(outcomes))
    return (s @ J * s).sum(axis=1), np.array(list(outcomes.values()))


def variance_of(values, p):
    return p @ (values - p @ values) ** 2


def joint_of(blocks, W):
    """The values of each of the two forms `W @ s`, and their joint distribution."""
    reach, joint = 4 * np.abs(W).max(), np.ones((1, 1))
    for modes, part in blocks.parts:
        table = np.zeros((2 * reach + 1,) * 2)
        np.add.at(table, tuple(W[:, modes] @ np.array(list(part)).T + reach), list(part.values()))
        joint = scipy.signal.fftconvolve(joint, table)
    return *(np.indices(joint.shape).reshape(2, -1) - len(joint) // 2), joint.ravel()


@pytest.mark.parametrize(("source", "stack"), DEVICES)
def test_every_expansion_with_other_sources_and_noise(source, stack):
    e, outcomes, slack = devices.build(source, devices.STACKS[stack], seed=4)
    J = np.array([[2, -3, 0], [0, -1, 1], [1, 0, 0]])[: e.modes, : e.modes]
    statistic, (values, p), slack = bs.Quadratic(J), values_of(outcomes, J), slack + 1e-9
    estimate = bs.bin_probabilities(e, statistic, [-2, 0], sampler=Route("joint"), **OPTIONS | {"error": 0.1})
    assert_holds(estimate, [p[values <= -2].sum(), p[(values > -2) & (values <= 0)].sum()], slack)
    for route in ("joint", "term", "eigenvectors"):
        estimate = bs.characteristic(e, statistic, -0.02, sampler=Route(route), **OPTIONS)
        assert_holds(estimate, p @ np.exp(-0.02j * values), slack)
    moments = bs.moments(e, statistic, sampler=Route("derivatives"), **OPTIONS | {"error": 0.2})
    # The brute force leaves out outcomes whose values reach about 100.
    assert abs(moments.variance - variance_of(values, p)) <= moments.covariance_error + 1e4 * slack


@pytest.mark.parametrize("route", ["joint", "term", "eigenvectors"])
def test_amplitudes_under_post_selection(small, route):
    (e, outcomes), J = small, np.pad([[1, -3], [0, 2]], (1, 2))
    values, p = values_of(brute.conditional(outcomes, lambda s: sum(s) >= 1), J)
    given = (bs.Total(), bs.Between(1, None))
    estimate = bs.characteristic(
        e, bs.Quadratic(J), [0.1, 0], given=given, sampler=Route(route), **OPTIONS | {"error": 0.1}
    )
    assert_holds(estimate, [p @ np.exp(0.1j * values), 1])


def test_probabilities_and_variance_under_post_selection(small):
    (e, outcomes), J = small, np.pad([[1, -3], [0, 2]], (1, 2))
    values, p = values_of(brute.conditional(outcomes, lambda s: s[0] == 0), J)
    options = OPTIONS | {"given": (bs.Linear([1, 0, 0, 0, 0]), 0), "sampler": "kerr"}
    assert_holds(bs.probability(e, bs.Quadratic(J), [0, 2], **options), [p[values == v].sum() for v in (0, 2)])
    moments = bs.moments(e, bs.Quadratic(J), **options | {"error": 0.2})
    assert abs(moments.mean - p @ values) <= moments.mean_error
    assert abs(moments.variance - variance_of(values, p)) <= moments.covariance_error


def test_derivatives_of_an_exact_function_are_right_to_many_digits(small):
    (e, outcomes), J = small, np.random.default_rng(1).normal(size=(5, 5))
    moments = bs.moments(e, bs.Quadratic(J), sampler=Route("derivatives"))
    assert abs(moments.variance - variance_of(*values_of(outcomes, J))) <= moments.covariance_error < 1e-2
    assert moments.variance == pytest.approx(variance_of(*values_of(outcomes, J)), rel=1e-5)


def test_intervals_of_the_joint_table_cover():
    device, runs = brute.Blocks([4, 4, 4], seed=2), 60
    W = np.random.default_rng(2).integers(-1, 2, (2, 12))
    x, y, p = joint_of(device, W)
    truth, statistic = p[x * y <= 1].sum(), bs.Quadratic(np.outer(*W))
    results = [bs.cdf(device.experiment, statistic, 1, sampler="kerr", error=0.1, rng=seed) for seed in range(runs)]
    assert sum(not r.low <= truth <= r.high for r in results) <= scipy.stats.binom.ppf(SURE, runs, 0.05)
    assert abs(np.mean([r.value for r in results]) - truth) < 4.5 * np.std([r.value for r in results]) / runs**0.5


@pytest.mark.parametrize("unit", [1, np.pi])
def test_rank_two_at_100_photons(blocks, unit):
    W = np.random.default_rng(3).integers(-2, 3, (2, 100))
    x, y, p = joint_of(blocks, W)
    statistic, values = bs.Quadratic(unit * (np.outer(*W) - np.outer(W[0], W[0]))), x * y - x * x
    estimate = bs.cdf(blocks.experiment, statistic, unit * -100.5, **OPTIONS)
    assert_holds(estimate, p[values < -100].sum())
    assert estimate.method == "kerr, joint table" + ", J rounded" * (unit != 1)
    assert_holds(bs.characteristic(blocks.experiment, statistic, 1e-3, **OPTIONS), p @ np.exp(1e-3j * unit * values))


def test_three_blocks_at_100_photons(blocks):
    labels, core = np.arange(100) % 3, np.array([[1, -2, 0], [0, 0.5, 1], [3, 0, -1]])
    x, y, p = joint_of(blocks, np.array([labels == 0, labels == 1], int))
    counts = np.column_stack([x, y, 100 - x - y])
    estimate = bs.cdf(blocks.experiment, bs.Quadratic(core[np.ix_(labels, labels)]), 2800, sampler="kerr", **OPTIONS)
    assert_holds(estimate, p[(counts @ core * counts).sum(axis=1) <= 2800].sum())


def test_no_photon_lost_of_100(blocks):
    W = np.random.default_rng(5).integers(-1, 2, (2, 100))
    x, y, p = joint_of(blocks, W)
    e = bs.Experiment(blocks.experiment, bs.Loss(0.5), given=(bs.Total(), 100))
    assert_holds(bs.cdf(e, bs.Quadratic(np.outer(*W)), 20, **OPTIONS | {"error": 0.1}), p[x * y <= 20].sum())


@pytest.mark.parametrize("route", ["joint", "term", "eigenvectors"])
def test_no_photon_lost_under_uneven_loss(route):
    T, J = brute.lossy_matrix(3, 3, np.random.default_rng(6)), np.array([[2, -3, 0], [0, -1, 1], [1, 0, 0]])
    values, p = values_of(brute.conditional(brute.fock([1, 1, 1], T), lambda s: sum(s) == 3), J)
    e = bs.Experiment(bs.Fock([1, 1, 1]), T, given=(bs.Total(), 3))
    estimate = bs.characteristic(e, bs.Quadratic(J), 0.03, sampler=Route(route), **OPTIONS | {"error": 0.1})
    assert_holds(estimate, p @ np.exp(0.03j * values))


def test_real_factors_at_100_photons(blocks):
    W = np.random.default_rng(4).integers(-2, 3, (2, 100))
    x, y, p = joint_of(blocks, W)
    w, values = W[0] / np.e + W[1] / np.sqrt(7), -((x / np.e + y / np.sqrt(7)) ** 2)
    statistic = bs.Quadratic(-np.outer(w, w))
    estimate = bs.cdf(blocks.experiment, statistic, -40, **OPTIONS)
    assert_holds(estimate, p[values <= -40].sum())
    assert estimate.method == "rank one, adaptive, J rounded"
    assert bs.cdf(blocks.experiment, statistic, [-1e9, 1]).value.tolist() == [0, 1]
    estimate = bs.characteristic(blocks.experiment, statistic, 0.01, **OPTIONS)
    assert_holds(estimate, p @ np.exp(0.01j * values))
    assert estimate.method == "kerr, by eigenvectors"
    moments = bs.moments(blocks.experiment, statistic, **OPTIONS | {"error": 0.3})
    assert abs(moments.variance - variance_of(values, p)) <= moments.covariance_error


def test_a_value_that_rounding_may_put_on_either_side_counts_as_error():
    e, w = bs.Experiment(bs.Fock([1, 1, 1]), bs.haar_unitary(3, rng=5)), np.array([3, -1, 2])
    statistic = bs.Quadratic(0.1 * np.outer(w, w))
    values, p = values_of(brute.fock([1, 1, 1], bs.haar_unitary(3, rng=5)), np.outer(w, w))
    for route in (Route("rounded", "rank-one"), Route("rounded")):
        estimate = bs.cdf(e, statistic, 1.6, sampler=route, **OPTIONS | {"error": 0.02})
        assert p[values == 16].sum() > 0.04
        assert estimate.low < p[values < 16].sum() < p[values <= 16].sum() < estimate.high
        assert not estimate.converged
        assert_holds(bs.cdf(e, statistic, 1.65, sampler=route, **OPTIONS), p[values <= 16].sum())
