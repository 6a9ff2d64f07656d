"""Columns that are fixed combinations of values of `G`: characteristic functions, and moments by differences."""

from fractions import Fraction

import numpy as np

from bosonstat.plugin import Array, Draws, ExactPlan, Plan, Powers, Problem, Waves, angles
from bosonstat_plugins.samplers.axes import PointPlan, RandomAxis, best_axis, constrained, weigh

# Central differences of order eight. At this step, relative to the statistic's range, their error is 1e-13.
_STEP = 0.05
_NODES = np.arange(-4, 5)
_FIRST = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
_SECOND = np.array([-1 / 560, 8 / 315, -1 / 5, 8 / 5, -205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])
_PART_SECONDS = 0.02


class _Combination:
    """Points `z`, and the linear map from the values of `G` there to the columns."""

    def __init__(self, problem: Problem) -> None:
        self._conditional, self._matrix = problem.conditional, None
        if isinstance(problem.targets, Waves):
            phases = _wave_phases(problem, problem.targets)
        else:
            assert isinstance(problem.targets, Powers)
            phases, self._matrix = _difference_phases(problem, problem.targets)
        turned = np.exp(1j * np.vstack([phases, np.zeros((int(self._conditional), phases.shape[1]))]))
        self.points, self._factors = turned[:, :-1], turned[:, -1]
        self.active = int((self.points != 1).any(axis=0).sum())
        self.amplitude = 1.0 if self._matrix is None else float(np.abs(self._matrix).sum(axis=0).max())

    def columns(self, values: Array) -> Array:
        """From shape (draws, points) to (draws, columns)."""
        values = values * self._factors
        asked = values[:, :-1] if self._conditional else values
        parts = [asked.real, asked.imag] if self._matrix is None else [(asked @ self._matrix).real]
        return np.hstack([*parts, values[:, asked.shape[1] :].real])


def _wave_phases(problem: Problem, waves: Waves) -> Array:
    """For each θ, the phase of every mode, and last that of the forms' constant shifts."""
    phases = np.zeros((len(waves.thetas), problem.function.modes + 1))
    for k, form in enumerate(problem.forms[: problem.asked]):
        values = [*(form.scale * weight for weight in form.weights), form.shift]
        largest = max(max(values), -min(values))
        if largest * max(1, *(max(theta[k], -theta[k]) for theta in waves.thetas)) < 2**19:
            phases += np.outer([float(theta[k]) for theta in waves.thetas], np.array(values, dtype=float))
        else:
            phases += [angles(theta[k], values) for theta in waves.thetas]
    return phases


def _difference_phases(problem: Problem, powers: Powers) -> tuple[Array, Array]:
    """Stencils along each `g_k` and each `g_k + g_l`, which give `E[g_k]` and `E[g_k g_l]`."""
    rows, reach = [], 1.0
    for form, centre, unit in zip(problem.forms, powers.centres, powers.units, strict=False):
        values = [*(form.scale * weight for weight in form.weights), form.shift - centre]
        rows.append(np.array([float(Fraction(value) / unit) for value in values]))
        window = problem.window(form.weights)
        ends = (Fraction(form.scale * end + form.shift - centre) / unit for end in (window.low, window.high))
        reach = max(reach, *(2 * abs(float(end)) for end in ends))
    step, size = _STEP / reach, len(rows)
    pairs = list(zip(*np.triu_indices(size), strict=True))
    matrix = np.zeros((len(pairs), len(_NODES), powers.columns), complex)
    for column, (k, j) in enumerate(pairs):
        square = -_SECOND / step**2
        if k == j:
            matrix[column, :, k], matrix[column, :, size + column] = -1j * _FIRST / step, square
        else:
            for line, sign in ((column, 1), (pairs.index((k, k)), -1), (pairs.index((j, j)), -1)):
                matrix[line, :, size + column] = sign * square / 2
    lines = [rows[k] if k == j else rows[k] + rows[j] for k, j in pairs]
    return np.vstack([np.outer(_NODES * step, line) for line in lines]), matrix.reshape(-1, powers.columns)


class _ExactWaves(ExactPlan):
    method, stacked = "characteristic function", True

    def __init__(self, problem: Problem, combination: _Combination) -> None:
        self._problem, self._combination = problem, combination
        each = problem.function.cost(combination.active, exact=True)
        self._size = max(1, int(_PART_SECONDS / each))
        self.cost, self.parts = each * len(combination.points), -(-len(combination.points) // self._size)

    def part(self, index: int) -> Array:
        return self._problem.evaluate(self._combination.points[index * self._size : (index + 1) * self._size])

    def finish(self, total: Array) -> Array:
        return self._combination.columns(total[None])[0]


class _DrawnWaves(PointPlan):
    method = "uniform"

    def __init__(self, problem: Problem, combination: _Combination, axes: list[RandomAxis]) -> None:
        self._combination, self._axes = combination, axes
        active = combination.active + sum(len(axis.modes) for axis in axes)
        super().__init__(problem, np.array([np.prod([axis.bound for axis in axes])]), axes, active)
        self.costs, self.bounds = self.costs * len(combination.points), self.bounds * combination.amplitude
        self.variance = 0.3 * float(np.prod([axis.variance for axis in axes]))

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        z = self.ones(len(strata))
        weights, seed = weigh(self._axes, z, rng), rng.integers(2**63)
        # Every point gets the same random numbers, or their differences would drown in noise.
        values = [self.problem.draw(z * point, np.random.default_rng(seed)) for point in self._combination.points]
        return Draws(self._combination.columns(weights * np.column_stack(values)))


def wave_plans(problem: Problem) -> list[Plan]:
    """Plans for `Waves` or `Powers` of a linear statistic."""
    combination, function = _Combination(problem), problem.function
    axes = [best_axis(problem, *item) for item in constrained(problem, [problem.lattice_condition()]).items()]
    plans: list[Plan] = [_ExactWaves(problem, combination)] if function.exact and not axes else []
    return [*plans, _DrawnWaves(problem, combination, axes)] if function.random or axes else plans
