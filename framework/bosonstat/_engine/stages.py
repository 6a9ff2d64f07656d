"""The order of a drawn run: pilots, which only size it, and then the main run, which alone gives the answer."""

import functools
import operator

import attrs
import numpy as np

from bosonstat._core.errors import BosonStatError, InputError, UnsupportedError
from bosonstat._core.guard import checked, origin
from bosonstat._core.numbers import Array
from bosonstat._core.problem import Problem
from bosonstat._core.sampler import DrawPlan
from bosonstat._engine.intervals import Answer, Rule, Summary, median_of_means
from bosonstat._engine.options import Settings
from bosonstat._engine.planning import LONGEST_RUN, too_long
from bosonstat._engine.runner import Runner
from bosonstat._engine.tally import Tally

_PILOT_SECONDS = 1e-3
_PILOT_SHARE = 25
_SLACK_SHARE = 0.2
_SEARCH_SECONDS = 5.0
_MOST_ROUNDS = 30


class DrawnRun:
    """Runs one `DrawPlan`. Afterwards `plan` is the refinement that gave the answer, and `tally` its sums.

    `condition` is the probability of the problem's condition, if that is known.
    """

    def __init__(self, plan: DrawPlan, runner: Runner, settings: Settings, problem: Problem, condition: float | None):
        self.plan, self._runner, self._settings = plan, runner, settings
        self._conditional, self._tail, self._condition = problem.conditional, problem.tail, condition
        self._delta = 1 - settings.confidence
        self._attempts = 0
        self._sized: tuple[Summary, Array] | None = None
        self.tally: Tally

    def answer(self) -> Answer:
        """Draws until the error or the number of draws is reached, or time runs out."""
        settings, plan = self._settings, self.plan
        if settings.draws is not None and len(plan.costs) == 1 and not plan.refinable and not self._by_median:
            self.tally = self._runner.draw(plan, np.array([self._left()]), essential=True)
            summary = self._summary(self.tally)
        else:
            summary = self._pilot()
            self.tally = pilot = summary.tally
            if not self._runner.stopped and not self._stuck(summary):
                if self._by_median:
                    return self._median(pilot)
                summary = self._main(summary) or summary
                if self._slack_in_the_way(summary) and (finer := self.plan.refine()) is not None:
                    self.plan = finer
                    return self.answer()
        if self._conditional and summary.mean[-1] <= 0 and not self._runner.stopped:
            raise self._no_condition(summary)
        return summary.answer()

    @property
    def _by_median(self) -> bool:
        return self._settings.rigorous and self.plan.heavy_tailed

    def _summary(self, tally: Tally, pilot: Tally | None = None, delta: float | None = None) -> Summary:
        # Only a rigorous run rules out sharp draws, which may exceed the bounds.
        if self._settings.rigorous and not self.plan.heavy_tailed:
            checked(f"the plan {origin(self.plan)}", [tally.largest], 1, float(self.plan.bounds.max()))
        truncation = self.plan.truncation + self._tail
        rule = Rule(delta or self._delta, self._settings.rigorous, self._conditional, truncation)
        return Summary(self.plan, tally, rule, pilot)

    def _left(self) -> int:
        """The draws of this plan that a fixed effort still allows."""
        return max(2, ((self._settings.draws or 0) - self._runner.draws) // self.plan.vectors)

    def _first_counts(self) -> Array:
        costs = self.plan.costs
        strata = len(costs)
        total = np.clip(_PILOT_SECONDS / costs.mean(), 12, 256)
        each = np.maximum(total * (1 / costs) / (1 / costs).sum() + 1e-6, 12 if strata <= 64 else 4).astype(np.int64)
        if self._settings.draws is not None:
            each = np.clip(each, 2, max(2, self._left() // (8 * strata)))
        return each

    def _pilot(self) -> Summary:
        settings, runner = self._settings, self._runner
        pilot = runner.draw(self.plan, self._first_counts(), essential=True)
        while not runner.stopped:
            summary = self._summary(pilot)
            unresolved = self._conditional and summary.least_condition() < summary.mean[-1] / 2
            if self._too_slack(summary, unresolved) and (finer := self.plan.refine()) is not None:
                self.plan = finer
                pilot = runner.draw(finer, self._first_counts(), essential=True)
                continue
            if unresolved:
                more = 3 * pilot.counts
                if settings.draws is None and more @ self.plan.costs > _SEARCH_SECONDS and not settings.patient:
                    raise self._no_condition(summary)
            else:
                more = self._sizes(summary) // _PILOT_SHARE
                if more.sum() < 2 * pilot.counts.sum() or pilot.counts.sum() > 2000 * len(more):
                    return summary
                more = np.minimum(more, 20 * pilot.counts)
            if settings.draws is not None and more.sum() > self._left() // 4:
                break
            pilot = pilot + runner.draw(self.plan, more)
        return self._summary(pilot)

    def _too_slack(self, summary: Summary, unresolved: bool) -> bool:
        if not self.plan.refinable or (self._settings.draws is not None and self._left() < self._settings.draws / 2):
            return False
        if unresolved:
            return bool(summary.slack[-1] > _SLACK_SHARE * summary.mean[-1] > 0)
        return bool(summary.bias().max() > _SLACK_SHARE * summary.budget(self._settings.aim))

    def _slack_in_the_way(self, summary: Summary) -> bool:
        """Whether a main run fell short for slack that its pilot had missed."""
        settings = self._settings
        if not self.plan.refinable or settings.draws is not None or self._runner.stopped:
            return False
        short = summary.answer().half.max(initial=0) > settings.aim
        return bool(short and summary.bias().max(initial=0) > 2 * _SLACK_SHARE * summary.budget(settings.aim))

    def _stuck(self, summary: Summary) -> bool:
        """Whether truncation alone exceeds the error, so that no number of draws would help."""
        if self._settings.draws is not None:
            return False
        return bool(summary.rule.truncation > summary.budget(self._settings.aim))

    def _sizes(self, summary: Summary) -> Array:
        """The draws for each stratum of a main run. The last pilot has asked for them already."""
        if self._sized is None or self._sized[0] is not summary:
            self._sized = (summary, self._size(summary))
        return self._sized[1]

    def _size(self, summary: Summary) -> Array:
        settings, strata = self._settings, len(self.plan.costs)
        if settings.draws is None:
            counts = summary.needed(settings.aim, least=24 if strata == 1 else 4)
            if (estimate := float(counts @ self.plan.costs)) > LONGEST_RUN and not settings.patient:
                raise UnsupportedError(f"the asked error is out of reach: {too_long(self.plan.method, estimate)}")
            return counts
        left, shares = max(self._left() - 2 * strata, 0), np.ones(strata)
        if strata > 1 and (not self._conditional or summary.mean[-1] > 0):
            error = settings.aim
            for _ in range(3):
                shares = summary.needed(error, least=1).astype(float)
                error *= (shares.sum() / max(left, 1)) ** 0.6
        ends = np.round(np.cumsum(shares) / shares.sum() * left).astype(np.int64)
        return 2 + np.diff(ends, prepend=0)

    def _main(self, first: Summary) -> Summary | None:
        """The main run. Should it fall short of the error, which its margin makes rare, it goes on."""
        settings, pilot = self._settings, first.tally
        main: Tally | None = None
        summary = None
        for attempt in range(_MOST_ROUNDS):
            # A theorem cannot reuse draws that it has looked at: each attempt is fresh, with its share of δ.
            delta = self._delta * 0.9 * 0.1**self._attempts if settings.rigorous else self._delta
            self._attempts += 1
            if main is not None and settings.rigorous:
                pilot, main = pilot + main, None
            known = pilot if main is None else pilot + main
            counts = self._sizes(self._summary(known, known, delta) if attempt or settings.rigorous else first)
            if main is not None:
                counts = np.maximum(counts - main.counts, main.counts // 4 + 1)
            fresh = self._runner.draw(self.plan, counts)
            main = fresh if main is None else main + fresh
            if not main.usable or (self._runner.stopped and main.counts.sum() < self.tally.counts.sum()):
                break
            self.tally, summary = main, self._summary(main, pilot, delta)
            if settings.draws is not None or self._runner.stopped or self._slack_in_the_way(summary):
                break
            hopeless = summary.bias().max(initial=0) > 0.9 * summary.budget(settings.aim)
            if summary.answer().half.max(initial=0) <= settings.aim or (hopeless and attempt):
                break
        return summary

    def _median(self, pilot: Tally) -> Answer:
        """The median of several runs' means, each with a Chebyshev interval from the declared second moment."""
        runs, delta = median_of_means(self._delta)
        counts = self._sizes(self._summary(pilot, delta=delta))
        if self._settings.draws is not None:
            counts = np.maximum(counts // runs, 2)
        tallies = [self._runner.draw(self.plan, counts) for _ in range(runs)]
        merged = functools.reduce(operator.add, tallies)
        self.tally = merged if merged.usable else pilot
        whole = self._summary(self.tally).answer()
        if self._runner.stopped:
            return whole
        answers = [self._summary(tally, delta=delta).answer() for tally in tallies]
        value = np.median([answer.value for answer in answers], axis=0)
        return attrs.evolve(whole, value=value, half=np.max([answer.half for answer in answers], axis=0))

    def _no_condition(self, summary: Summary) -> BosonStatError:
        if self._condition is not None:
            return UnsupportedError(
                f"given: the condition has probability {self._condition:.2g}, which {self._runner.draws:,} draws "
                f"({self.plan.method}) did not resolve. Allow a longer run with max_time=, or ask about a statistic "
                "with few enough values for an exact route"
            )
        most = float(max(summary.mean[-1], 0) + summary.noise()[-1] + summary.slack[-1])
        return InputError(
            f"given: the condition has probability zero, or too near it to resolve: it is below {most:.2g} "
            f"after {self._runner.draws:,} draws. If it is merely rare, allow a longer run with max_time="
        )
