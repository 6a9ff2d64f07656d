"""Random interferometers."""

from typing import Any

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_counts


def haar_unitary(modes: int, rng: Any = None) -> Array:
    """A unitary from the Haar measure: the `Q` of a complex Gaussian matrix `QR` with a positive diagonal of `R`.

    This is written out, and not taken from SciPy, whose statistics module takes a second to import.

    >>> U = bs.haar_unitary(3, rng=0)
    >>> np.allclose(U.conj().T @ U, np.eye(3))
    True
    """
    size = int(as_counts(modes, "modes", ndim=0))
    if size == 0:
        raise bs.InputError("modes must be at least 1")
    try:
        real, imaginary = np.random.default_rng(rng).standard_normal((2, size, size))
    except (TypeError, ValueError):
        raise bs.InputError(f"rng must be a seed or a Generator, but is {rng!r}") from None
    q, r = np.linalg.qr(real + 1j * imaginary)
    return q * (r.diagonal() / np.abs(r.diagonal()))
