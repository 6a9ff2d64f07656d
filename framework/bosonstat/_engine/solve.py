"""The one path from a question to numbers: prepare, choose a plan, run it."""

import sys
from typing import Any

import attrs
import numpy as np

from bosonstat._core.errors import InputError, PluginError
from bosonstat._core.experiment import Experiment, as_experiment
from bosonstat._core.numbers import Array
from bosonstat._core.problem import Problem
from bosonstat._core.registry import characteristic_function
from bosonstat._core.sampler import DrawPlan, ExactPlan
from bosonstat._core.statistic import Joint, Statistic, as_statistic
from bosonstat._core.targets import Box, Boxes, Everything, Interval, Targets, box_at, points_of
from bosonstat._engine.condition import ROUNDING, check_condition, condition_probability
from bosonstat._engine.intervals import Answer
from bosonstat._engine.options import Settings
from bosonstat._engine.planning import EXACT_TOLERANCE, choose, seconds
from bosonstat._engine.runner import Runner
from bosonstat._engine.stages import DrawnRun
from bosonstat._engine.tasks import plan_name

_LOOK_AT_CONDITION = (0.02, 0.5)
_IMPOSSIBLE = 1e-6
_SMALL_MATRICES, _WORTH_HOLDING = 400, 0.2


@attrs.frozen(eq=False)
class Solution:
    """An `Answer` for each target, and how it was come by."""

    answer: Answer
    method: str
    drawn: bool
    support: Array | None = None


def prepare(experiment: Experiment, statistic: Statistic, targets: Targets, settings: Settings) -> Problem:
    """The question as the samplers see it."""
    experiment, statistic = as_experiment(experiment), as_statistic(statistic)
    conditions = experiment.given + settings.given
    condition: Box = ()
    for other, value in conditions:
        points, _ = points_of(other, value, "the value in given")
        if len(points) != 1:
            raise InputError("given takes one value of its statistic; for a range, use Between(low, high)")
        condition += box_at(points[0], "the value in given")
    joint = Joint(statistic, *(other for other, _ in conditions))
    if experiment.given:
        experiment = Experiment(experiment.source, *experiment.steps)
    return Problem(
        experiment,
        characteristic_function(experiment, joint if conditions else statistic),
        joint,
        targets,
        condition,
        error=settings.aim,
        confidence=settings.confidence,
        draws=settings.draws,
        rigorous=settings.rigorous,
    )


def solve(problem: Problem, settings: Settings, runner: Runner) -> Solution:
    """Answers every target. Those that the statistic's range settles take no work."""
    if problem.statistic.linear and any(interval.empty for interval in problem.lattice_condition()):
        rare = f", or below {problem.tail:.0e}" if problem.tail else ", as its statistic never takes that value"
        raise InputError(f"given: the condition has probability zero{rare}")
    if not (problem.statistic.linear and isinstance(asked := problem.targets, Boxes)):
        return _planned(problem, settings, runner)
    boxes = [box[: problem.asked] for box in problem.boxes()[: asked.columns]]
    sure = np.array([all(interval.free for interval in box) for box in boxes])
    live = ~sure & np.array([not any(interval.empty for interval in box) for box in boxes])
    value, stderr, half = 1.0 * sure, np.zeros(len(boxes)), np.full(len(boxes), problem.tail)
    if not live.any():
        if all(interval.free for interval in problem.lattice_condition()):
            return Solution(Answer(value, stderr, half), "range", drawn=False)
        # A condition that cannot happen is refused even if no target needs work.
        problem.targets = Boxes(((Interval(),) * problem.asked,))
        solution = _planned(problem, settings, runner)
        return attrs.evolve(solution, answer=Answer(value, stderr, half + solution.answer.half))
    problem.targets = Boxes(tuple(box for box, keep in zip(asked.boxes, live, strict=True) if keep))
    solution = _planned(problem, settings, runner)
    value[live], stderr[live], half[live] = attrs.astuple(solution.answer, recurse=False)
    return attrs.evolve(solution, answer=Answer(value, stderr, half))


def _planned(problem: Problem, settings: Settings, runner: Runner) -> Solution:
    plan, condition = choose(problem, settings), None
    if problem.conditional and isinstance(plan, DrawPlan):
        affordable = float(np.clip(seconds(plan, settings), *_LOOK_AT_CONDITION))
        if (condition := condition_probability(problem, settings, affordable)) is not None:
            plan = choose(problem, settings, condition)
    if problem.function.modes <= _SMALL_MATRICES and seconds(plan, settings) > _WORTH_HOLDING:
        runner.workers.hold_blas()  # Its threads slow the factorisation of small matrices severalfold.
    runner.conditional = problem.conditional
    if isinstance(plan, ExactPlan):
        solution = Solution(_exactly(plan, problem, runner), plan.method, False, plan.support)
    else:
        run = DrawnRun(plan, runner, settings, problem, condition)
        answer = run.answer()
        support = run.plan.support if run.tally.labels is None else problem.support_of(run.tally.labels)
        solution = Solution(answer, run.plan.method, True, support)
    if solution.answer.value.shape != (_columns(problem, solution.support),):
        raise PluginError(f"{plan_name(plan)} gave the wrong columns")
    return solution


def _columns(problem: Problem, support: Array | None) -> int:
    if isinstance(problem.targets, Everything):
        return -1 if support is None else len(support)
    return problem.targets.columns


def _exactly(plan: ExactPlan, problem: Problem, runner: Runner) -> Answer:
    value = runner.compute(plan)
    if value is None:
        unknown = np.full(_columns(problem, plan.support), np.nan)
        return Answer(unknown, unknown, np.full_like(unknown, np.inf))
    half = np.full(len(value), plan.truncation + problem.tail)
    probabilities = problem.normalised and isinstance(problem.targets, Boxes | Everything)
    if probabilities and (outside := np.abs(value - 0.5) > 0.5 + _IMPOSSIBLE + half).any():
        raise PluginError(
            f"the exact route {plan.method!r} gave the probability {value[outside][0]:.6g} for "
            f"{problem.function.name}: its formula is wrong, or rounding has swamped it"
        )
    if problem.conditional:
        condition, doubt = value[-1], half[-1] + ROUNDING
        check_condition(condition, doubt)
        value = value[:-1] / condition
        half = doubt * (1 + np.abs(value)) / (condition - doubt)
    return Answer(value, np.zeros(len(value)), half)


def describe(solution: Solution, settings: Settings, runner: Runner) -> dict[str, Any]:
    """The fields that every result has beside its numbers."""
    widest = float(solution.answer.half.max(initial=0))
    return {
        "draws": runner.draws,
        "exact": not solution.drawn and widest <= EXACT_TOLERANCE,
        "converged": not runner.stopped and widest <= (settings.error or sys.float_info.max),
        "method": solution.method,
        "confidence": settings.confidence,
        "seed": runner.seed if solution.drawn else None,
    }
