"""Runs a script's commands on a circuit, once or for each time bin."""

import itertools
from collections.abc import Sequence
from numbers import Integral

import bosonstat as bs
from bosonstat_plugins.strawberryfields.actions import Discard, Measure
from bosonstat_plugins.strawberryfields.assembly import Output, assemble
from bosonstat_plugins.strawberryfields.circuit import Circuit
from bosonstat_plugins.strawberryfields.commands import Command, Script, TimeScript, blame
from bosonstat_plugins.strawberryfields.operations import actions_of, kind_of


def run(script: Script | TimeScript, crop: bool | None) -> bs.Experiment:
    """The experiment of a script. `crop`, unless `None`, overrides the script's own."""
    if isinstance(script, TimeScript):
        return _in_time(script, script.crop if crop is None else crop)
    if crop:
        raise bs.InputError("crop=True needs a time-domain program")
    circuit = Circuit(script.width)
    detectors: dict[int, Measure] = {}
    deleted: set[int] = set()
    for command in script.commands:
        with blame(command.label):
            for action, modes in actions_of(command):
                if gone := deleted.intersection(modes):
                    raise bs.InputError(f"mode {min(gone)} has been deleted")
                if isinstance(action, Discard):
                    deleted.update(modes)
                elif measured := detectors.keys() & modes:
                    raise bs.UnsupportedError(f"mode {min(measured)} has been measured, and cannot be used again")
                elif isinstance(action, Measure):
                    detectors[modes[0]] = action
                else:
                    circuit.apply(action, modes)
    detectors = detectors or {mode: Measure() for mode in range(script.width) if mode not in deleted}
    outputs = [(wire, detectors.get(mode)) for mode, wire in enumerate(circuit.register)]
    return assemble(circuit, outputs, keep_vacuum=True)


def _in_time(script: TimeScript, crop: bool) -> bs.Experiment:
    """Each measurement takes a pulse out of the register, and leaves vacuum in its place."""
    circuit = Circuit(sum(script.bands))
    starts = [0, *itertools.accumulate(script.bands)]
    pulses: dict[int, list[Output]] = {}
    for commands in script.bins:
        found = _time_bin(circuit, commands) or {mode: (circuit.renew(mode), Measure()) for mode in starts[:-1]}
        for mode, output in found.items():
            pulses.setdefault(mode, []).append(output)
        circuit.register = _shifted(circuit.register, starts, script.shift)
    first = _arrival(script) if crop else 0
    if first == len(script.bins):
        raise bs.InputError(f"crop=True leaves nothing, as the light stays in the loops for all {first} time bins")
    return assemble(circuit, [output for mode in sorted(pulses) for output in pulses[mode][first:]], keep_vacuum=False)


def _time_bin(circuit: Circuit, commands: Sequence[Command]) -> dict[int, Output]:
    found: dict[int, Output] = {}
    for command in commands:
        with blame(command.label):
            if kind_of(command.op) in ("_New_modes", "_Delete"):
                raise bs.UnsupportedError("the register of a time-domain program cannot change")
            for action, modes in actions_of(command):
                if isinstance(action, Measure):
                    if modes[0] in found:
                        raise bs.UnsupportedError(f"mode {modes[0]} is measured twice in one time bin")
                    found[modes[0]] = circuit.renew(modes[0]), action
                elif not isinstance(action, Discard):
                    circuit.apply(action, modes)
    return found


def _shifted(register: list[int], starts: list[int], shift: int | str) -> list[int]:
    if shift == "default":
        return [wire for a, b in itertools.pairwise(starts) for wire in (*register[a + 1 : b], register[a])]
    if isinstance(shift, Integral):
        return register[shift:] + register[:shift]
    raise bs.InputError(f"shift must be 'default' or a whole number, but is {shift!r:.60}")


def _arrival(script: TimeScript) -> int:
    """The first time bin in which light can leave. A loop holds it while its splitter's angle is 0, for one turn."""
    loops = [series for series in zip(*script.bins, strict=True) if kind_of(series[0].op) == "BSgate"]
    spans = [sorted(series[0].modes) for series in loops]
    if len(script.bands) > 1 or any(later[1] > earlier[0] for earlier, later in itertools.pairwise(spans)):
        raise bs.UnsupportedError("crop=True needs one spatial mode, with loops that follow one another")
    arrival = 0
    for series, (low, high) in zip(loops, spans, strict=True):
        turn = series[arrival : arrival + high - low]
        arrival += len(list(itertools.takewhile(lambda command: command.parameters[0] == 0, turn)))
    return arrival
