"""Strawberry Fields programs, and Blackbird and XIR files, as experiments."""

import os
from collections.abc import Mapping
from typing import Any

import bosonstat as bs
from bosonstat_plugins.strawberryfields.library import import_strawberryfields

__all__ = ["from_strawberryfields", "import_strawberryfields"]


def from_strawberryfields(
    program: Any, *, args: Mapping[Any, Any] | None = None, crop: bool | None = None
) -> bs.Experiment:
    """The `Experiment` of a `Program`, a `TDMProgram`, or the path of a `.xbb` or `.xir` file.

    `args` binds free parameters, as in `Engine.run`. The program is left as it was. Modes keep the register's
    numbers, and one that is not measured always counts 0; with no measurement, all are counted. `select=`
    post-selects every question. Passive optics and loss that no active gate follows become steps.

    A time-domain program has one mode for each time bin of each detector. `crop=True` leaves out the first bins,
    in which the light is still in the loops; by default the program's own run option decides.

    Whatever cannot be represented is refused with its name, its position from 1, and its modes.

    >>> sf = bs.import_strawberryfields()
    >>> program = sf.Program(2)
    >>> with program.context as q:
    ...     _ = sf.ops.S2gate(program.params("r")) | (q[0], q[1])
    ...     _ = sf.ops.LossChannel(0.5) | q[1]
    ...     _ = sf.ops.MeasureFock(select=2) | q[0]
    ...     _ = sf.ops.MeasureFock() | q[1]
    >>> e = bs.from_strawberryfields(program, args={"r": 0.8})
    >>> round(bs.probability(e, bs.Linear([0, 1]), 2).value, 6)  # both twins of the two heralds survive
    0.25
    """
    sf = import_strawberryfields()
    from bosonstat_plugins.strawberryfields import commands, files, programs, running

    if crop is not None and not isinstance(crop, bool):
        raise bs.InputError(f"crop must be True or False, but is {crop!r:.60}")
    values = commands.as_arguments(args)
    if isinstance(program, sf.Program):
        return running.run(programs.read(program, values), crop)
    if isinstance(program, str | os.PathLike):
        with files.blamed(program):
            return running.run(files.read(program, values), crop)
    raise bs.InputError(
        f"program must be a Strawberry Fields Program, or the path of a .xbb or .xir file, but is {program!r:.60}"
    )


from_strawberryfields.suffixes = (".xbb", ".xir")  # type: ignore[attr-defined]


@bs.hookimpl
def bosonstat_importers() -> dict[str, Any]:
    return {"from_strawberryfields": from_strawberryfields}


@bs.hookimpl
def bosonstat_functions() -> dict[str, Any]:
    return {"import_strawberryfields": import_strawberryfields}
