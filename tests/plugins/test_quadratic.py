"""Quadratic forms and functions of the outcome, by every route, against brute force."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bosonstat as bs
from bosonstat.plugin import Interval, Window, exact_dot
from bosonstat_plugins.quadratic.rank_one import preimage
from support import brute, devices
from support.checks import SURE, assert_distribution, assert_holds


def form(J):
    J = [[bs.plugin.exact(entry) for entry in row] for row in J]
    return lambda s: sum(J[j][k] * s[j] * s[k] for j in range(len(s)) for k in range(len(s)))


def wave(truth, theta):
    return sum(p * np.exp(1j * theta * float(value)) for value, p in truth.items())


def matrices():
    rng = np.random.default_rng(2)
    u, v, skew = rng.integers(-2, 3, 5), rng.integers(0, 3, 5), rng.integers(-9, 9, (5, 5))
    labels = [0, 1, 0, 1, 1]
    return {
        "dense": skew,
        "floats": rng.normal(size=(5, 5)).round(2),
        "huge": skew.astype(object) * 2**70 + skew.T**2,
        "few modes": np.pad([[1, -3], [0, 2]], (1, 2)),
        "blocks": np.array([[0.5, -2], [1, 3]])[np.ix_(labels, labels)],
        "rank one": -np.outer(u, u) + skew - skew.T,
        "rank two": np.outer(u, v) * Fraction(1, 3),
        "antisymmetric": skew - skew.T,
    }


@pytest.mark.parametrize("name", matrices())
def test_every_question_agrees_with_enumeration(small, name):
    (e, outcomes), J = small, matrices()[name]
    statistic, truth = bs.Quadratic(J), brute.push(outcomes, form(J))
    assert statistic(list(outcomes)).tolist() == [form(J)(s) for s in outcomes]
    assert_distribution(bs.distribution(e, statistic), truth)
    middle = sorted(truth)[len(truth) // 2]
    assert_holds(bs.cdf(e, statistic, middle), brute.below(truth, middle))
    mean = sum(p * value for value, p in truth.items())
    moments = bs.moments(e, statistic)
    assert moments.mean == pytest.approx(mean)
    assert moments.variance == pytest.approx(sum(p * (value - mean) ** 2 for value, p in truth.items()))
    if name != "huge":
        assert_holds(bs.characteristic(e, statistic, 0.7), wave(truth, 0.7))


@given(st.integers(0, 10**6), st.integers(0, 10), st.sampled_from([2, 50, 2**62]))
def test_the_forms_are_as_few_as_the_rank_and_give_the_value(seed, rank, size):
    rng = np.random.default_rng(seed)
    W = (rng.integers(-size, size, (rank, 12)) * (rng.random(12) < 0.9)).astype(object)
    J = W.T @ rng.integers(-3, 4, (rank, rank)).astype(object) @ W
    statistic, outcomes = bs.Quadratic(J), rng.integers(0, 5, (6, 12))
    forms = statistic.forms(12)
    assert rank > 8 or len(forms) <= max(rank, 1)
    assert statistic.combine(exact_dot(outcomes, forms)).tolist() == [form(J)(s) for s in outcomes.tolist()]


def test_narrow_factors_are_recovered_from_a_wide_core():
    rng = np.random.default_rng(3)
    W = rng.integers(0, 4, (3, 60))
    J = W.T @ rng.integers(-(10**6), 10**6, (3, 3)) @ W
    assert sorted(bs.Quadratic(J).forms(60)) == sorted(W.tolist())


@given(*[st.integers(-4, 4)] * 3, *[st.none() | st.integers(-60, 60)] * 2)
def test_preimage_of_an_interval(a, b, c, low, high):
    pieces = preimage(a, b, c, Interval(low, high), Window(-7, 9, 0.0))
    values = {x: a * x * x + b * x + c for x in range(-7, 10)}
    inside = [x for x, v in values.items() if (low is None or low <= v) and (high is None or v <= high)]
    assert [x for piece in pieces for x in range(piece.low, piece.high + 1)] == inside


@pytest.mark.parametrize(
    ("source", "stack"),
    [("squeezed", "loss"), ("distinguishable g2", "gram"), ("fock", "phases"), ("fock", "dark counts")],
)
def test_every_route_with_other_sources_and_noise(source, stack):
    e, outcomes, slack = devices.build(source, devices.STACKS[stack], seed=4)
    w = np.array([3, -2, 1, 0][: e.modes])
    J = -np.outer(w, w)
    truth, options = brute.push(outcomes, form(J)), {"error": 0.04, "confidence": SURE, "rng": 0}
    for sampler in ("grid", "rank-one"):
        estimate = bs.cdf(e, bs.Quadratic(J), [-9, -1], sampler=sampler, **options)
        assert_holds(estimate, [brute.below(truth, x) for x in (-9, -1)], slack + 1e-9)
    J = np.zeros((e.modes, e.modes), int)
    J[0, 0], J[1, 0] = 2, -1
    estimate = bs.characteristic(e, bs.Quadratic(J), 0.02, sampler="kerr", **options)
    assert_holds(estimate, wave(brute.push(outcomes, form(J)), 0.02), slack + 1e-9)


def test_post_selection(small):
    e, outcomes = small
    w = np.array([1001, -730, 5, 0, 312])
    kept = brute.conditional(outcomes, lambda s: sum(s) >= 2)
    options = {"given": (bs.Total(), bs.Between(2, None)), "error": 0.06, "confidence": SURE, "rng": 1}
    estimate = bs.cdf(e, bs.Quadratic(np.outer(w, w)), [500**2, -1], sampler="rank-one", **options)
    assert_holds(estimate, [brute.below(brute.push(kept, form(np.outer(w, w))), 500**2), 0])
    J = np.diag([1, 0, -2, 0, 0])
    estimate = bs.characteristic(e, bs.Quadratic(J), 0.4, sampler="kerr", **options)
    assert_holds(estimate, wave(brute.push(kept, form(J)), 0.4))


@pytest.mark.parametrize("most", [1, 3, 300])
def test_rank_one_at_100_photons(blocks, most):
    w = np.random.default_rng(5).integers(-most, most + 1, 100)
    line = np.ones(1)
    for modes, part in blocks.parts:
        table = np.zeros(8 * most + 1)
        np.add.at(table, np.array(list(part)) @ w[modes] + 4 * most, list(part.values()))
        line = np.convolve(line, table)
    values = (np.arange(len(line)) - 100 * most) ** 2
    edges = [(3 * most) ** 2, (8 * most) ** 2]
    statistic = bs.Quadratic(np.outer(w, w))
    estimate = bs.bin_probabilities(blocks.experiment, statistic, edges, error=0.03, confidence=SURE, rng=0)
    assert_holds(estimate, np.diff([0, *(line[values <= edge].sum() for edge in edges)]))
    assert most < 300 or estimate.method == "rank one, adaptive"
    assert bs.moments(blocks.experiment, statistic).mean == pytest.approx(line @ values)


def test_rank_one_with_the_total_and_weights_of_any_size(blocks):
    order = bs.Lexicographic(100, 100)
    outcome = blocks.shots(1, np.random.default_rng(6))[0].tolist()
    w = np.array(order.weights, dtype=object)
    statistic = bs.Quadratic(np.outer(w, w + 7))
    estimate = bs.cdf(blocks.experiment, statistic, statistic(outcome), error=0.03, confidence=SURE, rng=0)
    assert_holds(estimate, blocks.lexicographic_cdf(outcome))
    assert estimate.method.startswith("rank one")
    assert bs.cdf(blocks.experiment, statistic, [-1, 10**500]).value.tolist() == [0, 1]


@pytest.mark.parametrize(("theta", "terms"), [(np.pi, 100), (np.pi / 2, 3), (0.0002, 8)])
def test_kerr_terms_at_100_photons(blocks, theta, terms):
    strengths = np.zeros(100, int)
    strengths[:terms] = np.random.default_rng(7).choice([-1, 1, 2], terms)
    truth = np.prod([wave(brute.push(part, form(np.diag(strengths[modes]))), theta) for modes, part in blocks.parts])
    estimate = bs.characteristic(
        blocks.experiment, bs.Quadratic(np.diag(strengths)), theta, error=0.04, confidence=SURE, rng=0
    )
    assert_holds(estimate, truth)
    assert terms == 3 or estimate.method.startswith("kerr")


def test_kerr_chain_with_a_rigorous_bound(small):
    e, outcomes = small
    J = np.diag([1, -1, 2, 1], k=1) + np.diag([1, 0, 0, 0, -1])
    thetas = [0, 0.01, -0.04]
    estimate = bs.characteristic(e, bs.Quadratic(J), thetas, sampler="kerr", error=0.04, rigorous=True, rng=0)
    assert_holds(estimate, [wave(brute.push(outcomes, form(J)), theta) for theta in thetas])


def test_a_dense_form_has_an_exact_mean_and_is_otherwise_refused(blocks):
    J = np.random.default_rng(8).normal(size=(100, 100))
    means, pairs = np.zeros(100), np.zeros((100, 100))
    for modes, part in blocks.parts:
        s, p = np.array(list(part)), np.array(list(part.values()))
        means[modes] = p @ s
        pairs[np.ix_(modes, modes)] = (s.T * p) @ s - np.outer(p @ s, p @ s)
    statistic = bs.Quadratic(J)
    assert bs.moments(blocks.experiment, statistic).mean == pytest.approx((J * pairs).sum() + means @ J @ means)
    e = bs.Experiment(bs.Fock([1] * 100), bs.haar_unitary(100, rng=0))
    for question in (bs.cdf, bs.characteristic):
        with pytest.raises(bs.UnsupportedError, match=r"(?s)No efficient method is known.*years"):
            question(e, statistic, 1)


def test_a_rank_that_is_low_to_a_few_digits_is_not_taken_as_exact():
    w = np.random.default_rng(9).random(100)
    e = bs.Experiment(bs.Fock([1] * 100), bs.haar_unitary(100, rng=0))
    with pytest.raises(bs.UnsupportedError, match="rank 1 only up to rounding"):
        bs.cdf(e, bs.Quadratic(np.outer(w, w).round(8)), 2500)


@pytest.mark.parametrize(
    "J", [[1, 2], [[1, 2]], [[1, 2], [3]], [[np.nan]], np.array([[np.inf]]), [[1j]], [["1"]], None, np.zeros((0, 0))]
)
def test_bad_matrices_are_refused_by_name(J):
    with pytest.raises(bs.InputError, match=r"^J must"):
        bs.Quadratic(J)


def test_a_matrix_of_the_wrong_size_is_refused(small):
    for question in (bs.moments, bs.distribution):
        with pytest.raises(bs.InputError, match=r"J has shape \(2, 2\), but there are 5 modes"):
            question(small[0], bs.Quadratic(np.eye(2)))


def test_function_by_enumeration_and_by_shots(small):
    e, outcomes = small
    statistic = bs.Function(lambda s: 0.1 if s.max() > 1 else s @ np.arange(5) % 3)
    truth = brute.push(outcomes, lambda s: Fraction(1, 10) if max(s) > 1 else brute.dot(range(5))(s) % 3)
    exact = bs.distribution(e, statistic)
    assert_distribution(exact, truth)
    assert exact.exact
    assert_distribution(bs.distribution(e, statistic, sampler="direct", error=0.03, confidence=SURE, rng=0), truth)


def test_a_dense_form_by_shots():
    device = brute.Blocks([4, 4, 4], seed=10)
    J = np.random.default_rng(10).integers(-3, 4, (12, 12))
    s, p = np.zeros((1, 12), int), np.ones(1)
    for modes, part in device.parts:
        s, p = np.repeat(s, len(part), axis=0), np.outer(p, list(part.values())).ravel()
        s[:, modes] = np.tile(list(part), (len(s) // len(part), 1))
    estimate = bs.cdf(device.experiment, bs.Quadratic(J), 0, error=0.04, confidence=SURE, rng=0)
    assert_holds(estimate, p[(s @ J * s).sum(axis=1) <= 0].sum())
    assert "direct" in estimate.method


def test_a_function_sees_only_outcomes_that_the_source_allows():
    e, outcomes, slack = devices.build("fock", devices.STACKS["phases"], seed=4)
    photons = e.source.photons[0]
    allowed = [s for s in itertools.product(range(photons + 1), repeat=e.modes) if sum(s) == photons]
    table = {s: rank % 3 for rank, s in enumerate(allowed)}
    statistic = bs.Function(lambda s: table[tuple(s)])
    estimate = bs.distribution(e, statistic, sampler="grid", error=0.05, confidence=SURE, rng=0)
    assert_distribution(estimate, brute.push(outcomes, table.get), slack + 1e-9)


@pytest.mark.parametrize("answer", [None, "1", np.nan, 1j, (1, 2), np.ones(2)])
def test_a_function_that_returns_no_number_is_reported_with_the_outcome(answer):
    e = bs.Experiment(bs.Fock([1, 1]), bs.haar_unitary(2, rng=0))
    with pytest.raises(bs.InputError, match=r"returned .* for the outcome \[0, 2\]"):
        bs.distribution(e, bs.Function(lambda s: answer if s[1] == 2 else 0))


def test_a_function_that_raises_is_reported_with_the_outcome():
    e = bs.Experiment(bs.Fock([1, 1]), bs.haar_unitary(2, rng=0))
    with pytest.raises(bs.InputError, match=r"ZeroDivisionError for the outcome \[2, 0\]") as caught:
        bs.distribution(e, bs.Function(lambda s: 1 // int(s[1])))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_text_is_not_a_function():
    with pytest.raises(bs.InputError, match="never evaluated"):
        bs.Function("lambda s: 0")


def test_a_run_resumes_with_a_statistic_that_has_been_pickled(small, tmp_path):
    statistic = bs.Quadratic(matrices()["blocks"])
    options = {"sampler": "kerr", "error": 0.1, "rng": 0, "checkpoint": tmp_path / "run"}
    first = bs.characteristic(small[0], statistic, 0.1, **options)
    assert bs.characteristic(small[0], pickle.loads(pickle.dumps(statistic)), 0.1, **options).value == first.value
