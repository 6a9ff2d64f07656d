"""The sampler that finds every pattern of clicks on a few detectors from their vacuum probabilities."""

import math
from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, DrawPlan, Draws, ExactPlan, Plan, Problem
from bosonstat_plugins.clicks import vacuum
from bosonstat_plugins.clicks.function import MOST_DRAWN_DETECTORS, ClickFunction
from bosonstat_plugins.clicks.groups import Groups
from bosonstat_plugins.clicks.light import Light
from bosonstat_plugins.clicks.listing import listing

_MOST_VALUES = 1 << 20


class InclusionExclusion(bs.Sampler):
    """Any question about `k` threshold detectors, from `2^k` vacuum probabilities, exact or drawn.

    Detectors that must stay dark do not count towards `k`. For a few photons it also offers `listing`.
    """

    def plans(self, problem: Problem) -> list[Plan]:
        if not isinstance(problem.function, ClickFunction):
            return []
        light = problem.function.light
        if not light.threshold[light.used].all():
            return []
        groups = Groups(problem, pin=True)
        count, plans = len(groups.detectors), list[Plan]()
        if light.function.exact and count <= vacuum.MOST_DETECTORS and groups.size <= _MOST_VALUES:
            plans.append(_Exact(light, groups))
        if (listed := listing(problem, light)) is not None:
            plans.append(listed)
        if light.function.random and count <= MOST_DRAWN_DETECTORS:
            plans.append(_Drawn(light, groups))
        if not plans:
            raise bs.UnsupportedError(
                f"the question depends on {count} threshold detectors, and the work doubles with each: the limit "
                f"is {vacuum.MOST_DETECTORS} (20 if each is told apart, {MOST_DRAWN_DETECTORS} if the light can only "
                "be drawn); ask about fewer detectors"
            )
        return plans


class _Exact(ExactPlan):
    method, stacked = "inclusion-exclusion", True

    def __init__(self, light: Light, groups: Groups) -> None:
        self._groups, self._table = groups, vacuum.VacuumTable(light, groups.detectors, groups.dark)
        self.cost, self.parts = self._table.cost + groups.payoff_cost, self._table.parts
        self.truncation = vacuum.rounding(len(groups.detectors))

    @property
    def support(self) -> Array | None:
        return self._groups.payoff.support

    def part(self, index: int) -> Array:
        return self._table.part(index)

    def finish(self, total: Array) -> Array:
        return self._groups.payoff.apply(self._groups.gather(vacuum.patterns(total)[None]))[0]


class _Drawn(DrawPlan):
    method = "inclusion-exclusion"

    def __init__(self, light: Light, groups: Groups) -> None:
        self._light, self._groups, count = light, groups, len(groups.detectors)
        each = light.function.cost(count + len(groups.dark), exact=False) + 2e-8 * light.modes + 3e-7
        self.costs, self.batch = np.array([each * 2**count]), 512
        self.heavy_tailed = math.isinf(light.function.bound)

    @property
    def support(self) -> Array | None:
        return self._groups.payoff.support

    @cached_property
    def bounds(self) -> Array:  # type: ignore[override]
        function = self._light.function
        size = function.rms if self.heavy_tailed else function.bound
        return np.array([size * self._groups.payoff.largest * 3.0 ** len(self._groups.detectors)])

    def scales(self, largest: float) -> Array:
        return np.array([max(2 * self._light.function.scale, largest)])

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        groups, z = self._groups, np.ones((len(strata), self._light.modes))
        z[:, groups.dark] = 0
        table = vacuum.vacuum_at(self._light, z, groups.detectors, rng).real
        return Draws(groups.payoff.apply(groups.gather(vacuum.patterns(table))))
