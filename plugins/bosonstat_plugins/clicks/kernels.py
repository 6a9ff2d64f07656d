"""The product of one linear factor for each detector, multiplied out."""

import numpy as np

from bosonstat.plugin import Array, compiled

_LANES = 32


@compiled
def click_polynomial(silent: Array) -> Array:
    """The coefficients of `∏_j (d_j + z (1 − d_j))` for each row `d` of `silent`, lowest power first."""
    size, count = silent.shape
    out = np.empty((size, count + 1), np.complex128)
    # The draws of a block lie side by side, so that the innermost loop fills the vector registers.
    re, im = np.empty((count + 2, _LANES)), np.empty((count + 2, _LANES))
    next_re, next_im = np.empty_like(re), np.empty_like(im)
    dr, di = np.zeros(_LANES), np.zeros(_LANES)
    for start in range(0, size, _LANES):
        lanes = min(_LANES, size - start)
        re[:], im[:], next_re[:], next_im[:] = 0.0, 0.0, 0.0, 0.0
        re[1] = 1.0
        for j in range(count):
            for b in range(lanes):
                dr[b], di[b] = silent[start + b, j].real, silent[start + b, j].imag
            for k in range(j + 2):
                for b in range(lanes):
                    ur, ui = re[k + 1, b] - re[k, b], im[k + 1, b] - im[k, b]
                    next_re[k + 1, b] = re[k, b] + dr[b] * ur - di[b] * ui
                    next_im[k + 1, b] = im[k, b] + dr[b] * ui + di[b] * ur
            re, im, next_re, next_im = next_re, next_im, re, im
        for b in range(lanes):
            for k in range(count + 1):
                out[start + b, k] = complex(re[k + 1, b], im[k + 1, b])
    return out
