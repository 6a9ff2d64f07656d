"""The published sampler."""

import bosonstat as bs
from bosonstat.plugin import Plan, Problem
from bosonstat_plugins.samplers.axes import HarmonicAxis, ProductPlan, RandomAxis, boxes_of, constrained


class Harmonic(bs.Sampler):
    """`S(x) = E[χ(k) G_N(k; x) / (N q(k))]` with `q(k) ∝ 1 / min(k, N − k)`, as in Seron et al.

    It is the reference, and the baseline of the benchmarks. It runs only when it is named.
    """

    automatic = False

    def plans(self, problem: Problem) -> list[Plan]:
        if not (boxes := boxes_of(problem)):
            return []
        axes: list[RandomAxis] = []
        for form, ends in constrained(problem, boxes).items():
            weights = problem.forms[form].weights
            axes.append(HarmonicAxis(weights, problem.window(weights), ends))
        return [ProductPlan("harmonic", problem, [(list(range(len(boxes))), axes)])]
