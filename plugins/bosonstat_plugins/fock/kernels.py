"""Compiled loops for the formulas in `sources` and `expansion`."""

import numpy as np

from bosonstat.plugin import Array, compiled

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
    lanes: int,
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
    on photon `i`. The innermost loops run over `lanes` draws, with real and imaginary parts apart, so that
    they compile to vector instructions.
    """
    outer, terms = len(rows) > 0, len(initial)
    groups = len(rows) if outer else len(slopes)
    out = np.empty((size, terms))
    pr, pi = np.empty((terms, lanes)), np.empty((terms, lanes))
    cr, ci = np.zeros((groups, lanes)), np.zeros((groups, lanes))
    yr, yi = np.zeros((groups, lanes)), np.zeros((groups, lanes))
    ar, ai = np.ones((groups + 1, lanes)), np.zeros((groups + 1, lanes))
    sign = np.zeros(lanes)
    for first in range(0, size, lanes):
        width = min(lanes, size - first)
        for m in range(terms):
            for b in range(lanes):
                pr[m, b], pi[m, b] = initial[m], 0.0
        for g in range(len(rows)):
            for b in range(width):
                yr[g, b], yi[g, b] = y[first + b, g].real, y[first + b, g].imag
        for i in range(photons):
            for b in range(width if outer else 0):
                sign[b] = x[first + b, i]
            for b in range(width if len(base) else 0):
                ar[0, b], ai[0, b] = base[first + b, i].real, base[first + b, i].imag
            for g in range(groups):
                if outer:
                    tr, ti = rows[g, i].real, rows[g, i].imag
                    for b in range(lanes):
                        cr[g, b] = (tr * yr[g, b] + ti * yi[g, b]) * sign[b]
                        ci[g, b] = (tr * yi[g, b] - ti * yr[g, b]) * sign[b]
                else:
                    for b in range(width):
                        cr[g, b], ci[g, b] = slopes[g, first + b, i].real, slopes[g, first + b, i].imag
                for b in range(lanes):
                    ar[g + 1, b] = ar[g, b] - cr[g, b]
                for b in range(lanes):
                    ai[g + 1, b] = ai[g, b] - ci[g, b]
            for k in range(len(depths)):
                d = depths[k]
                for m in range(starts[k] + active[k, i] - 1, starts[k] - 1, -1):
                    for b in range(lanes):
                        re, im = pr[m, b], pi[m, b]
                        pr[m, b] = re * ar[d, b] - im * ai[d, b]
                        pi[m, b] = re * ai[d, b] + im * ar[d, b]
                    for e in range(links[m], links[m + 1]):
                        v, p = variables[e], parents[e]
                        for b in range(lanes):
                            re, im = pr[p, b], pi[p, b]
                            pr[m, b] += re * cr[v, b] - im * ci[v, b]
                            pi[m, b] += re * ci[v, b] + im * cr[v, b]
        for b in range(width):
            for m in range(terms):
                out[first + b, m] = pr[m, b]
    return out
