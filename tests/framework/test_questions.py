"""Every question on small Fock experiments, against brute force, on every route."""

from fractions import Fraction

import numpy as np
import pytest

import bosonstat as bs
from support import brute
from support.checks import SURE, assert_distribution, assert_holds

U = bs.haar_unitary(5, rng=3)
OCCUPATIONS = {"singles": [1, 1, 0, 1, 1], "bunched": [2, 0, 1, 0, 2]}
WEIGHTS = {
    "small": [3, 0, 1, 4, 1],
    "signed": [-7, 2, 5, -1, 0],
    "fractions": [Fraction(1, 3), Fraction(-2, 7), 1, Fraction(5, 2), 0],
    "common factor": [w << 300 for w in (3, -1, 2, 0, 5)],
    "nearly common factor": [(a << 300) + b for a, b in zip((1, 0, 1, 2, 0), (3, 1, -2, 0, 5), strict=True)],
    "digits": [6**j for j in (2, 0, 4, 1, 3)],
    "negative digits": [-(13**j) for j in range(5)],
    "signed digits": [(-13) ** j for j in range(5)],
}
DRAWN = {"method": "monte-carlo", "confidence": SURE, "error": 0.04, "rng": 0}


@pytest.fixture(params=[(name, loss) for name in OCCUPATIONS for loss in (False, True)], ids=str)
def case(request):
    name, loss = request.param
    T = np.sqrt([0.9, 0.6, 1, 0.8, 0.7])[:, None] * U if loss else U
    return bs.Experiment(bs.Fock(OCCUPATIONS[name]), T), brute.fock(OCCUPATIONS[name], T)


def thresholds(values):
    """On values, between them, and outside the range."""
    ordered = sorted(values)
    inner = [ordered[len(ordered) * k // 5] for k in range(5)]
    return [ordered[0] - 1, *inner, inner[2] - Fraction(1, 1000), ordered[-1], ordered[-1] + 10**400]


@pytest.mark.parametrize("name", WEIGHTS)
def test_exact_routes(case, name):
    e, outcomes = case
    truth, f = brute.push(outcomes, brute.dot(WEIGHTS[name])), bs.Linear(WEIGHTS[name])
    xs = thresholds(truth)
    answer = bs.cdf(e, f, xs)
    assert answer.exact
    assert answer.draws == 0
    assert_holds(answer, [brute.below(truth, x) for x in xs])
    assert_holds(bs.probability(e, f, xs, method="exact"), [truth.get(x, 0) for x in xs])
    assert_distribution(bs.distribution(e, f), truth)
    edges = sorted(set(xs))
    assert_holds(bs.bin_probabilities(e, f, edges), np.diff([0, *(brute.below(truth, x) for x in edges)]))


@pytest.mark.parametrize("sampler", ["harmonic", "adaptive", "digits", "uniform", "grid"])
@pytest.mark.parametrize("name", WEIGHTS)
def test_drawn_routes(case, name, sampler):
    e, outcomes = case
    truth, f = brute.push(outcomes, brute.dot(WEIGHTS[name])), bs.Linear(WEIGHTS[name])
    xs = thresholds(truth)
    if sampler == "uniform":
        answer, expected = bs.probability(e, f, xs, sampler=sampler, **DRAWN), [truth.get(x, 0) for x in xs]
    elif sampler == "digits" and "digits" not in name:
        with pytest.raises(bs.UnsupportedError, match="like digits"):
            bs.cdf(e, f, xs, sampler=sampler, **DRAWN)
        return
    else:
        options = DRAWN | {"error": 0.3} if name.startswith("nearly") and sampler != "grid" else DRAWN
        answer, expected = bs.cdf(e, f, xs, sampler=sampler, **options), [brute.below(truth, x) for x in xs]
    assert (answer.method, answer.exact) == (sampler, False)
    assert_holds(answer, expected)


def test_decimals_are_exact():
    e = bs.Experiment(bs.Fock([1, 1, 1]))
    assert bs.probability(e, bs.Linear([0.1, 0.2, 0]), 0.3).value == pytest.approx(1)
    assert bs.cdf(e, bs.Linear(np.array([0.1, 0.2, 0], np.float32)), np.float32([0.29999, 0.3])).value.tolist() == (
        pytest.approx([0, 1])
    )


@pytest.mark.parametrize("options", [{}, DRAWN], ids=["exact", "drawn"])
@pytest.mark.parametrize(
    "groups", [[[0, 3], [1, 2, 4]], [[4], [1]], [[0, 1], [1, 2]], [[j] for j in range(5)]], ids=str
)
def test_mode_groups(case, groups, options):
    e, outcomes = case
    truth, f = brute.push(outcomes, brute.grouped(groups)), bs.ModeGroups(groups)
    assert_distribution(bs.distribution(e, f, **options), truth)
    likeliest = max(truth, key=truth.get)
    for sampler in (None, "uniform" if options else "grid"):
        assert_holds(bs.probability(e, f, likeliest, sampler=sampler, **options), truth[likeliest])


@pytest.mark.parametrize("sampler", [None, "harmonic", "adaptive", "grid"])
def test_joint_thresholds(case, sampler):
    e, outcomes = case
    a, b = WEIGHTS["small"], WEIGHTS["signed"]
    xs = [(7, 0), (9, np.inf), (5, -3)]
    truth = [sum(p for s, p in outcomes.items() if brute.dot(a)(s) <= x and brute.dot(b)(s) <= y) for x, y in xs]
    options = DRAWN | {"sampler": sampler, "error": 0.08} if sampler else {}
    assert_holds(bs.cdf(e, bs.Joint(bs.Linear(a), bs.Linear(b)), xs, **options), truth)


@pytest.mark.parametrize("options", [{}, DRAWN, DRAWN | {"sampler": "uniform"}], ids=["exact", "drawn", "uniform"])
def test_characteristic(case, options):
    e, outcomes = case
    truth, thetas = brute.push(outcomes, brute.dot(WEIGHTS["fractions"])), [0, 0.3, -2.5]
    expected = [sum(p * np.exp(1j * theta * float(v)) for v, p in truth.items()) for theta in thetas]
    assert_holds(bs.characteristic(e, bs.Linear(WEIGHTS["fractions"]), thetas, **options), expected)


def test_characteristic_reduces_huge_phases_exactly():
    # sin(10²²) is the classic test of argument reduction.
    answer = bs.characteristic(bs.Experiment(bs.Fock([1, 0]), bs.Loss(0.5)), bs.Linear([10**22, 1]), 1)
    assert answer.value.imag == pytest.approx(-0.8522008497671888 / 2, abs=1e-12)


def test_moments(case):
    e, outcomes = case
    rows = [WEIGHTS["fractions"], WEIGHTS["signed"], [1] * 5]
    values, p = np.array(list(outcomes)) @ np.array(rows, float).T, np.array(list(outcomes.values()))
    answer = bs.moments(e, bs.Joint(bs.Linear(rows[0]), bs.Linear(rows[1]), bs.Total()))
    assert answer.exact
    assert answer.mean == pytest.approx(p @ values, abs=1e-9)
    assert answer.covariance == pytest.approx(np.cov(values.T, aweights=p, ddof=0), abs=1e-9)


def test_moments_beyond_floating_point():
    answer = bs.moments(bs.Experiment(bs.Fock([1]), bs.Loss(0.25)), bs.Linear([10**400]))
    assert Fraction(answer.mean, 10**400) == pytest.approx(0.25)
    assert Fraction(answer.covariance, 10**800) == pytest.approx(0.1875)


def test_lim_oh_estimator(case):
    e, outcomes = case
    e = bs.Experiment(bs.Fock(e.source.occupation, estimator="lim-oh"), *e.steps)
    truth, f = brute.push(outcomes, brute.dot(WEIGHTS["small"])), bs.Linear(WEIGHTS["small"])
    assert_distribution(bs.distribution(e, f, **DRAWN), truth)
    assert_holds(bs.cdf(e, f, 7, **DRAWN), brute.below(truth, 7))
    assert_holds(bs.cdf(e, f, 7, rigorous=True, **DRAWN | {"error": 0.2}), brute.below(truth, 7))


@pytest.mark.parametrize("sampler", [None, "harmonic", "adaptive", "digits", "uniform", "grid"])
@pytest.mark.parametrize("condition", ["all detected", "herald", "at least"])
def test_post_selection(case, condition, sampler):
    e, outcomes = case
    photons = e.source.photons[0]
    given, holds = {
        "all detected": ((bs.Total(), photons), lambda s: sum(s) == photons),
        "herald": ((bs.ModeGroups([[1]]), 1), lambda s: s[1] == 1),
        "at least": ((bs.ModeGroups([[0, 2]]), bs.Between(1, None)), lambda s: s[0] + s[2] >= 1),
    }[condition]
    truth = brute.push(brute.conditional(outcomes, holds), brute.dot(WEIGHTS["digits"]))
    f, xs = bs.Linear(WEIGHTS["digits"]), thresholds(truth)
    options = DRAWN | {"sampler": sampler, "error": 0.15} if sampler else {}
    if sampler != "uniform":
        assert_holds(bs.cdf(e, f, xs, given=given, **options), [brute.below(truth, x) for x in xs])
    if sampler in (None, "uniform", "grid"):
        assert_holds(bs.probability(e, f, xs, given=given, **options), [truth.get(x, 0) for x in xs])
        wave = sum(p * np.exp(0.01j * v) for v, p in truth.items())
        assert_holds(bs.characteristic(e, f, 0.01, given=given, **options), wave)
        mean = sum(p * v for v, p in truth.items())
        answer = bs.moments(e, f, given=given, **options)
        assert answer.mean == pytest.approx(mean, abs=answer.mean_error + 1e-7)
        variance = sum(p * (v - mean) ** 2 for v, p in truth.items())
        assert answer.covariance == pytest.approx(variance, abs=answer.covariance_error + 1e-3)
    if sampler in (None, "grid"):
        assert_distribution(bs.distribution(bs.Experiment(e, given=given), f, **options), truth)


def test_constant_statistics():
    e = bs.Experiment(bs.Fock([1, 2]), bs.haar_unitary(2, rng=0))
    assert_distribution(bs.distribution(e, bs.Total()), {3: 1.0})
    assert_distribution(bs.distribution(bs.Experiment(bs.Fock([0, 0])), bs.Linear([1, 5])), {0: 1.0})
    large = bs.Experiment(bs.Fock([1] * 60), bs.haar_unitary(60, rng=0))
    whole = bs.distribution(large, bs.Total())
    assert whole.exact
    assert whole[60] == pytest.approx(1)


def test_results_have_the_shape_of_the_question():
    e, f = bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5)), bs.Total()
    assert isinstance(bs.cdf(e, f, 1).value, float)
    assert bs.cdf(e, f, [[0, 1], [2, 3]]).low.shape == (2, 2)
    d = bs.distribution(e, bs.ModeGroups([[0]]))
    assert (d[1], d[1,], d[9]) == pytest.approx((0.5, 0.5, 0))
    with pytest.raises(TypeError):
        list(d)
