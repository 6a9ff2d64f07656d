"""The pieces into which work is cut. Their size depends on the plan alone, never on who runs them."""

import ctypes
import functools
import math
import operator
import sys
import time

import attrs
import numpy as np

from bosonstat._core.errors import PluginError
from bosonstat._core.numbers import Array
from bosonstat._core.sampler import DrawPlan, ExactPlan
from bosonstat._engine.tally import Tally

_TASKS_WANTED = 32
_SHORTEST, _LONGEST = 0.02, 0.5
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _KEPT_BYTES = -1, -3, 1 << 26


@functools.cache
def _keep_freed_memory() -> None:
    """Stops glibc from handing every batch's arrays back to the system, to fault them in again for the next.

    Those faults can take longer than the arithmetic, above all in Dask's workers, which start with a low threshold.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)) is not None:
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES // 2)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)


def task_count(seconds: float, most: int) -> int:
    """Into how many tasks to cut work of so many estimated seconds."""
    length = min(max(seconds / _TASKS_WANTED, _SHORTEST), _LONGEST)
    return max(1, min(most, 10**9, math.ceil(seconds / length)))


def share(counts: Array, index: int, tasks: int) -> Array:
    """The part of `counts` that falls to one task. Each task has its share of every stratum."""
    whole, rest = np.divmod(counts, tasks)
    return whole + (-rest * index) // tasks - (-rest * (index + 1)) // tasks


@attrs.frozen(eq=False)
class DrawTask:
    """Some draws of each stratum, from the generator that the seed, the stage and the index decide."""

    counts: Array
    key: tuple[int, int, int]
    conditional: bool

    def __call__(self, plan: DrawPlan, deadline: float = math.inf) -> Tally:
        _keep_freed_memory()
        rng = np.random.default_rng(np.random.SeedSequence(self.key[0], spawn_key=self.key[1:]))
        ends = np.cumsum(self.counts)
        size = math.ceil(ends[-1] / math.ceil(ends[-1] / plan.batch))

        def batch(start: int) -> Tally:
            if time.monotonic() > deadline:
                raise TimeoutError
            strata = np.searchsorted(ends, np.arange(start, min(start + size, ends[-1])), side="right")
            draws = plan.draw(strata, rng)
            if draws.values.ndim != 2 or len(draws.values) != len(strata) or draws.values.dtype.kind != "f":
                raise PluginError(f"{plan_name(plan)} must draw real values of shape ({len(strata)}, columns)")
            tally = Tally.of(draws, strata, len(ends), self.conditional)
            if not math.isfinite(tally.largest):
                raise PluginError(f"{plan_name(plan)} drew NaN or infinity")
            return tally

        return functools.reduce(operator.add, map(batch, range(0, ends[-1], size)))


@attrs.frozen(eq=False)
class ExactTask:
    """A run of parts of an exact plan."""

    parts: range

    def __call__(self, plan: ExactPlan, deadline: float = math.inf) -> Array:
        _keep_freed_memory()

        def part(index: int) -> Array:
            if time.monotonic() > deadline:
                raise TimeoutError
            values = np.asarray(plan.part(index))
            if not np.isfinite(values).all():
                raise PluginError(f"{plan_name(plan)} gave NaN or infinity")
            return values

        parts = map(part, self.parts)
        return np.concatenate(list(parts)) if plan.stacked else functools.reduce(operator.add, parts)


def plan_name(plan: DrawPlan | ExactPlan) -> str:
    """What to call a plan in a message."""
    return f"the plan {plan.method!r} (from {type(plan).__module__})"
