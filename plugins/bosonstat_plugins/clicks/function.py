"""The generating function of clicks."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Window
from bosonstat_plugins.clicks import vacuum
from bosonstat_plugins.clicks.light import Light
from bosonstat_plugins.clicks.phase_space import PhaseSpace, phase_space
from bosonstat_plugins.clicks.tail import Tail, judge

MOST_DRAWN_DETECTORS = 10
_MOST_EXACT_DETECTORS = 20
_FEW_DETECTORS = 4
_CHEAP_POINT = 2e-3
_MOMENT_SECONDS = 20
_TABLES_KEPT = 8
_ENTRIES = 1 << 20
# A function is not told the error of its question, so its own draws must be fit for a small one.
_STRICT_ERROR = 1e-4


class ClickFunction(bs.CharacteristicFunction):
    """`G(z) = E[∏ (z_j + (1 − z_j) v_j)]`, where `v_j` is 1 if the threshold detector `j` has no count.

    Multiplied out, it is a sum over subsets of the light's own function with `z = 0` on the subset. Detectors
    that count photons keep their `z`. For many detectors, Gaussian light is drawn in phase space instead.
    """

    def __init__(self, light: Light) -> None:
        self.light = light
        self.detectors = int((light.used & light.threshold).sum())
        self._tables: dict[bytes, Array] = {}

    @property
    def name(self) -> str:
        return f"the clicks of {self.light.function.name}"

    @property
    def modes(self) -> int:
        return self.light.modes

    @property
    def photons(self) -> tuple[int, int | None]:
        most = self.light.function.photons[1]
        if self.light.threshold.all():
            most = self.modes if most is None else min(most, self.modes)
        return 0, None if most is None else max(most, 1)

    def window(self, weights: Sequence[int], tolerance: float) -> Window:
        threshold, most = self.light.threshold.tolist(), self.photons[1]
        clicks = sorted(weight for weight, clicking in zip(weights, threshold, strict=True) if clicking)
        counts = [0 if clicking else weight for weight, clicking in zip(weights, threshold, strict=True)]
        low, high = sum(min(w, 0) for w in clicks[:most]), sum(max(w, 0) for w in clicks[::-1][:most])
        rest = self.light.function.window(counts, tolerance) if any(counts) else Window(0, 0)
        return Window(low + rest.low, high + rest.high, rest.tail)

    def log_moment(self, z: Array) -> float:
        threshold = self.light.threshold
        clicks = float(np.log(np.maximum(z[threshold], 1)).sum())
        return clicks if threshold.all() else clicks + self.light.function.log_moment(np.where(threshold, 1.0, z))

    @cached_property
    def phase_space(self) -> PhaseSpace | None:
        """The light's positive-P form, if it has one."""
        return phase_space(self.light)

    @cached_property
    def _tail(self) -> Tail | None:
        """What a probe says of positive-P draws at some points of the unit circle, if they converge."""
        if (space := self.phase_space) is None:
            return None
        if space.classical:
            return Tail(1.0, 1.0)
        intensities, log_weights = space.probe
        mixed = np.exp(2j * np.pi * np.random.default_rng(0).random(self.modes))
        with np.errstate(all="ignore"):
            sizes = [np.abs(self._product(z * np.ones((1, self.modes)), intensities)) for z in (1, -1, 1j, -1j, mixed)]
        return judge(np.max(sizes, axis=0), log_weights, _STRICT_ERROR)

    @property
    def diverges(self) -> bool:
        """Whether the light has a positive-P form whose draws are of no use."""
        return self.phase_space is not None and self._tail is None

    @cached_property
    def _route(self) -> Literal["exact", "subsets", "phase space"]:
        """How `draw` works."""
        light = self.light.function
        if self.detectors > _FEW_DETECTORS and self._exact_cost(self.detectors) > _CHEAP_POINT and self._tail:
            return "phase space"
        slow = light.random and light.cost(self.detectors, exact=True) > _CHEAP_POINT
        return "exact" if light.exact and not (slow and self.detectors <= MOST_DRAWN_DETECTORS) else "subsets"

    @property
    def exact(self) -> bool:
        return self.light.function.exact

    @property
    def random(self) -> bool:
        return self._route != "exact"

    @property
    def bound(self) -> float:
        return self._size(self.light.function.bound)

    @property
    def rms(self) -> float:
        return self._size(self.light.function.rms)

    def _size(self, of_light: float) -> float:
        if self._route == "subsets":
            return of_light * 3.0 ** min(self.detectors, MOST_DRAWN_DETECTORS)
        unbounded = self._route == "phase space" and self.phase_space is not None and not self.phase_space.classical
        return math.inf if unbounded else 1.0

    @property
    def scale(self) -> float:
        if self._route == "subsets":
            return self.light.function.scale * 2.0 ** min(self.detectors, MOST_DRAWN_DETECTORS)
        return self._tail.scale if self._route == "phase space" and self._tail else 1.0

    @property
    def rounding(self) -> float:
        return vacuum.rounding(min(self.detectors, _MOST_EXACT_DETECTORS))

    def cost(self, active: int, *, exact: bool) -> float:
        if exact or self._route == "exact":
            return self._exact_cost(active)
        if self._route == "phase space" and self.phase_space is not None:
            return self.phase_space.cost + 3e-8 * self.modes
        count = min(active, self.detectors)
        return self.light.function.cost(active, exact=False) * 2**count if count <= MOST_DRAWN_DETECTORS else math.inf

    def _exact_cost(self, active: int) -> float:
        count = min(active, self.detectors)
        if not self.exact or count > _MOST_EXACT_DETECTORS:
            return math.inf
        return self.light.function.cost(active, exact=True) * 2**count

    def evaluate(self, z: Array) -> Array:
        return self._by_subsets(z, None)

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        if self._route == "phase space" and self.phase_space is not None:
            return self._product(z, self.phase_space.draw(len(z), rng))
        return self._by_subsets(z, rng if self._route == "subsets" else None)

    def _product(self, z: Array, intensities: Array) -> Array:
        """The positive-P draw of `G` for each row of `n_j`."""
        light = self.light
        clicking, w = light.threshold[light.used], z[:, light.used]
        silent = np.exp(-intensities[:, clicking]) * light.quiet[light.used & light.threshold]
        values = (silent + w[:, clicking] * (1 - silent)).prod(axis=1)
        if clicking.all():
            return values
        counts = np.exp(((w[:, ~clicking] - 1) * intensities[:, ~clicking]).sum(axis=1))
        return values * counts * light.composed.background(np.where(light.threshold, 1, z))

    def _by_subsets(self, z: Array, rng: np.random.Generator | None) -> Array:
        active = (z != 1).any(axis=0)
        detectors = np.flatnonzero(active & self.light.threshold)
        if len(detectors) > (most := vacuum.MOST_DETECTORS if rng is None else MOST_DRAWN_DETECTORS):
            raise bs.UnsupportedError(f"inclusion–exclusion serves {most} threshold detectors, not {len(detectors)}")
        shared = rng is None and len(detectors) == active.sum()
        size, values = max(1, _ENTRIES >> len(detectors)), []
        for start in range(0, len(z), size):
            points = z[start : start + size]
            if shared:
                table = self._patterns(detectors)[None]
            else:
                table = vacuum.patterns(vacuum.vacuum_at(self.light, points, detectors, rng))
            for j in detectors:
                half = table.shape[1] // 2
                table = table[:, :half] + points[:, j, None] * table[:, half:]
            values.append(np.broadcast_to(table[:, 0] + 0j, len(points)))
        return np.concatenate(values)

    def _patterns(self, detectors: Array) -> Array:
        """The exact probability of each pattern of clicks on these detectors."""
        key = detectors.tobytes()
        if (table := self._tables.get(key)) is None:
            table = vacuum.patterns(vacuum.VacuumTable(self.light, detectors, detectors[:0]).whole())
            self._tables = {**dict(list(self._tables.items())[-_TABLES_KEPT:]), key: table}
        return table

    def moments(self, weights: Array) -> tuple[Array, Array] | None:
        """A click has the mean `1 − P₀(j)`, and two have the covariance `P₀(j, k) − P₀(j) P₀(k)`."""
        light, detectors = self.light, np.flatnonzero(weights.any(axis=0))
        if not light.threshold[detectors].any():
            return light.function.moments(weights)
        if not (self.exact and light.threshold[detectors].all()):
            return None
        pairs = len(detectors) * (len(detectors) + 1) / 2
        if light.detected is None and pairs * light.function.cost(len(detectors), exact=True) > _MOMENT_SECONDS:
            return None
        both, w = vacuum.pair_vacuum(light, detectors), weights[:, detectors]
        one = both.diagonal()
        return w @ (1 - one), w @ (both - np.outer(one, one)) @ w.T
