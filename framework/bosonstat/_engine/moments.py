"""The question of the mean and the covariance."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from bosonstat._core.experiment import Experiment
from bosonstat._core.numbers import Array, Exact, exact
from bosonstat._core.problem import Problem
from bosonstat._core.statistic import Statistic
from bosonstat._core.step import Detector
from bosonstat._core.targets import Everything, Powers
from bosonstat._engine.options import Options, Settings
from bosonstat._engine.runner import Runner
from bosonstat._engine.solve import describe, prepare, solve
from bosonstat._results.estimate import Moments

_PROBES = 64


def moments(experiment: Experiment, statistic: Statistic, **options: Unpack[Options]) -> Moments:
    """The mean `E[f]` and the covariance `E[f_k f_l] − E[f_k] E[f_l]`.

    They are exact at any size for a linear statistic, as is the mean of a quadratic form. Post-selection,
    other statistics, and random steps on more than 40 modes go through the samplers: `error` is then in units
    of roughly two standard deviations of the statistic, and the result states the errors that were reached.

    >>> e = bs.Experiment(bs.Fock([1] * 100), bs.haar_unitary(100, rng=1), bs.Loss(0.7))
    >>> m = bs.moments(e, bs.Total())
    >>> round(m.mean, 6), round(m.covariance, 6)
    (70.0, 21.0)
    """
    settings = Settings.of(options)
    problem = prepare(experiment, statistic, Everything(), settings)
    closed = {
        "draws": 0,
        "exact": True,
        "converged": True,
        "method": "closed form",
        "confidence": settings.confidence,
        "seed": None,
    }
    if not problem.conditional and statistic.linear:
        sizes = [max(map(abs, form.weights)) or 1 for form in problem.forms]
        rows = [[w / size for w in form.weights] for form, size in zip(problem.forms, sizes, strict=True)]
        if (known := problem.function.moments(np.array(rows))) is not None:
            units = [size * form.scale for form, size in zip(problem.forms, sizes, strict=True)]
            shifts = [form.shift for form in problem.forms]
            return _result(statistic, (*known, 0 * known[0], 0 * known[1]), shifts, units, closed)
    elif not problem.conditional and type(statistic).mean_from is not Statistic.mean_from:
        counts = problem.function.moments(np.eye(problem.function.modes))
        if counts is not None and (mean := statistic.mean_from(*counts)) is not None:
            later = functools.partial(_sampled, experiment, statistic, problem, settings)
            return Moments(mean=mean, mean_error=0.0, spread=later, names=statistic.names, **closed)  # type: ignore[arg-type]
    return _sampled(experiment, statistic, problem, settings)


def _sampled(experiment: Experiment, statistic: Statistic, problem: Problem, settings: Settings) -> Moments:
    problem.targets = powers = _standardised(problem, statistic)
    with Runner(settings, (experiment, statistic, "moments", settings.given)) as runner:
        solution = solve(problem, settings, runner)
    size, value, half = len(powers.units), solution.answer.value, solution.answer.half
    pairs = np.zeros((size, size), int)
    pairs[np.triu_indices(size)] = np.arange(size, len(value))
    pairs = np.maximum(pairs, pairs.T)
    mean, error = value[:size], half[:size]
    with np.errstate(invalid="ignore"):
        cross = np.outer(np.abs(mean) + error / 2, error)
        parts = (mean, value[pairs] - np.outer(mean, mean), error, half[pairs] + cross + cross.T)
    return _result(statistic, parts, powers.centres, powers.units, describe(solution, settings, runner))


def _standardised(problem: Problem, statistic: Statistic) -> Powers:
    """A rough centre and spread of the statistic, from its values on outcomes of classical particles."""
    function, rng = problem.function, np.random.default_rng(0)
    known = function.moments(np.eye(function.modes)) if problem.normalised else None
    means = np.full(function.modes, (function.photons[1] or 1) / function.modes) if known is None else known[0]
    means = np.maximum(means, 0) + 1e-300
    totals = np.clip(rng.poisson(means.sum(), _PROBES), *function.photons)
    outcomes = rng.multinomial(totals, means / means.sum())
    for step in problem.experiment.steps:
        outcomes = step.read(outcomes) if isinstance(step, Detector) else outcomes
    centres: list[Exact] = []
    units: list[Exact] = []
    for column in statistic.evaluate(outcomes).reshape(_PROBES, -1).T:
        values = sorted(map(exact, column))
        centres.append(values[_PROBES // 2])
        units.append(exact(Fraction(values[-1] - values[0]) / 2) or max(values[0], -values[0]) or 1)
    return Powers(tuple(centres), tuple(units))


def _result(
    statistic: Statistic,
    parts: tuple[Array, Array, Array, Array],
    centres: Sequence[Exact],
    units: Sequence[Exact],
    fields: dict[str, Any],
) -> Moments:
    """From the mean, covariance and their errors for `(f − centres) / units`, those for `f`."""
    if all(-(2**400) < v < 2**400 for v in (*units, *centres)):
        unit, centre = np.array(units, dtype=float), np.array(centres, dtype=float)
    else:
        unit, centre = np.array(units, dtype=object), np.array(centres, dtype=object)
        rational = np.frompyfunc(lambda v: Fraction(v) if math.isfinite(v) else 0, 1, 1)
        parts = (rational(parts[0]), rational(parts[1]), rational(parts[2]), rational(parts[3]))
    square = np.outer(unit, unit)
    scaled = [_plain(a) for a in (parts[0] * unit + centre, parts[1] * square, parts[2] * unit, parts[3] * square)]
    mean, covariance, mean_error, error = (a.item() if statistic.components is None else a for a in scaled)
    return Moments(mean=mean, mean_error=mean_error, spread=(covariance, error), names=statistic.names, **fields)


def _plain(array: Array) -> Array:
    try:
        return array.astype(float)
    except OverflowError:
        return np.frompyfunc(round, 1, 1)(array)
