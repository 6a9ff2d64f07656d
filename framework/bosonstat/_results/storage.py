"""Results as versioned JSON, without loss. docs/file-formats.md describes the format."""

import json
import math
import os
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bosonstat._core.errors import BosonStatError, InputError, PluginError
from bosonstat._core.numbers import Array
from bosonstat._core.registry import entries, find, suggestion
from bosonstat._core.statistic import Between
from bosonstat._results.estimate import Distribution, Estimate, Moments, MostProbableBin
from bosonstat._results.result import Result, fields_of

FORMAT, VERSION = "bosonstat-result", 1

_OWN: dict[str, type[Result]] = {cls.__name__: cls for cls in (Distribution, Estimate, Moments, MostProbableBin)}
_DTYPES = {
    *("bool", "str", "object", "float16", "float32", "float64", "complex64", "complex128"),
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}
_ENTRIES: dict[str, list[type]] = {
    "b": [bool],
    "i": [int],
    "u": [int],
    "f": [int, float],
    "c": [int, float, complex],
    "U": [str],
}
_RUN: dict[str, Any] = {
    "draws": int,
    "exact": bool,
    "converged": bool,
    "method": str,
    "confidence": float,
    "seed": int | None,
}
# Many JSON readers round integers beyond the first. Python may refuse decimal digits beyond the second.
_PLAIN_BITS, _DECIMAL_BITS = 53, 2000


def to_json(result: Result) -> bytes:
    """The content of a result's file, with a line for each field."""
    body = _pack_result(result)
    fields = ",\n".join(f"    {json.dumps(name)}: {json.dumps(value)}" for name, value in body["fields"].items())
    head = {"format": FORMAT, "version": VERSION, "bosonstat": body["bosonstat"], "class": body["class"]}
    return (json.dumps(head, indent=2)[:-2] + f',\n  "fields": {{\n{fields}\n  }}\n}}\n').encode()


def load(path: str | os.PathLike[str]) -> Any:
    """The result that `save` wrote to this JSON file. Nothing in the file is imported or evaluated.

    >>> bs.distribution(bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5)), bs.Total()).save("total.json")
    >>> round(bs.load("total.json")[1], 9)
    0.5
    """
    try:
        document = json.loads(Path(path).read_bytes(), object_pairs_hook=_unique)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, RecursionError) as error:
        hint = "; only JSON can be loaded back" if Path(path).suffix.lower() != ".json" else ""
        raise InputError(f"{path} is damaged, or is not JSON ({error}){hint}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{path} is not a saved result: it lacks "format": "{FORMAT}"')
    if (version := document.get("version")) != VERSION:
        raise InputError(f"{path} has format version {version!r:.20}, and this release reads up to {VERSION}")
    try:
        return _unpack_result(document)
    except BosonStatError as error:
        raise InputError(f"{path}: {error}") from None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is damaged: {cause:.200}") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise ValueError("a key is there twice")
    return table


def _pack_result(result: Result) -> dict[str, Any]:
    cls = type(result)
    name = cls.__name__
    if _OWN.get(name) is not cls:
        name = next((entry.name for entry in entries("functions") if entry.value is cls), name)
    fields = {key: _pack(value, f"{name}.{key}") for key, value in result._stored().items()}
    return {"type": "result", "bosonstat": result.version, "class": name, "fields": fields}


def _pack(value: Any, where: str) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    match value:
        case None | bool() | str():
            return value
        case int():
            return value if value.bit_length() <= _PLAIN_BITS else {"type": "int", "value": _digits(value)}
        case float():
            return value if math.isfinite(value) else {"type": "float", "value": repr(value)}
        case complex():
            return {"type": "complex", "values": _pack([value.real, value.imag], where)}
        case Fraction():
            return {"type": "fraction", "values": _pack([value.numerator, value.denominator], where)}
        case Between():
            return {"type": "between", "values": _pack([value.low, value.high], where)}
        case list():
            return [_pack(item, where) for item in value]
        case tuple():
            return {"type": "tuple", "values": _pack(list(value), where)}
        case Mapping():
            return {"type": "mapping", "values": _pack([list(pair) for pair in value.items()], where)}
        case np.ndarray() if (dtype := "str" if value.dtype.kind == "U" else value.dtype.name) in _DTYPES:
            flat = value.reshape(-1).tolist()
            values = flat if _plain(value) else _pack(flat, where)
            return {"type": "array", "dtype": dtype, "shape": list(value.shape), "values": values}
        case Result():
            return _pack_result(value)
    raise PluginError(
        f"{where} cannot be saved, as it holds a {type(value).__name__}; "
        'leave the field out with attrs.field(metadata={"stored": False})'
    )


def _digits(value: int) -> str:
    return str(value) if value.bit_length() <= _DECIMAL_BITS else hex(value)


def _plain(array: Array) -> bool:
    """Whether JSON holds every entry as it is."""
    if array.dtype.kind in "iu":
        return max(int(array.max(initial=0)), -int(array.min(initial=0))).bit_length() <= _PLAIN_BITS
    return array.dtype.kind == "f" and bool(np.isfinite(array).all())


def _unpack_result(packed: dict[str, Any]) -> Result:
    name = str(packed["class"])
    if name not in _OWN and all(entry.name != name for entry in entries("functions")):
        hint = suggestion(name, _OWN) or "; install the plugin that wrote it"
        raise InputError(f"it holds a {name!r:.60}, which no plugin supplies{hint}")
    cls = _OWN.get(name) or find(name, "functions")
    if not (isinstance(cls, type) and issubclass(cls, Result)):
        raise InputError(f"{name!r} is not a class of results")
    absent = [f.alias for f in fields_of(cls) if not f.metadata.get("stored", True) and f.default is attrs.NOTHING]
    result = cls(**dict.fromkeys(absent), **{key: _unpack(value) for key, value in packed["fields"].items()})
    object.__setattr__(result, "version", str(packed["bosonstat"]))
    _check(result)
    return result


def _check(result: Result) -> None:
    """Refuses fields that do not fit together, as those of an edited file may not."""
    if isinstance(result, Estimate | Moments):
        for name, kind in _RUN.items():
            if not isinstance(getattr(result, name), kind):
                raise ValueError(f"{name} is {getattr(result, name)!r:.40}")
    if isinstance(result, Estimate):
        numbers = [np.asarray(a) for a in (result.value, result.stderr, result.low, result.high)]
        if any(a.shape != numbers[0].shape or a.dtype.kind not in "ifc" for a in numbers):
            raise ValueError("value, stderr, low and high must be numbers of one shape")
    if isinstance(result, MostProbableBin) and result.index not in range(len(result.probabilities.value)):
        raise ValueError("index is not one of the bins")
    whole = all(field.metadata.get("stored", True) for field in fields_of(type(result)))
    if whole and len({len(column) for column in result.table().values()}) > 1:
        raise ValueError("its arrays differ in length")


def _unpack(packed: Any) -> Any:
    if isinstance(packed, list):
        return [_unpack(item) if isinstance(item, list | dict) else item for item in packed]
    if not isinstance(packed, dict):
        return packed
    values = _unpack(packed.get("values"))
    match packed["type"], values:
        case "int", None:
            return int(packed["value"], 0)
        case "float", None:
            return float(packed["value"])
        case "complex", [real, imaginary]:
            return complex(real, imaginary)
        case "fraction", [int(numerator), int(denominator)]:
            return Fraction(numerator, denominator)
        case "between", [low, high]:
            return Between(low, high)
        case "tuple", list():
            return tuple(values)
        case "mapping", list():
            return dict(values)
        case "array", list() if packed["dtype"] in _DTYPES:
            return _array(values, packed["dtype"]).reshape(packed["shape"])
        case "result", None:
            return _unpack_result(packed)
    raise ValueError(f"a value of type {packed['type']!r:.40} is unknown, or has the wrong parts")


def _array(values: list[Any], dtype: str) -> Array:
    if dtype == "object":
        return np.fromiter(values, object, len(values))
    if not set(map(type, values)).issubset(_ENTRIES[np.dtype(dtype).kind]):
        raise ValueError(f"an array of {dtype} holds other values")
    return np.array(values, dtype)
