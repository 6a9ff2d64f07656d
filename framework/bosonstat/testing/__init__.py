"""The conformance kit: checks that a source, step, statistic, sampler or function keeps its contract.

In a pytest file, `test_mine = bs.testing.suite(Mine(...))` makes one test of each check. `check` runs them at once.
"""

from collections.abc import Callable
from typing import Any

from bosonstat._core.characteristic import CharacteristicFunction
from bosonstat._core.checks import as_counts, in_range
from bosonstat._core.errors import InputError
from bosonstat._core.experiment import Experiment
from bosonstat._core.registry import characteristic_function
from bosonstat._core.sampler import Sampler
from bosonstat._core.source import Source
from bosonstat._core.statistic import Statistic
from bosonstat._core.step import Detector, Step
from bosonstat.testing._base import Checks, ConformanceError
from bosonstat.testing._detectors import DetectorChecks
from bosonstat.testing._samplers import SamplerChecks
from bosonstat.testing._sources import FunctionChecks, SourceChecks
from bosonstat.testing._statistics import StatisticChecks
from bosonstat.testing._steps import StepChecks

__all__ = ["ConformanceError", "check", "suite"]

_KINDS: dict[type, type[Checks]] = {
    Source: SourceChecks,
    Detector: DetectorChecks,
    Step: StepChecks,
    Statistic: StatisticChecks,
    Sampler: SamplerChecks,
    CharacteristicFunction: FunctionChecks,
}


def check(
    thing: Any, *, fock: Any = None, modes: int | None = None, on: Any = None, draws: int = 20_000, seed: int = 0
) -> list[str]:
    """Runs every check on a small instance, and returns their names. A `ConformanceError` lists those that fail.

    A check of something optional, such as `realise` or `fock`, has nothing to test where that is absent.

    Args:
        thing: a `Source`, `Step`, `Statistic`, `Sampler` or `CharacteristicFunction`. An `Experiment` stands for
            its function.
        fock: the same thing in the Fock basis, to compare with. For a source, `{occupation: amplitude}`, or a list
            of `(probability, such a mapping)`. For a step, `{occupation: {outcome: probability}}`. For a function,
            `{outcome: probability}`. For a statistic, `{outcome: value}`.
        modes: the number of modes to give a step or a statistic. By default, a small one that it accepts.
        on: for a sampler, a list of `(experiment, statistic)` to try beside the kit's own.
        draws: the draws behind each average. Means must agree within 6.5 standard errors.
        seed: decides every random number, so a check gives the same verdict each time.

    >>> bs.testing.check(bs.Fock([2, 1]), fock={(2, 1): 1})[:3]
    ['shapes', 'normalisation', 'conjugate symmetry']
    """
    checks, cause = _checks_of(thing, fock, modes, on, draws, seed), None
    failures: dict[str, str] = {}
    for name in checks.names:
        try:
            checks.run(name)
        except ConformanceError as failure:
            if failure.failures[name] not in failures.values():
                failures |= failure.failures
            cause = cause or failure.__cause__
            # Every later check would only repeat that the results cannot be read.
            if name == checks.names[0]:
                break
    if failures:
        raise ConformanceError.of(checks.thing, failures) from cause
    return list(checks.names)


def suite(
    thing: Any, *, fock: Any = None, modes: int | None = None, on: Any = None, draws: int = 20_000, seed: int = 0
) -> Callable[[str], None]:
    """A pytest test with one case for each check. Give it a name that starts with `test`. See `check`.

    >>> test_loss = bs.testing.suite(bs.Loss(0.5), fock={(1,): {(0,): 0.5, (1,): 0.5}})
    >>> test_loss("normalisation")
    """
    import pytest

    checks = _checks_of(thing, fock, modes, on, draws, seed)

    def test(check: str) -> None:
        __tracebackhide__ = True
        checks.run(check)

    return pytest.mark.parametrize("check", checks.names)(test)


def _checks_of(thing: Any, fock: Any, modes: Any, on: Any, draws: Any, seed: Any) -> Checks:
    if isinstance(thing, Experiment):
        thing = characteristic_function(thing)
    kind = next((checks for base, checks in _KINDS.items() if isinstance(thing, base)), None)
    if kind is None:
        hint = f"; write {thing.__name__}(...)" if isinstance(thing, type) else ""
        bases = ", ".join(base.__name__ for base in _KINDS)
        raise InputError(f"the thing to check must be an instance of one of {bases}, but is {thing!r:.60}{hint}")
    for name, value in {"fock": fock, "modes": modes, "on": on}.items():
        if value is not None and name not in kind.options:
            raise InputError(f"{name} does not apply to {type(thing).__name__}")
    if modes is not None:
        modes = int(as_counts(in_range(modes, "modes", 1), "modes", ndim=0))
    draws = int(as_counts(in_range(draws, "draws", 1000), "draws", ndim=0))
    return kind(thing, fock, modes, on, draws, int(as_counts(seed, "seed", ndim=0)))
