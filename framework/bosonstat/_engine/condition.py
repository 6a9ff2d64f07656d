"""The probability of a question's condition, where it is quick to know before any draw."""

import attrs

from bosonstat._core.errors import InputError, UnsupportedError
from bosonstat._core.problem import Problem
from bosonstat._core.sampler import ExactPlan
from bosonstat._core.statistic import Joint
from bosonstat._core.targets import Boxes
from bosonstat._engine.options import Settings
from bosonstat._engine.planning import choose
from bosonstat._engine.tasks import ExactTask

ROUNDING = 1e-15
"""What rounding may leave in an exact probability. It matters only when one divides by a tiny one."""

_ZERO = 1e-13


def check_condition(probability: float, doubt: float) -> None:
    """Refuses an exact probability that cannot be told from zero."""
    if probability <= max(_ZERO, 2 * doubt):
        raise InputError(f"given: the condition has probability zero, or below {max(_ZERO, 3 * doubt):.0e}")


def condition_probability(problem: Problem, settings: Settings, seconds: float) -> float | None:
    """The exact probability of the condition, if that should take no more than `seconds`. Zero is refused."""
    statistic = Joint(*problem.statistic.parts[1:])
    if not (problem.normalised and problem.function.exact and statistic.linear):
        return None
    alone = Problem(
        problem.experiment,
        problem.function,
        statistic,
        Boxes((problem.condition,)),
        (),
        error=problem.error,
        confidence=problem.confidence,
        draws=None,
        rigorous=False,
    )
    if all(interval.free for interval in alone.boxes()[0]):
        return 1.0
    try:
        plan = choose(alone, attrs.evolve(settings, method="exact", sampler=None, max_time=None))
    except UnsupportedError:
        return None
    if not isinstance(plan, ExactPlan) or plan.cost > seconds:
        return None
    probability = float(plan.finish(ExactTask(range(plan.parts))(plan))[0])
    check_condition(probability, plan.truncation + alone.tail + ROUNDING)
    return probability
