"""A hash of a problem that is the same in every process."""

import functools
import hashlib
import types
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from bosonstat._core.errors import InputError

# Matrices that went through LAPACK differ in their last bits between machines and thread counts.
_BITS_KEPT = 30


def fingerprint(value: Any) -> str:
    """The SHA-256 of the contents of `value`: its classes' names, numbers, arrays and functions' code."""
    digest = hashlib.sha256()
    for piece in _pieces(value, ()):
        data = piece.encode() if isinstance(piece, str) else piece
        digest.update(b"%d:" % len(data) + data)
    return digest.hexdigest()


def _pieces(value: Any, path: tuple[int, ...]) -> Iterator[str | bytes]:
    if id(value) in path:
        yield "cycle"
    elif isinstance(value, int | Fraction):
        yield f"{value.numerator:x}/{value.denominator:x}"
    elif isinstance(value, str | bytes | float | complex | np.generic | range | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield str(value.shape)
        yield _rounded(value).tobytes() if value.dtype.kind in "fc" else repr(value.tolist())
    elif isinstance(value, type | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        yield value.__name__
    elif isinstance(value, set | frozenset):
        yield from sorted(map(fingerprint, value))
    else:
        yield f"({type(value).__name__}"
        for child in _children(value):
            yield from _pieces(child, (*path, id(value)))
        yield ")"


def _rounded(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    unit = 2.0 ** (np.ceil(np.log2(np.abs(array).max(initial=0) * 1.1 or 1)) - _BITS_KEPT)
    return (np.round(array.astype(complex) / unit) * unit + 0.0).astype("<c16", order="C")


def _children(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, np.ndarray):
        return [value.shape, *value.ravel()]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        # The globals of a library are its own affair; those of a user's script are part of the question.
        library = "site-packages" in value.__code__.co_filename
        names = [] if library else sorted(_names(value.__code__) & value.__globals__.keys())
        return [value.__code__, value.__defaults__, cells, [value.__globals__[name] for name in names]]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if attrs.has(type(value)):
        return [getattr(value, field.name) for field in attrs.fields(type(value))]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception as error:
        raise InputError(f"checkpoint: the problem holds a {type(value).__name__}, which cannot be hashed") from error
    if isinstance(reduced, str):
        return [reduced]
    state = reduced[2] if len(reduced) > 2 else None
    if isinstance(state, dict):  # What a cached property has stored depends on what was asked before.
        cached = functools.cached_property
        state = {k: v for k, v in state.items() if not isinstance(getattr(type(value), k, None), cached)}
    return [reduced[1], state, *(list(items) for items in reduced[3:5] if items is not None)]


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)
