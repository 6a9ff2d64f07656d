"""The groups of detectors whose numbers of clicks decide a question."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from bosonstat.plugin import Array, Payoff, Problem, exact_dot


class Groups:
    """Detectors with the same weight in every form make a group. A table has an axis for each group's clicks.

    With `pin`, the detectors that no column of the problem allows to click are set apart as `dark`.
    """

    def __init__(self, problem: Problem, *, pin: bool = False) -> None:
        self.problem = problem
        alike = defaultdict(list)
        for mode, column in enumerate(zip(*(form.weights for form in problem.forms), strict=True)):
            if any(column):
                alike[column].append(mode)
        zeros = _forms_at_zero(problem) if pin else []
        pinned = [column for column in alike if any(column[form] for form in zeros)]
        self.dark = np.array([mode for column in pinned for mode in alike.pop(column)], dtype=int)
        self.members = [np.array(modes) for modes in alike.values()]
        self.detectors = np.array([mode for modes in alike.values() for mode in modes], dtype=int)
        self.shape = tuple(len(modes) + 1 for modes in self.members)
        self.size = math.prod(self.shape)
        self._mix = [[column[form] for column in alike] for form in range(len(problem.forms))]

    @property
    def separate(self) -> bool:
        """Whether the statistic tells all the entries of a table apart."""
        return self.problem.statistic.linear and all(sum(map(bool, row)) <= 1 for row in self._mix)

    @cached_property
    def payoff(self) -> Payoff:
        """The map from a flat table to the problem's columns."""
        if not self.members:
            return self.problem.payoff(np.zeros((1, len(self._mix)), np.int64))
        return self.problem.payoff(exact_dot(np.indices(self.shape).reshape(len(self.shape), -1).T, self._mix))

    @property
    def payoff_cost(self) -> float:
        """Roughly the seconds to build `payoff`."""
        return self.size * len(self._mix) * (1e-7 if self.problem.statistic.linear else 1e-6)

    def gather(self, patterns: Array) -> Array:
        """From rows of the probabilities of all the patterns on `detectors`, rows of flat tables."""
        entry, stride = np.zeros(1, np.intp), self.size
        for length in self.shape:
            stride //= length
            for _ in range(length - 1):
                entry = np.add.outer(entry, [0, stride]).ravel()
        entries = np.add.outer(self.size * np.arange(len(patterns)), entry)
        return np.bincount(entries.ravel(), patterns.ravel()).reshape(len(patterns), self.size)


def _forms_at_zero(problem: Problem) -> list[int]:
    """The forms without a negative weight that are 0 in every column."""
    if not problem.statistic.linear:
        return []
    boxes = problem.boxes() or [problem.lattice_condition()]
    return [
        index
        for index, form in enumerate(problem.forms)
        if min(form.weights) >= 0 and all(box[index].high == 0 for box in boxes)
    ]
