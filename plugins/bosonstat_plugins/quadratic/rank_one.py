"""Thresholds of a quadratic form that depends on one linear form, however wide its weights.

With `x = w·s`, the event `low ≤ αx² + βx + γ ≤ high` is at most two intervals of `x`. The samplers for linear
statistics estimate those, and their columns are added up. `β` and `γ` come from forms that are constant, as the
total is without loss.
"""

import math

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Boxes, DrawPlan, Interval, Plan, Problem, Window, entries
from bosonstat_plugins.linear import Linear
from bosonstat_plugins.quadratic.derived import Derived, Settled, bracketed, quadratic_of, restated
from bosonstat_plugins.quadratic.factors import Factors

_LINEAR_SAMPLERS = ("adaptive", "digits", "uniform")


class RankOne(bs.Sampler):
    """See the module."""

    def plans(self, problem: Problem) -> list[Plan]:
        if (form := quadratic_of(problem)) is None or not isinstance(problem.targets, Boxes):
            return []
        return _plans(problem, form.factors) or bracketed(problem, form, _plans)


def _plans(problem: Problem, factors: Factors) -> list[Plan]:
    assert isinstance(problem.targets, Boxes)
    varying = [i for i, row in enumerate(factors.rows) if problem.photons is None or len(set(row)) > 1]
    if len(varying) != 1:
        return []
    i, core = varying[0], factors.core.astype(object)
    fixed = np.array([row[0] * (problem.photons or 0) * (k != i) for k, row in enumerate(factors.rows)], object)
    polynomial = core[i, i], 2 * (core[i] @ fixed), fixed @ core @ fixed
    window = problem.window(factors.rows[i])
    columns = [preimage(*polynomial, box[0].on_lattice(factors.scale, 0), window) for box in problem.targets.boxes]
    pieces = list(dict.fromkeys(piece for column in columns for piece in column))
    whole = Interval(window.low, window.high)
    if not problem.conditional and all(piece == whole for piece in pieces):
        return [Settled(np.array([float(len(column)) for column in columns]), window.tail)]
    pieces = pieces or [whole]
    index = {piece: k for k, piece in enumerate(pieces)}
    sums = np.zeros((len(pieces) + problem.conditional, len(columns) + problem.conditional))
    sums[len(pieces) :, len(columns) :] = 1
    for k, column in enumerate(columns):
        sums[[index[piece] for piece in column], k] = 1
    boxes = Boxes(tuple((piece,) for piece in pieces))
    linear = restated(problem, Linear(factors.rows[i]), boxes, problem.error / sums.sum(axis=0).max())
    if any(interval.empty for interval in linear.lattice_condition()):
        raise bs.InputError("given: the condition has probability zero, as its statistic never takes that value")
    return [Derived(f"rank one, {plan.method}", plan, linear, sums) for plan in _linear_plans(linear)]


def _linear_plans(problem: Problem) -> list[DrawPlan]:
    plans: list[Plan] = []
    for entry in entries("samplers"):
        if entry.name in _LINEAR_SAMPLERS:
            try:
                plans += entry.value.plans(problem)
            except bs.UnsupportedError:
                continue
    return [plan for plan in plans if isinstance(plan, DrawPlan)]


def preimage(a: int, b: int, c: int, values: Interval, window: Window) -> list[Interval]:
    """The disjoint intervals of the integers `x` in the window for which `ax² + bx + c` is in the closed `values`."""
    low, high = values.low, values.high
    if (a, b) < (0, 0):
        a, b, c, low, high = -a, -b, -c, None if high is None else -high, None if low is None else -low
    if a:
        # 4a(ax² + bx + c) = u² − discriminant, with u = 2ax + b.
        discriminant = b * b - 4 * a * c
        least = 0 if low is None else 4 * a * low + discriminant
        most = None if high is None else 4 * a * high + discriminant
        if most is not None and most < 0:
            return []
        inner = math.isqrt(least - 1) + 1 if least > 0 else 0
        right = None if most is None else math.isqrt(most)
        left = None if right is None else -right
        sides = [Interval(left, -inner), Interval(inner, right)] if inner else [Interval(left, right)]
        pieces = [side.on_lattice(2 * a, b) for side in sides]
    elif b:
        pieces = [Interval(low, high).on_lattice(b, c)]
    else:
        pieces = [Interval()] if (low is None or low <= c) and (high is None or c <= high) else []
    ends = (piece.ends(window) for piece in pieces)
    clipped = (Interval(max(start, window.low), min(stop, window.high)) for start, stop in ends)
    return [piece for piece in clipped if not piece.empty]
