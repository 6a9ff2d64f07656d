"""Collects the samplers' bids, and picks one."""

import math
import warnings
from statistics import NormalDist

import numpy as np

from bosonstat._core.errors import BosonStatError, PluginError, PluginWarning, UnsupportedError
from bosonstat._core.guard import origin
from bosonstat._core.problem import Problem
from bosonstat._core.registry import entries
from bosonstat._core.sampler import DrawPlan, ExactPlan, Plan
from bosonstat._engine.options import Settings

EXACT_TOLERANCE = 1e-9
"""The most truncation that a result may carry and still be called exact."""

LONGEST_RUN = 6 * 3600
"""Estimated seconds beyond which a run is refused, unless the user has prepared for a long one."""

_CHEAP = 0.5
_PREFER_EXACT = 3
_RIGOUR_COST = 5
_FEWEST = 30
# An exact run that is cut short gives nothing, so where draws would do, it must fit into `max_time` with room.
_TIME_MARGIN = 4


def choose(problem: Problem, settings: Settings, condition: float = 1.0) -> ExactPlan | DrawPlan:
    """The plan to run: an exact one if that is cheap, else the cheapest.

    Under a `condition` of that probability, draws are at least that much less use.
    """
    plans, reasons = _bids(problem, settings, condition)
    exact = [p for p in plans if isinstance(p, ExactPlan) and p.truncation <= EXACT_TOLERANCE]
    drawn = [p for p in plans if isinstance(p, DrawPlan)]
    # A resumed run must pick the same plan, whatever time it is given.
    limit = math.inf if settings.max_time is None or settings.checkpoint else settings.max_time
    if any(seconds(plan, settings) / condition <= limit for plan in drawn):
        limit /= _TIME_MARGIN
    if settings.method == "exact":
        if plans and not exact:
            reasons.insert(0, "there is no exact route; without method='exact' it can be estimated")
        plans = list(exact)
    elif settings.method == "monte-carlo" and (drawn or problem.function.random):
        if plans and not drawn:
            reasons.insert(0, "it has an exact route only; leave out method='monte-carlo'")
        plans = list(drawn)
    if cheap := [p for p in exact if p in plans and p.cost <= min(_CHEAP, limit)]:
        # A ratio magnifies whatever is left out, so there precision comes before speed.
        return min(cheap, key=lambda p: (p.truncation * problem.conditional, p.cost))
    if not plans:
        raise _refusal(problem, reasons)

    def rank(plan: ExactPlan | DrawPlan) -> tuple[bool, float]:
        if isinstance(plan, ExactPlan):
            return plan.cost > limit, plan.cost / (_PREFER_EXACT if plan in exact else 1)
        return (settings.draws or math.inf) < _FEWEST * plan.vectors, _seconds_to_aim(plan, settings) / condition

    plan = min(plans, key=rank)
    first_result = plan.cost if isinstance(plan, ExactPlan) else 32 * float(plan.costs.sum())
    if first_result > LONGEST_RUN * (1000 if settings.patient else 1) or (
        seconds(plan, settings) > LONGEST_RUN and not settings.patient
    ):
        raise _refusal(problem, [too_long(plan.method, seconds(plan, settings)), *reasons])
    return plan


def seconds(plan: ExactPlan | DrawPlan, settings: Settings) -> float:
    """The estimated run time. It comes from operation counts, never from a clock, so that seeds repeat."""
    if isinstance(plan, ExactPlan):
        return plan.cost
    if settings.draws is not None:
        return float(plan.costs.mean()) * max(settings.draws / plan.vectors, 2 * len(plan.costs))
    return _seconds_to_aim(plan, settings)


def _seconds_to_aim(plan: DrawPlan, settings: Settings) -> float:
    quantile = NormalDist().inv_cdf((1 + settings.confidence) / 2)
    return plan.expected_cost((quantile / settings.aim) ** 2 * (_RIGOUR_COST if settings.rigorous else 1))


def too_long(method: str, estimate: float) -> str:
    """The words for a run that would take `estimate` seconds."""
    time = f"{estimate / 3600:.3g} hours" if estimate < 1e7 else f"{estimate / 3.156e7:.3g} years"
    return (
        f"the cheapest route ({method}) would take about {time}; ask for a larger error, or allow a long run "
        "with max_time=, checkpoint= or executor="
    )


def _bids(problem: Problem, settings: Settings, condition: float) -> tuple[list[ExactPlan | DrawPlan], list[str]]:
    samplers = [(entry.name, entry.value) for entry in entries("samplers") if entry.value.automatic]
    if settings.sampler is not None:
        names = [entry.name for entry in entries("samplers") if entry.value is settings.sampler]
        samplers = [(names[0] if names else type(settings.sampler).__name__, settings.sampler)]
    plans: list[ExactPlan | DrawPlan] = []
    reasons = []
    for name, sampler in sorted(samplers, key=lambda pair: pair[1].bids_beyond):
        rivals = (plan for plan in plans if isinstance(plan, DrawPlan) and settings.method != "exact")
        if sampler.bids_beyond and any(seconds(plan, settings) < sampler.bids_beyond * condition for plan in rivals):
            continue
        try:
            bids: list[Plan] = sampler.plans(problem)
        except UnsupportedError as reason:
            reasons.append(f"{name}: {reason}")
            continue
        except BosonStatError:
            raise
        except Exception as error:
            if settings.sampler is not None:
                raise PluginError(f"sampler {name!r} failed to bid: {error!r}") from error
            warnings.warn(f"sampler {name!r}, {origin(sampler)}, is left out: {error!r}", PluginWarning, stacklevel=2)
            continue
        if not bids and settings.sampler is not None:
            reasons.append(f"{name}: this sampler does not answer this kind of question; leave out sampler=")
        for plan in bids:
            if not isinstance(plan, ExactPlan | DrawPlan):
                raise PluginError(f"sampler {name!r} must bid with an ExactPlan or a DrawPlan, not {plan!r}")
            if settings.rigorous and isinstance(plan, DrawPlan) and not np.isfinite(plan.bounds).all():
                reasons.append(f"{name}: its draws have no declared bound, which rigorous=True needs")
            elif math.isfinite(plan.cost if isinstance(plan, ExactPlan) else plan.costs.sum()):
                plans.append(plan)
    return plans, reasons


def _refusal(problem: Problem, reasons: list[str]) -> UnsupportedError:
    lines = [f"no method can answer this question. {problem.statistic.advice}".rstrip()]
    return UnsupportedError("\n- ".join(lines + list(dict.fromkeys(reasons))))
