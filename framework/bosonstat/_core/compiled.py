"""Numba's compiler, set up the way that kernels need it."""

from collections.abc import Callable
from typing import Any, TypeVar

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    """Compiles a kernel on first use, without the interpreter lock, and caches it on disk where it can.

    It imports Numba, so use it in a module that is imported only when the kernel is needed.

    >>> bs.plugin.compiled(lambda x: x + 1)(1)
    2
    """
    import numba

    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no folder that it may write to.
        return numba.njit(**options)(function)
