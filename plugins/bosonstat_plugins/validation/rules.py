"""What a model says about whole shots, whatever the statistic: their total, and the most that a detector counts."""

import math

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, characteristic_function
from bosonstat_plugins.detectors import ThresholdDetectors
from bosonstat_plugins.linear import Total

Breach = tuple[int, str]


class Witness:
    """Keeps enough about the shots to say afterwards which of them these experiments, or ones like them, forbid."""

    def __init__(self, experiments: list[bs.Experiment]) -> None:
        self._totals: dict[int, list[int]] = {}
        self._overcounts: dict[bytes, Breach] = {_thresholds(e).tobytes(): (0, "") for e in experiments}

    def see(self, shots: Array, numbers: Array) -> None:
        """Takes note of some shots, which have these numbers in the data."""
        totals, firsts, counts = np.unique(shots.sum(axis=1), return_index=True, return_counts=True)
        for total, first, count in zip(totals.tolist(), numbers[firsts].tolist(), counts.tolist(), strict=True):
            self._totals.setdefault(total, [first, 0])[1] += count
        for mask, (count, cause) in self._overcounts.items():
            if any(mask) and shots.max() > 1 and (above := (shots > 1) & np.frombuffer(mask, bool)).any():
                row, mode = divmod(int(above.argmax()), len(mask))
                cause = cause or f"shot {numbers[row]:,} counts {shots[row, mode]} at the threshold detector {mode}"
                self._overcounts[mask] = (count + int(above.any(axis=1).sum()), cause)

    def breaches(self, experiment: bs.Experiment) -> list[Breach]:
        """For each rule that was broken, how many shots broke it, and the first of them in words."""
        found = [self._overcounts.get(_thresholds(experiment).tobytes(), (0, ""))]
        least, most = _totals(experiment) if self._totals else (0, 0)
        if wrong := sorted((*seen, total) for total, seen in self._totals.items() if not least <= total <= most):
            first, _, total = wrong[0]
            span = least if least == most else f"at least {least}" if total < least else f"at most {most}"
            cause = f"shot {first:,} has a total of {total}, where the model gives {span}"
            found.append((sum(count for _, count, _ in wrong), cause))
        return [breach for breach in found if breach[0]]


def _thresholds(experiment: bs.Experiment) -> Array:
    masks = [step.mask(experiment.modes) for step in experiment.steps if isinstance(step, ThresholdDetectors)]
    return np.any([np.zeros(experiment.modes, bool), *masks], axis=0)


def _totals(experiment: bs.Experiment) -> tuple[int, float]:
    steps = [step for step in experiment.steps if not isinstance(step, ThresholdDetectors)]
    if any(isinstance(step, bs.Detector) and not step.linear for step in steps):
        return 0, math.inf
    least, most = characteristic_function(bs.Experiment(experiment.source, *steps), Total()).photons
    return least if len(steps) == len(experiment.steps) else min(least, 1), math.inf if most is None else most
