"""A model near its best parameters: the last step of a fit, the errors, and what the data leave undecided."""

import attrs
import numpy as np
import scipy

from bosonstat.plugin import Array
from bosonstat_plugins.validation.cells import Layout, cells_of, fine_cells
from bosonstat_plugins.validation.data import Data
from bosonstat_plugins.validation.model import Prediction
from bosonstat_plugins.validation.noise import Noise
from bosonstat_plugins.validation.objectives import in_cells
from bosonstat_plugins.validation.search import Search
from bosonstat_plugins.validation.values import summed

# A combination of parameters whose effect is below this share of theirs is within the error of the differences.
_FLAT_EXACT, _FLAT_DRAWN = 1e-5, 5e-3
_INVOLVED = 0.02
_NOISY = 0.2
_STILL = 1e-7


class _Frame:
    """In some cells: the residuals `z` and their slopes `J`, in units of shot noise. `white` is `J` over all noise."""

    def __init__(self, layout: Layout, cell: Array, slopes: list[Array], scale: Array) -> None:
        pooled, shots = layout.models[0].pooled(cell), int(layout.observed.sum())
        self.noise, sigma = Noise(pooled, shots), np.sqrt(shots * pooled.mean)
        self.z = summed(cell, layout.observed, len(sigma)) / sigma - sigma
        each = [shots * summed(cell, by_value.T, len(sigma)).T / sigma[:, None] for by_value in slopes]
        self.J = np.mean(each, axis=0)
        self.white, self.doubt = self.noise.whitened(self.J), self.noise.whitened((each[0] - each[-1]) / 2)
        self.sizes = np.linalg.norm(self.white, axis=0)
        self.sizes[self.sizes * scale < _STILL * shots**0.5] = np.inf
        self._flat = _FLAT_DRAWN if len(slopes) > 1 else _FLAT_EXACT

    @property
    def noisy(self) -> bool:
        return bool((np.linalg.norm(self.doubt, axis=0) > _NOISY * self.sizes).any())

    def directions(self, free: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Among the free parameters: the changes that move the residuals by orthonormal vectors; and the flat ones."""
        units = np.diag(1 / self.sizes)[:, free]
        _, gains, turns = np.linalg.svd(np.vstack([self.white @ units, 0 * units]), full_matrices=False)
        felt = gains > np.maximum(self._flat, 3 * np.linalg.norm(self.doubt @ units @ turns.T, axis=0))
        return units @ turns[felt].T / gains[felt], turns[~felt]


class Linearised:
    """The prediction at the search's best point, and its slopes."""

    def __init__(self, search: Search, data: Data) -> None:
        self._search, self._x, self._shots = search, search.x, data.shots
        self._prediction = search.model(search.x).predict(2)
        search.draws += self._prediction.draws
        layout, scale = Layout.of(data, [self._prediction]), search.parameters.scale
        cell = cells_of(layout.models[0], data.shots)
        while True:
            # Two seeds show how much of a drawn slope is noise.
            slopes = [self._slopes(layout.rows, seed) for seed in range(1 + search.drawn)]
            self._tested = self._fitted = _Frame(layout, cell, slopes, scale)
            if not (self._tested.noisy and search.coarsen()):
                break
        if not search.drawn:
            self._fitted = _Frame(layout, fine_cells(layout), slopes, scale)
        self._rows, self._by_value, self._step = layout.rows, np.mean(slopes, axis=0), np.zeros(len(self._x))

    def _slopes(self, rows: Array, seed: int) -> Array:
        def probabilities(x: Array) -> Array:
            return in_cells(self._search.short(x, seed, 2), rows, np.arange(len(rows)), len(rows))[:-1]

        return self._search.slopes(probabilities, self._x, probabilities(self._x), central=True)

    def step(self) -> bool:
        """Takes the search to the least squares of the linear model. Says whether that model is good so far out."""
        p, frame = self._search.parameters, self._fitted
        changes, flat = frame.directions()
        sizes = np.where(np.isfinite(frame.sizes), frame.sizes, 1 / p.scale)
        # Flat directions are held where they are.
        matrix = np.vstack([frame.white / frame.sizes, flat])
        target = np.concatenate([frame.noise.whitened(frame.z), np.zeros(len(flat))])
        bounds = ((p.low - self._x) * sizes, (p.high - self._x) * sizes)
        step = scipy.optimize.lsq_linear(matrix, target, bounds, method="bvls").x / sizes
        while not p.allows(np.clip(self._x + step, p.low, p.high)):
            if p.tighten(self._x, self._x + step):
                return self.step()
            step /= 2
        self._step, self._search.x = step, np.clip(self._x + step, p.low, p.high)
        bend = np.linalg.norm(frame.white @ step) * np.linalg.norm(frame.J @ step) / self._shots**0.5
        return bool(bend < 0.5 and np.linalg.norm(frame.doubt @ step) < 0.5) or not changes.size

    @property
    def at_bound(self) -> Array:
        return self._search.parameters.at_bound(self._search.x, 0.01 / self._fitted.sizes)

    def prediction(self) -> Prediction:
        """The probabilities after the step."""
        if not self._step.any():
            return self._prediction
        rows, shift = self._prediction.rows, Prediction(self._rows, (self._by_value @ self._step)[None], False, "")
        moved = in_cells(shift, rows, np.arange(len(rows)), len(rows))[:-1]
        return attrs.evolve(self._prediction, runs=self._prediction.runs + moved)

    def test(self) -> tuple[float, int, float]:
        """The least χ² over the directions in which the fit was free, with a degree of freedom fewer for each."""
        frame = self._tested
        changes, _ = frame.directions(~self.at_bound)
        return frame.noise.test(frame.z - frame.J @ self._step, frame.white @ changes)

    def covariance(self) -> tuple[Array, list[list[int]]]:
        """The parameters' covariance, and the groups of them that can change together with no effect."""
        changes, flat = self._fitted.directions()
        covariance = changes @ self._fitted.noise.along(self._fitted.white @ changes) @ changes.T
        linked = np.abs(flat.T @ flat) > _INVOLVED**2
        lost = linked.diagonal().copy()
        _, group = scipy.sparse.csgraph.connected_components(linked & np.outer(lost, lost))
        covariance[lost, :] = covariance[:, lost] = np.nan
        covariance[lost, lost] = np.inf
        return covariance, [np.flatnonzero(group == g).tolist() for g in np.unique(group[lost])]
