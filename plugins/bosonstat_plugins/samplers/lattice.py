"""The coordinates in which a whole joint distribution is laid out."""

from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from bosonstat.plugin import Array, Payoff, Problem, exact_array, exact_dot


@attrs.frozen(eq=False)
class Lattice:
    """Coordinates `c_a = axes[a]·s`, from which the problem's forms are `mix @ c + offset`.

    With `groups`, each coordinate is the count in one group of modes, and `caps` holds the most that any column
    of the problem needs of each (`None` for no limit).
    """

    problem: Problem
    mix: Sequence[Sequence[int]]
    offset: Sequence[int]
    groups: list[Array] | None = None
    caps: Sequence[int | None] = ()

    @property
    def axes(self) -> Sequence[Sequence[int]]:
        if self.groups is None:
            return [form.weights for form in self.problem.forms[: len(self.mix[0])]]
        rows = np.zeros((len(self.groups), self.problem.function.modes), int)
        for row, group in zip(rows, self.groups, strict=True):
            row[group] = 1
        return rows.tolist()

    def payoff(self, coordinates: Array) -> Payoff:
        """The map to the problem's columns, from the probabilities of these points."""
        return self.problem.payoff(exact_dot(coordinates, self.mix) + exact_array(self.offset))


def by_forms(problem: Problem) -> Lattice:
    """One coordinate for each form."""
    size = len(problem.forms)
    return Lattice(problem, np.eye(size, dtype=int).tolist(), [0] * size)


def by_groups(problem: Problem) -> Lattice:
    """One coordinate for each group of modes with the same weights. A fixed total makes one of them idle."""
    modes = defaultdict(list)
    for mode, column in enumerate(zip(*(form.weights for form in problem.forms), strict=True)):
        modes[column].append(mode)
    idle = zero = (0,) * len(problem.forms)
    caps = _caps(problem, list(modes))
    if problem.photons is not None and zero not in modes:
        idle = max(modes, key=lambda column: (caps[column] is None, caps[column], len(modes[column])))
    columns = [column for column in modes if column != idle] or [idle]
    mix = [[column[r] - idle[r] for column in columns] for r in range(len(idle))]
    offset = [weight * (problem.photons or 0) for weight in idle]
    groups = [np.array(modes[column]) for column in columns]
    return Lattice(problem, mix, offset, groups, [caps[column] for column in columns])


def _caps(problem: Problem, columns: list[tuple[int, ...]]) -> dict[tuple[int, ...], int | None]:
    """Where a form with no negative weight has an upper end in every column, it limits its groups' counts."""
    caps: dict[tuple[int, ...], int | None] = dict.fromkeys(columns)
    boxes = (problem.boxes() or [problem.lattice_condition()]) if problem.statistic.linear else []
    for r, form in enumerate(problem.forms if boxes else ()):
        highs = [box[r].high for box in boxes]
        if None not in highs and min(form.weights) >= 0:
            high = max(0, *highs)
            for column in columns:
                if column[r] and ((known := caps[column]) is None or high < known * column[r]):
                    caps[column] = high // column[r]
    return caps
