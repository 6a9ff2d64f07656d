"""Pictures of values with their intervals. Matplotlib is imported when the first one is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bosonstat._core.numbers import Array
from bosonstat._results.display import brief

_BARS = 120
_STEMS = 2000
_PATTERNS = 25
_TICKS = 12
_LETTERS_PER_INCH = 11
_CELLS = 2**22
_VISIBLE = 1e-3


def axes(ax: Any) -> Any:
    """These axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def place(axis: Any, points: Sequence[Any] | Array, name: str, *, ranked: bool = False) -> Array:
    """Labels an axis, and gives the points' positions: their values if floats can hold those, else their ranks."""
    positions = None if ranked else _as_floats(points)
    if positions is None:
        positions = np.arange(len(points), dtype=float)
        ticks = range(0, len(points), 1 if len(points) <= _PATTERNS else -(-len(points) // _TICKS))
        labels = [brief(points[i], figures=3) for i in ticks]
        if len(set(labels)) < len(labels) and not ranked:
            labels, name = [str(i) for i in ticks], f"{name}, by rank"
        room = _LETTERS_PER_INCH * axis.axes.bbox.width / axis.figure.dpi
        crowded = axis.axis_name == "x" and (max(map(len, labels)) + 1) * len(labels) > room
        axis.set_ticks(ticks, labels, rotation=90 if crowded else 0)
    elif np.array_equal(positions, positions.round()):
        from matplotlib.ticker import MaxNLocator

        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axis.set_label_text(name)
    return positions


def markers(ax: Any, x: Array, value: Array, half: Array, label: str | None, *, joined: bool) -> None:
    """Points with error bars, or a curve in a band if there are many."""
    half = _finite(half)
    if joined:
        order = np.argsort(x)
        x, value, half = x[order], value[order], half[order]
    if joined and len(x) > _BARS // 2:
        (line,) = ax.plot(x, value, label=label)
        ax.fill_between(x, value - half, value + half, color=line.get_color(), alpha=0.3, linewidth=0)
    else:
        ax.errorbar(x, value, half, fmt="o:" if joined else "o", markersize=4, capsize=3, label=label)


def bars(ax: Any, x: Array, value: Array, half: Array | None, label: str | None) -> Any:
    """Bars with error bars. If they would be too thin to see, stems."""
    gap = np.diff(x).min() if len(x) > 1 else 1.0
    low, high = _view(x, value)
    half = None if half is None else _finite(half)
    inside = (x >= low) & (x <= high)
    if high - low <= _BARS * gap:
        if len(x) > _STEMS:
            x, value, half = x[inside], value[inside], None if half is None else half[inside]
        drawn = ax.bar(x, value, 0.8 * gap, yerr=half, label=label, error_kw={"elinewidth": 1})
    else:
        kept = _tallest(x, value, inside)
        x, value = x[kept], value[kept]
        (drawn,) = ax.plot(x, value, ".", markersize=6 if len(x) <= _BARS else 1, zorder=3, label=label)
        ax.vlines(x, 0, value, color=drawn.get_color(), linewidth=1)
        if half is not None:
            shade = "black" if len(x) <= _BARS else "silver"
            ax.vlines(x, value - half[kept], value + half[kept], color=shade, linewidth=1)
    margin = max(0.7 * gap, 0.02 * (high - low))
    ax.set_xlim(low - margin, high + margin)
    return drawn


def heat_map(ax: Any, support: Array, value: Array, names: Sequence[str], label: str) -> None:
    """The values over two components, the first of them across. Cells off the support are blank."""
    cells, centres = [], []
    for axis, column, name in zip((ax.xaxis, ax.yaxis), support.T, names, strict=True):
        points, index = np.unique(column, return_inverse=True)
        centres.append(place(axis, points, name))
        cells.append(index)
    x, y = (centre[index] for centre, index in zip(centres, cells, strict=True))
    if len(centres[0]) * len(centres[1]) > _CELLS:
        order = np.argsort(value)
        drawn = ax.scatter(x[order], y[order], c=value[order], s=4, vmin=0, rasterized=True)
    else:
        grid = np.full((len(centres[1]), len(centres[0])), np.nan)
        grid[cells[1], cells[0]] = value
        drawn = ax.pcolormesh(*map(_borders, centres), grid, vmin=0, rasterized=True)
        for limit, centre, positions in zip((ax.set_xlim, ax.set_ylim), centres, (x, y), strict=True):
            first, last = np.searchsorted(centre, _view(positions, value))
            limit(*_borders(centre)[[first, last + 1]])
    ax.figure.colorbar(drawn, ax=ax, label=label)


def likeliest(value: Array, count: int = _PATTERNS) -> Array:
    """The indices of the largest values, largest first."""
    return np.argsort(-value, kind="stable")[:count]


def _as_floats(points: Sequence[Any] | Array) -> Array | None:
    try:
        positions = np.array(points, dtype=float)
    except (OverflowError, TypeError, ValueError):
        return None
    fit = positions.ndim == 1 and np.all(np.abs(positions) < 2**50) and len(np.unique(positions)) == len(positions)
    return positions if fit else None


def _finite(half: Array) -> Array:
    return np.where(np.isfinite(half), half, np.nan)


def _view(x: Array, value: Array) -> tuple[float, float]:
    """The range of `x` outside which no value would be seen."""
    seen = value > _VISIBLE * np.nan_to_num(value).max()
    shown = x[seen] if seen.any() and len(np.unique(x)) > _PATTERNS else x
    return shown.min(), shown.max()


def _tallest(x: Array, value: Array, inside: Array) -> Array:
    """The indices of the stems that can be seen: of those that share a pixel, the tallest hides the rest."""
    if len(x) <= _STEMS:
        return np.arange(len(x))
    index = np.flatnonzero(inside)
    index = index[np.argsort(-value[index])]
    pixels = ((x[index] - x[index].min()) / np.ptp(x[index]) * _STEMS).astype(int)
    return index[np.unique(pixels, return_index=True)[1]]


def _borders(centres: Array) -> Array:
    gaps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    return np.concatenate([[centres[0] - gaps[0] / 2], (centres[1:] + centres[:-1]) / 2, [centres[-1] + gaps[-1] / 2]])
