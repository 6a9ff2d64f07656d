"""The questions that give probabilities. Each turns its arguments into targets, and shapes the answer."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Unpack

import numpy as np

from bosonstat._core.errors import InputError
from bosonstat._core.experiment import Experiment
from bosonstat._core.numbers import Array, exact, show
from bosonstat._core.statistic import Statistic, as_statistic
from bosonstat._core.targets import Box, Boxes, Everything, Interval, Targets, Waves, box_at, points_of
from bosonstat._engine.options import Options, Settings
from bosonstat._engine.runner import Runner
from bosonstat._engine.solve import Solution, describe, prepare, solve
from bosonstat._results.estimate import Distribution, Estimate


def probability(experiment: Experiment, statistic: Statistic, value: Any, **options: Unpack[Options]) -> Estimate:
    """`Pr[f(s) = value]`, for one value or an array of them. `Between(low, high)` may stand for a value.

    >>> splitter = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    >>> e = bs.Experiment(bs.Fock([1, 1]), splitter)
    >>> round(bs.probability(e, bs.ModeGroups([[0], [1]]), (2, 0)).value, 9)
    0.5
    """
    points, shape = points_of(as_statistic(statistic), value, "value")
    boxes = [box_at(point, "value") for point in points]
    return _of_boxes(experiment, statistic, boxes, shape, options, headings("probability", statistic, points))


def cdf(experiment: Experiment, statistic: Statistic, x: Any, **options: Unpack[Options]) -> Estimate:
    """`Pr[f(s) ≤ x]`, for one threshold or for an array of them on shared draws.

    For a tuple, `x` has one threshold for each component, and all must hold. Infinity is a threshold too.

    >>> e = bs.Experiment(bs.Fock([1] * 100), bs.haar_unitary(100, rng=1))
    >>> order = bs.Lexicographic(photons=100, modes=100)
    >>> round(bs.cdf(e, order, order.edges(2)[0], error=0.01, rng=0).value, 1)
    0.5
    """
    points, shape = points_of(as_statistic(statistic), x, "x")
    boxes = [tuple(_up_to(threshold, "x") for threshold in point) for point in points]
    return _of_boxes(experiment, statistic, boxes, shape, options, headings("cdf", statistic, points))


def bin_probabilities(experiment: Experiment, statistic: Statistic, edges: Any, **options: Unpack[Options]) -> Estimate:
    """The probability of each bin: bin 0 is `f ≤ edges[0]`, and bin `j` is `edges[j−1] < f ≤ edges[j]`.

    >>> e = bs.Experiment(bs.Fock([1, 1, 1]), bs.Loss(0.5))
    >>> bs.bin_probabilities(e, bs.Total(), [0, 2, 3]).value.round(9)
    array([0.125, 0.75 , 0.125])
    """
    boxes = bins_of(statistic, edges)
    return _of_boxes(experiment, statistic, boxes, (len(boxes),), options, bin_headings(statistic, edges))


def distribution(experiment: Experiment, statistic: Statistic, **options: Unpack[Options]) -> Distribution:
    """`Pr[f(s) = v]` for every value `v`. The error applies to each of them.

    >>> d = bs.distribution(bs.Experiment(bs.Fock([2, 1]), bs.Loss(0.5)), bs.ModeGroups([[0], [1]]))
    >>> round(d[1, 1], 9)
    0.25
    """
    solution, fields = _ask(experiment, statistic, Everything(), options)
    support, answer = solution.support, solution.answer
    assert support is not None
    return Distribution(
        support=support[:, 0] if statistic.components is None else support,
        names=statistic.names,
        **numbers_of(answer.value, answer.stderr, answer.half, answer.value.shape),
        **fields,
    )


def characteristic(experiment: Experiment, statistic: Statistic, theta: Any, **options: Unpack[Options]) -> Estimate:
    """`E[exp(i θ·f(s))]`, for one `theta` or an array. The error applies to the real and imaginary parts.

    >>> np.round(bs.characteristic(bs.Experiment(bs.Fock([1])), bs.Total(), np.pi / 3).value, 3)
    np.complex128(0.5+0.866j)
    """
    points, shape = points_of(as_statistic(statistic), theta, "theta")
    waves = Waves(tuple(tuple(exact(t, "theta") for t in point) for point in points))
    solution, fields = _ask(experiment, statistic, waves, options)
    answer = solution.answer
    value, half = (np.ascontiguousarray(a.reshape(2, -1).T).view(complex) for a in (answer.value, answer.half))
    numbers = numbers_of(value, np.hypot(*answer.stderr.reshape(2, -1)), half, shape)
    return Estimate(**numbers, **fields, **headings("characteristic", statistic, points))


def bins_of(statistic: Statistic, edges: Any) -> list[Box]:
    """The bins that inclusive upper edges mark."""
    if as_statistic(statistic).components not in (None, 1):
        raise InputError("statistic must have one component to be binned by edges; use cdf or distribution")
    points, shape = points_of(statistic, edges, "edges")
    if len(shape) != 1:
        raise InputError(f"edges must be a list with one upper edge for each bin, but has shape {shape}")
    highs = [_up_to(edge, "edges") for (edge,) in points]
    for j, (lower, upper) in enumerate(pairwise(highs), 1):
        if lower.high is None or upper.empty or lower.empty or (not upper.free and upper.high <= lower.high):
            before, after = ("infinite" if e.free or e.empty else show(e.high) for e in (lower, upper))
            raise InputError(f"edges must increase, but edge {j} ({after}) follows {before}: out of order")
    return [(highs[0],), *((Interval(a.high, b.high, open=True),) for a, b in pairwise(highs))]


def numbers_of(value: Array, stderr: Array, half: Array, shape: tuple[int, ...]) -> dict[str, Any]:
    """The numeric fields of an `Estimate`: arrays of this shape, or Python numbers."""
    known = np.where(np.isnan(value), 0, value)
    fields = {"value": value, "stderr": stderr, "low": known - half, "high": known + half}
    return {name: a.reshape(shape) if shape else a.item() for name, a in fields.items()}


def headings(question: str, statistic: Statistic, points: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """The fields of an `Estimate` that say what was asked."""
    return {"question": question, "points": np.array(points, dtype=object), "names": statistic.names}


def bin_headings(statistic: Statistic, edges: Any) -> dict[str, Any]:
    """As `headings`, for bins."""
    return headings("bin_probabilities", statistic, points_of(statistic, edges, "edges")[0])


def _up_to(threshold: Any, name: str) -> Interval:
    if isinstance(threshold, float | np.floating) and np.isinf(threshold):
        return Interval() if threshold > 0 else Interval(1, 0)
    return Interval(high=exact(threshold, name))


def _of_boxes(
    experiment: Experiment,
    statistic: Statistic,
    boxes: Sequence[Box],
    shape: tuple[int, ...],
    options: Options,
    asked: dict[str, Any],
) -> Estimate:
    solution, fields = _ask(experiment, statistic, Boxes(tuple(boxes)), options)
    answer = solution.answer
    return Estimate(**numbers_of(answer.value, answer.stderr, answer.half, shape), **fields, **asked)


def _ask(
    experiment: Experiment, statistic: Statistic, targets: Targets, options: Options
) -> tuple[Solution, dict[str, Any]]:
    settings = Settings.of(options)
    problem = prepare(experiment, statistic, targets, settings)
    with Runner(settings, (experiment, statistic, targets, settings.given)) as runner:
        solution = solve(problem, settings, runner)
    return solution, describe(solution, settings, runner)
