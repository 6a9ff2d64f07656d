"""Thresholds on weights that order outcomes like digits. The cost does not depend on the size of the weights."""

import math
from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Block, DrawPlan, Draws, Expansion, Plan, Problem
from bosonstat_plugins.samplers.adaptive import adaptive_plan
from bosonstat_plugins.samplers.axes import PointPlan, best_axis, boxes_of, constrained, weigh
from bosonstat_plugins.samplers.limbs import cis
from bosonstat_plugins.samplers.places import Places, Term

_UNREAD_SHARE = 0.05
_MOST_COEFFICIENTS = 20_000


class Digits(bs.Sampler):
    """Splits `f ≤ x` into terms on the leading modes alone, as `places` describes.

    The terms are Taylor coefficients of `G`. They are taken exactly from each draw where the function offers
    that and they are few, and otherwise by random phases. The unread rest is drawn too, as the plan's slack.
    """

    def plans(self, problem: Problem) -> list[Plan]:
        ends = constrained(problem, boxes_of(problem))
        asked = [form for form in ends if form < problem.asked]
        if len(asked) != 1:
            return []
        places = Places(problem, problem.forms[asked[0]].weights)
        return [_Terms(problem, places, asked[0], _UNREAD_SHARE * problem.error, 1).plan()]


class _Terms:
    """The columns and their slack, as matrices on a list of terms."""

    def __init__(self, problem: Problem, places: Places, form: int, tolerance: float, least_depth: int) -> None:
        self.problem, self._arguments = problem, (places, form, tolerance)
        ends = constrained(problem, boxes_of(problem))
        intervals, window = ends.pop(form), problem.window(problem.forms[form].weights)
        self.others = [best_axis(problem, *item) for item in ends.items()]
        table: dict[Term, Array] = {}

        def add(term: Term, row: int, column: int, coefficient: float) -> None:
            table.setdefault(term, np.zeros((2, len(intervals))))[row, column] += coefficient

        for column, (low, high) in enumerate(intervals):
            for x, sign in ((high, 1), (low - 1, -1)) if low <= high else ():
                if x >= window.high:
                    add(Term(()), 0, column, sign)
                elif x >= window.low:
                    reading = places.read(x, tolerance, least_depth)
                    for term, coefficient in reading.terms.items():
                        add(term, 0, column, sign * coefficient)
                    if reading.unread is not None:
                        add(reading.unread, 1, column, 0.5)
        self.offset: Array | float = 0.0
        if problem.normalised and not self.others and Term(()) in table and len(table) > 1:
            self.offset = table.pop(Term(()))[0]
        table = {term: rows for term, rows in table.items() if rows.any()} or {Term(()): np.zeros((2, len(intervals)))}
        self.terms = list(table)
        self.values, self.slack = np.stack(list(table.values()), axis=1)
        self.depth = max(len(term.caps) for term in self.terms)
        self.groups = places.groups(max(self.depth, 1))
        self.lengths = np.array([1 + (term.up_to or 0) for term in self.terms])
        self.tail = places.tail

    def plan(self) -> DrawPlan:
        plans: list[DrawPlan] = [_ByPhases(self)]
        blocks = [Block(term.caps) for term in self.terms]
        if not self.others and sum(block.count() for block in blocks) <= _MOST_COEFFICIENTS:
            expansion = self.problem.function.expand(self.groups, blocks)
            if expansion is not None and expansion.cost(exact=False) < math.inf:
                plans.append(_ByCoefficients(self, expansion))
        plan = min(plans, key=lambda plan: plan.expected_cost((2 / self.problem.error) ** 2))
        plan.offset, plan.truncation, plan.refinable = self.offset, self.tail, bool(self.slack.any())
        return plan

    def deeper(self) -> DrawPlan:
        places, form, tolerance = self._arguments
        try:
            return _Terms(self.problem, places, form, tolerance / 8, self.depth * 3 // 2 + 1).plan()
        except bs.UnsupportedError:
            return adaptive_plan(self.problem)


class _ByCoefficients(DrawPlan):
    method, variance = "digits", 0.08

    def __init__(self, terms: _Terms, expansion: Expansion) -> None:
        self._terms, self._expansion = terms, expansion
        self.costs = np.array([expansion.cost(exact=False)])
        # By Parseval's identity, a sum of k coefficients of a draw is at most √k times its bound.
        sizes = np.sqrt(terms.lengths) @ (np.abs(terms.values) + terms.slack)
        self.bounds = np.array([sizes.max() * terms.problem.function.bound])
        self.batch = max(16, min(1024, 2**20 // (expansion.terms + terms.problem.function.modes)))

    def scales(self, largest: float) -> Array:
        return np.array([self._terms.problem.function.scale])

    def refine(self) -> DrawPlan:
        return self._terms.deeper()

    @cached_property
    def _matrices(self) -> tuple[Array, Array]:
        terms = self._terms
        pairs = zip(terms.terms, self._expansion.powers(), strict=True)
        inside = [(powers[:, : len(term.digits)] == term.digits).all(axis=1) for term, powers in pairs]
        owner, chosen = np.repeat(np.arange(len(inside)), [len(i) for i in inside]), np.concatenate(inside)
        return terms.values[owner] * chosen[:, None], terms.slack[owner] * chosen[:, None]

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        coefficients = self._expansion.draw(len(strata), rng)
        return Draws(coefficients @ self._matrices[0], coefficients @ self._matrices[1])


class _ByPhases(PointPlan):
    """One stratum for each term. A count of 0 is `z = 0`, and any other takes a random phase."""

    method = "digits"

    def __init__(self, terms: _Terms) -> None:
        self._terms = terms
        others = math.prod(axis.bound for axis in terms.others)
        amplitudes = terms.lengths * (np.abs(terms.values) + terms.slack).max(axis=1) * others
        active = sum(map(len, terms.groups)) + sum(len(axis.modes) for axis in terms.others)
        super().__init__(terms.problem, amplitudes, terms.others, active)
        self.variance = 0.1 * len(terms.terms) ** 0.5 * math.prod(2 * axis.variance for axis in terms.others)

    def refine(self) -> DrawPlan:
        return self._terms.deeper()

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        """For each term and group: its cap, or −1 if it is free; and its fixed digit."""
        caps = np.full((len(self._terms.terms), len(self._terms.groups)), -1)
        digits = np.zeros_like(caps)
        for i, term in enumerate(self._terms.terms):
            caps[i, : len(term.caps)], digits[i, : len(term.digits)] = term.caps, term.digits
        return caps, digits

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        terms, (caps, digits) = self._terms, (table[strata] for table in self._tables)
        turns = rng.random(caps.shape) * (caps > 0)
        z = self.ones(len(strata))
        z[:, np.concatenate(terms.groups)] = np.repeat(cis(turns) * (caps != 0), list(map(len, terms.groups)), axis=1)
        # The last group's counts 0, ..., length − 1 sum to a Dirichlet kernel.
        last, length = (turns * (caps > digits)).sum(axis=1), terms.lengths[strata]
        last -= np.rint(last)
        kernel = length * np.sinc(length * last) / np.sinc(last)
        kernel = kernel * cis(-(turns * digits).sum(axis=1) - last * (length - 1) / 2)
        weights = weigh(terms.others, z, rng)
        draws = (weights * (kernel * self.problem.draw(z, rng))[:, None]).real
        return Draws(draws * terms.values[strata], draws * terms.slack[strata])
