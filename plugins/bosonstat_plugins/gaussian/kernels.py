"""Gaussian elimination without pivoting, which LAPACK does not offer, for `state` and `line`."""

import numpy as np

from bosonstat.plugin import Array, compiled


@compiled
def eliminate(contractions: Array, left: Array, right: Array) -> Array:
    """`−½ Σ log(pivots of M) + Σ_r left[r] M⁻¹ right[r]` for each `M = I − contraction` of a batch."""
    size, borders, n = left.shape
    order = n + borders
    out = np.zeros(size, np.complex128)
    re, im = np.zeros((order, order)), np.zeros((order, order))
    for b in range(size):
        for i in range(n):
            for j in range(n):
                re[i, j], im[i, j] = -contractions[b, i, j].real, -contractions[b, i, j].imag
            re[i, i] += 1
            for r in range(borders):
                re[n + r, i], im[n + r, i] = left[b, r, i].real, left[b, r, i].imag
                re[i, n + r], im[i, n + r] = right[b, r, i].real, right[b, r, i].imag
        re[n:, n:], im[n:, n:] = 0.0, 0.0
        for k in range(n):
            pivot = complex(re[k, k], im[k, k])
            out[b] -= np.log(pivot) / 2
            inverse = 1 / pivot
            for i in range(k + 1, order):
                factor = complex(re[i, k], im[i, k]) * inverse
                fr, fi = factor.real, factor.imag
                for j in range(np.uint64(k + 1), np.uint64(order)):
                    ur, ui = re[k, j], im[k, j]
                    re[i, j] -= fr * ur - fi * ui
                    im[i, j] -= fr * ui + fi * ur
        for r in range(n, order):
            out[b] -= complex(re[r, r], im[r, r])
    return out


@compiled
def eliminate_hessenberg(H: Array, left: Array, right: Array, values: Array) -> Array:
    """`−½ Σ log(pivots of M) + z · left M⁻¹ right` with `M = I − zH`, for each `z` of `values`."""
    n = len(H)
    out = np.zeros(len(values), np.complex128)
    hr, hi = np.empty((n, n)), np.empty((n, n))
    for k in range(n):
        for j in range(n):
            hr[k, j], hi[k, j] = H[k, j].real, H[k, j].imag
    re, im, border_re, border_im = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    for b, z in enumerate(values):
        for j in range(n):
            border_re[j], border_im[j] = left[j].real, left[j].imag
        factor = side = 0j
        for k in range(n):
            for j in range(np.uint64(k), np.uint64(n)):
                ur, ui = re[j], im[j]
                re[j] = z.imag * hi[k, j] - z.real * hr[k, j] - factor.real * ur + factor.imag * ui
                im[j] = -z.real * hi[k, j] - z.imag * hr[k, j] - factor.real * ui - factor.imag * ur
            pivot = complex(1 + re[k], im[k])
            size = pivot.real**2 + pivot.imag**2
            inverse = complex(pivot.real / size, -pivot.imag / size)
            side = z * right[k] - factor * side
            weight = complex(border_re[k], border_im[k]) * inverse
            out[b] += weight * side - complex(np.log(size) / 4, np.arctan(pivot.imag / pivot.real) / 2)
            if weight != 0:
                for j in range(np.uint64(k + 1), np.uint64(n)):
                    border_re[j] -= weight.real * re[j] - weight.imag * im[j]
                    border_im[j] -= weight.real * im[j] + weight.imag * re[j]
            if k + 1 < n:
                factor = -z * H[k + 1, k] * inverse
    return out
