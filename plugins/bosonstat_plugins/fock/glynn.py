"""The vectors `x` of the Glynn-type formula `Per(V_tt) / ∏ t_i! = E[∏ ((Vx)_i / x_i)^{t_i}]`.

Each `x_i` is `√t_i` times a root of unity of order `t_i + 1`. That radius keeps every draw within the unit
disc, and those roots are enough to cancel every term but the permanent's.
"""

import math

import numpy as np

from bosonstat.plugin import Array

_SIGNS = 1.0 - 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)


def random_vectors(occupation: Array, size: int, rng: np.random.Generator) -> Array:
    """`size` random vectors. They are real signs if no mode holds two photons."""
    n = len(occupation)
    if occupation.max(initial=1) == 1:
        octets = rng.integers(256, size=(size * n + 7) // 8, dtype=np.uint8)
        return _SIGNS.take(octets, axis=0).reshape(-1)[: size * n].reshape(size, n)
    return _vectors(occupation, rng.integers(occupation + 1, size=(size, n)))


def orders_of(most: Array) -> Array:
    """The roots that an exact sum runs over in each mode. A global phase is free, so one mode needs one."""
    orders = most + 1
    if len(orders):
        orders[orders.argmin()] = 1
    return orders


def vector_count(most: Array) -> int:
    """The number of terms in an exact sum."""
    return math.prod(orders_of(most).tolist())


def listed_vectors(occupation: Array, start: int, stop: int) -> Array:
    """The vectors with these numbers, among those over which the mean is exact."""
    orders = orders_of(occupation)
    digits = np.arange(start, stop)[:, None] // (np.cumprod(orders) // orders) % orders
    return 1.0 - 2 * digits if occupation.max(initial=1) == 1 else _vectors(occupation, digits)


def _vectors(occupation: Array, digits: Array) -> Array:
    return np.sqrt(occupation) * np.exp(2j * np.pi * digits / (occupation + 1))


def ratios(y: Array, x: Array) -> Array:
    """`y / x`, in place."""
    return np.multiply(y, x if x.dtype == float else 1 / x, out=y)


def power_product(factors: Array, exponents: Array) -> Array:
    """`∏ factors[:, i] ** exponents[i]`."""
    return (factors if exponents.max(initial=1) == 1 else factors**exponents).prod(axis=1)


def product_of_ratios(changes: Array, x: Array, exponents: Array) -> Array:
    """`∏ ((Vx)_i / x_i)^{t_i}` for each row, from `changes = (V − I)x`."""
    if x.dtype != float:
        return power_product(1 + changes / x, exponents)
    from bosonstat_plugins.fock.kernels import sign_products

    return sign_products(np.ascontiguousarray(changes, dtype=complex), x)
