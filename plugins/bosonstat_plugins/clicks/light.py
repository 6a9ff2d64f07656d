"""The light that reaches threshold detectors, and which of them a question uses."""

from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Composed, characteristic_function
from bosonstat_plugins.detectors import ThresholdDetectors
from bosonstat_plugins.gaussian import Gaussian


class Light:
    """An experiment as it would be if all its detectors counted photons.

    Attributes:
        function: the generating function of those counts, dark counts included.
        threshold: for each detector, whether it only clicks.
        used: for each detector, whether the statistic depends on it.
    """

    def __init__(self, experiment: bs.Experiment, statistic: bs.Statistic) -> None:
        self.modes = modes = experiment.modes
        masks = [step.mask(modes) for step in experiment.steps if isinstance(step, ThresholdDetectors)]
        steps = [step for step in experiment.steps if not isinstance(step, ThresholdDetectors)]
        self.experiment = bs.Experiment(experiment.source, *steps)
        self.function = characteristic_function(self.experiment)
        self.threshold: Array = np.logical_or.reduce(masks)
        self.used: Array = np.zeros(modes, bool)
        for row in statistic.forms(modes):
            self.used |= np.array(row, dtype=bool) if len(row) == modes else True

    @cached_property
    def composed(self) -> Composed:
        """The same function in its general form, whose `optics` and `added_counts` are at hand."""
        return self.function if isinstance(self.function, Composed) else Composed(self.experiment)

    @cached_property
    def quiet(self) -> Array:
        """For each detector, the probability that it adds no count of its own."""
        added = self.composed.added_counts
        return np.ones(self.modes) if added is None else added[:, 0]

    @cached_property
    def gaussian(self) -> tuple[Array, Array, list[bs.Step]] | None:
        """`N = (cov − I)/2` and the means as far as the light is surely Gaussian, and the optics that remain."""
        source, optics = self.experiment.source, list(self.composed.optics)
        if not isinstance(source, Gaussian):
            return None
        N, mu = (source.cov - np.eye(len(source.cov))) / 2, source.means
        if optics and isinstance(first := optics[0], bs.Transfer):
            T = first.matrix(source.modes)
            T = T if T.ndim == 2 else np.diag(T)
            S = np.block([[T.real, -T.imag], [T.imag, T.real]])
            N, mu, optics = S @ N @ S.T, S @ mu, optics[1:]
        return N, mu, optics

    @property
    def detected(self) -> tuple[Array, Array] | None:
        """`N` and the means at the detectors, if the light is Gaussian there."""
        return None if self.gaussian is None or self.gaussian[2] else self.gaussian[:2]
