"""The photon-number distribution of a one-mode Gaussian state with photons added, compiled."""

import numpy as np

from bosonstat.plugin import Array, compiled


@compiled
def fock_weights(derivatives: Array, b: complex, g: complex, tail: float) -> Array:
    """The distribution of `P(a†) exp(½ b a†² + g a†)|0⟩`, from the derivatives of `P` at 0.

    The list grows until it is past the peak, and its last quarter holds less than `tail`.
    """
    degree = len(derivatives) - 1
    mean = (abs(g) ** 2 + abs(b)) / (1 - abs(b)) ** 2
    size = 32 + 2 * degree + int(2 * mean)
    while True:
        gaussian, roots = np.zeros(size, np.complex128), np.sqrt(np.arange(size))
        gaussian[0], gaussian[1] = 1, g
        for n in range(2, size):
            gaussian[n] = (g * gaussian[n - 1] + b * roots[n - 1] * gaussian[n - 2]) / roots[n]
            if abs(gaussian[n].real) + abs(gaussian[n].imag) > 1e50:
                gaussian[: n + 1] *= 1e-50
        state = derivatives[degree] * gaussian
        for q in range(degree - 1, -1, -1):
            for n in range(size - 1, 0, -1):
                state[n] = state[n - 1] * (roots[n] / (q + 1)) + derivatives[q] * gaussian[n]
            state[0] = derivatives[q] * gaussian[0]
        weights = (np.abs(state) / np.abs(state).max()) ** 2
        weights /= weights.sum()
        if not weights[-size // 4 :].sum() >= tail:
            return weights
        size *= 2
