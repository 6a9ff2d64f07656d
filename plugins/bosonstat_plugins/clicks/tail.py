"""Whether unbounded draws can be trusted, judged before a run and so without regard to its luck.

A run of `n` draws is likely to miss the largest `1/n` of all possible draws. Its sample variance knows nothing
of them, so their share of the mean must be small, and the interval must leave room for it.
"""

import attrs
import numpy as np

from bosonstat.plugin import Array

# Draws have diverged if they need more than both of these: a number, and a multiple of a device's 1/error² shots.
_MOST_DRAWS = 3e6
_MOST_TIMES_DEVICE = 40


@attrs.frozen
class Tail:
    """`scale` is the mean size of the draws that a run may miss, and `square` the mean square of the others."""

    scale: float
    square: float


def judge(sizes: Array, log_weights: Array, error: float, draws: int | None = None) -> Tail | None:
    """The tail of draws of these sizes and probabilities, for a run that reaches `error`; `None` if none can."""
    if not np.isfinite(sizes).all():
        return None
    order = np.argsort(sizes)[::-1]
    sizes, weights = sizes[order], np.exp(log_weights[order])
    larger = np.concatenate([[0], np.cumsum(weights)[:-1]])
    runs = np.geomspace(30, max(_MOST_DRAWS, _MOST_TIMES_DEVICE / error**2, draws or 0), 48)
    missed = np.clip(1 / runs[:, None] - larger, 0, weights)
    with np.errstate(over="ignore"):
        unseen, square = missed @ sizes, ((weights - missed) * sizes) @ sizes
        enough = (unseen <= error / 3) & (runs >= 4 * square / error**2) & (runs >= (draws or 0))
    if not enough.any():
        return None
    first = int(enough.argmax())
    return Tail(float(runs[first] * unseen[first]), float(square[first]))
