"""A device: a source, and what its light meets."""

from typing import Any

import attrs

from bosonstat._core.errors import InputError
from bosonstat._core.source import Source
from bosonstat._core.statistic import Statistic
from bosonstat._core.step import Interferometer, Step, try_out

Condition = tuple[Statistic, Any]


@attrs.frozen(eq=False, init=False, repr=False)
class Experiment:
    """A source, then the steps that its light meets, in order. A plain matrix `T[out, in]` is a step.

    `given=(statistic, value)`, or a list of such pairs, post-selects every question that is asked of it.
    Another experiment in place of the source is short for its `then`.

    >>> e = bs.Experiment(bs.Fock([1, 1, 0]), bs.haar_unitary(3, rng=0), bs.Loss(0.9))
    >>> e
    Experiment(Fock → Interferometer → Loss, 3 modes)
    """

    source: Source
    steps: tuple[Step, ...]
    given: tuple[Condition, ...]
    widths: tuple[int, ...]
    """The number of modes ahead of each step, and last at the detectors."""

    def __init__(self, source: "Source | Experiment", *steps: Any, given: Any = None) -> None:
        conditions = as_conditions(given)
        if isinstance(source, Experiment):
            chain = list(source.steps)
            for step in _as_steps(steps, first=len(chain)):
                chain.insert(_place(step, chain), step)
            conditions, source = source.given + conditions, source.source
        elif isinstance(source, Source):
            chain = _as_steps(steps, first=0)
        else:
            raise InputError(f"source must be a Source, such as Fock([1, 1]), but is {source!r:.60}{_hint(source)}")
        self.__attrs_init__(source, tuple(chain), conditions, _widths(source.modes, chain))

    @property
    def modes(self) -> int:
        """The number of detectors."""
        return self.widths[-1]

    def then(self, *steps: Any) -> "Experiment":
        """This experiment with more steps, each put as late as it can stand.

        Optics go just ahead of the detectors, and distinguishability goes directly after the source.
        """
        return Experiment(self, *steps)

    def __repr__(self) -> str:
        names = " → ".join(type(part).__name__ for part in (self.source, *self.steps))
        return f"Experiment({names}, {self.modes} modes{', post-selected' if self.given else ''})"


def as_experiment(value: Any) -> Experiment:
    """`value`, if it is an `Experiment`."""
    if not isinstance(value, Experiment):
        raise InputError(f"experiment must be an Experiment(source, *steps), but is {value!r:.60}{_hint(value)}")
    return value


def _hint(value: Any) -> str:
    """The importer for the library that `value` comes from, if there is one."""
    from bosonstat._core.registry import entries

    name = f"from_{type(value).__module__.partition('.')[0]}"
    return f"; convert a whole circuit with bs.{name}" if any(e.name == name for e in entries("importers")) else ""


def as_conditions(given: Any) -> tuple[Condition, ...]:
    """`None`, one (statistic, value) pair or a list of pairs, as a tuple of pairs."""
    if given is None:
        return ()
    if _is_condition(given):
        return ((given[0], given[1]),)
    if isinstance(given, tuple | list) and all(_is_condition(pair) for pair in given):
        return tuple((pair[0], pair[1]) for pair in given)
    raise InputError(f"given must be a pair (statistic, value) or a list of them, but is {given!r:.60}")


def _is_condition(value: Any) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2 and isinstance(value[0], Statistic)


def _as_steps(values: tuple[Any, ...], first: int) -> list[Step]:
    steps: list[Step] = []
    for number, value in enumerate(values, first + 1):
        if isinstance(value, Source | Statistic | type):
            hint = f"; write {value.__name__}(...)" if isinstance(value, type) else ""
            raise InputError(f"step {number} must be a Step or a matrix, but is {value!r:.60}{hint}")
        try:
            steps.append(value if isinstance(value, Step) else Interferometer(value))
        except InputError as error:
            raise InputError(f"step {number}: {error}{_hint(value)}") from None
    return steps


def _place(step: Step, chain: list[Step]) -> int:
    if step.stage == "detectors":
        return len(chain)
    later = {"optics", "detectors"} if step.stage == "source" else {"detectors"}
    return next((i for i, other in enumerate(chain) if other.stage in later), len(chain))


def _widths(modes: int, steps: list[Step]) -> tuple[int, ...]:
    widths = [modes]
    for i, step in enumerate(steps):
        try:
            _check_order(step, steps[:i])
            widths.append(step.output_modes(widths[-1]))
            try_out(step, *widths[-2:])
        except InputError as error:
            raise InputError(f"step {i + 1} ({type(step).__name__}): {error}") from None
    return tuple(widths)


def _check_order(step: Step, earlier: list[Step]) -> None:
    for other in earlier:
        name = type(other).__name__
        if other.stage == "detectors" and step.stage != "detectors":
            raise InputError(f"it acts on light, so it cannot come after the detectors ({name})")
        if step.stage == "source" and other.mixes:
            raise InputError(f"it describes the input modes, so it must come directly after the source, before {name}")
