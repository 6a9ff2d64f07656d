"""From sums to intervals, and from a pilot's sums to the draws that an interval needs.

Every interval has the half-width `a·f + sqrt(q²·V + (b·f)²)`, plus slack and truncation. `V` is the variance of
the estimate. `f` is the most that one more draw could move it, which keeps the interval honest when a run has
seen only zeros. A `Rule` chooses `a`, `b` and `q`; docs/method.md derives them.
"""

import math

import attrs
import numpy as np
import scipy

from bosonstat._core.numbers import Array
from bosonstat._core.sampler import DrawPlan
from bosonstat._engine.tally import CROSS, SLACK, SLACK_SQUARE, SQUARE, Tally

_MOST_DRAWS = 1e15
_FLOOR_SHARES = np.array([0.002, 0.01, 0.025, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])


@attrs.frozen
class Rule:
    """How intervals are formed: the chance `delta` of missing, and whether that must be a theorem."""

    delta: float
    rigorous: bool
    conditional: bool
    truncation: float


@attrs.frozen(eq=False)
class Answer:
    """Values with their standard errors and half-widths. Under post-selection they are already ratios."""

    value: Array
    stderr: Array
    half: Array


class Summary:
    """What one tally says under one rule. `pilot` holds earlier draws, on which a rigorous bound is centred."""

    def __init__(self, plan: DrawPlan, tally: Tally, rule: Rule, pilot: Tally | None = None) -> None:
        self.plan, self.tally, self.rule = plan, tally, rule
        n = tally.counts[:, None]
        means, slacks = tally.mean(), tally.mean(SLACK)
        self.mean = means.sum(axis=0) + plan.offset
        self.slack = np.maximum(slacks.sum(axis=0), 0)
        self.spread = self._measured(means) * (n / (n - 1))
        if rule.rigorous:
            self._bernstein(means, pilot)
        else:
            self._student(slacks)

    def _measured(self, means: Array) -> Array:
        """The variance of one draw; under post-selection, that of `numerator − ratio × denominator`."""
        variance = self.tally.mean(SQUARE) - means**2
        if self.rule.conditional:
            covariance = self.tally.mean(CROSS) - means * means[:, -1:]
            variance[:, :-1] += self.ratio * (self.ratio * variance[:, -1:] - 2 * covariance[:, :-1])
        return np.maximum(variance, 0)

    def _student(self, slacks: Array) -> None:
        n = self.tally.counts[:, None]
        shares = self.spread / n
        total = shares.sum(axis=0)
        # Welch's degrees of freedom, for the worst of the columns that matter.
        matter = total > total.max(initial=0) * 1e-2
        inverse = ((shares[:, matter] / total[matter]) ** 2 / (n - 1)).sum(axis=0)
        self.dof = 1 / inverse.max() if inverse.size else float(n.sum() - len(n))
        self.q = float(scipy.special.stdtrit(self.dof, 1 - self.rule.delta / 2))
        unseen = -math.log(self.rule.delta)
        self.a, self.b = unseen / 4, 3 * unseen / 4
        self.variance = self.spread
        self.slack_variance = np.maximum(self.tally.mean(SLACK_SQUARE) - slacks**2, 0)
        self.scales = self.plan.scales(self.tally.largest)

    def _bernstein(self, means: Array, pilot: Tally | None) -> None:
        delta = self.rule.delta / (2 if self.rule.conditional else 1)
        bounds = self.plan.bounds
        self.dof = float(self.tally.counts.min() * math.sqrt(len(bounds)))
        if self.plan.heavy_tailed:  # Chebyshev, with the declared second moment.
            self.q, self.a, self.b = math.sqrt((2 if self.plan.refinable else 1) / delta), 0.0, 0.0
            self.variance = np.broadcast_to(bounds[:, None] ** 2, means.shape)
            self.slack_variance, self.scales = np.zeros_like(means), np.zeros_like(bounds)
            return
        centre = np.zeros_like(means) if pilot is None or pilot.labels is not None else pilot.mean()
        log = math.log(4 / delta)
        self.q, self.a, self.b = math.sqrt(2 * log), 5 * log / 3, log
        self.variance = np.maximum(self.tally.mean(SQUARE) - centre * (2 * means - centre), 0)
        self.slack_variance = self.tally.mean(SLACK_SQUARE)
        self.scales = bounds + np.abs(centre).max(axis=1, initial=0)

    @property
    def ratio(self) -> Array:
        """The conditional values, or zeros while the condition has not been seen."""
        return self.mean[:-1] / self.mean[-1] if self.mean[-1] > 0 else np.zeros(len(self.mean) - 1)

    def _variance_at(self, counts: Array, variance: Array, slack_variance: Array) -> Array:
        """A bound on the variance of `value ± slack`, for one list of counts or for a stack of them."""
        return (np.sqrt((1 / counts) @ variance) + np.sqrt((1 / counts) @ slack_variance)) ** 2

    def noise(self) -> Array:
        """The random part of the half-width of each column, before any ratio is taken."""
        counts = self.tally.counts
        f = (self.scales / counts).max()
        V = self._variance_at(counts, self.variance, self.slack_variance)
        return self.a * f + np.sqrt(self.q**2 * V + (self.b * f) ** 2)

    def least_condition(self) -> float:
        """The lower end of the interval for the probability of the condition."""
        return float(self.mean[-1] - self.noise()[-1] - self.slack[-1] - self.rule.truncation)

    def bias(self) -> Array:
        """The part of the half-width that more draws do not shrink, before any ratio is taken."""
        bias = self.slack + self.rule.truncation
        return bias[:-1] + np.abs(self.ratio) * bias[-1] if self.rule.conditional else bias

    def answer(self) -> Answer:
        """The values with their intervals."""
        stderr = np.sqrt((1 / self.tally.counts) @ self.spread)
        noise = self.noise()
        if not self.rule.conditional:
            return Answer(self.mean, stderr, noise + self.bias())
        half = noise[:-1] + self.bias() + (np.abs(self.ratio) * noise[-1] if self.rule.rigorous else 0)
        least = self.least_condition()
        half = half / least if least > 0 else np.full_like(half, np.inf)
        return Answer(self.ratio, stderr[:-1] / abs(self.mean[-1] or math.nan), half)

    def budget(self, error: float) -> float:
        """The half-width, before any ratio is taken, that `error` allows."""
        return error * max(float(self.mean[-1]), 0) if self.rule.conditional else error

    def needed(self, error: float, least: int) -> Array:
        """The cheapest draws for each stratum that should reach `error`, with a margin for this tally's luck."""
        variance, slack_variance = self.variance, self.slack_variance
        allowed = self.budget(error)
        allowed = max(allowed - self.bias().max(initial=0), allowed / 4)
        if self.rule.conditional:
            # The condition's own error widens the ratio's, so plan to hold it to a tenth of its value.
            relative = min(float(self.noise()[-1] / self.mean[-1]), 0.5)
            allowed *= (1 - relative / 2) * 0.9
            allowed /= 1 + np.abs(self.ratio).max(initial=0) if self.rule.rigorous else 1
            weights = np.ones(variance.shape[1])
            weights[-1] = 1 if self.rule.rigorous else min(1, (10 * error) ** 2)
            variance, slack_variance = variance * weights, slack_variance * weights
        if len(variance) == 1 and variance.size:  # The worst column alone decides.
            worst = [np.argmax(np.sqrt(variance) + np.sqrt(slack_variance))]
            variance, slack_variance = variance[:, worst], slack_variance[:, worst]
        allowed *= 0.99
        margin = 1 if self.rule.rigorous and self.plan.heavy_tailed else 1.04 + 2.5 / math.sqrt(self.dof)
        f = _FLOOR_SHARES[:, None] * allowed / (self.a + self.b or 1)
        room = ((allowed - self.a * f) ** 2 - (self.b * f) ** 2) / (self.q**2 * margin)
        floors = np.maximum(self.scales / f, least)
        shape = np.sqrt((variance + slack_variance).max(axis=1, initial=0) / self.plan.costs)
        shape += shape.max() * 1e-9 + 1e-100
        counts = np.maximum(floors, shape * self._variance_at(shape, variance, slack_variance).max(initial=0) / room)
        for _ in range(2 if len(shape) > 1 else 0):  # Strata held at their floor leave room for the others.
            used = self._variance_at(counts, variance, slack_variance).max(axis=1, keepdims=True, initial=0)
            counts = np.maximum(floors, counts * used / room)
        used = self._variance_at(counts, variance, slack_variance).max(axis=1, keepdims=True, initial=0)
        counts *= np.maximum(1, used / room)
        best = counts[np.argmin(counts @ self.plan.costs)]
        return np.ceil(np.minimum(best, _MOST_DRAWS)).astype(np.int64)


def median_of_means(delta: float) -> tuple[int, float]:
    """The cheapest number of runs, and chance of a miss for each, whose median misses with chance `delta`.

    A Chebyshev interval costs 1 / chance, and the median of an odd number misses only if most of them do.
    """
    options = [
        (runs, float(scipy.special.betaincinv((runs + 1) / 2, (runs + 1) / 2, delta))) for runs in range(1, 99, 2)
    ]
    return min(options, key=lambda option: option[0] / option[1])
