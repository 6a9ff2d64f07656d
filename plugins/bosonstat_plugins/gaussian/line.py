"""The trace along one axis of a grid, where a group of modes shares one `z` and all others keep theirs."""

from functools import cached_property

import attrs
import numpy as np
import scipy

from bosonstat.plugin import Array
from bosonstat_plugins.gaussian.state import State

_LAPACK_BLOCK = 65


@attrs.frozen(eq=False, slots=False)
class Line:
    """The group `modes` of a `state`. It keeps what the parallel lines of a grid have in common.

    Eliminating the other modes from `I − ZK` leaves `I − zH` for a contraction `H`. In Hessenberg form, each `z`
    then costs O(m²).
    """

    state: State
    modes: Array

    @cached_property
    def _others(self) -> Array:
        return np.setdiff1d(np.arange(self.state.modes), self.modes)

    @cached_property
    def _blocks(self) -> tuple[Array, Array, Array]:
        """`[[K, ν], [νᵀ, 0]]` in blocks: the other modes, those against the group and `ν`, and what remains."""
        K, nu, _ = self.state.husimi
        whole = np.block([[K, nu[:, None]], [nu, 0]])
        rest, own = self.state.quadratures(self._others), np.append(self.state.quadratures(self.modes), len(K))
        return whole[np.ix_(rest, rest)], whole[np.ix_(rest, own)], whole[np.ix_(own, own)]

    @cached_property
    def _diagonalised(self) -> tuple[Array, Array]:
        sizes, vectors = np.linalg.eigh(self._blocks[0])
        return sizes, vectors.T @ self._blocks[1]

    def _eliminated(self, z: Array) -> tuple[Array, complex]:
        """The Schur complement of the other modes at their `z`, and `−½ log det` of their block."""
        from bosonstat_plugins.gaussian.kernels import eliminate

        rest, across, own = self._blocks
        if (z == z[0]).all():
            sizes, across = self._diagonalised
            pivots = 1 - z[0] * sizes
            solved, log_root = (z[0] / pivots)[:, None] * across, -np.log(pivots).sum() / 2
        else:
            Z, no_border = np.concatenate([z, z])[:, None], np.zeros((1, 0, len(rest)), complex)
            solved = np.linalg.solve(np.eye(len(rest)) - Z * rest, Z * across)
            log_root = eliminate((Z * rest)[None], no_border, no_border)[0]
        # A real matrix times a complex one, as one real product.
        return own + (across.T @ np.ascontiguousarray(solved).view(float)).view(complex), log_root

    def trace(self, z: Array, values: Array) -> Array:
        """The trace for `V = diag(z)`, with the group's entries all set to each of `values` in turn."""
        if not len(self._others):
            return np.exp(self.state.log_total(values))
        from bosonstat_plugins.gaussian.kernels import eliminate_hessenberg

        bordered, log_root = self._eliminated(z[self._others])
        matrix, vector = bordered[:-1, :-1], bordered[-1, :-1]
        left = right = vector
        if vector.any():
            H, basis = scipy.linalg.hessenberg(matrix, calc_q=True, check_finite=False)
            left, right = vector @ basis, basis.conj().T @ vector
        else:
            # What LAPACK leaves below the subdiagonal is never read.
            H = scipy.linalg.lapack.zgehrd(matrix, lwork=_LAPACK_BLOCK * (len(matrix) + _LAPACK_BLOCK))[0]
        logs = eliminate_hessenberg(np.ascontiguousarray(H), left / 4, right.copy(), values)
        return np.exp(self.state.husimi[2] + log_root + bordered[-1, -1] / 4 + logs)
