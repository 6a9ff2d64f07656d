"""What all the checks share: how they run and fail, and how averages are compared."""

import random
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

import attrs
import cloudpickle
import numpy as np

from bosonstat._core.errors import InputError, PluginError
from bosonstat._core.guard import origin
from bosonstat._core.numbers import Array
from bosonstat.testing._reference import table_of

ROUNDING = 1e-8
SURE = 1 - 1e-8
_SIGMAS = 6.5
_RARE_DRAWS = 12
_BATCHES, _BATCH = 48, 48
_MOST_INFLATION = 4

Draw = Callable[[np.random.Generator], Any]


class ConformanceError(PluginError, AssertionError):
    """A plugin failed the conformance kit. `failures` maps each failed check to what is wrong.

    >>> class Half(bs.Source):
    ...     modes, photons = 1, (1, 1)
    ...     def expectation(self, V):
    ...         return V.diagonal()[:, 0] / 2
    >>> try:
    ...     bs.testing.check(Half())
    ... except bs.testing.ConformanceError as error:
    ...     print(error.failures["normalisation"])
    the probabilities must add up to 1, but tr[ρ Γ(V)] at V = I is 0.5, not 1
    """

    failures: dict[str, str]

    @classmethod
    def of(cls, thing: Any, failures: dict[str, str]) -> "ConformanceError":
        """The error that names `thing` and lists its failures."""
        lines = [f"{origin(thing)} does not conform:"]
        error = cls("\n- ".join(lines + [f"{name}: {reason}" for name, reason in failures.items()]))
        error.failures = failures
        return error


class Flaw(Exception):
    """What one check found."""


def require(holds: Any, flaw: str) -> None:
    if not holds:
        raise Flaw(flaw)


@attrs.define(eq=False, slots=False)
class Checks:
    """The checks on one thing. Each of `names` is a method, in lower case and with underscores."""

    names: ClassVar[tuple[str, ...]]
    options: ClassVar[tuple[str, ...]] = ("fock",)

    thing: Any
    fock: Any
    given_modes: int | None
    on: Any
    draws: int
    seed: int

    def rng(self, stream: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    def method(self, name: str) -> Callable[[], None]:
        return getattr(self, name.lower().replace(" ", "_").replace("-", "_"))

    def run(self, name: str) -> None:
        __tracebackhide__ = True
        try:
            self.method(name)()
        except Flaw as flaw:
            raise ConformanceError.of(self.thing, {name: str(flaw)}) from None
        except Exception as error:
            reason = str(error) if isinstance(error, PluginError) else f"{type(error).__name__} was raised: {error}"
            raise ConformanceError.of(self.thing, {name: reason}) from error

    def fitting_modes(self, probe: Callable[[int], Any], most: int) -> int:
        """The modes that were asked for, or those of the Fock description, or the first that `probe` accepts."""
        if modes := self.given_modes or (None if self.fock is None else len(next(iter(table_of(self.fock))))):
            if modes > most:
                raise InputError(f"modes must be at most {most}, but is {modes}: check a small instance")
            return modes
        reasons = []
        for modes in (*range(3, most + 1), 2, 1):
            try:
                probe(modes)
            except (ValueError, IndexError) as reason:
                reasons.append(reason)
            else:
                return modes
        raise InputError(
            f"{type(self.thing).__name__} accepts no number of modes up to {most}; check a small instance. "
            f"With 3 modes: {reasons[0]}"
        ) from reasons[0]


@attrs.frozen(eq=False)
class Mean:
    """Values, and how far each may be from the truth by chance."""

    value: Array = attrs.field(converter=np.asarray)
    error: Any = 0.0

    @classmethod
    def of(cls, samples: Array, rare: float = 0.0) -> "Mean":
        """The mean over axis 0, with room for a few unseen samples of size `rare`. One row counts as exact."""
        count = len(samples)
        error = _SIGMAS * samples.std(axis=0) / count**0.5 + _RARE_DRAWS * rare / count
        return cls(samples.mean(axis=0), error if count > 1 else 0.0)

    def text(self, index: int) -> str:
        value, error = complex(self.value.flat[index]), np.broadcast_to(self.error, self.value.shape).flat[index]
        value = complex(round(value.real, 10) + 0.0, round(value.imag, 10))
        number = f"{value.real:.6g}" if abs(value.imag) <= error else f"{value:.6g}"
        return f"{number} ± {error:.1g}" if error > ROUNDING else number


def worst(found: Mean, expected: Mean) -> int | None:
    """The flat index at which two means differ most, if that is more than chance and rounding explain."""
    allowed = found.error + expected.error + ROUNDING * (1 + np.abs(expected.value))
    excess = np.nan_to_num(np.abs(found.value - expected.value) - allowed, nan=np.inf)
    return int(excess.argmax()) if excess.max(initial=0) > 0 else None


def agree(found: Any, expected: Any, flaw: str, places: Sequence[Any] | None = None) -> None:
    """Fails with `flaw`, in which `{found}`, `{expected}` and `{place}` are filled in, unless the two agree."""
    found, expected = (x if isinstance(x, Mean) else Mean(x) for x in (found, expected))
    expected = Mean(np.broadcast_to(expected.value, found.value.shape), expected.error)
    if (i := worst(found, expected)) is not None:
        place = "" if places is None else places[i]
        raise Flaw(flaw.format(found=found.text(i), expected=expected.text(i), place=place))


def repeats(draw: Draw, what: str) -> None:
    """The same seed gives the same numbers, another seed gives others, and no global generator is touched."""
    before = _global_state()
    first, again = draw(np.random.default_rng(1)), draw(np.random.default_rng(1))
    require(
        _global_state() == before,
        f"{what} uses the global random generator (np.random.* or random.*), so seeds and resumed runs would not "
        "repeat; use only the `rng` that is passed in",
    )
    require(
        np.shape(first) == np.shape(again) and worst(Mean(first), Mean(again)) is None,
        f"{what} gives different numbers for the same seed: it keeps state, or has a generator of its own",
    )


def independent(draw: Callable[[int, np.random.Generator], Array], what: str, rng: np.random.Generator) -> None:
    """Draws in one batch are independent, and so are batches. `draw(size, rng)` draws at one point."""
    draws = np.array([np.reshape(draw(_BATCH, rng), (_BATCH, -1)) for _ in range(_BATCHES)])
    total = draws.var(axis=(0, 1)).sum()
    if total > ROUNDING**2:
        require(
            _BATCH * draws.mean(axis=1).var(axis=0).sum() < _MOST_INFLATION * total,
            f"{what} shares random numbers between the rows of a batch, so error bars would be too small; "
            "draw new ones for each row",
        )
        require(
            draws.var(axis=0).sum(axis=1).mean() > ROUNDING * total,
            f"{what} gives the same draws in every batch, so more draws would not help; use the `rng` that is "
            "passed in, not a generator with a fixed seed",
        )


def survives_pickling(thing: Any, results: Callable[[Any], Iterable[Any]]) -> None:
    """A copy that has travelled to a worker gives the same `results`."""
    list(results(thing))
    try:
        copy = cloudpickle.loads(cloudpickle.dumps(thing))
    except Exception as error:
        raise Flaw(f"it cannot be pickled, so it cannot reach a worker process or a cluster: {error}") from None
    for original, again in zip(results(thing), results(copy), strict=True):
        agree(again, original, "a pickled copy gives {found} where the original gives {expected}")


def _global_state() -> tuple[Any, ...]:
    _, key, *rest = np.random.get_state()  # noqa: NPY002
    return np.asarray(key).tobytes(), rest, random.getstate()
