"""What programs and files are both read into: operations with numbers for parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs

import bosonstat as bs
from bosonstat.plugin import Array, as_array

MOST_MODES = 4096


@attrs.frozen(eq=False)
class Command:
    """An operation of Strawberry Fields on modes of the register. `label` says where it stands."""

    op: Any
    parameters: Sequence[Any]
    modes: tuple[int, ...]
    inverse: bool
    label: str


@attrs.frozen(eq=False)
class Script:
    """The commands for a register of `width` modes."""

    width: int
    commands: Sequence[Command]


@attrs.frozen(eq=False)
class TimeScript:
    """The commands of each time bin. After each bin the register, made of `bands` of these sizes, is shifted."""

    bands: Sequence[int]
    bins: Sequence[Sequence[Command]]
    shift: int | str = "default"
    crop: bool = False


def label(position: int, name: str, modes: Sequence[Any]) -> str:
    """The words that point to an operation."""
    listed = ", ".join(map(str, modes if len(modes) <= 12 else [*modes[:5], "...", *modes[-5:]]))
    return f"operation {position} ({name} on mode{'s' * (len(modes) != 1)} {listed})"


@contextmanager
def blame(place: str) -> Iterator[None]:
    """Puts `place` ahead of any refusal."""
    try:
        yield
    except (bs.InputError, bs.UnsupportedError) as error:
        raise type(error)(f"{place}: {error}") from None


def as_arguments(args: Any) -> dict[str, Array]:
    """`args`, with names for keys and finite numbers for values."""
    if args is None:
        return {}
    if not isinstance(args, Mapping):
        raise bs.InputError(f"args must map parameters' names to numbers, as in {{'r': 0.5}}, but is {args!r:.60}")
    values = {}
    for key, value in args.items():
        name = str(getattr(key, "name", key))
        array = as_array(value, f"args[{name!r}]", ndim=(0, 1, 2), dtype=complex)
        values[name] = array if array.imag.any() else array.real
    return values


def check_arguments(args: Collection[str], known: Collection[str]) -> None:
    """Refuses an argument that binds nothing."""
    for name in args:
        if name not in known:
            listed = f"they are {', '.join(sorted(known))}" if known else "there are none"
            raise bs.InputError(f"args names {name!r}, which is not among the free parameters: {listed}")


def unbound(name: str) -> bs.InputError:
    """The refusal of a parameter with no value."""
    return bs.InputError(f"the parameter {name!r} is unbound; give its value with args={{{name!r}: ...}}")


def feed_forward(mode: int | str) -> bs.UnsupportedError:
    """The refusal of a parameter that is a measured value."""
    return bs.UnsupportedError(f"it depends on what was measured in mode {mode}, and feed-forward is not supported")


def check_width(modes: float) -> None:
    """Refuses a circuit whose dense matrices would not fit."""
    if modes > MOST_MODES:
        raise bs.UnsupportedError(f"the circuit needs {modes:.0f} modes, and at most {MOST_MODES} are supported")
