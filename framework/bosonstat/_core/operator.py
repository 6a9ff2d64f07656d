"""The matrix V that travels from the detectors back to the source, held without ever being formed."""

from abc import ABC, abstractmethod

import attrs
import numpy as np

from bosonstat._core.numbers import Array


class Operator(ABC):
    """A batch of `size` matrices `V`, each `modes` × `modes`. One vector of a batch is one row.

    At the detectors `V = diag(z)`. Each step pulls it back, and the source evaluates `tr[ρ Γ(V)]`.
    The methods that transform an operator return a new one, and cost little.

    >>> V = bs.Operator.at_detectors(np.array([[1j, 1]])).through(np.array([[0, 1], [1, 0]]))
    >>> V.diagonal()
    array([[1.+0.j, 0.+1.j]])
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """(size, modes)."""

    @abstractmethod
    def change(self, x: Array) -> Array:
        """`(V − I) x`, row by row."""

    @property
    def size(self) -> int:
        """The number of matrices in the batch."""
        return self.shape[0]

    @property
    def modes(self) -> int:
        """The order of each matrix."""
        return self.shape[1]

    @staticmethod
    def at_detectors(z: Array) -> "Operator":
        """`V = diag(z)` for each row of `z`. Modes with `z = 1` in every row cost nothing afterwards."""
        active = np.flatnonzero((z != 1).any(axis=0)) if 1 in z[-1:] else np.arange(z.shape[1])
        return _Diagonal((z if len(active) == z.shape[1] else z[:, active]) - 1, active, z.shape[1])

    @staticmethod
    def from_dense(matrices: Array) -> "Operator":
        """The operator with these explicit matrices, of shape (size, modes, modes)."""
        return _Dense(matrices - np.eye(matrices.shape[1]))

    def apply(self, x: Array) -> Array:
        """`V x`, row by row, for `x` of shape (size, modes)."""
        return self.change(x) + x

    def diagonal(self) -> Array:
        """The diagonals, of shape (size, modes)."""
        return np.stack([self._column(i)[:, i] for i in range(self.modes)], axis=1)

    def dense(self) -> Array:
        """The explicit matrices, of shape (size, modes, modes)."""
        return np.stack([self._column(i) for i in range(self.modes)], axis=2)

    def factors(self) -> tuple[Array, Array] | None:
        """`(L, u)` with `V = I + L† diag(u) L` and one `L` for the whole batch, if it has that form."""
        return None

    def through(self, transfer: Array) -> "Operator":
        """`I + T†(V − I)T`, for one matrix `T[out, in]`, or for a stack of shape (size, out, in)."""
        return self._through(transfer) if transfer.ndim == 2 else _Stacked(transfer, self)

    def _through(self, transfer: Array) -> "Operator":
        return _Sandwich(transfer, self)

    def through_diagonal(self, amplitudes: Array) -> "Operator":
        """As `through` for a diagonal `T`, given as (modes,), or as (size, modes) for one in each row."""
        return _Scaled(amplitudes, self)

    def hadamard(self, gram: Array | float) -> "Operator":
        """`S ∘ V`, for a Gram matrix `S`, or for the number that all its off-diagonal entries share."""
        return _Gram(gram, self) if isinstance(gram, np.ndarray) else _Overlap(gram, self)

    def restrict(self, modes: Array) -> "Operator":
        """The block of `V` on `modes`, an increasing array of indices."""
        return self if len(modes) == self.modes else self._block(modes)

    def _block(self, modes: Array) -> "Operator":
        return self.through(np.eye(self.modes)[:, modes])

    def _column(self, i: int) -> Array:
        x = np.zeros(self.shape, complex)
        x[:, i] = 1
        return self.apply(x)


@attrs.frozen(eq=False)
class _Factored(Operator):
    """`V = I + L† diag(u) L`."""

    u: Array
    rows: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.u), self.rows.shape[1]

    def change(self, x: Array) -> Array:
        y = product(x, self.rows.T)
        y *= self.u
        if len(y) >= self.modes:
            return y @ self.rows.conj()
        # Conjugating the batch twice is cheaper than copying a large matrix.
        y = product(np.conjugate(y, out=y), self.rows)
        return np.conjugate(y, out=y)

    def diagonal(self) -> Array:
        weights = self.rows.real**2 + self.rows.imag**2
        diagonal = np.empty(self.shape, complex)
        diagonal.real = self.u.real.copy() @ weights + 1
        diagonal.imag = self.u.imag.copy() @ weights
        return diagonal

    def dense(self) -> Array:
        return (self.rows.conj().T * self.u[:, None, :]) @ self.rows + np.eye(self.modes, dtype=complex)

    def factors(self) -> tuple[Array, Array]:
        return self.rows, self.u

    def _through(self, transfer: Array) -> Operator:
        return _Factored(self.u, self.rows @ transfer)

    def through_diagonal(self, amplitudes: Array) -> Operator:
        if amplitudes.ndim == 1:
            return _Factored(self.u, self.rows * amplitudes)
        return _Scaled(amplitudes, self)

    def _block(self, modes: Array) -> Operator:
        return _Factored(self.u, self.rows[:, modes])


@attrs.frozen(eq=False)
class _Diagonal(Operator):
    """`V = I + diag(u)` on the modes `active`, and the identity elsewhere."""

    u: Array
    active: Array
    order: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.u), self.order

    def change(self, x: Array) -> Array:
        return (self.diagonal() - 1) * x

    def diagonal(self) -> Array:
        z = np.ones(self.shape, complex)
        z[:, self.active] += self.u
        return z

    def factors(self) -> tuple[Array, Array]:
        return np.eye(self.order)[self.active], self.u

    def _through(self, transfer: Array) -> Operator:
        return _Factored(self.u, transfer if len(self.active) == self.order else transfer[self.active])

    def through_diagonal(self, amplitudes: Array) -> Operator:
        if amplitudes.ndim == 1:
            return _Factored(self.u, np.diag(amplitudes)[self.active])
        return _Diagonal(self.u * np.abs(amplitudes[:, self.active]) ** 2, self.active, self.order)

    def hadamard(self, gram: Array | float) -> Operator:
        return self


@attrs.frozen(eq=False)
class _Dense(Operator):
    difference: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.difference.shape[0], self.difference.shape[1]

    def change(self, x: Array) -> Array:
        return (self.difference @ x[:, :, None])[:, :, 0].astype(complex, copy=False)

    def dense(self) -> Array:
        return self.difference + np.eye(self.modes, dtype=complex)


@attrs.frozen(eq=False)
class _Sandwich(Operator):
    transfer: Array
    inner: Operator

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner.size, self.transfer.shape[1]

    def change(self, x: Array) -> Array:
        return self.inner.change(product(x, self.transfer.T)) @ self.transfer.conj()

    def _block(self, modes: Array) -> Operator:
        return _Sandwich(self.transfer[:, modes], self.inner)


@attrs.frozen(eq=False)
class _Stacked(Operator):
    transfers: Array
    inner: Operator

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner.size, self.transfers.shape[2]

    def change(self, x: Array) -> Array:
        y = self.inner.change((self.transfers @ x[:, :, None])[:, :, 0].astype(complex))
        return (y[:, None, :] @ self.transfers.conj())[:, 0]

    def _block(self, modes: Array) -> Operator:
        return _Stacked(self.transfers[:, :, modes], self.inner)


@attrs.frozen(eq=False)
class _Scaled(Operator):
    amplitudes: Array
    inner: Operator

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner.shape

    def change(self, x: Array) -> Array:
        return self.amplitudes.conj() * self.inner.change(self.amplitudes * x)

    def diagonal(self) -> Array:
        return 1 + np.abs(self.amplitudes) ** 2 * (self.inner.diagonal() - 1)

    def dense(self) -> Array:
        identity, d = np.eye(self.modes), self.amplitudes
        return identity + d.conj()[..., :, None] * (self.inner.dense() - identity) * d[..., None, :]

    def _block(self, modes: Array) -> Operator:
        return _Scaled(self.amplitudes[..., modes], self.inner.restrict(modes))


@attrs.frozen(eq=False)
class _Overlap(Operator):
    overlap: float
    inner: Operator

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner.shape

    def change(self, x: Array) -> Array:
        return self.overlap * self.inner.change(x) + (1 - self.overlap) * (self.diagonal() - 1) * x

    def diagonal(self) -> Array:
        return self.inner.diagonal()

    def dense(self) -> Array:
        return (self.overlap + (1 - self.overlap) * np.eye(self.modes)) * self.inner.dense()

    def _block(self, modes: Array) -> Operator:
        return _Overlap(self.overlap, self.inner.restrict(modes))


@attrs.frozen(eq=False)
class _Gram(Operator):
    gram: Array
    inner: Operator

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner.shape

    def change(self, x: Array) -> Array:
        # S = Σ λ v v†, so that (S ∘ W) x = Σ λ v ∘ W (v̄ ∘ x).
        values, vectors = np.linalg.eigh(self.gram)
        total = np.zeros(self.shape, complex)
        for value, v in zip(values, vectors.T, strict=True):
            if value > 1e-15 * self.modes:
                total += value * v * self.inner.change(v.conj() * x)
        return total

    def diagonal(self) -> Array:
        return self.inner.diagonal()

    def dense(self) -> Array:
        return self.gram * self.inner.dense()

    def _block(self, modes: Array) -> Operator:
        return _Gram(self.gram[np.ix_(modes, modes)], self.inner.restrict(modes))


def product(left: Array, right: Array) -> Array:
    """`left @ right` as a complex array, at half the cost when `left` is real and the taller of the two."""
    if left.dtype == np.float64 and right.dtype == np.complex128 and len(left) >= len(right):
        return (left @ np.ascontiguousarray(right).view(np.float64)).view(np.complex128)
    return (left @ right).astype(complex, copy=False)
