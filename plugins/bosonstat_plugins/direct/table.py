"""Shots of any source, for small cases, from the exact distribution of the whole outcome."""

from functools import cached_property

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Everything, ExactPlan, Problem, characteristic_function, find
from bosonstat_plugins.direct.route import Optics, Route, choose
from bosonstat_plugins.distinguishable import Distinguishability
from bosonstat_plugins.linear import ModeGroups

MOST_MODES = 24
_OVERHEAD = 3e-3


class Table(Route):
    """Lists every outcome, but for a tail of about 1e-14. Random steps need a new list for each shot."""

    name = "exact distribution"

    def __init__(self, experiment: bs.Experiment, optics: Optics) -> None:
        if experiment.modes > MOST_MODES:
            raise bs.UnsupportedError(f"the outcomes of {experiment.modes} modes are too many to list")
        self._source, self._optics = experiment.source, optics
        steps = [step for step in experiment.steps if not isinstance(step, bs.Detector)]
        self._plan = _plan(self._frozen(optics.typical) if optics.random else bs.Experiment(self._source, *steps))
        self.setup = self._plan.cost + _OVERHEAD
        self.cost = self.setup if optics.random else 1e-7 + 1e-8 * optics.modes

    def _frozen(self, T: Array) -> bs.Experiment:
        gram = self._optics.gram
        return bs.Experiment(self._source, *([] if gram is None else [Distinguishability(gram)]), T)

    @cached_property
    def _list(self) -> "_List":
        return _List.of(self._plan)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if not self._optics.random:
            return self._list.draw(size, rng)
        plans = (_plan(self._frozen(T)) for T in self._optics.matrices(size, rng))
        return np.concatenate([_List.of(plan).draw(1, rng) for plan in plans])


@attrs.frozen(eq=False)
class _List:
    outcomes: Array
    probabilities: Array

    @classmethod
    def of(cls, plan: ExactPlan) -> "_List":
        parts = map(plan.part, range(plan.parts))
        values = plan.finish(np.concatenate(list(parts)) if plan.stacked else np.asarray(sum(parts)))
        if not (abs(values.sum() - 1) < 1e-6 and values.min() > -1e-9):
            raise bs.PluginError(
                f"the source gives no distribution: the probabilities add up to {values.sum():.6g}, and the least "
                f"is {values.min():.3g}"
            )
        return cls(np.asarray(plan.support, dtype=np.int64), np.maximum(values, 0))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.outcomes[choose(self.probabilities, size, rng)]


def _plan(experiment: bs.Experiment) -> ExactPlan:
    function = characteristic_function(experiment)
    if not function.exact:
        raise bs.UnsupportedError(f"{function.name} has no exact form, from which to list its outcomes")
    outcome = bs.Joint(ModeGroups([[mode] for mode in range(experiment.modes)]))
    problem = Problem(
        experiment, function, outcome, Everything(), (), error=1e-9, confidence=0.95, draws=None, rigorous=False
    )
    plans = [plan for plan in find("grid", "samplers").plans(problem) if isinstance(plan, ExactPlan)]
    if not (plans := [plan for plan in plans if plan.truncation <= 1e-9]):
        raise bs.UnsupportedError("its outcomes are too many to list")
    return min(plans, key=lambda plan: plan.cost)
