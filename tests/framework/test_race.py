"""The most probable bin: its error rate, its ties, and where it spends its draws."""

import numpy as np
import pytest
import scipy.stats

import bosonstat as bs
from support import brute
from support.checks import SURE, assert_holds

BIN = bs.Linear(range(4))
EDGES = range(4)


def race(probabilities, **options):
    """One photon that lands in bin `j` with the given probability. The harmonic sampler makes the draws noisy."""
    e = bs.Experiment(bs.Fock([1]), np.sqrt(probabilities)[:, None])
    return bs.most_probable_bin(e, BIN, EDGES, **{"sampler": "harmonic"} | options)


def allowed(runs, chance):
    return scipy.stats.binom.ppf(SURE, runs, chance)


@pytest.mark.parametrize("sampler", ["harmonic", "direct"])
def test_a_decided_winner_is_wrong_no_more_often_than_the_confidence_allows(sampler):
    truth, runs = np.array([0.399, 0.401, 0.15, 0.05]), 150
    results = [race(truth, draws=300, error=1e-4, confidence=0.8, rng=seed, sampler=sampler) for seed in range(runs)]
    assert sum(result.index != 1 for result in results) > runs / 10  # The draws alone often mislead.
    wrong = sum(result.decided and result.index != 1 for result in results)
    missed = sum(((r.probabilities.low > truth) | (r.probabilities.high < truth)).any() for r in results)
    assert wrong <= missed <= allowed(runs, 0.2)


def test_a_lead_above_twice_the_error_is_found_over_several_rounds():
    results = [race([0.359, 0.15, 0.441, 0.05], error=0.04, rng=seed) for seed in range(40)]
    assert sum(not (result.decided and result.index == 2) for result in results) <= allowed(40, 0.05)


@pytest.mark.parametrize("lead", [0, 0.04])
def test_a_tie_within_the_error_is_not_decided(lead):
    results = [race([0.05, 0.4 + lead, 0.15 - lead, 0.4], error=0.04, rng=seed) for seed in range(40)]
    assert sum(result.decided for result in results) <= allowed(40, 0.05)
    assert all(result.index in (1, 3) and result.probabilities.converged for result in results)


@pytest.mark.parametrize(("lead", "decided"), [(0, False), (0.01, False), (0.0101, True)])
def test_exact_ties(lead, decided):
    e = bs.Experiment(bs.Fock([1]), np.sqrt([[0.1], [0.4 + lead], [0.1 - lead], [0.4]]))
    result = bs.most_probable_bin(e, BIN, EDGES)
    assert result.probabilities.exact
    assert result.decided is decided


def test_it_stops_early_and_leaves_beaten_bins_alone():
    clear, close = race([0.1, 0.7, 0.1, 0.1], rng=0), race([0.05, 0.45, 0.05, 0.45], rng=0)
    assert clear.decided
    assert clear.probabilities.error.max() > 0.02  # It ended with the first round.
    assert clear.probabilities.draws < close.probabilities.draws
    assert close.probabilities.error[[1, 3]].max() <= 0.01
    assert close.probabilities.error[[0, 2]].min() > 2 * close.probabilities.error[[1, 3]].max()


def test_100_photons_against_blocks():
    device, order = brute.Blocks([4] * 25, seed=3), bs.Lexicographic(100, 100)
    lasts = [order.unrank(order.outcomes * j // 5 - 1) for j in range(1, 6)]
    truth = np.diff([0, *map(device.lexicographic_cdf, lasts)])
    result = bs.most_probable_bin(device.experiment, order, list(map(order, lasts)), confidence=SURE, rng=0)
    assert_holds(result.probabilities, truth)
    assert (result.index, result.decided) == (truth.argmax(), True)


def test_many_seeds_with_interfering_photons():
    T, order = bs.haar_unitary(8, rng=2)[:, :4], bs.Lexicographic(4, 8)
    values, edges = brute.push(brute.fock([1] * 4, T), order), order.edges(6)
    truth = np.diff([0, *(brute.below(values, edge) for edge in edges)])
    second, first = np.sort(truth)[-2:]
    options = {"error": (first - second) / 2.01, "confidence": 0.8, "method": "monte-carlo"}
    results = [
        bs.most_probable_bin(bs.Experiment(bs.Fock([1] * 4), T), order, edges, rng=s, **options) for s in range(30)
    ]
    assert sum(not (r.decided and r.index == truth.argmax()) for r in results) <= allowed(30, 0.2)
    assert sum((abs(r.probabilities.value - truth) > r.probabilities.error).any() for r in results) <= allowed(30, 0.2)


def test_a_result_is_exact_only_if_every_round_was():
    class ExactForTwo(bs.Sampler):
        def plans(self, problem):
            return bs.plugin.find("grid" if problem.targets.columns == 2 else "harmonic", "samplers").plans(problem)

    result = race([0.05, 0.46, 0.05, 0.44], sampler=ExactForTwo(), rng=7)
    assert (result.index, result.decided) == (1, True)
    assert (result.probabilities.exact, result.probabilities.seed) == (False, 7)
    assert result.probabilities.method == "harmonic, then grid"


def test_running_out_of_time_keeps_the_last_whole_round():
    result = race([0.05, 0.45, 0.05, 0.45], error=1e-6, max_time=0.3, confidence=SURE, rng=0)
    assert not result.decided
    assert not result.probabilities.converged
    assert (abs(result.probabilities.value - [0.05, 0.45, 0.05, 0.45]) <= result.probabilities.error).all()


def test_post_selection_and_a_single_bin():
    e = bs.Experiment(bs.Fock([1]), np.sqrt([[0.5], [0.1], [0.3], [0.1]]))
    result = bs.most_probable_bin(e, BIN, EDGES, given=(BIN, bs.Between(1, None)))
    assert (result.index, result.decided) == (2, True)
    assert_holds(result.probabilities, [0, 0.2, 0.6, 0.2])
    assert bs.most_probable_bin(e, BIN, [3]).decided


@pytest.mark.parametrize("edges", [[], 3, [2, 1], [0, np.nan]])
def test_bad_edges_are_refused_by_name(edges):
    with pytest.raises(bs.InputError, match="edges"):
        bs.most_probable_bin(bs.Experiment(bs.Fock([1, 0, 0, 0])), BIN, edges)
