"""Several models against the same data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Result, suggestion
from bosonstat_plugins.validation.cells import Layout, pool
from bosonstat_plugins.validation.data import Data
from bosonstat_plugins.validation.effort import Effort
from bosonstat_plugins.validation.model import NEGLIGIBLE, Prediction, models_of
from bosonstat_plugins.validation.values import summed
from bosonstat_plugins.validation.verdict import Validation, judge
from bosonstat_plugins.validation.wording import columns, p_number, quantile, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESOLVED = 5


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Comparison(Result):
    """Models in order of likelihood, the best first. `comparison[name]` is that model's `Validation`.

    Attributes:
        validations: each model's own test, by name. The best model may still be rejected.
        log_likelihood: `Σ n_v ln p_v` by name. A probability counts as at least 1e-14, or as its Monte Carlo error.
        stderr: by name, the standard error of the best model's lead over this one, from the shots and our draws.

    >>> models = {f"{t:.0%}": bs.Experiment(bs.Fock([1, 1]), bs.Loss(t)) for t in (0.4, 0.5)}
    >>> result = bs.compare(models, bs.Total(), counts=[260, 500, 240])
    >>> result.ranking, result.decided, result["40%"].rejected
    (['50%', '40%'], True, True)
    """

    validations: dict[str, Validation]
    log_likelihood: dict[str, float]
    stderr: dict[str, float]
    draws: int
    exact: bool
    converged: bool
    method: str
    confidence: float
    seed: int | None

    # Without this, Python would iterate by comparison[0], comparison[1], ...
    __iter__ = None

    @property
    def ranking(self) -> list[str]:
        """The names, from the most likely model to the least."""
        return list(self.validations)

    @property
    def best(self) -> str:
        """The name of the most likely model."""
        return self.ranking[0]

    @property
    def lead(self) -> dict[str, float]:
        """By name, how far the best model's log-likelihood is above this one's."""
        return {name: self.log_likelihood[self.best] - value for name, value in self.log_likelihood.items()}

    @property
    def decided(self) -> bool:
        """Whether the best model's lead over every other is significant at `confidence`, by Vuong's test."""
        return not self._close()

    def _close(self) -> list[str]:
        z = quantile(self.confidence)
        return [name for name in self.ranking[1:] if self.lead[name] <= z * self.stderr[name] + 1e-3]

    def __getitem__(self, name: str) -> Validation:
        if name not in self.validations:
            raise bs.InputError(f"there is no model {name!r}{suggestion(str(name), self.validations)}")
        return self.validations[name]

    def table(self) -> dict[str, Any]:
        """A row for each model."""
        fields = ("chi2", "dof", "p_value", "tvd", "forbidden")
        return {
            "model": self.ranking,
            "log_likelihood": list(self.log_likelihood.values()),
            "behind_by": list(self.lead.values()),
            "stderr": list(self.stderr.values()),
        } | {field: [getattr(result, field) for result in self.validations.values()] for field in fields}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The data and a line for each model, with their residuals beneath."""
        from bosonstat_plugins.validation.plots import plot_models

        return plot_models(self.validations, ax)

    def _caption(self) -> str:
        close, best = self._close(), self[self.best]
        lead = f", but the data cannot tell it from {', '.join(map(repr, close))}" if close else ""
        return f"The most likely model is {self.best!r}{lead}. {best.verdict}"

    def __repr__(self) -> str:
        rows = [["model", "log-likelihood behind by", "χ²", "dof", "p", "distance"]]
        for name, v in self.validations.items():
            behind = "" if name == self.best else f"{self.lead[name]:,.1f} ± {self.stderr[name]:,.1f}"
            rows.append([name, behind, f"{v.chi2:,.1f}", f"{v.dof:,}", p_number(v.p_value), f"{v.tvd:.4f}"])
        notes = [
            f"{name!r} forbids {v.forbidden:,} of the shots, or puts them below {NEGLIGIBLE:g}."
            for name, v in self.validations.items()
            if v.forbidden
        ]
        notes += ["Time ran out: NOT converged."] * (not self.converged)
        return "\n".join([self._caption(), *columns(rows), *wrapped(notes)])


def compare(
    models: Mapping[str, bs.Experiment],
    statistic: bs.Statistic,
    *,
    samples: Any = None,
    counts: Any = None,
    edges: Any = None,
    **options: Unpack[bs.Options],
) -> Comparison:
    """Tests several named experiments against the same data, and ranks them by `Σ n_v ln p_v`.

    The other arguments are those of `validate`. The data are read once, and all the models share any bins.

    >>> e = bs.Experiment(bs.Fock([1, 1]), np.array([[1, 1], [1, -1]]) / np.sqrt(2), bs.Loss(0.5))
    >>> seen = {(0, 0): 255, (1, 0): 240, (0, 1): 251, (2, 0): 130, (0, 2): 124}
    >>> bs.compare({"ideal": e, **bs.rivals(e)}, bs.ModeGroups([[0], [1]]), counts=seen).ranking[:2]
    ['ideal', 'distinguishable']
    """
    effort = Effort(options)
    experiments = _checked(models, effort)
    data = Data(experiments, statistic, samples, counts, edges)
    asked = models_of(experiments, data, effort, list(models))
    predictions = [model.predict(number) for number, model in enumerate(asked)]
    observed, logs, variances = _logs(data, predictions)
    order = np.argsort(-(logs @ observed), kind="stable")
    ratios = logs[order[0]] - logs
    scatter = (ratios - (ratios @ observed / data.shots)[:, None]) ** 2 @ observed
    stderr = np.sqrt(scatter + (variances + variances[order[0]]) * (np.arange(len(order)) != order[0]))
    names, draws = list(models), sum(prediction.draws for prediction in predictions)
    return Comparison(
        validations={names[i]: judge(data, experiments[i], predictions[i], effort) for i in order},
        log_likelihood={names[i]: float(logs[i] @ observed) for i in order},
        stderr={names[i]: float(stderr[i]) for i in order},
        draws=draws,
        exact=not draws,
        converged=all(prediction.converged for prediction in predictions),
        method=", ".join(dict.fromkeys(prediction.method for prediction in predictions)),
        confidence=effort.confidence,
        seed=effort.seed if draws else None,
    )


def _checked(models: Any, effort: Effort) -> list[bs.Experiment]:
    if not isinstance(models, Mapping) or not models or not all(isinstance(name, str) for name in models):
        raise bs.InputError(f"models must map names to experiments, as in {{'ideal': e}}, but is {models!r:.60}")
    experiments = [effort.selected(model, f"models[{name!r}]") for name, model in models.items()]
    first = next(iter(models))
    for name, experiment in zip(models, experiments, strict=True):
        if experiment.modes != experiments[0].modes:
            raise bs.InputError(
                f"models[{name!r}] has {experiment.modes} modes, but models[{first!r}] has {experiments[0].modes}"
            )
        if _selection(experiment) != _selection(experiments[0]):
            raise bs.InputError(f"models[{name!r}] and models[{first!r}] must have the same post-selection")
    return experiments


def _selection(experiment: bs.Experiment) -> list[Any]:
    return [
        ([list(form) for form in statistic.forms(experiment.modes)], np.array(value, dtype=object).ravel().tolist())
        for statistic, value in experiment.given
    ]


def _logs(data: Data, predictions: list[Prediction]) -> tuple[Array, Array, Array]:
    """On cells common to all: the shots, each model's `ln p`, and the variance that draws give its likelihood.

    Only the sparse values that some drawn model leaves in doubt are pooled.
    """
    layout = Layout.of(data, predictions)
    known = [model.mean > _RESOLVED * model.stderr for model in layout.models if len(model.errors)]
    dense = np.any([model.dense(data.shots) for model in layout.models], axis=0) | np.all(known, axis=0)
    dense |= np.any(layout.forbidden, axis=0) & (layout.observed > 0)
    cell = pool(np.mean([model.mean for model in layout.models], axis=0), dense, data.shots)
    observed = summed(cell, layout.observed, int(cell.max()) + 1)
    logs, variances = [], []
    for model, prediction in zip(layout.models, predictions, strict=True):
        pooled = model.pooled(cell)
        unseen = NEGLIGIBLE if prediction.complete or not prediction.draws else 0.5 / prediction.draws
        p = np.maximum(pooled.mean, np.where(pooled.stderr > 0, np.maximum(pooled.stderr, NEGLIGIBLE), unseen))
        # The logarithm of a noisy estimate is too low by half its relative variance.
        logs.append(np.log(p) + (pooled.stderr / p) ** 2 / 2)
        variances.append(np.sum((pooled.errors @ (observed / p)) ** 2) / max(len(pooled.errors), 1))
    return observed, np.array(logs), np.array(variances)
