"""Thresholds on weights that order outcomes like digits. The cost does not depend on the size of the weights."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Block, DrawPlan, Draws, Expansion, Plan, Problem
from bosonstat_plugins.samplers.adaptive import adaptive_plan
from bosonstat_plugins.samplers.axes import PointPlan, best_axis, boxes_of, constrained, weigh
from bosonstat_plugins.samplers.limbs import cis
from bosonstat_plugins.samplers.places import Places, Term

_UNREAD_SHARE = 0.1
_SHALLOW = 0.08
_WORTH_SPLITTING = 24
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
        return [_Reader(problem, places, asked[0], _UNREAD_SHARE * problem.error, 1).plan()]


Table = dict[Term, Array]
"""For each term, its coefficient in each column (row 0) and in each column's slack (row 1)."""


class _Terms:
    """A table as matrices on a list of terms."""

    def __init__(self, table: Table, places: Places) -> None:
        self.terms = list(table)
        self.values, self.slack = np.stack(list(table.values()), axis=1)
        self.depth = max(len(term.caps) for term in self.terms)
        self.groups = places.groups(max(self.depth, 1))
        self.lengths = np.array([1 + (term.up_to or 0) for term in self.terms])

    def expand(self, problem: Problem) -> Expansion | None:
        blocks = [Block(term.caps) for term in self.terms]
        if sum(block.count() for block in blocks) > _MOST_COEFFICIENTS:
            return None
        expansion = problem.function.expand(self.groups, blocks)
        return expansion if expansion is not None and expansion.cost(exact=False) < math.inf else None


class _Reader:
    """Reads a problem's thresholds to one tolerance, and makes the plan for that."""

    def __init__(self, problem: Problem, places: Places, form: int, tolerance: float, least_depth: int) -> None:
        self.problem, self._places, self._form, self._tolerance = problem, places, form, tolerance
        ends = constrained(problem, boxes_of(problem))
        self._intervals = ends.pop(form)
        self.others = [best_axis(problem, *item) for item in ends.items()]
        self._table = self._read(tolerance, least_depth)
        self.whole = _Terms(self._table, places)

    def _read(self, tolerance: float, least_depth: int) -> Table:
        window = self.problem.window(self.problem.forms[self._form].weights)
        table: Table = defaultdict(lambda: np.zeros((2, len(self._intervals))))
        for column, (low, high) in enumerate(self._intervals):
            for x, sign in ((high, 1), (low - 1, -1)) if low <= high else ():
                if x >= window.high:
                    table[Term(())][0, column] += sign
                elif x >= window.low:
                    reading = self._places.read(x, tolerance, least_depth)
                    for term, coefficient in reading.terms.items():
                        table[term][0, column] += sign * coefficient
                    if reading.unread is not None:
                        table[reading.unread][1, column] += 0.5
        return _pruned(table) or {Term(()): table[Term(())]}

    def plan(self) -> DrawPlan:
        plans: list[DrawPlan] = [_ByPhases(self)]
        if not self.others and (expansion := self.whole.expand(self.problem)) is not None:
            levels = self._levels() if expansion.terms > _WORTH_SPLITTING else []
            plans.append(_ByCoefficients(self, levels or [(self.whole, expansion)]))
        plan = min(plans, key=lambda plan: plan.expected_cost((2 / self.problem.error) ** 2))
        plan.truncation, plan.refinable = self._places.tail, bool(self.whole.slack.any())
        return plan

    def _levels(self) -> list[tuple[_Terms, Expansion]]:
        """A shallow reading, which is cheap and holds the variance, and its difference from the whole one."""
        shallow = {term: rows * [[1], [0]] for term, rows in self._read(_SHALLOW, 1).items()}
        none = np.zeros((2, len(self._intervals)))
        rest = _pruned({term: self._table.get(term, none) - shallow.get(term, none) for term in self._table | shallow})
        levels = [_Terms(table, self._places) for table in (shallow, rest) if table]
        expanded = [(terms, expansion) for terms in levels if (expansion := terms.expand(self.problem)) is not None]
        return expanded if len(expanded) == 2 else []

    def deeper(self) -> DrawPlan:
        try:
            depth = self.whole.depth * 3 // 2 + 1
            return _Reader(self.problem, self._places, self._form, self._tolerance / 8, depth).plan()
        except bs.UnsupportedError:
            return adaptive_plan(self.problem)


def _pruned(table: Table) -> Table:
    return {term: rows for term, rows in table.items() if rows.any()}


class _ByCoefficients(DrawPlan):
    """One stratum for each level. All the terms of a level come from the same draw."""

    method, variance = "digits", 0.08

    def __init__(self, reader: _Reader, levels: list[tuple[_Terms, Expansion]]) -> None:
        self._reader, self._levels, function = reader, levels, reader.problem.function
        self.costs = np.array([expansion.cost(exact=False) for _, expansion in levels])
        # By Parseval's identity, a sum of k coefficients of a draw is at most √k times its bound.
        sizes = [np.sqrt(terms.lengths) @ (np.abs(terms.values) + terms.slack) for terms, _ in levels]
        self.bounds = np.max(sizes, axis=1) * function.bound
        self.batch = max(16, min(2048, 2**18 // (sum(e.terms for _, e in levels) + function.modes)))

    def scales(self, largest: float) -> Array:
        # For any one outcome, the two readings differ by a half at most.
        return np.array([1, 0.5])[: len(self._levels)] * self._reader.problem.function.scale

    def expected_cost(self, draws: float) -> float:
        rare = 4 * math.sqrt(draws) * self.scales(0)
        return float(self.costs @ np.maximum(rare, draws * np.array([self.variance, 0.002])[: len(rare)]))

    def refine(self) -> DrawPlan:
        return self._reader.deeper()

    @cached_property
    def _matrices(self) -> list[Array]:
        """For each level, the map from its coefficients to the columns and then their slack."""
        matrices = []
        for terms, expansion in self._levels:
            pairs = zip(terms.terms, expansion.powers(), strict=True)
            inside = [(powers[:, : len(term.digits)] == term.digits).all(axis=1) for term, powers in pairs]
            rows = np.repeat(np.hstack([terms.values, terms.slack]), list(map(len, inside)), axis=0)
            matrices.append(rows * np.concatenate(inside)[:, None])
        return matrices

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        counts, rigorous = np.bincount(strata).tolist(), self._reader.problem.rigorous
        draws = [expansion.draw if rigorous else expansion.draw_sharp for _, expansion in self._levels]
        parts = [draws[k](count, rng) @ self._matrices[k] for k, count in enumerate(counts) if count]
        both = np.concatenate(parts)
        return Draws(both[:, : both.shape[1] // 2], both[:, both.shape[1] // 2 :])


class _ByPhases(PointPlan):
    """One stratum for each term. A count of 0 is `z = 0`, and any other takes a random phase."""

    method = "digits"

    def __init__(self, reader: _Reader) -> None:
        self._reader, self._terms, others = reader, reader.whole, reader.others
        terms, reach = reader.whole, math.prod(axis.bound for axis in others)
        amplitudes = terms.lengths * (np.abs(terms.values) + terms.slack).max(axis=1) * reach
        active = sum(map(len, terms.groups)) + sum(len(axis.modes) for axis in others)
        super().__init__(reader.problem, amplitudes, others, active)
        self.variance = 0.06 * float(terms.lengths.sum()) ** 1.5 * math.prod(2 * axis.variance for axis in others)

    def refine(self) -> DrawPlan:
        return self._reader.deeper()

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
        weights = weigh(self._reader.others, z, rng)
        draws = (weights * (kernel * self.problem.draw(z, rng))[:, None]).real
        return Draws(draws * terms.values[strata], draws * terms.slack[strata])
