"""What a search minimises: sums of squared residuals, in units of shot noise, on cells that stay fixed."""

import numpy as np
import scipy

from bosonstat.plugin import Array
from bosonstat_plugins.validation.cells import SPARSE, pool
from bosonstat_plugins.validation.data import Data
from bosonstat_plugins.validation.model import NEGLIGIBLE, Prediction
from bosonstat_plugins.validation.search import Residuals
from bosonstat_plugins.validation.values import aligned, summed


def in_cells(prediction: Prediction, rows: Array, cell: Array, rest: int) -> Array:
    """The probability of each cell, where `cell` has one for each of `rows`, and other values fall in `rest`."""
    union, (known, predicted) = aligned([rows, prediction.rows])
    cells = np.full(len(union), rest)
    cells[known] = cell
    return summed(cells[predicted], prediction.runs.mean(axis=0), max(int(cell.max()), rest) + 1)


def rough(data: Data) -> Residuals:
    """For the approach from afar, on cells that the data alone decide.

    Differences of square roots stay moderate where the model is far too small, and the difference of the means
    still pulls when the two distributions do not overlap.
    """
    shots, dense = data.shots, data.counts > SPARSE
    cell = pool(data.counts / shots, dense, shots)
    rest = int(cell.max()) + bool(dense.all())
    roots = np.sqrt(summed(cell, data.counts, rest + 1) + 1)
    numeric = data.rows.dtype != object
    if numeric:
        mean = data.counts @ data.rows.astype(float) / shots
        unit = np.sqrt((data.counts @ (data.rows - mean) ** 2 / shots + 0.25) / shots)

    def residuals(prediction: Prediction) -> Array:
        expected = shots * in_cells(prediction, data.rows, cell, rest)
        pull = (prediction.runs[0] @ (prediction.rows.astype(float) - mean)) / unit if numeric else []
        return np.concatenate([2 * (np.sqrt(np.maximum(expected, 0) + 1) - roots), pull])

    return residuals


def deviance(rows: Array, cell: Array, observed: Array) -> Residuals:
    """Residuals whose squares add up to `−2 ln L` and a constant. `observed` has the shots of each cell."""
    shots = observed.sum()

    def residuals(prediction: Prediction) -> Array:
        expected = shots * np.maximum(in_cells(prediction, rows, cell, len(observed) - 1), NEGLIGIBLE)
        gap = observed - expected
        return np.sign(gap) * np.sqrt(2 * np.maximum(scipy.special.xlog1py(observed, gap / expected) - gap, 0))

    return residuals
