"""The parameters that make a model most likely."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Result, suggestion
from bosonstat_plugins.validation import objectives
from bosonstat_plugins.validation.cells import Layout, fine_cells
from bosonstat_plugins.validation.data import Data
from bosonstat_plugins.validation.effort import Effort
from bosonstat_plugins.validation.linearised import Linearised
from bosonstat_plugins.validation.model import models_of
from bosonstat_plugins.validation.parameters import Parameters
from bosonstat_plugins.validation.search import Search
from bosonstat_plugins.validation.values import summed
from bosonstat_plugins.validation.verdict import Validation, judge
from bosonstat_plugins.validation.wording import columns, quantile, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS = 4
_ENTANGLED = 0.99


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Fit(Result):
    """Fitted parameters by name, with their errors. `fit[name]` is one of them.

    Attributes:
        parameters: the best values, so that `build(**fit.parameters)` is the fitted `experiment`.
        stderr: their standard errors, from the shots and our draws. They assume that the model is true.
        low, high: the intervals at `confidence`, cut off at the bounds.
        covariance: a matrix, in the order of `parameters`.
        degenerate: the groups of parameters that the data cannot tell apart. A group of one has no effect.
        validation: the test of the fitted model, with a degree of freedom fewer for each free parameter.
        evaluations: the number of predictions that the fit took.
        experiment: the fitted model. It is not saved.

    >>> build = lambda a, b: bs.Experiment(bs.Fock([1, 1]), bs.Loss(a), bs.Loss(b))
    >>> result = bs.fit(build, bs.Total(), start={"a": 0.9, "b": 0.8}, counts=[250, 500, 250])
    >>> round(result["a"] * result["b"], 4), result.degenerate, result.stderr["a"]
    (0.5, (('a', 'b'),), inf)
    """

    parameters: dict[str, float]
    stderr: dict[str, float]
    low: dict[str, float]
    high: dict[str, float]
    covariance: Array
    degenerate: tuple[tuple[str, ...], ...]
    validation: Validation
    notes: tuple[str, ...]
    evaluations: int
    draws: int
    exact: bool
    converged: bool
    method: str
    confidence: float
    seed: int | None
    experiment: bs.Experiment | None = attrs.field(default=None, metadata={"stored": False})

    # Without this, Python would iterate by fit[0], fit[1], ...
    __iter__ = None

    @property
    def correlation(self) -> Array:
        """The covariance over the products of the standard errors."""
        return _correlation(self.covariance)

    def __getitem__(self, name: str) -> float:
        if name not in self.parameters:
            raise bs.InputError(f"there is no parameter {name!r}{suggestion(str(name), self.parameters)}")
        return self.parameters[name]

    def table(self) -> dict[str, Any]:
        """A row for each parameter."""
        named = {"value": self.parameters, "stderr": self.stderr, "low": self.low, "high": self.high}
        return {"parameter": list(self.parameters)} | {head: list(column.values()) for head, column in named.items()}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The plot of `validation`."""
        return self.validation.plot(ax)

    def _caption(self) -> str:
        return "\n".join([*wrapped(self.notes), repr(self.validation)])

    def __repr__(self) -> str:
        rows = []
        for name, value in self.parameters.items():
            error = self.stderr[name]
            digits = max(0, 1 - math.floor(math.log10(error))) if 0 < error < math.inf else 4
            rows.append([name, f"{value:.{digits}f}", "±", f"{error:.{digits}f}"])
        return "\n".join(["Fitted parameters, with standard errors:", *columns(rows), self._caption()])


def fit(
    build: Callable[..., bs.Experiment],
    statistic: bs.Statistic,
    *,
    start: Mapping[str, float] | Sequence[float],
    bounds: Mapping[str, Any] | Sequence[Any] | None = None,
    samples: Any = None,
    counts: Any = None,
    edges: Any = None,
    **options: Unpack[bs.Options],
) -> Fit:
    """The arguments of `build` whose experiment is most likely to give the data, with their standard errors.

    It maximises `Σ n_v ln p_v`, from `start` to the nearest maximum. The covariance is the
    inverse of the Fisher information. A drawn model is searched on common random numbers, and its Monte Carlo error
    enters the weights and the covariance.

    Args:
        build: a function from real parameters to an `Experiment`.
        start: their starting values by name; or in a list, to be passed by position.
        bounds: a pair `(low, high)` by name, or one for each parameter. `None` leaves a side open. A value that
            `build` refuses with a `ValueError`, such as a transmission above 1, is out of bounds too.
        samples, counts, edges, options: as for `validate`. `draws` and `error` apply to the last prediction.

    >>> def build(transmission):
    ...     return bs.Experiment(bs.Fock([1, 1, 1]), bs.Loss(transmission))
    >>> bs.fit(build, bs.Total(), start={"transmission": 1}, counts=[60, 290, 440, 210])
    Fitted parameters, with standard errors:
      transmission  0.6000  ±  0.0089
    The data are consistent with the model at the 5% level (p = 0.75).
    ...
    """
    effort, parameters = Effort(options), Parameters(build, start, bounds)
    first = effort.selected(parameters.experiment(parameters.start))
    data = Data([first], statistic, samples, counts, edges)
    with effort.progress("fit", "prediction") as tick:
        search = Search(parameters, data, effort, models_of([first], data, effort)[0], tick)
        near, converged = _optimum(search, data, effort)
    experiment = effort.selected(parameters.experiment(search.x))
    validation = judge(data, experiment, near.prediction(), effort, near.test())
    covariance, flat = near.covariance()
    stderr, names = np.sqrt(covariance.diagonal()), parameters.names
    half = quantile(effort.confidence) * stderr
    low, high = np.maximum(search.x - half, parameters.low), np.minimum(search.x + half, parameters.high)
    twins = _twins(covariance, half > np.minimum(parameters.high - parameters.low, parameters.scale) / 2)
    degenerate = tuple(tuple(names[j] for j in group) for group in flat + twins)
    notes = list(_notes(degenerate, [names[j] for j in np.flatnonzero(near.at_bound)], search.drawn))
    notes += ["The search has NOT converged: try another start, or more draws= or max_time=."] * (not converged)
    notes += ["The errors assume that the model is true, and the test rejects it."] * validation.rejected
    by_name = {"parameters": search.x, "stderr": stderr, "low": low, "high": high}
    named: dict[str, Any] = {field: dict(zip(names, a.tolist(), strict=True)) for field, a in by_name.items()}
    return Fit(
        **named,
        covariance=covariance,
        degenerate=degenerate,
        validation=validation,
        notes=tuple(notes),
        evaluations=search.evaluations,
        draws=search.draws,
        exact=not search.drawn,
        converged=converged and validation.converged,
        method=validation.method,
        confidence=effort.confidence,
        seed=effort.seed if search.drawn else None,
        experiment=experiment,
    )


def _optimum(search: Search, data: Data, effort: Effort) -> tuple[Linearised, bool]:
    """The model about its best parameters, and whether the search converged."""
    search.minimise(objectives.rough(data), 1e-3)
    if not search.drawn:
        layout = Layout.of(data, [search.short(search.x)])
        cell = fine_cells(layout)
        observed = summed(cell, layout.observed, int(cell.max()) + 1)
        converged = search.minimise(objectives.deviance(layout.rows, cell, observed), 1e-8)
        if not search.drawn:
            return Linearised(search, data), converged
    for _ in range(_MOST_STEPS):
        near = Linearised(search, data)
        if (converged := near.step()) or effort.expired():
            break
    return near, converged


def _correlation(covariance: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def _twins(covariance: Array, loose: Array) -> list[list[int]]:
    """Pairs whose errors are finite but large, because the one nearly makes up for the other."""
    entangled = (np.abs(_correlation(covariance)) > _ENTANGLED) & (loose | loose[:, None])
    return np.argwhere(np.triu(entangled, 1)).tolist()


def _notes(degenerate: tuple[tuple[str, ...], ...], at_bound: list[str], drawn: bool) -> Iterator[str]:
    remedy = f"use another statistic{', or more draws=' * drawn}"
    for *others, last in degenerate:
        if others:
            yield f"The data cannot tell {', '.join(others)} and {last} apart: fix one of them, or {remedy}."
        else:
            yield f"The data do not determine {last}, which has no clear effect here: start elsewhere, or {remedy}."
    for name in at_bound:
        yield f"{name} is at a bound, so its error is one-sided."
