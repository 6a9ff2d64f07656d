"""What a model predicts. A drawn prediction comes from independent runs, whose scatter gives its covariance."""

import math
import time
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, DrawPlan, ExactPlan, Plan, Problem, entries, find
from bosonstat_plugins.validation.binning import can_bin, is_vast
from bosonstat_plugins.validation.data import Data
from bosonstat_plugins.validation.effort import Effort
from bosonstat_plugins.validation.values import aligned, as_rows, summed
from bosonstat_plugins.validation.wording import quantile

NEGLIGIBLE = 1e-14
"""A probability that rounding cannot tell from zero."""

RUNS, FEWEST_RUNS = 64, 32
EXACT = "exact"

_VARIANCE_SHARE = 0.05
_PILOT_DRAWS, _LEAST_DRAWS = 1024, 16384
_PREFER_EXACT, _PREFER_SAME = 4, 20
_LONGEST = 6 * 3600
# The most χ² that a bound on rounding may stand for. Such a bound is some tens of times the real error.
_MOST_ROUNDING = 10
_MOST_ENTRIES = 5 * 10**7


@attrs.frozen(eq=False)
class Prediction:
    """`runs[r, i]` is the probability of the value `rows[i]` in run `r`. An exact prediction has one run.

    If it is `complete`, any other value has a negligible probability. `rounding` bounds the error that a rare
    condition leaves in an exact one, in standard deviations of one shot.
    """

    rows: Array
    runs: Array
    complete: bool
    method: str
    draws: int = 0
    converged: bool = True
    rounding: float = 0.0


class _NeedsDraws(bs.BosonStatError):
    """Stops a question whose best plan is drawn, before any draw."""


class _Route(bs.Sampler):
    """Chooses a plan once, for the whole effort, and offers that plan to every run."""

    def __init__(self, effort: Effort, method: str | None) -> None:
        self._options, self._budget, self._method = effort.options, effort.budget, method
        self.plan: Any = None

    def plans(self, problem: Problem) -> list[Plan]:
        if self.plan is None:
            self.plan = min(self._bids(problem), key=lambda plan: self._rank(plan, problem))
            if isinstance(self.plan, DrawPlan):
                raise _NeedsDraws
        return [self.plan]

    def _bids(self, problem: Problem) -> list[Plan]:
        samplers = [entry.value for entry in entries("samplers") if entry.value.automatic]
        if (named := self._options.get("sampler")) is not None:
            samplers = [named if isinstance(named, bs.Sampler) else find(named, "samplers")]
        plans, reasons = [], []
        for sampler in samplers:
            try:
                plans += sampler.plans(problem)
            except bs.UnsupportedError as reason:
                reasons.append(str(reason))
        if not plans:
            raise bs.UnsupportedError("; ".join(dict.fromkeys(reasons)) or "no sampler bids for it")
        return plans

    def _rank(self, plan: Any, problem: Problem) -> tuple[bool, float, float]:
        exact = isinstance(plan, ExactPlan)
        unwanted = self._options.get("method") == ("monte-carlo" if exact else "exact")
        if exact:
            seconds = plan.cost / _PREFER_EXACT * (plan.cost > 0.5)
        else:
            seconds = plan.expected_cost((2 / problem.error) ** 2)
            # Past the budget a drawn run stops, and is less sharp for it.
            seconds = min(seconds, self._budget * (seconds / self._budget) ** 0.25)
        seconds /= _PREFER_SAME if self._method == (EXACT if exact else plan.method) else 1
        return unwanted, seconds, plan.truncation * problem.conditional


class Model:
    """One experiment, asked about the values or the bins of some data. It keeps to `method`, which may be `EXACT`."""

    def __init__(self, experiment: bs.Experiment, data: Data, effort: Effort, method: str | None = None) -> None:
        self._experiment, self._data, self._effort = experiment, data, effort
        self.exact: Prediction | None = None
        self._width, self._cut = 1, False
        error = effort.options.get("error", min(0.01, 0.2 / math.sqrt(data.shots)))
        while True:
            self._route = _Route(effort, method)
            try:
                self.exact = self._exactly(error)
            except _NeedsDraws:
                if effort.options.get("method") == "exact":
                    raise bs.UnsupportedError("there is no exact route; leave out method='exact'") from None
            except bs.UnsupportedError:
                # A sampler may refuse a small error, and yet be right at a larger one.
                if error < 0.01 and "error" not in effort.options and self._route.plan is None:
                    error *= 10
                    continue
                raise
            return

    @property
    def plan(self) -> DrawPlan:
        return self._route.plan

    def _ask(self, **options: Any) -> tuple[Array, bs.Estimate]:
        if (bins := self._data.bins) is None:
            found = bs.distribution(self._experiment, self._data.statistic, sampler=self._route, **options)
            return as_rows(found.support), found
        edges = [*bins.edges.tolist(), math.inf]
        return bins.rows, bs.bin_probabilities(self._experiment, bins.statistic, edges, sampler=self._route, **options)

    def _exactly(self, error: float) -> Prediction:
        options, left = self._effort.passed_on(), self._effort.deadline - time.monotonic()
        rows, found = self._ask(error=error, max_time=max(left, 1) if left < math.inf else None, **options)
        if np.isnan(found.value).any():
            self._effort.expired()
            raise bs.UnsupportedError("max_time ran out before the model's exact probabilities were known")
        kept, shots, rounding = found.value > NEGLIGIBLE, self._data.shots, 0.0
        if self._experiment.given:
            rounding = float(np.sqrt(np.sum(found.error**2 / np.maximum(found.value, 10 / shots))))
        if rounding**2 * shots > _MOST_ROUNDING:
            raise bs.UnsupportedError(
                f"the condition is so rare that rounding leaves up to {np.max(found.error):.1g} in the model's "
                f"probabilities ({found.method}), which {shots:,} shots would notice; leave uniform loss out of the "
                "model where the condition cancels it"
            )
        complete = bool(np.max(found.error) < 1e-11)
        return Prediction(rows[kept], found.value[None, kept], complete, found.method, rounding=rounding)

    def affordable(self, seconds: float) -> int:
        """The draws that take about so long."""
        return int(seconds / self.plan.costs.mean()) * self.plan.vectors

    @property
    def fewest(self) -> int:
        """The draws of the shortest sound run. Ratios and unequal strata need more."""
        each = len(self.plan.costs) * self.plan.vectors
        if self._experiment.given:
            return max(32 * each, 1024)
        return 2 * each if len(self.plan.costs) == 1 and not self.plan.refinable else max(16 * each, 256)

    def once(self, draws: int, *key: int) -> Prediction:
        """The exact prediction, or one run."""
        if self.exact is not None:
            return self.exact
        rows, found = self._ask(draws=max(draws, self.fewest), **self._effort.passed_on(*key) | {"progress": False})
        return Prediction(rows, found.value[None], False, found.method, found.draws)

    def predict(self, *key: int) -> Prediction:
        """The exact prediction, or as many runs as a covariance needs."""
        if self.exact is not None:
            return self.exact
        draws, runs = self.needed(*key), list[Prediction]()
        count = int(np.clip(min(draws // self.fewest, _MOST_ENTRIES // self._width), FEWEST_RUNS, RUNS))
        with self._effort.progress(self.plan.method, "run", count) as tick:
            while len(runs) < (FEWEST_RUNS if self._effort.expired() else count):
                runs.append(self.once(draws // count, *key, 1 + len(runs)))
                tick()
        rows, table = runs[0].rows, [run.runs[0] for run in runs]
        if not (fixed := self.plan.support is not None or self._data.bins is not None):
            rows, places = aligned([run.rows for run in runs])
            table = [summed(place, row, len(rows)) for place, row in zip(places, table, strict=True)]
        complete = fixed and self.plan.truncation < 1e-11
        return Prediction(
            rows,
            np.array(table),
            complete,
            runs[0].method,
            sum(r.draws for r in runs),
            len(runs) == count and not self._cut,
        )

    def needed(self, *key: int) -> int:
        """The draws that were asked for, or that make our error small beside shot noise."""
        options, shots = self._effort.options, self._data.shots
        trial = max(self.fewest, min(max(_PILOT_DRAWS, 16 * self.plan.vectors), self.affordable(0.1)))
        _, pilot = self._ask(draws=trial, **self._effort.passed_on(*key, 0) | {"progress": False})
        if "draws" in options:
            needed = options["draws"]
        elif "error" in options:
            needed = pilot.draws * (1.2 * quantile(pilot.confidence) * pilot.stderr.max() / options["error"]) ** 2
        else:
            share = shots * np.sum(pilot.stderr**2) / np.sum(np.clip(pilot.value, 0, 1))
            needed = max(pilot.draws * share / _VARIANCE_SHARE, _LEAST_DRAWS, RUNS * self.fewest)
            needed = min(needed, self.affordable(self._effort.budget))
        if needed > self.affordable(_LONGEST) and not (self._effort.timed or self._effort.patient):
            raise bs.UnsupportedError(
                f"{needed:.2g} draws would take more than {_LONGEST / 3600:g} hours; ask for less, or allow a long run "
                "with max_time=, checkpoint= or executor="
            )
        self._width = len(pilot.value)
        self._cut = self._effort.timed and needed > self.affordable(self._effort.budget)
        return self.affordable(self._effort.budget) if self._cut else int(needed)


def models_of(
    experiments: list[bs.Experiment], data: Data, effort: Effort, names: Sequence[str] | None = None
) -> list[Model]:
    """The models, with the data put in bins if single values are too many for the shots or for a model."""
    if data.bins is None and can_bin(data.statistic) and is_vast(data.rows, data.counts):
        data.bin()
    models: list[Model] = []
    try:
        for experiment in experiments:
            models.append(Model(experiment, data, effort))
    except bs.UnsupportedError as refusal:
        if data.bins is None and data.statistic.linear and not effort.expired():
            data.bin()
            return models_of(experiments, data, effort, names)
        if names is None:
            raise
        raise bs.UnsupportedError(f"models[{names[len(models)]!r}]: {refusal}") from None
    return models
