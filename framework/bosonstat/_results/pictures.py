"""The picture of each of the questions' results."""

from decimal import Decimal
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from bosonstat._results import plots

if TYPE_CHECKING:
    from bosonstat._results.estimate import Distribution, Estimate, Moments, MostProbableBin


def of_estimate(result: "Estimate", ax: Any) -> Any:
    ax, where = plots.axes(ax), result._where() or {"entry": [0]}
    points = next(iter(where.values())) if len(where) == 1 else list(zip(*where.values(), strict=True))
    binned = result.question == "bin_probabilities"
    x = plots.place(ax.xaxis, points, ", ".join(where), ranked=binned or len(where) > 1)
    value, half = np.reshape(result.value, -1), np.reshape(np.asarray(result.high) - result.low, -1) / 2
    joined = result.question in ("cdf", "characteristic") and len(where) == 1
    if binned:
        plots.bars(ax, x, value, None if result.exact else half, None)
    elif np.iscomplexobj(value):
        plots.markers(ax, x, value.real, half.real, "real part", joined=joined)
        plots.markers(ax, x, value.imag, half.imag, "imaginary part", joined=joined)
        ax.legend()
    else:
        plots.markers(ax, x, value, half, None, joined=joined)
    ax.set_ylabel(_axis_label(result))
    return ax


def of_distribution(result: "Distribution", ax: Any) -> Any:
    ax, where = plots.axes(ax), result._where()
    half = None if result.exact else result.error
    if len(where) == 2:
        doubt = "" if result.exact else f" (each ± {np.max(result.error):.2g} or less at {100 * result.confidence:g}%)"
        plots.heat_map(ax, result.support, result.value, list(where), "probability" + doubt)
        return ax
    if len(where) == 1:
        x = plots.place(ax.xaxis, result.support.reshape(-1), *where)
        plots.bars(ax, x, result.value, half, None)
    else:
        kept = plots.likeliest(result.value)
        name = f"the {len(kept)} likeliest of {len(result.value):,} values"
        x = plots.place(ax.xaxis, [tuple(row) for row in result.support[kept]], name, ranked=True)
        plots.bars(ax, x, result.value[kept], None if half is None else half[kept], None)
    ax.set_ylabel(_axis_label(result))
    return ax


def of_moments(result: "Moments", ax: Any) -> Any:
    ax, table = plots.axes(ax), result.table()
    x = plots.place(ax.xaxis, table["component"], "component", ranked=True)
    columns = (table["mean"], table.get("mean error", 0 * x), table.get("variance", 0 * x))
    mean, half, variance = (np.array([Decimal(v) for v in column.tolist()]) for column in columns)
    deviation = np.array([abs(v).sqrt() for v in variance])
    # Floats cannot hold every value.
    power = max(v.adjusted() for v in (*mean, *deviation))
    power = power if power > 100 else 0
    mean, half, deviation = (np.array([float(v.scaleb(-power)) for v in c]) for c in (mean, half, deviation))
    if "variance" in table:
        ax.errorbar(x, mean, deviation, fmt="none", elinewidth=8, alpha=0.3, label="standard deviation")
    label = "mean" if result.exact else f"mean ({100 * result.confidence:g}% interval)"
    plots.markers(ax, x, mean, half, label, joined=False)
    ax.set_xlim(-0.5, len(x) - 0.5)
    ax.set_ylabel(f"value / 1e{power}" if power else "value")
    ax.legend()
    return ax


def of_race(result: "MostProbableBin", ax: Any) -> Any:
    ax = attrs.evolve(result.probabilities, question="bin_probabilities").plot(ax)
    label = "most probable" if result.decided else "ahead, but undecided"
    ax.bar(result.index, result.probabilities.value[result.index], 0.8, label=label)
    ax.legend()
    return ax


def _axis_label(result: "Estimate") -> str:
    return result._quantity + ("" if result.exact else f" ({100 * result.confidence:g}% intervals)")
