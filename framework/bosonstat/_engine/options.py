"""The options that every question takes."""

import math
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypedDict

import attrs
import numpy as np

from bosonstat._core.errors import InputError
from bosonstat._core.experiment import Condition, as_conditions
from bosonstat._core.registry import find, suggestion
from bosonstat._core.sampler import Sampler

DEFAULT_ERROR = 0.01
_FINEST = 1e-12
_METHODS = ("auto", "exact", "monte-carlo")


class Options(TypedDict, total=False):
    """The keyword-only options of every question.

    Attributes:
        error: the half-width of each value's interval, truncation included. The default is 0.01.
        confidence: the probability that one value's interval holds the truth. The default is 0.95.
        draws: fixes the effort, in place of `error`.
        rigorous: use a finite-sample bound, so that `Pr[|value − truth| ≤ error] ≥ confidence` is a theorem.
        rng: a seed or a NumPy `Generator`, as in SciPy.
        method: "auto" takes the exact route when it is cheap or cheaper; or "exact", or "monte-carlo".
        sampler: the name of a `Sampler`, or one itself. By default the cheapest runs.
        given: `(statistic, value)`, or a list of such pairs, to post-select on.
        max_time: seconds after which the run returns what it has, with `converged=False`.
        workers: the number of threads, or -1 for one on each core.
        executor: a `concurrent.futures` executor or a Dask `Client` to run on.
        checkpoint: a file to which progress is saved, and from which it resumes.
        progress: show a progress bar on standard error.

    >>> options: bs.Options = {"error": 0.02, "method": "monte-carlo", "rng": 0}
    >>> bs.cdf(bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5)), bs.Total(), 1, **options).converged
    True
    """

    error: float | None
    confidence: float
    draws: int | None
    rigorous: bool
    rng: Any
    method: Literal["auto", "exact", "monte-carlo"]
    sampler: str | Sampler | None
    given: Any
    max_time: float | None
    workers: int | None
    executor: Any
    checkpoint: str | os.PathLike[str] | None
    progress: bool


@attrs.frozen(kw_only=True)
class Settings:
    """`Options`, checked and with their defaults. `error` is `None` only if `draws` replaces it."""

    error: float | None
    confidence: float
    draws: int | None
    rigorous: bool
    seed: int | None
    method: str
    sampler: Sampler | None
    given: tuple[Condition, ...]
    max_time: float | None
    workers: int | None
    executor: Any
    checkpoint: Path | None
    progress: bool

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        for name in options.keys() - Options.__annotations__.keys():
            raise InputError(f"there is no option {name!r}{suggestion(name, Options.__annotations__)}")
        get = options.get
        draws = _count(get("draws"), "draws", least=2)
        error = _positive(get("error"), "error")
        confidence = _positive(get("confidence"), "confidence") or 0.95
        if confidence > 1 - _FINEST:
            raise InputError(f"confidence must lie between 0 and 1 − {_FINEST:g}, but is {confidence}")
        if error is not None and not _FINEST / 1000 <= error <= 1 / _FINEST:
            raise InputError(f"error must lie between {_FINEST / 1000:g} and {1 / _FINEST:g}, but is {error}")
        if draws is not None and draws > 1000 / _FINEST:
            raise InputError(f"draws must be at most {1000 / _FINEST:g}, but is {draws}")
        if (method := get("method", "auto")) not in _METHODS:
            raise InputError(f"method must be one of {', '.join(map(repr, _METHODS))}, but is {method!r}")
        sampler, executor, checkpoint = get("sampler"), get("executor"), get("checkpoint")
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor must be a concurrent.futures executor or a Dask Client: {executor!r}")
        if not isinstance(checkpoint, str | os.PathLike | None):
            raise InputError(f"checkpoint must be the path of a file, but is {checkpoint!r}")
        return cls(
            error=DEFAULT_ERROR if error is None and draws is None else error,
            confidence=confidence,
            draws=draws,
            rigorous=_flag(get("rigorous", False), "rigorous"),
            seed=_seed(get("rng")),
            method=method,
            sampler=sampler if isinstance(sampler, Sampler | None) else find(sampler, "samplers"),
            given=as_conditions(get("given")),
            max_time=_positive(get("max_time"), "max_time"),
            workers=os.cpu_count() if get("workers") == -1 else _count(get("workers"), "workers", least=1),
            executor=executor,
            checkpoint=None if checkpoint is None else Path(checkpoint),
            progress=_flag(get("progress", False), "progress"),
        )

    @property
    def aim(self) -> float:
        """The error to plan for: the one asked for, or about the best that the fixed draws can reach."""
        return self.error or 0.5 / math.sqrt(self.draws or 1)

    @property
    def patient(self) -> bool:
        """Whether the user has prepared for a long run."""
        return not (self.max_time is None and self.checkpoint is None and self.executor is None)


def _positive(value: Any, name: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, but is {value!r}")
    return float(value)


def _count(value: Any, name: str, least: int) -> int | None:
    number = _positive(value, name)
    if number is not None and (number < least or not number.is_integer()):
        raise InputError(f"{name} must be a whole number, at least {least}, but is {value!r}")
    return None if number is None else int(value)


def _flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, but is {value!r}")
    return bool(value)


def _seed(rng: Any) -> int | None:
    if rng is None:
        return None
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed (an integer, at least 0) or a Generator, but is {rng!r}") from None
