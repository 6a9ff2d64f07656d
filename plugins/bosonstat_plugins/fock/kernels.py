"""Compiled loops for the formulas in `sources` and `expansion`."""

import numpy as np

from bosonstat.plugin import Array, compiled
from bosonstat_plugins.fock.lanes import WIDTH, load, minus, plus, spread, store, times

_REFRESH = 1024


@compiled
def glynn_sum(matrices: Array, factors: Array, radii: Array, orders: Array) -> Array:
    """For each matrix, the mean of `∏_i Σ_k factors[i, k] ((Vx)_i / x_i)^k` over a grid of vectors.

    `x_i` runs over `radii[i]` times the roots of unity of order `orders[i]`.
    """
    size, n, powers = factors.shape
    count = 1
    roots = np.empty((n, orders.max()), np.complex128)
    for i in range(n):
        count *= orders[i]
        for k in range(orders[i]):
            roots[i, k] = radii[i] * np.exp(2j * np.pi * k / orders[i])
    inverses = 1 / np.where(roots == 0, 1, roots)
    means = np.empty(size, np.complex128)
    digits, y = np.zeros(n, np.int64), np.zeros(n, np.complex128)
    for b in range(size):
        total = 0j
        for step in range(count):
            if step % _REFRESH == 0:  # Updating Vx alone would let rounding add up.
                for i in range(n):
                    y[i] = 0
                    for j in range(n):
                        y[i] += matrices[b, i, j] * roots[j, digits[j]]
            term = 1 + 0j
            for i in range(n):
                ratio, factor = y[i] * inverses[i, digits[i]], factors[b, i, powers - 1]
                for k in range(powers - 2, -1, -1):
                    factor = factor * ratio + factors[b, i, k]
                term *= factor
            total += term
            for j in range(n):
                digit = digits[j] + 1 if digits[j] + 1 < orders[j] else 0
                change = roots[j, digit] - roots[j, digits[j]]
                digits[j] = digit
                for i in range(n):
                    y[i] += matrices[b, i, j] * change
                if digit:
                    break
        means[b] = total / count
    return means


@compiled
def multiply_out(
    slopes: Array,
    base: Array,
    rows: Array,
    y: Array,
    x: Array,
    size: int,
    photons: int,
    initial: Array,
    depths: Array,
    starts: Array,
    active: Array,
    links: Array,
    variables: Array,
    parents: Array,
) -> Array:
    """The real parts of the coefficients of `initial · ∏_i (base_i + Σ_g (z_g − 1) c_ig)`, for each draw.

    `c` is `slopes[g, draw, i]`, or, if `rows` is not empty, `conj(rows[g, i]) y[draw, g] x[draw, i]`. An empty
    `base` is 1. Block `k` uses the first `depths[k]` groups, and `active[k, i]` of its monomials are at work
    on photon `i`. Draws go through in lanes, and complex number `m` is rows `2m` and `2m + 1` of its array.
    """
    outer, terms = len(rows) > 0, len(initial)
    groups = len(rows) if outer else len(slopes)
    out = np.empty((size, terms))
    buffer = np.zeros(WIDTH * (2 * terms + 6 * groups + photons + 3))
    start = (-np.int64(buffer.ctypes.data) % 64) // 8  # No row may straddle two cache lines.
    space = buffer[start : start + len(buffer) - WIDTH].reshape(-1, WIDTH)
    p, rest = space[: 2 * terms], space[2 * terms :]
    c, fields = rest[: 2 * groups], rest[2 * groups : 4 * groups]
    a, signs = rest[4 * groups : 6 * groups + 2], rest[6 * groups + 2 :]
    one, zero = spread(1.0), spread(0.0)
    store(a, 0, one)
    for first in range(0, size, WIDTH):
        width = min(WIDTH, size - first)
        for m in range(terms):
            store(p, 2 * m, spread(initial[m]))
            store(p, 2 * m + 1, zero)
        for b in range(width if outer else 0):
            for g in range(groups):
                fields[2 * g, b], fields[2 * g + 1, b] = y[first + b, g].real, y[first + b, g].imag
            for i in range(photons):
                signs[i, b] = x[first + b, i]
        for i in range(photons):
            for b in range(width if len(base) else 0):
                a[0, b], a[1, b] = base[first + b, i].real, base[first + b, i].imag
            ar, ai = load(a, 0), load(a, 1)
            for g in range(groups):
                if outer:
                    tr, ti = (
                        times(spread(rows[g, i].real), load(signs, i)),
                        times(spread(rows[g, i].imag), load(signs, i)),
                    )
                    yr, yi = load(fields, 2 * g), load(fields, 2 * g + 1)
                    store(c, 2 * g, plus(times(tr, yr), ti, yi))
                    store(c, 2 * g + 1, minus(times(tr, yi), ti, yr))
                else:
                    for b in range(width):
                        c[2 * g, b], c[2 * g + 1, b] = slopes[g, first + b, i].real, slopes[g, first + b, i].imag
                ar, ai = minus(ar, one, load(c, 2 * g)), minus(ai, one, load(c, 2 * g + 1))
                store(a, 2 * g + 2, ar)
                store(a, 2 * g + 3, ai)
            for k in range(len(depths)):
                ar, ai = load(a, 2 * depths[k]), load(a, 2 * depths[k] + 1)
                for n in range(starts[k] + active[k, i] - 1, starts[k] - 1, -1):
                    pr, pi = load(p, 2 * n), load(p, 2 * n + 1)
                    re, im = minus(times(pr, ar), pi, ai), plus(times(pr, ai), pi, ar)
                    for e in range(links[np.uint64(n)], links[np.uint64(n + 1)]):
                        v, parent = 2 * variables[np.uint64(e)], 2 * parents[np.uint64(e)]
                        pr, pi, cr, ci = load(p, parent), load(p, parent + 1), load(c, v), load(c, v + 1)
                        re, im = minus(plus(re, pr, cr), pi, ci), plus(plus(im, pr, ci), pi, cr)
                    store(p, 2 * n, re)
                    store(p, 2 * n + 1, im)
        for m in range(terms):
            for b in range(width):
                out[first + b, m] = p[2 * m, b]
    return out


@compiled
def sign_products(changes: Array, x: Array) -> Array:
    """`∏_i (1 + changes_i x_i)` for each row. Four partial products keep the multiplier busy."""
    size, n = x.shape
    out = np.empty(size, np.complex128)
    for b in range(size):
        c, s = changes[b], x[b]
        p0 = p1 = p2 = p3 = 1 + 0j
        for i in range(0, n - 3, 4):
            p0 *= complex(1 + c[i].real * s[i], c[i].imag * s[i])
            p1 *= complex(1 + c[i + 1].real * s[i + 1], c[i + 1].imag * s[i + 1])
            p2 *= complex(1 + c[i + 2].real * s[i + 2], c[i + 2].imag * s[i + 2])
            p3 *= complex(1 + c[i + 3].real * s[i + 3], c[i + 3].imag * s[i + 3])
        for i in range(n - n % 4, n):
            p0 *= complex(1 + c[i].real * s[i], c[i].imag * s[i])
        out[b] = p0 * p1 * (p2 * p3)
    return out
