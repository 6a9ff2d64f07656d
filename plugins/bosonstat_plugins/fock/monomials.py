"""Sets of monomials, laid out so that a polynomial can be multiplied by a linear factor in place."""

import functools

import attrs
import numpy as np

from bosonstat.plugin import Array

_CACHED_UP_TO = 20_000


@attrs.frozen(eq=False)
class Monomials:
    """Monomials in order of total degree.

    Monomial `m` is variable `variables[e]` times monomial `parents[e]`, for `e` from `links[m]` up to
    `links[m + 1]`. The first `ends[d]` have degree `d` or less.
    """

    powers: Array
    ends: Array
    links: Array
    variables: Array
    parents: Array


def monomials(caps: tuple[int, ...], degree: int, count: int) -> Monomials:
    """The `count` monomials with powers up to `caps`, and total degree up to `degree`."""
    return (_cached if count <= _CACHED_UP_TO else _build)(caps, degree)


def _build(caps: tuple[int, ...], degree: int) -> Monomials:
    # Variable by variable, each monomial so far is followed by all its multiples: lexicographic order.
    powers, totals = np.zeros((1, len(caps)), np.int16 if degree < 2**15 else np.int32), np.zeros(1, np.int64)
    for g in np.flatnonzero(caps):
        repeats = np.minimum(caps[g], degree - totals) + 1
        powers = np.repeat(powers, repeats, axis=0)
        powers[:, g] = np.arange(len(powers)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        totals = np.repeat(totals, repeats) + powers[:, g]
    order = np.argsort(totals, kind="stable")
    powers, totals = powers[order], totals[order]
    # Multiplying by a variable keeps that order, so the k-th monomial that holds it has as its parent the
    # k-th that has room for it.
    holders, variables = np.nonzero(powers)
    parents = np.empty(len(holders), np.uint32)
    for g in np.flatnonzero(caps):
        parents[variables == g] = np.flatnonzero((powers[:, g] < caps[g]) & (totals < degree))
    links = np.searchsorted(holders, np.arange(len(powers) + 1))
    ends = np.searchsorted(totals, np.arange(degree + 1), side="right")
    return Monomials(powers, ends, links, variables.astype(np.uint32), parents)


_cached = functools.lru_cache(maxsize=512)(_build)
