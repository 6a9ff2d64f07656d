"""Data and predictions side by side, and their values pooled into cells that each expect enough shots."""

import attrs
import numpy as np
import scipy

from bosonstat.plugin import Array
from bosonstat_plugins.validation.data import Data
from bosonstat_plugins.validation.model import Prediction
from bosonstat_plugins.validation.values import aligned, summed

SPARSE = 10
"""A value that expects no more shots than this is pooled."""

_MOST_POOLS = 50
_FINER = 10_000
_FALSE_CELLS = 0.02


@attrs.frozen(eq=False)
class Probabilities:
    """Probabilities `mean`, and rows of `errors`, each distributed like the Monte Carlo error of `mean`.

    The rows are uncorrelated with one another and with `mean`. An exact model has none.
    """

    mean: Array
    errors: Array

    @classmethod
    def of(cls, runs: Array) -> "Probabilities":
        if len(runs) == 1:
            return cls(runs[0], runs[:0])
        # Cosines are orthogonal contrasts that mix every run, so each is as near to normal as the mean is.
        errors = scipy.fft.dct(runs, axis=0, norm="ortho")[1:] / len(runs) ** 0.5
        mean = runs.mean(axis=0) / (total := runs.mean(axis=0).sum())
        return cls(mean, (errors - np.outer(errors.sum(axis=1), mean)) / total)

    @property
    def stderr(self) -> Array:
        return np.sqrt((self.errors**2).sum(axis=0) / max(len(self.errors), 1))

    def pooled(self, cell: Array) -> "Probabilities":
        size = int(cell.max()) + 1
        return Probabilities(summed(cell, self.mean, size), summed(cell, self.errors, size))

    def dense(self, shots: int) -> Array:
        """Where enough shots are expected, and not merely by the luck of our draws."""
        sure = scipy.special.stdtrit(len(self.errors), 1 - _FALSE_CELLS / len(self.mean)) if len(self.errors) else 0
        return (shots * self.mean > SPARSE * (1 + 1e-12)) & (self.mean > sure * self.stderr)


@attrs.frozen(eq=False)
class Layout:
    """Every value that was seen or predicted, with its shots, and for each model its probabilities."""

    rows: Array
    observed: Array
    models: list[Probabilities]
    forbidden: list[Array]

    @classmethod
    def of(cls, data: Data, predictions: list[Prediction]) -> "Layout":
        every = data.rows[:0] if data.bins is None else data.bins.rows
        rows, (seen, _, *places) = aligned([data.rows, every, *(prediction.rows for prediction in predictions)])
        models, forbidden = [], []
        for prediction, place in zip(predictions, places, strict=True):
            models.append(Probabilities.of(summed(place, prediction.runs, len(rows))))
            forbidden.append((np.bincount(place, minlength=len(rows)) == 0) & prediction.complete)
        return cls(rows, summed(seen, data.counts, len(rows)), models, forbidden)


def pool(mean: Array, dense: Array, shots: int) -> Array:
    """The cell of each value. Dense values come first, one to a cell, and the sparse ones share the last.

    Sparse values that hold much of the probability are cut, in their order, into several pools of equal weight.
    """
    weights = np.maximum(mean[~dense], 0)
    share = float(weights.sum())
    pools = max(1, min(int(share * _MOST_POOLS), int(share * shots / (2 * SPARSE))))
    cuts = np.searchsorted(share * np.arange(1, pools) / pools, np.cumsum(weights) - weights / 2)
    cell = np.cumsum(dense) - 1
    cell[~dense] = dense.sum() + np.unique(cuts, return_inverse=True)[1]
    return cell


def cells_of(model: Probabilities, shots: int) -> Array:
    """As `pool`, but a pool that is itself sparse joins the least likely of the other cells."""
    cell = pool(model.mean, model.dense(shots), shots)
    pooled = model.pooled(cell)
    sound = pooled.dense(shots) | (np.arange(len(pooled.mean)) < model.dense(shots).sum())
    if not sound.any():
        return np.zeros_like(cell)
    number = np.cumsum(sound) - 1
    return np.where(sound, number, np.argmin(pooled.mean[sound]))[cell]


def fine_cells(layout: Layout) -> Array:
    """Cells for the likelihood of an exact model, which loses by pooling: only all but impossible values share one."""
    return cells_of(layout.models[0], _FINER * int(layout.observed.sum()))
