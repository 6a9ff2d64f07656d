"""The sampler whose every draw is a whole distribution of the clicks of Gaussian light."""

import math
from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, DrawPlan, Draws, Everything, ExactPlan, Plan, Powers, Problem
from bosonstat_plugins.clicks.function import ClickFunction
from bosonstat_plugins.clicks.groups import Groups
from bosonstat_plugins.clicks.light import Light
from bosonstat_plugins.clicks.phase_space import PhaseSpace
from bosonstat_plugins.clicks.tail import Tail, judge

_MOST_VALUES = 10**6
_ENTRIES = 1 << 17
_DIVERGES = (
    "its draws diverge: the light is too squeezed, with too little loss, so rare draws that no run would see carry "
    "much of the answer. Ask about fewer detectors, or for moments, which are exact"
)


class PositiveP(bs.Sampler):
    """Multiplies out `∏ (d_j + z_g (1 − d_j))` for each group `g`. It bids only if a probe finds the tail light."""

    def plans(self, problem: Problem) -> list[Plan]:
        function = problem.function
        if not isinstance(function, ClickFunction) or (space := function.phase_space) is None:
            return []
        light, groups = function.light, Groups(problem)
        if groups.size <= _MOST_VALUES and light.threshold[light.used].all():
            plan = _Plan(light, space, groups)
            return [_Coherent(plan) if space.certain else plan]
        # The Fourier samplers take such questions, if the function's own draws converge.
        if function.diverges:
            raise bs.UnsupportedError(_DIVERGES)
        return []


class _Coherent(ExactPlan):
    """Coherent light, whose one draw is the answer."""

    method = "positive-p"

    def __init__(self, plan: DrawPlan) -> None:
        self._plan, self.cost = plan, plan.expected_cost(0)

    @property
    def support(self) -> Array | None:
        return self._plan.support

    def part(self, index: int) -> Array:
        return self._plan.draw(np.zeros(1, int), np.random.default_rng(0)).values[0]


class _Plan(DrawPlan):
    method = "positive-p"

    def __init__(self, light: Light, space: PhaseSpace, groups: Groups) -> None:
        self._space, self._groups, self._quiet = space, groups, light.quiet[space.detectors]
        self._columns = [np.searchsorted(space.detectors, members) for members in groups.members]
        self._tail = Tail(1.0, 0.25) if space.classical else self._probed(groups.problem)
        self.costs = np.array([space.cost + sum(5e-10 * n**2 for n in groups.shape) + 1.5e-8 * groups.size])
        self.variance = self._tail.square / 10
        self.batch = int(np.clip(_ENTRIES // max(groups.size, 2 * light.modes), 2, 1024))

    def _probed(self, problem: Problem) -> Tail:
        intensities, log_weights = self._space.probe
        single = isinstance(problem.targets, Everything) and self._groups.separate and not problem.conditional
        with np.errstate(all="ignore"):
            moduli = [np.abs(polynomial) for polynomial in self._polynomials(intensities)]
            sizes = np.prod([m.max(axis=1) if single else m.sum(axis=1) for m in moduli], axis=0)
        # A ratio magnifies the error of its terms.
        tail = judge(sizes, log_weights, problem.error / (10 if problem.conditional else 1), problem.draws)
        if tail is None:
            raise bs.UnsupportedError(_DIVERGES)
        return Tail(tail.scale * (4 if isinstance(problem.targets, Powers) else 1), tail.square)

    @property
    def support(self) -> Array | None:
        return self._groups.payoff.support

    @cached_property
    def bounds(self) -> Array:  # type: ignore[override]
        return np.array([self._groups.payoff.largest if self._space.classical else math.inf])

    def scales(self, largest: float) -> Array:
        return np.array([max(self._tail.scale, largest)])

    def expected_cost(self, draws: float) -> float:
        return super().expected_cost(draws) + self._groups.payoff_cost

    def _polynomials(self, intensities: Array) -> list[Array]:
        from bosonstat_plugins.clicks.kernels import click_polynomial

        silent = np.exp(-intensities) * self._quiet
        return [click_polynomial(np.ascontiguousarray(silent[:, columns])) for columns in self._columns]

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        table, *others = self._polynomials(self._space.draw(len(strata), rng))
        for polynomial in others:
            table = (table[:, :, None] * polynomial[:, None, :]).reshape(len(table), -1)
        return Draws(self._groups.payoff.apply(table.real))
