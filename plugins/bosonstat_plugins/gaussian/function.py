"""The characteristic function of Gaussian light, worked out in the smallest space."""

import math
from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Composed
from bosonstat_plugins.gaussian.line import Line
from bosonstat_plugins.gaussian.state import State

_ENTRIES = 1 << 18
_MARGINALS_KEPT = 8
_WORTH_REMEMBERING = 60


class GaussianFunction(Composed):
    """Behind fixed matrices the light is still Gaussian, and only the modes with `z ≠ 1` matter.

    `occupied` lists the input modes that are not in vacuum, and `lit` is their state.
    """

    def __init__(self, experiment: bs.Experiment, state: State, occupied: Array, lit: State) -> None:
        super().__init__(experiment)
        self._state, self._occupied, self._lit = state, occupied, lit
        self._marginals: dict[bytes, State] = {}
        self._line: Line | None = None

    @cached_property
    def _output(self) -> State | None:
        factors = None if self.random_steps else self.pull_back(np.zeros((1, self.modes))).factors()
        return None if factors is None else self._state.through(factors[0])

    def _marginal(self, active: Array) -> State | None:
        """The state of the detected modes `active`, if that is the cheaper one to work with."""
        if self._output is None or not 0 < len(active) <= 1.3 * len(self._occupied):
            return None
        key = active.tobytes()
        if (state := self._marginals.get(key)) is None:
            state = self._output.restrict(active)
            self._marginals = {**dict(list(self._marginals.items())[-_MARGINALS_KEPT:]), key: state}
        return state

    def cost(self, active: int, *, exact: bool) -> float:
        general = super().cost(active, exact=exact)
        return general if self._output is None else min(general, State.cost(active) + 2e-8 * self.modes)

    def evaluate(self, z: Array) -> Array:
        active = np.flatnonzero((z != 1).any(axis=0))
        if (state := self._marginal(active)) is None:
            return super().evaluate(z)
        if len(active) >= _WORTH_REMEMBERING:
            return np.array([state.remembered_trace(row) for row in z[:, active] + 0j]) * self.background(z)
        parts = np.array_split(z[:, active] + 0j, min(len(z), math.ceil(len(z) * state.N.size / _ENTRIES)))
        return np.concatenate([state.trace(part) for part in parts]) * self.background(z)

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        return super().draw(z, rng) if self.random_steps else self.evaluate(z)

    def evaluate_line(self, z: Array, modes: Array, values: Array) -> Array:
        points = np.tile(z + 0j, (len(values), 1))
        points[:, modes] = values[:, None]
        active = np.flatnonzero((z != 1) | (np.bincount(modes, minlength=self.modes) > 0))
        if (state := self._marginal(active)) is not None:
            line, places = self._line, np.searchsorted(active, modes)
            if line is None or line.state is not state or not np.array_equal(line.modes, places):
                line = self._line = Line(state, places)
            light = line.trace(z[active] + 0j, values + 0j)
        elif len(self._occupied):
            ends = np.array([z, np.ones(self.modes)], complex)
            ends[:, modes] = [[1], [2]]
            V, slope = self.pull_back(ends).restrict(self._occupied).dense()
            light = self._lit.trace_on_pencil(V, slope - np.eye(len(V)), values - 1)
        else:
            light = np.ones(len(values), complex)
        return light * self.background(points)

    def line_cost(self, active: int, modes: int, points: int) -> float:
        order = len(self._occupied)
        if self._output is not None and active <= 1.3 * order:
            return 3e-4 + State.cost(active) + points * (1e-7 * modes + 1e-9 * modes**2)
        return 1e-3 + 40 * State.cost(order) + points * 1e-7 * order

    def light_log_moment(self, z: Array) -> float:
        if self.random_steps or not len(self._occupied):
            return super().light_log_moment(z)
        active = np.flatnonzero(z != 1)
        if (state := self._marginal(active)) is not None:
            return state.log_trace(z[active])
        return self._lit.log_trace(self.pull_back(z[None]).restrict(self._occupied).dense()[0])

    @cached_property
    def one_body(self) -> Array | None:
        N, _, alpha = self._state.ladder_moments
        return N + np.outer(alpha.conj(), alpha)

    def pair_moments(self, A: Array) -> Array:
        """By Wick's theorem: `⟨a†_i a†_k a_l a_j⟩ = n_ij n_kl + n_il n_kj + m̄_ik m_jl − 2 ᾱ_i α_j ᾱ_k α_l`."""
        N, M, alpha = self._state.ladder_moments
        coherent = np.outer(alpha.conj(), alpha)
        n, m, flat = N + coherent, M + np.outer(alpha, alpha), A.reshape(len(A), -1)
        means, bright = flat @ n.ravel(), flat @ coherent.ravel()
        crossed = (n @ A.swapaxes(1, 2) @ n + m.conj() @ A @ m).reshape(len(A), -1) @ flat.T
        return np.outer(means, means) + crossed - 2 * np.outer(bright, bright)

    def count_pairs(self, transfer: Array) -> Array:
        N, M, alpha = self._state.through(transfer).ladder_moments
        n, m, bright = N + np.outer(alpha.conj(), alpha), M + np.outer(alpha, alpha), np.abs(alpha) ** 2
        means = n.diagonal().real
        return np.outer(means, means) + np.abs(n) ** 2 + np.abs(m) ** 2 - 2 * np.outer(bright, bright)
