"""The sampler that expands a quadratic form's events and phases in phase shifters."""

from collections.abc import Callable

import bosonstat as bs
from bosonstat.plugin import Boxes, Plan, Powers, Problem, Waves
from bosonstat_plugins.quadratic.chirps import ChirpPlan
from bosonstat_plugins.quadratic.derived import ROUNDED, bracketed, quadratic_of, with_total
from bosonstat_plugins.quadratic.form import QuadraticForm
from bosonstat_plugins.quadratic.joint import JointPlan
from bosonstat_plugins.quadratic.powers import power_plans
from bosonstat_plugins.quadratic.rounding import most_pairs
from bosonstat_plugins.quadratic.terms import TermPlan

Bid = Callable[[Problem, QuadraticForm], list[Plan]]


def _joint(problem: Problem, form: QuadraticForm) -> list[Plan]:
    return [JointPlan(problem, form.factors)]


def _joint_if_rounded(problem: Problem, form: QuadraticForm) -> list[Plan]:
    if isinstance(problem.targets, Boxes):
        return bracketed(problem, form, lambda wide, near: [JointPlan(wide, near)])
    assert isinstance(problem.targets, Waves)
    if form.nearby is None:
        return []
    near, delta = form.nearby
    miss = max(max(theta, -theta) for (theta,) in problem.targets.thetas) * delta * most_pairs(problem)
    if miss > problem.error / 4:
        return []
    plan = JointPlan(problem, near)
    plan.method, plan.truncation = plan.method + ROUNDED, plan.truncation + float(miss)
    return [plan]


_BIDS: dict[type, list[Bid]] = {
    Boxes: [_joint, _joint_if_rounded],
    Waves: [
        _joint,
        _joint_if_rounded,
        lambda problem, form: [TermPlan(problem, form.factors)],
        lambda problem, form: [ChirpPlan(problem, form.spectrum)],
    ],
    Powers: [lambda problem, form: power_plans(problem, form.spectrum)],
}


class Kerr(bs.Sampler):
    """Each expansion bids: one joint table, term by term, by eigenvectors, and derivatives for the variance."""

    def plans(self, problem: Problem) -> list[Plan]:
        if (form := quadratic_of(problem)) is None:
            return []
        problem = with_total(problem)
        plans, reasons = list[Plan](), list[str]()
        for bid in _BIDS.get(type(problem.targets), []):
            try:
                plans += bid(problem, form)
            except bs.UnsupportedError as reason:
                reasons.append(str(reason))
        if reasons and not plans:
            raise bs.UnsupportedError("; ".join(reasons))
        return plans
