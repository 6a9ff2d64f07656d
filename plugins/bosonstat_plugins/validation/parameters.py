"""The parameters of a fit, and the user's function that turns them into an experiment."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_array, suggestion

MOST_PARAMETERS = 1000
_HALVINGS = 30


class Parameters:
    """Names, starting values and bounds. `scale` is a rough size for each parameter."""

    def __init__(self, build: Callable[..., bs.Experiment], start: Any, bounds: Any) -> None:
        if not callable(build):
            raise bs.InputError(f"build must be a function that returns an Experiment, but is {build!r:.60}")
        self._build, self._named = build, isinstance(start, Mapping)
        values = list(start.values()) if self._named else start
        self.start = np.atleast_1d(as_array(values, "start", ndim=(0, 1)))
        if len(self.start) > MOST_PARAMETERS:
            raise bs.InputError(f"start has {len(self.start):,} parameters, and the limit is {MOST_PARAMETERS:,}")
        self.names = self._names(start)
        self.low, self.high = np.array([_pair(pair, name) for name, pair in self._listed(bounds)]).T
        for name, value, low, high in zip(self.names, self.start, self.low, self.high, strict=True):
            if not low <= value <= high:
                raise bs.InputError(f"start: {name} is {value:g}, outside its bounds ({low:g}, {high:g})")
        width = self.high - self.low
        self.scale = np.where(np.isfinite(width), np.minimum(width, np.maximum(abs(self.start), 1)), abs(self.start))
        self.scale[self.scale == 0] = 1

    def _names(self, start: Any) -> list[str]:
        if self._named and not all(isinstance(name, str) for name in start):
            raise bs.InputError(f"the keys of start must be the names of build's arguments, but are {list(start)}")
        unnamed = [f"parameter {i}" for i in range(len(self.start))]
        try:
            signature = inspect.signature(self._build)
        except (TypeError, ValueError):
            return list(start) if self._named else unnamed
        try:
            if self._named:
                signature.bind_partial(**start)
            bound = signature.bind(**start) if self._named else signature.bind(*self.start)
        except TypeError as error:
            unknown = [name for name in start if name not in signature.parameters] if self._named else []
            hint = suggestion(unknown[0], signature.parameters) if unknown else ""
            raise bs.InputError(f"start does not fit the arguments of build{signature}: {error}{hint}") from None
        if self._named:
            return list(start)
        return list(bound.arguments) if len(bound.arguments) == len(unnamed) else unnamed

    def _listed(self, bounds: Any) -> list[tuple[str, Any]]:
        if bounds is None or isinstance(bounds, Mapping):
            for name in (bounds or {}).keys() - set(self.names):
                raise bs.InputError(f"bounds: there is no parameter {name!r}{suggestion(str(name), self.names)}")
            return [(name, (bounds or {}).get(name, (None, None))) for name in self.names]
        if not isinstance(bounds, list | tuple | np.ndarray) or len(bounds) != len(self.names):
            raise bs.InputError(f"bounds must give a pair (low, high) for each parameter, but is {bounds!r:.60}")
        return list(zip(self.names, bounds, strict=True))

    def experiment(self, x: Array) -> bs.Experiment:
        """What `build` makes of these values."""
        values = dict(zip(self.names, x.tolist(), strict=True))
        try:
            built = self._build(**values) if self._named else self._build(*values.values())
        except ValueError as error:
            if np.array_equal(x, self.start):
                raise
            raise bs.InputError(f"build refuses {values}: {error}") from error
        if not isinstance(built, bs.Experiment):
            raise bs.InputError(f"build must return an Experiment(source, *steps), but returns {built!r:.60}")
        return built

    def allows(self, x: Array) -> bool:
        try:
            self.experiment(x)
        except bs.InputError:
            return False
        return True

    def tighten(self, good: Array, refused: Array) -> bool:
        """Finds the bounds that `build` itself sets between two points, and says whether there were any."""
        found = False
        for j in np.flatnonzero(good != refused):
            x, inside, outside = good.copy(), good[j], refused[j]
            x[j] = outside
            if self.allows(x):
                continue
            for _ in range(_HALVINGS):
                x[j] = (inside + outside) / 2
                inside, outside = (x[j], outside) if self.allows(x) else (inside, x[j])
            if self.low[j] < inside < self.high[j]:
                (self.high if outside > inside else self.low)[j] = inside
                found = True
        return found

    def at_bound(self, x: Array, within: Array) -> Array:
        """Which parameters are so near a bound."""
        return np.minimum(x - self.low, self.high - x) <= within


def _pair(pair: Any, name: str) -> tuple[float, float]:
    try:
        low, high = pair
        ends = (-math.inf if low is None else low + 0.0, math.inf if high is None else high + 0.0)
        if ends[0] < ends[1]:
            return ends
    except (TypeError, ValueError):
        pass
    raise bs.InputError(f"bounds: {name} needs a pair (low, high) with low below high, or None: {pair!r:.60}")
