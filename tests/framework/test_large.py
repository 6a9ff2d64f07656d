"""A hundred photons and more, against the exact answers of interferometers built from small blocks."""

import math

import numpy as np
import pytest
import scipy.linalg

import bosonstat as bs
from support import brute
from support.checks import SURE, assert_distribution, assert_holds

HUNDRED = brute.Blocks([4, 3, 2, 1] * 10, seed=0)
OPTIONS = {"confidence": SURE, "rng": 0}


@pytest.mark.parametrize(
    ("sizes", "sampler", "error"),
    [
        ([4, 3, 2, 1] * 10, None, 0.01),
        ([4, 3] * 18 + [1], None, 0.01),  # 127 photons: the base is a power of two.
        ([4, 3] * 9, "adaptive", 0.1),
        ([4, 3] * 9, "harmonic", 0.25),
    ],
)
def test_lexicographic_thresholds(sizes, sampler, error):
    blocks, n = brute.Blocks(sizes, seed=1), sum(sizes)
    order = bs.Lexicographic(n, n)
    outcomes = [order.unrank(order.outcomes * j // 7) for j in range(1, 7)]
    outcomes += blocks.shots(2, np.random.default_rng(0)).tolist()
    answer = bs.cdf(blocks.experiment, order, order(outcomes), sampler=sampler, error=error, **OPTIONS)
    assert answer.method == (sampler or "digits")
    assert_holds(answer, [blocks.lexicographic_cdf(outcome) for outcome in outcomes])


def test_digits_read_to_the_end_when_nothing_mixes():
    e, order = bs.Experiment(bs.Fock([1] * 40), np.eye(40)), bs.Lexicographic(40, 40)
    x = order([1] * 40)
    assert_holds(bs.cdf(e, order, [x - 1, x], error=0.1, **OPTIONS), [0, 1])


@pytest.mark.parametrize("factor", [1, 2**300])
def test_signed_weights(factor):
    weights = np.random.default_rng(1).integers(-9, 10, 100).tolist()
    truth = HUNDRED.distribution(weights)
    xs = [sum(weights) + shift for shift in (-60, 0, 25)]
    f = bs.Linear([factor * w for w in weights])
    answer = bs.cdf(HUNDRED.experiment, f, [factor * x for x in xs], error=0.02, **OPTIONS)
    assert_holds(answer, [brute.below(truth, x) for x in xs])


def test_random_64_bit_weights():
    """The weights' top five bits bracket the answer, once the rest are drawn close to 0."""
    rng = np.random.default_rng(2)
    coarse = rng.integers(32, size=100).tolist()
    weights = [(w << 59) + int(rng.integers(2**50)) for w in coarse]
    x = sum(coarse)
    answer = bs.cdf(HUNDRED.experiment, bs.Linear(weights), ((x + 1) << 59) - 1, error=0.02, **OPTIONS)
    assert_holds(answer, brute.below(HUNDRED.distribution(coarse), x))


def test_two_groups():
    truth = HUNDRED.distribution([j < 50 for j in range(100)])
    answer = bs.distribution(HUNDRED.experiment, bs.ModeGroups([range(50), range(50, 100)]), error=0.002, **OPTIONS)
    assert_distribution(answer, {(k, 100 - k): p for k, p in truth.items()})


def test_one_pattern_over_every_mode():
    blocks = brute.Blocks([1] * 96 + [2, 2], seed=3)
    pattern = blocks.shots(1, np.random.default_rng(0))[0]
    truth = np.prod([part[tuple(pattern[modes].tolist())] for modes, part in blocks.parts])
    answer = bs.probability(blocks.experiment, bs.ModeGroups([[j] for j in range(100)]), pattern, error=0.03, **OPTIONS)
    assert answer.method == "uniform"
    assert_holds(answer, truth)


def test_digits_serve_gaussian_light():
    means = np.linspace(0.2, 1, 30)
    order, digits = bs.Lexicographic(60, 30), [0] * 26 + [1, 0, 2, 1]
    ratio, truth, prefix = means / (1 + means), 0, 1
    for digit, q in zip(digits[::-1], ratio[::-1], strict=True):
        truth, prefix = truth + prefix * (1 - q**digit), prefix * (1 - q) * q**digit
    answer = bs.cdf(bs.Experiment(bs.Thermal(means)), order, order(digits), sampler="digits", error=0.03, **OPTIONS)
    assert_holds(answer, truth + prefix)


@pytest.mark.parametrize("options", [{}, {"method": "monte-carlo", "error": 0.02}], ids=["exact", "drawn"])
def test_twin_fock_states_follow_the_arcsine_law(options):
    """Each input's factor alone reaches 2⁵⁰, so the order in which photons are multiplied decides the precision."""
    e = bs.Experiment(bs.Fock([100, 100]), np.array([[1, 1j], [1j, 1]]) / np.sqrt(2))
    truth = {(2 * k,): math.comb(2 * k, k) * math.comb(200 - 2 * k, 100 - k) / 4**100 for k in range(101)}
    assert_distribution(bs.distribution(e, bs.ModeGroups([[0]]), **options, **OPTIONS), truth, slack=1e-12)


@pytest.mark.parametrize("occupation", [[150, 40, 7], [1, 90, 90], [200, 1, 1]])
def test_heavily_bunched_inputs_have_the_closed_form_moments(occupation):
    e, f = bs.Experiment(bs.Fock(occupation), bs.haar_unitary(3, rng=4), bs.Loss(0.95)), bs.Linear([1, 0, 0])
    d, moments = bs.distribution(e, f, method="exact"), bs.moments(e, f)
    assert d.value.min() > -1e-12
    assert d.value @ d.support == pytest.approx(moments.mean, abs=1e-8)
    assert d.value @ (d.support - moments.mean) ** 2 == pytest.approx(moments.covariance, abs=1e-6)


@pytest.mark.parametrize("sampler", [None, "digits", "adaptive"])
def test_a_condition_may_settle_the_question(sampler):
    e = HUNDRED.experiment.then(bs.Loss(0.5))
    answer = bs.cdf(e, bs.Total(), [99, 100], given=(bs.Total(), 100), sampler=sampler, **OPTIONS)
    assert (answer.value.tolist(), answer.exact) == ([0, 1], True)


def test_heralded_pairs_are_listed_exactly():
    """Two-mode squeezers with a perfect herald leave a Fock state in the other arms."""
    pairs = np.kron([[1, 1], [1, -1]], np.eye(4)) / np.sqrt(2)
    T = 0.8 * bs.haar_unitary(4, rng=5)
    e = bs.Experiment(bs.Squeezed([0.9] * 4 + [-0.9] * 4), pairs, scipy.linalg.block_diag(np.eye(4), T))
    herald = (bs.ModeGroups([[0], [1], [2], [3]]), (1, 2, 0, 1))
    answer = bs.distribution(e, bs.ModeGroups([[4, 5], [7]]), given=herald)
    assert answer.exact
    assert_distribution(answer, brute.push(brute.fock([1, 2, 0, 1], T), bs.ModeGroups([[0, 1], [3]])))
