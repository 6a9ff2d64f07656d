"""The checks on a step that acts on counts."""

from functools import cached_property
from typing import Any

import numpy as np

from bosonstat._core.experiment import Experiment
from bosonstat._core.numbers import Array
from bosonstat._core.registry import characteristic_function
from bosonstat.testing import _reference as reference
from bosonstat.testing._base import Mean, agree, repeats, require, survives_pickling
from bosonstat.testing._counts import COUNT_CHECKS
from bosonstat.testing._steps import AnyStepChecks

_TRANSMISSION = 0.7


class DetectorChecks(AnyStepChecks):
    names = ("shapes", "normalisation", "shots", "Fock basis", "batch size", "seeding", "pickling", *COUNT_CHECKS)

    @cached_property
    def counts(self) -> Array:
        return self.rng().poisson(1.5, (64, self.modes))

    def added(self, detector: Any) -> Array:
        table = detector.added_counts(self.modes)
        return np.ones((self.modes, 1)) if table is None else np.asarray(table)

    def shapes(self) -> None:
        shape = self.added(self.thing).shape
        require(
            len(shape) == 2 and shape[0] == self.modes,
            f"`added_counts` must have a row for each of the {self.modes} detectors, but has shape {shape}",
        )
        read = np.asarray(self.thing.read(self.counts.copy()))
        require(
            read.shape == (len(self.counts), self.outputs) and read.dtype.kind in "iub" and read.min() >= 0,
            f"`read` must give counts in shape (shots, {self.outputs}), but gave {read.dtype} in shape {read.shape}",
        )

    def normalisation(self) -> None:
        table = self.added(self.thing)
        agree(table, np.maximum(table, 0), "`added_counts` holds the negative probability {found}")
        flaw = "the probabilities in `added_counts` must add up to 1, but those of detector {place} give {found}"
        agree(table.sum(axis=1), 1, flaw, range(self.modes))

    def shots(self) -> None:
        rng, occupation = self.rng(10), (np.arange(self.modes) + 2) % 3
        counts = rng.binomial(occupation, _TRANSMISSION, (self.draws, self.modes))
        for j, chances in enumerate(self.added(self.thing)):
            counts[:, j] += np.searchsorted(np.cumsum(chances)[:-1], rng.random(self.draws))
        z = np.array(list(reference.detector_points(self.outputs, rng).values()))
        shots = Mean.of((z ** np.asarray(self.thing.read(counts), int)[:, None]).prod(axis=2), rare=1)
        steps = reference.built_in("Loss", _TRANSMISSION), self.thing
        G = characteristic_function(Experiment(reference.built_in("Fock", occupation), *steps))
        flaw = "shots and probabilities would disagree: G(z) is {found}, but the shots from `read` give {expected}"
        agree(self.mean(G, z), shots, flaw)

    def batch_size(self) -> None:
        alone = np.concatenate([self.thing.read(row[None].copy()) for row in self.counts])
        flaw = "`read` gives {found} in a batch of shots, and {expected} alone"
        agree(1.0 * self.thing.read(self.counts.copy()), 1.0 * alone, flaw)

    def results(self, detector: Any) -> list[Array]:
        return [self.added(detector), 1.0 * detector.read(self.counts.copy())]

    def seeding(self) -> None:
        repeats(lambda _: np.concatenate(self.results(self.thing), axis=None), "the detector")

    def pickling(self) -> None:
        survives_pickling(self.thing, self.results)
