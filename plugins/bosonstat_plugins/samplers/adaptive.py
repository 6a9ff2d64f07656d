"""Strata of frequencies, for thresholds on any weights.

On a period `N` of twice the range, `1[f ≤ x]` is a square wave in `t = (x + ½ − f)/N`:

    ½ + Σ_{k odd} a_k sin(2πkt),    a_k = 2 / (N sin(πk/N)),    0 < k < N/2.

The lowest frequencies have a stratum each, and the others one for each octave. Where `f` is smooth near `x`,
the high octaves carry nothing, and Vaaler's inequality proves it from the low ones: cut off at `H`, with
`a_k = 2 J(k/H) / (πk)` and `J(u) = πu(1 − u) cot(πu) + u`, the sum misses the square wave by at most

    (1/H) Σ_{k even, |k| < H} (1 − |k|/H) cos(2πkt).

That bound is drawn too, as the plan's slack. If a pilot finds it large, every octave is sampled.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, DrawPlan, Draws, Plan, Problem, Window
from bosonstat_plugins.samplers import limbs
from bosonstat_plugins.samplers.axes import Axis, PointPlan, best_axis, boxes_of, constrained, weigh

_SINGLE_BITS = 5
_CUTOFF_TIMES_ERROR = 120
_HIGHEST_CUTOFF = 48
_ZERO, _SINGLE, _OCTAVES, _SLACK = range(4)


class Adaptive(bs.Sampler):
    """See the module. Of several forms, the widest is stratified, and the others draw their own frequencies."""

    bids_beyond = 0.01

    def plans(self, problem: Problem) -> list[Plan]:
        return [adaptive_plan(problem)] if constrained(problem, boxes_of(problem)) else []


def adaptive_plan(problem: Problem) -> DrawPlan:
    """The first plan to try for `Boxes` of a linear statistic."""
    return _AdaptivePlan(problem, max(8, math.ceil(math.log2(_CUTOFF_TIMES_ERROR / problem.error))), tries=1)


class _SquareWave(Axis):
    """Each interval as `constant + Σ signs · 1[f ≤ threshold]`."""

    def __init__(self, weights: Sequence[int], window: Window, ends: Sequence[tuple[int, int]], cutoff: int):
        super().__init__(weights, window, ends)
        terms = [{a - 1: -1, b: 1} if a <= b else {} for a, b in ends]
        self._thresholds = sorted({x for term in terms for x in term if window.low <= x < window.high})
        self.signs = np.array([[term.get(x, 0) for term in terms] for x in self._thresholds]).reshape(-1, len(ends))
        self.constant = np.array([float(window.high in term) for term in terms]) + self.signs.sum(axis=0) / 2
        reach = max((max(x + 1 - window.low, window.high - x) for x in self._thresholds), default=1)
        self.bits = max(1, (reach - 1).bit_length())
        self.cut = cutoff + 2 < self.bits and cutoff <= _HIGHEST_CUTOFF
        self.bits, self.modulus = (cutoff, 2 * reach) if self.cut else (self.bits, 2 << self.bits)

    def _offsets(self) -> list[int]:
        return [2 * x + 1 for x in self._thresholds]

    def amplitudes(self, mantissas: Array, octaves: Array) -> Array:
        """`2^b a_k / 2` for `k = mantissa · 2^b`: the weight of one odd frequency drawn from its octave."""
        u = np.ldexp(mantissas, octaves - self.bits)
        shape = (1 - u) * np.cos(np.pi * u) / np.sinc(u) + u if self.cut else 1 / np.sinc(u / 2)
        return shape / (np.pi * mantissas)


class _AdaptivePlan(PointPlan):
    method = "adaptive"

    def __init__(self, problem: Problem, cutoff: int, tries: int) -> None:
        ends = constrained(problem, boxes_of(problem))
        asked = slice(-1 if problem.conditional else None)
        main = max(ends, key=lambda form: max(b - a for a, b in ends[form][asked]))
        weights = problem.forms[main].weights
        self._wave = wave = _SquareWave(weights, problem.window(weights), ends.pop(main), cutoff)
        self._others = [best_axis(problem, *item) for item in ends.items()]
        self._cutoff, self._tries, self.refinable = cutoff, tries, wave.cut
        known = problem.normalised and not self._others
        self.offset = wave.constant if known else 0.0
        # Each stratum is (kind, first, count): one frequency, a band of octaves, or a run of even frequencies.
        most = math.inf if problem.draws is None else max(1, problem.draws // 60)
        single_bits = min(wave.bits, _SINGLE_BITS, max(1, int(math.log2(min(most, 64)))))
        band = max(1, math.ceil((wave.bits - single_bits) / most))
        strata = [] if known else [(_ZERO, 0, 1)]
        strata += [(_SINGLE, k, 1) for k in range(1, 1 << single_bits, 2)]
        strata += [(_OCTAVES, b, min(band, wave.bits - b)) for b in range(single_bits, wave.bits, band)]
        cuts = [0, *(1 << b for b in (6, 10) if b < wave.bits), 1 << wave.bits] if wave.cut else []
        strata += [(_SLACK, low, (high - low) // 2) for low, high in pairwise(cuts)]
        self._kinds, self._firsts, self._counts = np.array(strata).T
        others = math.prod(axis.bound for axis in self._others)
        most_terms = max(1, np.abs(wave.signs).sum(axis=0).max(initial=0))
        largest, typical = self._sizes()
        super().__init__(problem, largest * most_terms * others, [wave, *self._others])
        self._typical = typical * most_terms * others
        if not problem.function.random and not self._others:
            self._typical[self._kinds <= _SINGLE] = 0
        # Weights of very different sizes leave the statistic lumpy at many scales, and each adds variance.
        spread = max(map(abs, weights)).bit_length() - min(map(abs, filter(None, weights))).bit_length()
        self.variance = (0.15 if spread < 24 else 5) * math.prod(4 * axis.variance**2 for axis in self._others)

    def _sizes(self) -> tuple[Array, Array]:
        """For each stratum, the largest weight and the mean one."""
        kinds, counts = self._kinds, self._counts
        single, slack = 2 / (np.pi * np.maximum(self._firsts, 1)), np.ldexp(2.0 * counts, -self._wave.bits)
        sizes = kinds.choose([1.0, single, counts / np.pi, slack])
        sine = (kinds == _SINGLE) | (kinds == _OCTAVES)
        largest = sizes * np.where(sine & (not self._wave.cut), np.pi / 2, 1)
        return largest, sizes * kinds.choose([1, 1, math.log(2), 0.5])

    def scales(self, largest: float) -> Array:
        return self._typical * self.problem.function.scale

    def refine(self) -> DrawPlan:
        cutoff = self._cutoff + 6 if self._tries else _HIGHEST_CUTOFF + 1
        return _AdaptivePlan(self.problem, cutoff, self._tries - 1)

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        wave, size = self._wave, len(strata)
        kinds, firsts, counts = self._kinds[strata], self._firsts[strata], self._counts[strata]
        in_octaves, slack = kinds == _OCTAVES, kinds == _SLACK
        picks = rng.integers(counts)
        octaves = np.where(in_octaves, firsts + picks, 0)
        k = limbs.in_octave(octaves, limbs.limb_count(wave.bits), rng)[0]
        k[:, 0] |= 1
        plain = np.where(in_octaves, 0, firsts + 2 * picks)
        for limb in range(min(3, k.shape[1])):
            k[:, limb] = np.where(in_octaves, k[:, limb], plain >> limbs.BITS * limb & (1 << limbs.BITS) - 1)
        mantissas = np.where(in_octaves, limbs.scaled(k, octaves), np.where(kinds == _SINGLE, plain, 1))
        amplitudes = wave.amplitudes(mantissas, octaves) * np.select([in_octaves, kinds == _SINGLE], [counts, 2])
        z = self.ones(size)
        phases = wave.turn(z, k)
        weights = weigh(self._others, z, rng)
        weights = weights * self.problem.draw(z, rng, sharp=not self._others)[:, None]
        values = amplitudes[:, None] * (phases @ wave.signs * weights).imag
        if self._kinds[0] == _ZERO:
            values += (kinds == _ZERO)[:, None] * wave.constant * weights.real
        if not wave.cut:
            return Draws(values)
        fejer = slack * (1 - np.ldexp(plain, -wave.bits)) * np.ldexp(counts * (1.0 + (plain > 0)), -wave.bits)
        return Draws(values, fejer[:, None] * (phases @ np.abs(wave.signs) * weights).real)
