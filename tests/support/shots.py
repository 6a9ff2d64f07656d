"""Tests of shots against a distribution."""

from collections import Counter

import scipy.stats

import bosonstat as bs

LEVEL = 1e-5


def p_value(shots, truth):
    """Pearson's test, with the rare outcomes pooled. An impossible outcome fails it."""
    seen = Counter(map(tuple, shots.tolist()) if shots.ndim == 2 else shots.tolist())
    common = [outcome for outcome, p in truth.items() if p * len(shots) >= 8]
    observed, expected = [seen[o] for o in common], [truth[o] * len(shots) for o in common]
    rest, rare = len(shots) - sum(observed), max(len(shots) - sum(expected), 1e-9)
    pooled = 2 * min(scipy.stats.poisson.cdf(rest, rare), scipy.stats.poisson.sf(rest - 1, rare))
    chi2 = sum((o - e) ** 2 / e for o, e in zip(observed, expected, strict=True))
    return min(scipy.stats.chi2.sf(chi2, len(common) - 1 + (rare > 8)), pooled)


def assert_follows(shots, truth):
    assert p_value(shots, truth) > LEVEL


def outcome(e):
    return bs.ModeGroups([[j] for j in range(e.modes)])


def exact(e, statistic, **options):
    d = bs.distribution(e, statistic, method="exact", **options)
    return dict(zip(map(tuple, d.support.tolist()), d.value, strict=True))
