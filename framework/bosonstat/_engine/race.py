"""The question of the most probable bin."""

import math
from typing import Any, Unpack

import attrs
import numpy as np

from bosonstat._core.experiment import Experiment
from bosonstat._core.statistic import Statistic
from bosonstat._core.targets import Boxes
from bosonstat._engine.options import DEFAULT_ERROR, Options, Settings
from bosonstat._engine.questions import bins_of, numbers_of
from bosonstat._engine.runner import Runner
from bosonstat._engine.solve import describe, prepare, solve
from bosonstat._results.estimate import Estimate, MostProbableBin

_FIRST_ERROR = 0.04


def most_probable_bin(
    experiment: Experiment, statistic: Statistic, edges: Any, **options: Unpack[Options]
) -> MostProbableBin:
    """`argmax_j Pr[edges[j−1] < f(s) ≤ edges[j]]`, the quantum step of the boson-sampling one-way function.

    Rounds of halving error drop each bin that is surely behind, and draw only for the rest. The intervals hold
    for all bins and rounds at once, so a `decided` winner is wrong with a chance below `1 − confidence`. A lead
    of `error` or less is a tie, and is never `decided`; one of twice `error` or more all but always is. A bin
    that left early keeps its wider interval. With `draws`, there is one round.

    >>> e = bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5))
    >>> bs.most_probable_bin(e, bs.Total(), [0, 1, 2]).index
    1
    """
    settings, boxes = Settings.of(options), bins_of(statistic, edges)
    tie = settings.error or DEFAULT_ERROR
    rounds = 1 if settings.draws else 1 + max(0, math.ceil(math.log2(2 * _FIRST_ERROR / tie)))
    confidence = 1 - (1 - settings.confidence) / (rounds * len(boxes))
    value, stderr, half = np.zeros((3, len(boxes)))
    racing = np.arange(len(boxes))
    with Runner(settings, (experiment, statistic, boxes, "race", settings.given)) as runner:
        for left in reversed(range(rounds)):
            error = None if settings.draws else tie / 2 * 2**left
            this_round = attrs.evolve(settings, error=error, confidence=confidence)
            problem = prepare(experiment, statistic, Boxes(tuple(boxes[j] for j in racing)), this_round)
            solution = solve(problem, this_round, runner)
            if left == rounds - 1 or not runner.stopped:
                value[racing], stderr[racing], half[racing] = attrs.astuple(solution.answer, recurse=False)
            leader = racing[np.argmax(value[racing])]
            lead = value[leader] - value
            behind = (lead > half[leader] + half) & (lead > tie)
            racing = racing[~behind[racing]]
            fields = describe(solution, this_round, runner)
            if len(racing) == 1 or fields["exact"] or runner.stopped:
                break
    decided = len(racing) == 1
    fields |= {"confidence": settings.confidence, "converged": decided or fields["converged"]}
    probabilities = Estimate(**numbers_of(value, stderr, half, value.shape), **fields)
    return MostProbableBin(index=int(leader), decided=decided, probabilities=probabilities)
