"""A question, prepared for the samplers."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from bosonstat._core.characteristic import CharacteristicFunction
from bosonstat._core.errors import InputError
from bosonstat._core.experiment import Experiment
from bosonstat._core.guard import checked, checked_values
from bosonstat._core.numbers import Array, Exact, exact, exact_array, exact_dot, integer_form
from bosonstat._core.payoff import Payoff
from bosonstat._core.sampler import Draws
from bosonstat._core.statistic import Joint, Statistic
from bosonstat._core.tails import Window
from bosonstat._core.targets import Box, Boxes, Interval, Targets

TAIL = 1e-14
"""The probability that a window may leave out when that costs little."""


@attrs.frozen
class Form:
    """The linear form `scale * (weights·s) + shift`, with coprime integer weights and a positive scale.

    >>> bs.plugin.Form((1, 2), scale=3, shift=1).values(np.array([0, 2]))
    array([1, 7])
    """

    weights: tuple[int, ...]
    scale: Exact = 1
    shift: Exact = 0

    @classmethod
    def of(cls, weights: Sequence[Exact], photons: int | None) -> "Form":
        """The form `weights·s`. At a fixed number of `photons` its least weight is made 0."""
        least = 0 if photons is None else min(weights)
        integers, scale = integer_form([weight - least for weight in weights] if least else weights)
        return cls(integers, scale, exact(least * (photons or 0)))

    def values(self, integers: Array) -> Array:
        """The form's values, from those of `weights·s`."""
        if self.scale == 1 and self.shift == 0:
            return integers
        levels, where = np.unique(integers, return_inverse=True)
        return exact_array(exact(self.scale * k + self.shift) for k in levels.tolist())[where]


class Problem:
    """All that a sampler needs: the physics, the linear forms, what is asked, and how well.

    Attributes:
        experiment: the device, without its post-selection.
        function: its `CharacteristicFunction`. Call it through `evaluate` and `draw`, which check it.
        normalised: whether `G(1) = 1`. It is not when the function has taken a condition upon itself.
        statistic: a `Joint` of the statistic asked about, and then of those that are post-selected.
        asked: the number of its components that are asked about.
        forms: the statistic's linear forms. If it is linear, they are its components.
        targets: `Boxes`, `Waves`, `Powers` or `Everything`, on the components asked about.
        conditional: whether there is post-selection. The columns are then `E[target; condition]` for each
            target, and last `Pr[condition]`.
        condition: an `Interval` for each of the other components.
        error, confidence, draws, rigorous: the options of the question.

    >>> class Peek(bs.Sampler):
    ...     def plans(self, problem):
    ...         print(problem.forms, problem.boxes())
    ...         return bs.plugin.find("grid", "samplers").plans(problem)
    >>> _ = bs.cdf(bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5)), bs.Linear([2, 4]), 5, sampler=Peek())
    [Form(weights=(1, 2), scale=2, shift=0)] [(Interval(low=None, high=2, open=False),)]
    """

    def __init__(
        self,
        experiment: Experiment,
        function: CharacteristicFunction,
        statistic: Joint,
        targets: Targets,
        condition: Box,
        *,
        error: float,
        confidence: float,
        draws: int | None,
        rigorous: bool,
    ) -> None:
        self.experiment, self.function, self.statistic = experiment, function, statistic
        self.targets, self.condition, self.conditional = targets, condition, bool(condition)
        self.error, self.confidence, self.draws, self.rigorous = error, confidence, draws, rigorous
        self.asked = statistic.components - len(condition)
        self.normalised = True
        self._windows: dict[tuple[tuple[int, ...], float], Window] = {}
        self._leaves = [(leaf, _forms_of(leaf, function.modes)) for leaf in statistic.leaves()]
        self._set_forms()
        if statistic.linear and condition:
            self._hand_over_total()

    def _set_forms(self) -> None:
        self.forms = [Form.of(row, self.photons) for _, rows in self._leaves for row in rows]
        self._boxes: tuple[Targets | None, list[Box]] = (None, [])

    def _hand_over_total(self) -> None:
        """Lets the function take on a condition that fixes the total count, if it can do better."""
        for form, interval in zip(self.forms[self.asked :], self.condition, strict=True):
            if set(form.weights) == {1}:
                counts = interval.on_lattice(form.scale, form.shift)
                ends = (counts.high, self.function.photons[1])
                fixed = counts.low is not None and counts.low in ends and not counts.empty
                if fixed and (function := self.function.given_total(counts.low)) is not None:
                    self.function, self.normalised = function, False
                    self._set_forms()
                    return

    @property
    def photons(self) -> int | None:
        """The total count, if it is always the same."""
        least, most = self.function.photons
        return least if least == most else None

    def window(self, weights: Sequence[int], tolerance: float | None = None) -> Window:
        """The range of `weights·s`. By default it is sure, or else leaves out a probability of 1e-14."""
        if tolerance is None:
            tolerance = TAIL if self.function.photons[1] is None else 0.0
        key = (tuple(weights), tolerance)
        if key not in self._windows:
            self._windows[key] = self.function.window(weights, tolerance)
        return self._windows[key]

    def lattice_condition(self) -> Box:
        """For a linear statistic, the condition on `weights·s` of every form, free on those asked about."""
        return self.on_lattice((Interval(),) * self.asked + self.condition)

    def boxes(self) -> list[Box]:
        """For `Boxes` of a linear statistic, each column as closed intervals on every form's `weights·s`."""
        if not isinstance(self.targets, Boxes):
            return []
        if self._boxes[0] is not self.targets:
            columns = [self.on_lattice(box + self.condition) for box in self.targets.boxes]
            self._boxes = (self.targets, [*columns, self.lattice_condition()] if self.conditional else columns)
        return list(self._boxes[1])

    def on_lattice(self, box: Box) -> Box:
        """A box on a linear statistic, as one on the forms' `weights·s`. Ends past the window are `None`."""
        return tuple(
            interval if interval.free else _clipped(interval.on_lattice(f.scale, f.shift), self.window(f.weights))
            for interval, f in zip(box, self.forms, strict=True)
        )

    @property
    def tail(self) -> float:
        """The probability outside the default windows that have been used. The engine counts it as error."""
        return math.fsum(window.tail for (_, tolerance), window in self._windows.items() if tolerance == TAIL)

    def evaluate(self, z: Array) -> Array:
        """`function.evaluate`, checked."""
        return checked(self.function.name, self.function.evaluate(z), len(z), self.function.bound)

    def draw(self, z: Array, rng: np.random.Generator, *, sharp: bool = False) -> Array:
        """`function.draw`, checked; or `draw_sharp`, if that is asked for and the run is not rigorous."""
        function = self.function
        if sharp and not self.rigorous and type(function).draw_sharp is not CharacteristicFunction.draw_sharp:
            return checked(function.name, function.draw_sharp(z, rng), len(z))
        return checked(function.name, function.draw(z, rng), len(z), function.bound)

    def payoff(self, integers: Array) -> Payoff:
        """The map from probabilities of points to columns. A row holds one point's `weights·s` by form."""
        if self.statistic.linear:
            boxes = [box[: self.asked] for box in self.boxes()][: -1 if self.conditional else None]
            condition = self.lattice_condition()[self.asked :]
            return Payoff(list(integers.T), self.targets, boxes, condition, self.forms)
        values = np.column_stack([form.values(integers[:, i]) for i, form in enumerate(self.forms)])
        ends = np.cumsum([len(rows) for _, rows in self._leaves])
        parts = [
            checked_values(leaf, leaf.combine(values[:, end - len(rows) : end]), len(values))
            for (leaf, rows), end in zip(self._leaves, ends, strict=True)
        ]
        return self._payoff_of_values(np.column_stack(parts))

    def _payoff_of_values(self, values: Array) -> Payoff:
        boxes = self.targets.boxes if isinstance(self.targets, Boxes) else ()
        return Payoff(list(values.T), self.targets, boxes, self.condition, None)

    def score(self, outcomes: Array) -> Draws:
        """The columns for whole outcomes of shape (shots, modes), one draw for each. Pass a few hundred."""
        if self.statistic.linear:
            return self.payoff(exact_dot(outcomes, [form.weights for form in self.forms])).each()
        return self._payoff_of_values(self.statistic.evaluate(outcomes)).each()

    def support_of(self, labels: Sequence[tuple[Any, ...]]) -> Array:
        """Labels of `Draws` as an array of shape (values, components)."""
        return exact_array(value for label in labels for value in label).reshape(-1, self.asked)


def _forms_of(statistic: Statistic, modes: int) -> list[list[Exact]]:
    name = type(statistic).__name__
    rows = [
        [w if type(w) in (int, Fraction) else exact(w, f"the weights of {name}") for w in row]
        for row in statistic.forms(modes)
    ]
    if any(len(row) != modes for row in rows):
        raise InputError(f"{name} must give {modes} weights for each form, one for each mode")
    if statistic.linear and len(rows) != (statistic.components or 1):
        raise InputError(f"{name} gives {len(rows)} forms, so its `components` must be {len(rows)}")
    return rows


def _clipped(interval: Interval, window: Window) -> Interval:
    low = window.low if interval.low is None else max(interval.low, window.low)
    high = window.high if interval.high is None else min(interval.high, window.high)
    if low > high:
        return Interval(1, 0)
    return Interval(None if low == window.low else low, None if high == window.high else high)
