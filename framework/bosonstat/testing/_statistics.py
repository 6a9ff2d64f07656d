"""The checks on a statistic."""

import numbers
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from bosonstat._core.numbers import Array, exact, exact_dot, show
from bosonstat._core.statistic import Joint, Statistic
from bosonstat._engine.questions import probability
from bosonstat.testing import _reference as reference
from bosonstat.testing._base import SURE, Checks, Flaw, Mean, agree, repeats, require, survives_pickling

_MOST_MODES = 64
_MOST_VALUES = 12


@attrs.define(eq=False, slots=False)
class StatisticChecks(Checks):
    names = ("shapes", "linear forms", "Fock basis", "batch size", "seeding", "pickling", "composition with loss")
    options = ("fock", "modes")

    def __attrs_post_init__(self) -> None:
        self.modes = self.fitting_modes(lambda modes: self.thing.evaluate(np.eye(modes, dtype=int)), _MOST_MODES)
        self.listed = {} if self.fock is None else reference.table_of(self.fock, self.modes)

    @cached_property
    def device(self) -> tuple[Any, reference.Table]:
        return reference.few_photons(self.modes, 0.7, self.rng())

    @cached_property
    def outcomes(self) -> Array:
        possible = self.rng().permutation(np.array(list(self.device[1])))
        return np.vstack([possible[:64], self.rng().poisson(1.5, (32, self.modes))])

    def rows(self, values: Any) -> list[list[Any]]:
        return np.reshape(values, (len(values), -1)).tolist()

    def same(self, found: Any, expected: Any, outcomes: Any, flaw: str) -> None:
        for outcome, a, b in zip(self.rows(outcomes), self.rows(found), self.rows(expected), strict=True):
            if list(map(exact, a)) != list(map(exact, b)):
                texts = [", ".join(show(exact(value)) for value in row) for row in (a, b)]
                raise Flaw(f"for the outcome {outcome}, " + flaw.format(found=texts[0], expected=texts[1]))

    def evaluate(self, statistic: Any = None) -> Array:
        return (self.thing if statistic is None else statistic).evaluate(self.outcomes.copy())

    def shapes(self) -> None:
        components = self.thing.components
        for outcomes in (self.outcomes, self.outcomes[:1]):
            copy = outcomes.copy()
            values, shape = self.thing.evaluate(copy), (len(copy), components)[: 1 if components is None else 2]
            require(np.array_equal(copy, outcomes), "`evaluate` changes the outcomes that it is given")
            require(
                isinstance(values, np.ndarray) and values.shape == shape,
                f"`components` is {components}, so `evaluate` must give an array of shape {shape}, but gave a "
                f"{type(values).__name__} of shape {np.shape(values)}",
            )
            require(
                all(isinstance(value, numbers.Rational) for value in values.ravel().tolist()),
                f"values must be exact, or rounding would split equal ones, but `evaluate` gave {values.dtype}; "
                "use integers or Fractions",
            )

    def linear_forms(self) -> None:
        for statistic in Joint(self.thing).leaves():
            self.forms_decide(statistic)

    def forms_decide(self, statistic: Statistic) -> None:
        forms = [[exact(weight, "each weight") for weight in row] for row in statistic.forms(self.modes)]
        require(
            all(len(row) == self.modes for row in forms),
            f"each of `forms` must have a weight for each of the {self.modes} modes",
        )
        values = exact_dot(self.outcomes, forms)
        flaw = "`combine` makes {found} of the values of `forms`, but `evaluate` gives {expected}"
        self.same(statistic.combine(values), self.evaluate(statistic), self.outcomes, flaw)
        if statistic.linear:
            flaw = "it says that it is `linear`, but its `forms` give {found}, and `evaluate` gives {expected}"
            self.same(values, self.evaluate(statistic), self.outcomes, flaw)
        covariance = np.atleast_2d(np.cov(self.outcomes.T, bias=True))
        if (mean := statistic.mean_from(self.outcomes.mean(axis=0), covariance)) is not None:
            flaw = "`mean_from` gives {found} for outcomes whose values have the mean {expected}"
            agree(float(mean), self.evaluate(statistic).astype(float).mean(), flaw)

    def fock_basis(self) -> None:
        if self.listed:
            outcomes, listed = np.array(list(self.listed)), np.array(list(self.listed.values()), dtype=object)
            self.same(self.thing.evaluate(outcomes), listed, outcomes, "it is {found}, but {expected} is listed")

    def batch_size(self) -> None:
        alone = np.concatenate([self.thing.evaluate(row[None].copy()).astype(object) for row in self.outcomes])
        self.same(self.evaluate(), alone, self.outcomes, "it is {found} in a batch, and {expected} alone")

    def digest(self, statistic: Any = None) -> list[int]:
        """Numbers of modest size that change when the values do."""
        return [hash(value) % 1_000_003 for value in self.evaluate(statistic).ravel().tolist()]

    def seeding(self) -> None:
        repeats(lambda _: self.digest(), "`evaluate`")

    def pickling(self) -> None:
        survives_pickling(self.thing, lambda statistic: [self.digest(statistic)])

    def composition_with_loss(self) -> None:
        experiment, outcomes = self.device
        truth = reference.pushed(outcomes, self.thing)
        values = sorted(truth, key=lambda value: -truth[value])[:_MOST_VALUES]
        asked = [value[0] for value in values] if self.thing.components is None else values
        found = probability(experiment, self.thing, asked, confidence=SURE, error=0.03, rng=self.seed)
        flaw = (
            "with a few photons and loss, the value {place} has the probability {found}, but counting gives {expected}"
        )
        agree(Mean(found.value, found.error), [truth[value] for value in values], flaw, asked)
