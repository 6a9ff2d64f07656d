"""The loss step."""

from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, in_range, per_mode


def _transmission(value: Any) -> Array:
    return in_range(value, "Loss: transmission", 0, 1)


@attrs.frozen(eq=False)
class Loss(bs.Transfer):
    """Each photon in mode `j` survives with probability `transmission[j]`, so `T = diag(√transmission)`.

    `transmission` is a probability, not an amplitude: one number, or one for each mode.

    >>> round(bs.moments(bs.Experiment(bs.Fock([1, 1]), bs.Loss([0.5, 0.25])), bs.Total()).mean, 9)
    0.75
    """

    transmission: Array = attrs.field(converter=_transmission)

    def matrix(self, modes: int) -> Array:
        return np.sqrt(per_mode(self.transmission, modes, "transmission"))

    @property
    def lossless(self) -> bool:
        return bool((self.transmission == 1).all())

    @property
    def mixes(self) -> bool:
        return False
