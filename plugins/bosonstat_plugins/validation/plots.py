"""The pictures of validations, comparisons and fits."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable

from bosonstat.plugin import Array
from bosonstat_plugins.validation.cells import SPARSE
from bosonstat_plugins.validation.values import aligned, as_rows, summed
from bosonstat_plugins.validation.wording import p_text, quantile

if TYPE_CHECKING:
    from bosonstat_plugins.validation.verdict import Validation

_MOST_PIXELS = 10**6


def plot_validation(result: "Validation", ax: Axes | None) -> Axes:
    """One model against the data."""
    ax = _axes(ax)
    support = result.support[_shown(result)]
    flat = support.ndim == 2 and support.shape[1] == 2 and support.dtype != object
    if flat and np.prod(np.ptp(support, axis=0) + 1.0) <= _MOST_PIXELS:
        _heat_map(result, ax)
    else:
        plot_models({"model": result}, ax)
    ax.set_title(f"χ² = {result.chi2:,.1f} on {result.dof:,} degrees of freedom, {p_text(result.p_value)}")
    return ax


def plot_models(results: "dict[str, Validation]", ax: Axes | None) -> Axes:
    """The data with its intervals, a line for each model, and their residuals in a strip beneath."""
    ax = _axes(ax)
    strip = _strip_below(ax)
    first = next(iter(results.values()))
    z, shown = quantile(first.confidence), np.flatnonzero(_shown(first))
    x, name = _abscissa(first, shown)
    step: Any = "mid" if len(x) <= 40 and len(results) == 1 else None
    size = 3 if len(x) > 40 else 5
    frequency, reach = first.observed[shown] / first.shots, z**2 / first.shots
    # Wilson's interval, which is not empty at a count of zero.
    centre = (frequency + reach / 2) / (1 + reach)
    half = np.sqrt(reach * frequency * (1 - frequency) + reach**2 / 4) / (1 + reach)
    bars = np.maximum([frequency - centre + half, centre + half - frequency], 0)
    ax.errorbar(x, frequency, bars, fmt="o", color="black", markersize=size - 1, linewidth=0.8, label="data", zorder=3)
    for number, (model, result) in enumerate(results.items()):
        p, error, residual = (_at(result, first.support[shown], a) for a in _columns(result))
        ax.plot(x, p, color=f"C{number}", drawstyle="steps-mid" if step else "default", label=model)
        if result.draws:
            ax.fill_between(x, p - z * error, p + z * error, color=f"C{number}", alpha=0.3, linewidth=0, step=step)
        strip.plot(x, np.where(p * result.shots > 1, residual, np.nan), ".", color=f"C{number}", markersize=size + 1)
    strip.axhspan(-z, z, color="0.88", zorder=0)
    if max(map(abs, strip.get_ylim())) > 30 and len(results) > 1:
        strip.set_yscale("symlog", linthresh=10)
    strip.set(xlabel=name, ylabel="residual (σ)")
    ax.set(xlabel=name, ylabel="probability")
    ax.xaxis.label.set_visible(False)
    ax.tick_params(labelbottom=False)
    if x.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize="small")
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _strip_below(ax: Axes) -> Axes:
    """New axes in the lower part of the space that `ax` had."""
    if (place := ax.get_subplotspec()) is None:
        return make_axes_locatable(ax).append_axes("bottom", "35%", pad=0.1, sharex=ax)
    grid = place.subgridspec(2, 1, height_ratios=[3, 1], hspace=0.05)
    ax.set_subplotspec(grid[0])
    return ax.figure.add_subplot(grid[1], sharex=ax)


def _shown(result: "Validation") -> Array:
    """The values that were seen or should have been, and for a small count all that lie between them."""
    shown = (result.observed > 0) | (result.shots * result.probabilities > 0.5)
    if result.support.ndim == 1 and len(shown) < 1000:
        return np.maximum.accumulate(shown) & np.maximum.accumulate(shown[::-1])[::-1]
    return shown


def _columns(result: "Validation") -> tuple[Array, Array, Array]:
    """Each value's probability, our error on it, and its residual in standard deviations."""
    expected = result.shots * np.maximum(result.probabilities, 0)
    variance = np.maximum(expected + (result.shots * result.stderr) ** 2, 1 / SPARSE)
    return result.probabilities, result.stderr, (result.observed - expected) / np.sqrt(variance)


def _at(result: "Validation", support: Array, column: Array) -> Array:
    union, (own, asked) = aligned([as_rows(result.support), as_rows(support)])
    return summed(own, column, len(union))[asked]


def _abscissa(result: "Validation", shown: Array) -> tuple[Array, str]:
    values = result.support[shown].reshape(len(shown), -1)
    name = result.names[0] if len(result.names) == 1 else f"tuple of {len(result.names)} values"
    if result.edges is not None:
        return values[:, 0], f"bin of the {name}"
    if values.shape[1] > 1 or np.abs(values).max() > 2**53:
        return np.arange(len(values)), f"{name}, numbered in order"
    return values[:, 0].astype(float if values.dtype == object else int), name


def _heat_map(result: "Validation", ax: Axes) -> None:
    """Residuals as colour, under the contours of the model and of the data."""
    shown = _shown(result)
    low, shape = result.support[shown].min(axis=0), np.ptp(result.support[shown], axis=0) + 1
    x, y = (start + np.arange(size) for start, size in zip(low, shape, strict=True))
    residual, model, data = grids = np.zeros((3, *shape[::-1]))
    residual[:] = np.nan
    i, j = (result.support[shown] - low).T
    grids[:, j, i] = _columns(result)[2][shown], result.probabilities[shown], result.observed[shown] / result.shots
    reach = max(4, float(np.nanpercentile(np.abs(residual), 98)))
    mesh = ax.pcolormesh(x, y, residual, cmap="RdBu_r", vmin=-reach, vmax=reach, shading="nearest", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="data − model (σ)", extend="both")
    # Contours need a filled patch, which a fixed total does not leave.
    if min(shape) > 4 and shown.sum() > 2 * max(shape):
        for grid, name, style in ((model, "model", "solid"), (data, "data", "dotted")):
            ax.contour(x, y, grid, model.max() * np.array([0.1, 0.5]), colors="black", linewidths=1, linestyles=style)
            ax.plot([], [], color="black", linewidth=1, linestyle=style, label=name)
        ax.legend(frameon=False)
    ax.set(xlabel=result.names[0], ylabel=result.names[1])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
