"""A hundred photons and more, against the exact answers of interferometers built from small blocks."""

import numpy as np
import pytest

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
