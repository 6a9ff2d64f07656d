"""A symmetric integer matrix as `Wᵀ C W`, with few and narrow integer rows `W`. All of it is exact.

Modes with equal rows form a group. If the matrix of the groups has a low rank, `W` is a short basis of the integer
vectors in its row space. Otherwise the rows of `W` count the photons in each group.
"""

import itertools
import math
from fractions import Fraction

import attrs
import numpy as np

from bosonstat.plugin import Array, Exact, exact, exact_array, integer_form

HIGHEST_RANK = 8
"""No joint distribution of more forms than this is within reach, so no higher rank is looked for."""


@attrs.frozen(eq=False)
class Factors:
    """`f(s) = scale · xᵀ core x` for `x = rows @ s`, with integer `rows` and `core`, and a positive `scale`."""

    rows: list[list[int]]
    core: Array
    scale: Exact


def factorise(matrix: Array, scale: Exact) -> Factors:
    """The factors of `scale · matrix`."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for mode, row in enumerate(matrix.tolist()):
        if any(row):
            groups.setdefault(tuple(row), []).append(mode)
    if not groups:
        return Factors([[0] * len(matrix)], np.zeros((1, 1), np.int64), 1)
    members = np.zeros((len(groups), len(matrix)), np.int64)
    for member, modes in zip(members, groups.values(), strict=True):
        member[modes] = 1
    firsts = [modes[0] for modes in groups.values()]
    reduced = matrix[np.ix_(firsts, firsts)]
    found = _row_basis(reduced)
    if found is None:
        return Factors(members.tolist(), reduced, scale)
    basis, pivots = found
    rows = _saturated(basis)[:, members.argmax(axis=0)] * members.sum(axis=0)
    rows = _narrowed(_shortened(rows))
    inverse = _inverse(rows[:, [firsts[p] for p in pivots]])
    core = inverse.T @ reduced[np.ix_(pivots, pivots)].astype(object) @ inverse
    entries, factor = integer_form([exact(entry) for entry in core.ravel()])
    return Factors(rows.tolist(), exact_array(entries).reshape(core.shape), exact(scale * factor))


def _row_basis(matrix: Array) -> tuple[Array, list[int]] | None:
    """Rows that span the matrix's, and columns in which they are independent; `None` if the rank is full or high."""
    basis: list[Array] = []
    pivots: list[int] = []
    for entries in matrix:
        row = entries.astype(object)
        for other, pivot in zip(basis, pivots, strict=True):
            if row[pivot]:
                row = row * other[pivot] - other * row[pivot]
        if divisor := math.gcd(*row):
            basis.append(row // divisor)
            pivots.append(int(np.flatnonzero(row)[0]))
            if len(basis) > min(HIGHEST_RANK, len(matrix) - 1):
                return None
    return np.array(basis), pivots


def _saturated(basis: Array) -> Array:
    """A basis of all the integer vectors in the rows' span: `H⁻¹ basis`, where `H` generates the columns' lattice."""
    rank = len(basis)
    triangle = np.zeros((rank, rank), object)
    for entries in basis.T:
        column = entries
        for i in range(rank):
            held = triangle[:, i].copy()
            while column[i]:
                held, column = column, held - held[i] // column[i] * column
            triangle[:, i] = held
        for i, j in itertools.combinations(range(rank), 2):
            if triangle[j, j]:
                triangle[:, i] -= triangle[j, i] // triangle[j, j] * triangle[:, j]
    rows = basis.copy()
    for i in range(rank):
        rows[i] = (basis[i] - triangle[i, :i] @ rows[:i]) // triangle[i, i]
    return rows


def _shortened(rows: Array) -> Array:
    """The Lenstra–Lenstra–Lovász reduction in integers: `d` holds the Gram determinants, and `mu[i, j]/d[j+1]` is μ."""
    size = len(rows)
    mu, d = rows @ rows.T, [1] * (size + 1)
    for i in range(size):
        for j in range(i + 1):
            for t in range(j):
                mu[i, j] = (d[t + 1] * mu[i, j] - mu[i, t] * mu[j, t]) // d[t]
        d[i + 1] = mu[i, i]
    change, k = np.eye(size, dtype=int).astype(object), 1
    while k < size:
        for j in reversed(range(k)):
            if q := (2 * mu[k, j] + d[j + 1]) // (2 * d[j + 1]):
                change[k] -= q * change[j]
                mu[k, :j] -= q * mu[j, :j]
                mu[k, j] -= q * d[j + 1]
        pair = mu[k, k - 1]
        swapped = (d[k - 1] * d[k + 1] + pair**2) // d[k]
        if 100 * swapped >= 99 * d[k]:
            k += 1
            continue
        change[[k - 1, k]], mu[[k - 1, k], : k - 1] = change[[k, k - 1]], mu[[k, k - 1], : k - 1]
        for i in range(k + 1, size):
            old = mu[i, k]
            mu[i, k] = (d[k + 1] * mu[i, k - 1] - pair * old) // d[k]
            mu[i, k - 1] = (swapped * old + pair * mu[i, k]) // d[k + 1]
        d[k], k = swapped, max(k - 1, 1)
    return change @ rows


def _spread(row: Array) -> tuple[int, int]:
    """The range of the form for each photon: at a fixed photon number, and when photons can be lost."""
    low, high = row.min(), row.max()
    return high - low, max(high, 0) - min(low, 0)


def _narrowed(rows: Array) -> Array:
    """Short rows need not have the least range. This adds one to another for as long as that helps."""
    for _ in range(4 * len(rows)):
        before = rows.copy()
        for i, j in itertools.permutations(range(len(rows)), 2):
            rows[i] = min(rows[i], rows[i] + rows[j], rows[i] - rows[j], key=_spread)
        if (rows == before).all():
            break
    return np.array([-row if row.sum() < 0 else row for row in rows])


def _inverse(matrix: Array) -> Array:
    size = len(matrix)
    work = np.hstack([matrix, np.eye(size, dtype=int).astype(object)]) * Fraction(1)
    for i in range(size):
        pivot = i + int(np.flatnonzero(work[i:, i])[0])
        work[[i, pivot]] = work[[pivot, i]]
        row = work[i] / work[i, i]
        work -= np.outer(work[:, i], row)
        work[i] = row
    return work[:, size:]


def quadratic_values(x: Array, matrix: Array) -> Array:
    """`xᵀ matrix x` for each row of the integer array `x`, without overflow."""
    reach = (int(np.abs(x).max(initial=0)) * x.shape[1]) ** 2
    bits, needed = 62 - reach.bit_length(), int(np.abs(matrix).max()).bit_length()
    if bits < min(needed + 1, 16) or needed > 16 * bits:
        x = x.astype(object)
        return (x @ matrix.astype(object) * x).sum(axis=1)
    x = x.astype(np.int64)
    if needed <= bits:
        return (x @ matrix.astype(np.int64) * x).sum(axis=1)
    # Wide entries are cut into pieces whose sums fit machine integers.
    sizes, signs, total = np.abs(matrix), np.sign(matrix).astype(np.int64), np.zeros(len(x), object)
    for shift in range(0, needed, bits):
        piece = signs * (sizes >> shift & (1 << bits) - 1).astype(np.int64)
        total += (x @ piece * x).sum(axis=1).astype(object) << shift
    return total
