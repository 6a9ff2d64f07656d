"""The complex exponential, compiled. NumPy's takes as long as all the physics of a draw."""

import math

import numpy as np

from bosonstat.plugin import Array, compiled

_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))


@compiled
def turn(turns: Array, out: Array) -> None:
    """Writes `exp(2πi · turns)` to `out` as pairs of reals: the Taylor series at a quarter, squared twice."""
    for j in range(len(turns)):
        angle = (turns[j] - np.rint(turns[j])) * (np.pi / 2)
        square, cos, sin = angle * angle, 0.0, 0.0
        for k in range(9):
            cos, sin = cos * square + _COS[k], sin * square + _SIN[k]
        sin *= angle
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
        out[2 * j], out[2 * j + 1] = cos * cos - sin * sin, 2 * cos * sin
