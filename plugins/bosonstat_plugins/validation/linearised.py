"""A model near its best parameters: the last step of a fit, the errors, and what the data leave undecided."""

import attrs
import numpy as np
import scipy

from bosonstat.plugin import Array
from bosonstat_plugins.validation.cells import Layout, cells_of
from bosonstat_plugins.validation.data import Data
from bosonstat_plugins.validation.model import Prediction
from bosonstat_plugins.validation.noise import Noise
from bosonstat_plugins.validation.objectives import in_cells
from bosonstat_plugins.validation.search import Search
from bosonstat_plugins.validation.values import summed

# A combination of parameters whose effect is below this share of theirs is within the error of the differences.
_FLAT_EXACT, _FLAT_DRAWN = 1e-5, 5e-3
_INVOLVED = 0.02
_STILL = 1e-7


class Linearised:
    """The residuals at the search's best point, and their slopes, both whitened by the noise of shots and draws."""

    def __init__(self, search: Search, data: Data) -> None:
        self._search, self._x, self._shots = search, search.x, data.shots
        self._prediction = prediction = search.model(search.x).predict(2)
        search.draws += prediction.draws
        layout = Layout.of(data, [prediction])
        cell = cells_of(layout.models[0], data.shots)
        pooled = layout.models[0].pooled(cell)
        self._noise, sigma = Noise(pooled, data.shots), np.sqrt(data.shots * pooled.mean)
        self._z = summed(cell, layout.observed, len(sigma)) / sigma - sigma

        # Two seeds show how much of a drawn slope is noise.
        slopes = [self._slopes(layout.rows, seed) for seed in range(1 + search.drawn)]
        self._rows, self._by_value = layout.rows, np.mean(slopes, axis=0)
        in_units = [data.shots * summed(cell, by_value.T, len(sigma)).T / sigma[:, None] for by_value in slopes]
        self._J = np.mean(in_units, axis=0)
        self._doubt = self._noise.whitened((in_units[0] - in_units[-1]) / 2)
        self._white = self._noise.whitened(self._J)
        self._sizes = np.linalg.norm(self._white, axis=0)
        self._sizes[self._sizes * search.parameters.scale < _STILL * data.shots**0.5] = np.inf
        self._step = np.zeros(len(self._x))

    def _slopes(self, rows: Array, seed: int) -> Array:
        def probabilities(x: Array) -> Array:
            return in_cells(self._search.short(x, seed, 2), rows, np.arange(len(rows)), len(rows))[:-1]

        return self._search.slopes(probabilities, self._x, probabilities(self._x), central=True)

    def _directions(self, free: Array) -> tuple[Array, Array]:
        """Among the free parameters: the changes that move the residuals by orthonormal vectors; and the flat ones."""
        units = np.diag(1 / self._sizes)[:, free]
        _, gains, turns = np.linalg.svd(np.vstack([self._white @ units, 0 * units]), full_matrices=False)
        doubts = np.linalg.norm(self._doubt @ units @ turns.T, axis=0)
        felt = gains > np.maximum(_FLAT_DRAWN if self._search.drawn else _FLAT_EXACT, 3 * doubts)
        return units @ turns[felt].T / gains[felt], turns[~felt]

    def step(self) -> bool:
        """Takes the search to the least squares of the linear model. Says whether that model is good so far out."""
        p, (changes, flat) = self._search.parameters, self._directions(np.ones(len(self._x), bool))
        sizes = np.where(np.isfinite(self._sizes), self._sizes, 1 / p.scale)
        # Flat directions are held where they are.
        matrix = np.vstack([self._white / self._sizes, flat])
        target = np.concatenate([self._noise.whitened(self._z), np.zeros(len(flat))])
        bounds = ((p.low - self._x) * sizes, (p.high - self._x) * sizes)
        step = scipy.optimize.lsq_linear(matrix, target, bounds, method="bvls").x / sizes
        while not p.allows(np.clip(self._x + step, p.low, p.high)):
            if p.tighten(self._x, self._x + step):
                return self.step()
            step /= 2
        self._step, self._search.x = step, np.clip(self._x + step, p.low, p.high)
        bend = np.linalg.norm(self._white @ step) * np.linalg.norm(self._J @ step) / self._shots**0.5
        return bool(max(bend, np.linalg.norm(self._doubt @ step)) < 0.5) or not changes.size

    @property
    def at_bound(self) -> Array:
        return self._search.parameters.at_bound(self._search.x, 0.01 / self._sizes)

    def prediction(self) -> Prediction:
        """The probabilities after the step."""
        if not self._step.any():
            return self._prediction
        rows, shift = self._prediction.rows, Prediction(self._rows, (self._by_value @ self._step)[None], False, "")
        moved = in_cells(shift, rows, np.arange(len(rows)), len(rows))[:-1]
        return attrs.evolve(self._prediction, runs=self._prediction.runs + moved)

    def test(self) -> tuple[float, int, float]:
        """χ², with one degree of freedom fewer for each direction in which the fit was free."""
        changes, _ = self._directions(~self.at_bound)
        return self._noise.test(self._z - self._J @ self._step, self._white @ changes)

    def covariance(self) -> tuple[Array, list[list[int]]]:
        """The parameters' covariance, and the groups of them that can change together with no effect."""
        changes, flat = self._directions(np.ones(len(self._x), bool))
        covariance = changes @ self._noise.along(self._white @ changes) @ changes.T
        linked = np.abs(flat.T @ flat) > _INVOLVED**2
        lost = linked.diagonal().copy()
        _, group = scipy.sparse.csgraph.connected_components(linked & np.outer(lost, lost))
        covariance[lost, :] = covariance[:, lost] = np.nan
        covariance[lost, lost] = np.inf
        return covariance, [np.flatnonzero(group == g).tolist() for g in np.unique(group[lost])]
