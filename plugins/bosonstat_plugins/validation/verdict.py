"""The test of one model against data."""

from typing import TYPE_CHECKING, Any, Unpack

import attrs
import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array, Result
from bosonstat_plugins.validation.cells import SPARSE, Layout, cells_of
from bosonstat_plugins.validation.data import Data
from bosonstat_plugins.validation.effort import Effort
from bosonstat_plugins.validation.model import NEGLIGIBLE, Prediction, models_of
from bosonstat_plugins.validation.noise import Noise
from bosonstat_plugins.validation.rules import Breach
from bosonstat_plugins.validation.values import label, summed
from bosonstat_plugins.validation.wording import p_text, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The share of the test's false alarms that goes to shots on values too rare for χ² to weigh.
_RARE_SHARE = 1e-3


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Validation(Result):
    """How well a model fits the data. It prints as a verdict.

    Attributes:
        chi2, dof, p_value: Pearson's test on the cells, with the model's Monte Carlo error allowed for.
        tvd: the total variation distance `½ Σ |observed/shots − probabilities|`, over all values, unpooled.
        tvd_noise: its mean for a true model, from shot noise alone. `tvd_draws` is that from our draws alone.
        shots, discarded: the shots that were tested, and those that failed the post-selection.
        forbidden: the shots that the model cannot give. If there are any, `p_value` is 0.
        names: what the statistic calls its components.
        support: every value that was seen or predicted; or, if there are `edges`, the bins' numbers.
        observed, probabilities, stderr: for each of them, its shots, its probability, and our error on that.
        cells: for each of them, the cell that it was pooled in. `residuals` has an entry for each cell.
        notes: what else the verdict says.

    >>> result = bs.validate(bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5)), bs.Total(), counts=[30, 50, 20])
    >>> round(result.chi2, 9), result.dof, result.rejected
    (2.0, 2, False)
    """

    chi2: float
    dof: int
    p_value: float
    tvd: float
    tvd_noise: float
    tvd_draws: float
    shots: int
    discarded: int
    forbidden: int
    names: tuple[str, ...]
    support: Array
    edges: Array | None
    observed: Array
    probabilities: Array
    stderr: Array
    cells: Array
    residuals: Array
    notes: tuple[str, ...]
    draws: int
    exact: bool
    converged: bool
    method: str
    confidence: float
    seed: int | None

    @property
    def rejected(self) -> bool:
        """Whether `p_value` is below `1 − confidence`."""
        return self.p_value < 1 - self.confidence

    @property
    def verdict(self) -> str:
        """One sentence."""
        level = f"at the {100 * (1 - self.confidence):.3g}% level ({p_text(self.p_value)})"
        if self.forbidden:
            return "The model is rejected: the data hold shots that it forbids."
        if self.rejected:
            return f"The model is rejected {level}."
        if not self.dof:
            return "There is no test: too few values expect enough shots."
        return f"The data are consistent with the model {level}."

    def labels(self) -> list[str]:
        """The name of each cell: its value or its bin, or the number of values that it pools."""
        _, first, sizes = np.unique(self.cells, return_index=True, return_counts=True)
        if self.edges is None:
            names = [label(value) for value in self.support[first]]
        else:
            ends = [f"≤ {label(edge)}" for edge in self.edges]
            names = [[*ends, f"> {label(self.edges[-1])}" if ends else "all"][i] for i in first]
        kind = "values" if self.edges is None else "bins"
        return [name if size == 1 else f"{size} {kind} pooled" for name, size in zip(names, sizes, strict=True)]

    def table(self) -> dict[str, Any]:
        """A row for each cell. A residual is in standard deviations of the shots and our draws together."""
        size = len(self.residuals)
        return {
            "value": self.labels(),
            "observed": summed(self.cells, self.observed, size),
            "expected": self.shots * summed(self.cells, self.probabilities, size),
            "residual": self.residuals,
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Data and model, with the residuals beneath. For two groups, a heat map of the residuals."""
        from bosonstat_plugins.validation.plots import plot_validation

        return plot_validation(self, ax)

    def __repr__(self) -> str:
        ratio = f" (χ²/dof = {self.chi2 / self.dof:,.2f})" if self.dof else ""
        ours = f", and our draws {self.tvd_draws:.2g}" if self.draws else ""
        how = f"{self.draws:,} draws" if self.draws else "exact"
        lines = [
            self.verdict,
            f"  χ² = {self.chi2:,.1f} on {self.dof:,} degrees of freedom{ratio}",
            f"  total variation distance {self.tvd:.3g}; shot noise alone would give {self.tvd_noise:.2g}{ours}",
            f"  {self.shots:,} shots; model: {how}; {self.method}{'' if self.converged else '; NOT converged'}",
        ]
        return "\n".join(lines + wrapped(self.notes))


def validate(
    experiment: bs.Experiment,
    statistic: bs.Statistic,
    *,
    samples: Any = None,
    counts: Any = None,
    edges: Any = None,
    **options: Unpack[bs.Options],
) -> Validation:
    """Tests whether the data could have come from the experiment, by `χ² = Σ (observed − expected)² / expected`.

    Values that expect 10 shots or fewer are pooled. If the model has to be drawn, the covariance of its error is
    added to that of the shots, so the p-value of a true model is uniform however few the draws.

    Args:
        samples: the shots, one in each row: an array, the path of a file, which is read in chunks, or an iterable of
            such arrays. Those that fail the experiment's post-selection are counted and set aside.
        counts: in place of `samples`, the number of shots at each value of the statistic: a mapping, or an array
            (or its file) that is indexed by the value, with an axis for each component.
        edges: inclusive upper edges of bins; values above the last have a bin too. By default there are none, unless
            the range is vast: then up to 20 bins hold equal shares of the shots.
        options: those of every question. By default, the draws aim at an error well below shot noise.

    >>> splitter = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    >>> e = bs.Experiment(bs.Fock([1, 1]), bs.Distinguishability(visibility=0.9), splitter)
    >>> bs.validate(e, bs.ModeGroups([[0], [1]]), counts={(2, 0): 480, (1, 1): 55, (0, 2): 465})
    The data are consistent with the model at the 5% level (p = 0.68).
      χ² = 0.8 on 2 degrees of freedom (χ²/dof = 0.38)
      total variation distance 0.01; shot noise alone would give 0.015
      1,000 shots; model: exact; ...
    """
    effort = Effort(options)
    experiment = effort.selected(experiment)
    data = Data([experiment], statistic, samples, counts, edges)
    (model,) = models_of([experiment], data, effort)
    return judge(data, experiment, model.predict(), effort)


def judge(
    data: Data,
    experiment: bs.Experiment,
    prediction: Prediction,
    effort: Effort,
    test: tuple[float, int, float] | None = None,
) -> Validation:
    """The verdict on a prediction. A fit supplies its own `test`: χ², the degrees of freedom and the p-value."""
    layout, shots = Layout.of(data, [prediction]), data.shots
    (model,), (banned,) = layout.models, layout.forbidden
    cell = cells_of(model, shots)
    pooled = model.pooled(cell)
    excess = summed(cell, layout.observed, len(pooled.mean)) - shots * pooled.mean
    noise = Noise(pooled, shots)
    chi2, dof, p_value = test or noise.test(excess / np.sqrt(shots * pooled.mean), np.zeros((len(excess), 0)))
    notes = []
    breaches = data.witness.breaches(experiment) + _on_forbidden_values(
        data, layout.rows[banned], layout.observed[banned]
    )
    if forbidden := max((count for count, _ in breaches), default=0):
        p_value, causes = 0.0, "; ".join(cause for _, cause in breaches)
        notes.append(f"Forbidden shots: {forbidden:,}, which stay in the data. For example, {causes}.")
    elif not prediction.draws and (strays := int(layout.observed[rare := shots * model.mean < _RARE_SHARE].sum())):
        expected = shots * max(1 - model.mean[~rare].sum(), NEGLIGIBLE)
        if (chance := float(scipy.special.pdtrc(strays - 1, expected)) / _RARE_SHARE) < p_value:
            p_value = chance
            notes.append(f"Values that together expect {expected:.2g} shots have {strays:,}. That sets the p-value.")
    if data.discarded:
        notes.append(f"{data.discarded:,} more shots fail the post-selection.")
    if data.bins is not None and data.bins.places is not None:
        notes.append("The tuple has too many values, so it is binned in dictionary order: later components count less.")
    if noise.share > 1:
        notes.append("Our Monte Carlo error exceeds the shot noise. The test allows for it; more draws= sharpen it.")
    if not dof and not forbidden:
        notes.append(
            f"A test needs two cells that expect more than {SPARSE} shots, and one more for each fitted parameter."
        )

    scalar = data.statistic.components is None or data.bins is not None
    return Validation(
        chi2=chi2,
        dof=dof,
        p_value=p_value,
        tvd=float(np.abs(layout.observed / shots - model.mean).sum() / 2),
        tvd_noise=_shot_noise_distance(model.mean, shots),
        tvd_draws=float(model.stderr.sum() / np.sqrt(2 * np.pi)),
        shots=shots,
        discarded=data.discarded,
        forbidden=forbidden,
        names=data.statistic.names,
        support=layout.rows[:, 0] if scalar else layout.rows,
        edges=None if data.bins is None else data.bins.edges,
        observed=layout.observed,
        probabilities=model.mean,
        stderr=model.stderr,
        cells=cell,
        residuals=excess / np.sqrt(shots * pooled.mean + (shots * pooled.stderr) ** 2),
        notes=tuple(notes),
        draws=prediction.draws,
        exact=not prediction.draws,
        converged=prediction.converged,
        method=prediction.method,
        confidence=effort.confidence,
        seed=effort.seed if prediction.draws else None,
    )


def _on_forbidden_values(data: Data, rows: Array, observed: Array) -> list[Breach]:
    if not observed.any():
        return []
    where = f"the {'value' if data.bins is None else 'bin'} {label(rows[observed.argmax()])}"
    return [(int(observed.sum()), f"{where} has {observed.max():,} of them, and a probability below {NEGLIGIBLE:g}")]


def _shot_noise_distance(probabilities: Array, shots: int) -> float:
    """`½ Σ E|n/N − p|`, by de Moivre's mean absolute deviation of a binomial count."""
    p = probabilities[(probabilities > 0) & (probabilities < 1)]
    k = np.floor(shots * p) + 1
    log_ways = -scipy.special.betaln(k, shots - k + 1)
    return float(np.exp(log_ways + k * np.log(p) + (shots - k + 1) * np.log1p(-p)).sum() / shots)
