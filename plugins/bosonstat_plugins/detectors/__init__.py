"""Real detectors: dark counts, and detectors that only click."""

import math
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_counts, in_range, per_mode

__all__ = ["DarkCounts", "ThresholdDetectors"]

_NEGLIGIBLE = 1e-22


def _mean(value: Any) -> Array:
    return in_range(value, "DarkCounts: mean", 0, 1e4)


@attrs.frozen(eq=False)
class DarkCounts(bs.Detector):
    """Each detector adds a Poisson number of counts: `G → G · exp(Σ λ_j (z_j − 1))`.

    `mean` is `λ`, the mean for each detector and shot: one number, or one for each mode. A threshold detector
    clicks on a dark count too, whichever of the two steps is written first.

    >>> round(bs.moments(bs.Experiment(bs.Fock([1, 0]), bs.DarkCounts(0.01)), bs.Total()).mean, 9)
    1.02
    """

    mean: Array = attrs.field(converter=_mean)

    def output_modes(self, modes: int) -> int:
        return len(per_mode(self.mean, modes, "mean"))

    def added_counts(self, modes: int) -> Array | None:
        means = per_mode(self.mean, modes, "mean")[:, None]
        if not means.any():
            return None
        k = np.arange(int(means.max() + 11 * math.sqrt(means.max())) + 25)
        log_factorials = np.array([math.lgamma(count + 1) for count in k])
        poisson = np.exp(k * np.log(np.maximum(means, 1e-300)) - means - log_factorials)
        return poisson[:, : np.flatnonzero(poisson.max(axis=0) > _NEGLIGIBLE)[-1] + 1]


def _modes(value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    modes = as_counts(value, "ThresholdDetectors: modes")
    if np.asarray(value).dtype == bool:
        raise bs.InputError("ThresholdDetectors: modes is a mask; give mode numbers, as np.flatnonzero(mask) does")
    return tuple(np.unique(modes).tolist())


@attrs.frozen
class ThresholdDetectors(bs.Detector):
    """Detectors that report `min(s_j, 1)`. Every statistic is then one of the clicks.

    `modes` lists the detectors that are of this kind; by default all are. The others still count photons.

    >>> e = bs.Experiment(bs.Coherent([1.0]), bs.ThresholdDetectors())
    >>> round(bs.probability(e, bs.Total(), 1).value, 4)  # 1 − exp(−1)
    0.6321
    """

    modes: tuple[int, ...] | None = attrs.field(default=None, converter=_modes)

    def output_modes(self, modes: int) -> int:
        if self.modes is not None and self.modes[-1] >= modes:
            raise bs.InputError(f"mode {self.modes[-1]} is out of range: there are {modes} modes")
        return modes

    def mask(self, modes: int) -> Array:
        """For each of so many detectors, whether it only clicks."""
        return np.ones(modes, bool) if self.modes is None else np.isin(np.arange(modes), self.modes)

    def read(self, counts: Array) -> Array:
        return np.where(self.mask(counts.shape[1]), np.minimum(counts, 1), counts)


@bs.hookimpl
def bosonstat_steps() -> dict[str, Any]:
    return {"DarkCounts": DarkCounts, "ThresholdDetectors": ThresholdDetectors}
