"""One draw as a polynomial in `z`, multiplied out photon by photon.

`V − I` is linear in `z − 1`, so a draw is `∏_i (1 + Σ_g (z_g − 1) c_ig)` with `c_ig = (A_g x)_i / x_i` and
`A_g = dV/dz_g`. Its coefficients are unbiased for the probabilities of the groups' counts, all from one `x`.
"""

import functools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bosonstat.plugin import Array, Block, Expansion
from bosonstat_plugins.fock import glynn
from bosonstat_plugins.fock.controls import Controls
from bosonstat_plugins.fock.monomials import Monomials, monomials
from bosonstat_plugins.fock.sources import Fock

if TYPE_CHECKING:
    from bosonstat_plugins.fock.function import PhotonFunction

_NEGLIGIBLE = 1e-17
_WELL_MIXED = 8
_ENTRIES = 1 << 17
_MOST_POWERS = 4e8


class PhotonExpansion(Expansion):
    """See the module. The exact coefficients are the mean over a finite list of vectors `x`."""

    def __init__(self, function: "PhotonFunction", groups: Sequence[Array], blocks: Sequence[Block]) -> None:
        self._function, self._source, self._groups = function, function.source, list(groups)
        self._photons = self._source.photons[1]
        self._degree = self._photons
        if (added := function.added_counts) is not None:
            self._degree += len(_total(added[np.concatenate(self._groups)])) - 1
        self._caps = [tuple(min(cap, self._degree) for cap in block.caps) for block in blocks]
        self._counts = [Block(caps).count(self._degree) for caps in self._caps]
        self._chunk = max(
            8, min(1024, _ENTRIES // (self._photons * len(self._groups) + 1), 2**22 // self.terms) // 8 * 8
        )

    @property
    def terms(self) -> int:
        return sum(self._counts)

    @cached_property
    def _monomials(self) -> list[Monomials]:
        return [
            monomials(caps, min(self._degree, sum(caps)), count)
            for caps, count in zip(self._caps, self._counts, strict=True)
        ]

    def powers(self) -> list[Array]:
        return [block.powers for block in self._monomials]

    def cost(self, *, exact: bool) -> float:
        if self.terms * len(self._groups) > _MOST_POWERS:
            return math.inf
        n, work = self._photons, 0.0
        for caps, count in zip(self._caps, self._counts, strict=True):
            variables = sum(cap > 0 for cap in caps)
            # A monomial is at work only from the photon that reaches its degree.
            late = sum(caps) >= n and self._function.added_counts is None
            work += count * (1 + min(variables, n) * 0.7) * (1 + n / (1 + variables) if late else n)
        each = (2.5e-10 if self.terms < 10**5 else 1e-9) * work + 3e-9 * self.terms + 3e-7
        if self._rows is None:
            each += sum(self._function.cost(len(group), exact=False) for group in self._groups)
        else:
            each += 8e-10 * n * len(self._groups)
        if not exact:
            return each if self._source.bound < math.inf else math.inf
        if self._function.random_steps or not isinstance(self._source, Fock):
            return math.inf
        return each * min(self._vector_count, 10**100) + 3e-8 * self.terms * len(self._groups)

    @cached_property
    def _vector_count(self) -> int:
        return glynn.vector_count(self._source.emitters)

    @property
    def parts(self) -> int:
        return -(-self._vector_count // self._chunk)

    def part(self, index: int) -> Array:
        stop = min((index + 1) * self._chunk, self._vector_count)
        x = glynn.listed_vectors(self._source.emitters, index * self._chunk, stop)
        return self._multiply_out(x, None, 0).sum(axis=0) / self._vector_count

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        source, chunk = self._source, size if self._rows is not None else self._chunk
        batches = []
        for start in range(0, size, chunk):
            count, seed = min(chunk, size - start), int(rng.integers(2**63))
            if isinstance(source, Fock):
                batches.append(self._multiply_out(source.vectors(count, rng), None, seed))
            else:
                emitted = source.emit(count, rng)
                batches.append(self._multiply_out(source.emitted_vectors(emitted[0], rng), emitted, seed))
        return batches[0] if len(batches) == 1 else np.concatenate(batches)

    def draw_sharp(self, size: int, rng: np.random.Generator) -> Array:
        if self._rows is None or self._function.added_counts is not None or self._photons < _WELL_MIXED:
            return self.draw(size, rng)
        x = glynn.random_vectors(self._source.emitters, size, rng)
        y = self._fields(x)
        return self._from_fields(x, y) - self._controls(y)

    @cached_property
    def _controls(self) -> Controls:
        assert self._rows is not None
        return Controls(self._rows, self.powers())

    @cached_property
    def _rows(self) -> Array | None:
        """The groups' rows of `T`, if each `A_g` is the outer product of one, and `x` is real."""
        function, source = self._function, self._source
        singles = all(len(group) == 1 for group in self._groups) and bool(self._groups)
        if not singles or function.random_steps or function.rescaled or not isinstance(source, Fock):
            return None
        if source.emitters.max() > 1 or function.transfer is None:
            return None
        return np.ascontiguousarray(function.transfer[np.concatenate(self._groups)], dtype=complex)

    def _fields(self, x: Array) -> Array:
        """`y = Tx` on the groups' modes."""
        assert self._rows is not None
        return (x @ np.ascontiguousarray(self._rows.T).view(float)).view(complex)

    def _from_fields(self, x: Array, y: Array) -> Array:
        from bosonstat_plugins.fock.kernels import multiply_out

        assert self._rows is not None
        none = np.zeros((0, 0), complex)
        return multiply_out(none[None], none, self._rows, y, x, len(x), self._photons, *self._tables)

    def _multiply_out(self, x: Array, emitted: tuple[Array, Array] | None, seed: int) -> Array:
        from bosonstat_plugins.fock.kernels import multiply_out

        if self._rows is not None:
            return self._from_fields(x, self._fields(x))
        none, size = np.zeros((0, 0), complex), len(x)
        groups = [*self._groups, *([np.arange(self._function.modes)] if self._function.rescaled else [])]
        c = np.empty((len(groups), size, self._photons), complex)
        for g, group in enumerate(groups):
            c[g] = self._slopes(group, x, emitted, seed)
        base = c[-1] if self._function.rescaled else none
        c = c[: len(self._groups)]
        return multiply_out(c, base, none, none, np.zeros((0, 0)), size, self._photons, *self._tables)

    def _slopes(self, group: Array, x: Array, emitted: tuple[Array, Array] | None, seed: int) -> Array:
        """`c_ig` for each photon. The same `seed` gives every group the same random steps."""
        rng = np.random.default_rng(seed) if self._function.random_steps else None
        A, emitters = self._function.slope(group, len(x), rng), self._source.emitters
        if emitted is None:
            c = glynn.ratios(A.change(x), x)
            return c if emitters.max() == 1 else c[:, self._slots[0]]
        # Shared photons fill a mode's first slots, and lonely ones the next.
        (shared, lonely), (mode, slot) = emitted, self._slots
        c, alone = A.change(x) / np.where(shared, x, 1), A.diagonal() - 1
        return np.where(slot < shared[:, mode], c[:, mode], alone[:, mode] * (slot < (shared + lonely)[:, mode]))

    @cached_property
    def _slots(self) -> tuple[Array, Array]:
        """For every photon that could be emitted, its mode and its number there, in the order of multiplication.

        The modes take turns. Only the whole product is bounded: one mode's power alone can be so large that the
        next one's cancels all its digits.
        """
        emitters = self._source.emitters
        slots = emitters * (self._photons // emitters.sum())
        mode = np.repeat(np.arange(len(slots)), slots)
        slot = np.arange(len(mode)) - (np.cumsum(slots) - slots)[mode]
        order = np.argsort((slot + 0.5) / slots[mode], kind="stable")
        return mode[order], slot[order]

    @cached_property
    def _tables(self) -> tuple[Array, ...]:
        """All the blocks' monomials end to end, as `multiply_out` takes them."""
        blocks, added = self._monomials, self._function.added_counts
        starts = np.cumsum([0, *self._counts])
        link_starts = np.cumsum([0, *(len(block.parents) for block in blocks)])
        initial = np.zeros(self.terms)
        initial[starts[:-1]] = 1
        degrees = np.arange(1, self._photons + 1) + (0 if added is None else self._degree)
        if added is not None:
            initial[:] = 1
            for block, start, stop in zip(blocks, starts, starts[1:], strict=False):
                for group, powers in zip(self._groups, block.powers.T, strict=False):
                    initial[start:stop] *= np.pad(_total(added[group]), (0, self._degree + 1))[powers]
        return (
            initial,
            np.array([len(caps) for caps in self._caps], np.int64),
            starts,
            np.array([block.ends.take(degrees, mode="clip") for block in blocks]),
            np.concatenate([*(b.links[:-1] + s for b, s in zip(blocks, link_starts, strict=False)), link_starts[-1:]]),
            np.concatenate([block.variables for block in blocks]),
            np.concatenate([b.parents + np.uint32(s) for b, s in zip(blocks, starts, strict=False)]),
        )


def _total(distributions: Array) -> Array:
    """The distribution of the sum of independent counts, without its negligible tail."""

    def add(p: Array, q: Array) -> Array:
        both = np.convolve(p, q)
        return both[: np.flatnonzero(both > _NEGLIGIBLE / len(distributions))[-1] + 1]

    return functools.reduce(add, distributions, np.ones(1))
