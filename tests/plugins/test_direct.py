"""Shots against exact distributions, and the sampler that counts them."""

import itertools
import math
import pickle
import random

import numpy as np
import pytest
import scipy.stats

import bosonstat as bs
from support import brute, devices
from support.checks import SURE, assert_distribution, assert_holds
from support.shots import LEVEL, assert_follows, exact, p_value


@pytest.mark.parametrize("stack", devices.STACKS)
@pytest.mark.parametrize("source", devices.SOURCES)
def test_every_source_behind_every_step(source, stack):
    e, truth, _ = devices.build(source, devices.STACKS[stack], seed=3)
    # Behind a random step, other sources need a decomposition or a list of outcomes for every shot.
    quick = stack != "phases" or isinstance(e.source, bs.Fock | bs.ImperfectPhotons | bs.Thermal | bs.Coherent)
    assert_follows(bs.sample(e, 10_000 if quick else 400 if isinstance(e.source, bs.Gaussian) else 60, rng=1), truth)


@pytest.mark.parametrize("occupation", [(1, 1, 1, 1), (2, 0, 1, 1), (3, 2, 0, 0)])
@pytest.mark.parametrize(
    "stack",
    [
        ["unitary"],
        ["loss", "unitary"],
        ["unitary", "loss"],
        ["gram", "unitary"],
        ["overlap", "unitary"],
        ["gram", "lossy matrix", "clicks"],
    ],
    ids=" ".join,
)
def test_more_photons(occupation, stack):
    e, truth, _ = devices.build((bs.Fock(occupation), [(1.0, {occupation: 1.0}, ())], 0), stack, seed=5)
    assert_follows(bs.sample(e, 40_000, rng=2), truth)


def test_the_test_tells_a_gram_matrix_from_its_transpose():
    rng = np.random.default_rng(1)
    U, gram = bs.haar_unitary(3, rng), brute.random_gram(3, rng)
    shots = bs.sample(bs.Experiment(bs.Fock([1, 1, 1]), bs.Distinguishability(gram), U), 40_000, rng=0)
    assert p_value(shots, brute.fock([1, 1, 1], U, gram.T)) < LEVEL < p_value(shots, brute.fock([1, 1, 1], U, gram))


def test_twelve_photons_follow_each_block():
    device = brute.Blocks([4, 5, 3], seed=1)
    shots = bs.sample(device.experiment, 8000, rng=0)
    for modes, truth in device.parts:
        assert_follows(shots[:, modes], truth)


def test_a_fourier_interferometer_suppresses_outcomes():
    shots = bs.sample(bs.Experiment(bs.Fock([1] * 17), np.fft.fft(np.eye(17), norm="ortho")), 100, rng=0)
    assert (shots.sum(axis=1) == 17).all()
    assert not (shots @ np.arange(17) % 17).any()


def test_a_hundred_photons_in_two_modes_leave_in_pairs():
    shots = bs.sample(bs.Experiment(bs.Fock([50, 50]), np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)), 400, rng=0)
    arcsine = {2 * k: math.comb(2 * k, k) * math.comb(100 - 2 * k, 50 - k) / 4**50 for k in range(51)}
    assert not (shots % 2).any()
    assert_follows(shots[:, 0] // 12, brute.push(arcsine, lambda count: count // 12))


@pytest.mark.parametrize("occupation", [[20, 14], [7, 5, 4]])
def test_bunched_inputs_in_many_modes(occupation):
    e = bs.Experiment(bs.Fock(occupation), bs.haar_unitary(50, rng=2)[:, : len(occupation)])
    group = bs.ModeGroups([range(4)])
    assert_follows(group(bs.sample(e, 1200, rng=0)), exact(e, group))


def test_loss_makes_many_photons_cheap():
    e = bs.Experiment(bs.Fock([1] * 60), bs.haar_unitary(60, rng=0), bs.Loss(0.1))
    assert_follows(bs.sample(e, 2000, rng=0).sum(axis=1), dict(enumerate(scipy.stats.binom.pmf(range(61), 60, 0.1))))


@pytest.mark.parametrize("source", [bs.Fock([0, 0]), bs.Coherent([0, 0]), bs.ImperfectPhotons([1, 1], brightness=0)])
def test_no_light(source):
    assert bs.sample(bs.Experiment(source, bs.haar_unitary(2, rng=0)), 3).tolist() == [[0, 0]] * 3


def test_blocked_light_and_no_shots():
    e = bs.Experiment(bs.Fock([1, 2]), bs.Loss([0, 1]))
    assert bs.sample(e, 2).tolist() == [[0, 2]] * 2
    assert not bs.sample(e.then(bs.Loss(0)), 2).any()
    assert bs.sample(e, 0).shape == (0, 2)


def test_bright_classical_light_in_many_modes():
    U = bs.haar_unitary(200, rng=0)
    shots = bs.sample(bs.Experiment(bs.Coherent([30] + [0] * 199), U), 5000, rng=0)
    assert_follows(shots.sum(axis=1), dict(enumerate(scipy.stats.poisson.pmf(range(1200), 900))))


@pytest.mark.parametrize(
    "source", [bs.Fock([1] * 4 + [0] * 4), bs.Squeezed([0.4] * 8), bs.Thermal([0.5] * 8)], ids=repr
)
def test_the_seed_is_the_only_randomness(source):
    e = bs.Experiment(source, bs.haar_unitary(8, rng=0), bs.Loss(0.8), bs.DarkCounts(0.1))
    before = pickle.dumps((np.random.get_bit_generator().state, random.getstate()))
    first = bs.sample(e, 30, rng=0)
    assert first.dtype == np.int64
    assert (first == bs.sample(e, 30, rng=np.random.default_rng(0))).all()
    assert (first != bs.sample(e, 30, rng=1)).any()
    assert before == pickle.dumps((np.random.get_bit_generator().state, random.getstate()))


def test_a_product_state():
    kets = [np.array([0.6, 0.8j]), np.array([0.6, 0, -0.48, 0.64j])]
    source = (bs.Product([bs.Ket(ket) for ket in kets]), [(1.0, brute.product_state(kets, 4), ())], 0)
    for stack, shots in ((["gram", "lossy matrix", "clicks"], 20_000), (["phases", "unitary"], 300)):
        e, truth, _ = devices.build(source, stack, seed=0)
        assert_follows(bs.sample(e, shots, rng=0), truth)


class OnePhoton(bs.Source):
    modes, photons = 2, (1, 1)

    def expectation(self, V):
        return V.diagonal()[:, 0]


class Blur(bs.Step):
    random = True

    def pull_back(self, V, rng):
        return V.through_diagonal(rng.random(V.shape))


class Doubling(bs.Detector):
    def read(self, counts):
        return 2 * counts


def test_a_strangers_source_and_detector():
    T = brute.lossy_matrix(3, 2, np.random.default_rng(0))
    truth = brute.push(brute.fock([1, 0], T), lambda s: tuple(2 * count for count in s))
    assert_follows(bs.sample(bs.Experiment(OnePhoton(), T, Doubling()), 5000, rng=0), truth)


def test_a_random_step_without_a_matrix_is_refused_by_name():
    with pytest.raises(bs.UnsupportedError, match=r"Blur .* `realise`"):
        bs.sample(bs.Experiment(bs.Fock([1, 1]), Blur()), 1)


@pytest.mark.parametrize("source", ["fock", "dim photons", "distinguishable g2", "squeezed"])
@pytest.mark.parametrize("last", ["loss", "dark counts", "clicks"])
def test_post_selection(source, last):
    e, truth, _ = devices.build(source, ["loss", "wide matrix", last], seed=6)
    total = 3 if source == "fock" else 2
    shots = bs.sample(e, 1500, rng=0, given=(bs.Total(), total))
    if len(kept := brute.conditional(truth, lambda s: sum(s) == total)) > 1:
        assert_follows(shots, kept)
    assert (shots.sum(axis=1) == total).all()


def test_the_experiments_own_condition_adds_to_a_range():
    e, truth, _ = devices.build("fock", ["wide matrix"], seed=1)
    e = bs.Experiment(e, given=(bs.ModeGroups([[0], [1, 2]]), (0, bs.Between(1, None))))
    shots = bs.sample(e, 3000, rng=0, given=(bs.Linear([0, 0.5, 0]), bs.Between(None, 0.5)))
    assert_follows(shots, brute.conditional(truth, lambda s: s[0] == 0 and s[1] <= 1 and sum(s) > 0))


def test_no_photon_lost_needs_no_luck():
    source = bs.ImperfectPhotons([1] * 12, brightness=0.2)
    e = bs.Experiment(source, bs.haar_unitary(12, rng=0), bs.Loss(0.1), given=(bs.Total(), 12))
    assert (bs.sample(e, 50, rng=0).sum(axis=1) == 12).all()


def test_an_impossible_condition_is_refused():
    e = bs.Experiment(bs.Fock([1, 1]), np.array([[1, 1], [1, -1]]) / np.sqrt(2))
    with pytest.raises(bs.InputError, match="probability zero"):
        bs.sample(e, 1, rng=0, given=(bs.Linear([1, 0]), 1))


@pytest.mark.parametrize("source", [bs.Fock([1] * 60 + [0] * 60), bs.Squeezed([1.0] * 120)], ids=["fock", "squeezed"])
def test_too_many_photons_are_refused_with_the_cost(source):
    with pytest.raises(bs.UnsupportedError, match=r"would take about .* (days|years)"):
        bs.sample(bs.Experiment(source, bs.haar_unitary(120, rng=0)), 1)


@pytest.mark.parametrize("source", [bs.Fock([1000] * 30), bs.Product([bs.Cat(1)] * 12)], ids=["photons", "cats"])
def test_sources_beyond_every_route_are_refused(source):
    with pytest.raises(bs.UnsupportedError, match="there are no shots"):
        bs.sample(bs.Experiment(source, bs.haar_unitary(source.modes, rng=0)), 1)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *itertools.product(["shots"], [-1, 2.5, "3", None, True, math.nan, [1, 2]]),
        ("rng", -1),
        ("rng", "seed"),
        ("max_time", -1),
        ("experiment", np.eye(2)),
        ("given", 3),
        ("given", (bs.Total(), (1, 2))),
        ("given", (bs.Total(), "one")),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(bs.InputError, match=name):
        bs.sample(**{"experiment": bs.Experiment(bs.Fock([1, 1])), "shots": 1, name: value})


DIRECT = {"sampler": "direct", "error": 0.03, "confidence": SURE, "rng": 0}


def test_the_sampler_answers_every_question():
    e, outcomes, _ = devices.build("distinguishable g2", ["gram", "wide matrix"], seed=2)
    statistic, truth = bs.Linear([3, -1, 2]), brute.push(outcomes, brute.dot([3, -1, 2]))
    values, p = np.array(list(truth)), np.array(list(truth.values()))
    assert_distribution(bs.distribution(e, statistic, **DIRECT), truth)
    assert_holds(bs.cdf(e, statistic, [0, 2], rigorous=True, **DIRECT), [brute.below(truth, x) for x in (0, 2)])
    assert_holds(bs.characteristic(e, statistic, 0.7, **DIRECT), p @ np.exp(0.7j * values))
    moments = bs.moments(e, bs.Function(lambda s: int(s.max())), **DIRECT)
    assert abs(moments.mean - sum(q * max(s) for s, q in outcomes.items())) <= moments.mean_error


@pytest.mark.parametrize("total", [2, 3])
def test_the_sampler_post_selects(total):
    e, outcomes, _ = devices.build("fock", ["loss", "unitary", "loss"], seed=2)
    truth = brute.push(brute.conditional(outcomes, lambda s: sum(s) == total), brute.dot([2, 5]))
    assert_distribution(bs.distribution(e, bs.Linear([2, 5]), given=(bs.Total(), total), **DIRECT), truth)
    larger = bs.probability(e, bs.Function(lambda s: int(s @ [2, 5] > 9)), 0, given=(bs.Total(), total), **DIRECT)
    assert_holds(larger, brute.below(truth, 9))


def test_shots_are_used_only_where_they_are_best():
    e = bs.Experiment(bs.Fock([1] * 14 + [0] * 14), bs.haar_unitary(28, rng=0))
    for options in ({"error": 0.01}, {"draws": 500}):
        assert bs.cdf(e, bs.Linear(np.arange(28) ** 2), 3500, rng=0, **options).method != "direct"
    assert bs.cdf(e.then(bs.ThresholdDetectors()), bs.Total(), 9, error=0.05, rng=0).method == "direct"
