"""The clicks of a few photons, from the list of their counts.

Nothing is subtracted here, as it is in inclusion–exclusion, so a coincidence keeps its digits however much is lost.
"""

import math
from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Block, ExactPlan, Expansion, Payoff, Problem, characteristic_function, exact_dot
from bosonstat_plugins.clicks.groups import Groups
from bosonstat_plugins.clicks.light import Light

_MOST_OUTCOMES = 2 * 10**6
_MOST_WITH_DARK_COUNTS = 20


def listing(problem: Problem, light: Light) -> ExactPlan | None:
    """The plan, if the light's counts can be listed exactly."""
    groups, source = Groups(problem), light.experiment.source
    count, most = len(groups.detectors), source.photons[1]
    dark = bool((light.quiet[groups.detectors] < 1).any())
    if not (most and count) or math.comb(count + most, most) > _MOST_OUTCOMES:
        return None
    if dark and count > _MOST_WITH_DARK_COUNTS:
        return None
    optics = [step for step in light.experiment.steps if not isinstance(step, bs.Detector)]
    function = characteristic_function(bs.Experiment(source, *optics))
    expansion = function.expand(list(groups.detectors[:, None]), [Block((most,) * count)])
    if expansion is None or expansion.cost(exact=True) == math.inf:
        return None
    return _Listing(groups, expansion, light.quiet[groups.detectors] if dark else None)


class _Listing(ExactPlan):
    method = "enumeration"

    def __init__(self, groups: Groups, expansion: Expansion, quiet: Array | None) -> None:
        self._groups, self._expansion, self._quiet = groups, expansion, quiet
        count, self.parts = len(groups.detectors), expansion.parts
        self.cost = expansion.cost(exact=True) + 1e-7 * expansion.terms * len(groups.problem.forms)
        if quiet is not None:
            self.cost += groups.payoff_cost + 1e-8 * count * 2**count

    @cached_property
    def _payoff(self) -> Payoff:
        groups = self._groups
        if self._quiet is not None:
            return groups.payoff
        weights = [[form.weights[j] for j in groups.detectors] for form in groups.problem.forms]
        return groups.problem.payoff(exact_dot(np.minimum(self._expansion.powers()[0], 1), weights))

    @property
    def support(self) -> Array | None:
        return self._payoff.support

    def part(self, index: int) -> Array:
        return self._expansion.part(index)

    def finish(self, total: Array) -> Array:
        columns = self._columns(total)
        if not self._groups.problem.conditional:
            return columns
        # Rounding is relative to the mean probability of an outcome with as many photons. In that unit, which
        # cancels from a ratio, a condition is small only if interference makes it so.
        photons = self._expansion.powers()[0].sum(axis=1)
        typical = np.abs(np.bincount(photons, total) / np.bincount(photons))[photons]
        return columns / (max(self._columns(typical)[-1], columns[-1]) or 1)

    def _columns(self, probabilities: Array) -> Array:
        if self._quiet is None:
            return self._payoff.apply(probabilities[None])[0]
        bits = 1 << np.arange(len(self._quiet))[::-1]
        patterns = np.bincount((self._expansion.powers()[0] > 0) @ bits, probabilities, 2 * bits[0])
        for bit, quiet in zip(bits, self._quiet, strict=True):
            pairs = patterns.reshape(-1, 2, bit)
            pairs[:, 1] += (1 - quiet) * pairs[:, 0]
            pairs[:, 0] *= quiet
        return self._payoff.apply(self._groups.gather(patterns[None]))[0]
