"""The checks on a sampler."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from bosonstat._core.errors import InputError, UnsupportedError
from bosonstat._core.experiment import Experiment, as_experiment
from bosonstat._core.numbers import Array
from bosonstat._core.problem import Problem
from bosonstat._core.sampler import DrawPlan, ExactPlan, Plan, Sampler
from bosonstat._core.statistic import Statistic, as_statistic
from bosonstat._engine import questions
from bosonstat._engine.moments import moments
from bosonstat.testing import _reference as reference
from bosonstat.testing._base import (
    ROUNDING,
    SURE,
    Checks,
    Mean,
    agree,
    independent,
    repeats,
    require,
    survives_pickling,
)

_STRATA_TRIED = 3
_DRAWS_FOR_BOUNDS = 512


@attrs.frozen(eq=False)
class Case:
    """A question with a known answer. `ask` takes the options."""

    words: str
    ask: Callable[..., Mean]
    truth: Any


class _Spy(Sampler):
    """Collects a sampler's plans, and runs none."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        self.seen: list[Plan] = []

    def plans(self, problem: Problem) -> list[Plan]:
        bids = self.sampler.plans(problem)
        require(isinstance(bids, list), f"`plans` must return a list, but gave {bids!r:.60}")
        self.seen += bids
        return []


@attrs.define(eq=False, slots=False)
class SamplerChecks(Checks):
    names = ("shapes", "answers", "declared bounds", "batch size", "seeding", "pickling")
    options = ("on",)

    def __attrs_post_init__(self) -> None:
        pairs = [] if self.on is None else self.on
        if not isinstance(pairs, list) or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
            raise InputError(f"on must be a list of (experiment, statistic), but is {self.on!r:.60}")
        self.own = [(as_experiment(experiment), as_statistic(statistic)) for experiment, statistic in pairs]

    @cached_property
    def cases(self) -> list[Case]:
        cases = []
        for scene, experiment, statistic, outcomes in _scenes(self.rng()):
            cases += _cases(scene, experiment, statistic, reference.pushed(outcomes, statistic))
        for number, (experiment, statistic) in enumerate(self.own):
            exact = questions.distribution(experiment, statistic, sampler="grid", method="exact")
            truth = zip(map(tuple, exact.support.reshape(len(exact.value), -1).tolist()), exact.value, strict=True)
            cases += _cases(f"on[{number}]", experiment, statistic, dict(truth))
        return cases

    def bids(self, **options: Any) -> list[tuple[Case, Any]]:
        found = []
        for case in self.cases:
            spy = _Spy(self.thing)
            try:
                case.ask(sampler=spy, **options)
            except UnsupportedError:
                found += [(case, plan) for plan in spy.seen]
        return found

    @cached_property
    def plans(self) -> list[tuple[Case, Any]]:
        return self.bids(draws=self.draws)

    @cached_property
    def drawn(self) -> list[DrawPlan]:
        """One plan of each class and method."""
        return list({(type(p), p.method): p for _, p in self.plans if isinstance(p, DrawPlan)}.values())

    def shapes(self) -> None:
        require(
            self.plans, "it bids for none of the kit's questions; pass on=[(experiment, statistic)] for which it does"
        )
        for case, plan in self.plans:
            require(isinstance(plan, ExactPlan | DrawPlan), f"it must bid an ExactPlan or a DrawPlan, not {plan!r:.60}")
            for name in ("method", "cost") if isinstance(plan, ExactPlan) else ("method", "costs", "bounds"):
                require(hasattr(plan, name), f"its plan for {case.words} has no `{name}`")
            if isinstance(plan, DrawPlan):
                require(
                    np.ndim(plan.costs) == 1 and np.shape(plan.costs) == np.shape(plan.bounds),
                    "a plan's `costs` and `bounds` must be arrays with one entry for each stratum",
                )
                values = _draw(plan, 0, 3, self.rng())
                require(
                    values.ndim == 2 and len(values) == 3 and values.dtype.kind == "f" and np.isfinite(values).all(),
                    f"for {case.words}, 3 draws must be finite real numbers in shape (3, columns), but are "
                    f"{values.dtype} in shape {values.shape}",
                )

    def answers(self) -> None:
        for case in self.cases:
            for index, plan in enumerate(plan for other, plan in self.plans if other is case):
                found = case.ask(sampler=_Only(self.thing, index), draws=self.draws, confidence=SURE, rng=self.seed)
                how = "wrong" if isinstance(plan, ExactPlan) else "biased"
                flaw = f"{plan.method!r} is {how}: for {case.words} it gives {{found}}, but the truth is {{expected}}"
                agree(found, case.truth, flaw)

    def declared_bounds(self) -> None:
        for case, plan in self.bids(draws=self.draws, rigorous=True):
            if not isinstance(plan, DrawPlan):
                continue
            for stratum in _some_strata(plan):
                size, bound = np.abs(_draw(plan, stratum, _DRAWS_FOR_BOUNDS, self.rng())), plan.bounds[stratum]
                if plan.heavy_tailed:
                    squares = Mean.of(size**2)
                    flaw = "`bounds` promises a mean square of at most {expected}, but the draws have {found}"
                    agree(squares, np.minimum(squares.value, bound**2), flaw)
                require(
                    plan.heavy_tailed or size.max(initial=0) <= bound * (1 + ROUNDING),
                    f"`bounds` promises that no draw exceeds {bound:.6g}, but one for {case.words} is "
                    f"{size.max(initial=0):.6g}. Error bars rest on that promise",
                )

    def batch_size(self) -> None:
        for plan in self.drawn:
            if plan.draw(np.zeros(2, int), self.rng()).labels is None:
                for stratum in _some_strata(plan):
                    independent(partial(_draw, plan, stratum), "a plan's `draw`", self.rng())

    def seeding(self) -> None:
        for plan in self.drawn:
            repeats(partial(_results, plan), "a plan's `draw`")

    def pickling(self) -> None:
        survives_pickling(self.thing, lambda _: [])
        for plan in {(type(p), p.method): p for _, p in self.plans}.values():
            seeded = np.array_equal(_results(plan, self.rng()), _results(plan, self.rng()))
            survives_pickling(plan, (lambda p: [_results(p, self.rng())]) if seeded else lambda _: [])


@attrs.frozen
class _Only(Sampler):
    """One of a sampler's bids, so that a cheaper one cannot hide it."""

    sampler: Sampler
    index: int

    def plans(self, problem: Problem) -> list[Plan]:
        bids = self.sampler.plans(problem)
        return bids[self.index : self.index + 1] or bids


def _some_strata(plan: DrawPlan) -> list[int]:
    return sorted(set(np.linspace(0, len(plan.costs) - 1, _STRATA_TRIED).astype(int).tolist()))


def _draw(plan: DrawPlan, stratum: int, size: int, rng: np.random.Generator) -> Array:
    return np.asarray(plan.draw(np.full(size, stratum), rng).values)


def _results(plan: Any, rng: np.random.Generator) -> Array:
    if isinstance(plan, ExactPlan):
        return np.asarray(plan.part(0))
    return np.concatenate([_draw(plan, stratum, 32, rng) for stratum in _some_strata(plan)], axis=None)


def _scenes(rng: np.random.Generator) -> Iterator[tuple[str, Experiment, Statistic, reference.Table]]:
    new = reference.built_in
    (ideal, outcomes), (lossy, thinned) = (reference.few_photons(3, transmission, rng) for transmission in (1, 0.7))
    signed, total = new("Linear", [3, -2, 1]), new("Total")
    yield "three photons in lexicographic order", ideal, new("Lexicographic", 3, 3), outcomes
    yield "signed weights with loss", lossy, signed, thinned
    yield "two groups with loss", lossy, new("ModeGroups", [[0], [1, 2]]), thinned
    yield "a quadratic form with loss", lossy, new("Quadratic", np.outer([1, 2, 0], [1, 2, 0])), thinned
    two = {s: p for s, p in thinned.items() if sum(s) == 2}
    selected = Experiment(lossy, given=(total, 2))
    yield "two photons post-selected", selected, signed, {s: p / sum(two.values()) for s, p in two.items()}
    means = [0.5, 0.2, 0.1]
    poisson = [[math.exp(-mean) * mean**k / math.factorial(k) for k in range(12)] for mean in means]
    counts = {
        s: math.prod(p[k] for p, k in zip(poisson, s, strict=True)) for s in itertools.product(range(12), repeat=3)
    }
    yield "coherent light", Experiment(new("Coherent", np.sqrt(means))), signed, counts


def _cases(scene: str, experiment: Experiment, statistic: Statistic, truth: dict[tuple[Any, ...], float]) -> list[Case]:
    values, p = np.array(list(truth), dtype=object), np.array(list(truth.values()))
    likely = values[np.argsort(-p)[:2]]
    asked = likely[:, 0] if statistic.components is None else likely
    theta = np.linspace(0.4, 0.9, values.shape[1])

    def asking(question: Any, argument: Any) -> Callable[..., Mean]:
        def ask(**options: Any) -> Mean:
            found = question(experiment, statistic, argument, **options)
            return Mean(found.value, np.abs(np.asarray(found.high) - found.low) / 2)

        return ask

    def distribution(**options: Any) -> Mean:
        found = questions.distribution(experiment, statistic, **options)
        return Mean([found[key] for key in truth], np.max(found.error))

    def mean(**options: Any) -> Mean:
        found = moments(experiment, statistic, **options)
        return Mean(np.ravel(found.mean).astype(float), np.ravel(found.mean_error).astype(float))

    equal, below = ([p[test(values, row).all(axis=1)].sum() for row in likely] for test in (np.equal, np.less_equal))
    wave = p @ np.exp(1j * values.astype(float) @ theta)
    return [
        Case(f"the probability of a value ({scene})", asking(questions.probability, asked), equal),
        Case(f"a cdf ({scene})", asking(questions.cdf, asked), below),
        Case(f"the distribution ({scene})", distribution, p),
        Case(f"the characteristic function ({scene})", asking(questions.characteristic, theta), wave),
        Case(f"the mean ({scene})", mean, p @ values.astype(float)),
    ]
