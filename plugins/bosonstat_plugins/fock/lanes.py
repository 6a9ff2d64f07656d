"""Eight floats side by side in registers, for compiled kernels.

Numba vectorises only whole loops, which sends every partial sum through memory. These few operations let a
kernel keep eight draws in registers instead. LLVM maps them to whatever vector instructions the machine has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSE = ("contract",)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="bosonstat.lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.bitcast(builder.gep(data, [builder.mul(index, index.type(WIDTH))]), _VECTOR.as_pointer())


def _load(_: Any, array: Any, row: Any) -> Any:
    return _LANES(array, row), lambda *call: call[1].load(_address(*call), align=8)


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.void(array, row, value), emit


def _spread(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(WIDTH):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _LANES(types.float64), emit


def _times(_: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), lambda _, builder, __, v: builder.fmul(v[0], v[1], flags=_FUSE)


def _plus(_: Any, total: Any, a: Any, b: Any) -> Any:
    return _LANES(total, a, b), lambda _, builder, __, v: builder.fadd(
        v[0], builder.fmul(v[1], v[2], flags=_FUSE), flags=_FUSE
    )


def _minus(_: Any, total: Any, a: Any, b: Any) -> Any:
    return _LANES(total, a, b), lambda _, builder, __, v: builder.fsub(
        v[0], builder.fmul(v[1], v[2], flags=_FUSE), flags=_FUSE
    )


load: Callable[[Any, Any], Any] = intrinsic(_load)
"""`array[row]`, for a contiguous float array of `WIDTH` columns."""

store: Callable[[Any, Any, Any], None] = intrinsic(_store)
"""`array[row] = value`."""

spread: Callable[[float], Any] = intrinsic(_spread)
"""One number in every lane."""

times: Callable[[Any, Any], Any] = intrinsic(_times)
"""`a * b`."""

plus: Callable[[Any, Any, Any], Any] = intrinsic(_plus)
"""`total + a * b`."""

minus: Callable[[Any, Any, Any], Any] = intrinsic(_minus)
"""`total - a * b`."""
