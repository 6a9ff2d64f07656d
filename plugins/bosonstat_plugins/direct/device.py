"""An experiment as a maker of shots: the cheapest route for its light, and then its detectors."""

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.detectors import ThresholdDetectors
from bosonstat_plugins.direct.gaussian import GaussianLight
from bosonstat_plugins.direct.photons import Photons
from bosonstat_plugins.direct.route import Optics, Route, choose
from bosonstat_plugins.direct.table import Table
from bosonstat_plugins.fock.sources import ImperfectPhotons, PhotonSource
from bosonstat_plugins.gaussian import Gaussian

_BATCH_SECONDS = 0.3
_ENTRIES = 1 << 20
_FEW_MODES = 4


class Device:
    """Draws outcomes, without post-selection. `shots` is about how many will be wanted.

    `total` is a total count that post-selection is going to demand. Shots that cannot reach it may be skipped.
    """

    def __init__(self, experiment: bs.Experiment, shots: float, total: int | None = None) -> None:
        self.modes = modes = experiment.modes
        self._detectors = [step for step in experiment.steps if isinstance(step, bs.Detector)]
        self._added = [table for step in self._detectors if (table := step.added_counts(modes)) is not None]
        optics = Optics(experiment)
        trusted = not self._added and all(
            step.linear or isinstance(step, ThresholdDetectors) for step in self._detectors
        )
        self.route = _route(experiment, optics, shots, total if trusted else None)
        self.cost = self.route.cost + (1e-8 + 3e-8 * len(self._added)) * modes
        entries = max(experiment.widths) * (optics.inputs if optics.random else 1)
        self.batch = int(np.clip(_BATCH_SECONDS / self.cost, 1, max(1, _ENTRIES // entries)))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """What the detectors report, in shape (size, modes)."""
        counts = self.route.draw(size, rng)
        for table in self._added:
            counts = counts + np.column_stack([choose(chances, size, rng) for chances in table])
        for detector in self._detectors:
            counts = detector.read(counts)
        return counts


def _route(experiment: bs.Experiment, optics: Optics, shots: float, total: int | None) -> Route:
    source, routes, reasons = experiment.source, list[Route](), []
    try:
        if isinstance(source, PhotonSource):
            all_survive = total == source.photons[1] > 0
            if all_survive and isinstance(source, ImperfectPhotons) and not source.g2:
                source = attrs.evolve(source, brightness=1)
            return Photons(source, optics, all_survive=all_survive)
        if isinstance(source, Gaussian):
            routes.append(GaussianLight(source, optics))
        else:
            reasons.append(f"{type(source).__name__} has shots only if it has an exact form, and few modes")
    except bs.UnsupportedError as reason:
        reasons.append(str(reason))
    if not routes or (routes[0].setup and experiment.modes <= _FEW_MODES):
        try:
            routes.append(Table(experiment, optics))
        except bs.UnsupportedError as reason:
            reasons.append(str(reason))
    if not routes:
        raise bs.UnsupportedError(f"there are no shots of this experiment: {'; '.join(dict.fromkeys(reasons))}")
    return min(routes, key=lambda route: route.setup + shots * route.cost)


def duration(seconds: float) -> str:
    """An estimated time, in words."""
    for unit, length in (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} seconds"
