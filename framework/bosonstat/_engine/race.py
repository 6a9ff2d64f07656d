"""The question of the most probable bin."""

import math
from typing import Any, Unpack

import attrs
import numpy as np

from bosonstat._core.experiment import Experiment
from bosonstat._core.statistic import Statistic
from bosonstat._core.targets import Boxes
from bosonstat._engine.options import DEFAULT_ERROR, Options, Settings
from bosonstat._engine.questions import bin_headings, bins_of, numbers_of
from bosonstat._engine.runner import Runner
from bosonstat._engine.solve import describe, prepare, solve
from bosonstat._results.estimate import Estimate, MostProbableBin

_FIRST_ERROR = 0.04
_ROUNDING = 1e-12


def most_probable_bin(
    experiment: Experiment, statistic: Statistic, edges: Any, **options: Unpack[Options]
) -> MostProbableBin:
    """`argmax_j Pr[edges[j−1] < f(s) ≤ edges[j]]`, the quantum step of the boson-sampling one-way function.

    Rounds of halving error drop each bin that is surely behind by more than `error`, and draw only for the rest.
    The intervals hold for all bins and rounds at once. So, with a chance of at least `confidence`, a `decided`
    winner is right, a lead of `error` or less is not `decided`, and a lead above twice `error` is. A bin that
    left early keeps its wider interval. With `draws` there is one round, which may be too short to decide.

    >>> e = bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5))
    >>> bs.most_probable_bin(e, bs.Total(), [0, 1, 2]).index
    1
    """
    settings, boxes = Settings.of(options), bins_of(statistic, edges)
    tie = settings.error or DEFAULT_ERROR
    errors = [None] if settings.draws else _errors(tie)
    confidence = 1 - (1 - settings.confidence) / (len(errors) * len(boxes))
    value, stderr, half = np.zeros((3, len(boxes)))
    racing, rounds = np.arange(len(boxes)), list[dict[str, Any]]()
    with Runner(settings, (experiment, statistic, boxes, "race", settings.given)) as runner:
        for error in errors:
            this_round = attrs.evolve(settings, error=error or settings.error, confidence=confidence)
            problem = prepare(experiment, statistic, Boxes(tuple(boxes[j] for j in racing)), this_round)
            solution = solve(problem, this_round, runner)
            if not (rounds and runner.stopped):
                value[racing], stderr[racing], half[racing] = attrs.astuple(solution.answer, recurse=False)
            rounds.append(describe(solution, this_round, runner))
            leader = racing[np.argmax(value[racing])]
            lead, doubt = value[leader] - value[racing], half[leader] + half[racing]
            tied = half[racing].max() <= tie and ((lead + doubt <= 2 * tie) & (racing != leader)).any()
            racing = racing[~(lead - doubt > tie + _ROUNDING)]
            if len(racing) == 1 or tied or rounds[-1]["exact"] or runner.stopped:
                break
    decided = len(racing) == 1
    probabilities = Estimate(
        **numbers_of(value, stderr, half, value.shape),
        **bin_headings(statistic, edges),
        draws=runner.draws,
        exact=all(fields["exact"] for fields in rounds),
        converged=not runner.stopped and (decided or rounds[-1]["converged"]),
        method=", then ".join(dict.fromkeys(fields["method"] for fields in rounds)),
        confidence=settings.confidence,
        seed=runner.seed if any(fields["seed"] is not None for fields in rounds) else None,
    )
    return MostProbableBin(index=int(leader), decided=decided, probabilities=probabilities)


def _errors(tie: float) -> list[float]:
    """The error of each round. A quarter of `tie` tells every lead up to `tie` from every lead above twice it."""
    halvings = max(1, math.ceil(math.log2(4 * _FIRST_ERROR / tie)))
    return [tie / 4 * 2**left for left in range(halvings, -1, -1)]
