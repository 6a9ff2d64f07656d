"""Threshold detectors: against brute force, devices built of blocks, and Jiuzhang."""

import functools
import itertools

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.stats

import bosonstat as bs
from support import brute, devices
from support.checks import DATA, SURE, assert_distribution, assert_holds, needs_data

CLICKS = bs.ThresholdDetectors()
DRAWN = {"method": "monte-carlo", "error": 0.02, "confidence": SURE, "rng": 0}


def each(modes):
    return bs.ModeGroups([[j] for j in range(modes)])


def as_dict(distribution):
    keys = [tuple(v) if isinstance(v, list) else v for v in distribution.support.tolist()]
    return dict(zip(keys, distribution.value, strict=True))


@pytest.mark.parametrize("source", devices.SOURCES)
def test_a_few_detectors_are_exact(source):
    e, truth, slack = devices.build(source, ["gram", "wide matrix", "clicks"], seed=2)
    d = bs.distribution(e, each(3), sampler="inclusion-exclusion")
    assert d.exact
    assert_distribution(d, truth, slack)
    for pattern in [(0, 1, 0), (0, 0, 0), (1, 0, 1)]:
        assert_holds(bs.probability(e, each(3), pattern, sampler="inclusion-exclusion"), truth.get(pattern, 0), slack)
    counts, p = np.array(list(truth)), np.array(list(truth.values()))
    moments = bs.moments(e, each(3))
    assert moments.exact
    assert moments.mean == pytest.approx(p @ counts, abs=3 * slack)
    assert moments.covariance == pytest.approx(np.cov(counts.T, aweights=p, ddof=0), abs=3 * slack)


@pytest.mark.parametrize("sampler", ["inclusion-exclusion", "grid", "adaptive"])
@pytest.mark.parametrize("source", ["fock", "distinguishable g2", "squeezed"])
def test_a_few_detectors_behind_a_random_step(source, sampler):
    e, outcomes, slack = devices.build(source, ["unitary", "phases", "lossy matrix", "clicks"], seed=3)
    answer = bs.cdf(e, bs.Linear([2, -1]), [-1, 0, 1], sampler=sampler, **DRAWN | {"error": 0.05})
    assert_holds(answer, [brute.below(brute.push(outcomes, brute.dot([2, -1])), x) for x in (-1, 0, 1)], slack)


def test_a_product_state():
    kets = [np.array([0.6, 0.8j]), np.array([0.6, 0, -0.48, 0.64j])]
    source = (bs.Product([bs.Ket(ket) for ket in kets]), [(1.0, brute.product_state(kets, 4), ())], 0)
    e, truth, _ = devices.build(source, ["wide matrix", "clicks"], seed=0)
    assert_distribution(bs.distribution(e, each(3)), truth)


def test_a_few_detectors_among_a_hundred_photons():
    device = brute.Blocks([4] * 25, seed=1)
    modes, part = device.parts[0]
    d = bs.distribution(device.experiment.then(CLICKS), bs.ModeGroups([modes[:3]]), **DRAWN | {"error": 0.05})
    assert_distribution(d, brute.push(brute.clicks(part), lambda s: (sum(s[:3]),)))


def test_patterns_of_strong_squeezing_agree_with_photon_counts():
    source = bs.Squeezed([0.9, 0.5, 1.1], [0.4, 2, -1], [0.3j, -0.5, 0.2 + 0.1j], thermalisation=0.1)
    light = bs.Experiment(source, brute.lossy_matrix(3, 3, np.random.default_rng(0), 0.7))
    counts = as_dict(bs.distribution(light, each(3), method="exact"))
    assert_distribution(bs.distribution(light.then(CLICKS), each(3), method="exact"), brute.clicks(counts))


@pytest.mark.parametrize("source", ["fock", "squeezed"])
@pytest.mark.parametrize("dark_first", [True, False])
def test_some_detectors_click_and_all_have_dark_counts(source, dark_first):
    light, counts, slack = devices.build(source, ["wide matrix"], seed=5)
    means = [0.05, 0.1, 0.02]
    steps = [bs.DarkCounts(means), bs.ThresholdDetectors([0, 2])]
    e = light.then(*(steps if dark_first else steps[::-1]))
    truth = brute.push(brute.with_dark_counts(counts, means), lambda s: (min(s[0], 1), s[1], min(s[2], 1)))
    assert_distribution(bs.distribution(e, each(3)), truth, slack)
    total = brute.push(truth, sum)
    assert_holds(bs.cdf(e, bs.Total(), [1, 2], **DRAWN), [brute.below(total, 1), brute.below(total, 2)], slack)
    for weights in ([1, 1, 1], [0, 1, 0], [1, 0, -2]):
        moments = bs.moments(e, bs.Linear(weights))
        mean = sum(p * np.dot(weights, s) for s, p in truth.items())
        assert abs(moments.mean - mean) <= moments.mean_error + 30 * slack


NOISES = {
    "none": lambda rng: [],
    "dark counts": lambda rng: [bs.DarkCounts(rng.uniform(0, 0.2, 6))],
    "overlap": lambda rng: [bs.Distinguishability(overlap=0.6)],
    "gram": lambda rng: [bs.Distinguishability(brute.random_gram(4, rng))],
}
GAUSSIAN = {
    "squeezed": bs.Squeezed([0.9, 0.7, 0.8, 0], [0.3, 2, -1, 0], [0.5j, 0, -0.3, 0.7 + 0.4j]),
    "thermal": bs.Thermal([1, 0.5, 2, 0.1]),
    "coherent": bs.Coherent([1, 1j, 0.5 - 1j, 0]),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("source", GAUSSIAN)
def test_positive_p_agrees_with_inclusion_exclusion(source, noise):
    rng = np.random.default_rng(1)
    e = bs.Experiment(GAUSSIAN[source], brute.lossy_matrix(6, 4, rng, 0.8), CLICKS).then(*NOISES[noise](rng))
    groups = bs.ModeGroups([[0, 3], [1, 2, 5]])
    d = bs.distribution(e, groups, sampler="positive-p", error=0.005, confidence=SURE, rng=0)
    assert d.exact == (source == "coherent")
    assert_distribution(d, as_dict(bs.distribution(e, groups, sampler="inclusion-exclusion")))


def test_positive_p_behind_a_random_step():
    e, truth, slack = devices.build("squeezed", ["gram", "unitary", "phases", "wide matrix", "clicks"], seed=1)
    assert_distribution(bs.distribution(e, each(3), sampler="positive-p", **DRAWN | {"error": 0.01}), truth, slack)


@functools.cache
def blocks(size, count, r, transmission, counting=0):
    """Squeezers in blocks, whose first `counting` modes count photons, and the exact distribution of the total."""
    matrices = [bs.haar_unitary(size, rng=seed) * transmission**0.5 for seed in range(count)]

    def device(T):
        clicking = [j for j in range(len(T)) if j % size >= counting]
        return bs.Experiment(bs.Squeezed([r] * len(T)), T, bs.ThresholdDetectors(clicking))

    parts = [as_dict(bs.distribution(device(T), bs.Total(), method="exact")) for T in matrices]
    return device(scipy.linalg.block_diag(*matrices)), functools.reduce(brute.convolve, parts)


@pytest.mark.parametrize(("transmission", "error"), [(0.4, 0.004), (0.7, 0.01)])
def test_positive_p_intervals_cover(transmission, error):
    e, truth = blocks(4, 7, 1.0, transmission)
    runs, misses = 100, 0
    for seed in range(runs):
        d = bs.distribution(e, bs.Total(), error=error, confidence=0.9, rng=seed)
        assert d.converged
        misses += np.abs(d.value - [truth[k] for k in range(29)]) > d.error
    assert d.method == "positive-p"
    assert misses.max() <= scipy.stats.binom.isf(1e-3 / 29, runs, 0.1)
    assert misses[8:16].mean() <= scipy.stats.binom.isf(0.02, runs, 0.1)


def test_every_question_of_many_detectors():
    e, truth = blocks(4, 7, 1.0, 0.4)
    k, p = np.array(list(truth)), np.array(list(truth.values()))
    assert_holds(bs.cdf(e, bs.Total(), [8, 11], **DRAWN), [brute.below(truth, 8), brute.below(truth, 11)])
    assert_holds(bs.cdf(e, bs.Total(), 9, sampler="adaptive", **DRAWN), brute.below(truth, 9))
    assert_holds(bs.characteristic(e, bs.Total(), 0.3, **DRAWN), p @ np.exp(0.3j * k))
    many = bs.distribution(e, bs.Total(), given=(bs.Total(), bs.Between(10, None)), **DRAWN)
    assert_distribution(many, brute.conditional(truth, lambda count: count >= 10))
    moments = bs.moments(e, bs.Total())
    assert (moments.mean, moments.covariance) == pytest.approx((p @ k, p @ k**2 - (p @ k) ** 2))


def test_many_detectors_of_both_kinds():
    e, truth = blocks(4, 7, 0.8, 0.4, counting=1)
    assert_holds(bs.cdf(e, bs.Total(), [5, 8], **DRAWN), [brute.below(truth, 5), brute.below(truth, 8)])


def test_dark_detectors_cost_nothing():
    r = np.linspace(0.05, 0.2, 60)
    clicked = 1 - 1 / np.cosh(r)
    pattern = (np.arange(60) % 25 == 9).astype(int)
    p = bs.probability(bs.Experiment(bs.Squeezed(r), CLICKS), each(60), tuple(pattern))
    assert p.exact
    assert p.value == pytest.approx(np.where(pattern, clicked, 1 - clicked).prod(), rel=1e-7)


def test_without_loss_positive_p_refuses_and_exact_routes_take_over():
    e, truth = blocks(4, 4, 1.0, 1.0)
    with pytest.raises(bs.UnsupportedError, match="diverge"):
        bs.distribution(e, bs.Total(), sampler="positive-p", error=1e-3)
    d = bs.distribution(e, bs.Total())
    assert d.exact
    assert_distribution(d, truth)


@pytest.mark.parametrize("options", [{"error": 1e-3}, {"draws": 10_000}])
def test_clicks_that_cannot_be_had_are_refused(options):
    e = bs.Experiment(bs.Squeezed([0.5] * 100), bs.haar_unitary(100, rng=0), CLICKS)
    with pytest.raises(bs.UnsupportedError, match="too little loss"):
        bs.distribution(e, bs.Total(), **options)
    with pytest.raises(bs.UnsupportedError, match="100 threshold detectors"):
        bs.distribution(bs.Experiment(bs.Fock([1] * 100), *e.steps), bs.Total(), **options)


def test_only_classical_light_has_a_rigorous_bound():
    thermal = bs.Experiment(bs.Thermal([1.0] * 30), bs.haar_unitary(30, rng=0), CLICKS)
    assert_holds(bs.cdf(thermal, bs.Total(), 14, rigorous=True, **DRAWN), scipy.stats.binom.cdf(14, 30, 0.5))
    with pytest.raises(bs.UnsupportedError, match="no declared bound"):
        bs.cdf(blocks(4, 7, 1.0, 0.4)[0], bs.Total(), 9, sampler="positive-p", rigorous=True)


def test_a_seeded_answer_moves_smoothly_with_the_device():
    U = bs.haar_unitary(30, rng=0)[:, :20]

    def answer(x):
        e = bs.Experiment(bs.Squeezed([1.0] * 20, thermalisation=0.1 + x), U, bs.Loss(0.4 + x), CLICKS)
        return bs.distribution(e, bs.Total(), draws=3000, rng=0)

    answers = [answer(x) for x in np.arange(4) * 1e-4]
    assert np.abs(np.diff([d.value for d in answers], 2, axis=0)).max() < 1e-3 * answers[0].stderr.max()


def jiuzhang(gain=1.0, thermalisation=0.0):
    def read(name):
        return np.loadtxt(DATA / "jiuzhang_1" / f"{name}.csv", delimiter=",")

    T = (read("matrix_re") + 1j * read("matrix_im")).T
    return bs.Experiment(bs.Squeezed(read("squeezing"), thermalisation=thermalisation), gain * T, CLICKS)


@needs_data
def test_jiuzhang():
    moments = bs.moments(jiuzhang(), bs.Total())
    assert (round(moments.mean, 3), round(moments.covariance, 2)) == (42.136, 44.36)
    measured = scipy.io.loadmat(DATA / "jiuzhang_1" / "expk1.mat")["Cp1"].ravel()
    for e, distance in ((jiuzhang(), 0.029), (jiuzhang(1.0061, 0.138), 0.001)):
        d = bs.distribution(e, bs.Total(), draws=50_000, rng=0)
        assert abs(np.abs(d.value - measured).sum() / 2 - distance) < 5e-4 + d.error.sum() / 2


@pytest.mark.parametrize("dark", [0, 1e-3])
def test_rare_coincidences_keep_their_digits(dark):
    """Four photons at a transmission of 1e-4 coincide once in 10¹⁶ shots, unless dark counts help."""
    T, each = 0.01 * bs.haar_unitary(6, rng=3), bs.ModeGroups([[j] for j in range(6)])
    outcomes = brute.fock([1, 1, 0, 1, 1, 0], T)
    truth = {
        pattern: sum(
            p * np.prod([float(c) if k else abs(c - np.exp(-dark)) for k, c in zip(s, pattern, strict=True)])
            for s, p in outcomes.items()
        )
        for pattern in itertools.product((0, 1), repeat=6)
        if sum(pattern) == 4
    }
    e = bs.Experiment(bs.Fock([1, 1, 0, 1, 1, 0]), T, bs.DarkCounts(dark), bs.ThresholdDetectors())
    answer = bs.distribution(e, each, given=(bs.Total(), 4))
    assert (answer.exact, answer.method) == (True, "enumeration")
    assert_distribution(answer, {pattern: p / sum(truth.values()) for pattern, p in truth.items()})


def test_a_coincidence_that_interference_forbids_is_refused():
    e = bs.Experiment(bs.Fock([1, 1]), 0.001 * np.array([[1, 1j], [1j, 1]]) / np.sqrt(2), bs.ThresholdDetectors())
    with pytest.raises(bs.InputError, match="probability zero"):
        bs.distribution(e, bs.ModeGroups([[0]]), given=(bs.Total(), 2))


def test_a_few_photons_on_many_detectors_are_exact():
    T = bs.haar_unitary(40, rng=2)[:, :2]
    both = np.abs(T[:, 0] * T[:, 1]) ** 2
    answer = bs.probability(bs.Experiment(bs.Fock([1, 1]), T, bs.ThresholdDetectors()), bs.Total(), 1)
    assert answer.exact
    assert answer.value == pytest.approx(2 * both.sum(), abs=1e-12)
