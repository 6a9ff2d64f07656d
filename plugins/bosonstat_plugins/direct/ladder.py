"""Compiled recurrences in the Fock basis for the state `exp(½ a†ᵀB a† + γᵀa†)|0⟩`."""

import numpy as np

from bosonstat.plugin import Array, compiled

_LONGEST, _MOST_AMPLITUDES = 1 << 24, 1 << 30


@compiled
def loop_polynomial(B: Array, gamma: Array, slope: Array, counts: Array) -> Array:
    """The coefficients of `P(t) ∝ ⟨counts|exp(½ a†ᵀB a† + (γ + t slope)ᵀa†)|0⟩`, lowest power first.

    It lists every amplitude `ψ_n` with `n ≤ counts`, by `√(n_i + 1) ψ_{n + e_i} = γ_i ψ_n + Σ_j B_ij √n_j ψ_{n − e_j}`.
    """
    modes, size, total = len(counts), 1, 0
    strides, n = np.zeros(modes, np.int64), np.zeros(modes, np.int64)
    for j in range(modes):
        strides[j], size, total = size, size * (counts[j] + 1), total + counts[j]
    roots, added = np.zeros(total + 2), np.zeros((modes, total + 1), np.complex128)
    for k in range(total + 2):
        roots[k] = np.sqrt(k)
    # added[j, n] takes the amplitude of n photons in mode j to that of counts[j], through exp(t slope_j a†_j).
    for j in range(modes):
        added[j, counts[j]] = 1
        for k in range(counts[j], 0, -1):
            added[j, k - 1] = added[j, k] * slope[j] * (roots[k] / (counts[j] - k + 1))
    psi, out = np.zeros(size, np.complex128), np.zeros(total + 1, np.complex128)
    psi[0] = 1
    for index in range(size):
        if index:
            i = 0
            while n[i] == counts[i]:
                n[i], i = 0, i + 1
            n[i] += 1
            for j in range(modes):  # Raising the fullest mode divides by the most, which keeps rounding down.
                i = j if n[j] > n[i] else i
            n[i] -= 1
            below = index - strides[i]
            value = gamma[i] * psi[below]
            for j in range(modes):
                if n[j]:
                    value += B[i, j] * roots[n[j]] * psi[below - strides[j]]
            n[i] += 1
            psi[index] = value * (1 / roots[n[i]])
        term, power = psi[index], total
        for j in range(modes):
            term, power = term * added[j, n[j]], power - n[j]
        out[power] += term
    return out


@compiled
def fock_weights(coefficients: Array, b: complex, g: complex, tail: float) -> Array:
    """The distribution of `P(a†) exp(½ b a†² + g a†)|0⟩`, or NaN if it is out of reach.

    The list grows until it is past the peak, and its last quarter holds less than `tail`.
    """
    degree = len(coefficients) - 1
    size = 24 + 2 * degree + int(min(2 * abs((g + b * np.conj(g)) / (1 - abs(b) ** 2)) ** 2, _LONGEST))
    while size < _LONGEST:
        gaussian, state, roots = np.zeros(size, np.complex128), np.zeros(size, np.complex128), np.ones(size)
        gaussian[0], gaussian[1] = 1, g
        for n in range(2, size):
            roots[n] = np.sqrt(n)
            gaussian[n] = (g * gaussian[n - 1] + b * roots[n - 1] * gaussian[n - 2]) * (1 / roots[n])
            if abs(gaussian[n].real) + abs(gaussian[n].imag) > 1e50:
                for k in range(n + 1):
                    gaussian[k] *= 1e-50
        for q in range(degree, -1, -1):
            for n in range(size - 1, 0, -1):
                state[n] = state[n - 1] * roots[n] + coefficients[q] * gaussian[n]
            state[0] = coefficients[q] * gaussian[0]
        weights, total, last = roots, 0.0, 0.0
        for n in range(size):
            weights[n] = state[n].real ** 2 + state[n].imag ** 2
            total, last = total + weights[n], last + weights[n] * (4 * n >= 3 * size)
        if not last > tail * total:
            for n in range(size):
                weights[n] /= total
            return weights
        size *= 2
    return np.full(1, np.nan)


@compiled
def steady_weights(B: Array, gamma: Array, counts: Array, tail: float) -> Array:
    """The distribution of the last mode, given the `counts` of the others, with less rounding and more work.

    It lists amplitudes by `|n| ψ = (γᵀa† + a†ᵀB a†) ψ`, which treats all modes alike. Only the three latest counts
    of the last mode are held. It stops when the last quarter of the list holds less than `tail`.
    """
    last, size = len(counts), 1
    strides, n = np.zeros(last + 1, np.int64), np.zeros(last + 1, np.int64)
    for j in range(last):
        strides[j], size = size, size * (counts[j] + 1)
    strides[last] = size
    longest = min(_LONGEST, _MOST_AMPLITUDES // size)
    psi, weights, roots = np.zeros(3 * size, np.complex128), np.zeros(longest), np.zeros(longest + counts.sum() + 1)
    for k in range(counts.sum() + 1):
        roots[k] = np.sqrt(k)
    for count in range(longest):
        roots[count], n[last] = np.sqrt(count), count
        for index in range(size):
            psi[index], psi[size + index] = psi[size + index], psi[2 * size + index]
        for index in range(2 * size, 3 * size):
            value, photons = 0j, 0
            for i in range(last + 1):
                if n[i]:
                    below, photons = index - strides[i], photons + n[i]
                    n[i] -= 1
                    term = gamma[i] * psi[below]
                    for j in range(last + 1):
                        if n[j]:
                            term += B[i, j] * roots[n[j]] * psi[below - strides[j]]
                    n[i] += 1
                    value += roots[n[i]] * term
            psi[index] = value * (1 / photons) if photons else 1e-100 + 0j
            for i in range(last):
                n[i] = n[i] + 1 if n[i] < counts[i] else 0
                if n[i]:
                    break
        weights[count] = psi[-1].real ** 2 + psi[-1].imag ** 2
        if weights[count] > 1e100:
            psi *= 1e-100
            weights[: count + 1] *= 1e-200
        if count > 24 and count % 8 == 0:
            total = weights[: count + 1].sum()
            if not weights[3 * count // 4 : count + 1].sum() >= tail * total:
                return weights[: count + 1] / total
    return np.full(1, np.nan)
