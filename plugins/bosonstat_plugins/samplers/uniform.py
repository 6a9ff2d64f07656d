"""Uniform frequencies, for single values and patterns; and fixed ones, for characteristic functions."""

import bosonstat as bs
from bosonstat.plugin import Plan, Powers, Problem, Waves
from bosonstat_plugins.samplers.axes import ProductPlan, UniformAxis, best_axis, boxes_of, constrained
from bosonstat_plugins.samplers.waves import wave_plans


class Uniform(bs.Sampler):
    """`Pr[f = v] = E[e^{2πikv/N} χ(k)]` with `k` uniform: variance at most 1, over any number of groups."""

    def plans(self, problem: Problem) -> list[Plan]:
        if problem.statistic.linear and isinstance(problem.targets, Waves | Powers):
            return wave_plans(problem)
        boxes = boxes_of(problem)
        # Columns that constrain the same forms share their draws.
        alike: dict[tuple[bool, ...], list[int]] = {}
        for column, box in enumerate(boxes):
            alike.setdefault(tuple(interval.free for interval in box), []).append(column)
        strata = []
        for columns in alike.values():
            ends = constrained(problem, [boxes[column] for column in columns])
            strata.append((columns, [best_axis(problem, form, ends[form], UniformAxis) for form in ends]))
        return [ProductPlan("uniform", problem, strata)] if strata else []
