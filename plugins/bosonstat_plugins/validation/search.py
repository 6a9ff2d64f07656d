"""The search for the best parameters, and the slopes of a model's probabilities.

Every prediction of a search has the same seed and the same draws, so a drawn model is one fixed function of its
parameters, and most of its error cancels from a difference.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.validation.data import Data
from bosonstat_plugins.validation.effort import Effort
from bosonstat_plugins.validation.model import EXACT, Model, Prediction
from bosonstat_plugins.validation.parameters import Parameters

Residuals = Callable[[Prediction], Array]

# A step in a parameter moves the distribution by so many standard deviations of one shot.
_EXACT_STEP, _DRAWN_STEP, _COARSE_STEP = 1e-4, 0.08, 0.35
_SHORT_RUN = 32
_CLEARANCE = 100
_MOST_TRIALS = 60


class _Restart(Exception):
    """The bounds have changed, or time is up."""


class Search:
    """A model as a function of its parameters. `x` is the best point so far."""

    def __init__(self, parameters: Parameters, data: Data, effort: Effort, first: Model, tick: Callable[[], object]):
        self.parameters, self._data, self._effort, self._tick = parameters, data, effort, tick
        self.x, self.evaluations, self.draws = parameters.start.copy(), 0, 0
        self._reach = parameters.scale.copy()
        self._route, self._short, self._stride = EXACT, 0, _EXACT_STEP
        self._keep_to(first)

    @property
    def drawn(self) -> bool:
        """Whether any prediction has been drawn."""
        return self._route != EXACT

    def _keep_to(self, model: Model) -> None:
        if model.exact is not None and not self.drawn:  # A difference must stand clear of rounding.
            self._stride = max(self._stride, min(_CLEARANCE * model.exact.rounding, _DRAWN_STEP))
        if model.exact is None and not self.drawn:
            self._route, self._short = model.plan.method, model.needed(0) // _SHORT_RUN
            self._stride = _DRAWN_STEP
            if model.plan.method == "direct":
                self.coarsen()

    def coarsen(self) -> bool:
        """Turns to long steps and runs, for draws that jump as parameters change. False if there is no such turn."""
        if self._stride != _DRAWN_STEP:
            return False
        self._stride, self._short = _COARSE_STEP, 4 * self._short
        self._reach = np.maximum(self._reach, self.parameters.scale / 20)
        return True

    def model(self, x: Array) -> Model:
        self.evaluations += 1
        self._tick()
        model = Model(self._effort.selected(self.parameters.experiment(x)), self._data, self._effort, self._route)
        self._keep_to(model)
        return model

    def short(self, x: Array, seed: int = 0, length: int = 1) -> Prediction:
        """A short run, on the random numbers that all runs with this `seed` share."""
        prediction = self.model(x).once(self._short * length, 1, seed)
        self.draws += prediction.draws
        return prediction

    def minimise(self, residuals: Residuals, tolerance: float) -> bool:
        """Moves `x` to the least sum of squares, and says whether it got there."""
        p = self.parameters
        best, last = math.inf, (np.zeros(0), np.zeros(0))

        def value(u: Array) -> Array:
            nonlocal best, last
            x = np.clip(origin + (u - 1) * p.scale, p.low, p.high)
            if self._effort.expired():
                raise _Restart
            try:
                last = (x, residuals(self.short(x)))
            except (bs.InputError, bs.UnsupportedError):
                if p.tighten(self.x, x):
                    raise _Restart from None
                if not len(last[1]):
                    raise
                return np.full_like(last[1], np.inf)
            if (cost := float(last[1] @ last[1])) < best:
                best, self.x = cost, x
            return last[1]

        def jacobian(u: Array) -> Array:
            slopes = self.slopes(lambda x: residuals(self.short(x)), *last, central=self.drawn)
            self.size_steps(slopes)
            return slopes * p.scale

        for _ in range(4 * len(self.x) + 2):
            if self._effort.expired():
                break
            # SciPy's first step is as long as the starting vector, so that is made of ones.
            origin, best = self.x, math.inf
            bounds = (1 + (p.low - origin) / p.scale, 1 + (p.high - origin) / p.scale)
            try:
                found = scipy.optimize.least_squares(
                    value,
                    np.ones(len(origin)),
                    jacobian,
                    bounds,
                    ftol=tolerance,
                    xtol=1e-4 if self.drawn else 1e-9,
                    max_nfev=_MOST_TRIALS + 10 * len(origin),
                )
            except _Restart:
                continue
            return bool(found.success)
        return False

    def size_steps(self, slopes: Array) -> None:
        """Sets the differences' steps from the slopes of residuals that are in units of shot noise."""
        scale = self.parameters.scale
        with np.errstate(divide="ignore"):
            reach = math.sqrt(self._data.shots) / np.linalg.norm(slopes, axis=0)
        self._reach = np.clip(reach, 1e-6 * scale, scale)

    def slopes(self, function: Callable[[Array], Array], x: Array, value: Array, *, central: bool) -> Array:
        """The derivatives of a function that has this `value` at `x`: to second order if `central`."""
        p, columns = self.parameters, []
        steps = np.minimum(self._reach * self._stride, (p.high - p.low) / 4)
        for j, (step, unit) in enumerate(zip(steps, np.eye(len(x)), strict=True)):
            chords: list[tuple[float, Array]] = []
            for h in step * np.array([1, -1, 2, -2, 0.1, -0.1]):
                if len(chords) <= central and p.low[j] <= x[j] + h <= p.high[j]:
                    try:
                        chords.append((h, (function(x + h * unit) - value) / h))
                    except bs.InputError:
                        continue
            if not chords:
                raise bs.InputError(f"build refuses {p.names[j]} on both sides of {x[j]:g}, so it cannot be fitted")
            (a, first), (b, second) = chords[0], chords[-1]
            columns.append(first if a == b else (b * first - a * second) / (b - a))
        return np.column_stack(columns)
