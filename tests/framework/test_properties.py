"""Property-based tests of exact arithmetic, unranking and merging, and of the kernels against their formulas."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import bosonstat as bs
from bosonstat._engine.tally import Tally
from bosonstat._engine.tasks import share
from bosonstat.plugin import Block, Draws, Interval, Window, exact, integer_form
from bosonstat_plugins.samplers import limbs
from bosonstat_plugins.samplers.axes import HarmonicAxis
from support import brute

HUGE = st.integers(-(2**400), 2**400)
RATIONAL = st.one_of(HUGE, st.fractions(max_denominator=10**6), st.integers(-5, 5))


@given(st.lists(st.tuples(RATIONAL, st.integers(0, 50)), min_size=1, max_size=6))
def test_linear_values_are_exact(pairs):
    weights, counts = zip(*pairs, strict=True)
    assert bs.Linear(weights)(counts) == sum(w * s for w, s in pairs)
    integers, scale = integer_form(weights)
    assert [scale * w for w in integers] == list(weights)


@given(st.integers(-(10**12), 10**12), st.integers(0, 12))
def test_floats_are_the_decimals_they_print_as(digits, places):
    assert exact(float(f"{digits}e-{places}")) == Fraction(digits, 10**places)


@given(RATIONAL, RATIONAL, st.fractions(Fraction(1, 50), 50), RATIONAL, st.booleans(), st.integers(-2, 2))
def test_intervals_map_to_the_lattice(low, high, scale, shift, is_open, step):
    lattice = Interval(low, high, is_open).on_lattice(scale, shift)
    for k in (lattice.low + step, lattice.high + step):
        value = scale * k + shift
        assert (lattice.low <= k <= lattice.high) == ((low < value if is_open else low <= value) and value <= high)


@given(st.integers(0, 5), st.integers(1, 4), st.data())
def test_edges_cut_the_sorted_outcomes_evenly(photons, modes, data):
    order = bs.Lexicographic(photons, modes)
    outcomes = sorted((s for s in itertools.product(range(photons + 1), repeat=modes) if sum(s) == photons), key=order)
    assert [order.unrank(rank) for rank in range(order.outcomes)] == outcomes
    bins = data.draw(st.integers(1, len(outcomes)))
    assert order.edges(bins) == [order(part[-1]) for part in np.array_split(outcomes, bins)]


@given(st.lists(HUGE, min_size=1, max_size=4), st.integers(2, 2**400), st.integers(0, 2**400 - 1))
def test_phases_of_huge_frequencies(weights, modulus, k):
    digits = np.array([[k >> 16 * i & 0xFFFF for i in range(25)]])
    truth = [np.exp(2j * np.pi * (k * w % modulus / modulus)) for w in weights]
    assert limbs.cis(limbs.Phases(weights, modulus, 25)(digits))[0] == pytest.approx(truth, abs=1e-12)


@pytest.mark.parametrize("width", [2, 11, 16])
def test_harmonic_frequencies_follow_the_paper(width):
    axis, z = HarmonicAxis([1], Window(0, width - 1), [(0, 0)]), np.ones((20_000, 1), complex)
    axis.apply(z, np.random.default_rng(0))
    N = axis.modulus
    counts = np.bincount(np.rint(-np.angle(z[:, 0]) * N / (2 * np.pi)).astype(int) % N, minlength=N)
    t = np.array([1 / max(1, min(k, N - k)) for k in range(N)])
    assert axis.bound == pytest.approx(t.sum())
    assert scipy.stats.chisquare(counts, len(z) * t / t.sum()).pvalue > 1e-4


@given(st.integers(0, 2**32), st.lists(st.integers(1, 39), max_size=4, unique=True))
def test_tallies_merge_however_the_draws_are_cut(seed, cuts):
    rng = np.random.default_rng(seed)
    values, slack, strata = rng.normal(size=(40, 3)), rng.random((40, 3)), np.sort(rng.integers(4, size=40))
    whole = Tally.of(Draws(values, slack), strata, 4, True)
    parts = [Tally.of(Draws(values[i], slack[i]), strata[i], 4, True) for i in np.split(np.arange(40), sorted(cuts))]
    merged = sum(parts[::-1], Tally.empty(4))
    assert merged.counts.tolist() == whole.counts.tolist()
    assert merged.sums == pytest.approx(whole.sums, abs=1e-12)
    assert merged.largest == whole.largest


def test_labelled_tallies_merge_by_name():
    one = Tally.of(Draws(np.array([[1.0, 2, 9]]), labels=[(1,), (5,)]), np.zeros(1, int), 1, True)
    two = Tally.of(Draws(np.array([[3.0, 4, 9]]), labels=[(0,), (5,)]), np.zeros(1, int), 1, True)
    assert (one + two).labels == [(0,), (1,), (5,)]
    assert (one + two).sums[0, 0].tolist() == [3, 1, 6, 18]


@given(st.lists(st.integers(0, 10**15), min_size=1, max_size=5), st.integers(1, 40))
def test_tasks_share_out_every_draw(counts, tasks):
    shares = np.array([share(np.array(counts), index, tasks) for index in range(tasks)])
    assert shares.sum(axis=0).tolist() == counts
    assert np.ptp(shares, axis=0).max() <= 1


@given(st.lists(st.integers(0, 4), max_size=4), st.integers(0, 9))
def test_monomials_are_counted(caps, degree):
    listed = itertools.product(*(range(cap + 1) for cap in caps))
    assert Block(tuple(caps)).count(degree) == sum(sum(powers) <= degree for powers in listed)


@pytest.mark.parametrize("occupation", [[1, 1, 1, 1], [2, 0, 1, 1]])
@pytest.mark.parametrize("groups", [[[3], [0]], [[1, 3], [0]]])
def test_an_expanded_draw_is_the_plain_draw(occupation, groups):
    T = brute.lossy_matrix(4, 4, np.random.default_rng(0))
    G = bs.plugin.characteristic_function(bs.Experiment(bs.Fock(occupation), T))
    expansion = G.expand([np.array(group) for group in groups], [Block((4, 4))])
    coefficients = sum(expansion.part(index) for index in range(expansion.parts))
    point, z = np.array([0.3 + 0.5j, -0.8j]), np.ones((1, 4), complex)
    for group, value in zip(groups, point, strict=True):
        z[0, group] = value
    assert coefficients @ (point ** expansion.powers()[0]).prod(axis=1) == pytest.approx(G.evaluate(z)[0], abs=1e-13)


def test_the_control_variate_is_unbiased_and_helps():
    G = bs.plugin.characteristic_function(bs.Experiment(bs.Fock([2, 1, 1, 1, 0, 1]), bs.haar_unitary(6, rng=0)))
    z = np.tile(np.exp(0.3j * np.array([0, 1, -1, 2, 0.5, -0.5])), (40_000, 1))
    plain, sharp = G.draw(z, np.random.default_rng(0)), G.draw_sharp(z, np.random.default_rng(0))
    assert sharp.var() < plain.var() / 4
    assert sharp.mean() == pytest.approx(G.evaluate(z[:1])[0], abs=4 * sharp.std() / len(z) ** 0.5)


def test_a_stack_of_matrices_acts_row_by_row():
    rng = np.random.default_rng(0)
    z, T = np.exp(1j * rng.random((5, 3))), rng.normal(size=(5, 3, 4)) + 1j * rng.normal(size=(5, 3, 4))
    expected = np.eye(4) + T.conj().swapaxes(1, 2) @ ((z - 1)[:, :, None] * T)
    V = bs.Operator.at_detectors(z).through(T)
    assert V.dense() == pytest.approx(expected)
    assert V.restrict(np.array([1, 3])).dense() == pytest.approx(expected[:, 1::2, 1::2])
