"""The sampler that answers a question as the device itself would."""

import math

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, DrawPlan, Draws, Plan, Powers, Problem
from bosonstat_plugins.direct.device import Device, duration
from bosonstat_plugins.direct.photons import HOPELESS, Photons

_BATCH = 256
# Fixed draws cannot make up for variance by their number, and a Fourier draw is worth many shots.
_SHOTS_PER_DRAW = 30


class Direct(bs.Sampler):
    """Draws whole outcomes, and scores each. It serves any statistic, at a cost exponential in the photons."""

    bids_beyond = 0.1

    def plans(self, problem: Problem) -> list[Plan]:
        shots = problem.draws or 1 / problem.error**2
        device = Device(problem.experiment, shots, _demanded_total(problem))
        if device.cost > HOPELESS:
            raise bs.UnsupportedError(
                f"one shot would take about {duration(device.cost)}, and this question needs some {shots:,.0f}"
            )
        return [_Plan(problem, device)]


def _demanded_total(problem: Problem) -> int | None:
    """The least total count that the condition allows, if it says."""
    if not problem.normalised:
        return problem.photons
    start = -problem.asked
    for leaf in problem.statistic.leaves():
        if start >= 0 and leaf.linear:
            for form, interval in zip(leaf.forms(problem.experiment.modes), problem.condition[start:], strict=False):
                if set(form) == {1} and interval.low is not None:
                    return math.ceil(interval.low)
        start += leaf.components or 1
    return None


class _Plan(DrawPlan):
    method = "direct"

    def __init__(self, problem: Problem, device: Device) -> None:
        self._problem, self._device = problem, device
        scoring = 4e-6 + 5e-8 * device.modes * (len(problem.forms) if problem.statistic.linear else 4)
        self.costs, self.batch = np.array([device.cost + scoring]), int(np.clip(device.batch, 2, _BATCH))
        self.bounds = np.array([math.inf if isinstance(problem.targets, Powers) else 1.0])
        if problem.draws is not None and problem.statistic.linear:
            self.variance = _SHOTS_PER_DRAW
        if not problem.normalised and isinstance(device.route, Photons):
            self.variance /= max(device.route.survival, 1e-100)

    def scales(self, largest: float) -> Array:
        return np.array([max(1.0, largest)])

    def expected_cost(self, draws: float) -> float:
        return super().expected_cost(draws) + self._device.route.setup

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        problem, outcomes = self._problem, self._device.draw(len(strata), rng)
        if problem.normalised:
            return problem.score(outcomes)
        # The function has taken the condition on the total upon itself, so the forms do not test it.
        met = outcomes.sum(axis=1) == problem.photons
        if not met.any():
            return self._nothing(len(strata))
        scored = problem.score(outcomes[met])
        values = np.zeros((len(strata), scored.values.shape[1]))
        values[met] = scored.values
        return Draws(values, labels=scored.labels)

    def _nothing(self, size: int) -> Draws:
        """The draws of shots that all miss the condition."""
        if isinstance(targets := self._problem.targets, bs.plugin.Everything):
            return Draws(np.zeros((size, 1)), labels=[])
        return Draws(np.zeros((size, targets.columns + 1)))
